"""One run of a benchmark: a problem, its start, and the value that counts as solving it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vf04.solver.records import Array, Constraint, Options, Problem

FEASIBLE = 1e-6  # The violation that a solution may have, in the constraint's own units.
COARSE = 1e-3  # The part of the first gap that is left at the accuracy which most users need.


@dataclass(frozen=True)
class Case:
    """`c` gives the values of the nonlinear constraints, in order. No solver is told `minimum` or `slack`."""

    name: str
    f: Callable[[Array], float]
    x0: Array
    minimum: float
    slack: float
    bounds: tuple[Array, Array] | None = None
    constraints: tuple[Constraint, ...] = ()
    c: Callable[[Array], Sequence[float]] = lambda x: ()

    @cached_property
    def box(self) -> tuple[Array, Array]:
        return self.bounds or (np.full(len(self.x0), -np.inf), np.full(len(self.x0), np.inf))

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The constraints' lower and upper ends."""
        return np.array([c.lower for c in self.constraints]), np.array([c.upper for c in self.constraints])

    @cached_property
    def coarse_slack(self) -> float:
        return max(self.slack, COARSE * abs(self.f(self.x0) - self.minimum))

    def problem(self, options: Options) -> Problem:
        names = tuple(f"x[{i}]" for i in range(len(self.x0)))
        return Problem(self.x0, *self.box, names, constraints=self.constraints, options=options)

    def constraint_values(self, x: Array) -> Array:
        nonlinear = iter(self.c(x))
        return np.array([next(nonlinear) if c.coefficients is None else c.coefficients @ x for c in self.constraints])

    def is_feasible(self, x: Array) -> bool:
        values, (lower, upper) = self.constraint_values(x), self.limits
        inside = np.all((self.box[0] <= x) & (x <= self.box[1]))
        return bool(inside and np.all((lower - FEASIBLE <= values) & (values <= upper + FEASIBLE)))
