"""The surrogate as the shared checks read it: S, the slopes along it, Newton's step, and what is left to gain.

S starts as the paper's scaling for all the columns at once, with JS orthonormal. The residuals' own curvature, which
matters when they are large, then corrects it.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals.surrogate import Interpolant, singular_axes
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.factor import principal_axes, split
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import Task

UNSURE = 1e-5  # of |r|·|J|. The residuals' curvature is a second difference, and is known no better than this.
NO_SLOPE_SCALE = 1e-6  # of the largest singular value: what a direction with no slope is scaled by
LEAST_CURVATURE_LEFT = 0.02  # The residuals' curvature may leave no less of the Jacobian's than this part, in the step.
SOME_CURVATURE = 0.01  # Along the constraints, this part of unit curvature is some.


@saved
@dataclass(frozen=True)
class FitIterate(Iterate):
    fresh: bool = False  # it has probes of its own in every direction
    doubt: float = 0.0  # how much of a decrease the errors in its slopes could hide, or feign
    promise: float = np.nan  # what the Jacobian alone foresees over a long step, if there are no constraints


def is_fresh(iterate: Iterate) -> bool:
    return isinstance(iterate, FitIterate) and iterate.fresh


def iterate_at(state: State, interpolant: Interpolant, trial: Trial, fresh: bool) -> FitIterate:
    task, kernel, row = state.task, interpolant.kernel, trial.rows[0].copy()
    gradients = np.vstack([2 * interpolant.r @ interpolant.J, interpolant.slopes[interpolant.count :]]).T
    gradients[:, 1:][:, task.is_linear] = (task.coefficients * kernel.units).T
    multipliers = state.iterate.multipliers
    for _ in range(1 + (not task.is_linear.all())):  # the constraints' curvature is weighed by their multipliers
        Z, curvatures = _factor(task, interpolant, multipliers, trial.thorough)
        slopes = Z.T @ gradients
        slopes[curvatures == 0, 0] = 0.0
        direction = find_direction(task, trial.x, kernel.units[:, None] * Z, row[1 : 1 + task.m], slopes)
        multipliers = direction.multipliers
    u, live = direction.u, Z * (curvatures != 0)
    if len(direction.normals):
        across, along = split(direction.normals)
        live = live @ along
        if np.any(curvatures <= 0):  # a flat direction that the constraints forbid is no flat direction
            found, V = np.linalg.eigh(along.T * curvatures @ along)
            turn = np.hstack([across, along @ V])
            curvatures = np.append(np.full(across.shape[1], np.nan), np.sign(found) * (abs(found) > SOME_CURVATURE))
            Z, slopes, u = Z @ turn, turn.T @ slopes, u @ turn

    failed = trial.answered & np.isnan(trial.rows[:, 0])
    return FitIterate(
        trial.x, row, kernel.units[:, None] * Z, slopes, u, np.zeros(task.n), multipliers, curvatures, np.ones(task.n),
        direction.left, blind=bool(failed.any() and (trial.thorough or not fresh)), fresh=fresh,
        doubt=_doubt(task, interpolant, live),
    )  # fmt: skip


def _factor(task: Task, interpolant: Interpolant, multipliers: Array, thorough: bool) -> tuple[Array, Array]:
    """Columns in z that are conjugate in the Lagrangian's Hessian, and their curvatures: 1, −1, or 0 if none is seen.

    Only thorough probes can show that a curvature is negative.
    """
    kernel, r = interpolant.kernel, interpolant.r
    _, singular, V = interpolant.principal_slopes(interpolant.J, r)
    largest = singular.max(initial=0.0)
    weights = np.append(r, multipliers * ~task.is_linear / 2)
    A = interpolant.curvature(np.zeros(task.n), weights)
    if kernel.logarithmic.any():  # the Hessian in x has no part from the bending of the coordinates
        A -= np.diag(r @ interpolant.J * kernel.logarithmic * np.sign(kernel.origin))
    found, W = np.linalg.eigh(A)
    unsure = max(UNSURE, 10 * np.sqrt(kernel.noise) * kernel.rough) * np.linalg.norm(r) * largest
    W = W * ~interpolant.idle[:, None]
    A = V.T @ (W * np.where(abs(found) > unsure, found, 0.0)) @ W.T @ V

    live = (singular > 0) | (abs(np.diag(A)) > unsure)
    scales = np.sqrt(singular**2 + abs(np.diag(A)))[live]
    found, W = np.linalg.eigh((np.diag(singular**2) + A)[np.ix_(live, live)] / np.outer(scales, scales))
    Z, curvatures = V / (NO_SLOPE_SCALE * largest or 1.0), np.zeros(task.n)
    Z[:, live] = V[:, live] / scales @ W / np.sqrt(2 * np.maximum(abs(found), LEAST_CURVATURE_LEFT))
    curvatures[live] = np.where((found < -LEAST_CURVATURE_LEFT) & thorough, -1.0, 1.0)
    if np.count_nonzero(convex := curvatures == 1) > 1:  # probes along S must not be nearly parallel
        Z[:, convex] = Z[:, convex] @ principal_axes(Z[:, convex], np.ones(task.n))[1]
    return Z, curvatures


def _doubt(task: Task, interpolant: Interpolant, Z: Array) -> float:
    """The expected size of ½‖y‖², were the true slopes y along these columns zero."""
    squares = interpolant.amplitude * np.sum((Z.T @ interpolant.slope_errors) ** 2)
    squares = max(squares, np.sum(interpolant.slope_noise(Z) ** 2))
    along_r, along_J = _noise_shares(task, interpolant)
    from_values = interpolant.amplitude * interpolant.value_variance * along_J * interpolant.kernel.rough
    return float(2 * squares * interpolant.squares * along_r + from_values)


def noise_in_f(task: Task, interpolant: Interpolant, noise: float) -> float:
    """The deviation of ‖r + e‖², for errors e of this norm."""
    along_r, along_J = _noise_shares(task, interpolant)
    own = max(along_J**2 / task.n, 1 / task.objective.size)
    return float(noise * np.sqrt(4 * interpolant.squares * along_r + 2 * noise**2 * own))


def _noise_shares(task: Task, interpolant: Interpolant) -> tuple[float, float]:
    """The parts of an answer's squared error that lie along the residuals, and in the Jacobian's range."""
    r, U = interpolant.r, singular_axes(interpolant.J)[0]
    shares = interpolant.noise_share(np.column_stack([r / (np.linalg.norm(r) or 1.0), U]))
    shares *= interpolant.count / task.objective.size  # a sketch has fewer dimensions to share
    return float(shares[0]), float(min(shares[1:].sum(), 1.0))
