"""The step: the least of the surrogate's own sum of squares, within a radius, the bounds and the constraints.

The expected square of the surrogate's error is added, times a `caution`. So a step goes far along directions that the
sample has explored, as along a valley, and stays short in the others. The minimum is found by Levenberg and
Marquardt's method on the surrogate, which costs no evaluations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vf04.solver.model.residuals.surrogate import Interpolant, Prediction
from vf04.solver.model.residuals.tuning import strides
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.path import SNAP
from vf04.solver.records import Array
from vf04.solver.task import Task

ITERATIONS, STRIDE_CUTS = 8, 12
ENOUGH = 1e-2  # An iteration that adds only this part to the gain is the last.
MERIT_DIGITS = 1e-12  # of f: no surrogate is right to more digits than that
LARGE_RESIDUALS = 0.8  # If one leaves this part of f, the residuals are large, and their own curvature counts.
STEP_DAMPING = 1e-26  # of the largest curvature
CONSTRAINED_SINGULAR = 1e-14  # The quadratic program needs better conditioning than that.


class Step(NamedTuple):
    """`merit` is the surrogate's, with the penalties and the caution."""

    z: Array
    prediction: Prediction
    merit: float


@dataclass(frozen=True)
class Quadratic:
    """Half the merit about a step, as gradient·v + ½Σ curvatures·v², for a further move axes·v."""

    axes: Array
    curvatures: Array
    gradient: Array


class Descent:
    """`penalties` price the constraints' violations, and `multipliers` weigh their curvature."""

    def __init__(self, task: Task, interpolant: Interpolant, penalties: Array, multipliers: Array) -> None:
        self.task, self.interpolant, self.penalties, self.multipliers = task, interpolant, penalties, multipliers
        kernel = interpolant.kernel
        ends = kernel.position(np.array([task.lower, task.upper]))  # the logarithm never reaches a bound beyond zero
        self._ends, longest = np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends), strides(task) / kernel.units
        self._box = task.within(*np.clip(self._ends, -longest, longest))
        self._linear = task.coefficients * kernel.units
        self._caution = 0.0

    def step(self, radius: float, caution: float, near: Step | None = None) -> Step:
        """`near` is a step that was found for another radius."""
        self._caution = caution * self.interpolant.amplitude * bool(self.interpolant.spare)
        step = origin = self._at(np.zeros(self.task.n))
        if near and (guess := self._at(_within(near.z, radius))).merit < step.merit:
            step = guess
        return self._descend(step, radius, origin.merit)

    def step_from(self, start: Step, radius: float) -> Step:
        """With no caution, from a step that may have gone uphill."""
        self._caution = 0.0
        return self._descend(self._at(start.z), radius, self._at(np.zeros(self.task.n)).merit)

    def _descend(self, step: Step, radius: float, first_merit: float) -> Step:
        interpolant = self.interpolant
        stride, damping, slow = np.inf, 0.0, bool(self.multipliers.any())
        for _ in range(ITERATIONS if interpolant.spare else 1):
            slopes = self._slopes_at(step.z)
            U, singular, V = interpolant.principal_slopes(slopes[: interpolant.count], step.prediction.residuals)
            quadratic = self._quadratic(
                step, Quadratic(V, singular**2, singular * (step.prediction.residuals @ U)), slow, damping
            )
            for _ in range(STRIDE_CUTS):
                move, damping = self._move(step, quadratic, slopes, radius, stride)
                found = self._at(step.z + move)
                if not found.merit < step.merit:  # a straight move leaves a curved valley, so fall back into it
                    found = self._corrected(
                        step, found, slopes, Quadratic(V, singular**2, singular), U, quadratic, damping
                    )
                    found = found if np.linalg.norm(found.z) <= 1.1 * radius else self._at(_within(found.z, radius))
                if found.merit < step.merit:
                    break
                stride = float(np.linalg.norm(move)) / 3
            else:
                break
            gain, slow = (
                step.merit - found.merit,
                found.merit > LARGE_RESIDUALS * step.merit or bool(self.multipliers.any()),
            )
            step, stride = found, 2 * stride
            if (
                gain < ENOUGH * min(step.merit, abs(first_merit - step.merit))
                or step.merit < MERIT_DIGITS * first_merit
            ):
                break
        return step

    def linear_step(self, radius: float) -> Step:
        """Levenberg and Marquardt's plain step, from the Jacobian alone."""
        step, slopes = self._at(np.zeros(self.task.n)), self._slopes_at(np.zeros(self.task.n))
        U, singular, V = self.interpolant.principal_slopes(self.interpolant.J, self.interpolant.r)
        quadratic = Quadratic(V, singular**2, singular * (self.interpolant.r @ U))
        return self._at(self._move(step, quadratic, slopes, radius, np.inf)[0])

    def promise(self) -> float:
        """What the Jacobian alone says that a step of one unit would gain."""
        change = self.interpolant.J @ self.linear_step(1.0).z
        return max(float(-change @ (2 * self.interpolant.r + change)), 0.0)

    def point(self, z: Array) -> Array:
        """A step that ends all but on a bound was meant to reach it."""
        task, kernel = self.task, self.interpolant.kernel
        x = kernel.point(z)
        if task.bounded:
            slack = SNAP * np.linalg.norm(z)
            x = np.where(z - slack <= self._ends[0], task.lower, x)
            x = np.where(z + slack >= self._ends[1], task.upper, x)
        return task.inside(np.where(self.interpolant.idle, kernel.origin, x))

    def _at(self, z: Array) -> Step:
        task, z = self.task, self._inside(z)
        prediction = self.interpolant.at(z)
        merit = prediction.residuals @ prediction.residuals + self._caution * prediction.variance
        if task.m:
            prediction.constraints[task.is_linear] = self.interpolant.linear_values(task) + self._linear @ z
            merit += self.penalties @ task.violations(prediction.constraints)
        return Step(z, prediction, float(merit))

    def _slopes_at(self, z: Array) -> Array:
        slopes = self.interpolant.slopes_at(z)
        slopes[self.interpolant.count :][self.task.is_linear] = self._linear
        return slopes

    def _quadratic(self, step: Step, gauss_newton: Quadratic, slow: bool, damping: float) -> Quadratic:
        """Add the caution's terms, and the residuals' own curvature if it leaves the whole convex.

        The sum is formed along the Jacobian's singular vectors, so that its condition number is never squared.
        """
        interpolant, V, gradient = self.interpolant, gauss_newton.axes, gauss_newton.gradient
        additions = []
        if self._caution:
            covariance, half_gradient = interpolant.slope_variance(step.z)
            additions, gradient = [self._caution * covariance], gradient + self._caution * half_gradient @ V
        if slow and interpolant.spare:
            weights = np.append(step.prediction.residuals, self.multipliers * ~self.task.is_linear / 2)
            additions.insert(0, interpolant.curvature(step.z, weights) + sum(additions))
        shift = damping + STEP_DAMPING * gauss_newton.curvatures[0]
        for addition in additions:
            H = V.T @ addition @ V + np.diag(gauss_newton.curvatures + shift)
            scales = np.sqrt(abs(np.diag(H)))
            try:
                _, singular, Wt = np.linalg.svd(np.linalg.cholesky(H / np.outer(scales, scales)).T * scales)
            except np.linalg.LinAlgError:
                continue
            return Quadratic(V @ Wt.T, singular**2 - shift, Wt @ gradient)
        return Quadratic(V, gauss_newton.curvatures, gradient)

    def _move(
        self, step: Step, quadratic: Quadratic, slopes: Array, radius: float, stride: float
    ) -> tuple[Array, float]:
        """The quadratic's minimum within the radius of the iterate and a stride from the step, and its damping."""
        e, g, here = quadratic.curvatures, quadratic.gradient, step.z @ quadratic.axes
        damping = damping_for(e, g - e * here, radius)
        move = -(g + damping * here) / (e + damping)
        if self.task.m or np.any(self._inside(end := step.z + quadratic.axes @ move) != end):
            move, damping = self._barred_move(step, quadratic, slopes, radius, damping)
            return _within(move, stride), damping
        if np.linalg.norm(move) > stride:
            g = g + damping * here
            move = -g / (e + damping + damping_for(e + damping, g, stride))
        return quadratic.axes @ move, damping

    def _inside(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self._box.lower), self._box.upper)

    def _barred_move(
        self, step: Step, quadratic: Quadratic, slopes: Array, radius: float, damping: float
    ) -> tuple[Array, float]:
        """Bounds and constraints change a move's length, so the damping is sought again, with them in the way."""
        least = max(CONSTRAINED_SINGULAR * quadratic.curvatures.max(), -2 * quadratic.curvatures.min())
        damping = max(damping, least, 0.0 if least else 1.0)
        move = self._programmed(step, quadratic, slopes, damping, step.prediction.constraints)
        for _ in range(STRIDE_CUTS):
            if damping <= least or np.linalg.norm(step.z + move) > radius / 2:
                break
            less = max(damping / 8, least) if damping > quadratic.curvatures.min() / 10 else least
            longer = self._programmed(step, quadratic, slopes, less, step.prediction.constraints)
            if np.linalg.norm(step.z + longer) > 1.1 * radius:
                break
            move, damping = longer, less
        return _within(step.z + move, 1.1 * radius) - step.z, damping

    def _programmed(self, step: Step, quadratic: Quadratic, slopes: Array, damping: float, c: Array) -> Array:
        """The damped move that keeps to the bounds, and to the constraints as they are linearised with the values c."""
        scales = (quadratic.curvatures + damping) ** -0.5
        S, gradient = quadratic.axes * scales, (quadratic.gradient + damping * step.z @ quadratic.axes) * scales
        along = np.column_stack([gradient, (slopes[self.interpolant.count :] @ S).T])
        return S @ find_direction(self._box, step.z, S, c, along).u

    def _corrected(
        self,
        step: Step,
        found: Step,
        slopes: Array,
        jacobian: Quadratic,
        U: Array,
        quadratic: Quadratic,
        damping: float,
    ) -> Step:
        """A second-order correction: take back what the curvature has added to the residuals and the constraints."""
        move, count = found.z - step.z, self.interpolant.count
        if self.task.m:
            c = found.prediction.constraints - slopes[count:] @ move
            plain = self._programmed(step, quadratic, slopes, damping, step.prediction.constraints)
            return self._at(found.z + self._programmed(step, quadratic, slopes, damping, c) - plain)
        surprise = found.prediction.residuals - step.prediction.residuals - slopes[:count] @ move
        floor = 2 * damping + quadratic.curvatures.min()
        return self._at(found.z - jacobian.axes @ (jacobian.gradient * (surprise @ U) / (jacobian.curvatures + floor)))


def damping_for(curvatures: Array, gradient: Array, radius: float) -> float:
    """The least λ for which gradient / (curvatures + λ) lies within the radius, by Moré and Sorensen's iteration."""
    least = max(STEP_DAMPING * curvatures.max(), -1.0001 * curvatures.min(), np.finfo(float).tiny)
    damping = max(least, np.max(abs(gradient) / radius - curvatures))
    for _ in range(20):
        move = gradient / (curvatures + damping)
        if not (length := np.sqrt(move @ move)) > 1.02 * radius:
            break
        damping += (length / radius - 1) * length**2 / (move @ (move / (curvatures + damping)))
    return float(damping)


def _within(z: Array, radius: float) -> Array:
    length = np.linalg.norm(z)
    return z * (radius / length) if length > radius else z
