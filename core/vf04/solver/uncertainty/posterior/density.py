"""The posterior's density, and the coordinates t in which it is sampled.

A *cost* is −2 log density, less that at the best minimum. The Gaussian there is round in t, and every t meets the
linear equations among the constraints.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array, Mask
from vf04.solver.codec import saved
from vf04.solver.numerics.factor import split
from vf04.solver.task import Task
from vf04.solver.uncertainty.posterior.modes import Mode

LOG_SIZE = 2.0  # What stands for the size of a `log` variable: about a decade.
OFF_CREST = 6.0  # The cost that a lone point may owe to lying beside a ridge, and not on it.
ENDLESS, ENDLESS_LOG = 100.0, 5.0  # in sizes. A good fit so far away is taken to go on for ever.


@saved
@dataclass(frozen=True)
class Density:
    """x = origin + t · axes, and `inverse` leads back. `scales` makes each residual's deviation 1."""

    origin: Array
    axes: Array
    inverse: Array
    scales: Array
    sizes: Array  # of each variable. Where the data say nothing, the first draws spread so far.
    least: float  # f at the origin

    @classmethod
    def about(cls, task: Task, mode: Mode) -> "Density":
        objective, f = task.objective, float(task.objective.value(mode.residuals))
        scales = objective.weights(mode.residuals) / np.sqrt(objective.chi2_unit or f / task.dof)
        magnitudes = np.maximum(abs(mode.x), task.typical)
        alone = 1 / np.linalg.norm(scales[:, None] * mode.jacobian[: len(scales)], axis=0)  # with the others held
        sizes = np.where(10 * alone < 1e4 * magnitudes, np.maximum(magnitudes, 10 * alone), magnitudes)
        sizes = np.where(task.prior_jacobian.any(axis=0), 1e2, 1) * np.where(task.space.logarithmic, LOG_SIZE, sizes)
        sizes = np.minimum(sizes, (task.upper - task.lower) / np.sqrt(12))
        equations = task.coefficients[(task.c_lower == task.c_upper)[task.is_linear]]
        basis = split(equations * sizes)[1]
        rough = cls(mode.x, basis.T * sizes, basis / sizes[:, None], scales, sizes, f)
        R = rough._precision_factor(rough.slopes(task, mode))
        return cls(mode.x, np.asarray(np.linalg.solve(R.T, rough.axes)), rough.inverse @ R.T, scales, sizes, f)

    def slopes(self, task: Task, mode: Mode) -> Array:
        """Those of the scaled and softened residuals at a minimum, by t."""
        softening = task.objective.softened(mode.residuals)[1] * self.scales
        return np.asarray(softening[:, None] * mode.jacobian[: len(softening)] @ self.axes.T)

    def factor(self, slopes: Array) -> Array:
        """L, such that LLᵀ is the covariance in t of the Gaussian that these slopes give."""
        return np.asarray(np.linalg.inv(self._precision_factor(slopes)))

    def _precision_factor(self, slopes: Array) -> Array:
        return np.asarray(np.linalg.qr(np.vstack([slopes, (self.axes / self.sizes).T]), "r"))

    def points(self, t: Array) -> Array:
        return np.asarray(self.origin + t @ self.axes)

    def coordinates(self, points: Array) -> Array:
        return np.asarray((points - self.origin) @ self.inverse)

    def cost(self, task: Task, residuals: Array) -> Array:
        """A sigma that is not stated is integrated out, with Jeffreys's prior."""
        f, unit = task.objective.value(residuals), task.objective.chi2_unit
        return np.asarray((f - self.least) / unit if unit else task.objective.count * np.log(f / self.least))

    @property
    def deviations(self) -> Array:
        """Each variable's, in the Gaussian."""
        return np.asarray(np.linalg.norm(self.axes, axis=0))

    @property
    def bulk(self) -> float:
        """The root of the cost within which nearly all of the Gaussian lies."""
        return float(np.sqrt(len(self.axes)) + 2)

    def may_have_weight(self, points: Array, costs: Array) -> Mask:
        """The further a point is from the minimum, the more room it stands for, and so the higher its cost may be."""
        distances = np.fmax.reduce(abs(points - self.origin) / self.deviations, axis=1, initial=1.0)
        return np.asarray(costs - 2 * np.log(distances) < self.bulk**2 + OFF_CREST)

    def allows(self, task: Task, t: Array) -> Mask:
        """Whether the points meet the bounds and the linear constraints. No walker goes far into what is endless."""
        x = self.points(t)
        allowed: Mask = np.all((task.lower <= x) & (x <= task.upper) & (self.endlessness(task, x) < 3), axis=1)
        if task.is_linear.any():
            values, lower, upper = task.linear_values(x), task.c_lower[task.is_linear], task.c_upper[task.is_linear]
            allowed &= np.all((lower <= values) & (values <= upper) | (lower == upper), axis=1)
        return allowed

    def horizon(self, task: Task) -> Array:
        return np.asarray(self.sizes * np.where(task.space.logarithmic, ENDLESS_LOG, ENDLESS))

    @property
    def undetermined(self) -> Mask:
        """The variables whose Gaussian owes much of its narrowness to their `sizes`, and not to the data or a prior."""
        relative = self.axes / self.sizes
        return np.asarray(np.sum((relative.T @ relative) ** 2, axis=1) > 0.1)

    def is_open(self, task: Task) -> Mask:
        """Whether neither a bound nor a prior ends each variable: a row for downwards, and a row for upwards."""
        return np.asarray(np.isinf([task.lower, task.upper]) & ~task.prior_jacobian.any(axis=0))

    def endlessness(self, task: Task, x: Array) -> Array:
        """How far each variable has gone towards an open side. From 1 on, that is as good as endless."""
        return np.asarray(np.where(x < self.origin, *self.is_open(task)) * abs(x - self.origin) / self.horizon(task))
