"""The surfaces of f and the constraints about one point, which together stand in for the objective."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.surface import FAR_OFF, RANDOM_PART, REPEATABLE_PART, Data, Surface, first_variances
from vf04.solver.records import Array, Index, Mask
from vf04.solver.task import EPS, Task

NOISE_IN_SPREAD = 2.5  # the least spread of a random value, in deviations of its noise
SURELY = 0.6  # the part of the repeats' scatter that the noise is taken to have at least
MOST_VARIANCE_GROWTH = 10  # of an error's variance, in spreads, from one fit to the next


@saved
@dataclass(frozen=True)
class Hyperparameters:
    """What one fit hands to the next: for f and each constraint, its parts' variances and the unit of those."""

    variances: Array
    spreads: Array

    @classmethod
    def first(cls, task: Task) -> "Hyperparameters":
        return cls(np.tile(first_variances(task.n), (1 + task.m, 1)), np.zeros(1 + task.m))


def spread_of(values: Array) -> tuple[float, float]:
    """A low value, and how far typical ones lie above it. A few wild ones change neither."""
    ordered = np.sort(values)
    low, typical = ordered[len(values) // 10], ordered[len(values) * 7 // 10]
    return float(low), float(max((typical - low) or (ordered[-1] - ordered[0]), EPS * abs(low)) or 1e-150)


class Surfaces:
    """Positions are u, for the points x + Su. Values have a column for f and one for each constraint."""

    def __init__(
        self,
        task: Task,
        sample: ProbeSample,
        x: Array,
        S: Array,
        near: Index,
        prior: Hyperparameters,
        random: Mask,
        passes: int,
    ) -> None:
        """`near` lists the rows of the sample that set the units. `random` marks the columns that are."""
        self.task, self.x, self.S = task, x, S
        self.u = np.asarray(np.linalg.solve(S, (sample.points - x).T).T, float)
        self._linear = np.flatnonzero(~task.is_answered)
        self._anchor = self.u[near[0]], sample.means[near[0], self._linear]
        self._surfaces: dict[int, Surface] = {}
        self.fitted, self.doubts = sample.means.copy(), np.zeros_like(sample.means)
        self.noise, next_variances, spreads = np.zeros(1 + task.m), prior.variances.copy(), prior.spreads.copy()
        self.misfit = np.zeros(1 + task.m)
        for k in np.flatnonzero(task.is_answered).tolist():
            offset, spread = spread_of(sample.means[near, k])
            spread = spread if k else max(spread, sample.tread())
            if random[k]:  # averaging narrows the spread of the means, but the probes still rise above the noise
                spread = max(spread, NOISE_IN_SPREAD * prior.spreads[k] * np.sqrt(prior.variances[k, RANDOM_PART]))
            values = np.clip((sample.means[:, k] - offset) / spread, -FAR_OFF, FAR_OFF)
            heights = np.maximum((abs(values) if task.m else values) - 1, 0)  # or lucky answers would seem exact
            data = Data(self.u, values, heights, sample.counts, sample.scatter[:, k] / spread / spread, offset, spread)
            variances, first = prior.variances[k].copy(), not prior.spreads[k]
            if not first:
                variances[[RANDOM_PART, REPEATABLE_PART]] *= min(
                    np.square(prior.spreads[k] / spread), MOST_VARIANCE_GROWTH
                )
            least_noise = 0.0 if k else sample.tread() / np.sqrt(12)
            if random[k] and np.any(sample.counts[heights == 0] > 1):
                # Repeats measure the noise directly. Without this floor, a fit that has lost it takes it for kinks.
                typical = np.median(
                    np.sqrt(sample.scatter[:, k] / (sample.counts - 1))[(heights == 0) & (sample.counts > 1)]
                )
                least_noise = max(least_noise, float(typical) * SURELY)
            self._surfaces[k] = surface = Surface(data, variances, passes + 2 * first, bool(random[k]), least_noise)
            self.fitted[:, k], self.doubts[:, k], self.noise[k] = surface.fitted, surface.doubts, surface.noise
            self.misfit[k] = surface.misfit
            next_variances[k], spreads[k] = surface.next_variances, spread
        # Far from its origin a surface may be wildly wrong, and an answer is the better guide.
        far, margin = np.linalg.norm(self.u, axis=1) > 2, 3 * self.noise
        self.fitted[far] = np.clip(self.fitted[far], sample.means[far] - margin, sample.means[far] + margin)
        self.fitted[:, 0] = np.maximum(self.fitted[:, 0], sample.means[:, 0] - margin[0] - spreads[0])  # or at a wall
        self.next_prior = Hyperparameters(next_variances, spreads)

    @property
    def is_mostly_random(self) -> bool:
        """Whether repeats account for most of the error in some value."""
        return any(surface.mostly_random for surface in self._surfaces.values())

    def point(self, u: Array) -> Array:
        return self.task.inside(self.x + self.S @ u)

    def position(self, x: Array) -> Array:
        return np.asarray(np.linalg.solve(self.S, x - self.x), float)

    def at(self, u: Array) -> Array:
        """A row of values for each row of u."""
        values = np.empty((len(u), 1 + self.task.m))
        for k, surface in self._surfaces.items():
            values[:, k] = surface.at(u)
        if len(self._linear):
            values[:, self._linear] = self._anchor[1] + (u - self._anchor[0]) @ (self.task.coefficients @ self.S).T
        return values

    def doubt(self, u: Array, contrasts: Array, weights: Array) -> Array:
        """The deviation of each entry of contrasts @ at(u) @ weights."""
        variance = np.zeros(len(contrasts))
        for k, surface in self._surfaces.items():
            if weights[k]:
                variance += weights[k] ** 2 * surface.variance(u, contrasts)
        return np.sqrt(variance)

    def derivatives(self, u: Array, weights: Array) -> tuple[Array, Array]:
        """A column of slopes for each value, and the Hessian of their weighted sum."""
        slopes, hessian = np.empty((len(u), len(weights))), np.zeros((len(u), len(u)))
        for k, surface in self._surfaces.items():
            slopes[:, k], own = surface.derivatives(u)
            hessian += weights[k] * own
        slopes[:, self._linear] = (self.task.coefficients @ self.S).T
        return slopes, hessian
