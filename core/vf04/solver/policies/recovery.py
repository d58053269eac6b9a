"""What a search does when its steps stop working, or when it finds that it has come to the wrong place."""

import numpy as np

from vf04.solver import messages
from vf04.solver.ending import explore, stopping, verdicts
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index
from vf04.solver.state import Lowest, Pace, State, Verdict
from vf04.solver.task import Task

# A step is poor if it was cut to this part of its length, or gained only this part of what it promised.
# So many more poor steps than good ones count as a stall.
POOR, POOR_STEPS = 0.01, 5
STALLS = 4  # in a row: one for each remedy in `from_stall`
SETBACKS = 30  # in all. A smooth objective has a handful; along a curved kink they would never end.
FINER, FINEST = 30, 1e-3  # how the intervals shrink at a repeated stall
RESTARTS = 1
RO = 100


def _promise(state: State, site: Site) -> float:
    """What a step from the site should gain. Where curvature is negative the model's own figure means little."""
    return float(min(abs(site.change), abs(state.watch.first_f - site.f), abs(site.f)))


def note_iteration(task: Task, state: State, origin: Site) -> bool:
    """True if the search is only crawling."""
    watch, f = state.watch, state.site.f
    poor = state.line.alpha < POOR or (origin.left > 0.5 if task.m else origin.f - f < POOR * _promise(state, origin))
    watch.poor_steps = max(watch.poor_steps + (1 if poor else -1), 0)
    if abs(watch.stalled_at - f) > max(stopping.negligible(task, state), POOR * watch.promised):
        watch.stalls = 0
    return watch.poor_steps >= POOR_STEPS and not task.classic


def note_stall(state: State) -> None:
    watch = state.watch
    watch.stalls, watch.setbacks, watch.poor_steps = watch.stalls + 1, watch.setbacks + 1, 0
    watch.stalled_at, watch.promised = state.site.f, _promise(state, state.site)
    state.pace.radius = max(state.pace.radius, Pace.radius)
    state.enter("survey")


def needs_rescue(task: Task, state: State) -> bool:
    """Whether to forget f for a while, and seek a feasible point."""
    stuck = state.watch.stalls > 1 or state.site.left > 0
    return bool(stuck and task.n and state.watch.setbacks <= SETBACKS and not state.is_feasible(task))


def from_stall(task: Task, state: State) -> None:
    """Measure again; then with shorter intervals; then with a fresh S; then once more; then give up."""
    watch = state.watch
    if watch.setbacks > 2 and explore.has_run_off(state, RO) and restart(task, state):
        return
    if watch.stalls > STALLS or watch.setbacks > SETBACKS:
        if not state.is_feasible(task):
            state.verdict = Verdict("infeasible", messages.INFEASIBLE)
        elif not (watch.restarts and jump_to_lowest(task, state)):
            state.verdict = verdicts.stalled(task, state)
    elif watch.stalls == STALLS - 1:
        state.start_afresh(task, state.site.x, state.site.row)
    elif watch.stalls > 1:
        state.gauge.fineness = max(state.gauge.fineness / FINER, FINEST)


def from_undefined(task: Task, state: State) -> Verdict | None:
    """The point to be surveyed has no value."""
    if lowest := state.watch.lowest:
        _jump(task, state, lowest.x, lowest.row)
        return None
    return Verdict("precision_limit", messages.UNDEFINED_START)


def note_lowest(task: Task, state: State, trial: Trial, which: Index) -> None:
    f, lowest = trial.rows[which, 0], state.watch.lowest
    if task.m:
        violations = task.violations(trial.rows[which, 1 : 1 + task.m])
        f = np.where(np.all(violations <= state.gauge.feasible_within, axis=1), f, np.nan)
    if (least := np.fmin.reduce(f, initial=np.inf)) < (lowest.row[0] if lowest else np.inf):
        k = which[f == least][:1]
        state.watch.lowest = Lowest(trial.points(task, k)[0], trial.rows[k[0]].copy())


def jump_to_lowest(task: Task, state: State) -> bool:
    """The run's answer is the best point that it has seen. If that is not about here, it is what must be judged."""
    lowest, site, within = state.watch.lowest, state.site, state.gauge.feasible_within
    if lowest is None or not np.all(task.violations(lowest.row[1 : 1 + task.m]) <= within):
        return False
    needed = stopping.negligible(task, state) + 2 * abs(site.multipliers) @ within
    if stopping.has_vanished(state):
        needed += stopping.VANISHED_F * abs(state.watch.first_f)
    if not lowest.row[0] < site.f - needed:
        return False
    if state.watch.setbacks > SETBACKS:
        state.verdict = verdicts.stalled(task, state)
    else:
        _jump(task, state, lowest.x, lowest.row)
    return True


def leave_saddle(task: Task, state: State) -> bool:
    """Along curved constraints the way down from a saddle is not feasible, so `jump_to_lowest` does not see it."""
    down = explore.way_down(task, state)
    if down and state.watch.setbacks > SETBACKS:
        state.verdict = verdicts.stalled(task, state)
    elif down:
        _jump(task, state, down.x, down.rows[0].copy())
    return down is not None


def restart(task: Task, state: State) -> bool:
    """Begin again with short steps. If that ends higher, `jump_to_lowest` brings the search back."""
    if state.watch.restarts >= RESTARTS or not state.iterations or task.classic:
        return False
    state.watch.restarts += 1
    _jump(task, state, state.start, None)
    return True


def _jump(task: Task, state: State, x: Array, row: Array | None) -> None:
    """Go on from a point that no step led to."""
    state.iterations, state.pace = state.iterations + 1, Pace()
    state.watch.stalls, state.watch.setbacks, state.gauge.fineness = 0, state.watch.setbacks + 1, 1.0
    state.start_afresh(task, x, row)
