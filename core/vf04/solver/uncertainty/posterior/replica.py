"""The emulator as it stands in for the objective: its cost, its constraints, its outputs and where it fails."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.codec import saved
from vf04.solver.history import History
from vf04.solver.task import Task
from vf04.solver.uncertainty.emulator import Emulator, Tuning
from vf04.solver.uncertainty.posterior.chains import Cost
from vf04.solver.uncertainty.posterior.density import Density

MOST_EMULATED_POINTS = 640  # A prediction's variance costs the square of this.
SAME_POINT = 0.01  # of the posterior's width. Points that are closer, such as a search's probes, count as one.
USELESS, BEYOND_SCALE = (
    30.0,
    1e12,
)  # The root of a cost beyond which a point is left out: far from the crowds, and near them.
NEAR_THE_CROWDS = 6.0  # in the explorers' deviations
LINEAR_RANGE = 5.0  # in deviations. A prediction or a constraint beyond this is compressed, so that none runs wild.
LONG_TAIL, KNEE = 12.0, 3.0  # in the Gaussian's deviations: a tail that is compressed, and from where on
OPTIMISM = 1.5  # The most that the emulator's doubt takes from the root of the cost, for the explorers.


@saved
@dataclass(frozen=True)
class Tunings:
    long_tailed: Mask  # of the variables
    values: Tuning | None = None
    failures: Tuning | None = None


def extras_of(task: Task, history: History) -> Array:
    """The predictions, and then the nonlinear constraints."""
    return np.hstack([history.predictions, history.rows[:, 1 : 1 + task.m][:, ~task.is_linear]])


class Replica:
    """Its columns are the scaled residuals, and then the *extras*."""

    def __init__(self, task: Task, density: Density, cloud: Array, tunings: Tunings, tune: bool) -> None:
        self._task, self._density = task, density
        history, self._knees = task.history, KNEE * density.deviations
        costs = density.cost(task, history.rows[:, task.residuals])
        reach = abs(history.points - density.origin)[density.may_have_weight(history.points, costs)].max(
            axis=0, initial=0
        )
        is_long = (reach > LONG_TAIL * density.deviations) & ~task.prior_jacobian.any(axis=0)
        if tune and (is_long & ~tunings.long_tailed).any():
            tunings = Tunings(tunings.long_tailed | is_long)
        self._long_tailed = tunings.long_tailed
        t, cloud = self._inputs(density.coordinates(history.points)), self._inputs(cloud)
        roots = np.sqrt(np.maximum(costs, 0.0))
        self._grain = SAME_POINT * np.minimum(cloud.std(axis=0), 1.0)
        firsts = np.unique(np.round(t[::-1] / self._grain), axis=0, return_index=True)[1]
        distinct = np.sort(len(t) - 1 - firsts)  # the newest of each
        is_close = np.all(abs(t - cloud.mean(axis=0)) < NEAR_THE_CROWDS * cloud.std(axis=0), axis=1)
        kept = distinct[(roots < np.where(is_close, BEYOND_SCALE, USELESS))[distinct]][-MOST_EMULATED_POINTS:]
        excess = np.maximum(roots[kept] - density.bulk, 0.0)
        tolerances = 0.02 * excess * np.sqrt(np.minimum(excess, USELESS))  # a poor point need not be met closely

        extras = extras_of(task, history.only(kept))
        near = extras[tolerances <= np.quantile(tolerances, 0.25)]
        low, self._middles, high = np.quantile(near, [0.1, 0.5, 0.9], axis=0)
        self._ranges = LINEAR_RANGE * np.maximum((high - low) / 3, 1e-9 * abs(self._middles) + 1e-300)
        self._weight = LINEAR_RANGE / np.sqrt(max(extras.shape[1], 1))  # together they count as one residual
        values = np.hstack([density.scales * history.rows[kept, task.residuals], self._compressed(history.only(kept))])
        self.emulator = _emulator(t[kept], values, tolerances, cloud, tunings.values, tune)

        # Failures are emulated too, as −1 among +1. Those that come by chance are taken for noise, and exclude nothing.
        # A cliff, where the fit is hopeless though the emulator would have it good, counts as a failure.
        self._failures: Emulator | None = None
        close = distinct[is_close[distinct]][-MOST_EMULATED_POINTS:]
        is_foreseen = density.cost(task, self._parts(self.emulator.mean(t[close])[0])[0]) > (2 * density.bulk) ** 2
        if np.count_nonzero(failed := np.isnan(roots[close]) | (roots[close] > USELESS) & ~is_foreseen) > 1:
            signs = 1 - 2.0 * failed[:, None]
            self._failures = _emulator(t[close], signs, np.full(len(close), 0.2), cloud, tunings.failures, tune)
        self.tunings = Tunings(
            self._long_tailed, self.emulator.tuning, self._failures.tuning if self._failures else None
        )

    def _inputs(self, t: Array) -> Array:
        """A plateau may be a thousand times as long as the minimum is wide. One metric fits both only in logarithms."""
        if not self._long_tailed.any():
            return t
        moves = t @ self._density.axes
        moves = np.where(self._long_tailed, self._knees * np.arcsinh(moves / self._knees), moves)
        return self._density.coordinates(self._density.origin + moves)

    def most_informative(self, pool: Array, count: int, weights: Array) -> Index:
        return self.emulator.most_informative(self._inputs(pool), count, weights)

    def _compressed(self, history: History) -> Array:
        return np.asarray(
            self._weight * np.nan_to_num(np.arcsinh((extras_of(self._task, history) - self._middles) / self._ranges))
        )

    def _parts(self, values: Array) -> tuple[Array, Array]:
        count = len(self._density.scales)
        extras = self._middles + self._ranges * np.sinh(values[:, count:] / self._weight)
        return values[:, :count] / self._density.scales, extras

    def foreseen(self, t: Array) -> tuple[Array, Array, Array]:
        """The cost, the predictions, and the emulator's variance."""
        values, variance = self.emulator.predict(self._inputs(t))
        residuals, extras = self._parts(values)
        return self._density.cost(self._task, residuals), extras, variance

    def factor(self, t: Array) -> Array:
        """That of the Gaussian which the emulator's slopes give at t."""
        residuals = self._parts(self.emulator.mean(self._inputs(t + self._grain * np.eye(len(t) + 1, len(t))))[0])[0]
        softened = self._density.scales * self._task.objective.softened(residuals)[0]
        return self._density.factor((softened[:-1] - softened[-1]).T / self._grain)

    def outputs(self, t: Array) -> Array:
        residuals, extras = self._parts(self.emulator.mean(self._inputs(t))[0])
        return self._task.objective.outputs(residuals, extras[:, : self._task.history.predictions.shape[1]])

    def cost(self, heats: Array) -> Cost:
        """For a heat of 1, the cost that is to be expected. A hotter walker hopes that the variance hides a fit."""
        task, nonlinear = self._task, ~self._task.is_linear

        def believed(costs: Array, variances: Array | float, heats: Array) -> Array:
            roots = np.sqrt(np.maximum(costs, 0.0))
            hoped = np.maximum(roots - np.minimum(np.sqrt(variances), OPTIMISM), 0.0) ** 2 / heats
            return np.where(heats > 1, hoped, costs + variances)

        def cost(t: Array, ceilings: Array) -> Array:
            result, rows = np.full(len(t), np.inf), np.flatnonzero(self._density.allows(task, t))
            values, features = self.emulator.mean(inputs := self._inputs(t[rows]))
            residuals, extras = self._parts(values)
            costs = self._density.cost(task, residuals)
            able = believed(costs, np.where(heats[rows] > 1, np.inf, 0.0), heats[rows]) < ceilings[rows]
            if nonlinear.any():
                c = extras[:, -np.count_nonzero(nonlinear) :]
                able &= np.all((task.c_lower[nonlinear] <= c) & (c <= task.c_upper[nonlinear]), axis=1)
            if self._failures:
                able[able] = self._failures.mean(inputs[able])[0][:, 0] > 0
            result[rows[able]] = believed(costs[able], self.emulator.variance(features[able]), heats[rows[able]])
            return result

        return cost


def _emulator(t: Array, values: Array, tolerances: Array, cloud: Array, tuning: Tuning | None, tune: bool) -> Emulator:
    if tuning and not tune:
        return Emulator(t, values, tolerances, tuning)
    return Emulator.fitted(t, values, tolerances, cloud, tuning)
