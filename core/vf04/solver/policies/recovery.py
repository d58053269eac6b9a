"""What a search does when its steps stop working, or when it finds that it has come to the wrong place."""

from dataclasses import replace

import numpy as np

from vf04.solver import messages
from vf04.solver.ending import stopping, terrain, verdicts
from vf04.solver.model.gauge import Gauge
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index
from vf04.solver.state import Lowest, Pace, State, Verdict, Watch
from vf04.solver.task import Task

# A step is poor if it was cut to this part of its length, or gained only this part of what it promised.
# So many more poor steps than good ones count as a stall.
POOR, POOR_STEPS = 0.01, 5
RESTORING = (
    0.05  # From an infeasible point, a step is poor if it does not even aim to remove this part of the violation.
)
# A smooth f is a quadratic over a step this short, in extents. So many that were not show that S has learnt the shape
# of a ripple, which only a fresh survey's longer intervals can see as noise.
RIPPLE, RIPPLE_SKEW, RIPPLED_STEPS = 1e-4, 0.2, 15
STALLS = 4  # in a row: one for each remedy in `from_stall`
SETBACKS = 15  # Stalls and jumps in all. Along a curved kink they would never end.
SMOOTH = 0.25  # A stall where f looked smooth counts for only this much: hard valleys have many, and do end.
FINER, FINEST = 30, 1e-3  # how the intervals shrink at a repeated stall
ADRIFT = 100  # A search that keeps stalling after a variable has grown by this factor is following an asymptote.


def _promise(state: State, site: Site) -> float:
    """What a step from the site should gain. Where curvature is negative the model's own figure means little."""
    return float(min(abs(site.change), state.f_scale))


def note_iteration(task: Task, state: State, origin: Site, trial: Trial) -> bool:
    """True if the search is only crawling."""
    watch, f = state.watch, state.site.f
    if state.is_feasible(task):
        poor = state.line.alpha < POOR or (not task.m and origin.f - f < POOR * _promise(state, origin))
    else:
        poor = not trial.age and min(trial.alpha, 1) * (1 - origin.left) < RESTORING
    watch.poor_steps = max(watch.poor_steps + (1 if poor else -1), 0)
    if watch.stalls and abs(watch.stalled_at - f) > max(stopping.negligible(task, state), POOR * watch.promised):
        watch.stalls = 0
    rippled = trial.reach < RIPPLE and state.site.skew > RIPPLE_SKEW and abs(origin.f - f) < POOR * state.f_scale
    watch.rippled_steps = watch.rippled_steps + 1 if rippled else watch.rippled_steps * (trial.reach < 10 * RIPPLE)
    return (watch.poor_steps >= POOR_STEPS or watch.rippled_steps >= RIPPLED_STEPS) and not task.classic


def note_stall(task: Task, state: State) -> None:
    watch = state.watch
    watch.setbacks += 1 if watch.kinked or watch.edge or state.site.blind or task.m else SMOOTH
    watch.stalls, watch.poor_steps = watch.stalls + 1, 0
    watch.stalled_at, watch.promised = state.site.f, _promise(state, state.site)
    state.pace.radius = max(state.pace.radius, Pace.radius)
    state.line.penalties = np.zeros(task.m)  # they only fall slowly, and may have been driven up by a bad model
    state.enter("survey")


def needs_rescue(task: Task, state: State, crawling: bool) -> bool:
    """Whether to forget f for a while, and seek a feasible point."""
    stuck = crawling or state.watch.stalls > 1 or state.site.left > 0
    return bool(stuck and task.n and state.watch.setbacks <= SETBACKS and not state.is_feasible(task))


def from_stall(task: Task, state: State) -> None:
    """Measure again; then with shorter intervals; then with a fresh S; then once more; then give up."""
    watch, site = state.watch, state.site
    if watch.setbacks > 2 * SMOOTH and np.any(abs(site.x) > ADRIFT * state.gauge.typical) and restart(task, state):
        return
    if watch.stalls > STALLS or watch.setbacks > SETBACKS:
        if not state.is_feasible(task):
            state.verdict = Verdict("infeasible", messages.INFEASIBLE)
        elif not (watch.restarted and jump_to_lowest(task, state)):
            state.verdict = verdicts.stalled(task, state)
    elif watch.stalls == STALLS - 1 or watch.edge or watch.rippled_steps >= RIPPLED_STEPS:
        watch.rippled_steps = 0
        state.start_afresh(task, site.x, site.row)
    elif watch.stalls > 1:
        state.gauge.fineness = max(state.gauge.fineness / FINER, FINEST)


def from_breakdown(task: Task, state: State) -> None:
    """Answers hundreds of decades apart have made S singular."""
    state.watch.setbacks += 1
    state.start_afresh(task, state.site.x, None if np.isnan(state.site.f) else state.site.row)


def from_undefined(task: Task, state: State) -> None:
    """The point to be surveyed has no value."""
    if lowest := state.watch.lowest:
        _jump(task, state, lowest.x, lowest.row)
    else:
        state.verdict = Verdict("precision_limit", messages.UNDEFINED_START)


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
    slack = 2 * abs(site.multipliers) @ within  # what the tolerances alone can be worth
    if not lowest.row[0] < site.f - max(stopping.negligible(task, state), stopping.resolution(state)) - slack:
        return False
    _jump(task, state, lowest.x, lowest.row)
    return True


def leave_saddle(task: Task, state: State) -> bool:
    """Along curved constraints the way down from a saddle is not feasible, so `jump_to_lowest` does not see it."""
    if down := terrain.way_down(task, state):
        _jump(task, state, down.x, down.rows[0].copy())
    return down is not None


def restart(task: Task, state: State) -> bool:
    """Begin again, once, with short steps. If that ends higher, `jump_to_lowest` brings the search back."""
    if state.watch.restarted or not state.iterations or task.classic or state.watch.setbacks > SETBACKS:
        return False
    state.watch.restarted = True
    _jump(task, state, state.start, state.watch.first_row)
    return True


def forget_failures(task: Task, state: State) -> None:
    """Go on from the best point, with nothing that undefined or rough answers have taught."""
    watch, best = state.watch, state.watch.lowest or Lowest(state.site.x, state.site.row)
    state.watch = Watch(watch.first_row, watch.first_scale, watch.lowest)
    state.gauge = replace(Gauge.first(task), typical=state.gauge.typical, feasible_within=state.gauge.feasible_within)
    state.pace, state.walls, state.open_ends = Pace(), None, None
    state.start_afresh(task, best.x, best.row)


def _jump(task: Task, state: State, x: Array, row: Array | None) -> None:
    """Go on from a point that no step led to, unless there have been too many setbacks."""
    watch = state.watch
    if watch.setbacks > SETBACKS:
        state.verdict = verdicts.stalled(task, state)
        return
    state.iterations, state.pace, state.gauge.fineness, state.walls = state.iterations + 1, Pace(), 1.0, None
    watch.stalls, watch.setbacks, watch.edge = 0, watch.setbacks + 1, 0.0
    watch.lingering = 0
    state.start_afresh(task, x, row)
