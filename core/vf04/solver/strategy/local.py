"""The strategy that finds one local minimum."""

from vf04.solver.records import Array
from vf04.solver.search.begin import search_from
from vf04.solver.search.search import Search
from vf04.solver.strategy.base import Strategy
from vf04.solver.strategy.integers import IntegerSearch
from vf04.solver.strategy.single import OneSearch
from vf04.solver.task import Task


def local_search(task: Task, x: Array, S: Array | None = None, plain: bool = False) -> Strategy:
    """From x, with the factor S if one is known. A `plain` search keeps to short probes, and so to the nearest dip."""
    if task.integers.any():
        return IntegerSearch.at(task, x, S, plain)
    return OneSearch.of(task, (Search.at if plain else search_from)(task, x, S))
