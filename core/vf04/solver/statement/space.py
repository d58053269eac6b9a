"""The map between the user's variables and the solver's. No search knows how the user's were stated.

| the user's variable | the solver's |
| --- | --- |
| fixed by its bounds | none |
| `log` | ln(x / x0), so that its units make no difference |
| whole, even if it is `log` too | the same whole number |
| one of some `choices` | a whole number: its position among them |

A user's point is an array too. There a chosen number is its value, and a chosen text is its position.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.records import Problem

HUGE, TINY = float(np.finfo(float).max), float(np.finfo(float).tiny)
NO_SIZE = 1e-100  # A start this small is zero in all but name, and its square would soon underflow.


class Transform(Protocol):
    """A kind of variable that the solver does not see as it is. Each method takes one variable's values."""

    def outward(self, u: Array) -> Array: ...
    def inward(self, x: Array) -> Array: ...
    def slope(self, u: Array) -> Array: ...


class Logarithm(NamedTuple):
    """Rounding must neither cross one of the user's bounds nor stop just short of it."""

    origin: float
    lower: float
    upper: float

    def outward(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            x = np.clip(self.origin * np.exp(u), max(self.lower, TINY), min(self.upper, HUGE))
        low, high = self.inward(np.array([self.lower, self.upper]))
        return np.where(u <= low, self.lower, np.where(u >= high, self.upper, x))

    def inward(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(x / self.origin)

    def slope(self, u: Array) -> Array:
        return self.outward(u)


class Stock(NamedTuple):
    """Two or more numbers to choose from, in rising order."""

    values: Array

    def outward(self, u: Array) -> Array:
        return np.asarray(np.interp(np.round(u), np.arange(len(self.values)), self.values))

    def inward(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.values, np.arange(len(self.values))))

    def slope(self, u: Array) -> Array:
        return np.asarray(np.interp(u, np.arange(len(self.values)), np.gradient(self.values)))


@dataclass(frozen=True)
class Space:
    """`start` is a user's point. Every other array has an entry for each of the solver's variables, in its units."""

    start: Array
    transforms: dict[int, Transform]  # by the user's position
    movable: Index  # the user's position of each
    x0: Array
    lower: Array
    upper: Array
    typical: Array
    integers: Mask
    unordered: Mask
    logarithmic: Mask

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        start, everything = np.asarray(problem.x0, float), np.arange(len(problem.x0))
        x0, lower, upper = np.array([start, problem.lower, problem.upper], float)
        whole = np.isin(everything, [*problem.integers, *problem.choices])
        logarithmic, unordered = np.isin(everything, problem.log) & ~whole, np.isin(everything, problem.texts)
        transforms: dict[int, Transform] = {}
        for i in np.flatnonzero(logarithmic).tolist():
            transforms[i] = Logarithm(start[i], max(lower[i], 0.0), upper[i])
            x0[i], lower[i], upper[i] = transforms[i].inward(np.array([start[i], max(lower[i], 0.0), upper[i]]))
        for i, choices in problem.choices.items():
            if unordered[i] or len(choices) == 1:
                lower[i], upper[i] = (0, len(choices) - 1) if unordered[i] else (start[i], start[i])
            else:
                transforms[i] = Stock(np.array(choices, float))
                x0[i], lower[i], upper[i] = transforms[i].inward(np.array([start[i], lower[i], upper[i]]))
        lower, upper = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

        typical = np.where(abs(x0) > NO_SIZE, abs(x0), np.minimum(upper - lower, 1.0))
        as_given = ~np.isin(everything, [*transforms, *problem.texts])
        for hint in (problem.warm_start and problem.warm_start.sizes, problem.options.scale):
            if hint is not None:
                typical = np.where(as_given & (abs(hint) > 0), abs(hint), typical)  # NaN is one that was left out
        space = cls(start, transforms, everything, x0, lower, upper, typical, whole, unordered, logarithmic)
        return space._only(lower < upper)

    def holding(self, free: Mask, x: Array, lower: Array, upper: Array, typical: Array) -> "Space":
        """The part in which only the `free` variables differ from x. It starts at x."""
        typical = np.where(abs(typical) > 0, abs(typical), self.typical)
        return replace(self, start=self.outward(x).copy(), x0=x, lower=lower, upper=upper, typical=typical)._only(free)

    def _only(self, kept: Mask) -> "Space":
        return replace(self, **{field.name: getattr(self, field.name)[kept] for field in fields(self)[2:]})

    @property
    def size(self) -> int:
        """How many variables the user has."""
        return len(self.start)

    @cached_property
    def transformed(self) -> dict[int, Transform]:
        """By the solver's position."""
        return {i: self.transforms[k] for i, k in enumerate(self.movable.tolist()) if k in self.transforms}

    def outward(self, points: Array) -> Array:
        """The solver's points as the objective takes them."""
        if len(self.movable) == self.size and not self.transformed:
            return points
        whole = np.tile(self.start, (*points.shape[:-1], 1))
        whole[..., self.movable] = points
        for i, transform in self.transformed.items():
            whole[..., self.movable[i]] = transform.outward(points[..., i])
        return whole

    def inward(self, points: Array) -> Array:
        """The reverse. A logarithm comes back only to within rounding."""
        inner: Array = np.take(points, self.movable, axis=-1)
        for i, transform in self.transformed.items():
            inner[..., i] = transform.inward(inner[..., i])
        return inner

    def values(self, variable: int, values: Array) -> Array:
        """Some values of one of the solver's variables, such as the ends of its interval, in the user's units."""
        transform = self.transformed.get(variable)
        return values if transform is None else transform.outward(np.asarray(values, float))

    def slopes(self, points: Array) -> Array:
        """How fast each of the user's variables changes with the solver's, at the solver's points."""
        slopes = np.ones(points.shape)
        for i, transform in self.transformed.items():
            slopes[..., i] = transform.slope(points[..., i])
        return slopes

    def covariance(self, x: Array, covariance: Array) -> Array:
        """In the user's units, to first order about the solver's x. A fixed variable has 0, and a text has NaN."""
        slopes, whole = np.where(self.unordered, np.nan, self.slopes(x)), np.zeros((self.size, self.size))
        whole[np.ix_(self.movable, self.movable)] = covariance * np.outer(slopes, slopes)
        return whole

    def derivatives(self, x: Array, derivatives: Array) -> Array:
        """A gradient or a Jacobian at the solver's x, by the user's variables. It is NaN for a fixed one or a text."""
        whole = np.full((*derivatives.shape[:-1], self.size), np.nan)
        whole[..., self.movable] = derivatives / np.where(self.unordered, np.nan, self.slopes(x))
        return whole

    def own_derivatives(self, points: Array, derivatives: Array) -> Array:
        """The reverse, for a user's points with a matrix of derivatives at each."""
        inner: Array = derivatives[..., self.movable]
        return inner * self.slopes(self.inward(points))[..., None, :] if self.transformed else inner
