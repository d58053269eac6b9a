"""What goes into a run and what comes out of it, as plain records. Values keep the objective's own sign."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

Method = Literal["vf04", "vf04-classic"]
Scaling = Literal["auto", "always", "off"]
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


class UndefinedStartError(ValueError):
    """The objective has no value at x0, so there is nowhere to step back to."""


@dataclass(frozen=True)
class Constraint:
    """lower ≤ value ≤ upper. The value is coefficients · x, or else the next entry of an answer's c."""

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    coefficients: Array | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the solver. Time is not here: the caller keeps the clock."""

    max_evaluations: int | None = None
    max_iterations: int | None = None
    f_target: float | None = None
    tolerance: float | None = None
    width: int = 1
    scale: Array | None = None
    noise: float | None = None
    scaling: Scaling = "auto"
    maximize: bool = False
    error_def: float | None = None
    gradient: bool = False
    starts: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class Problem:
    """A problem that has been checked: x0 is finite and within the bounds, which are ±inf where free."""

    x0: Array
    lower: Array
    upper: Array
    names: tuple[str, ...]
    method: Method = "vf04"
    constraints: tuple[Constraint, ...] = ()
    options: Options = field(default_factory=Options)

    @property
    def nonlinear_count(self) -> int:
        """The length of an answer's c."""
        return sum(constraint.coefficients is None for constraint in self.constraints)

    @property
    def answer_size(self) -> int:
        """An answer is one row: f, then c, then f's gradient if the objective gives it."""
        return 1 + self.nonlinear_count + len(self.x0) * self.options.gradient


@dataclass(frozen=True)
class Batch:
    """Points that can be evaluated at once. Row i has the id `first_id + i`; ids count evaluations from 1."""

    first_id: int
    points: Array
    is_probe: Mask


@dataclass(frozen=True)
class Progress:
    """The best point so far, with its id. All three are None until a point has a value."""

    x: Array | None
    f: float | None
    point_id: int | None
    iterations: int
    evaluations: int
    rounds: int


@dataclass(frozen=True)
class ConstraintReport:
    """`multiplier` is the rate at which the best f changes as the constraint's binding end is raised."""

    name: str
    value: float
    violation: float
    satisfied: bool
    active: bool
    multiplier: float | None


@dataclass(frozen=True)
class Minimum:
    x: Array
    f: float


@dataclass(frozen=True)
class Outcome:
    """How a run ended. The last three are None unless the problem asks for them and they could be found."""

    progress: Progress
    reason: Reason
    message: str
    covariance: Array | None = None
    constraints: tuple[ConstraintReport, ...] | None = None
    minima: tuple[Minimum, ...] | None = None

    @property
    def success(self) -> bool:
        return self.reason in ("converged", "target")
