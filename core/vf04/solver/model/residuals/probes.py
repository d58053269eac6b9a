"""Where a fit's probes go, and how long they are."""

import numpy as np

from vf04.solver.model.residuals.newton import NO_SLOPE_SCALE, FitIterate
from vf04.solver.model.residuals.surrogate import Interpolant, singular_axes
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.stencil import Pattern, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

# Lengths in the kernel's coordinates. They are not round, lest exact values look rounded.
LONE_PROBE = 1e-7 * np.sqrt(1.1)  # of a lone probe
CENTRAL = 1e-3 * np.sqrt(1.1)  # of a pair that measures curvature too
WIDEST_PROBE = 0.3
# A fit to stated errors has no use for short probes until its last digits. Longer ones clear an integrator's noise.
AMPLE_PROBE = CENTRAL / 3
FINE = 1e-5  # of a unit of χ²: about the gain that the error of such a probe could feign
BALANCED = 2.0  # A difference's errors from noise and from curvature are equal at so many times √(noise / curvature).
WITHIN_THE_LOSS = 3e-3  # of its scale: the most by which a pair of probes should change a residual
MOST_SHARP = 5.0  # Curvature of more times the slopes than this may be the noise's own.
CLEAR_OF_ROUNDING, WEAKEST = (
    30,
    1e3,
)  # Along a weak direction a probe is stretched, up to so far, to change r by so many errors.


def frame_for(state: State, interpolant: Interpolant, z: Array, least_known_first: bool) -> Frame:
    """Columns for the probes about the step z: orthogonal in the kernel's coordinates, and of unit curvature in f."""
    kernel, task = interpolant.kernel, state.task
    V = np.linalg.eigh(interpolant.slope_variance(z)[0])[1] if least_known_first else singular_axes(interpolant.J)[2]
    V = V[:, ::-1]
    slopes = np.linalg.norm(interpolant.J @ V, axis=0)
    scales = np.sqrt(2) * np.maximum(slopes, NO_SLOPE_SCALE * slopes.max() or 1.0)
    gradients = np.vstack([2 * interpolant.r @ interpolant.J, np.zeros((task.m, task.n))]).T
    units = kernel.growth(kernel.point(z)) * kernel.units
    return Frame(units[:, None] * V / scales, V.T @ gradients / scales[:, None], z @ V * scales)


def balanced(state: State, interpolant: Interpolant) -> float:
    """The length of a lone probe, at which the errors from noise and from curvature are about equal."""
    slope = np.linalg.norm(interpolant.J)
    noise = np.fmax(state.scales.constraint_noise, interpolant.kernel.error / slope if slope else 0)
    if interpolant.kernel.rough and interpolant.spare > 2 and slope:
        noise /= np.clip(interpolant.sharpness, 1, MOST_SHARP)
    return float(np.clip(BALANCED * np.sqrt(noise), LONE_PROBE, WIDEST_PROBE))


def intervals(state: State, interpolant: Interpolant, x: Array, S: Array) -> tuple[Array, Array]:
    """Along the columns of S about x: the intervals of lone probes, and of pairs."""
    kernel = interpolant.kernel
    Z = S / (kernel.growth(x) * kernel.units)[:, None]
    lengths, lone = np.linalg.norm(Z, axis=0), balanced(state, interpolant)
    weak = CLEAR_OF_ROUNDING * kernel.error * lengths / np.linalg.norm(interpolant.J @ Z, axis=0)
    spans = np.fmax(lone, np.fmin(weak, min(WEAKEST * lone, WIDEST_PROBE)))
    pair, iterate, unit = CENTRAL * state.scales.fineness, state.iterate, state.task.chi2_unit
    if unit and isinstance(iterate, FitIterate) and iterate.promise > FINE * unit:
        spans = np.fmax(spans, pair * AMPLE_PROBE / CENTRAL)
    if (fit := state.task.problem.fit) and fit.loss != "squares":  # a robust loss bends within its scale
        pair = min(pair, max(WITHIN_THE_LOSS * fit.loss_scale / abs(interpolant.J).max(), pair / 100))
    return spans / lengths, np.maximum(spans, pair) / lengths


def pattern_for(n: int, budget: int) -> Pattern:
    """Slopes first, then each column's curvature, then cross terms."""
    columns, budget = np.arange(n), max(budget, 0)
    pivots = sum(pair_count(k, n) <= budget - 2 * n for k in range(1, n + 1)) if budget > 2 * n else 0
    return Pattern(columns[:budget], columns[: max(budget - n, 0)], columns, pivots)


def add(state: State, interpolant: Interpolant, trial: Trial, pattern: Pattern, thorough: bool = False) -> None:
    task, paired = state.task, np.isin(np.arange(state.task.n), pattern.twice) | pattern.line.any()
    if interpolant.kernel.rough:  # a long probe must not change the sign of what may be a rate or a variance
        side = np.sign(state.trail.start) * (trial.x * state.trail.start > 0)
        task = task.within(
            np.where(side > 0, np.maximum(task.lower, 0), task.lower),
            np.where(side < 0, np.minimum(task.upper, 0), task.upper),
        )
    lone, pairs = intervals(state, interpolant, trial.x, trial.frame.S)
    held, _ = trial.hold_bounds(task, np.where(paired, pairs, lone))
    if held.any():
        lone, pairs = intervals(state, interpolant, trial.x, trial.frame.S)
    trial.lay_out(pattern, np.where(paired, pairs, lone), held, thorough)
