"""Step 4 for vf04: which probes to make about a point, given how many there is room for."""

import numpy as np

from vf04.solver.box import on_bound
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import Pace, State
from vf04.solver.stencil import Pattern, pair_count
from vf04.solver.task import Task
from vf04.solver.trial import Trial

IN_TURN = True


def whole_rounds(count: int, width: int) -> int:
    """The slots in the rounds that this many points take."""
    return -(-count // width) * width


def sizes(task: Task, state: State, x: Array) -> tuple[int, int, int]:
    """The probes that it takes at x to measure the slopes; the curvature of each column too; and all the curvature.

    A variable that rests on a bound needs only its slope.
    """
    if state.gradient_suffices(task):
        return 0, 0, task.n
    free = task.n - int(np.count_nonzero(on_bound(task, x)))
    return task.n, task.n + free, task.n + free + pair_count(free, free)


def add_probes(task: Task, state: State, trial: Trial, budget: int) -> None:
    """Lay out the probes that are worth most, up to this many. Slopes are measured whatever the budget."""
    gauge, central = state.gauge, np.ones(task.n, bool)
    error = state.site.error(gauge)
    held, resting = trial.hold_bounds(
        task, gauge.intervals(trial.x, trial.frame.S, error, central) if task.bounded else central * 1.0
    )
    if state.gradient_suffices(task):
        pattern = gradient_pattern(state.pace, task.n, budget)
    else:
        pattern = value_pattern(state.pace, resting, budget - task.n)
        central = np.zeros(task.n, bool)
        central[pattern.twice] = True
    trial.lay_out(pattern, gauge.intervals(trial.x, trial.frame.S, error, central), held)


def value_pattern(pace: Pace, resting: Mask, spare: int) -> Pattern:
    """Spare probes go to each column's curvature first, and then to cross terms.

    Those are measured a row at a time, each against the columns that have not had their turn. On a quadratic, one
    sweep of that makes S exactly conjugate, which the same number of pairs in scattered blocks does not.
    """
    once, free = np.arange(len(resting)), np.flatnonzero(~resting)
    if spare >= len(free) + pair_count(len(free), len(free)):
        return Pattern(once, free, free, len(free), whole=True)
    if spare < len(free):
        return Pattern(once, np.roll(free, -pace.next_column)[: max(spare, 0) * IN_TURN])
    block = free[pace.next_pivot % len(free) :]
    counts = np.cumsum(np.arange(len(block))[::-1])
    return Pattern(once, free, block, int(np.searchsorted(counts, spare - len(free), "right")))


def gradient_pattern(pace: Pace, n: int, budget: int) -> Pattern:
    """With gradients, each probe gives a row of cross terms."""
    whole = budget >= n
    block: Index = np.arange(0 if whole else pace.next_pivot % n, n)
    once = block[: max(budget, 0)]
    return Pattern(once, block=block, pivots=len(once), whole=whole, by_gradient=True)


def pass_turn(pace: Pace, pattern: Pattern) -> None:
    """The next spare probes go to the columns after this pattern's."""
    pace.next_column = (pace.next_column + len(pattern.twice)) % max(len(pattern.once), 1)
    pace.next_pivot = 0 if pattern.pivots == len(pattern.block) > 0 else pace.next_pivot + pattern.pivots
