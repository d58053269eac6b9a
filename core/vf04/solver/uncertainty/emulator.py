"""A Gaussian process of a model's outputs, fitted to whole evaluations, for use after the search.

The fit's own surrogate is a Taylor series about one point. This one holds over a whole cloud of points, and predicts
many at once. It is a linear trend, plus a process with the inverse multiquadric kernel 1/√(1 + |z − z′|²). All the
outputs share that kernel. Its metric, amplitude and noise maximise the marginal likelihood (Rasmussen and Williams,
Gaussian Processes for Machine Learning, section 5.4).
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array, Index
from vf04.solver.codec import saved

LEAST_NUGGET = 1e-11  # of the amplitude. With less, Cholesky's method fails on a few hundred points.
TUNING_POINTS = 320  # A step of the tuning costs the cube of its points, and gains little from more.
FIRST_STEPS, LATER_STEPS = 24, 10  # of the tuning: from nothing, and from an earlier one
PRINCIPAL_COMPONENTS = 48  # More outputs than this are reduced to their principal components.
SPREADS = 0.003, 10.0  # of the cloud in z: beyond these the kernel is a polynomial, or relates no two points


@saved
@dataclass(frozen=True)
class Tuning:
    """z = x · metric. The two variances are sums over the outputs."""

    metric: Array
    amplitude: float
    noise: float


class Emulator:
    """`tolerances` says how far each point's row of `values` may be missed, in norm."""

    def __init__(self, points: Array, values: Array, tolerances: Array, tuning: Tuning) -> None:
        self.tuning, self._centre = tuning, points[np.argmin(tolerances)]
        self._z = (points - self._centre) @ tuning.metric
        self._trend, rest, self._components = _detrended(self._z, values, tolerances)
        self._whiten = _whitening(_kernel(self._z, self._z), tolerances, tuning)
        self._weights = self._whiten.T @ (self._whiten @ rest)

    @classmethod
    def fitted(
        cls, points: Array, values: Array, tolerances: Array, cloud: Array, start: Tuning | None = None
    ) -> "Emulator":
        """`cloud` has rows of points that fill the region of interest. The last `points` count most in the tuning."""
        last = slice(-TUNING_POINTS, None)
        return cls(points, values, tolerances, _tuned(points[last], values[last], tolerances[last], cloud, start))

    @property
    def noise(self) -> float:
        """The norm of the part of a row of values that no smooth function follows."""
        return float(np.sqrt(self.tuning.noise))

    def mean(self, x: Array) -> tuple[Array, Array]:
        """The values, and the features from which `variance` follows. That costs far more, so it is asked apart."""
        z = (x - self._centre) @ self.tuning.metric
        features = _kernel(z, self._z)
        rest = features @ self._weights
        if self._components is None:
            return self._trend[0] + z @ self._trend[1:] + rest, features
        return np.hstack([np.ones((len(z), 1)), z, rest]) @ np.vstack([self._trend, self._components]), features

    def variance(self, features: Array) -> Array:
        """The expected square of the norm of the mean's error."""
        seen = features @ self._whiten.T
        return np.asarray(self.tuning.amplitude * np.maximum(1 - np.einsum("ij,ij->i", seen, seen), 0.0))

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, features = self.mean(x)
        return mean, self.variance(features)

    def most_informative(self, pool: Array, count: int, weights: Array | float = 1.0) -> Index:
        """Rows of the pool, each with the largest weighted variance once those before it are known."""
        z = (pool - self._centre) @ self.tuning.metric
        seen = _kernel(z, self._z) @ self._whiten.T
        left, floor = 1 - np.sum(seen**2, axis=1), self.tuning.noise / self.tuning.amplitude + LEAST_NUGGET
        chosen, columns = np.zeros(min(count, len(pool)), int), np.zeros((count, len(pool)))
        for k in range(len(chosen)):
            gains = np.maximum(left, LEAST_NUGGET) * weights
            gains[chosen[:k]] = -1.0
            chosen[k] = i = np.argmax(gains)
            covariance = _kernel(z[i : i + 1], z)[0] - seen @ seen[i] - columns[:k, i] @ columns[:k]
            columns[k] = covariance / np.sqrt(max(left[i], 0.0) + floor)
            left -= columns[k] ** 2
        return chosen


def _kernel(a: Array, b: Array) -> Array:
    k: Array = a @ (-2 * b.T)
    k += 1 + np.sum(a**2, axis=1)[:, None]
    k += np.sum(b**2, axis=1)
    return np.reciprocal(np.sqrt(np.maximum(k, 1.0, out=k), out=k), out=k)


def _detrended(z: Array, values: Array, tolerances: Array) -> tuple[Array, Array, Array | None]:
    """The linear trend's coefficients, and what it leaves: as it is, or as multiples of some components."""
    design, weights = np.column_stack([np.ones(len(z)), z]), 1 / (1 + tolerances[:, None])
    trend = np.linalg.pinv(weights * design, 1e-10) @ (weights * values)
    rest = values - design @ trend
    if min(rest.shape) <= PRINCIPAL_COMPONENTS:
        return trend, rest, None
    weighted = weights * rest
    components = weighted[np.linspace(0, len(z) - 1, PRINCIPAL_COMPONENTS).astype(int)].T
    for _ in range(2):  # subspace iteration, which is far cheaper than a whole decomposition
        components = np.linalg.qr(weighted.T @ np.linalg.qr(weighted @ components)[0])[0]
    return trend, rest @ components, components.T


def _whitening(kernel: Array, tolerances: Array, tuning: Tuning) -> Array:
    """The inverse of the Cholesky factor of the values' covariance, over the amplitude."""
    own = (tolerances**2 + tuning.noise) / tuning.amplitude
    try:
        return _inverse(np.asarray(np.linalg.cholesky(kernel + np.diag(own + LEAST_NUGGET))))
    except np.linalg.LinAlgError:  # points far from the centre have less exact distances
        return _inverse(np.linalg.cholesky(kernel + np.diag(own + np.sqrt(LEAST_NUGGET))))


def _inverse(lower: Array) -> Array:
    """Of a triangular matrix, by halves. NumPy's own would take several times as long."""
    if (half := len(lower) // 2) < 24:
        return np.asarray(np.linalg.inv(lower))
    inverse = np.zeros(lower.shape)
    inverse[:half, :half], inverse[half:, half:] = _inverse(lower[:half, :half]), _inverse(lower[half:, half:])
    inverse[half:, :half] = -inverse[half:, half:] @ (lower[half:, :half] @ inverse[:half, :half])
    return inverse


def _tuned(points: Array, values: Array, tolerances: Array, cloud: Array, start: Tuning | None) -> Tuning:
    """The variances follow MacKay's fixed point. Their ratio and the metric follow Rprop, which needs only signs."""
    n, moves = points.shape[1], points - cloud.mean(axis=0)
    _, lengths, axes = np.linalg.svd((cloud - cloud.mean(axis=0)) / np.sqrt(len(cloud)), full_matrices=False)
    lengths = np.maximum(lengths, 1e-12 * lengths[0])
    spread, rounding = lengths[:, None] * axes, axes.T / lengths
    rest = _detrended(moves @ rounding, values, tolerances)[1]
    size = float(np.mean(np.sum(rest**2, axis=1) / (1 + tolerances) ** 2)) + LEAST_NUGGET
    tuning = start or Tuning(rounding / (4 * np.sqrt(n)), 10 * size, 1e-3 * size)
    # One step for each entry of the metric's logarithm, one for its size, and one for the noise's logarithm.
    steps = np.append((0.05 / np.sqrt(n) + 0.05 * np.eye(n)).ravel(), [0.1, 1.0])
    longest, before = 3 * steps, np.zeros(len(steps))
    for _ in range(LATER_STEPS if start else FIRST_STEPS):
        z = moves @ tuning.metric
        kernel = _kernel(z, z)
        whiten = _whitening(kernel, tolerances, tuning)
        precision = whiten.T @ whiten
        weights = precision @ rest
        fitted = weights @ weights.T / tuning.amplitude
        covariance = kernel + tuning.noise / tuning.amplitude * np.eye(len(z))
        growth = np.clip(np.vdot(fitted, covariance) / np.vdot(precision, covariance), 1e-4, 1e4)
        pairs = (precision - fitted / growth) * kernel * kernel * kernel
        by_metric = (z.T * pairs.sum(axis=1)) @ z - z.T @ pairs @ z
        by_size, by_noise = np.trace(by_metric) / n, np.trace(fitted) / growth - np.trace(precision)
        signs = np.sign(np.append(by_metric + by_metric.T - 2 * by_size * np.eye(n), [by_size, by_noise]))
        steps = np.minimum(steps * np.choose(1 + (signs * before).astype(int), [0.5, 1.0, 1.3]), longest)
        before = np.where(signs * before < 0, 0.0, signs)  # after an overshoot, it waits a step
        change = before * steps
        stretches, directions = np.linalg.eigh(change[:-2].reshape(n, n))
        metric = tuning.metric @ (directions * np.exp(stretches + change[-2])) @ directions.T
        U, spreads, Vt = np.linalg.svd(spread @ metric)
        amplitude = max(float(tuning.amplitude * growth), LEAST_NUGGET)
        noise = max(float(tuning.noise * growth * np.exp(change[-1])), LEAST_NUGGET * amplitude)
        tuning = Tuning(rounding @ (U * np.clip(spreads, *SPREADS)) @ Vt, amplitude, noise)
    return tuning
