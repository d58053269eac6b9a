"""What fills a round of vf04: the points that are worth most, for the width that there is.

Probes go out with their trial point, before it is known to be good. A round is *wide* if all the curvature can be
measured in it: then several steps are tried, each with its own probes. If not, one step gets probes, and others only
a value.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from vf04.solver.model.path import CurvedPath, StraightPath
from vf04.solver.model.trial import Trial
from vf04.solver.policies import pacing, probing, scouting, steering, survey
from vf04.solver.policies.probing import whole_rounds
from vf04.solver.state import State
from vf04.solver.task import Task

# Step lengths, as multiples of the line search's, in order of worth.
PROBED_STEPS = (1, 2, 0.4, 4, 0.12, 0.03, 8, 1.4)
VALUE_STEPS = (1, 2.5, 0.4, 1.6, 6, 0.1, 0.65, 20)
RETREATS = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4)  # after a miss
FIRST_CLAIM = 3  # So many probed steps are worth more than third derivatives, and any further ones less.
ALIKE = 1e-3  # Two steps that differ by less than this part are not both worth trying.


def plan_step(task: Task, state: State) -> list[Trial]:
    """The trials of one round. Those of the first one's probes that do not fit wait until it is accepted."""
    closing = pacing.is_closing(state)
    path = steering.path_from(task, state, state.site, state.pace.logarithms > 0 and not closing)
    whole = probing.counts(task, state, state.site.x).whole
    if state.width <= whole or task.options.scaling == "off":
        return _narrow_round(task, state, path, closing)
    if closing:
        (trial,) = islice(_steps(task, state, path, PROBED_STEPS), 1)
        probing.add(task, state, trial, state.width - 1, thorough=survey.can_ride_along(task, state, trial))
        return [trial]
    return _wide_round(task, state, path, whole)


def plan_probes(task: Task, state: State, trial: Trial) -> None:
    """For a point that was accepted on its value alone."""
    probes = pacing.probes_due(task, state, trial)
    probing.add(task, state, trial, probes if task.options.scaling == "off" else whole_rounds(probes, state.width))


def _wide_round(task: Task, state: State, path: StraightPath, whole: int) -> list[Trial]:
    steps = _steps(task, state, path, PROBED_STEPS, scouts=True)
    first, others = next(steps), min(state.width // (1 + whole), FIRST_CLAIM) - 1
    probing.add(task, state, first, state.width - 1 - others * (1 + whole))
    trials, room = [first], state.width - len(first.rows)
    while room > whole and (trial := next(steps, None)):
        if (probes := probing.counts(task, state, trial.x).whole) < room:
            probing.add(task, state, trial, probes)
            trials.append(trial)
            room -= len(trial.rows)
    return trials


def _narrow_round(task: Task, state: State, path: StraightPath, closing: bool) -> list[Trial]:
    width, steps = state.width, _steps(task, state, path, VALUE_STEPS)
    first = next(steps)
    probes = pacing.probes_due(task, state, first)
    slots = whole_rounds(1 + probes, width)
    spare = min(slots - 1 - probes, width - 1)
    if not state.iterations:
        spare = width - 1  # the first step's length is little more than a guess
    trials = [first, *islice(steps, 0 if closing else spare)]
    if probes and whole_rounds(len(trials) + probes, width) >= width + whole_rounds(probes, width):
        return trials  # sending probes now would not save a round
    probing.add(task, state, first, probes if task.options.scaling == "off" else max(probes, slots - len(trials)))
    return trials


def _steps(
    task: Task, state: State, path: StraightPath, multiples: tuple[float, ...], scouts: bool = False
) -> Iterator[Trial]:
    """Trials in order of worth. Bounds and constraints can bring several to one point, which is given once."""
    seen: list[Trial] = []
    for trial in _candidates(task, state, path, RETREATS if state.line.misses else multiples, scouts):
        if not any(np.all(abs(trial.x - other.x) <= ALIKE * abs(trial.x - state.site.x)) for other in seen):
            seen.append(trial)
            yield trial


def _candidates(
    task: Task, state: State, path: StraightPath, multiples: tuple[float, ...], scouts: bool
) -> Iterator[Trial]:
    line = state.line
    alpha = line.alpha * steering.first_alpha(state, path)
    yield path.trial(alpha)
    if scouts and line.scout:
        yield scouting.next_trial(task, state, line.scout)
    yield path.trial(multiples[1] * alpha)
    if isinstance(path, CurvedPath):
        rival = steering.path_from(task, state, state.site, logarithmic=not path.rates.any())
        yield rival.trial(line.alpha * steering.first_alpha(state, rival))
    for multiple in multiples[2:]:
        yield path.trial(multiple * alpha)
