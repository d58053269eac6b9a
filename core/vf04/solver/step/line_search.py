"""Step 2: which of the points tried is accepted, and how far to step back if none is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.merit import merit
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.step.domain import Domain
from vf04.solver.task import EPS, Task

LEAST_CUT, MOST_CUT = 0.1, 0.5  # What a step keeps of its length after a miss. The paper has only the first limit.
DECREASE = 1e-4  # ρ in (1.2): a point whose probes are already paid for is worth almost any decrease
MISSES = 4  # After so many, the slopes are more likely to be wrong than the step to be too long,
MOST_MISSES = 30  # unless they were just surveyed, or f rises by more than OVERSHOOT times what it should fall.
OVERSHOOT = 3
ASTRAY = 10  # Beyond the model's minimum penalties may be too low, so violations may grow only by this factor there.
PENALTY = 1.5  # A constraint's penalty must exceed its multiplier for the solution to be a minimum of the merit.
KEEP_PROBED = 0.3  # A probed point is kept if it has this part of the best point's gain.


class Parabola(NamedTuple):
    """At a trial: the merit's fall were it linear, its actual rise, and the part of the step where it is least."""

    fall: np.float64
    rise: np.float64
    shrink: np.float64


@saved
@dataclass
class LineSearch:
    """It keeps the merit function's penalties, and how far it has had to step back."""

    penalties: Array
    alpha: float = 1.0  # of the next trial, as a part of the first one's
    misses: int = 0

    def begin(self, state: State) -> bool:
        """Set out from the iterate. False if its step leads nowhere."""
        task, iterate = state.task, state.iterate
        needed = PENALTY * abs(iterate.multipliers)
        if task.m:  # a constraint that does not bind yet is priced as if it alone did, or long steps would ignore it
            lengths = np.linalg.norm(iterate.slopes, axis=0)
            idle = (needed == 0) & (task.violations(iterate.values[1:]) == 0) & (task.c_lower < task.c_upper)
            needed = np.where(idle & (lengths[1:] > 0), lengths[0] / lengths[1:], needed)
        self.penalties = np.maximum(needed, (needed + self.penalties) / 4)  # Powell's rule: rise at once, fall slowly
        self.alpha, self.misses = 1.0, 0
        step = iterate.S @ iterate.u
        return bool(np.isfinite(step).all() and np.any(iterate.x + step != iterate.x))

    def note_stall(self) -> None:
        """Penalties only fall slowly, and a bad model may have driven them up."""
        self.penalties = np.zeros(len(self.penalties))

    def merit(self, task: Task, row: Array) -> np.float64:
        return np.float64(merit(task, row, self.penalties))

    def least_decrease(self) -> float:
        """The part of the promised fall that a step must deliver."""
        return DECREASE

    def accepted(self, state: State, trials: list[Trial]) -> Trial | None:
        """The trial to move to."""
        here, rho = self.merit(state.task, state.iterate.row), self.least_decrease()
        good = [
            (gain, trial)
            for trial in trials
            if (gain := here - self.merit(state.task, trial.rows[0])) > max(rho * self._descent(state, trial), 0)
            or _is_tidier(state, trial, gain)
        ]
        good = [(gain, trial) for gain, trial in good if not _is_astray(state, trials[0], trial)]
        if not good:
            return None
        most = max(gain for gain, _ in good)
        probed = [(gain, trial) for gain, trial in good if trial.answered[1:].any() and gain >= KEEP_PROBED * most]
        return max(probed or good, key=lambda pair: pair[0])[1]

    def step_back(self, state: State, trials: list[Trial], domain: Domain) -> tuple[Iterate, bool]:
        """After a miss. Returns the iterate, whose step may now be bent, and whether there is another step to try."""
        task, iterate = state.task, state.iterate
        self.misses += 1
        nearest = min((trial for trial in trials if not trial.age), key=lambda trial: trial.reach)
        row = nearest.rows[0]
        if task.m and self.misses == 1 and nearest.alpha == 1 and not (iterate.bend.any() or np.isnan(row[0])):
            # The constraints' curvature can spoil a good step (the Maratos effect).
            surprise = row[1 : 1 + task.m] - iterate.values[1:] - iterate.u @ iterate.slopes[:, 1:]
            iterate = iterate.corrected(task, np.where(task.is_linear, 0, surprise))
            if iterate.bend.any() and row[0] + iterate.slopes[:, 0] @ iterate.bend < self.merit(task, iterate.row):
                return iterate, True
        return iterate, self.shorten(state, trials, nearest, domain)

    def shorten(self, state: State, trials: list[Trial], nearest: Trial, domain: Domain) -> bool:
        """Choose a step shorter than the nearest miss. False if the line search has failed."""
        fall, rise, shrink = self.parabola(state, nearest)
        self.alpha *= min(shrink, MOST_CUT) * nearest.reach / trials[0].reach
        if domain.is_hit(state, trials, nearest, fall) or fall < termination.negligible(state, termination.CAUTION):
            return False
        patience = MOST_MISSES if rise > OVERSHOOT * fall or state.checks else MISSES
        return bool(nearest.reach > EPS and self.misses < patience)

    def parabola(self, state: State, trial: Trial) -> Parabola:
        fall = self._descent(state, trial)
        rise = self.merit(state.task, trial.rows[0]) - self.merit(state.task, state.iterate.row)
        return Parabola(fall, rise, np.fmax(LEAST_CUT, fall / (2 * (rise + fall))))

    def _descent(self, state: State, trial: Trial) -> np.float64:
        """What the merit would fall by on the way to the trial, were it linear: the paper's α·yᵀy."""
        task, iterate = state.task, state.iterate
        if not task.m:
            return np.float64(abs(trial.frame.slopes[:, 0] @ trial.frame.step))
        restored = (1 - iterate.left) * self.penalties @ task.violations(iterate.values[1:])
        return np.float64(trial.alpha * (restored - iterate.slopes[:, 0] @ iterate.u))


def _is_astray(state: State, first: Trial, trial: Trial) -> bool:
    task = state.task
    if not task.m or trial.alpha <= 1:
        return False
    rows = state.iterate.row, first.rows[0], trial.rows[0]
    here, at_first, there = (task.violations(row[1 : 1 + task.m]) for row in rows)
    return bool(np.any(there > ASTRAY * np.fmax(here, at_first) + state.scales.feasible_within))


def _is_tidier(state: State, trial: Trial, gain: float) -> bool:
    """Whether a point that is no worse, to within f's error, is much closer to the constraints."""
    if trial.age or state.is_feasible(strictly=True):
        return False
    task = state.task
    before, after = (task.violations(row[1 : 1 + task.m]) for row in (state.iterate.row, trial.rows[0]))
    closer = np.all(after <= np.maximum(before / 2, state.scales.strictly_within()))
    return bool(closer and gain > -termination.negligible(state))
