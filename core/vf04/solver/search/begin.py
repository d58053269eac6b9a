"""Where a local search is built."""

from vf04.solver.records import Array
from vf04.solver.search.search import Search
from vf04.solver.task import Task


def search_from(task: Task, x: Array, S: Array | None = None) -> Search:
    """A search from x, with the factor S if one is known."""
    return Search.at(task, x, S)
