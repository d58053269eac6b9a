"""A Gaussian process over a whole box, for f and the constraints at once (Rasmussen and Williams 2006).

Its kernel is Matérn's 5/2, in a metric that it learns. So it can follow a valley that runs between the axes. What it
can't resolve, whether noise or small dips, goes into its nugget.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array

# The deviations of the normal priors. The first two are for the logarithms of the features' weights: at two deviations
# their mean may be off by a factor of 20, and one of them by 4. The third is for how much one mixes into another.
MEAN_SD, SPREAD_SD, MIXING_SD = 1.5, 0.7, 0.2
MOST_MIXED = 20  # With more features, a few hundred points can't show how they mix.
NUGGETS = (1e-9, 1e-3, 1.0)  # as shares of the variance: the least that Cholesky's method bears, the first, the most
KNEES = (100.0, 1.0, 0.1, 0.01)  # Beyond one of these multiples of its median size, a value counts by its logarithm.
LONGER, SHORTER, LONGEST_CLIMB = 1.2, 0.5, 0.3  # Rprop's steps (Riedmiller and Braun 1993), in the prior's deviations
TUNING_STEPS = 6  # for each fit, which goes on from the last


@saved
@dataclass
class Metric:
    """The kernel's parameters in one vector: the nugget's logarithm, the weights' logarithms, and the mixing matrix."""

    size: int
    parameters: Array
    steps: Array

    @classmethod
    def first(cls, size: int) -> "Metric":
        parameters = np.concatenate(
            [[np.log(NUGGETS[1])], np.full(size, -np.log(size) / 2 + 0.5), np.zeros(size * size)]
        )
        return cls(size, parameters, np.zeros_like(parameters))

    @property
    def nugget(self) -> float:
        return float(np.exp(self.parameters[0]))

    @property
    def matrix(self) -> Array:
        """Distances are between rows of features @ matrix."""
        weights, mixing = self._parts()
        matrix: Array = np.exp(weights)[:, None] * (np.eye(self.size) + mixing)
        return matrix

    def _parts(self) -> tuple[Array, Array]:
        return self.parameters[1 : 1 + self.size], self.parameters[1 + self.size :].reshape(self.size, self.size)

    def climb(self, by_nugget: float, by_matrix: Array) -> None:
        """One step up the posterior, given the log likelihood's derivatives."""
        weights, mixing = self._parts()
        usual = weights.mean() + np.log(self.size) / 2
        by_weights = np.sum(by_matrix * self.matrix, axis=1) - (weights - weights.mean()) / SPREAD_SD**2
        by_weights -= usual / MEAN_SD**2 / self.size
        by_mixing = (np.exp(weights)[:, None] * by_matrix - mixing / MIXING_SD**2) * (1 - np.eye(self.size))
        signs = np.sign(
            np.concatenate([[by_nugget * self.nugget], by_weights, by_mixing.ravel() * (self.size <= MOST_MIXED)])
        )
        longest = LONGEST_CLIMB * np.repeat([3.0, 1.0, MIXING_SD], [1, self.size, self.size**2])
        lengths = abs(self.steps) * np.where(signs * self.steps > 0, LONGER, SHORTER)
        self.steps = np.nan_to_num(signs) * np.clip(lengths, longest / 10, longest)
        self.parameters = self.parameters + self.steps
        self.parameters[0] = np.clip(self.parameters[0], np.log(NUGGETS[0]), np.log(NUGGETS[2]))


class Landscape:
    """Each column of values is warped by a rising function that keeps its zero. It predicts the warped values."""

    def __init__(self, features: Array, values: Array, metric: Metric) -> None:
        """It tunes the metric."""
        for _ in range(TUNING_STEPS):
            slopes = self._fit(features, values, metric)
            scaled = self._weights / self.deviations
            by_kernel = (scaled @ scaled.T - values.shape[1] * self._inverse) / 2
            pulls = by_kernel * slopes
            by_places = 2 * (pulls.sum(axis=1)[:, None] * self._places - pulls @ self._places)
            metric.climb(float(np.trace(by_kernel)), features.T @ by_places)

    def _fit(self, features: Array, values: Array, metric: Metric) -> Array:
        """Returns the kernel's slopes by distance, over the distance."""
        self.matrix, self.nugget = metric.matrix, metric.nugget
        self._places = features @ self.matrix
        r = _distances(self._places, self._places)
        decay = np.exp(-r)
        self._root = np.linalg.inv(np.linalg.cholesky((1 + r + r * r / 3) * decay + self.nugget * np.eye(len(r))))
        self._inverse = self._root.T @ self._root
        sizes = np.median(abs(values), axis=0)
        knees = np.array(KNEES)[:, None, None] * np.where(sizes > 0, sizes, abs(values).max(axis=0) + 1e-300)
        warped, ones = np.arcsinh(values / knees), self._inverse.sum(axis=1)
        levels = ones @ warped / ones.sum()
        variances = np.mean((self._root @ (warped - levels[:, None])) ** 2, axis=1) + 1e-30
        chosen = np.argmin(np.log(variances) / 2 + np.log(np.hypot(values, knees)).mean(axis=1), axis=0)
        columns = np.arange(values.shape[1])
        self._levels, self.deviations = levels[chosen, columns], np.sqrt(variances[chosen, columns])
        self._weights = self._inverse @ (warped[chosen, :, columns].T - self._levels)
        self.fitted = warped[chosen, :, columns].T - self.nugget * self._weights
        slopes: Array = -5 / 3 * (1 + r) * decay
        return slopes

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The means and the deviations, with a row for each point."""
        kernel = _kernel(features @ self.matrix, self._places)
        unexplained = np.maximum(1 - np.sum((kernel @ self._root.T) ** 2, axis=1), self.nugget / len(self._root))
        means = self._levels + kernel[:, : len(self._weights)] @ self._weights
        return means, np.sqrt(unexplained)[:, None] * self.deviations

    def expect(self, features: Array) -> None:
        """This one point will be evaluated, so less is left to learn near it (Ginsbourger et al. 2010)."""
        place = features @ self.matrix
        explained = self._root @ _kernel(place, self._places)[0]
        row = np.append(-explained @ self._root, 1) / np.sqrt(max(1 - explained @ explained, 0) + self.nugget)
        self._root = np.vstack([np.pad(self._root, ((0, 0), (0, 1))), row])
        self._places = np.vstack([self._places, place])


def _distances(a: Array, b: Array) -> Array:
    """Times √5, as the kernel takes them."""
    a, b = a - b[0], b - b[0]
    squares = np.sum(a * a, axis=1)[:, None] + np.sum(b * b, axis=1) - 2 * a @ b.T
    distances: Array = np.sqrt(5 * np.maximum(squares, 0))
    return distances


def _kernel(a: Array, b: Array) -> Array:
    r = _distances(a, b)
    kernel: Array = (1 + r + r * r / 3) * np.exp(-r)
    return kernel
