"""Which whole values to try next, from the least f that was found at those tried so far."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask

MULTIPLES = (1, 2, 0.5, 4)  # of the model's step
MOST_STRIDES = 4  # in strides: the longest that step may be
MOST_COUPLED = 12  # With more integers, the model has no cross terms.
MOST_PAIRS = 2000


@saved
@dataclass
class Lattice:
    """Rows of the integers' values, each with the least f there. That is NaN where it is undefined or infeasible."""

    points: Array
    values: Array
    doubts: Array  # by how much each value may be too high, since its search was cut short
    noises: Array  # the error in f that such a search had seen, and infinity for one that ended

    @classmethod
    def empty(cls, count: int) -> "Lattice":
        return cls(np.empty((0, count)), np.empty(0), np.empty(0), np.empty(0))

    def note(self, z: Array, value: float, doubt: float, noise: float) -> None:
        self._keep(~(self.points == z).all(axis=1))
        self.points = np.vstack([self.points, z])
        self.values, self.doubts = np.append(self.values, value), np.append(self.doubts, doubt)
        self.noises = np.append(self.noises, noise)

    def forget_rivals(self, f: float, least_noise: float) -> None:
        """Drop the points that may yet turn out lower than f, so that they can be tried again."""
        self._keep(~((self.doubts > 0) & (self.values - self.doubts < f)) & (self.noises >= least_noise))

    def _keep(self, kept: Mask) -> None:
        self.points, self.values, self.doubts = self.points[kept], self.values[kept], self.doubts[kept]
        self.noises = self.noises[kept]

    def untried(self, candidates: Array) -> Array:
        """Each of them once, in their order."""
        seen, rows = {(z + 0.0).tobytes() for z in self.points}, []
        for row, z in enumerate(candidates + 0.0):  # adding zero turns −0 into 0
            if z.tobytes() not in seen:
                seen.add(z.tobytes())
                rows.append(row)
        return candidates[rows] + 0.0

    def model(self, centre: Array, strides: Array) -> tuple[Array, Array]:
        """The slopes and a positive definite Hessian, for each stride, of a quadratic through the nearest values."""
        k, known = len(centre), np.isfinite(self.values)
        i, j = np.triu_indices(k) if k <= MOST_COUPLED else np.diag_indices(k)
        u, values = (self.points[known] - centre) / strides, self.values[known]
        distances = np.linalg.norm(u, axis=1)
        near = np.argsort(distances, kind="stable")[: 2 * (1 + k + len(i))]
        if len(near) <= k:
            return np.zeros(k), np.eye(k)
        u, weights = u[near], 1 / (1 + distances[near] ** 3)
        terms = np.column_stack([np.ones(len(u)), u, u[:, i] * u[:, j]]) * weights[:, None]
        ridge = np.diag(np.concatenate([np.full(1 + k, 1e-9), np.where(i == j, 1e-7, 1e-4)]))  # what is unseen is zero
        rises = np.append((values[near] - values[near[0]]) * weights, np.zeros(len(ridge)))
        coefficients = np.nan_to_num(np.linalg.lstsq(np.vstack([terms, ridge]), rises)[0], posinf=0.0, neginf=0.0)
        slopes, H = coefficients[1 : 1 + k], np.zeros((k, k))
        H[i, j] = coefficients[1 + k :]
        curvatures, axes = np.linalg.eigh(H + H.T)
        least = max(1e-9 * abs(curvatures).max(), 1e-3 * float(np.linalg.norm(slopes)) / MOST_STRIDES) or 1.0
        return slopes, axes * np.maximum(abs(curvatures), least) @ axes.T


def along_axes(centre: Array, strides: Array) -> Array:
    return centre + np.vstack([np.diag(strides), -np.diag(strides)])


def model_steps(centre: Array, strides: Array, slopes: Array, H: Array, radius: float) -> Array:
    """Whole points near the model's minimum, and at other distances on the way there."""
    step = -np.linalg.solve(H, slopes)
    step *= min(1.0, radius / (abs(step).max() or 1.0))
    spread = np.linalg.inv(H) * np.outer(strides, strides)
    return np.array([_rounded(centre + multiple * step * strides, spread) for multiple in MULTIPLES])


def _rounded(z: Array, spread: Array) -> Array:
    """Babai's rounding: the stiffest variable first, with the others making up for it each time."""
    z, free = z.copy(), np.ones(len(z), bool)
    for _ in range(len(z)):
        i = int(np.argmin(np.where(free, np.diag(spread), np.inf)))
        free[i], coupling = False, np.nan_to_num(spread[:, i] / spread[i, i], posinf=0.0, neginf=0.0)
        z += np.where(free, coupling, 0) * (np.round(z[i]) - z[i])
        spread = spread - np.outer(coupling, spread[i])
    return np.round(z)


def in_pairs(centre: Array, strides: Array, slopes: Array, H: Array) -> Array:
    """Moves of two variables at once, the most promising first. They follow valleys and constraints between axes."""
    steepest = np.argsort(-abs(slopes), kind="stable")[: int(np.sqrt(MOST_PAIRS / 2))]
    axes = np.eye(len(centre))
    moves = [a * axes[i] + b * axes[j] for i, j in combinations(steepest, 2) for a, b in product((1, -1), repeat=2)]
    u = np.array(moves).reshape(-1, len(centre))
    ordered: Array = centre + strides * u[np.argsort(u @ slopes + np.sum(u @ H * u, axis=1) / 2, kind="stable")]
    return ordered
