"""Where a local search is built."""

from dataclasses import replace

from vf04.solver.model.planned import PlannedModel
from vf04.solver.model.regression.detection import MOST_VARIABLES, Detection
from vf04.solver.records import Array
from vf04.solver.search.handover import AdaptiveSearch
from vf04.solver.task import Task


def search_from(task: Task, x: Array, S: Array | None = None) -> AdaptiveSearch:
    """A search from x, with the factor S if one is known.

    The paper's method has only short probes, and a fit's model deals with rough outputs by itself.
    """
    search = AdaptiveSearch.at(task, x, S)
    watched = isinstance(search.model, PlannedModel) and not task.problem.fit and 0 < task.n <= MOST_VARIABLES
    return replace(search, detection=Detection()) if watched else search
