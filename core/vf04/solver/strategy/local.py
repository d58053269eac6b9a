"""The strategy that finds one local minimum."""

import numpy as np

from vf04.solver.records import Array
from vf04.solver.search.begin import search_from
from vf04.solver.search.handover import AdaptiveSearch
from vf04.solver.search.search import Search
from vf04.solver.strategy.base import Strategy
from vf04.solver.strategy.integers import FIRST_STRIDE, IntegerSearch
from vf04.solver.strategy.single import OneSearch
from vf04.solver.task import Task


def local_search(task: Task, x: Array, S: Array | None = None, plain: bool = False) -> Strategy:
    """From x, with the factor S if one is known. A `plain` search keeps to short probes, and so to the nearest dip."""
    if task.integers.all() and task.n and task.options.noise:  # comparing single answers would pick the luckiest
        search = AdaptiveSearch.at(task, x)
        search.hand_over(task, np.diag(np.maximum(FIRST_STRIDE * task.typical, 1)), task.noise_hint)
        return OneSearch.of(task, search)
    if task.integers.any():
        return IntegerSearch.at(task, x, S, plain)
    return OneSearch.of(task, (Search.at if plain else search_from)(task, x, S))
