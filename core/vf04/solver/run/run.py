"""A run: one problem's search, its books and its limits. The library, the worker and the tests all drive this."""

from typing import Literal

import numpy as np

from vf04.solver.records import Array, Batch, Mask, Outcome, Problem, Progress, Reason, UndefinedStartError, WarmStart
from vf04.solver.run.checkpoint import Checkpoint
from vf04.solver.run.ledger import Ledger
from vf04.solver.run.limits import evaluation_limit, iteration_limit
from vf04.solver.run.outcome import report
from vf04.solver.search.methods import task_for
from vf04.solver.strategy import Strategy, begin

# Answers may be anything, so overflow and NaN are ordinary values here, and are tested for where they matter.
_quietly = np.errstate(all="ignore")  # as a decorator it is safe to share between threads


def check(problem: Problem) -> None:
    """Raises ValueError, with the reason, if the problem combines things that make no sense together."""
    task_for(problem)


class Run:
    """Record an answer for each id in `unanswered()`, then `advance()`, until there is an `outcome`."""

    @_quietly
    def __init__(self, problem: Problem, _checkpoint: Checkpoint | None = None) -> None:
        self.problem = problem
        self.outcome: Outcome | None = None
        self._task = task = task_for(problem, _checkpoint.ledger.output_count if _checkpoint else None)
        self._strategy: Strategy | None
        if _checkpoint is None:
            self._ledger, self._strategy = Ledger.blank(task), begin(task, task.x0)
            self._S = self._strategy.leader(task).iterate.S
            self._plan(self._strategy)
            return
        self._ledger, self._S, self._strategy = _checkpoint.ledger, _checkpoint.S, _checkpoint.strategy
        if self._strategy and self._strategy.verdict and _checkpoint.tolerance != problem.options.tolerance:
            self._strategy.reopen(task)
            self._plan(self._strategy)
        elif self._strategy is None and self._ledger.closed and self._ledger.answered.all():
            self._plan(self._take_over())
        self._settle()

    @classmethod
    def load(cls, problem: Problem, data: bytes, points: Array | None = None) -> "Run":
        """Go on from `save`. The problem's limits, target, tolerance and width may differ from the saved run's."""
        return cls(problem, Checkpoint.from_bytes(data, points))

    def save(self, with_points: bool = True) -> bytes:
        """The exact state. Without the batch's points, `load` must be given them."""
        return Checkpoint(self._ledger, self._S, self._strategy, self.problem.options.tolerance).to_bytes(with_points)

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
        return self._ledger.progress(self._task, self._ledger.leader(self._task))

    @property
    def output_count(self) -> int | None:
        """How many outputs a fit has. Without data, that is not known before its first answer."""
        return self._ledger.output_count

    @property
    def warm_start(self) -> WarmStart:
        task = self._task
        S, sizes = np.zeros((len(self.problem.x0), task.n)), np.full(len(self.problem.x0), np.nan)
        S[task.movable] = self._S
        if self._strategy:
            sizes[task.movable] = self._strategy.leader(task).scales.typical
        return WarmStart(S, sizes)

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
        if self._task.answer_size > 1 or self.problem.fit or not isinstance(answer, float):
            self._check_length(point_id, np.ravel(answer))
        ledger.record(row, answer)

    def _check_length(self, point_id: int, answer: Array) -> None:
        problem, task = self.problem, self._task
        if not np.isfinite(answer[: 1 + problem.nonlinear_count]).all():
            return
        outputs = (len(answer) - problem.answer_size) // (1 + len(problem.x0) * problem.options.gradient)
        if problem.fit and self.output_count is None and outputs > 0:
            self._learn_output_count(outputs)
        elif problem.fit and outputs != self.output_count:
            raise ValueError(f"the answer has {outputs} outputs, but the fit has {self.output_count or 'at least 1'}")
        elif len(answer) != task.answer_size:
            raise ValueError(
                f"An answer must have {task.answer_size} numbers, but point {point_id}'s has {len(answer)}"
            )

    @_quietly
    def _learn_output_count(self, count: int) -> None:
        """The search has been told nothing yet, so it is begun again with longer rows, and asks for the same points."""
        self._task = task = task_for(self.problem, count)
        self._ledger.make_room(task)
        if self._strategy:
            self._strategy = begin(task, task.x0)
            self._strategy.ask(task, self._ledger.width)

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
        ledger.close()
        if ledger.answered.all():
            before = self._strategy.iterations if self._strategy else 0
            if self._strategy is None:
                self._strategy = self._take_over()
            else:
                warnings = self._strategy.tell(task, rows)
            ahead = self._strategy.leader(task)
            self._S, iterations = ahead.iterate.S, self._strategy.iterations - before
            ledger.note_search(iterations, ahead.scales.feasible_within, ahead.remaining(task), ahead.noise(task))
            if not self._strategy.verdict:
                self._plan(self._strategy)
        self._settle()
        return warnings

    @_quietly
    def conclude(self, reason: Literal["cancelled", "max_seconds"]) -> Outcome:
        """What the run has now, for a caller that stops it. The state is unchanged, so the run can still go on."""
        return report(self._task, self._ledger, self._strategy, reason, self.warm_start)

    @_quietly
    def try_again(self) -> None:
        """After `precision_limit`, go on from the best point, in case the objective has been mended. Else nothing."""
        if self.outcome and self.outcome.reason == "precision_limit" and self._strategy:
            self._strategy.reopen(self._task, afresh=True)
            self.outcome = None
            self._plan(self._strategy)
            self._settle()

    def _take_over(self) -> Strategy:
        """Go on from the stable part of another version's checkpoint."""
        task, best = self._task, self._ledger.leader(self._task)
        self._strategy = begin(task, best.x[task.movable] if best else task.x0, self._S)
        return self._strategy

    def _plan(self, strategy: Strategy) -> None:
        points, is_probe = strategy.ask(self._task, self.problem.options.width)
        self._ledger.turn_page(self._task, self._task.expand(points), is_probe)

    def _settle(self) -> None:
        """The ending is never saved. It follows from the state and the options, so new limits let a run go on."""
        if self._wanted() and not self._on_target():
            self._ledger.close(False)
        if reason := self._ending():
            self.outcome = report(self._task, self._ledger, self._strategy, reason, self.warm_start)

    def _ending(self) -> Reason | None:
        ledger = self._ledger
        if self._on_target():
            return "target"
        if self._strategy and self._strategy.verdict:
            return self._strategy.verdict.reason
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
