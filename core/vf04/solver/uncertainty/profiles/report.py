"""The intervals in the user's own terms."""

from dataclasses import replace

import numpy as np

from vf04.solver.messages import listed
from vf04.solver.results import Caveat, End, Progress
from vf04.solver.strategy import Findings
from vf04.solver.task import Task
from vf04.solver.uncertainty.profiles.ends import EndSearch
from vf04.solver.uncertainty.profiles.held import Centre

BESIDE = 0.01  # of an interval's width
BESIDE_X = (
    "The interval is unknown for {names}, since the one that was traced does not hold x. Start again from x to get it."
)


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


def around(found: Findings, task: Task, best: Progress) -> Findings:
    """An interval that does not hold the best point was traced about another, so it is withheld."""
    if found.intervals is None or found.interval_ends is None or best.x is None:
        return found
    low, high = found.intervals.T
    slack = BESIDE * np.nan_to_num(high - low)  # an end on a bound may be rounded, or x may be a probe beside it
    beside = ((low - slack > best.x) | (high + slack < best.x)) & (low < high)
    if not beside.any():
        return found
    unknown: tuple[End, End] = "unknown", "unknown"
    ends = tuple(unknown if is_beside else pair for is_beside, pair in zip(beside, found.interval_ends, strict=True))
    warning = Caveat("unknown_intervals", BESIDE_X.format(names=listed(task.problem.names, np.flatnonzero(beside))))
    intervals = np.where(beside[:, None], np.nan, found.intervals)
    return replace(found, intervals=intervals, interval_ends=ends, warnings=(*found.warnings, warning))
