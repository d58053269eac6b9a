"""A search that has run into the edge of the objective's domain would stay there, as every step leads over it.

So the variables that can't go further are given bounds for a while, along which the others can move.
"""

import numpy as np

from vf04.solver.ending import verdicts
from vf04.solver.model.box import on_bound
from vf04.solver.model.trial import Trial
from vf04.solver.state import State, Walls
from vf04.solver.task import Task

SHORT_OF = 0.03  # A step towards a bound on which f is undefined leaves this part of the way.
ENDLESS = 1e-40  # of its first size. If f still falls when a variable is this close to zero, it has no minimum there.
HUGE = 1e4  # A rise of so many times the expected fall, and more than all the gain so far, is a stand-in for no value.
PROBE_REACH = 2  # The probes that find the edge go so many times as far as the step that crossed it.
WORTHWHILE = 1e-3  # The part of f that sliding along walls must gain.
CLOSER, CLOSEST = 30, 1e-5  # If it does not, the next are put up so much closer to the edge, down to this in extents.


def confine(task: Task, state: State) -> Task:
    """The task as the search must see it now: within its walls, and short of any bound on which f is undefined."""
    if state.walls:
        task = task.within(state.walls.lower, state.walls.upper)
    if state.open_ends is not None:
        ends = np.array([task.lower, task.upper])
        lower, upper = np.where(state.open_ends, ends + SHORT_OF * (state.site.x - ends), ends)
        task = task.within(lower, upper)
    return task


def note_open_ends(task: Task, state: State) -> None:
    """A bound of 0 is often one that the variable must not reach, as for a rate or a variance."""
    first = state.trials[0]
    if task.bounded and np.isnan(first.rows[0, 0]) and not state.walls:
        reached = (first.x == [task.lower, task.upper]) & (first.x != state.site.x)
        if reached.any():
            state.open_ends = reached if state.open_ends is None else reached | state.open_ends


def follow_open_ends(task: Task, state: State) -> None:
    """Near such a bound, f changes on the scale of the distance to it."""
    if state.open_ends is not None:
        x, gauge = state.site.x, state.gauge
        shrinking = state.open_ends.any(axis=0) & (x != 0)
        gauge.typical = np.where(shrinking, np.minimum(gauge.typical, abs(x)), gauge.typical)
        if np.any(shrinking & (abs(x) < ENDLESS * task.typical)):
            state.verdict = verdicts.at_the_edge(task, state)


def is_hit(state: State, trial: Trial, fall: float) -> bool:
    """Note a miss, at which f should have fallen by so much. One undefined point may be chance, so it takes two."""
    line, watch = state.line, state.watch
    undefined = not trial.rows[0, 0] - state.site.f < state.gain + HUGE * fall
    line.undefined += undefined * sum(not other.age for other in state.trials)
    watch.edge = trial.reach if undefined and line.undefined > 1 and trial.reach < watch.edge_within else 0.0
    return watch.edge > 0


def put_up(task: Task, state: State, trial: Trial) -> bool:
    """After a survey along the axes. True if there are new walls, within which it must be made again."""
    if not (state.watch.edge and state.unscaled):
        return False
    state.watch.edge = 0.0
    stencil, x = trial.probes, trial.x
    first, second = np.isnan(stencil.changes(trial.rows[0, :1], trial.rows[1:, :1]))[:, :, 0]
    side = np.sign(trial.frame.S) @ (np.sign(stencil.h) * (first * 1.0 - second) * ~stencil.one_sided)
    if not side.any():
        return False
    state.walls = Walls(np.where(side < 0, x, task.lower), np.where(side > 0, x, task.upper), trial.rows[0, 0])
    state.watch.stalls = 0
    state.start_afresh(task, x, trial.rows[0].copy())
    return True


def is_against(task: Task, state: State) -> bool:
    """Whether the site rests on a wall, and not just on the problem's own bounds."""
    x, own = state.site.x, task.problem
    return bool(
        state.walls and np.any(on_bound(task, x) & (own.lower[task.movable] < x) & (x < own.upper[task.movable]))
    )


def take_down(task: Task, state: State) -> bool:
    """At the least point within the walls. False if even the closest led nowhere: the search ends at the edge."""
    if state.walls and state.walls.f - state.site.f <= WORTHWHILE * state.f_scale:
        if state.watch.edge_within < CLOSEST:
            return False
        state.watch.edge_within /= CLOSER
    state.walls = None
    state.start_afresh(task, state.site.x, state.site.row)
    return True
