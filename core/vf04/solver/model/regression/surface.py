"""The regression of one value on the probes: a Gaussian process whose variances are estimated from the sample.

Positions u are in the columns of S, so the probes lie at about |u| = 1. The value is a sum of independent parts:

    signal   polynomials of degree 1 to 4; squares along each column; a round bowl; and a multiquadric, for kinks and
             whatever else is continuous but no polynomial
    error    random, or repeatable; the same everywhere, or growing with the value or with the distance

With few probes this is ridge regression towards the bowl that S already describes. With many it follows a curved
valley. Each part's variance is moved towards its maximum likelihood by MacKay's fixed point (1992).
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.records import Array

# The variance of each part, in squared spreads: at first, at least and at most. v is the value's height.
FIRST_VARIANCES, LEAST_VARIANCES, MOST_VARIANCES = np.array(
    [
        [1.0, 0.5, 1e3],  # signal: degree 1
        [1.0, 0.1, 1e3],  # degree 2
        [3e-2, 1e-6, 1e3],  # degree 3
        [3e-2, 1e-6, 1e3],  # degree 4
        [1.0, 1e-3, 1e3],  # squares along each column
        [1.0, 0.1, 1e3],  # the bowl
        [1e-2, 1e-8, 1e3],  # the multiquadric
        [1e-2, 1e-9, 10],  # random error: constant
        [1e-3, 1e-7, 0.1],  # growing as v²
        [1e-3, 1e-9, 10],  # repeatable error: constant
        [1e-3, 1e-8, 1e3],  # growing as |u|⁶
        [1e-6, 1e-8, 0.1],  # growing as v⁴
    ]
).T
SIGNALS = 7
QUADRATIC_PART, KINK_PART, RANDOM_PART, REPEATABLE_PART = 1, 6, 7, 9  # places in that table
FULL_CROSS_TERMS = 8  # variables
OFFSET_VARIANCE = 10.0
INERTIA = 0.3  # in degrees of freedom: a part of which the sample says less than this keeps most of its variance
HASTE = 1.3  # over-relaxes the fixed point, which is otherwise slow to leave a wrong start
TIP = 0.7  # the radius to which the multiquadric rounds a kink
KINK_ERROR = (
    0.1  # the part of its variance that is taken as error, or a fit through a kinked valley would be full of pits
)
DIAGONAL_JITTER = 1e-11  # of the diagonal, which keeps the covariance matrix invertible
FAR_OFF = 1e3  # in spreads. A value beyond this only says that the point is bad.
OUTLIER = 3.5  # in deviations from what all the other points predict


@dataclass(frozen=True)
class Data:
    """One column of a sample, about `offset` and in units of `spread`. Errors may grow with `heights`."""

    u: Array
    values: Array
    heights: Array
    counts: Array
    scatter: Array
    offset: float
    spread: float


class Surface:
    """A fit, which is never saved. It takes positions u, and answers in the value's own units."""

    def __init__(self, data: Data, variances: Array, passes: int, random: bool, least_noise: float) -> None:
        self._data, self._u = data, data.u
        u, heights, ones = data.u, data.heights, np.ones(len(data.u))
        signals = _kernels(u, u).reshape(SIGNALS, -1)
        errors = np.array([ones, heights**2, ones, np.sum(u * u, axis=1) ** 3, heights**4])
        least = _for_size(LEAST_VARIANCES, u.shape[1])
        least[RANDOM_PART] = max(least[RANDOM_PART], (least_noise / data.spread) ** 2)
        for _ in range(passes):
            self._variances = variances = np.clip(variances, least, np.maximum(MOST_VARIANCES, least))
            variances = self._fit(signals, errors, random)
        self.next_variances = variances
        self.misfit = float(data.spread * np.sqrt(KINK_ERROR * self._variances[KINK_PART]))
        self.noise = float(data.spread * np.sqrt(self._variances[RANDOM_PART] + self._variances[REPEATABLE_PART]))
        self.mostly_random = bool(random and self._variances[RANDOM_PART] > self._variances[REPEATABLE_PART])

    def _fit(self, signals: Array, errors: Array, random: bool) -> Array:
        """Condition on the data, and return better variances."""
        data, variances, size = self._data, self._variances, len(self._u)
        of_means = errors / np.where(np.arange(len(errors))[:, None] < REPEATABLE_PART - RANDOM_PART, data.counts, 1.0)
        error = variances[SIGNALS:] @ of_means
        error += KINK_ERROR * variances[KINK_PART]
        K = (variances[:SIGNALS] @ signals).reshape(size, size) + OFFSET_VARIANCE
        K[np.diag_indices(size)] += error + DIAGONAL_JITTER * np.diag(K)
        balance = np.outer(*2 * [np.diag(K) ** -0.5])
        inverse = np.linalg.inv(K * balance) * balance
        if random:
            inverse, error = _without_outliers(inverse, error, data.values)
        self._inverse, self._weights = inverse, inverse @ data.values
        self.fitted = data.offset + data.spread * (data.values - error * self._weights)
        self.doubts = data.spread * np.sqrt(np.maximum(error - error**2 * np.diag(inverse), 0))

        # The likelihood's slope in each variance is half of seen − expected.
        weights = self._weights
        seen = np.concatenate([signals @ np.outer(weights, weights).ravel(), of_means @ weights**2])
        expected = np.concatenate([signals @ inverse.ravel(), of_means @ np.diag(inverse)])
        seen[KINK_PART] += KINK_ERROR * weights @ weights
        expected[KINK_PART] += KINK_ERROR * np.trace(inverse)
        if random:  # repeats show the random errors alone
            parts = slice(RANDOM_PART, REPEATABLE_PART)
            shares, repeats = errors[:2] / (each := variances[parts] @ errors[:2]), data.counts - 1
            seen[parts] += shares @ np.minimum(data.scatter / each, repeats + OUTLIER**2 * np.sqrt(repeats))
            expected[parts] += shares @ repeats
        seen, expected = (np.maximum(variances * side, 0) + INERTIA for side in (seen, expected))
        better: Array = variances * np.clip(seen / expected, 0.03, 30) ** HASTE
        return better

    def _covariances(self, a: Array, b: Array) -> Array:
        covariances: Array = np.tensordot(self._variances[:SIGNALS], _kernels(a, b), 1) + OFFSET_VARIANCE
        return covariances

    def at(self, u: Array) -> Array:
        """The value at each row of u."""
        return self._data.offset + self._data.spread * (self._covariances(u, self._u) @ self._weights)

    def variance(self, u: Array, contrasts: Array) -> Array:
        """That of each row of contrasts @ at(u)."""
        cross = contrasts @ self._covariances(u, self._u)
        prior = np.sum(contrasts @ self._covariances(u, u) * contrasts, axis=1)
        variance: Array = np.maximum(prior - np.sum(cross @ self._inverse * cross, axis=1), 0)
        return variance * self._data.spread * self._data.spread

    def derivatives(self, u: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian at one position."""
        U, weights = self._u, self._weights * self._data.spread
        first, second, third, fourth, squares, bowl, kinks = self._variances[:SIGNALS]
        g = U @ u
        slopes = weights * (first + g * (2 * second + g * (3 * third + g * 4 * fourth)))
        bends = weights * (2 * second + g * (6 * third + g * 12 * fourth))
        diagonal = weights @ (U * U)
        diagonal = 2 * (squares * diagonal + bowl * diagonal.sum())
        arms = np.vstack([u - U, u])
        lengths = np.sqrt(TIP**2 + np.sum(arms * arms, axis=1))
        pulls = kinks * np.append(-weights, weights.sum()) / lengths
        hessian = (U.T * bends) @ U + np.diag(diagonal + pulls.sum()) - (arms.T * (pulls / lengths**2)) @ arms
        return slopes @ U + diagonal * u + pulls @ arms, hessian


def first_variances(n: int) -> Array:
    return _for_size(FIRST_VARIANCES, n)


def _for_size(variances: Array, n: int) -> Array:
    """Among many variables, the same doubt in each cross term would add up to a far greater one in the curvatures."""
    sized = variances.copy()
    sized[QUADRATIC_PART] *= min(FULL_CROSS_TERMS / n, 1.0) ** 2
    return sized


def _kernels(a: Array, b: Array) -> Array:
    """The covariances between rows of a and rows of b, for each part of the signal."""
    kernels = np.empty((SIGNALS, len(a), len(b)))
    a2, b2 = np.sum(a * a, axis=1)[:, None], np.sum(b * b, axis=1)
    kernels[0] = a @ b.T
    for degree in range(1, 4):
        np.multiply(kernels[degree - 1], kernels[0], out=kernels[degree])
    kernels[4], kernels[5] = (a * a) @ (b * b).T, a2 * b2
    apart = np.sqrt(np.maximum(TIP**2 + a2 + b2 - 2 * kernels[0], TIP**2))
    kernels[6] = np.sqrt(TIP**2 + a2) + (np.sqrt(TIP**2 + b2) - TIP) - apart  # pinned to zero at the origin
    return kernels


def _without_outliers(inverse: Array, error: Array, values: Array) -> tuple[Array, Array]:
    """Give each outlier the error that explains it, by Woodbury's formula. This is what copes with heavy tails."""
    precision = np.diag(inverse)
    surprise = (inverse @ values) ** 2 / precision  # the squared leave-one-out residual, in its variances
    odd = np.flatnonzero(surprise > OUTLIER**2)
    if not len(odd):
        return inverse, error
    extra = np.zeros(len(error))
    extra[odd] = (surprise[odd] - OUTLIER**2) / precision[odd]
    core = np.diag(1 / extra[odd]) + inverse[np.ix_(odd, odd)]
    return inverse - inverse[:, odd] @ np.linalg.solve(core, inverse[odd]), error + extra
