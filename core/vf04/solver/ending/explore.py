"""Looks far along the columns that showed no positive curvature, to tell a minimum from a saddle or a plateau.

Each such column gets a ladder of points, on both sides and towards zero. They are the state's trials.
"""

import numpy as np

from vf04.solver.ending import stopping
from vf04.solver.model.factor import Frame, spans
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index
from vf04.solver.state import State
from vf04.solver.task import Task

MOST_COLUMNS = 6
OUTWARD = np.geomspace(1e-4, 10, 8)  # in the variables' extents, both ways
INWARD = 1 - np.array([0.3, 0.1, 0.03, 1e-2, 1e-3])  # of the way to zero, where a variable that ran off may belong
RUNGS = 2 * len(OUTWARD) + len(INWARD)
ONWARD = 0.5  # of the way that the search has come. One last point looks for a plateau straight ahead.
NEAR = 0.4  # Within this part of the extents, the Lagrangian stands for f along the constraints.
MOVES = 1e-3  # A column moves a variable if by at least this part of the most that it moves any.
FAINT = 1e4  # A curvature is doubted if it would raise f by only so many negligible amounts over a whole extent.
LONG, COLLAPSED = 30, 1e-6
RAN_OFF = 1e3  # A variable has run off if it has grown by this factor, and f no longer determines it.


def _doubtful_columns(task: Task, state: State) -> Index:
    """Those of negative curvature first, then those that move the variables that have come furthest."""
    site, extents = state.site, state.extents
    lengths, least = spans(site.S, extents), STALL(task, state)
    doubtful = (site.curvatures <= 0) | ((site.curvatures > 0) & (FAINT * least * lengths**2 > 1))
    if stopping.has_vanished(state):  # f's digits say little, so its curvature counts against its first value
        doubtful |= (site.curvatures > 0) & (FAINT * stopping.VANISHED_F * abs(state.watch.first_f) * lengths**2 > 1)
    travelled = abs(site.x - state.start) / extents @ (site.S != 0)
    order = np.lexsort((-travelled, np.sign(site.curvatures)))
    return order[doubtful[order]][:MOST_COLUMNS]


def _least(state: State) -> float:
    return float(
        max(
            stopping.STALLED_ERRORS * state.error,
            stopping.has_vanished(state) * stopping.VANISHED_F * abs(state.watch.first_f),
        )
    )


def STALL(task: Task, state: State) -> float:
    return (
        stopping.STALLED_ERRORS * state.error
        if not (state.gauge.noise[0] or state.gauge.rounding[0])
        else 1e-3 * state.error
    )


def plan(task: Task, state: State) -> list[Trial]:
    """RUNGS points for each column. A trial's `alpha` is its signed distance, in extents."""
    site, extents, trials = state.site, state.extents, []
    for column in site.S.T[_doubtful_columns(task, state)]:
        i = np.argmax(abs(column) / extents)
        direction, seen = column * extents[i] / abs(column[i]), [site.x]
        for distance in np.concatenate([OUTWARD, -OUTWARD, -INWARD * site.x[i] / direction[i]]):
            x = task.inside(site.x + distance * direction)
            # A bound can bring several rungs to one point. It is asked for once, and the others stand for the site.
            known = site.row if any(np.array_equal(x, other) for other in seen) else None
            trials.append(
                Trial.at(task, x if known is None else site.x, Frame(site.S, site.slopes, site.u), distance, known)
            )
            seen.append(x)
    onward = site.x + ONWARD * (site.x - state.start)
    if trials and state.iterations and not task.m and np.array_equal(task.inside(onward), onward):
        trials.append(Trial.at(task, onward, Frame(site.S, site.slopes, site.u)))
    return trials


def _ladders(task: Task, state: State) -> list[tuple[int, list[Trial]]]:
    columns = _doubtful_columns(task, state).tolist()
    return [(j, state.trials[k * RUNGS : (k + 1) * RUNGS]) for k, j in enumerate(columns)]


def _rises(state: State, ladder: list[Trial]) -> Array:
    """NaN where a bound has left no rung."""
    site = state.site
    return np.array([np.nan if np.array_equal(rung.x, site.x) else rung.rows[0, 0] - site.f for rung in ladder])


def way_down(task: Task, state: State) -> Trial | None:
    """A point that shows the site to be a saddle of the Lagrangian."""
    site, best, lowest = state.site, None, -stopping.negligible(task, state)
    sliding = (site.multipliers != 0) & ~task.is_linear  # the constraints that a straight ladder must leave
    for j, ladder in _ladders(task, state) if sliding.any() else []:
        for rung in ladder:
            values = rung.rows[0, : 1 + task.m]
            within = np.all((task.violations(values[1:]) <= state.gauge.feasible_within) | sliding)
            saddle = site.curvatures[j] < 0 and abs(rung.alpha) <= NEAR
            if saddle and within and (change := (values - site.values) @ site.weights) < lowest:
                best, lowest = rung, change
    return best


def is_flat(task: Task, state: State) -> bool:
    """Whether no variable has shown any effect."""
    if task.m or not task.n or state.iterations or not np.all(state.site.curvatures <= 0):
        return False
    return not np.any(abs(_rises(state, state.trials)) > stopping.ERRORS * 3 * state.error)


def plateau(task: Task, state: State) -> Index:
    """The variables that have gone too far to matter. One that never mattered, or is redundant, is not among them."""
    site, least, found = state.site, _least(state), []
    for j, ladder in _ladders(task, state) if not task.m else []:
        rises, variables = _rises(state, ladder), moved_by(state, np.array([j]))
        sides = rises[: 2 * len(OUTWARD)].reshape(2, -1)
        level = [np.isfinite(side[-2]) and not np.any(abs(side) > least) for side in sides]
        one_sided = any(level) and np.any(rises > FAINT * least)
        alone = len(variables) == 1 and abs(site.x - state.start)[variables[0]] > NEAR * state.extents[variables[0]]
        grown = np.any(abs(site.x[variables]) > RAN_OFF * state.gauge.typical[variables])
        if one_sided or (alone and any(level)) or (grown and site.curvatures[j] <= 0):
            found.append(j)
    if (
        not found
        and len(state.trials) % RUNGS
        and abs(_rises(state, state.trials[-1:])[0]) <= least < state.watch.first_f - site.f
    ):
        found = [j for j, _ in _ladders(task, state)]
    return moved_by(state, np.array(found, np.intp))


def undetermined(task: Task, state: State) -> Index:
    """The variables of the columns along which f stays level for some way."""
    least, near = stopping.negligible(task, state), np.tile(OUTWARD <= MOVES * 10, 2)
    level = [
        j
        for j, ladder in _ladders(task, state)
        if state.site.curvatures[j] <= 0 and not np.any(abs(_rises(state, ladder)[: len(near)][near]) > least)
    ]
    return moved_by(state, np.array(level, np.intp))


def has_run_off(state: State, factor: float) -> bool:
    return bool(np.any(abs(state.site.x) > factor * np.maximum(state.gauge.typical, 1e-300)))


def has_collapsed(task: Task, state: State) -> bool:
    """Whether a long search has ended where variables stand in for each other, as when two terms of a fit merge."""
    site = state.site
    if task.m or state.iterations < LONG or stopping.has_vanished(state):
        return False
    lengths = spans(site.S, state.extents)
    faint = (site.curvatures <= 0) | (
        (site.curvatures > 0) & (COLLAPSED * min(abs(site.f), state.watch.first_f - site.f) * lengths**2 > 1)
    )
    return any(len(moved_by(state, np.array([j]))) > 1 for j in np.flatnonzero(faint))


def moved_by(state: State, columns: Index) -> Index:
    """The variables that these columns move."""
    parts = abs(state.site.S[:, columns]) / state.extents[:, None]
    return np.flatnonzero((parts > MOVES * parts.max(axis=0, initial=0.0)).any(axis=1))
