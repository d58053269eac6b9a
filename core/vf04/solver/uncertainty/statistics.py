"""The distributions that errors and intervals need, and how far f rises at one standard error."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array
from vf04.solver.task import Task

OUTLYING = 3.0  # A residual of more than so many sigmas is an outlier. Chance gives three in a thousand.
BANDWIDTH = 0.3  # of the median residual. A loss's curvature is averaged over this, since Huber's has a step in it.


@saved
@dataclass(frozen=True)
class ErrorScale:
    """Near the minimum, f rises by |weights · J · move|², and one standard error is a rise of `unit`."""

    weights: Array
    unit: float  # NaN if nothing says how large it is
    dof: int | None = None  # with which it was estimated, or None if it was stated
    count: int | None = None  # of the measurements, if f holds the logarithm of their scatter

    @classmethod
    def of(cls, task: Task, residuals: Array) -> "ErrorScale":
        objective, stated = task.objective, task.chi2_unit
        weights, count, dof = objective.weights(residuals), objective.count, task.dof
        if objective.is_robust:
            return cls._robust(task, residuals, weights)
        if objective.estimates_sigma and not objective.prior_count and dof > 0:
            return cls(weights, (stated or 1.0) * count / dof, dof, count)  # maximum likelihood makes sigma too small
        if stated:
            return cls(weights, stated)
        return cls(weights, float(residuals @ residuals / dof), dof) if dof > 0 else cls(weights, np.nan)

    @classmethod
    def _robust(cls, task: Task, residuals: Array, weights: Array) -> "ErrorScale":
        """Huber's sandwich: the variance is E[ψ²] / E[ψ′]² times that of least squares. 2ψ is the loss's slope."""
        objective, stated, count = task.objective, task.chi2_unit, task.objective.count
        r, dof = weights * residuals, None if stated else task.dof
        if stated:  # The stated sigma is believed for all but the outliers.
            inliers = np.flatnonzero(abs(r[:count]) < OUTLYING)
            r[inliers] = [NormalDist().inv_cdf((k + 0.5) / len(inliers)) for k in range(len(inliers))]

        def pull(shift: float) -> Array:
            roots, slopes = objective.softened(r + shift)
            return (roots * slopes)[:count]

        shift = BANDWIDTH * float(np.median(abs(r[:count]))) or np.finfo(float).tiny ** 0.25
        curvature = float(np.mean(pull(shift) - pull(-shift)) / (2 * shift))
        if not curvature > 0 or (dof is not None and dof <= 0):
            return cls(weights, np.nan)
        unit = task.options.error_def or float(np.sum(pull(0.0) ** 2) / (dof or count) / curvature)
        # The priors' part of the covariance must not be scaled with the measurements'.
        shares = np.where(np.arange(len(r)) < count, curvature, unit / (stated or 1.0))
        return cls(weights * np.sqrt(shares), unit, dof)

    def threshold(self, confidence: float) -> float:
        """The rise in f at an interval's end. Student's t allows for a scatter that was estimated."""
        if self.dof is None:
            return self.unit * NormalDist().inv_cdf((1 + confidence) / 2) ** 2
        square = student_t(confidence, self.dof) ** 2
        return self.unit * (self.dof * math.log1p(square / self.dof) if self.count else square)


def student_t(confidence: float, dof: int) -> float:
    """The t for which |T| < t has this probability. With t = √dof·tan θ, the density of θ is cos^(dof − 1) θ."""
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(dof)), 4001)
    density = np.cos(angles) ** (dof - 1)
    mass = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return math.sqrt(dof) * math.tan(np.interp(confidence * mass[-1], mass, angles))


def chi2_tail(chi2: float, dof: int) -> float:
    """The chance of a χ² at least this large, by the finite sums of Abramowitz and Stegun's 26.4.4 and 26.4.5."""
    if not chi2 > 0:
        return 1.0
    half, powers = chi2 / 2, np.arange(dof % 2 / 2, dof / 2)
    logarithms = powers * math.log(half) - half - np.array([math.lgamma(power + 1) for power in powers])
    return min(float(np.exp(logarithms).sum()) + dof % 2 * math.erfc(math.sqrt(half)), 1.0)
