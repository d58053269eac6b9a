"""What the parts of a search may read of it. Each part writes only its own fields."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.error import ErrorEstimate
from vf04.solver.numerics.forecasts import Forecasts
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.scales import Scales
from vf04.solver.records import Array
from vf04.solver.results import Reason
from vf04.solver.task import Task


@saved
@dataclass(frozen=True)
class Verdict:
    reason: Reason
    message: str
    covariance: Array | None = None


@saved
@dataclass(frozen=True)
class Point:
    """An evaluated point, and its row."""

    x: Array
    row: Array


@saved
@dataclass
class Trail:
    """Where a search began, and the best that it has seen since."""

    start: Array
    first_row: Array | None = None  # the answer at the start, once its survey is complete
    first_variation: float = 0.0  # how much f changed there with the variables
    lowest: Point | None = None  # the best feasible point, which may be a probe or a rejected trial
    faded_at: Array | None = None  # where f first fell to next to nothing
    iterations: int = 0
    evaluations: int = 0

    @property
    def first_f(self) -> np.float64:
        return np.float64(np.nan if self.first_row is None else self.first_row[0])

    def note_first_row(self, row: Array) -> None:
        if self.first_row is None:
            self.first_row = row.copy()

    def note_first_variation(self, variation: float) -> None:
        self.first_variation = variation

    def note_fading(self, x: Array) -> None:
        self.faded_at = x if self.faded_at is None else self.faded_at

    def count(self, iterations: int = 0, evaluations: int = 0) -> None:
        self.iterations, self.evaluations = self.iterations + iterations, self.evaluations + evaluations

    def new_lowest(self, task: Task, rows: Array, feasible_within: Array) -> int | None:
        """Which of these rows is feasible, and lower than any before."""
        f = rows[:, 0]
        if task.m:
            f = np.where(np.all(task.violations(rows[:, 1 : 1 + task.m]) <= feasible_within, axis=1), f, np.nan)
        least = np.fmin.reduce(f, initial=np.inf)
        return int(np.argmax(f == least)) if least < (self.lowest.row[0] if self.lowest else np.inf) else None

    def note_lowest(self, x: Array, row: Array) -> None:
        self.lowest = Point(x, row.copy())


@dataclass(slots=True)
class State:
    """A view of a search at one moment. It is made afresh for each call to a part, and is never saved."""

    task: Task
    iterate: Iterate
    scales: Scales
    trail: Trail
    width: int
    unscaled: bool  # S holds only the variables' sizes
    uses_gradient: bool  # the objective gives one, and it is trusted
    stalls: int  # these three from `Recovery`
    setbacks: float
    restarted: bool
    checks: int  # these three from `Evidence`
    forecasts: Forecasts
    digits_are_slow: bool
    edge: float  # from `Domain`

    @property
    def errors(self) -> ErrorEstimate:
        return self.scales.errors

    @property
    def magnitudes(self) -> Array:
        return self.scales.magnitudes(self.iterate.x)

    @property
    def error(self) -> np.float64:
        return self.iterate.error(self.scales.errors)

    @property
    def gain(self) -> np.float64:
        """How far f has come."""
        return abs(self.trail.first_f - self.iterate.f)

    @property
    def f_scale(self) -> np.float64:
        """A size for f that neither a large offset nor a bad start can inflate."""
        return min(abs(self.iterate.f), self.gain)

    @property
    def gradient_suffices(self) -> bool:
        """Whether slopes come with every answer. Those of nonlinear constraints never do."""
        return self.uses_gradient and bool(self.task.is_linear.all())

    def is_feasible(self, strictly: bool = False) -> bool:
        if not self.task.m:
            return True
        within = self.scales.strictly_within() if strictly else self.scales.feasible_within
        return bool(np.all(self.task.violations(self.iterate.values[1:]) <= within))
