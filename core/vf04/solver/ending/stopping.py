"""The stopping rule, which the paper leaves open: when nothing is left to gain, and how sure of that we must be."""

import numpy as np

from vf04.solver.model.box import on_bound
from vf04.solver.model.path import StraightPath
from vf04.solver.records import Mask
from vf04.solver.state import State
from vf04.solver.task import Task

ERRORS = 3  # A decrease of fewer errors than this could not be told from none.
CAUTION = 1e3  # On a shoulder of f the model sees far less than is left, so `tolerance` is met with much room.

# The error is itself an estimate, so when no step succeeds, more is forgiven: so many errors of rounding or of noise,
# or this part of f, which is about what differences can resolve. Each stall in a row earns a part of that.
STALLED_ERRORS, NOISY_ERRORS, STALLED_PART = 100, 20, 1e-11
EACH_STALL = 0.5

# An f that falls to zero never runs out of digits. It has vanished when it is down to this part of its first value,
# and the step to this part of the variables' sizes.
VANISHED_F, VANISHED_STEP = 1e-24, 1e-6
# At a singular minimum that takes very long. So these will do after so many steps that each aim for this part of f.
SLOW_F, SLOW_STEP, LINGERING, TO_ZERO = 1e-16, 1e-3, 10, 0.1
UNDERFLOWING = 1e-100  # Below this f has vanished whatever the step, which along an asymptote never shrinks.

SURPRISE = 5  # A look that changes a column's length by this factor was made at the wrong intervals.
AGREEMENT = 1.05  # For a covariance, two looks at different intervals must agree on each length to within this factor.
MOST_LOOKS = 4


def _tolerance(task: Task, state: State) -> float:
    """Where curvature is negative, there is no telling how much is left."""
    return task.options.tolerance if task.options.tolerance and not np.any(state.site.curvatures < 0) else 0.0


def margin(task: Task, state: State) -> np.float64:
    """The least decrease that is worth a step."""
    return np.float64(max(ERRORS * state.error, _tolerance(task, state) / CAUTION))


def negligible(task: Task, state: State) -> np.float64:
    """The least decrease that is worth a struggle."""
    errors = NOISY_ERRORS if state.gauge.noise_in_f >= state.error / 2 else STALLED_ERRORS
    return np.float64(max(_tolerance(task, state), errors * state.error, STALLED_PART * state.f_scale))


def resolution(state: State) -> np.float64:
    """The least change in f that means anything."""
    return np.float64(
        max(state.error, has_vanished(state) * max(VANISHED_F * abs(state.watch.first_f), abs(state.site.f)))
    )


def has_vanished(state: State) -> bool:
    watch, f = state.watch, abs(state.site.f)
    if watch.lingering > LINGERING or (0 < f < UNDERFLOWING * min(abs(watch.first_f), 1)):
        return True
    if f == 0 < watch.first_f and watch.stalls:
        return True
    return _is_down_to(state, VANISHED_F, SLOW_STEP if state.watch.stalls else VANISHED_STEP)


def note_iteration(state: State) -> None:
    site = state.site
    heading_for_zero = abs(site.change) >= TO_ZERO * abs(site.f) and _is_down_to(state, SLOW_F, SLOW_STEP)
    state.watch.lingering = state.watch.lingering + 1 if heading_for_zero else max(state.watch.lingering - 1, 0)


def _is_down_to(state: State, f_part: float, step_part: float) -> bool:
    site = state.site
    if not max(abs(site.f), abs(site.change)) <= f_part * abs(state.watch.first_f):
        return False
    # A start that is far too large must not make the rest of the way look short, so typical sizes count up to 1.
    sizes = np.maximum(abs(site.x), np.minimum(state.gauge.typical, 1.0))
    return bool(np.all(abs(site.S @ site.u) <= step_part * sizes))


def is_settled(task: Task, state: State) -> bool:
    """Whether the model sees nothing left to gain."""
    site, stalled = state.site, state.watch.stalls > 0
    left = max(float(abs(site.change)), float(site.u @ site.u / 2))
    if task.m:  # a violation that is allowed to stay is no reason to go on
        left -= float(abs(site.multipliers) @ task.violations(site.values[1:]))
    enough = margin(task, state)
    if stalled:
        enough = max(enough, negligible(task, state) * state.watch.stalls * EACH_STALL)
    if not (left <= enough or has_vanished(state)):
        return False
    if not state.is_feasible(task, strictly=not stalled):
        return False
    if stalled or not task.bounded:
        return True
    # A minimum on a bound is returned exactly on it.
    aim = StraightPath(task, site, state.extents).trial(1.0).x
    return not np.any(on_bound(task, aim) & ~on_bound(task, site.x))


def needs_another_look(task: Task, state: State) -> bool:
    looks, site = state.watch.looks, state.site
    if not (looks and state.watch.counted):
        return looks < MOST_LOOKS
    if task.options.error_def and site.whole and task.n:
        return looks < 2 or (looks < MOST_LOOKS and bool(unconfirmed(state).any()))
    # Under noise, a column that shows no curvature may only be too short.
    noisy = state.gauge.noise_in_f > 0
    growth = site.growth[site.curvatures >= 0 if noisy else site.curvatures > 0]
    return looks < (MOST_LOOKS if noisy else 2) and bool(np.any((growth > SURPRISE) | (growth < 1 / SURPRISE)))


def unconfirmed(state: State) -> Mask:
    """The columns, of those along the constraints, whose curvature the last two looks did not both find."""
    site = state.site
    agreed = (site.curvatures > 0) & (site.growth < AGREEMENT) & (site.growth > 1 / AGREEMENT)
    return ~agreed & ~np.isnan(site.curvatures)
