"""The stopping rule, which the paper leaves open: when nothing is left to gain, and how sure of that we must be."""

import numpy as np

from vf04.solver.convergence.outlook import Outlook
from vf04.solver.numerics.box import margins, on_bound
from vf04.solver.numerics.forecasts import MOST_SHORTFALL
from vf04.solver.numerics.path import StraightPath
from vf04.solver.state import Point, State

ERRORS = 3  # A decrease of fewer errors than this could not be told from none.
INSIGNIFICANT = 0.01  # This rise in χ² is that of a move by a tenth of a standard error.
ROOM = 2  # What is wanted must be so many times `remaining`, which is itself only an estimate.
CAUTION = 3 * MOST_SHORTFALL  # The most room that is ever left between a promised gain and what is wanted.
COARSE = 1e6  # in errors. A tolerance this large leaves three digits of x unasked for.
VALLEY = 12  # Forecasts that need more allowance than this have been made in a curved valley.

# A regression may leave these parts of f's error. Repeats average a random error down. Nothing averages out a ripple
# at x, and a constraint is met only to within its noise.
RANDOM_TOLERANCE, LASTING_TOLERANCE = 0.1, 0.5

# The error is itself an estimate, so when no step succeeds, more is forgiven: so many errors of rounding or of noise,
# or this part of f, which is about what differences can resolve. Each stall in a row earns a part of that.
STALLED_ERRORS, NOISY_ERRORS, STALLED_PART = 100, 20, 1e-11
EACH_STALL = 0.5

# An f that falls to zero never runs out of digits. It has vanished when it is down to the first part of its first
# value, and the step to the second part of the variables' sizes. Then the terms of a sum of squares have twelve digits.
VANISHED = 1e-24, 1e-6
NEARLY_VANISHED = 1e-16, 1e-3  # Once f is lost in the rounding of its first value, only quick digits are taken.
TO_ZERO = 0.1  # A step that promises this part of f is heading for zero, and not for a small minimum.
APPROACHED = 1e-3  # The last points leave about this part of a margin that was kept inside a constraint.
UNDERFLOWING = 1e-100  # Along an asymptote the step never shrinks. Below this, f's square would soon underflow.


def is_settled(state: State, outlook: Outlook) -> bool:
    """The rule: the gain that is left is not wanted, or could not be told from f's error."""
    if outlook.averaged:
        return outlook.confirmed and outlook.gain <= averaged_goal(state) and state.is_feasible()
    resolved = max(ERRORS * state.error, outlook.doubt)
    if stalled := state.stalls > 0:
        resolved = max(resolved, negligible(state) * state.stalls * EACH_STALL)
    most = outlook.gain if outlook.checked else np.inf if outlook.remaining is None else ROOM * outlook.remaining
    unwanted = most <= wanted(state, outlook.digits_are_dear)
    if not (outlook.confirmed and (outlook.gain <= resolved or unwanted or has_vanished(state))):
        return False
    return state.is_feasible(strictly=not stalled) and (
        stalled or outlook.digits_are_dear or not _heads_for_a_bound(state)
    )


def _heads_for_a_bound(state: State) -> bool:
    """A minimum on a bound is returned exactly on it."""
    task, iterate = state.task, state.iterate
    if not task.bounded:
        return False
    aim = StraightPath(task, iterate, state.magnitudes).trial(1.0).x
    return bool(np.any(on_bound(task, aim) & ~on_bound(task, iterate.x)))


def quadratic_outlook(state: State) -> Outlook:
    """That of the iterate's own quadratic model. Where its curvature is negative, there is no telling what remains."""
    task, iterate = state.task, state.iterate
    gain, remaining = max(float(abs(iterate.change)), float(iterate.u @ iterate.u / 2)), None
    if task.m:  # a violation that is allowed to stay is no reason to go on
        gain -= float(abs(iterate.multipliers) @ task.violations(iterate.values[1:]))
    if np.isfinite(iterate.change) and not iterate.is_concave:
        remaining = float(max(state.forecasts.factor * max(gain, abs(iterate.change)), resolution(state)))
        if task.m:
            c = iterate.values[1:]
            distances = np.nan_to_num(np.minimum(abs(c - task.c_lower), abs(c - task.c_upper)), posinf=0.0)
            remaining = max(remaining, float(APPROACHED * abs(iterate.multipliers) @ (distances + abs(margins(task)))))
    return Outlook(gain, remaining)


def insignificant(state: State) -> float:
    """A gain that the data could not tell from none, or 0 if f has no such unit."""
    task = state.task
    if task.chi2_unit or not task.problem.fit:
        return INSIGNIFICANT * (task.chi2_unit or 0.0)
    # Without sigma, the fit's own scatter is the unit.
    return float(INSIGNIFICANT * state.iterate.f / task.dof) if task.dof > 0 else 0.0


def wanted(state: State, digits_are_dear: bool = False) -> float:
    """The least gain that the user would wait for. Digits that come quickly are always taken."""
    if state.iterate.is_concave:
        return 0.0
    return state.task.options.tolerance or insignificant(state) * (
        digits_are_dear or state.digits_are_slow or state.stalls > 0
    )


def is_coarse(state: State) -> bool:
    """Whether the user wants far fewer digits than f has, and no errors, and the way has been easy.

    Then a light check is enough. In a valley it is not, since only the whole Hessian shows how much is left there.
    """
    options = state.task.options
    easy = not state.setbacks and state.forecasts.factor < VALLEY
    return bool((options.tolerance or 0.0) > COARSE * state.error and easy and not options.error_def)


def averaged_goal(state: State) -> float:
    """The gain that a regression may leave. A `tolerance` says how far a random error is to be averaged down."""
    scales, tolerance = state.scales, state.task.options.tolerance
    if tolerance and scales.errors.random.any():
        return tolerance
    errors = scales.errors.noise * abs(state.iterate.weights)
    random, lasting = (
        errors[0] * scales.errors.random[0],
        np.hypot.reduce(errors[int(scales.errors.random[0]) :], initial=0.0),
    )
    return float(max(RANDOM_TOLERANCE * random + LASTING_TOLERANCE * lasting, tolerance or insignificant(state)))


def negligible(state: State, caution: float = 1.0) -> np.float64:
    """The least decrease that is worth a struggle."""
    errors = NOISY_ERRORS if state.errors.noise_in_f >= state.error / 2 else STALLED_ERRORS
    return np.float64(max(wanted(state) / caution, errors * state.error, STALLED_PART * state.f_scale))


def resolution(state: State) -> np.float64:
    """The least change in f that means anything."""
    return np.float64(
        max(state.error, has_vanished(state) * max(VANISHED[0] * abs(state.trail.first_f), abs(state.iterate.f)))
    )


def has_vanished(state: State) -> bool:
    f, first_f = abs(state.iterate.f), state.trail.first_f
    if not f <= NEARLY_VANISHED[0] * abs(first_f):
        return False
    if 0 < f < UNDERFLOWING * min(abs(first_f), 1) or (state.stalls and f <= VANISHED[0] * first_f):
        return True
    return _is_down_to(state, *(NEARLY_VANISHED if state.digits_are_slow else VANISHED))


def goal(state: State) -> float:
    """The decrease that will be left when the search is settled, if it goes on as it is going."""
    gain, least = abs(state.iterate.change), max(ERRORS * state.error, wanted(state) / (ROOM * state.forecasts.factor))
    if gain < TO_ZERO * abs(state.iterate.f):
        return float(least)
    f_part, most = VANISHED
    return float(max(least, min(f_part * abs(state.trail.first_f), gain * (most / step_part(state)) ** 2)))


def is_one_step_away(state: State) -> bool:
    return state.forecasts.next_decrease <= goal(state)


def is_immaterial(state: State, gain: float) -> bool:
    """Whether this gain is only a matter of further digits."""
    to_zero = gain >= TO_ZERO * abs(state.iterate.f) or state.digits_are_slow
    return gain <= insignificant(state) or bool(to_zero and _is_down_to(state, *NEARLY_VANISHED))


def _is_down_to(state: State, f_part: float, most: float) -> bool:
    iterate = state.iterate
    is_low = max(abs(iterate.f), abs(iterate.change)) <= f_part * abs(state.trail.first_f)
    return bool(is_low and step_part(state) <= most)


def step_part(state: State) -> np.float64:
    """A start that is far too large must not make the rest of the way look short, so typical sizes count up to 1."""
    iterate = state.iterate
    sizes = np.maximum(abs(iterate.x), np.minimum(state.scales.typical, 1.0))
    return np.float64(np.max(abs(iterate.S @ iterate.u) / sizes, initial=0.0))


def lower_point(state: State) -> Point | None:
    """The run's answer is the best point that it has seen. If that is not about here, it is what must be judged."""
    task, lowest, iterate, within = state.task, state.trail.lowest, state.iterate, state.scales.feasible_within
    if lowest is None or not np.all(task.violations(lowest.row[1 : 1 + task.m]) <= within):
        return None
    slack = 2 * abs(iterate.multipliers) @ within  # what the tolerances alone can be worth
    return lowest if lowest.row[0] < iterate.f - max(negligible(state), resolution(state)) - slack else None
