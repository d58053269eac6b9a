"""A search that has run into the edge of the objective's domain would stay there, as every step leads over it.

So the variables that can't go further are given temporary bounds, along which the others can move. Where the
edge is one of the constraints, the search keeps a margin inside it, and only its last points go right up to it.
"""

import copy
from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

SHORT_OF = 0.03  # A step towards a bound on which f is undefined leaves this part of the way.
AT_OPEN_END = (
    1e-40  # of its first size. If f still falls when a variable is this close to zero, it has no minimum there.
)
MARGINS = 1e-4, 0.1  # The least and most, as parts of a constraint's variation. Between, it is a step's reach squared.
STAND_IN_RISE = (
    1e4  # A rise of so many times the expected fall, and more than all the gain so far, is a stand-in for no value.
)
WORTHWHILE = 1e-3  # The part of f that sliding along temporary bounds must gain.
EDGE_APPROACH, CLOSEST = (
    30,
    1e-5,
)  # If it does not, the next are put so much closer to the edge, down to this in magnitudes.


@saved
@dataclass(frozen=True)
class TemporaryBounds:
    lower: Array
    upper: Array
    f: float  # where they were set


@saved
@dataclass
class Domain:
    """What a search has learnt of where f is undefined."""

    bounds: TemporaryBounds | None = None
    open_ends: Mask | None = None  # the lower and the upper bounds on which f has been undefined
    margins: Array | None = None  # inside each constraint beyond which f has been undefined, and 0 for the others
    crossed: Mask | None = None  # the constraints beyond which f has had a value
    undefined: int = 0  # the misses of the present line search that had no value, or only a huge one
    edge: float = 0.0  # the reach of a short step that has just found f undefined, again
    edge_within: float = 1e-3  # how short that must be, in the variables' magnitudes

    @property
    def is_at_edge(self) -> bool:
        return bool(self.edge or self.bounds)

    def confine(self, task: Task, x: Array) -> Task:
        """The task as a search at x must see it: within temporary bounds, and short of any where f is undefined."""
        if self.bounds:
            task = task.within(self.bounds.lower, self.bounds.upper)
        if self.open_ends is not None:
            ends = np.array([task.lower, task.upper])
            lower, upper = np.where(self.open_ends, ends + SHORT_OF * (x - ends), ends)
            task = task.within(lower, upper)
        if self.margins is not None:
            task, margins = copy.copy(task), np.minimum(self.margins, (task.c_upper - task.c_lower) / 4)
            task.c_lower, task.c_upper = task.c_lower + margins, task.c_upper - margins
        return task

    def _note_constraints(self, state: State, trial: Trial) -> bool:
        """True if this trial has shown for the first time that f is undefined beyond a constraint that binds."""
        task, iterate, rows = state.task, state.iterate, trial.rows
        if not task.m:
            return False
        rows = rows[trial.answered]
        old = np.zeros(task.m) if self.margins is None else self.margins
        beyond = np.any(task.violations(rows[:, 1 : 1 + task.m]) > old + state.scales.feasible_within, axis=0)
        self.crossed = beyond if self.crossed is None else self.crossed | beyond
        wanted, c = np.clip(trial.reach**2, *MARGINS) * state.errors.variation[1:], rows[0, 1 : 1 + task.m]
        binding = (iterate.multipliers != 0) | (np.minimum(c - task.c_lower, task.c_upper - c) < MARGINS[0] * wanted)
        undefined = np.isnan(rows[:, 0]).any()
        edges = ((binding & (task.c_lower < task.c_upper) & undefined) | (old > 0)) & ~self.crossed
        far_off = (wanted < old / 2) | (undefined & (wanted > 2 * old))  # a margin that kept moving would be chased
        self.margins = edges * np.where(far_off, wanted, old) if edges.any() else None
        return bool(np.any(edges & (old == 0)))

    def note_round(self, state: State, first: Trial) -> None:
        """A bound of 0 is often one that the variable must not reach, as for a rate or a variance."""
        task = state.task
        self._note_constraints(state, first)
        if task.bounded and np.isnan(first.rows[0, 0]) and not self.bounds:
            reached = (first.x == [task.lower, task.upper]) & (first.x != state.iterate.x)
            if reached.any():
                self.open_ends = reached if self.open_ends is None else reached | self.open_ends

    def nearing_open_ends(self, x: Array) -> Mask:
        """The variables for which f changes on the scale of the distance to such a bound."""
        return np.zeros(len(x), bool) if self.open_ends is None else self.open_ends.any(axis=0) & (x != 0)

    def is_endless(self, task: Task, x: Array) -> bool:
        return bool(np.any(self.nearing_open_ends(x) & (abs(x) < AT_OPEN_END * task.typical)))

    def note_line_search(self) -> None:
        self.undefined = 0

    def is_hit(self, state: State, trials: list[Trial], nearest: Trial, fall: float) -> bool:
        """Note a miss, at which f should have fallen by so much. One undefined point may be chance, so it takes two."""
        undefined = not nearest.rows[0, 0] - state.iterate.f < state.gain + STAND_IN_RISE * fall
        self.undefined += undefined * sum(not trial.age for trial in trials)
        self.edge = nearest.reach if undefined and self.undefined > 1 and nearest.reach < self.edge_within else 0.0
        return self.edge > 0

    def bound_at_edge(self, state: State, trial: Trial) -> bool:
        """After a survey along the axes. True if there are new bounds, within which it must be made again."""
        if self._note_constraints(state, trial):
            return True
        if not (self.edge and state.unscaled):
            return False
        self.edge = 0.0
        task, stencil, x = state.task, trial.probes, trial.x
        first, second = np.isnan(stencil.changes(trial.rows[0, :1], trial.rows[1:, :1]))[:, :, 0]
        side = np.sign(trial.frame.S) @ (np.sign(stencil.h) * (first * 1.0 - second) * ~stencil.one_sided)
        if side.any():
            lower, upper = np.where(side < 0, x, task.lower), np.where(side > 0, x, task.upper)
            self.bounds = TemporaryBounds(lower, upper, trial.rows[0, 0])
        return bool(side.any())

    def binds(self, state: State) -> bool:
        """Whether the iterate rests on a temporary bound, and not just on the problem's own."""
        task, x = state.task, state.iterate.x
        lower, upper = task.space.lower, task.space.upper
        return bool(self.bounds and np.any(on_bound(task, x) & (lower < x) & (x < upper)))

    def release(self, state: State) -> bool:
        """At the least point within temporary bounds. False if even the closest led nowhere: the search ends here."""
        if self.bounds and self.bounds.f - state.iterate.f <= WORTHWHILE * state.f_scale:
            if self.edge_within < CLOSEST:
                return False
            self.edge_within /= EDGE_APPROACH
        self.bounds = None
        return True

    def note_jump(self) -> None:
        self.bounds, self.edge = None, 0.0
