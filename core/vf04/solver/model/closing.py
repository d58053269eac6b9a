"""In narrow rounds, the closing check rides on one of the last steps, and then stands for the few that follow.

Made there, it is not only a check. The curvature that it measures makes those last steps Newton's.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.verdicts import NOTABLE_NOISE
from vf04.solver.model import survey
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.stencil import irregular, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

NEAR_THE_END, CHECKED_REACH = (
    1e-5,
    1e-3,
)  # In magnitudes: how near its end a search makes a whole check, and how far a check stands.
CONTRACTION = 0.03  # A step from a whole check must leave only this part of the decrease, or the curvature has changed.
SKETCHED, FEWEST_COLUMNS = 0.25, 5  # A saddle needs a norm of 1 or more, which so many columns hardly ever put so low.


@saved
@dataclass
class Closing:
    conjugate: bool = False  # S was made conjugate, and the steps since have gone as Newton's would

    def is_due(self, state: State, trial: Trial) -> bool:
        """Whether to check this trial."""
        task, iterate = state.task, state.iterate
        if task.m or state.uses_gradient or _is_noisy(state) or state.checks or state.stalls or iterate.partial:
            return False
        if termination.is_one_step_away(state):
            return True
        expected = state.forecasts.next_decrease
        next_reach = trial.reach / trial.alpha * np.sqrt(expected / abs(iterate.change))
        is_near = next_reach < NEAR_THE_END and expected < NEAR_THE_END * state.gain
        return bool(is_near and not self._may_sketch(state) and survey.checking_pattern(state).whole)

    def _may_sketch(self, state: State) -> bool:
        task = state.task
        saves_rounds = pair_count(task.n, task.n) > state.width and task.n >= FEWEST_COLUMNS
        return self.conjugate and saves_rounds and not (task.options.error_def or task.m or state.uses_gradient)

    def lay_out(self, state: State, trial: Trial) -> None:
        """A survey. Where S should be conjugate already, its cross terms wait for what the columns alone show."""
        n, iterate = state.task.n, state.iterate
        sketch = self._may_sketch(state) and not (state.unscaled or state.stalls or _is_noisy(state))
        if sketch := sketch and not trial.hold_bounds(state.task, iterate.intervals(state.scales, trial))[0].any():
            weights = irregular(n * n).reshape(n, n)
            trial.reframe(trial.frame.mixed(np.arange(n), np.linalg.qr(np.sin(1e3 * weights))[0]))
        survey.lay_out(state, trial)
        if sketch and trial.probes.pattern.whole:
            trial.defer_cross_terms()

    def note_iterate(self, origin: Iterate, iterate: Iterate) -> None:
        on_course = iterate.partial or abs(iterate.change) <= CONTRACTION * abs(origin.change)
        self.conjugate = bool(np.all(iterate.curvatures > 0) if iterate.whole else self.conjugate and on_course)


def is_sketch_enough(diagonal: Array) -> bool:
    """Whether the curvatures along n scrambled columns show that SᵀHS − I is too small to hide a saddle.

    Along a random unit vector, the variance of a matrix's quadratic form is 2/(n² + 2n) of its squared norm.
    """
    n = len(diagonal)
    return bool(np.mean((diagonal - 1) ** 2) * (n * n + 2 * n) / 2 < SKETCHED**2)


def _is_noisy(state: State) -> bool:
    return bool(state.errors.noise_in_f > NOTABLE_NOISE * abs(state.trail.first_f))


def is_within_reach(state: State, trial: Trial) -> bool:
    """Whether the trial is a step from a checked point, too short to leave what the check saw or to matter much."""
    task, iterate, step = state.task, state.iterate, trial.frame.step
    if not state.checks or trial.thorough or task.m or _is_noisy(state) or state.uses_gradient:
        return False
    left = abs(iterate.change)
    short = trial.reach <= CHECKED_REACH or left <= termination.ROOM**2 * termination.wanted(state)
    # After a check of the columns alone each step needs central probes, so it must be the last.
    worth_it = iterate.whole or left * CONTRACTION <= max(termination.goal(state), termination.wanted(state))
    same_bounds = np.array_equal(on_bound(task, trial.x), on_bound(task, iterate.x))
    return bool(step.any() and short and worth_it and same_bounds and not iterate.is_concave)


def with_checked_curvature(state: State, iterate: Iterate) -> Iterate | None:
    """After a step within reach of a whole check: the new iterate, whose S is the old one, if that has proved right."""
    origin = state.iterate
    as_newton_would = abs(iterate.change) <= max(CONTRACTION * abs(origin.change), termination.negligible(state))
    if not (origin.whole and as_newton_would and np.isnan(iterate.curvatures).all()):
        return None
    return replace(iterate, curvatures=origin.curvatures, growth=origin.growth, whole=True, carried=True)
