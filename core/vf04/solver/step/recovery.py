"""Keeps count of a search's stalls, and says which remedy is next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State

Remedy = Literal["survey", "shorten intervals", "discard S", "restart", "give up"]

# A step is poor if it was cut to this part of its length, or gained only this part of what it promised.
# So many more poor steps than good ones count as a stall.
POOR_STEP, POOR_STEPS = 0.01, 5
RESTORING = 0.05  # From an infeasible point, a step is poor unless it aims to remove this part of the violation.
STALLS = 4  # in a row: one for each remedy
SETBACKS = 15  # Stalls and jumps in all. Along a curved kink they would never end.
SMOOTH_SETBACK = 0.25  # A stall where f looked smooth counts for only this much: hard valleys have many, and do end.
OVERSTAYING, LEAST_STAY = 4, 100  # A restart is given so many times the first try's iterations, and so many more.
ADRIFT = 100  # A search that keeps stalling after a variable has grown by this factor is following an asymptote.


@saved
@dataclass
class Recovery:
    ADVICE = messages.STALLED_ADVICE

    poor_steps: int = 0
    stalls: int = 0  # in a row, with no real gain between them
    stalled_at: float = np.inf  # f at the last of them
    promised: float = 0.0  # and the gain that was then expected
    setbacks: float = 0.0  # all the stalls and jumps so far
    restarted_at: int = 0  # the iterations before a restart, if there has been one

    @property
    def restarted(self) -> bool:
        return self.restarted_at > 0

    @property
    def is_exhausted(self) -> bool:
        return bool(self.setbacks > SETBACKS)

    def note_step(self, state: State, origin: Iterate, trial: Trial, alpha: float) -> None:
        """`alpha` is what the line search had left of the step's first length."""
        f = state.iterate.f
        if state.is_feasible():
            poor = alpha < POOR_STEP or (not state.task.m and origin.f - f < POOR_STEP * _promise(state, origin))
        else:
            poor = not trial.age and min(trial.alpha, 1) * (1 - origin.left) < RESTORING
        self.poor_steps = max(self.poor_steps + (1 if poor else -1), 0)
        if self.stalls and abs(self.stalled_at - f) > max(termination.negligible(state), POOR_STEP * self.promised):
            self.stalls = 0

    def is_crawling(self) -> bool:
        return self.poor_steps >= POOR_STEPS

    def note_stall(self, state: State, kinked: bool) -> None:
        self.setbacks += 1 if kinked or state.edge or state.iterate.blind or state.task.m else SMOOTH_SETBACK
        self.stalls, self.poor_steps = self.stalls + 1, 0
        self.stalled_at, self.promised = state.iterate.f, _promise(state, state.iterate)

    def note_way_out(self) -> None:
        """The cause of the stalls has been dealt with."""
        self.stalls = 0

    def note_breakdown(self) -> None:
        self.setbacks += 1

    def note_jump(self) -> None:
        self.stalls, self.setbacks = 0, self.setbacks + 1

    def note_restart(self, state: State) -> None:
        self.restarted_at = state.trail.iterations

    def has_overstayed(self, state: State) -> bool:
        """Whether a restart has had long enough to overtake the first try."""
        return self.restarted and state.trail.iterations > (1 + OVERSTAYING) * self.restarted_at + LEAST_STAY

    def reopen(self) -> None:
        self.stalls, self.setbacks = 0, 0

    def needs_restoration(self, state: State, crawling: bool) -> bool:
        """Whether to forget f for a while, and seek a feasible point."""
        stuck = crawling or self.stalls > 1 or state.iterate.left > 0
        return bool(stuck and state.task.n and not self.is_exhausted and not state.is_feasible())

    def may_restart(self, state: State) -> bool:
        """A search may begin again once, with short steps. If that ends higher, it comes back."""
        return bool(state.trail.iterations) and not (self.restarted or self.is_exhausted)

    def ends_after_survey(self) -> bool:
        return False

    def next_remedy(self, state: State) -> Remedy:
        """Measure again; then with shorter intervals; then with a fresh S; then once more; then give up."""
        adrift = np.any(abs(state.iterate.x) > ADRIFT * state.scales.typical)
        if self.setbacks > 2 * SMOOTH_SETBACK and adrift and self.may_restart(state):
            return "restart"
        if self.stalls > STALLS or self.is_exhausted:
            return "give up"
        if self.stalls == STALLS - 1 or state.edge:
            return "discard S"
        return "shorten intervals" if self.stalls > 1 else "survey"


def _promise(state: State, iterate: Iterate) -> float:
    """What a step from the iterate should gain. Where curvature is negative the model's own figure means little."""
    return float(min(abs(iterate.change), state.f_scale))
