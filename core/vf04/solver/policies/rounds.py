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
from vf04.solver.policies import probing, scouting, survey
from vf04.solver.policies.classic import CENTRAL_EVERY
from vf04.solver.policies.line_search import first_alpha, path_from
from vf04.solver.policies.probing import whole_rounds
from vf04.solver.state import State
from vf04.solver.task import Task

# Step lengths, as multiples of the line search's, in order of worth. More than these gained nothing.
PROBED_STEPS = (1, 2, 0.4, 4, 0.12, 0.03, 8, 1.4)
VALUE_STEPS = (1, 2.5, 0.4, 1.6, 6, 0.1, 0.65, 20)
RETREATS = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4)  # after a miss
FIRST_CLAIM = 3  # So many probed steps are worth more than third derivatives, and any further ones less.

QUADRATIC = 0.05  # f counts as a quadratic along a step if its cubic term is below this part of the square term.
ON_COURSE = 1e-4  # A fall in the decrease that is left to this part, in one step, shows Newton's convergence.
LAST_DIGITS = 1e-10  # With only this part of f left to gain, the next point is likely to be the last.
MEMORY = 3  # The iterations over which progress is judged.
SLOW = 0.03  # Progress is slow if, over those, the decrease that is left has not fallen to this part.
PATIENCE = 0.5  # All the curvature is measured only when slow iterations have already cost this part of its price.
CENTRAL_WITHIN = 3  # (3.1), for the step as a whole: forward differences can't guide a step of so few intervals
WHOLE_RATIO = 1.0


def plan_step(task: Task, state: State) -> list[Trial]:
    """The trials of one round. Those of the first one's probes that do not fit wait until it is accepted."""
    path = path_from(task, state, state.site, state.pace.logarithms > 0 and not _is_closing(state))
    whole = probing.counts(task, state, state.site.x).whole
    if state.width > whole and task.options.scaling != "off":
        return _wide_round(task, state, path, whole)
    return _narrow_round(task, state, path)


def plan_probes(task: Task, state: State, trial: Trial) -> None:
    """For a point that was accepted on its value alone."""
    probes = _probes_due(task, state, trial)
    probing.add(task, state, trial, probes if task.options.scaling == "off" else whole_rounds(probes, state.width))


def note_iteration(state: State, trial: Trial) -> None:
    pace, site = state.pace, state.site
    probing.pass_turn(pace, trial.probes.pattern)
    pace.since_whole = 0 if site.whole else pace.since_whole + 1
    pace.skews = [*pace.skews[1 - MEMORY :], site.skew]
    pace.decreases = [*pace.decreases[-MEMORY:], abs(site.change)]


def _wide_round(task: Task, state: State, path: StraightPath, whole: int) -> list[Trial]:
    closing, room, count = _is_closing(state), state.width, state.width // (1 + whole)
    steps = _steps(task, state, path, PROBED_STEPS, scouts=count > 1)
    first = next(steps)
    if closing:
        probing.add(task, state, first, room - 1, checking=survey.can_ride_along(task, state, first))
        return [first]
    probing.add(task, state, first, max(whole, room - 1 - (min(count, FIRST_CLAIM) - 1) * (1 + whole)))
    trials, room = [first], room - len(first.rows)
    while room > whole and (trial := next(steps, None)):
        if (probes := probing.counts(task, state, trial.x).whole) < room:
            probing.add(task, state, trial, probes)
            trials.append(trial)
            room -= len(trial.rows)
    return trials


def _narrow_round(task: Task, state: State, path: StraightPath) -> list[Trial]:
    width, steps = state.width, _steps(task, state, path, VALUE_STEPS, scouts=False)
    first = next(steps)
    probes = _probes_due(task, state, first)
    slots = whole_rounds(1 + probes, width)
    spare = min(slots - 1 - probes, width - 1)
    if not state.iterations:
        spare = width - 1  # the first step's length is little more than a guess
    trials = [first, *islice(steps, 0 if _is_closing(state) else spare)]
    if probes and whole_rounds(len(trials) + probes, width) >= width + whole_rounds(probes, width):
        return trials  # sending probes now would not save a round
    probing.add(task, state, first, probes if task.options.scaling == "off" else max(probes, slots - len(trials)))
    return trials


def _steps(task: Task, state: State, path: StraightPath, multiples: tuple[float, ...], scouts: bool) -> Iterator[Trial]:
    """Trials in order of worth. Bounds and constraints can bring several to one point, which is given once."""
    seen: list[Trial] = []
    for trial in _all_steps(task, state, path, RETREATS if state.line.misses else multiples, scouts):
        if not any(np.all(abs(trial.x - other.x) <= 1e-3 * abs(trial.x - state.site.x)) for other in seen):
            seen.append(trial)
            yield trial


def _all_steps(
    task: Task, state: State, path: StraightPath, multiples: tuple[float, ...], scouts: bool
) -> Iterator[Trial]:
    line = state.line
    for multiple in multiples:
        yield path.trial(multiple * line.alpha * first_alpha(state, path))
        if multiple == multiples[1] and isinstance(path, CurvedPath):
            other = path_from(task, state, state.site, logarithmic=not path.rates.any())
            yield other.trial(line.alpha * first_alpha(state, other))
        if multiple == 1 and scouts and line.scout:
            yield scouting.next_trial(task, state, line.scout)


def _is_closing(state: State) -> bool:
    """Whether the next step is so sure to go as foreseen that other lengths would be wasted."""
    pace, site = state.pace, state.site
    if state.line.misses or not site.whole:
        return False
    on_course = len(pace.decreases) > 1 and pace.decreases[-1] < ON_COURSE * pace.decreases[-2]
    return bool(
        (on_course and site.skew < QUADRATIC)
        or abs(site.change) < LAST_DIGITS * min(abs(site.f), abs(state.watch.first_f - site.f))
    )


def _probes_due(task: Task, state: State, trial: Trial) -> int:
    """The probes that this iteration must have, even if they take more rounds."""
    counts, pace, scaling = probing.counts(task, state, trial.x), state.pace, task.options.scaling
    if scaling != "off" and counts.whole <= max(task.n, probing.MOST_PROBES):
        price = whole_rounds(1 + counts.whole, state.width) / whole_rounds(1 + counts.slopes, state.width)
        if price <= WHOLE_RATIO:
            return counts.whole
        if pace.since_whole >= max(MEMORY, PATIENCE * price):
            slow = pace.decreases[-1] > SLOW * max(pace.decreases[:-1])
            if slow and np.median(pace.skews) < QUADRATIC:
                return counts.whole
    if scaling == "always":
        return counts.central or counts.whole
    if scaling != "off" and (state.iterations + 1) % CENTRAL_EVERY == 0:
        return counts.central
    forward = state.site.intervals(state.gauge, trial, central=False)
    too_short = np.linalg.norm(trial.frame.step) < CENTRAL_WITHIN * np.linalg.norm(forward)
    return counts.central if too_short else counts.slopes
