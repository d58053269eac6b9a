"""How sure an answer is: errors, intervals, draws and warnings. All of it comes after the search, and apart from it."""

from vf04.solver import strategy
from vf04.solver.records import Array
from vf04.solver.task import Task
from vf04.solver.uncertainty.assessment import Assessment


def begin(task: Task, x: Array, S: Array | None = None) -> Assessment:
    """The first search is from x, with the factor S if one is known."""
    return Assessment(strategy.begin(task, x, S))
