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
    """A kind of variable that the solver does not see as it is. Each method takes its `variables`' values."""

    @property
    def variables(self) -> Index: ...

    def outward(self, u: Array) -> Array: ...
    def inward(self, x: Array) -> Array: ...
    def slope(self, u: Array) -> Array: ...


class Logarithm(NamedTuple):
    """Rounding must neither cross one of the user's bounds nor stop just short of it."""

    variables: Index
    origin: Array
    lower: Array
    upper: Array

    def outward(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            x = np.clip(self.origin * np.exp(u), np.maximum(self.lower, TINY), np.minimum(self.upper, HUGE))
        low, high = self.inward(np.array([self.lower, self.upper]))
        return np.where(u <= low, np.maximum(self.lower, 0.0), np.where(u >= high, self.upper, x))

    def inward(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(np.maximum(x, 0.0) / self.origin)

    def slope(self, u: Array) -> Array:
        return self.outward(u)


class Stock(NamedTuple):
    """Two or more numbers for one variable to choose from, in rising order."""

    variables: Index
    values: Array

    def outward(self, u: Array) -> Array:
        return np.asarray(np.interp(np.round(u), np.arange(len(self.values)), self.values))

    def inward(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.values, np.arange(len(self.values))))

    def slope(self, u: Array) -> Array:
        return np.asarray(np.interp(u, np.arange(len(self.values)), np.gradient(self.values)))


@dataclass(frozen=True)
class Space:
    """`held` has every variable in the solver's units. The arrays after it have only those that can move."""

    transforms: tuple[Transform, ...]
    held: Array
    movable: Index  # the user's position of each
    x0: Array
    lower: Array
    upper: Array
    typical: Array
    integers: Mask
    unordered: Mask
    logarithmic: Mask
    transformed: Mask

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        everything, stated = np.arange(len(problem.x0)), np.array([problem.x0, problem.lower, problem.upper], float)
        whole, unordered = (
            np.isin(everything, [*problem.integers, *problem.choices]),
            np.isin(everything, problem.texts),
        )
        logarithmic = np.isin(everything, problem.log) & ~whole
        transforms: list[Transform] = []
        if logarithmic.any():
            transforms.append(Logarithm(everything[logarithmic], *stated[:, logarithmic]))
        for i, choices in problem.choices.items():
            if unordered[i] or len(choices) == 1:
                stated[1:, i] = (0, len(choices) - 1) if unordered[i] else stated[0, i]
            else:
                transforms.append(Stock(np.array([i]), np.array(choices, float)))
        transformed = np.zeros(len(everything), bool)
        for transform in transforms:
            stated[:, transform.variables], transformed[transform.variables] = (
                transform.inward(stated[:, transform.variables]),
                True,
            )
        x0, lower, upper = stated[0], stated[1], stated[2]
        lower, upper = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

        typical = np.where(abs(x0) > NO_SIZE, abs(x0), np.minimum(upper - lower, 1.0))
        as_given = ~(transformed | unordered)
        for hint in (problem.warm_start.sizes if problem.warm_start else None, problem.options.scale):
            if hint is not None:
                typical = np.where(as_given & (abs(hint) > 0), abs(hint), typical)  # NaN is one that was left out
        space = cls(
            tuple(transforms), x0, everything, x0, lower, upper, typical, whole, unordered, logarithmic, transformed
        )
        return space._only(lower < upper)

    def holding(self, free: Mask, x: Array, lower: Array, upper: Array, typical: Array) -> "Space":
        """The part in which only the `free` variables differ from x. It starts at x."""
        typical = np.where(abs(typical) > 0, abs(typical), self.typical)
        return replace(self, held=self._with_held(x), x0=x, lower=lower, upper=upper, typical=typical)._only(free)

    def _only(self, kept: Mask) -> "Space":
        return replace(self, **{field.name: getattr(self, field.name)[kept] for field in fields(self)[2:]})

    @property
    def size(self) -> int:
        """How many variables the user has."""
        return len(self.held)

    @cached_property
    def start(self) -> Array:
        """x0 as the user's point."""
        return self.outward(self.x0)

    def _with_held(self, points: Array) -> Array:
        whole = np.tile(self.held, (*points.shape[:-1], 1))
        whole[..., self.movable] = points
        return whole

    def outward(self, points: Array) -> Array:
        """The solver's points as the objective takes them."""
        if len(self.movable) == self.size and not self.transforms:
            return points
        whole = self._with_held(points)
        for transform in self.transforms:
            whole[..., transform.variables] = transform.outward(whole[..., transform.variables])
        return whole

    def inward(self, points: Array) -> Array:
        """The reverse. A logarithm comes back only to within rounding."""
        whole = np.array(points, float)
        for transform in self.transforms:
            whole[..., transform.variables] = transform.inward(whole[..., transform.variables])
        return np.take(whole, self.movable, axis=-1)

    def values(self, variable: int, values: Array) -> Array:
        """Some values of one of the solver's variables, such as the ends of its interval, in the user's units."""
        if not self.transformed[variable]:
            return values
        points = np.tile(self.x0, (*np.shape(values), 1))
        points[..., variable] = values
        return self.outward(points)[..., self.movable[variable]]

    def slopes(self, points: Array) -> Array:
        """How fast each of the user's variables changes with the solver's, at the solver's points."""
        whole = self._with_held(points)
        slopes = np.ones(whole.shape)
        for transform in self.transforms:
            slopes[..., transform.variables] = transform.slope(whole[..., transform.variables])
        return slopes[..., self.movable]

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
        return inner * self.slopes(self.inward(points))[..., None, :] if self.transforms else inner
