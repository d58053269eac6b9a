"""Looks far along the columns that showed no positive curvature, to tell a minimum from a saddle or a plateau."""

import numpy as np

from vf04.solver.factor import Frame, spans
from vf04.solver.records import Array, Index
from vf04.solver.site import lagrangian
from vf04.solver.state import State
from vf04.solver.task import Task
from vf04.solver.trial import Trial

MOST_COLUMNS = 6
OUTWARD = np.geomspace(1e-4, 10, 9)  # in the variables' extents, both ways
INWARD = 1 - np.array([0.3, 0.1, 0.03, 1e-2, 1e-3])  # of the way to zero, where a variable that ran off may belong
RUNGS = 2 * len(OUTWARD) + len(INWARD)
NEAR = 0.3  # Within this part of the extents, the Lagrangian stands for f along the constraints.
MOVES = 1e-3  # A column moves a variable if by at least this part of the most that it moves any.


def doubtful_columns(state: State, vanished: bool) -> Index:
    """Those of negative curvature first. If f has vanished its digits say little, so the longest column is doubted."""
    site = state.site
    lengths = spans(site.S, state.gauge.extents(site.x))
    doubtful = site.curvatures <= 0
    if vanished and (site.curvatures > 0).any():
        doubtful[np.argmax(np.where(site.curvatures > 0, lengths, 0))] = True
    travelled = abs(site.x - state.start) / state.gauge.extents(site.x) @ (site.S != 0)
    order = np.lexsort((-travelled, np.sign(site.curvatures)))
    return order[doubtful[order]][:MOST_COLUMNS]


def plan_ladders(task: Task, state: State, columns: Index) -> list[Trial]:
    """RUNGS points for each column. A trial's `alpha` is its signed distance, in extents."""
    site, trials = state.site, []
    extents = state.gauge.extents(site.x)
    for j in columns:
        column = site.S[:, j]
        i = np.argmax(abs(column) / extents)
        unit = extents[i] / abs(column[i])
        for distance in np.concatenate([OUTWARD, -OUTWARD, -INWARD * site.x[i] / column[i] / unit]):
            x = task.inside(site.x + distance * unit * column)
            known = site.row if np.array_equal(x, site.x) else None
            trials.append(Trial.at(task, x, Frame(site.S, site.slopes, site.bend), distance, known))
    return trials


def way_down(task: Task, state: State, columns: Index, margin: float) -> Trial | None:
    """A point that shows the site to be a saddle of the Lagrangian. Lower feasible points are noticed without this."""
    site, best, lowest = state.site, None, -margin
    weights, slack = lagrangian(site.multipliers), state.gauge.strictly_within(task)
    for k, trial in enumerate(state.trials):
        values = trial.rows[0, : 1 + task.m]
        within = np.all((task.violations(values[1:]) <= slack) | ((site.multipliers != 0) & ~task.is_linear))
        saddle = site.curvatures[columns[k // RUNGS]] < 0 and abs(trial.alpha) <= NEAR
        if saddle and within and (change := (values - site.values) @ weights) < lowest:
            best, lowest = trial, change
    return best


def rises(state: State) -> Array:
    """The change in f at each rung, a row for each column."""
    return np.array([trial.rows[0, 0] - state.site.f for trial in state.trials]).reshape(-1, RUNGS)


def moved_by(state: State, columns: Index) -> Index:
    """The variables that these columns move."""
    parts = abs(state.site.S[:, columns]) / state.gauge.extents(state.site.x)[:, None]
    return np.flatnonzero((parts > MOVES * parts.max(axis=0, initial=0.0)).any(axis=1))


def plateau_columns(task: Task, state: State, columns: Index, margin: float, vanished: bool) -> Index:
    """Where f is level because a variable has gone too far to matter, and not because it never did or is redundant."""
    found, site = [], state.site
    for k, (j, rise) in enumerate(zip(columns, rises(state), strict=True)):
        level = abs(rise) <= margin
        forth, back = level[: len(OUTWARD)].all(), level[len(OUTWARD) : 2 * len(OUTWARD)].all()
        ends = state.trials[k * RUNGS + len(OUTWARD) - 1], state.trials[k * RUNGS + 2 * len(OUTWARD) - 1]
        open_ended = not any(
            np.any((end.x == task.lower) | (end.x == task.upper)) and not np.any(end.x != site.x) for end in ends
        )
        variables = moved_by(state, columns[k : k + 1])
        one_sided = forth != back and open_ended and not np.all(rise < 1e3 * margin)
        ran_off = len(variables) == 1 and site.x[variables[0]] != state.start[variables[0]] and not vanished
        if site.curvatures[j] <= 0 and (one_sided or (ran_off and (forth or back))):
            found.append(j)
    return np.array(found, np.intp)
