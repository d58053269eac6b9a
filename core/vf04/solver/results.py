"""What comes out of a run, as plain records. Values keep the objective's own sign."""

from dataclasses import dataclass
from typing import Literal

from vf04.solver.codec import saved
from vf04.solver.records import Array, WarmStart
from vf04.solver.statement.objective import GroupReport as GroupReport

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
End = Literal["crossed", "bound", "edge", "open", "unknown"]  # how an end of an interval was found


@saved
@dataclass(frozen=True)
class Caveat:
    """A reason to read a result with care. Programs go by the `code`, and people by the `message`."""

    code: str
    message: str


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
    averaged: bool = False  # f is the mean of random answers at x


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
    starts: int | None = None  # how many of the searches ended here


@dataclass(frozen=True)
class FitReport:
    """A missing measurement has NaN for its residual. `reduced_chi2` is f / dof, or None if dof is not positive."""

    outputs: Array
    residuals: Array
    dof: int
    reduced_chi2: float | None
    jacobian: Array | None = None  # of the outputs, over all the variables, if the search has kept it
    chi2: float | None = None  # the measurements' part, without the priors'
    p_value: float | None = None
    groups: dict[str, GroupReport] | None = None
    output_errors: Array | None = None  # NaN for an output that the data do not determine


@dataclass(frozen=True)
class Posterior:
    """Draws of all the variables in the user's units, and what they say at the probability `level`."""

    draws: Array  # a row for each draw
    median: Array
    intervals: Array  # a row of [low, high] for each variable
    outputs: Array  # a row of [low, median, high] for each output
    level: float
    reliable: bool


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
    interval_ends: tuple[tuple[End, End], ...] | None = None  # for each variable
    posterior: Posterior | None = None
    warnings: tuple[Caveat, ...] = ()

    @property
    def success(self) -> bool:
        return self.reason in ("converged", "target")
