"""A point with its model of f: the slopes along S, and the step that they lead to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.error import ErrorEstimate
from vf04.solver.numerics.scales import Scales
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.task import Task


@saved
@dataclass(frozen=True)
class Cubic:
    """f's cubic terms: the sum of coefficient·vᵢvⱼvₖ over `triples`, where v = basis·u[block] for a step Su."""

    block: Index
    basis: Array
    triples: Index
    coefficients: Array

    def slopes(self, u: Array) -> Array:
        """What they add to the slopes at the end of the step."""
        v, slopes = (self.basis @ u[self.block])[self.triples], np.zeros(len(u))
        parts = self.coefficients[:, None] * v[:, [1, 0, 0]] * v[:, [2, 2, 1]]
        slopes[self.block] = np.bincount(self.triples.ravel(), parts.ravel(), len(self.block)) @ self.basis
        return slopes


@saved
@dataclass(frozen=True)
class Iterate:
    """`row` is the answer at x. The quadratic model's minimum is at x + Su, and curved constraints add S·bend."""

    x: Array
    row: Array
    S: Array
    slopes: Array
    u: Array
    bend: Array
    multipliers: Array
    curvatures: Array  # these two as in `Scaled`
    growth: Array
    left: float = 0.0  # the part of the constraints' violation that the step leaves
    skew: float = 0.0  # f's cubic term over its square term, along the step that led here
    whole: bool = False  # all the curvature was measured here
    blind: bool = False  # an undefined probe has left something unmeasured
    cubic: Cubic | None = None
    partial: bool = False  # only some columns were probed here, and the others are given no slope
    carried: bool = False  # it is so close to a point that was checked that the check stands for it too

    @classmethod
    def unexplored(cls, task: Task, x: Array, S: Array, row: Array | None = None) -> "Iterate":
        zero, row = np.zeros(task.n), np.full(task.row_size, np.nan) if row is None else row
        return cls(x, row, S, np.zeros((task.n, 1 + task.m)), zero, zero, np.zeros(task.m), zero * np.nan, zero + 1)

    @cached_property
    def f(self) -> np.float64:
        return np.float64(self.row[0])

    @property
    def is_evaluated(self) -> bool:
        return not np.isnan(self.row[0])

    @property
    def values(self) -> Array:
        """f and the constraints."""
        return self.row[: self.slopes.shape[1]]

    @cached_property
    def weights(self) -> Array:
        """Those of `values` in the Lagrangian."""
        return lagrangian_weights(self.multipliers)

    @cached_property
    def change(self) -> np.float64:
        """What the model expects the whole step to add to f."""
        return np.float64(self.slopes[:, 0] @ self.u + self.u @ self.u / 2)

    @cached_property
    def is_concave(self) -> bool:
        """Whether negative curvature was measured along some column."""
        return bool((self.curvatures < 0).any())

    def error(self, errors: ErrorEstimate) -> np.float64:
        """The deviation of the error in the Lagrangian."""
        if not len(self.multipliers):  # the same, but several times faster, and it is asked for often
            return np.float64(errors.deviation_of_f(self.f))
        return np.float64(errors.deviations(self.values) @ abs(self.weights))

    def intervals(self, scales: Scales, trial: Trial, central: Mask | bool = True) -> Array:
        """For probes about a point that is here, or a step from here."""
        return scales.intervals(trial.x, trial.frame.S, self.values, self.weights, central)

    def corrected(self, task: Task, surprise: Array) -> "Iterate":
        """Bend the step, given by how much the constraints at its end differ from their linear models."""
        direction = find_direction(task, self.x, self.S, self.values[1:] + surprise, self.slopes)
        bend = direction.u - self.u
        return replace(self, bend=bend) if not direction.left and bend @ bend < self.u @ self.u else self


def lagrangian_weights(multipliers: Array) -> Array:
    return np.concatenate([[1.0], multipliers])
