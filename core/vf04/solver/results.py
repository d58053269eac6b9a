"""What comes out of a run, as plain records. Values keep the objective's own sign."""

from dataclasses import dataclass
from typing import Literal

from vf04.solver.records import Array, WarmStart

Reason = Literal[
    "converged",
    "target",
    "max_evaluations",
    "max_iterations",
    "max_seconds",
    "precision_limit",
    "unbounded",
    "flat",
    "infeasible",
    "cancelled",
]


@dataclass(frozen=True)
class Progress:
    """The best point so far, with its id. All three are None until a point has a value.

    `remaining` is how much better f could still get near x, and `noise` the deviation of f's error there.
    """

    x: Array | None
    f: float | None
    point_id: int | None
    iterations: int
    evaluations: int
    rounds: int
    remaining: float | None = None
    noise: float | None = None
    outputs: Array | None = None  # of a fit, at x
    feasible: bool | None = None  # None without constraints


@dataclass(frozen=True)
class ConstraintReport:
    """`multiplier` is the rate at which the best f changes as the constraint's binding end is raised."""

    name: str
    value: float
    violation: float
    satisfied: bool
    active: bool
    multiplier: float | None
    tolerance: float  # the violation that still counts as feasible


@dataclass(frozen=True)
class Minimum:
    x: Array
    f: float


@dataclass(frozen=True)
class FitReport:
    """A missing measurement has NaN for its residual. `reduced_chi2` is f / dof, or None if dof is not positive."""

    outputs: Array
    residuals: Array
    dof: int
    reduced_chi2: float | None
    jacobian: Array | None = None  # of the outputs, over all the variables, if the search has kept it


@dataclass(frozen=True)
class Outcome:
    """How a run ended. From `covariance` on, a field is None unless the problem asks for it and it could be found."""

    progress: Progress
    reason: Reason
    message: str
    covariance: Array | None = None
    constraints: tuple[ConstraintReport, ...] | None = None
    minima: tuple[Minimum, ...] | None = None
    fit: FitReport | None = None
    intervals: Array | None = None  # a row of [low, high] for each variable, with NaN for an open end
    profiles: tuple[Array, ...] | None = None  # for each variable, sorted rows of [value, the best f with that value]
    warm_start: WarmStart | None = None
    gradient: Array | None = None  # at the last iterate, once slopes were measured. NaN for a fixed variable.

    @property
    def success(self) -> bool:
        return self.reason in ("converged", "target")
