"""Which path vf04's next step takes, and how far along it the first trial lies."""

import numpy as np

from vf04.solver.model.factor import coordinates
from vf04.solver.model.path import MOST_GROWTH, CurvedPath, StraightPath
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

# Curved and logarithmic paths cost n³. That is nothing with so few variables, or beside a whole stencil's n² points.
FEW, MOST_WHOLE = 40, 300

# The longest first trial, in the variables' extents: as a rule, and after a restart, which long steps may have caused.
RADIUS, CAUTIOUS_RADIUS = 10.0, 0.3
GROWTH, SHRINKAGE = 3, 0.5  # A curved path is trusted this much further than the last step, and loses trust no faster.

MOST_FACTORS = 12  # With more variables, logarithms only gained when they were tried side by side with a plain step.
CROSSING = 3  # A variable whose plain step is so many times its value would be trapped near zero by its logarithm.
VOTE, VOTES = 0.3, 4  # A path that would have gained this part more has a whole vote, and so many votes are averaged.


def path_from(task: Task, state: State, site: Site, logarithmic: bool = False) -> StraightPath:
    kind = CurvedPath if task.n <= (MOST_WHOLE if site.whole else FEW) and not task.m else StraightPath
    path = kind(task, site, state.gauge.extents(site.x))
    if not logarithmic:
        return path
    step = path.trial(first_alpha(state, path)).x - site.x
    return kind(task, site, path.extents, _may_be_factors(state, site, step, CROSSING))


def _may_be_factors(state: State, site: Site, step: Array, most: float) -> Mask:
    """The variables that have kept their sign, and that the step moves by less than so many times themselves."""
    return (site.x * state.start > 0) & (abs(step) < most * abs(site.x))


def first_alpha(state: State, path: StraightPath) -> float:
    radius = CAUTIOUS_RADIUS if state.watch.restarted else RADIUS
    if isinstance(path, CurvedPath):
        radius = min(radius, state.pace.radius)
    return float(np.fmin(1.0, radius / path.length))


def note_iteration(task: Task, state: State, origin: Site, trial: Trial) -> None:
    """Learn from the step just taken how far to trust the next, and whether logarithms suit the variables."""
    pace, site, side = state.pace, state.site, 1.0 if trial.logarithmic else -1.0
    pace.radius = max(GROWTH * trial.reach, SHRINKAGE * pace.radius)
    if task.m or task.classic or trial.age:
        return
    if state.line.rivals:
        pace.logarithms = side
    elif task.n <= MOST_FACTORS:
        # The other kind of step would have ended a little way from here, where the new model can judge it for nothing.
        p = site.x - origin.x
        aside = np.where(_may_be_factors(state, origin, p, MOST_GROWTH), -side * p**2 / (2 * origin.x), 0)
        u = coordinates(site.S, aside, state.extents)
        if np.isfinite(loss := (site.slopes[:, 0] @ u + u @ u / 2) / (origin.f - site.f)):
            pace.logarithms += (side * min(max(float(loss) / VOTE, -1.0), 1.0) - pace.logarithms) / VOTES
    else:
        pace.logarithms = -1.0
