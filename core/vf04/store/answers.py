"""An answer as the store keeps it: the solver's row, and when it was asked for and how long it took."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vf04.settings import Settings
from vf04.solver import Array, Problem


class Timed(NamedTuple):
    """`started` is in seconds since 1970, on the store's clock. Both times are NaN where they are not known."""

    row: Array
    started: float = math.nan
    duration: float = math.nan

    @classmethod
    def of(cls, row: bytes, timing: bytes | None) -> "Timed":
        return cls(unpack(row), *unpack(timing or b"").tolist())

    @property
    def blobs(self) -> tuple[bytes, bytes]:
        return pack(self.row), pack([self.started, self.duration])


def pack(numbers: Array | Sequence[float]) -> bytes:
    return np.asarray(numbers, dtype="<f8").tobytes()


def unpack(data: bytes) -> Array:
    return np.frombuffer(data, dtype="<f8")


def journalled(journal: Mapping[bytes, bytes], timings: Mapping[bytes, bytes]) -> dict[int, Timed]:
    """In order of id."""
    return dict(sorted((int(point_id), Timed.of(row, timings.get(point_id))) for point_id, row in journal.items()))


def output_count(problem: Problem, row_size: int) -> int:
    """A fit's row goes on after its head: each output, and with `gradient` its row of the Jacobian."""
    return max(row_size - problem.answer_size, 0) // (1 + len(problem.x0) * problem.options.gradient)


def check_output_count(problem: Problem, row: Array, settings: Settings, known: int | None = None) -> None:
    if (count := output_count(problem, len(row))) > (limit := settings.max_outputs):
        raise ValueError(f"the answer has {count} outputs, which is over the limit of {limit} (VF04_MAX_OUTPUTS)")
    if (slopes := count * len(problem.x0)) > (limit := settings.max_slopes):
        raise ValueError(f"variables × outputs is {slopes:,}, which is over the limit of {limit:,} (VF04_MAX_SLOPES)")
    if known and count != known and math.isfinite(row[0]):
        raise ValueError(f"the answer has {count} outputs, but the fit has {known}")
