"""Looks far along the columns that showed no positive curvature, to tell a minimum from a saddle or a plateau.

Each such column gets a ladder of points, on both sides and towards zero. They are the state's trials.
"""

import numpy as np

from vf04.solver.ending import stopping
from vf04.solver.model.factor import Frame, spans
from vf04.solver.model.stencil import irregular
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

MOST_COLUMNS = 6
OUTWARD = np.geomspace(1e-4, 10, 8)  # in the variables' extents, both ways
BEYOND_NOISE = np.geomspace(1e-2, 1e5, len(OUTWARD))  # Noise can hide a variable whose scale was guessed far too low.
INWARD = 1 - np.array([0.3, 0.1, 0.03, 1e-2, 1e-3])  # of the way to zero, where a variable that ran off may belong
RUNGS = 2 * len(OUTWARD) + len(INWARD)
ASIDE = 1e-3  # in extents. After a stall, two points this far off show whether the minimum is only a ripple.
ONWARD = 0.5  # of the way that the search has come. One last point looks for a plateau straight ahead.
MOVES = 1e-3  # A column moves a variable if by at least this part of the most that it moves any.
# A curvature is doubted if it would raise f by only so many errors over a whole extent. Noise is known more surely.
FAINT, FAINT_IN_NOISE = 1e6, 10
INFLECTED = 1e-5  # The same as a part of the gain, where f has vanished: x³ does that at its inflection too.


def faint_columns(state: State, rise: float) -> Mask:
    """Those whose curvature, if it is positive at all, would raise f by less than this over a whole extent."""
    site = state.site
    return (site.curvatures <= 0) | ((site.curvatures > 0) & (rise * spans(site.S, state.extents) ** 2 > 1))


def _doubtful_columns(state: State) -> Index:
    """Those of negative curvature first, then those that move the variables that have come furthest."""
    site = state.site
    doubtful = faint_columns(state, (FAINT_IN_NOISE if state.gauge.noise_in_f else FAINT) * stopping.resolution(state))
    if stopping.has_vanished(state) and (faint := faint_columns(state, INFLECTED * state.gain)).any():
        doubtful[np.argmax(faint * spans(site.S, state.extents))] = True
    travelled = abs(site.x - state.start) / state.extents @ (site.S != 0)
    order = np.lexsort((-travelled, np.sign(site.curvatures)))
    return order[doubtful[order]][:MOST_COLUMNS]


def moved_by(state: State, columns: Index | list[int]) -> Index:
    """The variables that these columns move."""
    parts = abs(state.site.S[:, columns]) / state.extents[:, None]
    return np.flatnonzero((parts > MOVES * parts.max(axis=0, initial=0.0)).any(axis=1))


def plan(task: Task, state: State) -> list[Trial]:
    """RUNGS points for each column, then any aside and ahead. A rung's `alpha` is its signed distance, in extents."""
    site, trials = state.site, []
    frame, seen = Frame(site.S, site.slopes, site.u), {site.x.tobytes()}
    for j in _doubtful_columns(state).tolist():
        column, i = site.S[:, j], np.argmax(abs(site.S[:, j]) / state.extents)
        if len(moved_by(state, [j])) == 1 and not task.m:
            column = column * (np.arange(task.n) == i)  # the rest is error, which a long ladder would magnify
        direction = column * state.extents[i] / abs(column[i])
        outward = OUTWARD
        if state.gauge.noise_in_f and site.curvatures[j] == 0:
            outward = BEYOND_NOISE * max(1, 1 / state.extents[i])
        for distance in np.concatenate([outward, -outward, -INWARD * site.x[i] / direction[i]]):
            x = task.inside(site.x + distance * direction)
            if x.tobytes() in seen or _breaks_linear_constraints(task, state, x):
                trials.append(Trial.at(task, site.x, frame, row=site.row))  # a missing rung
            else:
                trials.append(Trial.at(task, x, frame, distance))
            seen.add(x.tobytes())
    if state.watch.setbacks and not task.m:
        aside = ASIDE * state.extents * irregular(task.n) * (site.S[:, site.curvatures > 0] != 0).any(axis=1)
        trials += [Trial.at(task, task.inside(site.x + sign * aside), frame) for sign in (1, -1) if aside.any()]
    ahead = site.x + ONWARD * (site.x - state.start)
    if len(trials) >= RUNGS and state.iterations and not task.m and np.array_equal(task.inside(ahead), ahead):
        trials.append(Trial.at(task, ahead, frame, np.inf))
    return trials


def _breaks_linear_constraints(task: Task, state: State, x: Array) -> bool:
    values = state.site.values[1:].copy()
    values[task.is_linear] += task.coefficients @ (x - state.site.x)
    return bool(np.any(task.violations(values) > state.gauge.feasible_within))


def ladders(state: State) -> list[tuple[int, list[Trial]]]:
    """Each column that was explored, with its rungs."""
    return [(j, state.trials[k * RUNGS :][:RUNGS]) for k, j in enumerate(_doubtful_columns(state).tolist())]


def point_ahead(state: State) -> list[Trial]:
    return [trial for trial in state.trials if trial.alpha == np.inf]


def rises(state: State, rungs: list[Trial]) -> Array:
    """How much higher f is than at the site. NaN for a rung that is missing or undefined."""
    return np.array([np.nan if rung.known else rung.rows[0, 0] - state.site.f for rung in rungs])
