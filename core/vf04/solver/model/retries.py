"""Probes that must be made again: they were undefined, too close to show anything, or too far to mean anything."""

import numpy as np

from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.scales import FIRST_SPAN, SHORTEST_SPAN, TIGHT
from vf04.solver.numerics.stencil import BLUR
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

STRETCHES = 8  # Enough to stretch an interval across any likely mistake of scale.
SHRINKS = 3
UNDEFINED_SHRINK = 0.03  # of an interval whose probe was undefined
FEW_FAILURES = 2
NUDGES = 6  # Failures that come by chance are all gone by then, unless most points fail.
RESOLVED = 100  # A second difference of so many errors gives a curvature to a few per cent.
CLEAR_SLOPE = 1e6  # A first difference of so many errors, with no second, shows a line and not a short interval.
SHORTEST_FIRST = 30 * SHORTEST_SPAN  # Shrinking stops here, which leaves room for later intervals.
PENALTY_RISE = 1e6  # times what the model expects of a probe
OVERSTEPPED = 1e-2  # A second difference of this part of f has stepped over whatever shape f has.


def discard_penalties(state: State, trial: Trial) -> None:
    """Many objectives answer with a huge number where they are undefined. Such a probe must not pass for a slope."""
    rises, gain = trial.rows[1:, 0] - trial.rows[0, 0], abs(state.trail.first_f - trial.rows[0, 0])
    if not trial.stencil or not np.any(rises > gain) or (state.unscaled and not state.edge):
        return
    h = np.max(abs(trial.probes.h))
    expected = h * (h + np.linalg.norm(trial.frame.slopes[:, 0])) + state.error
    trial.discard(rises > max(gain, abs(state.iterate.f) if state.unscaled else PENALTY_RISE * expected))


def for_slopes(task: Task, trial: Trial) -> bool:
    """An iteration can do without a probe, but not without a slope. True if any are to be made again."""
    stencil = trial.probes
    if trial.retries >= SHRINKS or stencil.pattern.by_gradient or not np.isnan(trial.rows[1:, 0]).any():
        return False
    first, second = stencil.changes(trial.rows[0, :1], trial.rows[1:, :1])
    failed = np.isnan(first[:, 0]) & np.isnan(second[:, 0])
    columns = stencil.pattern.once
    if not (failed := failed & np.isin(np.arange(task.n), columns)).any():
        return False
    if _nudge(trial, np.append(failed[columns], np.zeros(len(stencil.pattern) - len(columns), bool))):
        return True
    return trial.change_intervals(
        stencil, np.where(failed, -UNDEFINED_SHRINK if trial.room is None else UNDEFINED_SHRINK, 1) * stencil.h
    )


def for_chance(trial: Trial) -> bool:
    """A survey needs every probe. True if those that failed are to be made again, all but unmoved."""
    undefined = np.isnan(trial.rows[1:, 0])
    return bool(undefined.any()) and _nudge(trial, undefined)


def for_undefined(task: Task, trial: Trial) -> bool:
    """True if probes that keep failing are to be made again, closer in."""
    stencil, undefined = trial.probes, np.isnan(trial.rows[1:, 0])
    if not undefined.any() or trial.retries >= SHRINKS:
        return False
    columns, failed = stencil.layout[0], np.zeros(task.n, bool)
    failed[columns[undefined[: len(columns)]]] = True
    return trial.cramp(stencil, np.where(failed | ~failed.any(), UNDEFINED_SHRINK, 1) * stencil.h)


def _nudge(trial: Trial, undefined: Mask) -> bool:
    """Take the failures for chance, until two tries have cured none of them."""
    count = np.count_nonzero(undefined)
    if trial.nudges >= NUDGES or (trial.nudges > 1 and count >= max(trial.failures, FEW_FAILURES)):
        return False
    trial.nudge(undefined)
    return True


def _signals(state: State, trial: Trial) -> tuple[Array, Array, Array]:
    """For each column: its first and second differences, in errors; and f's second difference."""
    task = state.task
    stencil, centre = trial.probes, trial.rows[0, : 1 + task.m]
    first, second = stencil.changes(centre, trial.rows[1:, : 1 + task.m])
    errors = np.maximum(state.errors.deviations(centre), np.finfo(float).tiny)
    bends = np.where(stencil.one_sided[:, None], second - 2 * first, second + first)
    slope, bend = (np.max((abs(change) / errors)[:, task.is_answered], axis=1) for change in (first, bends))
    return slope, bend, bends[:, 0]


def unresolved(state: State, trial: Trial) -> Mask:
    """The columns whose probes changed the answers by little more than their error."""
    slope, bend, _ = _signals(state, trial)
    return (bend < RESOLVED) & (slope < CLEAR_SLOPE)


def for_unresolved(state: State, trial: Trial) -> bool:
    """Change the intervals that did not suit f. True if any are to be made again."""
    stencil, scales, S = trial.probes, state.scales, trial.frame.S
    if trial.retries >= STRETCHES or not len(stencil.pattern.twice) or np.isnan(trial.rows[:, 0]).any():
        return False
    h, (slope, bend, f_bend) = abs(stencil.h), _signals(state, trial)
    # Aim for the tight interval if some curvature shows, or else for a slope that is plain.
    factor = np.where(
        bend > BLUR, TIGHT / np.sqrt(bend), np.clip(3 * CLEAR_SLOPE / slope, 10, 10.0 * 10**trial.retries)
    )
    if not state.unscaled or scales.errors.noise_in_f:
        factor = np.minimum(factor, 10 * 3**trial.retries)
    stretched = np.maximum(np.minimum(h * factor, scales.widest(trial.x, S)), h)
    wanted = np.where(unresolved(state, trial), stretched, h)
    if np.isnan(state.trail.first_f) and trial.rows[0, 0] and trial.retries <= SHRINKS:
        # The size of the start may be far above the scale on which f changes: a date, or a zero that was taken for 1.
        ratio = abs(f_bend / trial.rows[0, 0])
        shortest = np.minimum(h, SHORTEST_FIRST / spans(S, np.maximum(abs(trial.x), np.finfo(float).tiny)))
        guessed = abs(S[trial.x == 0]).any(axis=0)
        shrunk = np.maximum(h * np.clip(FIRST_SPAN / np.sqrt(ratio), FIRST_SPAN, 1), np.where(guessed, 0, shortest))
        wanted = np.where((ratio > OVERSTEPPED) & (bend > RESOLVED), shrunk, wanted)
    return trial.change_intervals(stencil, wanted)
