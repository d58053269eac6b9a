"""A point with its model of f, and how a probed trial becomes one: steps 4, 5 and 6, then step 1."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.model.direction import find_direction
from vf04.solver.model.factor import Frame
from vf04.solver.model.gauge import Gauge
from vf04.solver.model.scaling import Curvature, Scaled, paper_scaling, rescale
from vf04.solver.model.stencil import Differences, Stencil
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.task import Task

BLUR = 4  # A second difference has the errors of four values in it, and a third difference twice that.
SKEW_LIMIT = 3  # How far the values at a step's ends may move its mean curvature towards that at its end.
DAMPING = 0.2  # Powell's: the least curvature that an update takes from a Lagrangian, which need not be convex.
CORRECTIONS = 3  # Passes that bend a step onto the constraints' quadratic models. Each gains an order.


@dataclass(frozen=True)
class Cubic:
    """f's cubic terms: the sum of coefficient·vᵢvⱼvₖ over `triples`, where v = basis·u[block] for a step Su."""

    block: Index
    basis: Array
    triples: Index
    coefficients: Array

    def slopes(self, u: Array) -> Array:
        """What they add to the slopes at the end of the step."""
        v, slopes = (self.basis @ u[self.block])[self.triples], np.zeros(len(u))
        parts = self.coefficients[:, None] * v[:, [1, 0, 0]] * v[:, [2, 2, 1]]
        slopes[self.block] = np.bincount(self.triples.ravel(), parts.ravel(), len(self.block)) @ self.basis
        return slopes


@dataclass(frozen=True)
class Site:
    """`row` is the answer at x. The quadratic model's minimum is at x + Su, and curved constraints add S·bend."""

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
    skew: float = 0.0  # f's cubic term over its square term, along the step that led here
    whole: bool = False  # all the curvature was measured here
    blind: bool = False  # an undefined probe has left something unmeasured
    cubic: Cubic | None = None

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
    def weights(self) -> Array:
        """Those of `values` in the Lagrangian."""
        return _weights(self.multipliers)

    @property
    def change(self) -> np.float64:
        """What the model expects the whole step to add to f."""
        return np.float64(self.slopes[:, 0] @ self.u + self.u @ self.u / 2)

    def error(self, gauge: Gauge) -> np.float64:
        """The deviation of the error in the Lagrangian."""
        return np.float64(gauge.errors(self.values) @ abs(self.weights))

    def intervals(self, gauge: Gauge, trial: Trial, central: Mask | bool = True) -> Array:
        """For probes about a point that is here, or a step from here."""
        return gauge.intervals(trial.x, trial.frame.S, self.values, self.weights, central)

    def corrected(self, task: Task, surprise: Array) -> "Site":
        """Bend the step, given by how much the constraints at its end differ from their linear models."""
        direction = find_direction(task, self.x, self.S, self.values[1:] + surprise, self.slopes)
        bend = direction.u - self.u
        return replace(self, bend=bend) if not direction.left and bend @ bend < self.u @ self.u else self


def _weights(multipliers: Array) -> Array:
    return np.concatenate([[1.0], multipliers])


def build_site(
    task: Task, gauge: Gauge, trial: Trial, origin: Site, donor: Trial, *, unscaled: bool, use_gradient: bool
) -> Site:
    """The model at a trial whose probes are all answered. The step there, if there was one, came from `origin`.

    Third derivatives change slowly, so one trial of a round measures them for all: the `donor`.
    """
    q, stencil, x, row = 1 + task.m, trial.probes, trial.x, trial.rows[0].copy()
    pattern, errors = stencil.pattern, gauge.errors(row[:q])

    # Step 4: the slopes at the new point, along the old columns.
    found = _differences(task, trial, stencil, 0.0 if task.classic or unscaled else 1.0, use_gradient)
    measured = np.isfinite(found.slopes)
    blind = bool(np.isnan(trial.rows[:, 0]).any() or not measured.all())
    slopes = np.where(measured, found.slopes, 0.0)
    frame = Frame(trial.frame.S, np.hstack([slopes, trial.frame.slopes]), trial.frame.step)
    multipliers, normals = origin.multipliers, np.zeros((0, task.n))
    if task.m or (task.bounded and pattern.whole):
        multipliers, normals = _binding(task, x, frame.S, row[1:q], slopes, unscaled)
    weights = _weights(multipliers)

    # Step 5: automatic scaling.
    diagonal, scaled = found.curvatures @ weights, Scaled(frame, np.full(task.n, np.nan), np.ones(task.n))
    scales = task.options.scaling != "off"
    if task.classic and not len(pattern.line):
        frame = frame.scaled(paper_scaling(diagonal)) if scales else frame
    elif unscaled or ((scales or len(pattern.line)) and not np.isnan(diagonal).all()):
        error = float(errors @ abs(weights))
        if pattern.by_gradient and not gauge.noise_in_f:
            error = 0.0  # differences of gradients are not spoilt by f's last digits
        curvature = Curvature(diagonal, found.cross @ weights, np.sqrt(BLUR * error) / abs(stencil.h))
        scaled = rescale(frame, pattern, curvature, normals, gauge.extents(x), unscaled)
        frame = scaled.frame

    # Step 6: the update. It has nothing to add to curvature that is wholly measured.
    new, old, s = frame.slopes[:, :q] @ weights, frame.slopes[:, q:] @ weights, frame.step
    z = new - old
    skew = (6 * (origin.values - row[:q]) @ weights + 3 * (new + old) @ s) / (s @ z)
    if s.any() and not pattern.whole:
        frame = frame.updated(z if task.classic else _secant(task, s, z, skew))

    # Step 1.
    slopes = frame.slopes[:, :q].copy()
    direction = find_direction(task, x, frame.S, row[1:q], slopes)
    site = Site(
        x, row, frame.S, slopes, direction.u, np.zeros(task.n), direction.multipliers, scaled.curvatures, scaled.growth,
        direction.left, abs(skew), pattern.whole, blind, _cubic(trial, donor, scaled.basis, errors[0]),
    )  # fmt: skip
    if scaled.basis is not None and not task.is_linear.all():
        for _ in range(CORRECTIONS):
            v = scaled.basis @ (site.u + site.bend)[pattern.block]
            site = site.corrected(task, np.nan_to_num(np.einsum("i,j,ijk->k", v, v, found.cross[:, :, 1:])) / 2)
    return site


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


def _binding(task: Task, x: Array, S: Array, c: Array, slopes: Array, unscaled: bool) -> tuple[Array, Array]:
    """The multipliers that weigh the constraints' curvature, and the normals of what binds."""
    # Until S is scaled it knows nothing of f's units, so suppose that the step is about as long as the columns.
    unit = (np.linalg.norm(slopes[:, 0]) or 1.0) if unscaled else 1.0
    direction = find_direction(task, x, S, c, slopes / np.concatenate([[unit], np.ones(task.m)]))
    return direction.multipliers * unit, direction.normals


def _secant(task: Task, s: Array, z: Array, skew: float) -> Array:
    """The change in slopes that the update should believe."""
    if task.m and s @ z < DAMPING * (s @ s):
        damped: Array = s + (z - s) * (1 - DAMPING) * (s @ s) / (s @ s - s @ z)
        return damped
    return z * min(max(1 + skew, 1 / SKEW_LIMIT), SKEW_LIMIT) if np.isfinite(skew) else z


def _cubic(trial: Trial, donor: Trial, basis: Array | None, error: float) -> Cubic | None:
    if basis is None or not (donor.stencil and donor.answered.all()):
        return None
    pattern = donor.stencil.pattern
    alike = np.array_equal(pattern.block, trial.probes.pattern.block) and np.array_equal(donor.frame.S, trial.frame.S)
    if not (alike and len(pattern.triples)):
        return None
    return Cubic(pattern.block, basis, pattern.triples, donor.stencil.cubic_terms(donor.rows, 2 * BLUR * error))
