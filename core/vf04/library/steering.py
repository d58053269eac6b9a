"""A run in the caller's process: what a worker does for a job, with no store."""

import json
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from vf04.jobs import results
from vf04.jobs.answers import AnswerReader
from vf04.jobs.fields import explain
from vf04.jobs.problem import ProblemSpec
from vf04.library.notices import warn
from vf04.library.records import Progress, Result
from vf04.solver import Array, Outcome, Run

_STOPPED_EARLY = "Stopped before a minimum was confirmed. x is the best point so far; start from it to go on."
_stepping = threading.Lock()  # the limit on BLAS is the whole process's


class Steering:
    def __init__(self, document: Mapping[str, Any], checkpoint: bytes | None = None, seconds: float = 0.0) -> None:
        try:
            spec = ProblemSpec.model_validate(document)
            problem = spec.problem(default_width=1)
        except ValueError as error:
            raise ValueError(explain(error)) from None
        self.shape, self.width = spec.shape, problem.options.width
        self.reader = AnswerReader(problem, self.shape)
        self._document, self._max_seconds, self._started = (
            document,
            spec.options.max_seconds,
            time.monotonic() - seconds,
        )
        with _as_one_step():
            self.run = Run(problem) if checkpoint is None else Run.load(problem, checkpoint)

    def __reduce__(self) -> tuple[Any, ...]:
        return Steering, (self._document, self.run.save(), time.monotonic() - self._started)

    @property
    def is_out_of_time(self) -> bool:
        """x0 is evaluated however short the time, so that a result has a point."""
        is_late = self._max_seconds is not None and time.monotonic() - self._started >= self._max_seconds
        return is_late and (self.run.batch.first_id > 1 or bool(self.run.answered.any()))

    @property
    def progress(self) -> Progress:
        return Progress(results.Progress.of(self.run.progress, self.shape).model_dump())

    def point(self, point_id: int) -> Array | dict[str, float]:
        batch = self.run.batch
        x: Array = batch.points[point_id - batch.first_id]
        return dict(zip(self.shape.names, x.tolist(), strict=True)) if self.shape.named else x.copy()

    def step(self) -> Result | None:
        """Call it when no point is out. It advances if the batch is answered, and gives the result if that is all."""
        run = self.run
        while run.outcome is None and not run.unanswered():
            with _as_one_step():
                notices = run.advance()
            for notice in notices:
                warn(notice)
        if run.outcome:
            return self._result(run.outcome)
        return self._result(run.conclude("max_seconds")) if self.is_out_of_time else None

    def cancel(self) -> Result:
        if self.run.outcome:
            return self._result(self.run.outcome)
        result = self._result(self.run.conclude("cancelled"))
        feasible = all(constraint.satisfied for constraint in result.constraints or ())
        return Result(result.to_dict() | {"message": _STOPPED_EARLY + " It is not feasible." * (not feasible)})

    def _result(self, outcome: Outcome) -> Result:
        document = results.Result.of_outcome(outcome, self.run.problem, self.shape)
        return Result(json.loads(document.model_dump_json(exclude_unset=True)))


@contextmanager
def _as_one_step() -> Iterator[None]:
    """One BLAS thread gives the same bits as a worker gets. Ctrl-C waits, or it would leave half a state."""
    pressed: list[Any] = []
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    if callable(handler):
        signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        with _stepping, _blas().limit(limits=1):
            yield
    finally:
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
            if pressed:
                handler(*pressed[0])


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
