"""Which probes to make about a point, given how many there is room for."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.noise import KINK_LINE, NOISE_LINE
from vf04.solver.numerics.stencil import Pattern, Stencil, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import State

MOST_PROBES = 50_000  # about one point: all the curvature of 300 variables
MOST_TRIPLES = 2  # Third derivatives save about a quarter of the rounds, so they may cost only so many whole stencils,
NO_SKEW = 1e-4  # and none if f was as close to a quadratic as this along the last step.
LINE_POINTS = len(NOISE_LINE) + len(KINK_LINE)
# A kink is sought over so many intervals, well beyond any that pass for noise, but within this part of the magnitudes.
LEVER, SHORTEST_LEVER, LEVER_SPAN = 16, 2, 1e-2


@saved
@dataclass(frozen=True)
class Turn:
    """The columns that are next in line for a spare probe: for their own curvature, and for a row of cross terms."""

    column: int = 0
    pivot: int = 0

    def after(self, pattern: Pattern) -> "Turn":
        column = (self.column + len(pattern.twice)) % max(len(pattern.once), 1)
        return Turn(column, 0 if pattern.pivots == len(pattern.block) > 0 else self.pivot + pattern.pivots)


class Counts(NamedTuple):
    """The probes that it takes to measure the slopes; the curvature of each column too; and all the curvature."""

    slopes: int
    central: int
    whole: int


def whole_rounds(count: int, width: int) -> int:
    """The slots in the rounds that this many points take."""
    return -(-count // width) * width


def counts(state: State, x: Array) -> Counts:
    """A variable that rests on a bound needs only its slope."""
    task = state.task
    if state.gradient_suffices:
        return Counts(0, 0, task.n)
    free = task.n - int(np.count_nonzero(on_bound(task, x))) if task.bounded else task.n
    return Counts(task.n, task.n + free, task.n + free + pair_count(free, free))


def add(
    state: State, trial: Trial, turn: Turn, budget: int, thorough: bool = False, first: Index | None = None
) -> None:
    """Lay out the probes that are worth most, up to this many. Slopes are measured whatever the budget."""
    task = state.task
    iterate, central = state.iterate, np.ones(task.n, bool)
    held, resting = (
        trial.hold_bounds(task, iterate.intervals(state.scales, trial)) if task.bounded or task.m else (~central,) * 2
    )
    if state.gradient_suffices:
        pattern = by_gradients(turn, task.n, budget)
    else:
        pattern = by_values(turn, resting, budget - task.n)
        if first is not None:
            pattern = replace(pattern, once=np.concatenate([first, np.setdiff1d(pattern.once, first)]))
        central[:] = False
        central[pattern.twice] = True
    h = trial.fit(iterate.intervals(state.scales, trial, central))
    if thorough := thorough and len(pattern) + LINE_POINTS <= budget:
        pattern = with_line(state, trial, Stencil(pattern, h, held))
    trial.lay_out(with_triples(state, trial, pattern, held, budget), h, held, thorough)


def by_values(turn: Turn, resting: Mask, spare: int) -> Pattern:
    """Spare probes go to each column's curvature first, and then to cross terms.

    Those are measured a row at a time, each against the columns that have not had their turn. On a quadratic, one
    sweep of that makes S exactly conjugate, which the same number of pairs in scattered blocks does not.
    """
    once, free = np.arange(len(resting)), np.flatnonzero(~resting)
    if spare >= len(free) + pair_count(len(free), len(free)):
        return Pattern(once, free, free, len(free), whole=True)
    if spare < len(free):
        return Pattern(once, free[(turn.column + np.arange(spare)) % max(len(free), 1)])
    block = free[turn.pivot % len(free) :]
    pairs = np.cumsum(np.arange(len(block))[::-1])
    return Pattern(once, free, block, int(np.searchsorted(pairs, spare - len(free), "right")))


def by_gradients(turn: Turn, n: int, budget: int) -> Pattern:
    """With gradients, each probe gives a row of cross terms."""
    whole = budget >= n
    block: Index = np.arange(0 if whole else turn.pivot % n, n)
    once = block[: max(budget, 0)]
    return Pattern(once, block=block, pivots=len(once), whole=whole, by_gradient=True)


def with_triples(state: State, trial: Trial, pattern: Pattern, held: Mask, budget: int) -> Pattern:
    """Once all the curvature is measured, spare probes go to third derivatives: along the longest columns first."""
    spare = min(budget - len(pattern), MOST_TRIPLES * len(pattern))
    if spare <= 0 or not pattern.whole or pattern.by_gradient or state.task.m or 0 < state.iterate.skew < NO_SKEW:
        return pattern
    usable = np.flatnonzero(~held[pattern.block])
    lengths = spans(trial.frame.S[:, pattern.block[usable]], state.scales.magnitudes(trial.x))
    return replace(pattern, triples=usable[np.argsort(-lengths, kind="stable")][_triples(len(usable), spare)])


@lru_cache(maxsize=16)
def _triples(n: int, count: int) -> Index:
    """The terms that bend a step along the first column, then those for a step in the first two, and so on."""
    ordered = ((i, j, k) for j in range(n) for i in range(j, -1, -1) for k in range(j, n))
    return np.array([(j, k, i) if j == k else (i, j, k) for i, j, k in islice(ordered, count)], np.intp).reshape(-1, 3)


def with_line(state: State, trial: Trial, stencil: Stencil) -> Pattern:
    """Add the points that measure noise, and those that show a kink if the bounds leave room on both sides."""
    task = state.task
    if stencil.one_sided.all():
        return replace(stencil.pattern, line=NOISE_LINE if task.n else NOISE_LINE[:0])
    x, along = trial.x, abs(trial.frame.S @ stencil.oblique())
    lever = np.clip(LEVER_SPAN * np.min(state.scales.magnitudes(x) / along), SHORTEST_LEVER, LEVER)
    lever = np.fmin.reduce(np.minimum(x - task.lower, task.upper - x) / along, initial=lever)
    return replace(stencil.pattern, line=np.concatenate([NOISE_LINE, lever * KINK_LINE]))
