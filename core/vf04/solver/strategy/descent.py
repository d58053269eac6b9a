"""Which kind of search goes downhill from a point."""

import numpy as np

from vf04.solver.records import Array
from vf04.solver.search.search import Search
from vf04.solver.strategy.base import Strategy
from vf04.solver.strategy.integers import FIRST_STRIDE, IntegerSearch
from vf04.solver.strategy.single import OneSearch
from vf04.solver.strategy.texts import TextSearch
from vf04.solver.task import Task


def descent(task: Task, x: Array, S: Array | None = None, plain: bool = False, near: bool = False) -> Strategy:
    """It goes straight downhill. A `plain` one keeps to short probes, and so to the nearest dip.

    If x is thought to be `near` the minimum, whole numbers move by 1 from the first.
    """
    if task.unordered.any():
        return TextSearch.at(task, x, S, plain, near)
    if task.integers.all() and task.n and task.options.noise:  # comparing single answers would pick the luckiest
        search = Search.at(task, x)
        search.take_long_probes(task, np.diag(np.maximum(FIRST_STRIDE * task.typical, 1)), task.noise_hint)
        return OneSearch.of(task, search)
    if task.integers.any():
        return IntegerSearch.at(task, x, S, plain, near)
    return OneSearch.of(task, Search.at(task, x, S, plain))
