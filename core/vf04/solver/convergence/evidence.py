"""What the checks of the present point have shown, and whether it needs another.

A check is a set of probes that is thorough enough to judge a point by.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.numerics.forecasts import Forecasts
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.noise import KINK_LINE, NOISE_LINE, is_kinked
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Mask
from vf04.solver.state import State

SURPRISE = 5  # A check that changes a column's length by this factor was made at the wrong intervals.
SAME_LENGTH = (
    1.05  # For a covariance, two checks at different intervals must agree on each length to within this factor.
)
MOST_CHECKS = 4
QUICK = 0.1  # A step that cuts the gain to this part adds half a digit to x. Newton's steps do far better.
SLOW_STEPS = 2  # One slow step may be chance.
PATIENT = 1 / 6  # A slow step counts for only this much where the digits may still be wanted.
SWAMPED = 0.05  # Noise that hides this part of all the gain can also make a slope look level.


@saved
@dataclass
class Evidence:
    checks: int = 0  # at the present point
    kinked: bool = False  # the last check found a kink
    blurred: bool = False  # or could not make out f's shape
    counted: bool = True  # the present point was evaluated under the present tolerances, so the run has ranked it
    slow_steps: float = 0  # those that were not quick, since the gain became immaterial
    last_gain: float = np.inf
    forecasts: Forecasts = field(default_factory=Forecasts)

    @property
    def digits_are_slow(self) -> bool:
        return self.slow_steps >= SLOW_STEPS

    def note_iterate(self, is_first: bool, is_new: bool, tolerances_changed: bool) -> None:
        self.counted = is_first or ((self.counted or is_new) and not tolerances_changed)

    def note_step(self, state: State) -> None:
        if not state.iterate.partial:
            self.forecasts.note(state.iterate)
        self.checks *= state.iterate.carried and not (self.kinked or self.blurred)

    def note_survey(self, state: State) -> None:
        self.forecasts.note(state.iterate)

    def note_outlook(self, state: State, outlook: Outlook) -> None:
        """Counts how the last digits come, once they no longer matter."""
        if not outlook.confirmed or state.iterate.partial:
            return
        if not termination.is_immaterial(state, outlook.gain):
            self.slow_steps = 0
        elif outlook.gain > QUICK * self.last_gain:
            self.slow_steps += _weight_of_a_slow_step(state, outlook)
        self.last_gain = outlook.gain

    def forget_checks(self) -> None:
        self.checks = 0

    def note_jump(self) -> None:
        self.slow_steps, self.last_gain, self.forecasts = 0, np.inf, Forecasts()

    def note_check(self, state: State, trial: Trial, unresolved: Mask) -> None:
        """`unresolved` are the columns whose probes showed little more than f's error."""
        task, iterate, scales = state.task, state.iterate, state.scales
        beyond, hidden = trial.on_line(task)[len(NOISE_LINE) :], unresolved & ~trial.probes.one_sided
        self.checks += 1
        self.kinked = len(beyond) == len(KINK_LINE) and is_kinked(
            (beyond - iterate.values) @ iterate.weights, state.error
        )
        self.blurred = bool(
            hidden.any() and (trial.cramped or (hidden.all() and scales.errors.noise[0] > 0 and not task.m))
        )
        if scales.errors.noise_in_f and state.trail.iterations and termination.negligible(state) > SWAMPED * state.gain:
            self.blurred |= bool(np.any(iterate.curvatures <= 0))
        if termination.has_vanished(state):  # there is no doubting a point at which f is zero to all its digits
            self.kinked = self.blurred = False

    def needs_another_check(self, state: State) -> bool:
        task, iterate = state.task, state.iterate
        if not (self.checks and self.counted):
            return self.checks < MOST_CHECKS
        if task.options.error_def and iterate.whole and task.n:
            return self.checks < 2 or (self.checks < MOST_CHECKS and bool(unconfirmed(iterate).any()))
        if termination.is_coarse(state):
            return False
        # Under noise, a column that shows no curvature may only be too short.
        noisy = state.errors.noise_in_f > 0
        growth = iterate.growth[iterate.curvatures >= 0 if noisy else iterate.curvatures > 0]
        surprised = bool(np.any((growth > SURPRISE) | (growth < 1 / SURPRISE)))
        return self.checks < (MOST_CHECKS if noisy else 2) and surprised


def _weight_of_a_slow_step(state: State, outlook: Outlook) -> float:
    task = state.task
    if task.options.error_def and not task.problem.fit:
        # Its errors come from the Hessian, and only Newton's steps close to a minimum tell that from a quartic's.
        return PATIENT * state.iterate.whole
    return 1.0 if outlook.gain <= termination.insignificant(state) else PATIENT  # no unit says that f is small enough


def unconfirmed(iterate: Iterate) -> Mask:
    """The columns, of those along the constraints, whose curvature the last two checks did not both find."""
    agreed = (iterate.curvatures > 0) & (iterate.growth < SAME_LENGTH) & (iterate.growth > 1 / SAME_LENGTH)
    return ~agreed & ~np.isnan(iterate.curvatures)
