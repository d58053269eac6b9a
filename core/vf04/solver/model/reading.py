"""How a trial whose probes are answered becomes an iterate: the paper's steps 4, 5 and 6, and then step 1.

Each model puts these pieces together in its own `iterate_at`.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.iterate import Cubic, Iterate, lagrangian_weights
from vf04.solver.numerics.scaling import Curvature, Scaled, rescale
from vf04.solver.numerics.stencil import BLUR, Differences
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import Task

BENDING_PASSES = 3  # Passes that bend a step onto the constraints' quadratic models. Each gains an order.


@dataclass(frozen=True)
class Reading:
    """What a trial's probes show. The step to it, if there was one, came from the state's iterate.

    `frame` has the old columns of S. Its slopes are the new ones of f and the constraints, and then the old ones.
    """

    state: State
    trial: Trial
    differences: Differences
    frame: Frame
    weights: Array  # of f and the constraints in the Lagrangian
    normals: Array  # of the bounds and constraints that bind
    blind: bool  # an undefined probe has left something unmeasured

    @classmethod
    def of(cls, state: State, trial: Trial, assumed_curvature: float | Array) -> "Reading":
        """Step 4: the slopes at the new point, along the old columns."""
        task, found = state.task, _differences(state, trial, assumed_curvature)
        measured = np.isfinite(found.slopes)
        slopes = np.where(measured, found.slopes, 0.0)
        frame = Frame(trial.frame.S, np.hstack([slopes, trial.frame.slopes]), trial.frame.step)
        multipliers, normals = state.iterate.multipliers, np.zeros((0, task.n))
        if task.m or (task.bounded and trial.probes.pattern.whole):
            multipliers, normals = _binding(task, trial, slopes, state.unscaled)
        asked = measured[trial.probes.pattern.once] if trial.deferred else measured
        blind = bool(np.isnan(trial.rows[:, 0]).any() or not asked.all())
        return cls(state, trial, found, frame, lagrangian_weights(multipliers), normals, blind)

    @property
    def diagonal(self) -> Array:
        """The Lagrangian's curvature along each column, or NaN where it was not measured."""
        return self.differences.curvatures @ self.weights

    @property
    def errors(self) -> Array:
        return self.state.errors.deviations(self.trial.rows[0, : len(self.weights)])

    def scaled_to_curvature(self, diagonal: Array) -> Scaled:
        """Step 5, with all that the probes measured: cross terms too, and only what stands clear of f's error."""
        state, stencil = self.state, self.trial.probes
        wanted = state.task.options.scaling != "off" or len(stencil.pattern.line)
        if not (state.unscaled or (wanted and not np.isnan(diagonal).all())):
            return Scaled.without_curvature(self.frame)
        error = float(self.errors @ abs(self.weights))
        if stencil.pattern.by_gradient and not state.errors.noise_in_f:
            error = 0.0  # differences of gradients are not spoilt by f's last digits
        curvature = Curvature(diagonal, self.differences.cross @ self.weights, np.sqrt(BLUR * error) / abs(stencil.h))
        magnitudes = state.scales.magnitudes(self.trial.x)
        return rescale(self.frame, stencil.pattern, curvature, self.normals, magnitudes, state.unscaled)

    def secant(self, frame: Frame) -> tuple[Array, np.float64]:
        """The change z in the slopes over the step, and the skew: f's cubic term over its square term, along it."""
        q, weights, s = len(self.weights), self.weights, frame.step
        new, old = frame.slopes[:, :q] @ weights, frame.slopes[:, q:] @ weights
        z, fall = new - old, self.state.iterate.values - self.trial.rows[0, :q]
        return z, np.float64((6 * fall @ weights + 3 * (new + old) @ s) / (s @ z))

    @property
    def needs_update(self) -> bool:
        """Step 6 needs a step, and has nothing to add to curvature that is wholly measured."""
        return bool(self.frame.step.any()) and not self.trial.probes.pattern.whole

    def iterate(self, frame: Frame, scaled: Scaled, skew: float, cubic: Cubic | None = None) -> Iterate:
        """Step 1, from the frame as steps 5 and 6 have left it."""
        task, x, row, pattern = self.state.task, self.trial.x, self.trial.rows[0].copy(), self.trial.probes.pattern
        slopes = frame.slopes[:, : 1 + task.m].copy()
        direction = find_direction(task, x, frame.S, row[1 : 1 + task.m], slopes)
        iterate = Iterate(
            x, row, frame.S, slopes, direction.u, np.zeros(task.n), direction.multipliers,
            scaled.curvatures, scaled.growth, direction.left, abs(skew), pattern.whole, self.blind, cubic,
            partial=bool(self.trial.deferred) and len(pattern.once) < task.n,
        )  # fmt: skip
        if scaled.basis is not None and not task.is_linear.all():
            for _ in range(BENDING_PASSES):
                v = scaled.basis @ (iterate.u + iterate.bend)[pattern.block]
                surprise = np.nan_to_num(np.einsum("i,j,ijk->k", v, v, self.differences.cross[:, :, 1:])) / 2
                iterate = iterate.corrected(task, surprise)
        return iterate


def _differences(state: State, trial: Trial, assumed_curvature: float | Array) -> Differences:
    """Differences of the values, improved by what is known exactly: linear constraints, and f's gradient."""
    task, stencil = state.task, trial.probes
    q, S, pattern, gradients = 1 + task.m, trial.frame.S, stencil.pattern, trial.rows[:, task.gradient]
    found = stencil.read(trial.rows[0, :q], trial.rows[1:, :q], assumed_curvature)
    slopes, curvatures, cross = found.slopes, found.curvatures, found.cross
    if task.m:
        linear = np.flatnonzero(~task.is_answered)
        slopes[:, linear], curvatures[:, linear], cross[:, :, linear] = (task.coefficients @ S).T, 0.0, 0.0
        if state.unscaled:
            # Simulators often treat a start of equal or round values apart. A constraint that every probe moves the
            # same way has a jump there, or else no slope, so in neither case is its curvature of use.
            first, second = stencil.changes(trial.rows[0, 1:q], trial.rows[1:, 1:q])
            jumps = 1 + np.flatnonzero(np.all(first * second > 0, axis=0) & ~stencil.one_sided.all())
            curvatures[:, jumps], cross[:, :, jumps] = 0.0, 0.0
    if state.uses_gradient:
        slopes[:, 0] = gradients[0] @ S
    if trial.inferred is not None:
        slopes[:, 0] = trial.inferred
    if pattern.by_gradient and (k := pattern.pivots):
        H = (gradients[1 : 1 + k] - gradients[0]) @ S[:, pattern.block] / stencil.h[pattern.once, None]
        H[:, :k] = (H[:, :k] + H[:, :k].T) / 2
        cross[:, :, 0], curvatures[pattern.once, 0] = H, np.diag(H)
    return found


def _binding(task: Task, trial: Trial, slopes: Array, unscaled: bool) -> tuple[Array, Array]:
    """The multipliers that weigh the constraints' curvature, and the normals of what binds."""
    # Until S is scaled it knows nothing of f's units, so suppose that the step is about as long as the columns.
    unit = (np.linalg.norm(slopes[:, 0]) or 1.0) if unscaled else 1.0
    units = np.concatenate([[unit], np.ones(task.m)])
    direction = find_direction(task, trial.x, trial.frame.S, trial.rows[0, 1 : 1 + task.m], slopes / units)
    return direction.multipliers * unit, direction.normals
