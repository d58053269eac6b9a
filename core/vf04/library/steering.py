"""A run in the caller's process: what a worker does for a job, with no store."""

import json
import signal
import threading
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from vf04.jobs import results
from vf04.jobs.answers import AnswerReader
from vf04.jobs.fields import explain
from vf04.jobs.problem import ProblemSpec
from vf04.jobs.shape import Point
from vf04.library.display.notices import warn
from vf04.library.forms import PLAIN, Form
from vf04.library.history import Evaluation, History, Memory
from vf04.library.records import Progress, Result
from vf04.solver import Array, Outcome, Run, WarmStart
from vf04.solver.results import Caveat
from vf04.transcript import Stored, Transcript

_STOPPED_EARLY = "Stopped before a minimum was confirmed. x is the best point so far; give this as warm_start to go on."
_stepping = threading.Lock()  # the limit on BLAS is the whole process's


class Steering:
    """`hand_out` points, `record` their answers, and `step`, until that gives a result.

    The first release's pickles call this with its first three arguments.
    """

    def __init__(
        self,
        document: Mapping[str, Any],
        state: bytes | Stored | None = None,
        seconds: float = 0.0,
        form: Form | None = None,
        warm_start: WarmStart | None = None,
    ) -> None:
        self.spec = read_problem(document)
        self.shape, self.form = self.spec.shape, form or PLAIN
        problem = replace(self.spec.problem(default_width=1), warm_start=warm_start)
        self.width = problem.options.width
        self.reader = AnswerReader(problem, self.shape)
        self.history = History(self.reader)
        self.revision = 0  # counts the advances
        self.seconds = seconds
        self.outcome: Outcome | None = None  # behind the last result
        self._document = document
        self._out: dict[int, tuple[Array, float]] = {}  # each point that was handed out and is not answered, and when
        self._may_have_orphans = state is not None  # points that were out when it was saved, and that nobody has now
        with _as_one_step():
            if isinstance(state, Stored):
                self.transcript = Transcript.restore(problem, state)
            else:
                self.transcript = Transcript(Run(problem) if state is None else Run.load(problem, state))
        self.run = self.transcript.run

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self._document, self.save(), self.seconds, self.form, self.run.problem.warm_start
        return Steering, arguments, {"history": self.history, "_out": self._out}

    def save(self) -> bytes:
        return self.run.save()

    @property
    def seconds(self) -> float:
        """How long the search has run."""
        return time.monotonic() - self._started

    @seconds.setter
    def seconds(self, seconds: float) -> None:
        self._started = time.monotonic() - seconds

    @property
    def _is_out_of_time(self) -> bool:
        """x0 is evaluated however short the time, so that a result has a point."""
        limit = self.spec.options.max_seconds
        return limit is not None and self.seconds >= limit and self.run.progress.evaluations > 0

    @property
    def progress(self) -> Progress:
        return Progress(results.Progress.of(self.run.progress, self.shape).model_dump())._from(None, self.form)

    @property
    def wanted(self) -> list[int]:
        """The points that are out and still matter."""
        return [point_id for point_id in self.run.wanted if point_id in self._out]

    def hand_out(self, count: int) -> dict[int, Point]:
        """Up to `count` points that are not out yet, by id and as a job holds them."""
        if self._is_out_of_time:
            return {}
        ids: list[int] = []
        if self._may_have_orphans:
            ids = [point_id for point_id in self.run.wanted if point_id not in self._out][:count]
            self._may_have_orphans = len(ids) == count
        while len(ids) < count and (issued := self._issue(count - len(ids))):
            ids += issued
        self._out |= {point_id: (self.run.point(point_id).copy(), time.time()) for point_id in ids}
        return {point_id: self.point(point_id) for point_id in ids}

    def _issue(self, count: int) -> range:
        is_asynchronous = self.spec.options.asynchronous  # only then does it compute, or change the state
        with _as_one_step() if is_asynchronous else nullcontext():
            batch = self.transcript.issue(count)
        return range(batch.first_id, batch.first_id + len(batch.points))

    def point(self, point_id: int) -> Point:
        return self.shape.dress(self._out[point_id][0] if point_id in self._out else self.run.point(point_id))

    def give_up_all_but(self, ids: Container[int]) -> None:
        """No answer will come for the others."""
        self._out = {point_id: entry for point_id, entry in self._out.items() if point_id in ids}

    def is_out(self, point_id: int) -> bool:
        return point_id in self._out

    def out_since(self, point_id: int) -> float:
        return self._out[point_id][1]

    def check_lengths(self, answers: Iterable[Array]) -> None:
        """Raises ValueError if `record` would refuse one of them. Without data, the first answer fixes the length."""
        counts = [self.reader.count_outputs(answer) for answer in answers]
        known = [count for count in (self.run.output_count, *counts) if count]
        if odd := [count for count in known if count != known[0]]:
            raise ValueError(f"an answer has {odd[0]} outputs, but an earlier one had {known[0]}")

    def record(self, point_id: int, answer: Array) -> Evaluation:
        x, started = self._out.get(point_id) or (self.run.point(point_id), time.time())
        self.transcript.record(point_id, answer)
        self._out.pop(point_id, None)
        self.history.add(evaluation := Evaluation(point_id, x, answer, started, time.time() - started))
        return evaluation

    def step(self) -> Result | None:
        """Advances as far as the answers allow, and gives the result if that is the end."""
        run = self.run
        while run.is_ready:
            with _as_one_step():
                notices = self.transcript.advance()
                self.revision += 1
            for notice in notices:
                warn(notice)
        if run.outcome:
            return self._result(run.outcome)
        return self._result(run.conclude("max_seconds")) if self._is_out_of_time and not self.wanted else None

    def cancel(self) -> Result:
        if self.run.outcome:
            return self._result(self.run.outcome)
        outcome = self.run.conclude("cancelled")
        feasible = all(constraint.satisfied for constraint in outcome.constraints or ())
        return self._result(replace(outcome, message=_STOPPED_EARLY + " It is not feasible." * (not feasible)))

    def _result(self, outcome: Outcome) -> Result:
        mismatches = (*self.form.measurements.mismatches, *sorted(self.reader.mismatches))
        caveats = [Caveat("mismatched_shapes", message) for message in mismatches]
        self.outcome = outcome = replace(outcome, warnings=(*caveats, *outcome.warnings))
        document = results.Result.of_outcome(outcome, self.run.problem, self.shape)
        draws = outcome.posterior.draws if outcome.posterior else None
        memory = Memory(self._document, self.shape.names, self.history, outcome.warm_start, draws)
        return Result(json.loads(document.model_dump_json(exclude_unset=True)))._from(memory, self.form)


def read_problem(document: Mapping[str, Any]) -> ProblemSpec:
    try:
        return ProblemSpec.model_validate(document)
    except ValueError as error:
        raise ValueError(explain(error)) from None


@contextmanager
def _as_one_step() -> Iterator[None]:
    """One BLAS thread gives the same bits as a worker gets. Ctrl-C waits, or it would leave half a state."""
    pressed: list[Any] = []
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    if callable(handler):
        signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        with _stepping:
            threads = [(library, count) for library in _blas() if (count := library.get_num_threads()) != 1]
            try:
                for library, _ in threads:
                    library.set_num_threads(1)
                yield
            finally:
                for library, count in threads:
                    library.set_num_threads(count)
    finally:
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
            if pressed:
                handler(*pressed[0])


@cache
def _blas() -> list[Any]:
    """The libraries themselves, since `limit` takes as long as a tenth of a small step."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
