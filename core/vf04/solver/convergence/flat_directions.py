"""What the scans show: a saddle, a plateau, a level valley, or no variation at all."""

import numpy as np

from vf04.solver.convergence import scans, termination
from vf04.solver.convergence.scans import OUTWARD, moved_by, rises
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Index
from vf04.solver.state import State

CLOSE, NEAR = 1e-2, 0.4  # In magnitudes: how far a valley must be level; how far the Lagrangian stands for f.
STEEP = 1e4  # A rise of so many times what counts as level is no rounding.
RAN_OFF = 1e3  # A variable has run off if it has grown by this factor, and f no longer determines it.
# Terms of a fit have merged if a whole magnitude costs only this part of f. In a shorter search they always were.
MERGED, LONG_SEARCH = 1e-6, 30


def way_down(state: State, trials: list[Trial]) -> Trial | None:
    """A point that shows the iterate to be a saddle of the Lagrangian."""
    task, iterate, best, lowest = state.task, state.iterate, None, -termination.negligible(state)
    curved = (iterate.multipliers != 0) & ~task.is_linear  # the constraints that a straight scan must leave
    for j, scan in scans.by_column(state, trials) if curved.any() else []:
        for point in scan:
            values = point.rows[0, : 1 + task.m]
            within = np.all((task.violations(values[1:]) <= state.scales.feasible_within) | curved)
            saddle = iterate.curvatures[j] < 0 and abs(point.alpha) <= NEAR
            if saddle and within and (change := np.float64((values - iterate.values) @ iterate.weights)) < lowest:
                best, lowest = point, change
    return best


def is_flat(state: State, trials: list[Trial]) -> bool:
    """Whether no variable has shown any effect."""
    task = state.task
    if task.m or not task.n or state.history.iterations or not np.all(state.iterate.curvatures <= 0):
        return False
    return not np.any(abs(rises(state, trials)) > termination.NOISY_ERRORS * state.error)


def plateau(state: State, trials: list[Trial]) -> Index:
    """The variables that have gone too far to matter. One that never mattered, or is redundant, is not among them."""
    iterate, level, found = state.iterate, termination.STALLED_ERRORS * termination.resolution(state), []
    columns = [] if state.task.m else scans.by_column(state, trials)
    if any(point.rows[0, 0] == 0 < state.history.first_f for point in trials if abs(point.alpha) <= OUTWARD[0]):
        return moved_by(state, [])  # a sum of penalties has a level floor, and it is a true minimum
    for j, scan in columns:
        changes, variables = rises(state, scan), moved_by(state, [j])
        sides = changes[: 2 * len(OUTWARD)].reshape(2, -1)
        open_ended = any(np.isfinite(side[OUTWARD > 1][0]) and not np.any(abs(side) > level) for side in sides)
        came_alone = len(variables) == 1 and np.all(
            (abs(iterate.x - state.history.start) > NEAR * state.magnitudes)[variables]
        )
        ran_off = iterate.curvatures[j] <= 0 and np.any((abs(iterate.x) > RAN_OFF * state.scales.typical)[variables])
        if ran_off or (open_ended and (came_alone or np.any(changes > STEEP * level))):
            found.append(j)
    level_ahead = np.any(abs(rises(state, scans.point_ahead(trials))) <= level) and level < state.gain
    return moved_by(state, found or [j for j, _ in columns if level_ahead])


def undetermined(state: State, trials: list[Trial]) -> Index:
    """The variables of the columns along which f stays level for some way."""
    level, found = termination.negligible(state), []
    for j, scan in scans.by_column(state, trials):
        close = [point for point in scan if abs(point.alpha) <= CLOSE]
        if state.iterate.curvatures[j] <= 0 and not np.any(abs(rises(state, close)) > level):
            found.append(j)
    return moved_by(state, found)


def has_merged(state: State) -> bool:
    """Whether a long search has ended where variables stand in for each other. There is often a better minimum."""
    if state.task.m or state.history.iterations < LONG_SEARCH or termination.has_vanished(state):
        return False
    faint = np.flatnonzero(scans.faint_columns(state, MERGED * state.f_scale))
    return any(len(moved_by(state, [j])) > 1 for j in faint.tolist())
