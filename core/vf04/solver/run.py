"""A run: one problem's search, its books and its limits. The library, the worker and the tests all drive this."""

from typing import Literal

import numpy as np

from vf04.solver.checkpoint import Checkpoint
from vf04.solver.ledger import Ledger
from vf04.solver.outcome import evaluation_limit, iteration_limit, report
from vf04.solver.records import Array, Batch, Mask, Outcome, Problem, Progress, Reason, UndefinedStartError
from vf04.solver.search import Search
from vf04.solver.starts import Starts, begin, leader
from vf04.solver.task import Task

# Answers may be anything, so overflow and NaN are ordinary values here, and are tested for where they matter.
_quietly = np.errstate(all="ignore")  # as a decorator it is safe to share between threads


def check(problem: Problem) -> None:
    """Raises ValueError, with the reason, if the problem combines things that make no sense together."""
    Task(problem)


class Run:
    """Record an answer for each id in `unanswered()`, then `advance()`, until there is an `outcome`."""

    @_quietly
    def __init__(self, problem: Problem, _checkpoint: Checkpoint | None = None) -> None:
        self.problem = problem
        self.outcome: Outcome | None = None
        self._task = task = Task(problem)
        self._search: Search | Starts | None
        if _checkpoint is None:
            self._ledger, self._search = Ledger.blank(task), begin(task, task.x0)
            self._S = leader(task, self._search).site.S
            self._plan(self._search)
            return
        self._ledger, self._S, self._search = _checkpoint.ledger, _checkpoint.S, _checkpoint.search
        if self._search and self._search.verdict and _checkpoint.tolerance != problem.options.tolerance:
            self._search.reopen(task)
            self._plan(self._search)
        elif self._search is None and self._ledger.closed and self._ledger.answered.all():
            self._plan(self._take_over())
        self._settle()

    @classmethod
    def load(cls, problem: Problem, data: bytes, points: Array | None = None) -> "Run":
        """Go on from `save`. The problem's limits, target, tolerance and width may differ from the saved run's."""
        return cls(problem, Checkpoint.from_bytes(data, points))

    def save(self, with_points: bool = True) -> bytes:
        """The exact state. Without the batch's points, `load` must be given them."""
        return Checkpoint(self._ledger, self._S, self._search, self.problem.options.tolerance).to_bytes(with_points)

    @property
    def batch(self) -> Batch:
        """The pending points, answered or not."""
        return Batch(self._ledger.first_id, self._ledger.points, self._ledger.is_probe)

    @property
    def answers(self) -> Array:
        """A row for each point of the batch, NaN until it is answered."""
        return self._ledger.answers

    @property
    def answered(self) -> Mask:
        return self._ledger.answered

    @property
    @_quietly
    def progress(self) -> Progress:
        return self._ledger.progress(self._ledger.leader(self._task))

    def unanswered(self) -> list[int]:
        """The ids that still need an answer, as far as `max_evaluations` allows."""
        return [] if self.outcome else self._wanted()

    def _wanted(self) -> list[int]:
        ledger = self._ledger
        allowed = max(evaluation_limit(self.problem) - ledger.evaluations, 0)
        ids: list[int] = (ledger.first_id + np.flatnonzero(~ledger.answered)[:allowed]).tolist()
        return ids

    def record(self, point_id: int, answer: float | Array) -> None:
        """Note an answer, in any order. A repeat is ignored. A value that is not finite marks an undefined point."""
        ledger, row = self._ledger, point_id - self._ledger.first_id
        if point_id < 1 or row >= len(ledger.answered):
            raise ValueError(f"No point has the id {point_id}")
        if row < 0 or ledger.answered[row]:
            return
        size = ledger.answers.shape[1]
        if (size > 1 or not isinstance(answer, float)) and np.size(answer) != size and np.isfinite(answer).all():
            raise ValueError(f"An answer must have {size} numbers, but point {point_id}'s has {np.size(answer)}")
        ledger.answers[row], ledger.answered[row] = answer, True

    @_quietly
    def advance(self) -> list[str]:
        """Act on the batch's answers: plan the next batch, or set `outcome`. Returns any new warnings."""
        if self.outcome or self._wanted():
            raise RuntimeError("advance() needs a run that has not ended, and an answer for each of unanswered()")
        task, ledger = self._task, self._ledger
        rows = task.rows(ledger.points, ledger.answers)
        if ledger.first_id == 1 and ledger.answered[0] and np.isnan(rows[0, 0]):
            raise UndefinedStartError("The objective is undefined at x0: start from a point where it has a value")
        warnings: list[str] = []
        ledger.closed = True
        if ledger.answered.all():
            if self._search is None:
                self._search = self._take_over()
            else:
                before = self._search.iterations
                warnings = self._search.tell(task, rows)
                ledger.iterations += self._search.iterations - before
            ahead = leader(task, self._search)
            self._S, ledger.feasible_within = ahead.site.S, ahead.gauge.feasible_within
            if not self._search.verdict:
                self._plan(self._search)
        self._settle()
        return warnings

    @_quietly
    def conclude(self, reason: Literal["cancelled", "max_seconds"]) -> Outcome:
        """What the run has now, for a caller that stops it. The state is unchanged, so the run can still go on."""
        return report(self._task, self._ledger, self._search, reason)

    @_quietly
    def try_again(self) -> None:
        """After `precision_limit`, go on from the best point, in case the objective has been mended. Else nothing."""
        if self.outcome and self.outcome.reason == "precision_limit" and self._search:
            self._search.reopen(self._task, afresh=True)
            self.outcome = None
            self._plan(self._search)
            self._settle()

    def _take_over(self) -> Search | Starts:
        """Go on from the stable part of another version's checkpoint."""
        task, best = self._task, self._ledger.leader(self._task)
        self._search = begin(task, best.x[task.movable] if best else task.x0, self._S)
        return self._search

    def _plan(self, search: Search | Starts) -> None:
        points, is_probe = search.ask(self._task, self.problem.options.width)
        self._ledger.turn_page(self._task, self._task.expand(points), is_probe)

    def _settle(self) -> None:
        """The ending is never saved. It follows from the state and the options, so new limits let a run go on."""
        if self._wanted() and not self._on_target():
            self._ledger.closed = False
        if reason := self._ending():
            self.outcome = report(self._task, self._ledger, self._search, reason)

    def _ending(self) -> Reason | None:
        ledger = self._ledger
        if self._on_target():
            return "target"
        if self._search and self._search.verdict:
            return self._search.verdict.reason
        if ledger.best and ledger.iterations >= iteration_limit(self.problem):
            return "max_iterations"
        if (ledger.closed or not ledger.answered.any()) and not self._wanted():
            return "max_evaluations"
        return None

    def _on_target(self) -> bool:
        """Answers count only once their batch is closed, so the end does not depend on their order of arrival."""
        task, ledger, target = self._task, self._ledger, self.problem.options.f_target
        if target is None:
            return False
        best = ledger.leader(task) if ledger.closed else ledger.best
        return best is not None and task.sign * best.answer[0] <= task.sign * target and ledger.is_feasible(task, best)
