"""The stopping rule, which the paper leaves open: when nothing is left to gain, and what may then be claimed."""

import numpy as np

from vf04.solver import covariance, explore, messages
from vf04.solver.box import on_bound
from vf04.solver.messages import listed
from vf04.solver.records import Index, Reason
from vf04.solver.state import State, Verdict
from vf04.solver.task import EPS, Task

ERRORS = 3  # A decrease of fewer errors than this could not be told from none.
STALL_SLACK = 30  # The error is itself an estimate, so once no step succeeds, this many times as much will do.
CAUTION = 4  # The model's estimate of the decrease that is left may be low, so `tolerance` is met with room.
# An f that falls to zero never runs out of digits. It has vanished when it is down to this part of its first value
# and the step to this part of the variables' extents.
VANISHED_F, VANISHED_STEP = 1e-24, 1e-4
RUNAWAY_X, RUNAWAY_F = 1e20, 1e100  # So many times their first sizes, x and f are taken to be unbounded.


def margin(task: Task, state: State) -> np.float64:
    """The least decrease that is worth having."""
    return np.maximum(ERRORS * state.site.error(state.gauge), (task.options.tolerance or 0.0) / CAUTION)


def has_vanished(state: State) -> bool:
    site = state.site
    if not max(abs(site.f), abs(site.change)) <= VANISHED_F * abs(state.watch.first_f):
        return False
    return bool(np.all(abs(site.S @ site.u) <= VANISHED_STEP * state.gauge.extents(site.x)))


def is_settled(task: Task, state: State) -> bool:
    """Whether the model sees nothing left to gain."""
    site, stalled = state.site, state.watch.stalls > 0
    if not state.is_feasible(task, site.row):
        return False
    if task.bounded and not stalled and np.any(on_bound(task, site.trial(task, 1.0).x) & ~on_bound(task, site.x)):
        return False  # a minimum on a bound is returned exactly on it
    left = max(abs(site.change), site.u @ site.u / 2)
    if left <= max(margin(task, state), stalled * STALL_SLACK * ERRORS * site.error(state.gauge)):
        return True
    return has_vanished(state) or bool(np.all(abs(site.S @ site.u) <= 4 * EPS * abs(site.x)))


def runaway(task: Task, state: State) -> Verdict | None:
    site = state.site
    far = abs(site.x) / np.maximum(np.maximum(task.typical, abs(state.start)), 1.0)
    far[np.isfinite(np.where(site.x > 0, task.upper, task.lower))] = 0.0
    plunged = site.f < -RUNAWAY_F * max(abs(state.watch.first_f), 1.0) and site.change < site.f * 1e-3
    if (far.max() < RUNAWAY_X and not plunged) or not state.is_feasible(task, site.row):
        return None
    moved = abs(site.x - state.start) / task.typical
    return _verdict(task, state, "unbounded", messages.UNBOUNDED, np.flatnonzero(moved >= 1e-3 * moved.max()))


def stalled(task: Task, state: State, kinked: bool = False) -> Verdict:
    if state.site.blind:
        return _verdict(task, state, "precision_limit", messages.UNDEFINED_NEARBY)
    if kinked:
        return _verdict(task, state, "precision_limit", messages.KINK)
    advice = messages.CLASSIC_ADVICE if task.classic else messages.STALLED_ADVICE
    return _verdict(
        task, state, "precision_limit", messages.STALLED.format(decrease=abs(state.site.change), advice=advice)
    )


def settled(task: Task, state: State, explored: Index) -> Verdict:
    """The verdict on a point from which no way down was found. `state.trials` are the ladders along `explored`."""
    site, error = state.site, state.site.error(state.gauge)
    if not task.n:
        return Verdict("converged", messages.ALL_FIXED, _covariance(task, state, []))
    level = explored[site.curvatures[explored] <= 0]
    if not task.m:
        least = STALL_SLACK * error
        if not state.iterations and np.all(site.curvatures <= 0) and not np.any(abs(explore.rises(state)) > least):
            return _verdict(task, state, "flat", messages.FLAT)
        if len(plateau := explore.plateau_columns(task, state, explored, least, has_vanished(state))):
            return _verdict(task, state, "flat", messages.PLATEAU, explore.moved_by(state, plateau))

    template = messages.CHECKED_WHOLLY if site.whole else messages.CHECKED_BY_COLUMNS
    sentences = [template.format(optimum=task.optimum, count=np.count_nonzero(~np.isnan(site.curvatures)))]
    if len(resting := np.flatnonzero(on_bound(task, site.x))):
        sentences.append(messages.ON_BOUNDS.format(names=listed(task.names, resting)))
    if len(level):
        sentences.append(messages.NOT_UNIQUE.format(names=listed(task.names, explore.moved_by(state, level))))
    if (noise := max(state.gauge.noise[0], state.gauge.rounding[0])) > 1e-12 * abs(state.watch.first_f) > 0:
        sentences.append(messages.NOISY.format(error=noise))
    matrix = _covariance(task, state, sentences)
    return Verdict("converged", " ".join([*sentences, *state.notes]), matrix)


def _covariance(task: Task, state: State, sentences: list[str]) -> "np.ndarray | None":
    if not task.options.error_def:
        return None
    matrix, notes = covariance.measure(task, state, task.options.error_def)
    sentences += notes
    return matrix


def _verdict(task: Task, state: State, reason: Reason, template: str, variables: Index | None = None) -> Verdict:
    names = "" if variables is None else listed(task.names, variables)
    return Verdict(reason, " ".join([template.format(names=names, optimum=task.optimum), *state.notes]))
