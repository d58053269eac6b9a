"""The one way in which every solver is counted: a batch of k points costs ⌈k/width⌉ rounds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.case import Case
from vf04.solver.records import Array

ROUND_LIMIT = 1500
SERIAL_ROUND_LIMIT = 10_000


class RunOverError(Exception):
    """Raised through a solver to end its run."""


@dataclass
class Score:
    """`rounds` and `evaluations` are the cost of reaching the target, and None if it was missed.

    `gap` is how far the best feasible value lies above the minimum, in slacks: 1 or less meets the target.
    `coarse_rounds` is the cost of leaving 0.1% of the first gap.
    `success`, `reason` and `remaining` are the solver's own verdict, kept for vf04 alone.
    """

    rounds: int | None = None
    evaluations: int | None = None
    total_rounds: int = 0
    total_evaluations: int = 0
    gap: float = math.inf
    success: bool = False
    reason: str = ""
    coarse_rounds: int | None = None
    remaining: float | None = None


class Meter:
    """Evaluates a case for a solver, and keeps the score."""

    def __init__(self, case: Case, width: int, *, stop_at_target: bool) -> None:
        self.case, self.width, self.score = case, width, Score()
        self._stop_at_target = stop_at_target

    def batch(self, points: Iterable[Array]) -> list[float]:
        """The values at points that are sent together. The whole batch is paid for, wherever the target falls in it."""
        case, score, rows = self.case, self.score, [np.asarray(x, dtype=float) for x in points]
        rounds = score.total_rounds + math.ceil(len(rows) / self.width)
        if rounds > (SERIAL_ROUND_LIMIT if self.width == 1 else ROUND_LIMIT):
            raise RunOverError
        score.total_rounds = rounds
        score.total_evaluations += len(rows)
        with np.errstate(all="ignore"):
            values = [float(case.f(x)) for x in rows]
            for x, f in zip(rows, values, strict=True):
                if -math.inf < (gap := (f - case.minimum) / case.slack) < score.gap and case.is_feasible(x):
                    score.gap = gap
        if score.coarse_rounds is None and score.gap * case.slack <= case.coarse_slack:
            score.coarse_rounds = rounds
        if score.rounds is None and score.gap <= 1:
            score.rounds, score.evaluations = rounds, score.total_evaluations
            if self._stop_at_target:
                raise RunOverError
        return values

    def value(self, x: Array) -> float:
        return self.batch([x])[0]
