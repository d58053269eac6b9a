"""Step 2: which of the points tried is accepted, and how far to step back if none is."""

import numpy as np

from vf04.solver.ending import stopping
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.policies import walls
from vf04.solver.records import Array
from vf04.solver.state import Line, State
from vf04.solver.task import EPS, Task

PAPER_DECREASE = 0.1  # ρ in (1.2)
PAPER_MISSES = 10
LEAST_CUT, MOST_CUT = 0.1, 0.5  # What a step keeps of its length after a miss. The paper has only the first limit.
DECREASE = 1e-4  # vf04's ρ: a point whose probes are already paid for is worth almost any decrease
MISSES = 4  # After so many, the slopes are more likely to be wrong than the step to be too long,
MOST_MISSES = 30  # unless they were just surveyed, or f rises by more than OVERSHOOT times what it should fall.
OVERSHOOT = 3
ASTRAY = 10  # Beyond the model's minimum penalties may be too low, so violations may grow only by this factor there.
PENALTY = 1.5  # A constraint's penalty must exceed its multiplier for the solution to be a minimum of the merit.
# A probed point is kept if it has this part of the best point's gain: less if none of its probes are still to come.
KEEP_PROBED, KEEP_PART_PROBED = 0.3, 0.7


def begin(task: Task, state: State) -> bool:
    """Start a line search from the present site. False if its step leads nowhere."""
    site = state.site
    needed = PENALTY * abs(site.multipliers)
    if task.m:  # a constraint that does not bind yet is priced as if it alone did, or long steps would ignore it
        lengths = np.linalg.norm(site.slopes, axis=0)
        idle = (needed == 0) & (task.violations(site.values[1:]) == 0) & (task.c_lower < task.c_upper)
        needed = np.where(idle & (lengths[1:] > 0), lengths[0] / lengths[1:], needed)
    state.line = Line(
        np.maximum(needed, (needed + state.line.penalties) / 4)
    )  # Powell's rule: rise at once, fall slowly
    step = site.S @ site.u
    return bool(np.isfinite(step).all() and np.any(site.x + step != site.x))


def merit(task: Task, line: Line, row: Array) -> np.float64:
    """Infinite at an undefined point."""
    value = row[0] + line.penalties @ task.violations(row[1 : 1 + task.m]) if task.m else row[0]
    return np.float64(np.inf if np.isnan(value) else value)


def _descent(task: Task, line: Line, site: Site, trial: Trial) -> np.float64:
    """What the merit would fall by on the way to the trial, were it linear: the paper's α·yᵀy."""
    if not task.m:
        return np.float64(abs(trial.frame.slopes[:, 0] @ trial.frame.step))
    restored = (1 - site.left) * line.penalties @ task.violations(site.values[1:])
    return np.float64(trial.alpha * (restored - site.slopes[:, 0] @ site.u))


def accepted(task: Task, state: State) -> Trial | None:
    """The trial to move to."""
    site, line = state.site, state.line
    rho = DECREASE if not task.classic else PAPER_DECREASE if line.misses < PAPER_MISSES else 0.0
    here = merit(task, line, site.row)
    good = [
        (gain, trial)
        for trial in state.trials
        if (gain := here - merit(task, line, trial.rows[0])) > max(rho * _descent(task, line, site, trial), 0)
        or _is_tidier(task, state, trial, gain)
    ]
    good = [(gain, trial) for gain, trial in good if not _is_astray(task, state, trial)]
    if not good:
        return None
    most = max(gain for gain, _ in good)
    probed = [
        (gain, trial)
        for gain, trial in good
        if trial.answered[1:].any() and gain >= most * (KEEP_PROBED if trial.answered.all() else KEEP_PART_PROBED)
    ]
    return max(probed or good, key=lambda pair: pair[0])[1]


def _is_astray(task: Task, state: State, trial: Trial) -> bool:
    if not task.m or trial.alpha <= 1:
        return False
    rows = state.site.row, state.trials[0].rows[0], trial.rows[0]
    here, first, there = (task.violations(row[1 : 1 + task.m]) for row in rows)
    return bool(np.any(there > ASTRAY * np.fmax(here, first) + state.gauge.feasible_within))


def _is_tidier(task: Task, state: State, trial: Trial, gain: float) -> bool:
    """Whether a point that is no worse, to within f's error, is much closer to the constraints."""
    if trial.age or state.is_feasible(task, strictly=True):
        return False
    before, after = (task.violations(row[1 : 1 + task.m]) for row in (state.site.row, trial.rows[0]))
    closer = np.all(after <= np.maximum(before / 2, state.gauge.strictly_within()))
    return bool(closer and gain > -stopping.negligible(task, state))


def step_back(task: Task, state: State) -> bool:
    """Choose a shorter step, by the paper's parabola. False if the line search has failed."""
    site, line = state.site, state.line
    line.misses += 1
    nearest = min((trial for trial in state.trials if not trial.age), key=lambda trial: trial.reach)
    if line.misses == 1 and _bend_to_constraints(task, state, nearest):
        return True
    fall = _descent(task, line, site, nearest)
    rise = merit(task, line, nearest.rows[0]) - merit(task, line, site.row)
    shrink = np.fmax(LEAST_CUT, fall / (2 * (rise + fall)))
    if task.classic:
        line.alpha *= shrink
        return line.misses <= PAPER_MISSES
    shrink = min(shrink, MOST_CUT)
    line.alpha *= shrink * nearest.reach / state.trials[0].reach
    if walls.is_hit(state, nearest, fall) or fall < stopping.negligible(task, state) or not nearest.reach > EPS:
        return False
    return line.misses < (MOST_MISSES if rise > OVERSHOOT * fall or state.watch.looks else MISSES)


def _bend_to_constraints(task: Task, state: State, trial: Trial) -> bool:
    """The constraints' curvature can spoil a good step (the Maratos effect). True if it is worth another try."""
    site = state.site
    if not task.m or trial.alpha != 1 or site.bend.any() or np.isnan(trial.rows[0, 0]):
        return False
    surprise = trial.rows[0, 1 : 1 + task.m] - site.values[1:] - site.u @ site.slopes[:, 1:]
    state.site = bent = site.corrected(task, np.where(task.is_linear, 0, surprise))
    return bool(
        bent.bend.any() and trial.rows[0, 0] + site.slopes[:, 0] @ bent.bend < merit(task, state.line, site.row)
    )
