"""A run: one problem's search, its books and its limits. The library, the worker and the tests all drive this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from vf04.solver.records import Array, Batch, Mask, Problem, UndefinedStartError, WarmStart
from vf04.solver.results import Outcome, Progress, Reason
from vf04.solver.run.checkpoint import Checkpoint
from vf04.solver.run.checks import check
from vf04.solver.run.ledger import Ledger
from vf04.solver.run.limits import evaluation_limit, iteration_limit
from vf04.solver.run.outcome import report
from vf04.solver.run.rounds import rounds_for
from vf04.solver.search.late import Needs
from vf04.solver.search.methods import task_for
from vf04.solver.strategy import Strategy
from vf04.solver.task import Task
from vf04.solver.uncertainty import begin

# Answers may be anything, so overflow and NaN are ordinary values here, and are tested for where they matter.
_quietly = np.errstate(all="ignore")  # as a decorator it is safe to share between threads


class Run:
    """`issue` points, `record` their answers, and `advance` whenever the run `is_ready`, until there is an `outcome`.

    Without `asynchronous`, a caller may as well answer each id in `unanswered()`, and then `advance`.
    """

    @_quietly
    def __init__(self, problem: Problem, _checkpoint: Checkpoint | None = None) -> None:
        check(problem)
        self.problem = problem
        self.outcome: Outcome | None = None
        self._last_needs: Needs | None = None
        self._task = task = _task_for(problem, _checkpoint.ledger.measured if _checkpoint else None)
        self._ledger = _checkpoint.ledger if _checkpoint else Ledger.blank(task)
        self._rounds = rounds_for(task, self._ledger, _checkpoint.rounds if _checkpoint else None, self._allowed)
        self._strategy: Strategy | None
        if _checkpoint is None:
            self._strategy = begin(task, task.x0, task.warm_factor())
            self._S = self._strategy.standing.S
            self._plan(self._strategy)
            return
        self._S, self._strategy = _checkpoint.S, _checkpoint.strategy
        task.history = task.history if _checkpoint.history is None else _checkpoint.history
        if self._strategy and self._strategy.verdict and _checkpoint.tolerance != problem.options.tolerance:
            self._strategy.reopen(task)
            self._plan(self._strategy)
        elif self._strategy and self._strategy.take_up(task):
            self._plan(self._strategy)
        elif self._strategy is None and self._ledger.closed and self._ledger.answered.all():
            self._plan(self._take_over())
        self._settle()

    @classmethod
    def load(cls, problem: Problem, data: bytes, points: Array | None = None) -> "Run":
        """Go on from `save`. The limits, target, tolerance, width and `asynchronous` may have changed since."""
        return cls(problem, Checkpoint.from_bytes(data, points))

    def save(self, with_points: bool = True) -> bytes:
        """The exact state. Without the batch's points, `load` must be given them."""
        tolerance = self.problem.options.tolerance
        state = Checkpoint(self._ledger, self._S, self._strategy, self._rounds, tolerance, self._task.history)
        return state.to_bytes(with_points)

    @property
    def batch(self) -> Batch:
        """The pending points, answered or not. Under `asynchronous` it holds only those that have been issued."""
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
    def iterations(self) -> int:
        return self._ledger.iterations

    @property
    def output_count(self) -> int | None:
        """How many outputs a fit has. Without data, that is not known before its first answer."""
        return self._ledger.output_count

    @property
    def warm_start(self) -> WarmStart:
        space, best = self._task.space, self._ledger.best
        slopes = space.slopes(space.inward(best.x) if best else space.x0)
        S, sizes = np.zeros((space.size, self._S.shape[1])), np.full(space.size, np.nan)
        S[space.movable] = slopes[:, None] * self._S
        if self._strategy:
            sizes[space.movable] = slopes * self._strategy.standing.typical
        return WarmStart(S, sizes)

    def unanswered(self) -> list[int]:
        """The ids in the batch that still need an answer, as far as `max_evaluations` allows."""
        rows = self._rounds.open_rows(self._ledger, self._allowed)
        return [] if self.outcome else (self._ledger.first_id + rows).tolist()

    @property
    def wanted(self) -> list[int]:
        """The ids that have been issued and still matter. Others may be abandoned."""
        rows = self._rounds.wanted_rows(self._ledger, self._allowed)
        return [] if self.outcome else (self._ledger.first_id + rows).tolist()

    @property
    def unissued(self) -> int:
        """How many more points `issue` can give before, under `asynchronous`, it turns to copies."""
        return self._rounds.unissued(self._ledger)

    @_quietly
    def issue(self, count: int) -> Batch:
        """Up to so many points that were not issued before. There may be none until more answers have come."""
        ledger = self._ledger
        rows = self._rounds.issue(self._task, ledger, 0 if self.outcome else count, self._allowed, self._needs)
        return Batch(ledger.first_id + rows.start, ledger.points[rows], ledger.is_probe[rows])

    def point(self, point_id: int) -> Array:
        """Raises KeyError unless it is in the batch, or was lately abandoned."""
        ledger, row = self._ledger, point_id - self._ledger.first_id
        x: Array | None = ledger.points[row] if 0 <= row < len(ledger.points) else self._rounds.abandoned(point_id)
        if x is None:
            raise KeyError(point_id)
        return x

    def record(self, point_id: int, answer: float | Array) -> None:
        """Note an answer, in any order. A repeat is ignored. A value that is not finite marks an undefined point."""
        ledger, row = self._ledger, point_id - self._ledger.first_id
        if point_id < 1 or row >= len(ledger.answered):
            raise ValueError(f"No point has the id {point_id}")
        if row < 0:
            self._record_late(point_id, np.ravel(answer))
        elif not (ledger.answered[row] or self._has_verdict):
            if self._task.answer_size > 1 or self.problem.fit or not isinstance(answer, float):
                self._check_length(point_id, np.ravel(answer))
            if self.problem.priors or self.problem.fit:
                answer = self._task.completed(ledger.points[row], np.ravel(answer).astype(float))
            self._rounds.note_answer(ledger, row)
            ledger.record(row, answer)
            self._last_needs = None

    @property
    @_quietly
    def is_ready(self) -> bool:
        """Whether `advance` may be called."""
        rounds, ledger = self._rounds, self._ledger
        return not self.outcome and (not self._has_work or rounds.suffices(self._task, ledger, self._needs))

    @_quietly
    def advance(self) -> list[str]:
        """Act on the batch's answers: plan the next batch, or set `outcome`. Returns any new warnings."""
        if not self.is_ready:
            raise RuntimeError("advance() needs a run that has not ended, and an answer for each of unanswered()")
        if self.undefined_at_the_start():
            raise UndefinedStartError("The objective is undefined at x0: start from a point where it has a value")
        task, ledger = self._task, self._ledger
        warnings: list[str] = []
        ledger.close()
        if self._rounds.suffices(task, ledger, self._needs):
            self._remember(ledger.points[ledger.answered], ledger.answers[ledger.answered])
            before = self._strategy.iterations if self._strategy else 0
            if self._strategy is None:
                self._strategy = self._take_over()
            else:
                warnings = self._strategy.tell(task, *self._rounds.collect(task, ledger))
            standing = self._strategy.standing
            self._S, iterations = standing.S, self._strategy.iterations - before
            ledger.note_search(iterations, standing.feasible_within, standing.remaining, standing.noise)
            ledger.believe(task, standing.believed, holds=self._strategy.holds_the_answer)
            if not self._strategy.verdict:
                self._plan(self._strategy)
        self._settle()
        return warnings

    def undefined_at_the_start(self) -> list[int]:
        """The ids with no value, if the search has nowhere to go from: x0 has none, or in a whole box no point has."""
        ledger = self._ledger
        if ledger.first_id > 1:
            return []
        undefined = ledger.answered & ~np.isfinite(ledger.answers[:, : 1 + self.problem.nonlinear_count]).all(axis=1)
        fatal = undefined.all() and not self._has_work if self.problem.options.global_search else undefined[:1].any()
        return (1 + np.flatnonzero(undefined)).tolist() if fatal else []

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

    @_quietly
    def adopt(self, batch: Batch, iterations: int) -> None:
        """Take on points that another solver asked for. Once they are answered, search on from the best point."""
        self._strategy = self.outcome = self._last_needs = None
        self._rounds.adopt(self._task, self._ledger, batch)
        self._ledger.note_search(iterations - self.iterations, self._ledger.feasible_within, None, None)

    @property
    def _allowed(self) -> int:
        return max(evaluation_limit(self.problem) - self._ledger.evaluations, 0)

    @property
    def _has_work(self) -> bool:
        return self._rounds.has_work(self._ledger, self._allowed)

    @property
    def _has_verdict(self) -> bool:
        """An answer that comes after the verdict must not move the point that was judged."""
        return bool(self._strategy and self._strategy.verdict)

    def _needs(self, values: Callable[[], Array], answered: Mask) -> Needs:
        """It is asked several times between answers, so the last finding is kept."""
        if self._strategy is None:
            return Needs.all_of(answered)
        if self._last_needs is None:
            self._last_needs = self._strategy.needs(self._task, values(), answered)
        return self._last_needs

    @_quietly
    def _record_late(self, point_id: int, answer: Array) -> None:
        if (x := self._rounds.abandoned(point_id)) is None or self._has_verdict:
            return
        self._check_length(point_id, answer)
        task = self._task
        self._rounds.note_late_answer(point_id)
        if len(answer) == task.answer_size:
            answer = task.completed(x, answer)
            self._ledger.record_late(task, point_id, x, answer)
            self._remember(x[None], answer[None])
            if self._strategy:
                self._strategy.note_late(task, task.space.inward(x), task.rows(x[None], answer[None])[0])

    def _remember(self, points: Array, answers: Array) -> None:
        task = self._task
        if len(points):
            predictions = answers[:, task.outputs][:, ~task.measured]
            task.history.add(task.space.inward(points), task.rows(points, answers), predictions)

    def _check_length(self, point_id: int, answer: Array) -> None:
        problem, size = self.problem, self._task.answer_size
        if not np.isfinite(answer[: 1 + problem.nonlinear_count]).all():
            return
        outputs = (len(answer) - problem.answer_size) // (1 + len(problem.x0) * problem.options.gradient)
        if problem.fit and self.output_count is None and outputs > 0:
            self._learn_outputs(~np.isnan(answer[problem.answer_size :][:outputs]))
        elif problem.fit and outputs != self.output_count:
            raise ValueError(f"the answer has {outputs} outputs, but the fit has {self.output_count or 'at least 1'}")
        elif len(answer) != size:
            raise ValueError(f"An answer must have {size} numbers, but point {point_id}'s has {len(answer)}")

    @_quietly
    def _learn_outputs(self, measured: Mask) -> None:
        """The search has been told nothing yet, so it is begun again with longer rows, and asks for the same points."""
        self._task = task = _task_for(self.problem, measured)
        self._ledger.make_room(task)
        if self._strategy:
            self._strategy = begin(task, task.x0, task.warm_factor())
            self._strategy.ask(task, self._ledger.width)

    def _take_over(self) -> Strategy:
        """Go on from the stable part of another version's checkpoint."""
        task, best = self._task, self._ledger.leader(self._task)
        self._strategy = begin(task, task.space.inward(best.x) if best else task.x0, self._S)
        return self._strategy

    def _plan(self, strategy: Strategy) -> None:
        points, is_probe = strategy.ask(self._task, self.problem.options.width)
        self._rounds.post(self._task, self._ledger, self._task.space.outward(points), is_probe)

    def _settle(self) -> None:
        """The ending is never saved. It follows from the state and the options, so new limits let a run go on."""
        if self._has_work and not (self._on_target() or self._has_verdict):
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
        if (ledger.closed or not ledger.answered.any()) and not (self._has_work or self._allowed):
            return "max_evaluations"
        return None

    def _on_target(self) -> bool:
        """Answers count only once their batch is closed, so the end does not depend on their order of arrival."""
        task, ledger, target = self._task, self._ledger, self.problem.options.f_target
        if target is None:
            return False
        best = ledger.leader(task) if ledger.closed else ledger.best
        return best is not None and task.sign * best.answer[0] <= task.sign * target and ledger.is_feasible(task, best)


def _task_for(problem: Problem, measured: Mask | None) -> Task:
    """A fit with no data learns from its first answer how many residuals it has, and which of them are masked."""
    if measured is None or problem.fit is None or problem.fit.data is not None:
        return task_for(problem)
    return task_for(replace(problem, fit=problem.fit.without(~measured)), len(measured))
