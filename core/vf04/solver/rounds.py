"""What fills a round of vf04: the points that are worth most, for the width that there is.

Probes go out with their trial point, before it is known to be good. If all the curvature can be measured in one
round, several steps are tried, each with its own probes. If not, one step gets probes, and others only a value.
"""

import numpy as np

from vf04.solver.line_search import first_alpha
from vf04.solver.probing import add_probes, sizes, whole_rounds
from vf04.solver.state import State
from vf04.solver.task import Task
from vf04.solver.trial import Trial

# Step lengths, as multiples of the line search's, in order of worth.
PROBED_STEPS = (1, 2, 0.4, 4, 0.12, 0.03, 8, 1.4)
VALUE_STEPS = (1, 2.5, 0.4, 1.6, 6, 0.1, 0.65, 20)
RETREATS = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4)  # after a miss

QUADRATIC = 0.05  # f counts as a quadratic along a step if its cubic term is below this part of the square term.
MEMORY = 3  # The iterations over which progress is judged.
SLOW = 0.03  # Progress is slow if, over those, the decrease that is left has not fallen to this part.
PATIENCE = 0.5  # All the curvature is measured only when slow iterations have already cost this part of its price.
CENTRAL_EVERY = 4  # as in the paper
CENTRAL_WITHIN = 3  # (3.1), for the step as a whole: forward differences can't guide a step of so few intervals
WHOLE_RATIO = 1.0
LINE_MAX = 7


def plan_step(task: Task, state: State) -> tuple[list[Trial], int]:
    """The trials of one round, and how many points to send before any of them is accepted."""
    site, line, width = state.site, state.line, state.width
    first = site.trial(task, line.alpha)
    whole = sizes(task, state, first.x)[2]
    if width > whole and task.options.scaling != "off":
        return _probed_steps(task, state, first, width // (1 + whole)), width

    probes = _probes_due(task, state, first)
    slots = whole_rounds(1 + probes, width)
    extra = min(slots - 1 - probes, width - 1, LINE_MAX)
    if not state.iterations:
        extra = min(width - 1, LINE_MAX)  # the first step's length is little more than a guess
    elif _is_on_course(state):
        extra = 0
    steps = (RETREATS if line.misses else VALUE_STEPS)[1 : 1 + extra]
    trials = _distinct([first, *(site.trial(task, line.alpha * step) for step in steps)])
    if whole_rounds(len(trials) + probes, width) > width + whole_rounds(probes, width) - 1 and probes:
        return trials, width  # sending probes now would not save a round
    add_probes(task, state, first, max(probes, slots - len(trials)) if task.options.scaling != "off" else probes)
    return trials, width


def plan_probes(task: Task, state: State, trial: Trial) -> None:
    """For a point that was accepted on its value alone."""
    probes = _probes_due(task, state, trial)
    add_probes(task, state, trial, probes if task.options.scaling == "off" else whole_rounds(probes, state.width))


def _probed_steps(task: Task, state: State, first: Trial, count: int) -> list[Trial]:
    site, line = state.site, state.line
    count = 1 if _is_on_course(state) else count
    scouts = []
    if line.scout and count > 1:
        scouts.append(line.scout.trial(task, first_alpha(task, state, line.scout)))
        scouts[0].age, scouts[0].alpha = line.scout.age + 1, 0.0
    steps = (RETREATS if line.misses else PROBED_STEPS)[1 : count - len(scouts)]
    trials, room = [], state.width
    for trial in _distinct([first, *scouts, *(site.trial(task, line.alpha * step) for step in steps)]):
        if (whole := sizes(task, state, trial.x)[2]) < room:
            add_probes(task, state, trial, whole)
            trials.append(trial)
            room -= len(trial.rows)
    return trials


def _distinct(trials: list[Trial]) -> list[Trial]:
    """Bounds and constraints can bring steps of several lengths to one point."""
    kept: list[Trial] = []
    for trial in trials:
        if not any(np.allclose(trial.x, other.x, rtol=1e-13, atol=0) for other in kept):
            kept.append(trial)
    return kept


def _is_on_course(state: State) -> bool:
    """Whether the last step went so exactly as foreseen that other lengths would be wasted on the next."""
    pace = state.pace
    return (
        not state.line.misses
        and len(pace.decreases) > 1
        and pace.decreases[-1] < 1e-4 * pace.decreases[-2]
        and pace.cubics[-1] < QUADRATIC
        and state.site.whole
    )


def _probes_due(task: Task, state: State, trial: Trial) -> int:
    """The probes that this iteration must have, even if they take more rounds."""
    slopes, central, whole = sizes(task, state, trial.x)
    pace, site, width, scaling = state.pace, state.site, state.width, task.options.scaling
    if scaling != "off":
        price = whole_rounds(1 + whole, width) / whole_rounds(1 + slopes, width)  # in iterations
        if price <= WHOLE_RATIO:
            return whole
        if pace.since_whole >= max(MEMORY, PATIENCE * price) and whole <= max(task.n, MOST_PROBES):
            slow = pace.decreases[-1] > SLOW * max(pace.decreases[:-1])
            if slow and np.median(pace.cubics[-MEMORY:]) < QUADRATIC:
                return whole
    if scaling == "always":
        return central or whole
    forward = state.gauge.intervals(site.x, site.S, site.error(state.gauge), np.zeros(task.n, bool))
    too_short = np.linalg.norm(trial.frame.step) < CENTRAL_WITHIN * np.linalg.norm(forward)
    on_schedule = scaling != "off" and (state.iterations + 1) % CENTRAL_EVERY == 0
    return central if too_short or on_schedule else slopes


MOST_PROBES = 50_000
