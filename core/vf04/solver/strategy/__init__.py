"""Which local searches there are, and how they share a round. `begin` is the one place where that is chosen."""

from vf04.solver.records import Array
from vf04.solver.strategy.base import Strategy
from vf04.solver.strategy.multistart import ManyStarts
from vf04.solver.strategy.single import OneSearch
from vf04.solver.task import Task

__all__ = ["Strategy", "begin"]


def begin(task: Task, x: Array, S: Array | None = None) -> Strategy:
    """The first search is from x, with the factor S if one is known."""
    return (ManyStarts if task.options.starts else OneSearch).at(task, x, S)
