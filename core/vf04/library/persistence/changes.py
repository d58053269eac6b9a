"""Is this still the objective that gave the stored answers? Their best point is evaluated again to find out."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from statistics import median_low
from typing import Any, Self

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.library.evaluation.calls import Failure
from vf04.library.evaluation.pools import Pool
from vf04.solver import Array, Mask

# A difference is measured in deviations of the noise. The stored answer may be the luckiest of many.
_SAME_WITHIN = 6
_CHANGED_BEYOND = 25
_NOISE_IN_RANGES = 2  # a few answers seldom span less than half of their deviation
_MOST_REPEATS = 8
_NEIGHBOURS = 4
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
        repeats = [self._repeat(pool, reader, source)]
        if not self._differences(repeats, 0.0).any():
            return
        stored_range = float(np.ptp([row["f"] for row in _defined(self.evaluations) if row["x"] == self.x] or [0]))
        while (differs := self._differences(repeats, stored_range)).any() and not self._is_certain(repeats, differs):
            repeats.append(self._repeat(pool, reader, source))
        if differs.any():
            part = int(np.argmax(differs))
            name, was, now = f"c[{part - 1}]" if part else "f", self.values[part], repeats[-1][part]
            raise ValueError(
                f"The objective has changed since {source} was made: at its best point, "
                f"{name} was {was:.12g} and is now {now:.12g}. "
                f"Old answers are never mixed with new ones. To go on from what that search learnt, {remedy}"
            )

    def _gaps(self, repeats: list[Array]) -> Array:
        gaps: Array = abs(np.median(repeats, axis=0) - self.values)
        return gaps

    def _differences(self, repeats: list[Array], stored_range: float) -> Mask:
        """A young search may overrate the noise, so its estimate counts only as far as repeated answers bear it out."""
        noise = np.std(repeats, axis=0, ddof=1) if len(repeats) > 1 else np.zeros(len(self.values))
        seen = max(stored_range, np.ptp(repeats, axis=0)[0])
        noise[0] = max(noise[0], min(self.noise or 0.0, _NOISE_IN_RANGES * seen))
        is_same = self._gaps(repeats) <= _SAME_WITHIN * noise + self.rounding
        differs: Mask = ~is_same & ~np.isnan(self.values)
        return differs

    def _is_certain(self, repeats: list[Array], differs: Mask) -> bool:
        gaps = self._gaps(repeats)
        if len(repeats) == 1:
            return bool(differs[0] and gaps[0] > _CHANGED_BEYOND * self._most_noise())
        ranges = np.ptp(repeats, axis=0)
        is_far = gaps > _CHANGED_BEYOND * ranges if len(repeats) > 3 else ~(ranges > 0)  # few may be close by chance
        return len(repeats) == _MOST_REPEATS or bool((is_far & differs).any())

    def _most_noise(self) -> float:
        """It may also have taken noise for a slope. But noise can't far exceed the differences between close points."""
        centres = self.x, next(_defined(self.evaluations))["x"]  # the first point has its probes close by
        difference = min(_difference_around(x, self.evaluations) for x in centres)
        return self.noise if self.noise and difference <= _SAME_WITHIN * self.noise else _SAME_WITHIN * difference

    def _repeat(self, pool: Pool, reader: AnswerReader, source: str) -> Array:
        (reply,) = pool.evaluate_apart([self.x])
        if isinstance(reply, Failure):
            reply.error.add_note(f"This was at the best point of {source}, which had a value before.")
            raise reply.error
        try:
            return reader.with_priors(reader.shape.undress(self.x), reader.read(reply))[: len(self.values)]
        except ValueError as error:
            raise ValueError(f"fun's answer can't be used: {error}") from None


def _defined(evaluations: Evaluations) -> Iterator[Mapping[str, Any]]:
    return (row for row in evaluations() if row["x"] and row["f"] is not None and math.isfinite(row["f"]))


def _difference_around(point: Any, evaluations: Evaluations) -> float:
    """The usual difference in f between a point and its nearest neighbours."""
    x = _coordinates(point)

    def distance(row: Mapping[str, Any]) -> float:
        return sum(map(_gap, x, _coordinates(row["x"])))

    centre, *others = (row["f"] for row in heapq.nsmallest(1 + _NEIGHBOURS, _defined(evaluations), key=distance))
    return float(median_low(abs(f - centre) for f in others)) if len(others) == _NEIGHBOURS else math.inf


def _coordinates(x: Any) -> list[Any]:
    return list(x.values() if isinstance(x, Mapping) else x)


def _gap(value: float | str, other: float | str) -> float:
    if isinstance(value, str) or isinstance(other, str):
        return 0.0 if value == other else math.inf
    return abs(other - value) / (abs(value) or 1)
