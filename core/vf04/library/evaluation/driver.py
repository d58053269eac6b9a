"""The loop of a local search: it keeps the workers busy, and records what they answer."""

import math
import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import NoReturn, Self

from vf04.dispatch import WITNESS, Dispatcher
from vf04.jobs.shape import Point
from vf04.library.display.live import LiveLine
from vf04.library.display.notices import FailureWarnings
from vf04.library.evaluation.calls import Failure, Reply
from vf04.library.evaluation.delays import Delays
from vf04.library.evaluation.pools import GLANCE
from vf04.library.evaluation.workers import Evaluator
from vf04.library.persistence.changes import Witness
from vf04.library.persistence.checkpoint import Checkpoint
from vf04.library.problem.statement import Statement
from vf04.library.records import Progress, Result
from vf04.solver import Array, UndefinedStartError

Callback = Callable[[Progress], object]


class _StopError(Exception):
    """The function or the callback raised StopIteration, which can't pass through a generator."""


class Driver:
    def __init__(
        self, evaluator: Evaluator, statement: Statement, checkpoint: str | os.PathLike[str] | None = None
    ) -> None:
        build = statement.builder()
        with ExitStack() as stack:
            self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, build)
            if self._checkpoint:
                stack.callback(self._checkpoint.close)
            self.steering = self._checkpoint.steering if self._checkpoint else build(None, 0.0)
            self.pool = stack.enter_context(evaluator.open(statement.form, self.steering.width))
            self._opened = stack.pop_all()
        self.is_unconfirmed = self._checkpoint is not None  # its answers may be another objective's
        self._dispatcher = Dispatcher[Failure](self.pool.size, dict(self.steering.spec.options))
        self._warn_of = FailureWarnings()
        self._first_error: Exception | None = None
        self._why_no_start: str | None = None
        self._is_asynchronous = self.steering.spec.options.asynchronous
        self._delays = Delays(self.pool.size, is_asynchronous=self._is_asynchronous)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def run(self, callback: Callback | None = None, *, progress: bool = False) -> Result:
        """Whatever is raised carries the best point in a note, since that was paid for."""
        self._confirm_objective()
        line = LiveLine() if progress else None
        try:
            return self._iterate(callback, line)
        except BaseException as error:
            for point_id, answer in self.pool.salvage():
                with suppress(ValueError, OSError):
                    if self._checkpoint:  # Ctrl-C may have come between a step and its record
                        self._checkpoint.keep_state()
                    self._take(point_id, answer)
            if isinstance(error, _StopError):
                return self.steering.cancel()
            if isinstance(error, UndefinedStartError) and self.steering.progress.x is None and self._first_error:
                self._first_error.add_note("No point that was tried has a value.")
                raise self._first_error from None
            if isinstance(error, UndefinedStartError) and self._why_no_start:
                raise UndefinedStartError(f"{error}. At x0, {self._why_no_start}") from None
            if (best := self.steering.progress).x is not None:
                error.add_note(f"vf04's best point so far: f = {best.f!r} at x = {best.to_dict()['x']!r}")
            raise
        finally:
            if line:
                line.show(self.steering.progress, is_last=True)

    def _confirm_objective(self) -> None:
        steering = self.steering
        if self._checkpoint:
            name, evaluations = self._checkpoint.name, partial(steering.history.evaluations, outputs=False)
            if witness := Witness.choose(steering.progress.to_dict(), evaluations):
                remedy = f"give warm_start={name!r} and a new checkpoint."
                witness.confirm(self.pool, steering.reader, f"the checkpoint {name!r}", remedy)
        self.is_unconfirmed = False

    def _iterate(self, callback: Callback | None, line: LiveLine | None) -> Result:
        steering = self.steering
        iterations = steering.run.iterations
        while True:
            revision, result = steering.revision, steering.step()
            if steering.revision > revision:
                self._delays.round_ended()
                if callback and steering.run.iterations > iterations:
                    iterations = steering.run.iterations
                    _report(callback, steering.progress)
            points = {} if result else self._next_points()
            if self._checkpoint:
                self._checkpoint.keep_state()
            if result:
                return result
            if line and line.is_due:
                line.show(steering.progress)
            self._evaluate(points)

    def _next_points(self) -> dict[int, Point]:
        steering, dispatcher = self.steering, self._dispatcher
        count = self.pool.free * dispatcher.may_send
        if self._is_asynchronous and count > (new := steering.run.unissued):
            count = (
                new if dispatcher.until_copies_pay(time.monotonic(), dispatcher.first_sent(steering.wanted)) else count
            )
        return steering.hand_out(count)

    def _evaluate(self, points: Mapping[int, Point]) -> None:
        """Starts these points, and returns when any point has landed, or after a moment."""
        steering, pool, dispatcher = self.steering, self.pool, self._dispatcher
        if self._is_asynchronous:
            unwanted = (dispatcher.out.keys() | dispatcher.held.keys()) - {WITNESS, *steering.wanted}
            self._pass_on({i: dispatcher.held[i] for i in unwanted & dispatcher.held.keys()})
            dispatcher.dropped(unwanted)
            for point_id in unwanted:
                pool.abandon(point_id)
        for point_id, x in points.items():
            self._start(point_id, x)
        passed = dispatcher.review()
        if dispatcher.needs_witness and pool.free:
            if (best := steering.progress.to_dict()["x"]) is None:
                passed = dispatcher.acquit()
            else:
                self._start(WITNESS, best)
        self._pass_on(passed)
        if pool.running:
            pool.wait(0 if passed else GLANCE)
        for point_id, reply in pool.landed():
            self._take(point_id, reply)
        if dispatcher.cause:
            self._give_up(dispatcher.cause)
        self._pass_on(dispatcher.review(has_more=True))
        if self._is_asynchronous:
            steering.give_up_all_but(pool.running.keys() | dispatcher.held.keys())
        if pool.running and self._delays.is_due:
            awaited = [i for i in steering.wanted if i in pool.running] or pool.running.keys() - {WITNESS}
            self._delays.name_late_point({i: steering.out_since(i) for i in awaited}, dispatcher.durations)

    def _start(self, point_id: int, x: Point) -> None:
        self._dispatcher.sent([point_id], time.monotonic())
        self.pool.start(point_id, x)

    def _take(self, point_id: int, reply: Reply) -> None:
        dispatcher = self._dispatcher
        if isinstance(reply, Failure):
            if reply.is_fatal:
                raise _StopError if isinstance(reply.error, StopIteration) else reply.error
            self._first_error = self._first_error or reply.error
            if dispatcher.failed(point_id, reply):
                reply.error.add_note("This was at x0, so the search has nowhere to step back to.")
                raise reply.error
            return
        try:
            if math.isnan((answer := self.steering.reader.read(reply))[0]):
                why = self.steering.reader.why_undefined(reply)
                self._why_no_start = why if point_id == 1 else self._why_no_start
                self._pass_on(dispatcher.failed(point_id, Failure.no_value(why)))
                return
            self._pass_on(dispatcher.answered(point_id, time.monotonic()))
            if point_id != WITNESS:
                self._record(point_id, answer)
            elif self._checkpoint:
                self._checkpoint.stand_by_failures()
        except ValueError as error:
            raise ValueError(f"fun's answer can't be used: {error}") from None

    def _pass_on(self, failures: Mapping[int, Failure]) -> None:
        """Tells the search that these points are undefined."""
        for point_id, failure in failures.items():
            self._record(point_id, self.steering.reader.undefined())
            if failure.has_raised:
                self._warn_of(point_id, failure)

    def _record(self, point_id: int, answer: Array) -> None:
        evaluation = self.steering.record(point_id, answer)
        if self._checkpoint:
            self._checkpoint.keep(evaluation, is_failure=math.isnan(answer[0]))
        self._delays.answered(evaluation)

    def _give_up(self, cause: Failure) -> NoReturn:
        if self._checkpoint:
            self._checkpoint.take_back_failures()
            self._checkpoint = None
        error = cause.error
        error.add_note("This was at the best point, which had a value before. So fun has stopped working.")
        raise error


def _report(callback: Callback, progress: Progress) -> None:
    try:
        callback(progress)
    except StopIteration:
        raise _StopError from None
