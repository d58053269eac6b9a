"""The intervals in the user's own terms."""

from dataclasses import replace

import numpy as np

from vf04.solver.results import End
from vf04.solver.strategy import Findings
from vf04.solver.task import Task
from vf04.solver.uncertainty.profiles.ends import EndSearch
from vf04.solver.uncertainty.profiles.held import Centre


def with_intervals(found: Findings, task: Task, centre: Centre, ends: list[EndSearch]) -> Findings:
    """An end that is not among these is unknown. A fixed variable's interval is its value."""
    x, space = task.space.outward(centre.x), task.space
    intervals, profiles = np.column_stack([x, x]), [np.array([[value, task.sign * centre.f]]) for value in x]
    words: list[list[End]] = [["unknown" if i in space.movable else "bound"] * 2 for i in range(len(x))]
    intervals[space.movable] = np.nan
    for end in ends:
        i, side = space.movable[end.variable], int(end.side > 0)
        seen = np.reshape([(point.x[end.variable], task.sign * point.f) for point in end.points[1:]], (-1, 2))
        seen[:, 0] = space.values(end.variable, seen[:, 0])
        rows = np.vstack([profiles[i], seen[np.isfinite(seen[:, 1])]])
        profiles[i], words[i][side] = rows[np.argsort(rows[:, 0])], end.word
        intervals[i, side] = space.values(end.variable, np.array(end.value))
    pairs = tuple((low, high) for low, high in words)
    return replace(found, intervals=intervals, profiles=tuple(profiles), interval_ends=pairs)
