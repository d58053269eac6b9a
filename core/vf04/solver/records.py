"""What goes into a run, as plain records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vf04.solver.arrays import Array as Array
from vf04.solver.arrays import Index as Index
from vf04.solver.arrays import Mask as Mask
from vf04.solver.statement.fit import Fit
from vf04.solver.statement.prior import Prior

Method = Literal["vf04", "vf04-classic"]
Scaling = Literal["auto", "always", "off"]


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
    asynchronous: bool = False
    global_search: bool = False
    confidence: float | None = None
    profile: tuple[int, ...] | None = None  # the positions of the variables that get intervals. None is all.
    draws: int | None = None


@dataclass(frozen=True)
class WarmStart:
    """What a run has learnt of f's shape, in the user's variables: SSᵀ estimates the inverse Hessian.

    A variable of which nothing is known has zeros in its row of S, and NaN for its typical size.
    """

    S: Array
    sizes: Array

    def carried(self, old_names: Sequence[str], new_names: Sequence[str]) -> "WarmStart":
        """The same for another problem, whose variables are matched by name. S need not stay square."""
        places = {name: i for i, name in enumerate(old_names)}
        rows = [places.get(name, -1) for name in new_names]
        return WarmStart(np.vstack([self.S, np.zeros(self.S.shape[1])])[rows], np.append(self.sizes, np.nan)[rows])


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
    fit: Fit | None = None
    integers: tuple[int, ...] = ()  # the positions of the variables that take only whole values
    warm_start: WarmStart | None = None
    log: tuple[int, ...] = ()
    choices: Mapping[int, tuple[float | str, ...]] = field(default_factory=dict)  # Numbers alone are in rising order.
    priors: tuple[Prior, ...] = ()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(choices={})  # a pickle of 1.0 lacks it
        vars(self).update(state)

    @property
    def texts(self) -> list[int]:
        """The variables whose choices have no order. In a point, each is the position of its choice."""
        return [i for i, values in self.choices.items() if any(isinstance(value, str) for value in values)]

    @property
    def nonlinear_count(self) -> int:
        """The length of an answer's c."""
        return sum(constraint.coefficients is None for constraint in self.constraints)

    @property
    def answer_size(self) -> int:
        """An answer is one row: f, then c, then f's gradient if it is given. A fit's goes on, as in `Fit.row`."""
        return 1 + self.nonlinear_count + len(self.x0) * self.options.gradient


@dataclass(frozen=True)
class Batch:
    """Points that can be evaluated at once. Row i has the id `first_id + i`; ids count evaluations from 1."""

    first_id: int
    points: Array
    is_probe: Mask
