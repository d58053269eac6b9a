"""What the ladders of explore.py show: a saddle, a plateau, a level valley, or no variation at all."""

import numpy as np

from vf04.solver.ending import explore, stopping
from vf04.solver.ending.explore import OUTWARD, moved_by, rises
from vf04.solver.model.trial import Trial
from vf04.solver.records import Index
from vf04.solver.state import State
from vf04.solver.task import Task

CLOSE, NEAR = 1e-2, 0.4  # In extents: how far a valley must be level; how far the Lagrangian stands for f.
STEEP = 1e4  # A rise of so many times what counts as level is no rounding.
RAN_OFF = 1e3  # A variable has run off if it has grown by this factor, and f no longer determines it.
# Terms of a fit have merged if a whole extent costs only this part of f. A shorter search was redundant from the start.
MERGED, LONG_SEARCH = 1e-6, 30


def way_down(task: Task, state: State) -> Trial | None:
    """A point that shows the site to be a saddle of the Lagrangian."""
    site, best, lowest = state.site, None, -stopping.negligible(task, state)
    curved = (site.multipliers != 0) & ~task.is_linear  # the constraints that a straight ladder must leave
    for j, ladder in explore.ladders(state) if curved.any() else []:
        for rung in ladder:
            values = rung.rows[0, : 1 + task.m]
            within = np.all((task.violations(values[1:]) <= state.gauge.feasible_within) | curved)
            saddle = site.curvatures[j] < 0 and abs(rung.alpha) <= NEAR
            if saddle and within and (change := np.float64((values - site.values) @ site.weights)) < lowest:
                best, lowest = rung, change
    return best


def is_flat(task: Task, state: State) -> bool:
    """Whether no variable has shown any effect."""
    if task.m or not task.n or state.iterations or not np.all(state.site.curvatures <= 0):
        return False
    return not np.any(abs(rises(state, state.trials)) > stopping.NOISY_ERRORS * state.error)


def plateau(task: Task, state: State) -> Index:
    """The variables that have gone too far to matter. One that never mattered, or is redundant, is not among them."""
    site, level, found = state.site, stopping.STALLED_ERRORS * stopping.resolution(state), []
    ladders = [] if task.m else explore.ladders(state)
    if any(rung.rows[0, 0] == 0 < state.watch.first_f for rung in state.trials if abs(rung.alpha) <= OUTWARD[0]):
        return moved_by(state, [])  # a sum of penalties has a level floor, and it is a true minimum
    for j, ladder in ladders:
        changes, variables = rises(state, ladder), moved_by(state, [j])
        sides = changes[: 2 * len(OUTWARD)].reshape(2, -1)
        open_ended = any(np.isfinite(side[OUTWARD > 1][0]) and not np.any(abs(side) > level) for side in sides)
        came_alone = len(variables) == 1 and np.all((abs(site.x - state.start) > NEAR * state.extents)[variables])
        ran_off = site.curvatures[j] <= 0 and np.any((abs(site.x) > RAN_OFF * state.gauge.typical)[variables])
        if ran_off or (open_ended and (came_alone or np.any(changes > STEEP * level))):
            found.append(j)
    level_ahead = np.any(abs(rises(state, explore.point_ahead(state))) <= level) and level < state.gain
    return moved_by(state, found or [j for j, _ in ladders if level_ahead])


def undetermined(task: Task, state: State) -> Index:
    """The variables of the columns along which f stays level for some way."""
    level, found = stopping.negligible(task, state), []
    for j, ladder in explore.ladders(state):
        close = [rung for rung in ladder if abs(rung.alpha) <= CLOSE]
        if state.site.curvatures[j] <= 0 and not np.any(abs(rises(state, close)) > level):
            found.append(j)
    return moved_by(state, found)


def has_merged(task: Task, state: State) -> bool:
    """Whether a long search has ended where variables stand in for each other. There is often a better minimum."""
    if task.m or state.iterations < LONG_SEARCH or stopping.has_vanished(state):
        return False
    faint = np.flatnonzero(explore.faint_columns(state, MERGED * state.f_scale))
    return any(len(moved_by(state, [j])) > 1 for j in faint.tolist())
