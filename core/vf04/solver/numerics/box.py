"""Keeps probes inside the bounds.

A variable that is within a probe's reach of a bound is *held*: S is turned so that a single column moves it. That
column is probed on the inner side only, and the others run along the bound.
"""

import numpy as np

from vf04.solver.numerics.factor import Frame
from vf04.solver.records import Array, Index, Mask
from vf04.solver.task import Task

PROBE_INTERVALS = 3  # A probe is at most three intervals from its centre, each along another column.
MARGIN_REACH = 50  # The points that look for a kink go further, and a constraint's slopes change on the way.
DUST = 1e-13  # An entry this small beside the largest in its row is what rounding left of a zero.


def on_bound(task: Task, x: Array) -> Mask:
    return (x <= task.lower) | (x >= task.upper)


def within_reach(task: Task, x: Array, S: Array, h: Array) -> Index:
    """The variables that probes at intervals h might carry over a bound."""
    room = np.minimum(x - task.lower, task.upper - x)
    return np.flatnonzero(room <= PROBE_INTERVALS * np.max(abs(S) * h, axis=1, initial=0.0))


def hold(frame: Frame, variables: Index) -> tuple[Frame, Index]:
    """Give each of these variables a column that alone moves it. Returns the new frame, and those columns."""
    rows = abs(frame.S[variables])
    columns = rows.argmax(axis=1)
    alone = np.count_nonzero(rows > DUST * rows.max(axis=1, keepdims=True), axis=1) == 1
    alone &= np.bincount(columns[alone], minlength=len(frame.S))[columns] == 1
    if not alone.all():
        free = np.setdiff1d(np.arange(len(frame.S)), columns[alone])
        if np.count_nonzero(involved := rows[~alone][:, free].any(axis=0)) >= np.count_nonzero(~alone):
            free = free[involved]
        frame = frame.rotated(free, frame.S[np.ix_(variables[~alone], free)].T)
        columns[~alone] = free[: np.count_nonzero(~alone)]
        # This forgets how the held variables are coupled to each other, which matters little while they stay held.
        M = np.linalg.inv(frame.S[np.ix_(variables, columns)])
        frame = frame.mixed(columns, M / np.linalg.norm(M, axis=0))
    if np.count_nonzero(frame.S[variables]) > len(variables):
        S = frame.S.copy()
        S[variables] = 0.0
        S[variables, columns] = frame.S[variables, columns]
        frame = Frame(S, frame.slopes, frame.step)
    return frame, columns


def longest_intervals(task: Task, x: Array, S: Array, variables: Index, columns: Index) -> Array:
    """The longest interval along each column that keeps every probe inside. A held column's sign points inward."""
    below, above = x - task.lower, task.upper - x
    room = np.minimum(below, above)
    room[variables] = np.maximum(below, above)[variables]
    longest: Array = 1 / (PROBE_INTERVALS * np.max(abs(S) / room[:, None], axis=0, initial=0.0))
    longest[columns] *= np.sign(S[variables, columns]) * np.where(above >= below, 1, -1)[variables]
    return longest


def margins(task: Task) -> Array:
    """How far inside each constraint the search is keeping, because f is undefined beyond it."""
    ends = np.array([[c.lower, c.upper] for c in task.problem.constraints]).reshape(-1, 2)
    kept: Array = np.nan_to_num(np.fmax(task.c_lower - ends[:, 0], ends[:, 1] - task.c_upper))
    return kept


def within_margins(task: Task, slopes: Array) -> Array:
    """The longest interval along each column that keeps the probes within those margins."""
    kept = margins(task)
    longest: Array = np.min(kept[kept > 0] / (MARGIN_REACH * abs(slopes[:, 1:][:, kept > 0])), axis=1, initial=np.inf)
    return longest
