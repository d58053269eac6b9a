"""A point with its quadratic model, and how a probed trial becomes one: steps 4, 5 and 6, then step 1."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.direction import find_direction
from vf04.solver.factor import Frame
from vf04.solver.gauge import Gauge
from vf04.solver.records import Array
from vf04.solver.scaling import Curvature, Scaled, paper_scaling, rescale
from vf04.solver.stencil import Differences, Stencil
from vf04.solver.task import Task
from vf04.solver.trial import Trial

BLUR = 4  # A second difference has the errors of four values in it.
CUBIC_LIMIT = 3  # How far the values at a step's ends may move its mean curvature towards that at its end.
DAMPING = 0.2  # Powell's: the least curvature that an update takes from a Lagrangian, which need not be convex.
SNAP = 1e-9  # A step that stops this part of its length short of a bound was meant to reach it.


@dataclass(frozen=True)
class Site:
    """`row` is the answer at x. The model's minimum is at x + Su, and the path there is x + S(αu + α²·bend)."""

    x: Array
    row: Array
    S: Array
    slopes: Array
    u: Array
    bend: Array
    multipliers: Array
    curvatures: Array  # these two as in `Scaled`
    growth: Array
    left: float = 0.0  # the part of the constraints' violation that the step leaves
    cubic: float = 0.0  # how far from a quadratic f was along the step that led here
    whole: bool = False  # all the curvature was measured here
    blind: bool = False  # an undefined probe has left something unmeasured
    age: int = 0

    @classmethod
    def unexplored(cls, task: Task, x: Array, S: Array, row: Array | None = None) -> "Site":
        zero, row = np.zeros(task.n), np.full(task.row_size, np.nan) if row is None else row
        return cls(x, row, S, np.zeros((task.n, 1 + task.m)), zero, zero, np.zeros(task.m), zero * np.nan, zero + 1)

    @property
    def f(self) -> np.float64:
        return np.float64(self.row[0])

    @property
    def values(self) -> Array:
        """f and the constraints."""
        return self.row[: self.slopes.shape[1]]

    @property
    def change(self) -> np.float64:
        """What the model expects the whole step to add to f."""
        return np.float64(self.slopes[:, 0] @ self.u + self.u @ self.u / 2)

    def error(self, gauge: Gauge) -> np.float64:
        """The deviation of the error in the Lagrangian."""
        return np.float64(gauge.errors(self.values) @ lagrangian(abs(self.multipliers)))

    def trial(self, task: Task, alpha: float) -> Trial:
        """The point at α along the path. Beyond α = 1 the path is bent by whatever bounds and constraints it meets."""
        step = alpha * self.u + min(alpha, 1.0 if task.m else alpha) ** 2 * self.bend
        if alpha > 1 and (task.bounded or task.m):
            slopes = self.slopes * np.concatenate([[alpha], np.ones(task.m)])
            step = find_direction(task, self.x, self.S, self.values[1:], slopes).u + alpha**2 * self.bend * (task.m > 0)
        x = self.x + self.S @ step
        if task.bounded:
            slack = SNAP * (abs(self.S) @ abs(step))
            x = np.where(x - slack <= task.lower, task.lower, np.where(x + slack >= task.upper, task.upper, x))
        return Trial.at(task, task.inside(x), Frame(self.S, self.slopes, step), alpha)

    def corrected(self, task: Task, surprise: Array) -> "Site":
        """Bend the path, given by how much the constraints at its end differ from their linear models."""
        direction = find_direction(task, self.x, self.S, self.values[1:] + surprise, self.slopes)
        bend = direction.u - self.u
        return replace(self, bend=bend) if not direction.left and bend @ bend < self.u @ self.u else self


def lagrangian(multipliers: Array) -> Array:
    """The weights of f and the constraints."""
    return np.concatenate([[1.0], multipliers])


def build_site(
    task: Task, gauge: Gauge, trial: Trial, stencil: Stencil, origin: Site, *, unscaled: bool, use_gradient: bool
) -> Site:
    """The model at a trial whose probes are all answered. The step there, if there was one, came from `origin`."""
    q, pattern, x, row = 1 + task.m, stencil.pattern, trial.x, trial.rows[0].copy()
    errors = gauge.errors(row[:q])

    # Step 4: the slopes at the new point, along the old columns.
    found = _differences(task, trial, stencil, 0.0 if task.classic or unscaled else 1.0, use_gradient)
    blind = bool(np.isnan(trial.rows[:, 0]).any() or not np.isfinite(found.slopes).all())
    slopes = np.nan_to_num(found.slopes, posinf=0.0, neginf=0.0)
    frame = Frame(trial.frame.S, np.hstack([slopes, trial.frame.slopes]), trial.frame.step)
    multipliers, normals = origin.multipliers, np.zeros((0, task.n))
    if task.m or (task.bounded and pattern.whole):
        multipliers, normals = _binding(task, gauge, x, frame.S, row[1:q], slopes, unscaled)
    weights = lagrangian(multipliers)

    # Step 5: automatic scaling.
    diagonal, scaled = found.curvatures @ weights, Scaled(frame, np.full(task.n, np.nan), np.ones(task.n))
    blur = np.sqrt(BLUR * (errors @ abs(weights))) / abs(stencil.h)
    if task.classic and not len(pattern.line):
        frame = frame if task.options.scaling == "off" else frame.scaled(paper_scaling(diagonal))
    elif unscaled or (not np.isnan(diagonal).all() and (task.options.scaling != "off" or len(pattern.line))):
        if pattern.by_gradient and errors[0] <= 1e3 * np.spacing(abs(row[0])):
            blur = 0 * blur  # exact gradients are not spoilt by f's last digits
        curvature = Curvature(diagonal, found.cross @ weights, blur)
        scaled = rescale(frame, pattern, curvature, normals, gauge.extents(x), unscaled)
        frame = scaled.frame

    # Step 6: the update. It has nothing to add to curvature that is wholly measured.
    new, old, s = frame.slopes[:, :q] @ weights, frame.slopes[:, q:] @ weights, frame.step
    z = new - old
    cubic = (6 * (origin.values - row[:q]) @ weights + 3 * (new + old) @ s) / (s @ z)
    if s.any() and not pattern.whole:
        frame = frame.updated(z if task.classic else _secant(task, s, z, cubic))

    slopes = frame.slopes[:, :q].copy()
    direction = find_direction(task, x, frame.S, row[1:q], slopes)
    site = Site(
        x, row, frame.S, slopes, direction.u, np.zeros(task.n), direction.multipliers, scaled.curvatures, scaled.growth,
        direction.left, abs(cubic), pattern.whole, blind, trial.age,
    )  # fmt: skip
    if scaled.basis is not None and not task.is_linear.all():
        for _ in range(3):
            v = scaled.basis @ (site.u + site.bend)[pattern.block]
            site = site.corrected(task, np.nan_to_num(np.einsum("i,j,ijk->k", v, v, found.cross[:, :, 1:])) / 2)
    return site


def _binding(
    task: Task, gauge: Gauge, x: Array, S: Array, c: Array, slopes: Array, unscaled: bool
) -> tuple[Array, Array]:
    """The multipliers that weigh the constraints' curvature, and the normals of what binds."""
    # Until S is scaled it knows nothing of f's units, so suppose that the step is about as long as the columns.
    unit = (np.linalg.norm(slopes[:, 0]) or 1.0) if unscaled else 1.0
    direction = find_direction(task, x, S, c, slopes / np.concatenate([[unit], np.ones(task.m)]))
    return direction.multipliers * unit, direction.normals


def _secant(task: Task, s: Array, z: Array, cubic: float) -> Array:
    """The change in slopes that the update should believe."""
    if task.m and s @ z < DAMPING * (s @ s):
        return s + (z - s) * (1 - DAMPING) * (s @ s) / (s @ s - s @ z)
    return z * np.clip(1 + np.nan_to_num(cubic), 1 / CUBIC_LIMIT, CUBIC_LIMIT)


def _differences(task: Task, trial: Trial, stencil: Stencil, assumed: float, use_gradient: bool) -> Differences:
    """Differences of the values, improved by what is known exactly: linear constraints, and f's gradient."""
    q, S, pattern = 1 + task.m, trial.frame.S, stencil.pattern
    found = stencil.read(trial.rows[0, :q], trial.rows[1:, :q], assumed)
    slopes, curvatures, cross = found.slopes, found.curvatures, found.cross
    if task.m:
        linear = np.flatnonzero(~task.is_answered)
        slopes[:, linear], curvatures[:, linear], cross[:, :, linear] = (task.coefficients @ S).T, 0.0, 0.0
    if use_gradient:
        slopes[:, 0] = trial.rows[0, q:] @ S
    if pattern.by_gradient and (k := pattern.pivots):
        H = (trial.rows[1 : 1 + k, q:] - trial.rows[0, q:]) @ S[:, pattern.block] / stencil.h[pattern.once, None]
        H[:, :k] = (H[:, :k] + H[:, :k].T) / 2
        cross[:, :, 0], curvatures[pattern.once, 0] = H, np.diag(H)
    return found
