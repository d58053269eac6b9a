"""The paths along which a step can go from an iterate. On each, α = 1 is the model's minimum.

The paper's is a straight line. Where all the curvature is known, a curved path does better: short steps turn towards
steepest descent, as Levenberg and Marquardt's do, and third derivatives bend it along a valley, as in Chebyshev's
method.
"""

from dataclasses import replace

import numpy as np

from vf04.solver.numerics.box import DUST, margins, on_bound
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.factor import Frame, principal_axes, spans, split
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.scaling import EIGEN_FLOOR
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.task import EPS, Task

SNAP = 1e-9  # A step that stops this part of its length short of a bound was meant to reach it.
TOUCH = 1e-6  # in magnitudes: the furthest that a variable is moved to rest on a bound
CURVATURE_SHIFT = 2  # Negative curvature is lifted by so many times itself. Less makes steps leap into other basins.
MOST_BEND = 0.5  # of the step's length. A correction that is larger than this is no correction.
MOST_LOG_STEP = 0.7  # of a logarithm, on a straight path. A variable that moves further may be about to cross zero.
DAMPINGS = np.geomspace(1e-3, 1e3, 25)  # The λ that are tried for a given length, about a first estimate.


class StraightPath:
    """x + αp. Beyond α = 1 it is turned by whatever bounds and constraints it meets.

    The variables in `logarithmic` move by factors, not by amounts. That straightens the valleys in which a product of
    parameters is constant, which are the commonest in fits.
    """

    def __init__(self, task: Task, iterate: Iterate, magnitudes: Array, logarithmic: Mask | None = None) -> None:
        self.task, self.iterate, self.magnitudes = task, iterate, magnitudes
        self.rates = np.zeros(task.n) if logarithmic is None else np.where(logarithmic, 1 / iterate.x, 0)
        self.length = self._span(iterate.S @ iterate.u)

    def _span(self, p: Array) -> np.float64:
        return np.float64(spans(p[:, None], self.magnitudes)[0])

    def trial(self, alpha: float) -> Trial:
        task, iterate = self.task, self.iterate
        step = alpha * iterate.u
        # Near an edge, a shortened step still goes all the way back to the margin inside it.
        if (alpha > 1 and (task.bounded or task.m)) or (task.m and margins(task).any()):
            slopes = iterate.slopes * np.concatenate([[alpha], np.ones(task.m)])
            step = find_direction(task, iterate.x, iterate.S, iterate.values[1:], slopes).u
        step = step + alpha**2 * iterate.bend
        x = self._end_of(step)
        if not self.rates.any():
            return self._trial_at(x, iterate.S, step, alpha)
        x, factors = self._grown(x, np.where(abs((x - iterate.x) * self.rates) < MOST_LOG_STEP, self.rates, 0))
        return self._trial_at(x, iterate.S * factors[:, None], step, alpha)  # S goes along with the logarithms

    def _grown(self, x: Array, rates: Array) -> tuple[Array, Array]:
        """Where a step to x ends if it is taken in the logarithms, and the factors by which it moves the variables."""
        rates = np.where(on_bound(self.task, x), 0, rates)
        factors = np.exp((x - self.iterate.x) * rates)
        return self.task.inside(np.where(rates != 0, self.iterate.x * factors, x)), factors

    def _end_of(self, step: Array) -> Array:
        task, x = self.task, self.iterate.x + self.iterate.S @ step
        if task.bounded:
            moves = x - self.iterate.x
            slack = SNAP * (abs(self.iterate.S) @ abs(step)) + DUST * self._span(moves) * self.magnitudes
            if not task.m:  # a minimum that only touches a bound is put on it, where f can't tell the difference
                unseen = 2 * np.sqrt(EPS * abs(self.iterate.f)) * np.linalg.norm(self.iterate.S, axis=1)
                slack += np.fmin(unseen, TOUCH * self.magnitudes)
            nearer = np.where(x - task.lower <= task.upper - x, task.lower, task.upper)
            x = np.where(abs(x - nearer) <= slack, nearer, x)
        return task.inside(x)

    def _trial_at(self, x: Array, S: Array, step: Array, alpha: float) -> Trial:
        trial = Trial.at(self.task, x, Frame(S, self.iterate.slopes, step), alpha)
        return replace(trial, reach=alpha * self.length, logarithmic=bool(self.rates.any()))


class CurvedPath(StraightPath):
    """The minima of the model + λ‖p‖²/2, with p in the variables' magnitudes. It heeds bounds, but not constraints."""

    def __init__(self, task: Task, iterate: Iterate, magnitudes: Array, logarithmic: Mask | None = None) -> None:
        super().__init__(task, iterate, magnitudes, logarithmic)
        S, y = iterate.S, iterate.slopes[:, 0]
        H = np.diag(np.where(iterate.curvatures < 0, iterate.curvatures, 1.0))
        self._inverse = None
        if self.rates.any():
            self._inverse = np.linalg.pinv(np.nan_to_num(S / magnitudes[:, None]), 0.0) / magnitudes
            H = H + S.T @ (S * (y @ self._inverse * self.rates)[:, None])

        # The axes of the path are combinations of the iterate's columns: conjugate, orthogonal, and along the bounds.
        self._staying = on_bound(task, iterate.x) & (self._end_of(iterate.u) == iterate.x)
        self._live = (y != 0) | (abs(iterate.curvatures) > 0)  # a variable with no effect is left exactly alone
        axes = np.eye(task.n)[:, self._live]
        if self._staying.any() and axes.size:
            axes = axes @ split((S / magnitudes[:, None])[self._staying] @ axes)[1]
        if axes.size and (self.rates.any() or iterate.is_concave):
            axes = _convex_axes(H, axes, S, magnitudes)
        self._lengths, V = principal_axes(S @ axes, magnitudes)
        self._axes = axes @ V
        self._columns = np.where(self._staying[:, None], 0.0, S @ self._axes)
        self._y = y @ self._axes
        self.length = self._span(self._columns @ self._y)

    def trial(self, alpha: float) -> Trial:
        iterate, (y, d) = self.iterate, self._damped(alpha)
        step = self._least(y, d)
        if iterate.cubic and self._inverse is None:
            bend = self._least(y + iterate.cubic.slopes(step) @ self._axes, d) - step
            ratio = self._span(iterate.S @ bend) / self._span(iterate.S @ step)
            step = step + bend * min(1.0, MOST_BEND / ratio) if np.isfinite(ratio) else step
        x = np.where(self._staying, iterate.x, self._end_of(step))
        if self._inverse is not None:
            x, _ = self._grown(x, self.rates)
            step = self._live * (self._inverse @ (x - iterate.x))
        return self._trial_at(x, iterate.S, step, alpha)

    def decrease(self, alpha: float) -> np.float64:
        """What the model expects a step to gain."""
        step = self._least(*self._damped(alpha))
        return np.float64(-self.iterate.slopes[:, 0] @ step - step @ step / 2)

    def _damped(self, alpha: float) -> tuple[Array, Array]:
        """The slopes, and the factors on the axes, with which the model's minimum lies α of the whole length away."""
        if alpha >= 1 or not self.length > 0:
            return alpha * self._y, np.ones(len(self._y))
        squares, wanted = self._lengths**2, alpha * self.length
        estimate = np.max((abs(self._y) * self._lengths / wanted - alpha) / squares)  # if one axis did it all
        dampings = abs(estimate) * DAMPINGS
        lengths = spans(self._columns @ (self._y / (1 + np.outer(dampings, squares))).T, self.magnitudes)
        damping = np.exp(np.interp(-np.log(wanted), np.maximum.accumulate(-np.log(lengths)), np.log(dampings)))
        d = (1 + damping * squares) ** -0.5
        return self._y * min(1.0, wanted / self._span(self._columns @ (self._y * d**2))), d

    def _least(self, y: Array, d: Array) -> Array:
        direction = find_direction(self.task, self.iterate.x, self._columns * d, np.zeros(0), (y * d)[:, None])
        return self._axes @ (d * direction.u)


def _convex_axes(H: Array, axes: Array, S: Array, magnitudes: Array) -> Array:
    """Combinations of the axes that are conjugate in H, once it is shifted to be positive definite."""
    lengths, V = principal_axes(S @ axes, magnitudes)
    axes = axes @ V
    H = axes.T @ H @ axes
    if not np.isfinite(relative := H / np.outer(lengths, lengths)).all():
        return axes
    H = H + np.diag(CURVATURE_SHIFT * max(-np.linalg.eigvalsh(relative)[0], 0) * lengths**2)
    d = np.maximum(abs(np.diag(H)), EIGEN_FLOOR) ** -0.5
    curvatures, V = np.linalg.eigh(H * np.outer(d, d))
    convex: Array = axes @ (d[:, None] * V / np.sqrt(np.maximum(abs(curvatures), EIGEN_FLOOR)))
    return convex
