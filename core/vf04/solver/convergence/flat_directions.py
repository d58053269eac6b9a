"""What the scans show: a saddle, a plateau, a level valley, or no variation at all."""

import numpy as np

from vf04.solver.convergence import scans, termination
from vf04.solver.convergence.scans import OUTWARD, moved_by, rises
from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Index
from vf04.solver.state import State

LEVEL_SPAN, NEARBY = 1e-2, 0.4  # In magnitudes: how far a valley must be level; how far the Lagrangian stands for f.
STEEP_RISE = 1e4  # A rise of so many times what counts as level is no rounding.
RAN_OFF = 1e3  # A variable has run off if it has grown by this factor, and f no longer determines it.
FAR_OUT = 10  # The same where the search stalls, with next to nothing left of f.
FADED = 1e-8  # of f's first value
NOT_QUADRATIC = 10  # times the rise that the curvature accounts for
# Terms of a fit have merged if a whole magnitude costs only this part of f. In a shorter search they always were.
MERGED_RISE, LONG_SEARCH = 1e-6, 30


def way_down(state: State, trials: list[Trial]) -> Trial | None:
    """A point that shows the iterate to be a saddle of the Lagrangian."""
    task, iterate, best, lowest = state.task, state.iterate, None, -termination.negligible(state)
    curved = (iterate.multipliers != 0) & ~task.is_linear  # the constraints that a straight scan must leave
    for j, scan in scans.by_column(state, trials) if curved.any() else []:
        for point in scan:
            values = point.rows[0, : 1 + task.m]
            within = np.all((task.violations(values[1:]) <= state.scales.feasible_within) | curved)
            saddle = iterate.curvatures[j] < 0 and abs(point.alpha) <= NEARBY
            if saddle and within and (change := np.float64((values - iterate.values) @ iterate.weights)) < lowest:
                best, lowest = point, change
    return best


def is_flat(state: State, trials: list[Trial]) -> bool:
    """Whether no variable has shown any effect."""
    task = state.task
    if task.m or not task.n or state.trail.iterations or not np.all(state.iterate.curvatures <= 0):
        return False
    return not np.any(abs(rises(state, trials)) > termination.NOISY_ERRORS * state.error)


def has_faded(state: State) -> bool:
    """Whether f has fallen to next to nothing."""
    return bool(0 < state.iterate.f < FADED * state.trail.first_f)


def _has_drifted(state: State) -> bool:
    """A search that goes far after f has faded is following an asymptote."""
    x, start, at = state.iterate.x, state.trail.start, state.trail.faded_at
    return at is not None and bool(
        np.any((abs(x - at) > NEARBY * state.magnitudes) & (abs(x - start) > abs(at - start)))
    )


def plateau(state: State, trials: list[Trial]) -> Index:
    """The variables that have gone too far to matter. One that never mattered, or is redundant, is not among them."""
    iterate, level, found = state.iterate, termination.STALLED_ERRORS * termination.resolution(state), []
    columns = [] if state.task.m else scans.by_column(state, trials)
    is_zero = any(point.rows[0, 0] == 0 < state.trail.first_f for point in trials if abs(point.alpha) <= OUTWARD[0])
    if is_zero and not _has_drifted(state):
        return moved_by(state, [])  # a sum of penalties has a level floor, and it is a true minimum
    for j, scan in columns:
        changes, variables = rises(state, scan), moved_by(state, [j])
        sides = changes[: 2 * len(OUTWARD)].reshape(2, -1)
        open_ended = any(np.isfinite(side[OUTWARD > 1][0]) and not np.any(side > level) for side in sides)
        came_alone = len(variables) == 1 and np.all(
            (abs(iterate.x - state.trail.start) > NEARBY * state.magnitudes)[variables]
        )
        ran_off = iterate.curvatures[j] <= 0 and np.any((abs(iterate.x) > RAN_OFF * state.scales.typical)[variables])
        if ran_off or (open_ended and (came_alone or np.any(changes > STEEP_RISE * level))):
            found.append(j)
    level_ahead = np.any(abs(rises(state, scans.point_ahead(trials))) <= level) and level < state.gain
    return moved_by(state, found or [j for j, _ in columns if level_ahead])


def undetermined(state: State, trials: list[Trial]) -> Index:
    """The variables of the columns along which f stays level for some way."""
    level, found = termination.negligible(state), []
    for j, scan in scans.by_column(state, trials):
        close = [point for point in scan if abs(point.alpha) <= LEVEL_SPAN]
        if state.iterate.curvatures[j] <= 0 and not np.any(abs(rises(state, close)) > level):
            found.append(j)
    return moved_by(state, found)


def higher_order(state: State, trials: list[Trial]) -> list[int]:
    """The columns along which f soon rises far more than its curvature says, as at the minimum of a quartic."""
    lengths, found = spans(state.iterate.S, state.magnitudes), []
    for j, scan in scans.by_column(state, trials):
        close = [point for point in scan[: 2 * len(OUTWARD)] if abs(point.alpha) <= 10 * LEVEL_SPAN]
        foreseen = (np.array([point.alpha for point in close]) / lengths[j]) ** 2 / 2
        if np.any(rises(state, close) > NOT_QUADRATIC * foreseen + termination.negligible(state)):
            found.append(j)
    return found


def merged(state: State) -> Index:
    """The variables that stand in for each other."""
    if state.task.m or termination.has_vanished(state):
        return moved_by(state, [])
    faint = np.flatnonzero(scans.faint_columns(state, MERGED_RISE * state.f_scale))
    return moved_by(state, [j for j in faint.tolist() if len(moved_by(state, [j])) > 1])


def has_merged(state: State) -> bool:
    """Whether a long search has ended where terms of a fit have merged. There is often a better minimum."""
    return state.trail.iterations >= LONG_SEARCH and len(merged(state)) > 0
