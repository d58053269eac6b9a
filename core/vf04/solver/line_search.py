"""Step 2: which of the points tried is accepted, and how far to step back if none is."""

from dataclasses import replace

import numpy as np

from vf04.solver.factor import spans
from vf04.solver.records import Array
from vf04.solver.site import Site
from vf04.solver.state import Line, State
from vf04.solver.task import Task
from vf04.solver.trial import Trial

PAPER_DECREASE = 0.1  # ρ in (1.2)
PAPER_MISSES = 10
DECREASE = 1e-4  # vf04's ρ: a point whose probes are already paid for is worth almost any decrease
MISSES = 4  # After so many, the slopes are more likely to be wrong than the step to be too long.
RADIUS = 10.0  # The longest first trial, in the variables' extents.
PENALTY = 1.5  # A constraint's penalty must exceed its multiplier for the solution to be a minimum of the merit.
# A probed point is kept if it has this part of the best point's gain: less if none of its probes are still to come.
KEEP_PROBED, KEEP_PART_PROBED = 0.3, 0.7


def merit(task: Task, line: Line, row: Array) -> np.float64:
    """Infinite at an undefined point."""
    value = row[0] + line.penalties @ task.violations(row[1 : 1 + task.m]) if task.m else row[0]
    return np.float64(np.inf if np.isnan(value) else value)


def descent(task: Task, line: Line, site: Site) -> np.float64:
    """The rate at which the merit falls along the search direction: the paper's yᵀy."""
    return np.float64((1 - site.left) * line.penalties @ task.violations(site.values[1:]) - site.slopes[:, 0] @ site.u)


def first_alpha(task: Task, state: State, site: Site) -> float:
    if task.classic:
        return 1.0
    length = spans((site.S @ site.u)[:, None], state.gauge.extents(site.x))[0]
    return float(np.fmin(1.0, RADIUS / length))


def begin(task: Task, state: State) -> None:
    """Start a line search from the present site."""
    needed = PENALTY * abs(state.site.multipliers)
    penalties = np.maximum(needed, (needed + state.line.penalties) / 4)
    state.line = Line(penalties, first_alpha(task, state, state.site))


def accepted(task: Task, state: State) -> Trial | None:
    """The trial to move to."""
    site, line = state.site, state.line
    here, rate = merit(task, line, site.row), descent(task, line, site) * (PAPER_DECREASE if task.classic else DECREASE)
    if task.classic and line.misses == PAPER_MISSES:
        rate *= 0
    gains = [(here - merit(task, line, trial.rows[0]), trial) for trial in state.trials]
    good = [(gain, t) for gain, t in gains if gain > rate * t.alpha or _is_tidier(task, state, t, gain)]
    if not good:
        return None
    most = max(gain for gain, _ in good)
    probed = [
        (gain, trial)
        for gain, trial in good
        if trial.answered[1:].any() and gain >= most * (KEEP_PROBED if trial.answered.all() else KEEP_PART_PROBED)
    ]
    return max(probed or good, key=lambda pair: pair[0])[1]


def _is_tidier(task: Task, state: State, trial: Trial, gain: float) -> bool:
    """Whether a point that is no worse, to within f's error, is much closer to the constraints."""
    if not task.m or trial.age or state.is_feasible(task, state.site.row):
        return False
    before, after = (task.violations(row[1 : 1 + task.m]) for row in (state.site.row, trial.rows[0]))
    closer = np.all(after <= np.maximum(before / 2, state.gauge.strictly_within(task)))
    return bool(closer and gain > -10 * state.site.error(state.gauge))


def step_back(task: Task, state: State) -> bool:
    """Choose a shorter step. False if the line search has failed."""
    site, line = state.site, state.line
    line.misses += 1
    ours = [trial for trial in state.trials if not trial.age]
    if not ours:
        return True
    nearest = min(ours, key=lambda trial: trial.alpha)
    alpha, rate = np.float64(nearest.alpha), descent(task, line, site)
    if task.m and line.misses == 1 and alpha == 1 and not site.bend.any() and np.isfinite(nearest.rows[0, 0]):
        # The constraints' curvature can spoil a good step (the Maratos effect): try it again with that put right.
        surprise = nearest.rows[0, 1 : 1 + task.m] - site.values[1:] - site.u @ site.slopes[:, 1:]
        bent = site.corrected(task, np.where(task.is_linear, 0, surprise))
        expected = nearest.rows[0, 0] + site.slopes[:, 0] @ bent.bend
        if bent.bend.any():
            state.site = bent
            if expected < merit(task, line, site.row):
                return True
    elif site.bend.any() and not task.m:
        state.site = replace(site, bend=0 * site.bend)
    rise = merit(task, line, nearest.rows[0]) - merit(task, line, site.row)
    beta = rate * alpha**2 / (2 * (rise + alpha * rate))
    line.alpha = np.fmax(0.1 * alpha, beta)
    if task.classic:
        return line.misses <= PAPER_MISSES
    line.alpha = min(line.alpha, alpha / 2)
    plainly_too_long = rise > 3 * alpha * rate or state.watch.surveys > 0
    return bool(
        line.alpha * rate > site.error(state.gauge) and line.misses < (8 * MISSES if plainly_too_long else MISSES)
    )
