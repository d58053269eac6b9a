"""Which local searches there are, and how they share a round. `begin` is the one place where that is chosen."""

from vf04.solver.records import Array
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.local import local_search
from vf04.solver.strategy.memory import Remembering
from vf04.solver.strategy.multistart import ManyStarts
from vf04.solver.strategy.whole_box import WholeBox
from vf04.solver.task import Task

__all__ = ["Findings", "Standing", "Strategy", "begin"]


def begin(task: Task, x: Array, S: Array | None = None) -> Strategy:
    """The first search is from x, with the factor S if one is known."""
    options = task.options
    strategy = (WholeBox.at if options.global_search else ManyStarts.at if options.starts else local_search)(task, x, S)
    return Remembering.around(task, strategy) if task.integers.any() else strategy
