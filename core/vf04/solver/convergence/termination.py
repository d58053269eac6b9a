"""The stopping rule, which the paper leaves open: when nothing is left to gain, and how sure of that we must be."""

import numpy as np

from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import FEW
from vf04.solver.numerics.path import StraightPath
from vf04.solver.state import Point, State

ERRORS = 3  # A decrease of fewer errors than this could not be told from none.
CAUTION = 1e3  # On a shoulder of f a model sees far less than is left. One that keeps no record needs this room.

# The error is itself an estimate, so when no step succeeds, more is forgiven: so many errors of rounding or of noise,
# or this part of f, which is about what differences can resolve. Each stall in a row earns a part of that.
STALLED_ERRORS, NOISY_ERRORS, STALLED_PART = 100, 20, 1e-11
EACH_STALL = 0.5

# An f that falls to zero never runs out of digits. It has vanished when it is down to this part of its first value,
# and the step to this part of the variables' sizes.
VANISHED_F, VANISHED_STEP = 1e-24, 1e-6
# Where an iteration takes several rounds these will do. They give x as many digits as any other minimum can.
DEAR_F, DEAR_STEP = 1e-18, 1e-8
# At a singular minimum that takes very long. So these will do after so many steps that each aim for this part of f.
SLOW_F, SLOW_STEP, LINGERING, TO_ZERO = 1e-16, 1e-3, 10, 0.1
APPROACHED = 1e-3  # The last points leave about this part of a margin that was kept inside a constraint.
UNDERFLOWING = 1e-100  # Below this f has vanished whatever the step, which along an asymptote never shrinks.


def _tolerance(state: State) -> float:
    """Where curvature is negative, there is no telling how much is left."""
    task = state.task
    return task.options.tolerance if task.options.tolerance and not np.any(state.iterate.curvatures < 0) else 0.0


def margin(state: State, caution: float = CAUTION) -> np.float64:
    """The least decrease that is worth a step."""
    return np.float64(max(ERRORS * state.error, _tolerance(state) / caution))


def negligible(state: State, caution: float = 1.0) -> np.float64:
    """The least decrease that is worth a struggle."""
    errors = NOISY_ERRORS if state.scales.noise_in_f >= state.error / 2 else STALLED_ERRORS
    return np.float64(max(_tolerance(state) / caution, errors * state.error, STALLED_PART * state.f_scale))


def resolution(state: State) -> np.float64:
    """The least change in f that means anything."""
    return np.float64(
        max(state.error, has_vanished(state) * max(VANISHED_F * abs(state.trail.first_f), abs(state.iterate.f)))
    )


def has_vanished(state: State) -> bool:
    f, first_f = abs(state.iterate.f), state.trail.first_f
    if state.lingering > LINGERING or (0 < f < UNDERFLOWING * min(abs(first_f), 1)):
        return True
    if state.stalls and f <= VANISHED_F * first_f and first_f > 0:
        return True
    if _is_down_to(state, *_vanishing_parts(state)):
        return True
    return _is_down_to(state, VANISHED_F, SLOW_STEP if state.stalls else VANISHED_STEP)


def goal(state: State, caution: float) -> float:
    """The decrease that will be left when the search is settled, if it goes on as it is going."""
    iterate, (f_part, most) = state.iterate, _vanishing_parts(state)
    if abs(iterate.change) < TO_ZERO * abs(iterate.f):
        return float(margin(state, caution))
    vanished = min(f_part * abs(state.trail.first_f), abs(iterate.change) * (most / step_part(state)) ** 2)
    return float(max(margin(state, caution), vanished))


def _vanishing_parts(state: State) -> tuple[float, float]:
    is_dear = state.task.n > max(FEW, state.width) and not state.gradient_suffices
    if is_dear and abs(state.iterate.change) >= TO_ZERO * abs(state.iterate.f):
        return DEAR_F, DEAR_STEP
    return VANISHED_F, VANISHED_STEP


def is_heading_for_zero(state: State) -> bool:
    return bool(abs(state.iterate.change) >= TO_ZERO * abs(state.iterate.f)) and _is_down_to(state, SLOW_F, SLOW_STEP)


def _is_down_to(state: State, f_part: float, most: float) -> bool:
    iterate = state.iterate
    is_low = max(abs(iterate.f), abs(iterate.change)) <= f_part * abs(state.trail.first_f)
    return bool(is_low and step_part(state) <= most)


def step_part(state: State) -> np.float64:
    """A start that is far too large must not make the rest of the way look short, so typical sizes count up to 1."""
    iterate = state.iterate
    sizes = np.maximum(abs(iterate.x), np.minimum(state.scales.typical, 1.0))
    return np.float64(np.max(abs(iterate.S @ iterate.u) / sizes, initial=0.0))


def is_settled(state: State, caution: float = CAUTION) -> bool:
    """Whether the model sees nothing left to gain."""
    task, iterate, stalled = state.task, state.iterate, state.stalls > 0
    left = max(float(abs(iterate.change)), float(iterate.u @ iterate.u / 2))
    if task.m:  # a violation that is allowed to stay is no reason to go on
        left -= float(abs(iterate.multipliers) @ task.violations(iterate.values[1:]))
    enough = margin(state, caution)
    if stalled:
        enough = max(enough, negligible(state) * state.stalls * EACH_STALL)
    if not (left <= enough or has_vanished(state)):
        return False
    if not state.is_feasible(strictly=not stalled):
        return False
    if stalled or not task.bounded:
        return True
    # A minimum on a bound is returned exactly on it.
    aim = StraightPath(task, iterate, state.magnitudes).trial(1.0).x
    return not np.any(on_bound(task, aim) & ~on_bound(task, iterate.x))


def remaining(state: State, factor: float = 1.0) -> float | None:
    """How much lower f could still get near the iterate. Where curvature is negative there is no telling."""
    iterate = state.iterate
    if np.any(iterate.curvatures < 0) or not np.isfinite(iterate.change):
        return None
    c, task = iterate.values[1:], state.task
    distances = np.nan_to_num(np.minimum(abs(c - task.c_lower), abs(c - task.c_upper)), posinf=0.0)
    kept_clear = APPROACHED * abs(iterate.multipliers) @ distances
    return float(max(factor * abs(iterate.change), resolution(state), kept_clear))


def lower_point(state: State) -> Point | None:
    """The run's answer is the best point that it has seen. If that is not about here, it is what must be judged."""
    task, lowest, iterate, within = state.task, state.trail.lowest, state.iterate, state.scales.feasible_within
    if lowest is None or not np.all(task.violations(lowest.row[1 : 1 + task.m]) <= within):
        return None
    slack = 2 * abs(iterate.multipliers) @ within  # what the tolerances alone can be worth
    return lowest if lowest.row[0] < iterate.f - max(negligible(state), resolution(state)) - slack else None
