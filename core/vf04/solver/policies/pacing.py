"""How much an iteration of vf04 must measure, judging by how the last few went."""

import statistics

import numpy as np

from vf04.solver.model.trial import Trial
from vf04.solver.policies import probing
from vf04.solver.policies.classic import CENTRAL_EVERY
from vf04.solver.policies.probing import whole_rounds
from vf04.solver.state import Pace, State
from vf04.solver.task import Task

MEMORY = 3  # The iterations over which progress is judged.
SLOW = 0.03  # Progress is slow if, over those, the decrease that is left has not fallen to this part.
QUADRATIC = 0.05  # f counts as a quadratic along a step if its cubic term is below this part of the square term.
ON_COURSE = 1e-4  # A fall in the decrease that is left to this part, in one step, shows Newton's convergence.
LAST_DIGITS = 1e-10  # With only this part of f left to gain, the next point is likely to be the last.
IN_TURN = (
    0.5  # The paper's schedule of central differences is not needed if spare slots cover this part of the columns.
)
CENTRAL_WITHIN = 3  # (3.1), for the step as a whole: forward differences can't guide a step of so few intervals

# Slow progress on a quadratic is cured by measuring all the curvature, at the price of many iterations. That is bought
# once the slow ones have cost a part of its price. With gradients the update learns much faster by itself.
PATIENCE, GRADIENT_PATIENCE = 0.25, 1.0
BACKOFF = 4  # The wait grows so many times whenever the cure has not worked.


def note_iteration(state: State, trial: Trial) -> None:
    pace, site = state.pace, state.site
    probing.pass_turn(pace, trial.probes.pattern)
    pace.skews = [*pace.skews[1 - MEMORY :], site.skew]
    pace.decreases = [*pace.decreases[-MEMORY:], abs(site.change)]
    pace.since_whole, pace.bought = (0, True) if site.whole else (pace.since_whole + 1, pace.bought)
    if pace.bought and pace.since_whole == MEMORY + 1 and _is_slow(pace):
        pace.patience *= BACKOFF


def _is_slow(pace: Pace) -> bool:
    return bool(pace.decreases[-1] > SLOW * max(pace.decreases[:-1]))


def is_closing(state: State) -> bool:
    """Whether the next step is so sure to go as foreseen that other lengths would be wasted."""
    decreases, site = state.pace.decreases, state.site
    if state.line.misses or not site.whole:
        return False
    on_course = len(decreases) > 1 and decreases[-1] < ON_COURSE * decreases[-2] and site.skew < QUADRATIC
    return bool(on_course or abs(site.change) < LAST_DIGITS * state.f_scale)


def probes_due(task: Task, state: State, trial: Trial) -> int:
    """The probes that this iteration must have, even if they take more rounds."""
    counts, scaling = probing.counts(task, state, trial.x), task.options.scaling
    if scaling != "off" and _is_whole_due(task, state, counts):
        return counts.whole
    if scaling == "always":
        return counts.central or counts.whole
    spare = whole_rounds(1 + counts.slopes, state.width) - 1 - counts.slopes
    if scaling != "off" and (state.iterations + 1) % CENTRAL_EVERY == 0 and spare < IN_TURN * task.n:
        return counts.central
    forward = state.site.intervals(state.gauge, trial, central=False)
    too_short = np.linalg.norm(trial.frame.step) < CENTRAL_WITHIN * np.linalg.norm(forward)
    return counts.central if too_short else counts.slopes


def _is_whole_due(task: Task, state: State, counts: probing.Counts) -> bool:
    if counts.whole > max(task.n, probing.MOST_PROBES):
        return False
    pace, price = state.pace, whole_rounds(1 + counts.whole, state.width) / whole_rounds(1 + counts.slopes, state.width)
    wait = max(MEMORY, price * pace.patience * (PATIENCE if counts.slopes else GRADIENT_PATIENCE))
    return price <= 1 or (pace.since_whole >= wait and _is_slow(pace) and statistics.median(pace.skews) < QUADRATIC)
