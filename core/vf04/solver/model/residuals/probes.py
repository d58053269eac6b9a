"""Where a fit's probes go, and how long they are."""

import numpy as np

from vf04.solver.model.residuals.newton import FitIterate
from vf04.solver.model.residuals.surrogate import Posterior, singular_axes
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.stencil import Pattern, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

# Lengths in the kernel's coordinates. They are not round, lest exact values look rounded.
SHORT = 1e-7 * np.sqrt(1.1)  # of a lone probe
CENTRAL = 1e-3 * np.sqrt(1.1)  # of a pair that measures curvature too
LONGEST = 0.3
FINE = 1e-5  # of a unit of χ²: about the gain that the error of such a probe could feign
OF_THE_STEP = 0.03  # A probe of this part of the step costs little accuracy, and stands clear of unnoticed noise.
BALANCED = 2.0  # A difference's errors from noise and from curvature are equal at so many times √(noise / curvature).
WITHIN_THE_LOSS = 3e-3  # of its scale: the most by which a pair of probes should change a residual
MOST_SHARP = 5.0  # Curvature of more times the slopes than this may be the noise's own.
CLEAR, WEAKEST = 30, 1e3  # Along a weak direction a probe is stretched, up to so far, to change r by so many errors.
FLAT = 1e-6  # of the Jacobian's norm: the least slope by which a column is scaled


def frame_for(state: State, posterior: Posterior, z: Array, least_known_first: bool) -> Frame:
    """Columns for the probes about the step z: orthogonal in the kernel's coordinates, and of unit curvature in f."""
    kernel, task = posterior.kernel, state.task
    V = np.linalg.eigh(posterior.slope_variance(z)[0])[1] if least_known_first else singular_axes(posterior.J)[2]
    V = V[:, ::-1]
    slopes = np.linalg.norm(posterior.J @ V, axis=0)
    scales = np.sqrt(2) * np.maximum(slopes, FLAT * slopes.max() or 1.0)
    gradients = np.vstack([2 * posterior.r @ posterior.J, np.zeros((task.m, task.n))]).T
    units = kernel.growth(kernel.point(z)) * kernel.units
    return Frame(units[:, None] * V / scales, V.T @ gradients / scales[:, None], z @ V * scales)


def balanced(state: State, posterior: Posterior) -> float:
    """The length of a lone probe, at which the errors from noise and from curvature are about equal."""
    slope = np.linalg.norm(posterior.J)
    noise = np.fmax(state.scales.constraint_noise, posterior.kernel.error / slope if slope else 0)
    if posterior.kernel.rough and posterior.spare > 2 and slope:
        noise /= np.clip(posterior.sharpness, 1, MOST_SHARP)
    return float(np.clip(BALANCED * np.sqrt(noise), SHORT, LONGEST))


def intervals(state: State, posterior: Posterior, x: Array, S: Array) -> tuple[Array, Array]:
    """Along the columns of S about x: the intervals of lone probes, and of pairs."""
    kernel, scales = posterior.kernel, state.scales
    Z = S / (kernel.growth(x) * kernel.units)[:, None]
    lengths, lone = np.linalg.norm(Z, axis=0), balanced(state, posterior)
    weak = CLEAR * kernel.error * lengths / np.linalg.norm(posterior.J @ Z, axis=0)
    spans = np.fmax(lone, np.fmin(weak, min(WEAKEST * lone, LONGEST)))
    pair, fit, iterate = CENTRAL * scales.fineness, state.task.problem.fit, state.iterate
    if fit and fit.loss != "squares":  # a robust loss bends within its scale, however smooth the outputs are
        pair = min(pair, max(WITHIN_THE_LOSS * fit.loss_scale / abs(posterior.J).max(), pair / 100))
    step = np.max(abs(x - iterate.x if np.any(x != iterate.x) else iterate.S @ iterate.u) / kernel.units)
    # Far from its last digits, a fit to stated errors has no use for short probes.
    is_coarse = (
        state.task.chi2_unit and isinstance(iterate, FitIterate) and iterate.promise > FINE * state.task.chi2_unit
    )
    spans = np.fmax(spans, pair / 3 if is_coarse else min(OF_THE_STEP * step, pair / 3))
    return spans / lengths, np.maximum(spans, pair) / lengths


def pattern_for(n: int, budget: int) -> Pattern:
    """Slopes first, then each column's curvature, then cross terms."""
    columns, budget = np.arange(n), max(budget, 0)
    pivots = sum(pair_count(k, n) <= budget - 2 * n for k in range(1, n + 1)) if budget > 2 * n else 0
    return Pattern(columns[:budget], columns[: max(budget - n, 0)], columns, pivots)


def add(state: State, posterior: Posterior, trial: Trial, pattern: Pattern, thorough: bool = False) -> None:
    task, paired = state.task, np.isin(np.arange(state.task.n), pattern.twice) | pattern.line.any()
    if posterior.kernel.rough:  # a long probe must not change the sign of what may be a rate or a variance
        side = np.sign(state.trail.start) * (trial.x * state.trail.start > 0)
        task = task.within(
            np.where(side > 0, np.maximum(task.lower, 0), task.lower),
            np.where(side < 0, np.minimum(task.upper, 0), task.upper),
        )
    lone, pairs = intervals(state, posterior, trial.x, trial.frame.S)
    held, _ = trial.hold_bounds(task, np.where(paired, pairs, lone))
    if held.any():
        lone, pairs = intervals(state, posterior, trial.x, trial.frame.S)
    trial.lay_out(pattern, np.where(paired, pairs, lone), held, thorough)
