"""One run of a fit's benchmark, and the meter that counts every solver's rounds on it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from vf04.solver import Array

Residuals = Callable[[Array], Array]

ROUND_LIMIT, SERIAL_ROUND_LIMIT, ROUGH_ROUND_LIMIT = 500, 3000, 400
STAY = 5  # On a rough fit one lucky point proves nothing, so the solver's choice must be on target for so many rounds.


@dataclass(frozen=True)
class FitCase:
    """A solver sees `residuals`. If they are rough, it is judged on `exact`: the same without error or chance."""

    name: str
    residuals: Residuals
    x0: Array
    minimum: float
    slack: float
    exact: Residuals | None = None
    random: bool = False
    odd_units: bool = False
    bounds: tuple[Array, Array] | None = None
    sigma_is_known: bool = False  # the residuals are in standard deviations, and the solver is told so

    @property
    def units(self) -> Array:
        """What a careful user would divide the variables by, for a solver that needs them to be about 1."""
        return np.where(self.x0 == 0, 1.0, abs(self.x0))

    def gap(self, x: Array) -> float:
        """How far the true sum of squares lies above the minimum, in slacks. 1 or less is on target."""
        return (squares((self.exact or self.residuals)(x)) - self.minimum) / self.slack


def squares(residuals: Array) -> float:
    total = float(residuals @ residuals)
    return math.inf if math.isnan(total) else total


def least_near(residuals: Residuals, x: ArrayLike) -> float:
    """The minimum that SciPy finds from a point that is known to be close to it."""
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    return float(2 * scipy.optimize.least_squares(residuals, x, "3-point", x_scale="jac", max_nfev=200, **tight).cost)


class RunOverError(Exception):
    """Raised through a solver to end its run."""


@dataclass
class Score:
    """`rounds` is the cost of reaching the target, and None if it was missed."""

    rounds: int | None = None
    total_rounds: int = 0
    success: bool = False
    gap: float = math.inf
    errors: list[float] | None = None


class Meter:
    """Evaluates a case for a solver. A batch of k points costs ⌈k/width⌉ rounds."""

    def __init__(self, case: FitCase, width: int, *, stop_at_target: bool, limit: int | None = None) -> None:
        self.case, self.width, self.score = case, width, Score()
        self.limit = limit or (ROUGH_ROUND_LIMIT if case.exact else SERIAL_ROUND_LIMIT if width == 1 else ROUND_LIMIT)
        self._stop_at_target = stop_at_target
        self._lowest, self._choice = math.inf, case.x0
        self._judged: Array | None = None
        np.random.seed(len(case.name))  # the random simulators draw from NumPy's global generator

    def evaluate(self, points: Iterable[Array]) -> list[Array]:
        rows = [np.array(x, float) for x in points]
        rounds = self.score.total_rounds + math.ceil(len(rows) / self.width)
        if rounds > self.limit:
            raise RunOverError
        self.score.total_rounds = rounds
        return [self.case.residuals(x) for x in rows]

    def batch(self, points: Iterable[Array]) -> list[Array]:
        """Evaluate for a solver that would hand over the lowest point that it has seen."""
        rows = [np.array(x, float) for x in points]
        answers = self.evaluate(rows)
        for x, residuals in zip(rows, answers, strict=True):
            if (f := squares(residuals)) < self._lowest:
                self._lowest, self._choice = f, x
        self.judge(self._choice)
        return answers

    def judge(self, choice: Array) -> None:
        """Note the point that the solver would hand over now."""
        score = self.score
        if self._judged is None or not np.array_equal(choice, self._judged):
            self._judged, score.gap = choice, self.case.gap(choice)
        if not self._has_stayed():
            score.rounds = (score.rounds or score.total_rounds) if score.gap <= 1 else None
        if self._stop_at_target and self._has_stayed():
            raise RunOverError

    def _has_stayed(self) -> bool:
        score = self.score
        return score.rounds is not None and score.total_rounds >= score.rounds + STAY * bool(self.case.exact)
