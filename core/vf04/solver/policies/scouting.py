"""A long step along a curved valley lands on its wall, and is rejected. One more step from there is often far ahead.

So where a round has room, the most promising of the rejected points gets a trial of its own: it is a scout.
"""

from collections.abc import Sequence

import numpy as np

from vf04.solver.model.path import CurvedPath
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.policies.steering import path_from
from vf04.solver.state import Scout, State
from vf04.solver.task import Task

OLDEST = 4  # The steps that a scout may take without overtaking the search.
WAY_BACK = 0.3  # The valley's floor must lie within this part of the step that left it.


def candidates(trials: Sequence[Trial], winner: Trial | None) -> list[Trial]:
    """The rejected trials whose probes give a whole model."""
    return [
        trial
        for trial in trials
        if len(trials) > 1
        and trial is not winner
        and trial.stencil
        and trial.stencil.pattern.whole
        and trial.age < OLDEST
        and np.isfinite(trial.rows).all()
    ]


def choose(task: Task, state: State, rejected: Sequence[tuple[Trial, Site]]) -> Scout | None:
    best, scout = state.site.f + (state.site.change if task.m else 0), None
    for trial, site in rejected:
        if site.left or not site.f + site.change < best:
            continue
        path = path_from(task, state, site)
        hope = site.f + site.change
        if isinstance(path, CurvedPath):
            hope = site.f - path.decrease(min(1.0, WAY_BACK * trial.reach / path.length))
        if hope < best:
            best, scout = hope, Scout(site, trial.reach, trial.age + 1)
    return scout


def next_trial(task: Task, state: State, scout: Scout) -> Trial:
    path = path_from(task, state, scout.site, state.pace.logarithms > 0)
    trial = path.trial(float(np.fmin(1.0, scout.reach / path.length)))
    trial.reach, trial.age = scout.reach, scout.age
    return trial
