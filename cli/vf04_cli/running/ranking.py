"""Which runs can no longer be the best, as far as their answers alone show."""

import math
from typing import Any, NamedTuple

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.jobs.spec import JobSpec

_TIE = 1e-6  # of f. Near a minimum, rounding decides between the search's own point and its probes
_RIVALS = 4  # must all be better, since with noise the search's best point need not have the lowest f
_MOST_REMEMBERED = 256


class Rank(NamedTuple):
    f: float
    violation: float


class Ranking:
    def __init__(self, spec: JobSpec) -> None:
        self._problem, self._shape = spec.problem(1), spec.shape
        self._reader = AnswerReader(self._problem, self._shape)
        self._leaders = np.empty((0, 2))

    def add(self, x: Any, answer: dict[str, Any]) -> Rank | None:
        """None if the answer has no value."""
        point = self._shape.undress(x)
        try:
            row = self._reader.with_priors(point, self._reader.read(answer))
        except ValueError:  # the service will name the fault
            return None
        c, violation = iter(row[1:]), 0.0
        for constraint in self._problem.constraints:
            value = next(c) if constraint.coefficients is None else float(constraint.coefficients @ point)
            violation += max(constraint.lower - value, value - constraint.upper, 0.0)
        if math.isnan(row[0]):
            return None
        rank = Rank(-row[0] if self._problem.options.maximize else row[0], violation)
        if not self.is_beaten(rank):
            self._leaders = np.vstack([self._leaders[1 - _MOST_REMEMBERED :], rank])
        return rank

    def is_beaten(self, rank: Rank) -> bool:
        f, violation = self._leaders.T
        return bool(np.count_nonzero((f < rank.f - _TIE * abs(rank.f)) & (violation <= rank.violation)) >= _RIVALS)
