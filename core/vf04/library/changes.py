"""Is this still the objective that gave the stored answers? Their best point is evaluated again to find out."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.library.calls import Failure
from vf04.library.pools import Pool
from vf04.solver import Array

# A difference is measured in deviations of the noise. The stored answer may be the luckiest of many.
_SAME_WITHIN = 6
_CHANGED_BEYOND = 25
_MOST_REPEATS = 8
_NEIGHBOURS = 5  # the point itself is one
# Another processor rounds differently. Near a zero of a sum of squares that is a share of f(x0), not of f.
_ROUNDING = 1e-11
_ROUNDING_AT_ZERO = 1e-20

Evaluations = Callable[[], Iterable[Mapping[str, Any]]]


@dataclass(frozen=True)
class Witness:
    """A point with its stored f and c. `noise` is f's, if the search has measured it."""

    x: Any
    values: Array
    rounding: Array
    noise: float | None
    evaluations: Evaluations

    @classmethod
    def choose(cls, progress: Mapping[str, Any], evaluations: Evaluations) -> Self | None:
        """None if nothing has a value yet. It reads only as many evaluations as it needs."""
        defined = _defined(evaluations)
        if (first := next(defined, None)) is None:
            return None
        row: Mapping[str, Any] = progress if progress.get("x") else first
        if "c" in first:
            same = next((found for found in chain([first], defined) if found["x"] == row["x"]), None)
            row = {**row, "c": same["c"]} if same else first
        values, at_first = (np.array([found["f"], *found.get("c", ())], float) for found in (row, first))
        rounding = _ROUNDING * abs(values) + _ROUNDING_AT_ZERO * abs(at_first)
        rounding[1:] += _ROUNDING * abs(at_first[1:])  # an active constraint's value is a difference near 0
        return cls(row["x"], values, rounding, progress.get("noise"), evaluations)

    def confirm(self, pool: Pool, reader: AnswerReader, source: str, remedy: str) -> None:
        """Raises ValueError if the objective has changed. One evaluation settles it, unless the noise is in doubt."""
        repeats: list[Array] = []
        noise = np.zeros(len(self.values))
        noise[0] = self.noise or 0.0
        while len(repeats) < _MOST_REPEATS:
            repeats.append(self._repeat(pool, reader, source))
            gap = abs(np.median(repeats, axis=0) - self.values)
            scatter = np.std(repeats, axis=0, ddof=1) if len(repeats) > 1 else 0 * noise
            differs = ~(gap <= _SAME_WITHIN * np.fmax(noise, scatter) + self.rounding) & ~np.isnan(self.values)
            if not differs.any():
                return
            if len(repeats) == 1 and differs[0] and self._is_beyond_noise(gap[0]):
                break
            if len(repeats) > 1 and not (np.ptp(repeats, axis=0) > 0)[differs].all():  # it is repeatable
                break
        part = int(np.argmax(differs))
        raise ValueError(
            f"The objective has changed since {source} was made: at its best point, "
            f"{f'c[{part - 1}]' if part else 'f'} was {self.values[part]:.12g} and is now {repeats[-1][part]:.12g}. "
            f"Old answers are never mixed with new ones. To go on from what that search learnt, {remedy}"
        )

    def _is_beyond_noise(self, gap: float) -> bool:
        """A young search may have taken noise for a slope. Noise can't exceed the differences between neighbours."""
        if self.noise is None or gap <= _CHANGED_BEYOND * self.noise:
            return False
        x = _coordinates(self.x)
        nearest = heapq.nsmallest(
            _NEIGHBOURS,
            _defined(self.evaluations),
            key=lambda row: np.sum(abs(_coordinates(row["x"]) - x) / np.where(x, abs(x), 1)),
        )
        return len(nearest) == _NEIGHBOURS and bool(gap > _CHANGED_BEYOND * np.std([row["f"] for row in nearest]))

    def _repeat(self, pool: Pool, reader: AnswerReader, source: str) -> Array:
        (reply,) = pool.evaluate_apart([self.x])
        if isinstance(reply, Failure):
            reply.error.add_note(f"This was at the best point of {source}, which had a value before.")
            raise reply.error
        try:
            return reader.read(reply)[: len(self.values)]
        except ValueError as error:
            raise ValueError(f"fun's answer can't be used: {error}") from None


def _defined(evaluations: Evaluations) -> Iterator[Mapping[str, Any]]:
    return (row for row in evaluations() if row["x"] and row["f"] is not None and math.isfinite(row["f"]))


def _coordinates(x: Any) -> Array:
    return np.array(list(x.values()) if isinstance(x, Mapping) else x, float)
