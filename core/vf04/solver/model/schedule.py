"""How much an iteration must measure, judging by how the last few went."""

import statistics
from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model import closing, patterns
from vf04.solver.model.patterns import Turn, whole_rounds
from vf04.solver.numerics.factor import FEW
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State

MEMORY = 3  # The iterations over which progress is judged.
NEARLY_QUADRATIC = 0.05  # f counts as a quadratic along a step if its cubic term is below this part of the square term.
ON_COURSE = 1e-4  # A fall in the decrease that is left to this part, in one step, shows Newton's convergence.
LAST_GAIN = 1e-10  # With only this part of f left to gain, the next point is likely to be the last.
TINY_F = 1e-10  # Below this part of f's first value, the rounding error of that value would spoil the probes.
CENTRAL_EVERY = 4  # Central differences are made at every fourth iteration, as in the paper, or four times in n.
SHORTEST_FORWARD_STEP = 3  # (3.1), for the step as a whole: forward differences can't guide a step of so few intervals

# Slow progress on a quadratic is cured by measuring all the curvature, at the price of many iterations. That is bought
# once the slow ones have cost a part of its price. With gradients the update learns much faster by itself.
WHOLE_PATIENCE, GRADIENT_PATIENCE = 0.3, 1.0
SLOW_PROGRESS = 5e-5  # Progress is slow if, for that price, it would not cut the decrease that is left to this part.
# With many variables a user may need no more than the first digits. So until only this part of the gain is left, it is
# bought only where f is a quadratic to this skew, and it will end the search.
FIRST_DIGITS, EXACTLY_QUADRATIC = 1e-4, 1e-3
PATIENCE_GROWTH = 4  # The wait grows so many times whenever the cure has not worked.


@saved
@dataclass
class Schedule:
    decreases: list[float] = field(default_factory=list)  # as the model predicted them
    skews: list[float] = field(default_factory=list)
    since_whole: int = 0  # iterations since all the curvature was measured
    since_central: int = 0  # and since that of any column was
    bought: bool = False  # an iteration has measured it
    patience: float = 1.0  # grows when that has not paid
    noise_measured: bool = False  # since f became tiny
    turn: Turn = field(default_factory=Turn)

    def note_step(self, state: State, pattern: Pattern) -> None:
        iterate, self.turn = state.iterate, self.turn.after(pattern)
        self.noise_measured |= bool(len(pattern.line)) and _is_tiny(state)
        self.since_central = 0 if len(pattern.twice) else self.since_central + 1
        self.skews = [*self.skews[1 - MEMORY :], iterate.skew]
        self.decreases = [*self.decreases[-MEMORY:], abs(iterate.change)]
        self.since_whole, self.bought = (0, True) if iterate.whole else (self.since_whole + 1, self.bought)
        if self.bought and self.since_whole == MEMORY + 1 and self._is_slow(MEMORY * 3):
            self.patience *= PATIENCE_GROWTH

    def note_survey(self, iterate: Iterate) -> None:
        self.decreases, self.since_whole, self.since_central = [abs(iterate.change)], 0, 0

    def is_closing(self, state: State) -> bool:
        """Whether the next step is so sure to go as foreseen that other lengths would be wasted."""
        decreases, iterate = self.decreases, state.iterate
        if not iterate.whole:
            return False
        on_course = len(decreases) > 1 and decreases[-1] < ON_COURSE * decreases[-2] and iterate.skew < NEARLY_QUADRATIC
        return bool(on_course or abs(iterate.change) < LAST_GAIN * state.f_scale)

    def is_noise_due(self, state: State) -> bool:
        """An f that falls to zero because its terms cancel keeps their rounding error, which spoils short probes."""
        is_known = self.noise_measured or state.errors.noise[0] or state.uses_gradient
        return _is_tiny(state) and not is_known and state.iterate.skew > EXACTLY_QUADRATIC

    def probes_due(self, state: State, trial: Trial) -> int:
        """The probes that this iteration must have, even if they take more rounds."""
        counts, scaling = patterns.counts(state, trial.x), state.task.options.scaling
        if closing.is_within_reach(state, trial):  # known curvature makes a lone probe as good as two
            return counts.slopes if state.iterate.whole else counts.central
        if scaling != "off" and self._is_whole_due(state, counts):
            return counts.whole
        if scaling == "always":
            return counts.central or counts.whole
        has_spare = state.width > 1 + counts.slopes  # spare probes scale the columns in turn
        on_schedule = self.since_central + 1 >= max(CENTRAL_EVERY, state.task.n / CENTRAL_EVERY)
        if scaling != "off" and on_schedule and not has_spare:
            return counts.central
        forward = state.iterate.intervals(state.scales, trial, central=False)
        too_short = np.linalg.norm(trial.frame.step) < SHORTEST_FORWARD_STEP * np.linalg.norm(forward)
        return counts.central if too_short else counts.slopes

    def _is_slow(self, iterations: float) -> bool:
        return bool(self.decreases[-1] > SLOW_PROGRESS ** (MEMORY / iterations) * max(self.decreases[:-1]))

    def _is_whole_due(self, state: State, counts: patterns.Counts) -> bool:
        if counts.whole > max(state.task.n, patterns.MOST_PROBES):
            return False
        price = whole_rounds(1 + counts.whole, state.width) / whole_rounds(1 + counts.slopes, state.width)
        wait = max(MEMORY, price * self.patience * (WHOLE_PATIENCE if counts.slopes else GRADIENT_PATIENCE))
        if price <= 1 or self.since_whole < wait:
            return price <= 1
        early = state.task.n > FEW and self.decreases[-1] > FIRST_DIGITS * state.gain
        return self._is_slow(price) and statistics.median(self.skews) < (
            EXACTLY_QUADRATIC if early else NEARLY_QUADRATIC
        )


def _is_tiny(state: State) -> bool:
    return bool(abs(state.iterate.f) < TINY_F * abs(state.trail.first_f))
