"""When a whole box has been searched enough, by what its attempts keep finding and by the user's budget."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.strategy.base import Standing
from vf04.solver.strategy.minima import CLOSING_SHARE, tie
from vf04.solver.task import Task

# The second number of each pair is for a thorough search.
FAILED_ATTEMPTS = 8, 100  # in a row, for each variable
REPEATED_ENDS = 10, 50  # Ten starts come to one minimum, and none to a basin as large, once in a thousand times.
RESERVE = 600  # About so many evaluations suffice for intervals or draws in a few variables.


def budget(task: Task) -> float:
    """The evaluations that the user's limits allow."""
    options = task.options
    return min(options.max_evaluations or np.inf, (options.max_iterations or np.inf) * options.width)


@saved
@dataclass
class Patience:
    record: float = np.inf  # the best f at which an attempt has ended
    failures: int = 0  # attempts since then
    repeats: float = 0.0  # those that came from a random start to the record. A worse known minimum counts half.
    evaluations: int = 0
    has_minimum: bool = False

    def note_batch(self, count: int, has_minimum: bool) -> None:
        self.evaluations, self.has_minimum = self.evaluations + count, has_minimum

    def note_arrival(self, task: Task, end: Standing, is_known: bool) -> None:
        """A search from a random start has come to a minimum, or is about to."""
        above = end.f - self.record
        is_as_good = above + np.nan_to_num(end.change) <= max(tie(task, end), CLOSING_SHARE * above)
        self.repeats += 1.0 if is_as_good else is_known / 2

    def note_end(self, task: Task, end: Standing | None) -> bool:
        """True if the attempt has set a new record."""
        if end and not end.violation and end.f + tie(task, end) < self.record:
            self.record, self.failures, self.repeats = end.f, 0, 0.0
        else:
            self.failures += 1
        return not self.failures

    def must_leave_the_rest(self, task: Task) -> bool:
        """Intervals and draws come after the search, and out of the same budget."""
        left = budget(task) - self.evaluations
        return _has_more_to_do(task) and self.has_minimum and left < min(RESERVE, budget(task) / 2)

    def stops_exploring(self, task: Task) -> bool:
        return self.repeats >= REPEATED_ENDS[_is_thorough(task)] or self.must_leave_the_rest(task)

    def stops_beginning(self, task: Task) -> bool:
        points = np.prod(np.where(task.integers, task.upper - task.lower + 1, np.inf))  # the box may hold only a few
        most = min(FAILED_ATTEMPTS[_is_thorough(task)] * (task.n + 1), float(points))
        return bool(self.failures >= most) or self.stops_exploring(task)


def _has_more_to_do(task: Task) -> bool:
    return bool(task.options.confidence or task.options.draws)


def _is_thorough(task: Task) -> bool:
    """A user who sets a limit has agreed to pay that much, unless it is meant for what comes after the search."""
    return bool(budget(task) < np.inf) and not _has_more_to_do(task)
