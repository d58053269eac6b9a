"""The one place where a problem's method is looked at: it decides which kinds of part a search is built from."""

from typing import NamedTuple

import numpy as np

from vf04.solver.model.base import Model
from vf04.solver.model.paper import PaperLineSearch, PaperModel, PaperRecovery, as_published
from vf04.solver.model.planned import PlannedModel
from vf04.solver.model.residuals.control import FitLineSearch, FitRecovery
from vf04.solver.model.residuals.large import model_for
from vf04.solver.records import Problem
from vf04.solver.search.detection import MOST_VARIABLES, Detection
from vf04.solver.step.interpolation import InterpolatingLineSearch
from vf04.solver.step.line_search import LineSearch
from vf04.solver.step.recovery import Recovery
from vf04.solver.task import Task


class Parts(NamedTuple):
    model: Model
    line: LineSearch
    recovery: Recovery
    detection: Detection


def task_for(problem: Problem, output_count: int | None = None) -> Task:
    """Raises ValueError if the method can't take the problem."""
    return Task(as_published(problem) if problem.method == "vf04-classic" else problem, output_count)


def parts_for(task: Task, plain: bool = False) -> Parts:
    """A `plain` search keeps to short probes, as the paper's does. A fit's model lengthens its own."""
    penalties = np.zeros(task.m)
    if task.problem.method == "vf04-classic":
        return Parts(PaperModel(), PaperLineSearch(penalties), PaperRecovery(), Detection(watching=False))
    if task.problem.fit:
        return Parts(model_for(task), FitLineSearch(penalties), FitRecovery(), Detection(watching=False))
    detection = Detection(watching=not plain and 0 < task.n <= MOST_VARIABLES)
    return Parts(PlannedModel(), InterpolatingLineSearch(penalties), Recovery(), detection)
