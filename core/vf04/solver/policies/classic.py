"""What fills a round of vf04-classic: one trial point at a time, then all its probes, at the paper's intervals."""

import numpy as np

from vf04.solver.model.path import StraightPath
from vf04.solver.model.stencil import Pattern
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import EPS, Task

DISPLACEMENT = 1e-6  # (3.2)
CENTRAL_WITHIN = 10  # (3.1)
CENTRAL_EVERY = 4


def intervals(x: Array, S: Array) -> Array:
    """(3.2) with its safeguard, which the paper prints reversed. At x = 0 the safeguard has nothing to go by."""
    size = np.linalg.norm(x) or 1.0
    h: Array = np.clip(DISPLACEMENT, EPS**0.5 * size, EPS**0.25 * size) / np.linalg.norm(S, axis=0)
    return h


def plan_step(task: Task, state: State) -> list[Trial]:
    return [StraightPath(task, state.site, state.extents).trial(state.line.alpha)]


def plan_probes(task: Task, state: State, trial: Trial) -> None:
    h, scaling = intervals(trial.x, trial.frame.S), task.options.scaling
    stepped = state.phase == "step"
    on_schedule = scaling == "always" or (stepped and (state.iterations + 1) % CENTRAL_EVERY == 0)
    if state.gradient == "trusted":
        once = twice = np.arange(task.n if on_schedule and scaling != "off" else 0)
    else:
        too_short = stepped & (abs(trial.frame.step) < CENTRAL_WITHIN * h)
        once, twice = np.arange(task.n), np.flatnonzero(on_schedule | too_short)
    trial.lay_out(Pattern(once, twice), h, np.zeros(task.n, bool))
