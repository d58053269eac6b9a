"""The interpolant of the residuals and the constraints: the kernel's posterior mean, given the sample.

Each observation is a secant, from a probe's parent to the probe, or from the iterate to another trial. So n probes give
the Jacobian, a step without probes gives an update like Broyden's, and the Jacobians of earlier or rejected trials give
the residuals' curvature. All the residuals share one set of weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals import sketch
from vf04.solver.model.residuals.kernel import TAIL, Kernel
from vf04.solver.model.residuals.sample import Sample
from vf04.solver.records import Array
from vf04.solver.task import Task

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # A quartic's secant is the mean of its slopes at these two places.
SECANT_JITTER = 1e-10  # of each variance, so that secants that repeat each other leave the system solvable
UNKNOWN_SLOPE = 1e-6  # the weight that holds a slope at zero if no secant has a part along it
VISIBLE_SLOPE, VISIBLE_IF_ROUGH = (
    5.0,
    1.5,
)  # A slope is told from zero if it is so many times what the answers' errors make.
ALIGNED = 3.0  # times as well as noise does
STEEP_SECANT = (
    3  # A secant that is so many times as steep as the Jacobian has left the region that a polynomial can follow.
)


def singular_axes(J: Array) -> tuple[Array, Array, Array]:
    """J = U·diag(singular)·Vᵀ with a square V, also where there are fewer residuals than variables."""
    count, n = J.shape
    U, singular, Vt = np.linalg.svd(J if count >= n else np.vstack([J, np.zeros((n - count, n))]), full_matrices=False)
    return U[:count], singular, Vt.T


class Prediction(NamedTuple):
    """`variance` is that of the residuals' error, as a multiple of the interpolant's `amplitude`."""

    residuals: Array
    constraints: Array
    variance: float


class Interpolant:
    """Derived from a `ResidualSurrogate`, and never saved. Its outputs are the residuals, and then the constraints."""

    def __init__(self, sample: Sample, kernel: Kernel) -> None:
        self.kernel, n, centre = kernel, len(kernel.origin), sample.index_of(kernel.origin)
        assert centre is not None
        self.count = sample.residuals.shape[1]
        values = np.hstack([sketch.corrected(sample.residuals, sample.exact_span), sample.constraints])
        z = kernel.position(sample.points)
        starts = np.where(sample.parents < 0, centre, sample.parents)
        lengths = np.linalg.norm(z - z[starts], axis=1)
        ends = np.flatnonzero((lengths > 0) & (lengths < np.inf))
        starts, lengths, N = starts[ends], lengths[ends, None], len(ends)
        directions = (z[ends] - z[starts]) / lengths
        secants = (values[ends] - (sample.parents[ends, None] < 0) * values[centre]) / lengths
        self._places = np.vstack([z[starts] + part * lengths * directions for part in GAUSS])
        self._directions = np.vstack([directions, directions])
        incidence = np.zeros((N, len(z)))  # how each point's error enters each secant
        incidence[np.arange(N), ends], incidence[np.arange(N), starts] = 1.0, -1.0
        incidence *= kernel.noise / lengths

        # Generalised least squares for the Jacobian. The higher terms take up what it leaves.
        K = self._prior(np.linalg.norm(secants[:, : self.count], axis=1)) + incidence @ incidence.T
        self._places, self._directions = self._places @ kernel.metric, self._directions @ kernel.metric
        deviations = np.sqrt(np.diag(K))
        factor = np.linalg.cholesky(K / np.outer(deviations, deviations) + SECANT_JITTER * np.eye(N))
        whiten = np.linalg.inv(factor) / deviations
        Q, R = np.linalg.qr(np.vstack([whiten @ directions, UNKNOWN_SLOPE * np.eye(n)]))
        self._Q, self._slope_errors, whitened = Q[:N], np.linalg.inv(R), whiten @ secants
        explained = self._Q.T @ whitened
        left = whitened - self._Q @ explained
        weights, own_error = whiten.T @ left, kernel.noise * incidence[:, centre]
        self.slopes: Array = (self._slope_errors @ explained).T * ~sample.idle
        self.idle = sample.idle
        self.values: Array = values[centre] - own_error @ weights
        self.values[self.count :] = values[centre, self.count :]  # feasibility is judged by the answer itself
        self._errors = incidence.T @ weights[:, : self.count]  # those of the points, up to a factor
        self._slope_noise = self._slope_errors @ (self._Q.T @ whiten) @ incidence * (kernel.error / kernel.noise)
        self._weights, self._whiten = np.vstack([weights, weights]) / 2, np.hstack([whiten, whiten]) / 2
        if kernel.constraint_noise > kernel.noise:  # the constraints are smoothed more than the residuals
            smoothed = Interpolant(sample, replace(kernel, noise=kernel.constraint_noise))
            self.slopes[self.count :] = smoothed.slopes[self.count :]
            self._weights[:, self.count :] = smoothed._weights[:, self.count :]

        self.spare = max(N - n, 0)  # the secants beyond those that the Jacobian takes
        squares = np.sum(left[:, : self.count] ** 2) / self.spare if self.spare else np.sum(self.J**2)
        self.amplitude = float(squares)  # the factor of the kernel, summed over the residuals
        if not np.isfinite(self.amplitude):
            raise np.linalg.LinAlgError("The residuals have overflowed")
        own = whiten @ own_error
        self.value_variance = max(float(kernel.noise**2 - own @ own + np.sum((own @ self._Q) ** 2)), 0.0)
        # Minus twice the restricted log-likelihood, in terms that do not depend on the coordinates.
        volumes = np.diag(factor) * deviations * lengths[:, 0], abs(np.diag(R)), kernel.units
        logarithm = sum(np.log(volume).sum() for volume in volumes)
        self.deviance = float(self.spare * np.log(self.amplitude) + 2 * logarithm)

    def _prior(self, steepness: Array) -> Array:
        """The secants' covariance. Those that are far off or very steep get a variance of their own, and count less."""
        kernel, p, v, N = self.kernel, self._places, self._directions, len(steepness)
        M = kernel.metric
        t, along = p @ M @ p.T, v @ M @ p.T
        K = (
            (kernel.kappa(t, 2) * along * along.T + kernel.kappa(t, 1) * (v @ M @ v.T))
            .reshape(2, N, 2, N)
            .mean(axis=(0, 2))
        )
        furthest = np.diag(t).reshape(2, N).max(axis=0)
        excess = steepness / kernel.slope if kernel.slope else 0 * steepness
        own = (
            25 * TAIL * kernel.rho**6 * furthest**4
            + np.diag(K) * (excess > 1) * np.minimum(excess / STEEP_SECANT, 1e20) ** 4
        )
        return np.asarray(K + np.diag(own))

    @property
    def r(self) -> Array:
        return self.values[: self.count]

    @property
    def squares(self) -> float:
        return float(self.r @ self.r)

    @property
    def J(self) -> Array:
        """In z, at the origin."""
        return self.slopes[: self.count]

    @property
    def sharpness(self) -> float:
        """How fast the residuals curve, beside how fast they change."""
        return float(np.sqrt(self.amplitude / np.sum(self.J**2)))

    def rank(self, part: float) -> int:
        """The Jacobian's singular values that exceed this part of the largest."""
        return int(np.count_nonzero(self._singular > part * self._singular[0]))

    @cached_property
    def _singular(self) -> Array:
        return np.asarray(np.linalg.svd(self.J, compute_uv=False))

    def slope_noise(self, directions: Array) -> Array:
        """The norm of the error that the answers' errors put in the slopes along these columns."""
        return np.asarray(np.linalg.norm(directions.T @ self._slope_noise, axis=1))

    def principal_slopes(self, J: Array, r: Array) -> tuple[Array, Array, Array]:
        """J's singular value decomposition, with zero for what is only error.

        Among many rough outputs, a slope that is lost in their noise still shows where it lines up with r.
        """
        U, singular, V = singular_axes(J)
        along = abs(r @ U) / np.linalg.norm(r)
        chance = np.sqrt(self.noise_share(U))
        visible = singular > (VISIBLE_IF_ROUGH if self.kernel.rough else VISIBLE_SLOPE) * self.slope_noise(V)
        return U, singular * (visible | (self.kernel.rough & (along > ALIGNED * chance))), V

    def noise_share(self, directions: Array) -> Array:
        """The part of an answer's squared error that lies along each of these unit columns: as if white, or as seen."""
        white, total = np.full(directions.shape[1], 1 / self.count), np.sum(self._errors**2)
        if not (self.kernel.rough and self.spare > 2 and total > 0):
            return white
        return np.asarray(np.maximum(white, np.sum((self._errors @ directions) ** 2, axis=0) / total))

    def linear_values(self, task: Task) -> Array:
        """Those of the linear constraints at the origin, which are known exactly."""
        return np.asarray(self.values[self.count :][task.is_linear])

    def at(self, z: Array) -> Prediction:
        features = self._features(z)
        values = self.values + self.slopes @ z + features @ self._weights
        seen, unseen = self._split(features, z)
        variance = self.kernel.own_variance(z)[0] - seen @ seen + unseen @ unseen
        return Prediction(values[: self.count], values[self.count :], max(float(variance), 0.0))

    def slopes_at(self, z: Array) -> Array:
        return np.asarray(self.slopes + self._weights.T @ self._feature_slopes(z))

    def curvature(self, z: Array, weights: Array) -> Array:
        """The Hessian of this combination of the outputs."""
        p, v, kappa = self._places, self._directions, self.kernel.kappa
        t, parts = p @ z, self._weights @ weights
        half = (p.T * (parts * kappa(t, 2))) @ v
        return np.asarray(half + half.T + (p.T * (parts * kappa(t, 3) * (v @ z))) @ p)

    def slope_variance(self, z: Array) -> tuple[Array, Array]:
        """The covariance of the slopes' errors at z, and half the gradient of the prediction's variance."""
        _, first, second = self.kernel.own_variance(z)
        identity = np.eye(len(z))
        seen, unseen = self._split(self._feature_slopes(z).T, identity)
        value_seen, value_unseen = self._split(self._features(z), z)
        z = self.kernel.metric @ z
        covariance = second * np.outer(z, z) + first * self.kernel.metric - seen @ seen.T + unseen @ unseen.T
        return covariance, first * z - seen @ value_seen + unseen @ value_unseen

    @property
    def slope_errors(self) -> Array:
        """E, such that EEᵀ is `slope_variance` at the origin."""
        return self._slope_errors

    def bends(self) -> Array:
        """For each variable, the norm of the residuals' second derivatives along it at the origin."""
        return np.asarray(
            2 * np.linalg.norm(self._weights[:, : self.count].T @ (self._places * self._directions), axis=0)
        )

    def _features(self, z: Array) -> Array:
        return np.asarray(self.kernel.kappa(self._places @ z, 1) * (self._directions @ z))

    def _feature_slopes(self, z: Array) -> Array:
        p, v, kappa = self._places, self._directions, self.kernel.kappa
        t = p @ z
        return np.asarray((kappa(t, 2) * (v @ z))[:, None] * p + kappa(t, 1)[:, None] * v)

    def _split(self, features: Array, linear: Array) -> tuple[Array, Array]:
        """What the sample takes from the prior's variance, and what the Jacobian's own error adds to it."""
        seen = features @ self._whiten.T
        return seen, linear @ self._slope_errors - seen @ self._Q


@saved
@dataclass(frozen=True)
class ResidualSurrogate:
    sample: Sample
    kernel: Kernel

    @cached_property
    def interpolant(self) -> Interpolant:
        return Interpolant(self.sample, self.kernel)

    def projected(self, residuals: Array) -> Array:
        """Rows of residuals, in the form in which the interpolant predicts them."""
        return sketch.corrected(sketch.sketched(residuals, len(self.kernel.units)), self.sample.exact_span)
