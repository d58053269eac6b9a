"""Every evaluation of a search in this process, in bounded memory."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.solver import Array, WarmStart

MOST_BYTES = 2**27  # of coordinates, and again of gradients and outputs


class Evaluation(NamedTuple):
    id: int
    x: Array
    answer: Array
    started: float  # seconds since 1970
    duration: float


class History:
    """Each id, time, f and c is kept. Coordinates and the rest of an answer are kept until `most_bytes` are full."""

    def __init__(self, reader: AnswerReader) -> None:
        self.most_bytes = MOST_BYTES
        self._reader, self._values = reader, 1 + reader.problem.nonlinear_count
        self._numbers, self._points = array("d"), array("d")
        self._long_answers: dict[int, Array] = {}
        self._long_bytes = 0

    def add(self, evaluation: Evaluation) -> None:
        point_id, x, answer, started, duration = evaluation
        self._numbers.extend([point_id, started, duration, *answer[: self._values].tolist()])
        if self._points.itemsize * len(self._points) < self.most_bytes:
            self._points.frombytes(x.tobytes())
        if len(answer) > self._values and self._long_bytes < self.most_bytes:
            self._long_answers[point_id] = answer
            self._long_bytes += answer.nbytes

    def __contains__(self, point_id: object) -> bool:
        return point_id in self._numbers[:: 3 + self._values]

    def evaluations(self, *, outputs: bool) -> Iterator[dict[str, Any]]:
        """By id, as a job's are given."""
        reader = self._reader
        numbers = np.array(self._numbers).reshape(-1, 3 + self._values)
        points = np.array(self._points).reshape(-1, len(reader.problem.x0))
        for row in np.argsort(numbers[:, 0]):
            point_id, started, duration = numbers[row, :3].tolist()
            short = reader.undefined()
            short[: self._values] = numbers[row, 3:]
            answer = self._long_answers.get(int(point_id), short)
            x = points[row] if row < len(points) else None
            yield {
                "id": int(point_id),
                "x": None if x is None else reader.shape.dress(x),
                **reader.parts(answer if outputs else answer[: len(short)], x),
                "started": started,
                "duration": duration,
            }


@dataclass(frozen=True)
class Memory:
    """The `Origin` of a result that was found in this process."""

    spec: Mapping[str, Any]
    names: Sequence[str]
    history: History
    warm_start: WarmStart | None
    sample: Array | None = None  # from the posterior

    @property
    def known_spec(self) -> Mapping[str, Any]:
        return self.spec

    def draws(self) -> Array | None:
        return self.sample

    def evaluations(self, *, outputs: bool) -> Iterator[dict[str, Any]]:
        return self.history.evaluations(outputs=outputs)

    def learnt(self, names: Sequence[str]) -> WarmStart | None:
        return self.warm_start and self.warm_start.carried(self.names, names)


def as_row(evaluation: Mapping[str, Any]) -> dict[str, Any]:
    """One number under each heading. The headings are those of a job's CSV export."""
    row: dict[str, Any] = {}
    for part, value in evaluation.items():
        if isinstance(value, Mapping):
            row |= {f"{part}.{name}": entry for name, entry in value.items()}
        elif isinstance(value, list) and part != "jacobian":
            row |= {f"{part}[{index}]": entry for index, entry in enumerate(value)}
        elif part in ("id", "f", "started", "duration"):
            row[part] = value
    return {heading: math.nan if value is None else value for heading, value in row.items()}
