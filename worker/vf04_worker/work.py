"""A run in a worker's hands, kept in step with the store. Evaluators see a job only through this."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic_core import to_json

from vf04.dispatch import WITNESS, Dispatcher
from vf04.jobs.answers import AnswerReader
from vf04.jobs.objectives import Builtin
from vf04.jobs.results import Progress, Result
from vf04.settings import Settings
from vf04.solver import Array, Batch
from vf04.store import events
from vf04.store.answers import Timed, check_output_count
from vf04.store.lease import Commit, Lease
from vf04.store.snapshot import Snapshot
from vf04_worker.logbook import Logbook

T = TypeVar("T")
log = logging.getLogger(__name__)

SLICE_SECONDS = 5.0  # after this long, a job gives its slot to one that waits
_WAKING_SECONDS = 0.1
_QUIET_SECONDS = 2.0  # Nobody gives up a younger request by hand, so it costs no look at the store.
_PROGRESS_SECONDS = 1.0  # a slow batch shows its best point this often
# Below this many numbers in S and a batch, the solver's step is quicker than handing it to a thread.
SMALL = 50_000
_QUICK_SECONDS = 0.05  # of the solver's own time. The worker's other jobs would notice more


class JobFailedError(Exception):
    """Its text is the job's `error`."""


class HandBack(Exception):
    """The slice is over, in mid-batch."""


class Landing(NamedTuple):
    """A run that has ended. `cause` says why it has no value, if the objective gave no answer at all."""

    answer: Timed
    cause: str | None = None


async def compute(is_long: bool, step: Callable[[], T]) -> T:
    """Long sums go to a thread, so that the worker's other jobs and its heartbeat go on."""
    return await asyncio.to_thread(step) if is_long else step()


class Work:
    """An asynchronous job's answers land at any moment, also while the solver is on a thread. So `run` is changed only
    under a lock, and what an evaluator needs to know at such a moment is copied out of it after each change.
    """

    def __init__(
        self,
        lease: Lease,
        snapshot: Snapshot,
        settings: Settings,
        *,
        leaving: Callable[[], bool],
        slot_is_wanted: Callable[[], bool],
    ) -> None:
        self.lease, self.settings, self.hint = lease, settings, lease.hint
        self.spec, self.rule, self.shape = snapshot.spec, snapshot.rule, snapshot.spec.shape
        self.transcript = snapshot.transcript()
        self.run = self.transcript.run
        self.is_asynchronous = snapshot.problem.options.asynchronous
        self.reader = AnswerReader(self.run.problem, self.shape)
        self.due_ms = dict(snapshot.due_ms)
        self.handouts = {i: times for i, times in snapshot.handouts.items() if i not in snapshot.journal}
        self.leaving, self.slot_is_wanted = leaving, slot_is_wanted
        self.start_failure: str | None = None  # why x0 got no value, if that is known
        self.why_undefined: str | None = None  # the last answer of a fit that had no value
        self.cutoffs: dict[int, asyncio.Timeout] = {}  # by point: ends the request that it is in
        self._is_scalar = self.run.problem.answer_size == 1 and not self.run.problem.fit
        self.pulled_since: float | None = None  # when the oldest point that an evaluator has went out
        self._logbook = Logbook(snapshot, settings.max_coordinate_bytes)
        self._waiting = snapshot.waiting
        at_once = 1 if isinstance(self.spec.objective, Builtin) else snapshot.problem.options.width
        self.dispatcher = Dispatcher[Landing](at_once, dict(self.spec.options), snapshot.durations)
        self._events: list[str] = []
        self._solver, self._has_been_slow = asyncio.Lock(), False
        self._wanted: dict[int, Array] = {}
        self._undefined_start: list[int] = []
        self._progress, self._progress_shown = self.run.progress, time.monotonic()
        self._row_size = 1 if (outputs := self._progress.outputs) is None else len(outputs)  # roughly

        stored = Batch(snapshot.first_id, snapshot.points, np.zeros(len(snapshot.points), bool))
        if self.is_asynchronous:
            self._logbook.issue(stored)  # there is one only if resuming has turned the option on
        elif len(stored.points) and self.run.batch.first_id > stored.first_id:  # resuming has reopened it
            self._logbook.close(stored)
        self._copy_wanted()

    @property
    def progress(self) -> Progress:
        if not self._solver.locked():
            self._progress = self.run.progress
        self.lease.show_outputs(self._progress.outputs)
        return Progress.of(self._progress, self.shape)

    @property
    def best_x(self) -> Array | None:
        return (self._progress if self._solver.locked() else self.run.progress).x

    @property
    def seconds_left(self) -> float:
        limit = self.spec.options.max_seconds
        return np.inf if limit is None else limit - self.lease.running_seconds

    @property
    def is_called_off(self) -> bool:
        """It is paused, its spec has changed, or this worker is stopping."""
        return self.lease.order != "go" or self.leaving()

    @property
    def may_send(self) -> bool:
        return not self.is_called_off and self.seconds_left > 0 and not self.undefined_at_the_start()

    @property
    def is_in_doubt(self) -> bool:
        """The lease may have lapsed, as after a freeze. Another worker may then have paid for these points already."""
        return time.monotonic() - self.lease.renewed_at > self.settings.lease_seconds

    @property
    def should_yield(self) -> bool:
        """To give way it must wait for its requests, so it does not while one of them may have hung."""
        return self.lease.held_seconds > SLICE_SECONDS and self.slot_is_wanted() and not self.late_flights()

    @property
    def is_ready(self) -> bool:
        """The solver has the answers that it needs for its next step."""
        return self.run.is_ready

    def awaited(self) -> list[int]:
        """The points that still matter, and have neither an answer nor a failure that is held back."""
        return self.wanted(list(self._wanted))

    def wanted(self, ids: Sequence[int]) -> list[int]:
        """Those of `ids` that are awaited."""
        return [point_id for point_id in ids if point_id in self._wanted and point_id not in self.dispatcher.held]

    def late_flights(self) -> list[int]:
        return [point_id for point_id in self.dispatcher.late(self.now) if point_id != WITNESS]

    @property
    def now(self) -> float:
        """Seconds since 1970, on the store's clock."""
        return self.lease.now_ms / 1000

    def undefined_at_the_start(self) -> list[int]:
        """Nothing, unless the search has no point to go from. Then every point that was answered with no value."""
        if not self._solver.locked():
            self._undefined_start = self.run.undefined_at_the_start()
        return self._undefined_start

    def point(self, point_id: int) -> Array:
        return self._wanted[point_id] if point_id in self._wanted else self.run.point(point_id)

    def started(self, ids: Sequence[int]) -> None:
        """A request for these points is going out."""
        self.lease.flights |= dict.fromkeys(ids, self.now)
        self.dispatcher.sent(ids, self.now)

    def stopped(self, ids: Sequence[int]) -> None:
        """Their request, or the objective's promise, has ended with no answer."""
        self.dispatcher.dropped(ids)
        for point_id in ids:
            self.lease.drop(point_id)
            if self.is_asynchronous and point_id not in self._wanted:
                self.handouts.pop(point_id, None)
            self.due_ms.pop(point_id, None)

    def read(self, answer: Any) -> Array:
        """Raises ValueError for an answer that can't be used."""
        if type(answer) is float and self._is_scalar and math.isfinite(answer):  # the usual case
            return np.array([answer])
        if math.isnan((row := self.reader.read(answer))[0]):
            self.why_undefined = self.reader.why_undefined(answer)
        return row

    async def deliver(self, rows: Mapping[int, Array], cause: str | None = None) -> None:
        """Takes the answers to one request. Raises ValueError for one of a wrong length."""
        passed: dict[int, Landing] = {}
        for point_id in sorted(rows, key=lambda i: not math.isnan(rows[i][0])):  # its values vouch for its failures
            passed |= self.screen(point_id, Landing(self._timed(point_id, rows[point_id]), cause))
        await self.pass_on(passed)

    def screen(self, point_id: int, landing: Landing) -> dict[int, Landing]:
        """What the solver may be told, now that this run has ended."""
        if math.isnan(landing.answer.row[0]):
            self.lease.flights.pop(point_id, None)
            return self.dispatcher.failed(point_id, landing)
        vouched = self.dispatcher.answered(point_id, self.now)
        return vouched if point_id == WITNESS else vouched | {point_id: landing}

    def raise_if_broken(self) -> None:
        if last_try := self.dispatcher.cause:
            cause = last_try.cause or f"it gave no value ({self.why_undefined or 'only null, NaN or infinity'})"
            raise JobFailedError(
                f"The objective has stopped working. At the best point, which had a value before, {cause}. "
                "Mend that, then resume."
            )

    async def pass_on(self, landings: Mapping[int, Landing]) -> None:
        """Records answers. They are in the journal once the lease has been flushed."""
        if failures := [point_id for point_id, landing in landings.items() if math.isnan(landing.answer.row[0])]:
            told = set(failures).difference(await self.catch_up(failures))  # an answer by `tell` stands
            landings = {point_id: landing for point_id, landing in landings.items() if point_id not in told}
        if not landings:
            return
        taken, warnings = {}, []
        try:
            async with self._solver:
                for point_id, (answer, cause) in landings.items():
                    self.record(point_id, answer, journalled=True)
                    taken[point_id] = answer
                    if cause:
                        log.warning("%s", warning := self.note_failure(point_id, cause))
                        warnings.append(events.warning(warning))
                if self.is_asynchronous:
                    self._copy_wanted()
        finally:
            self.lease.tally.count("evaluations", len(taken))
            self.lease.note(taken, events=warnings, progress=self._fresh_progress())
            if self._wanted or self.is_asynchronous or self._steps_slowly:
                self.lease.flush_soon()  # else the commit that follows in a moment takes these along

    def record(self, point_id: int, answer: Timed, *, journalled: bool) -> None:
        """Gives the solver an answer. One that is not journalled is stored with the next commit."""
        if self.run.problem.fit:
            self.check_length(answer.row)
        self.transcript.record(point_id, answer.row)
        self._logbook.note(point_id, answer, journalled=journalled)
        self._row_size = max(self._row_size, len(answer.row))
        self.due_ms.pop(point_id, None)
        self.handouts.pop(point_id, None)
        self._wanted.pop(point_id, None)

    def check_length(self, row: Array) -> None:
        """Raises ValueError unless a fit's answer has as many outputs as it may."""
        check_output_count(self.run.problem, row, self.settings, self.run.output_count)

    async def give_up(self, point_id: int, cause: str) -> None:
        """Takes a point as undefined with no witness, unless its answer has arrived by `tell`."""
        if await self.catch_up([point_id]):
            log.warning("%s", warning := self.note_failure(point_id, cause))
            self.lease.tally.count("evaluations")
            undefined = self._timed(point_id, self.reader.undefined())
            await self.lease.journal({point_id: undefined}, events=[events.warning(warning)])
            await self.catch_up([point_id])

    async def catch_up(self, ids: Sequence[int]) -> list[int]:
        """`tell` writes to the journal behind this worker's back. Returns those of `ids` that it has not answered."""
        told = await self.lease.journalled(ids)
        await self.take_in(told)
        return [point_id for point_id in ids if point_id not in told]

    async def take_in(self, journalled: Mapping[int, Timed]) -> None:
        async with self._solver:
            for point_id, answer in journalled.items():
                if point_id not in self._logbook.answers:
                    if point_id in self.dispatcher.held:
                        self.dispatcher.dropped([point_id])
                    elif math.isfinite(answer.row[0] + answer.duration):
                        self.dispatcher.durations.append(answer.duration)
                    self.record(point_id, answer, journalled=True)
            self._copy_wanted()

    @property
    def unfiled_count(self) -> int:
        """The answers in the journal that the solver has seen."""
        return len(self._logbook.answers)

    def note_failure(self, point_id: int, cause: str) -> str:
        """Gives the warning for it."""
        if point_id == 1:
            self.start_failure = cause
        return f"Point {point_id} is taken as undefined: {cause}."

    async def expect(self, ids: Sequence[int], seconds: float) -> None:
        """The objective has promised to `tell` these points' answers."""
        self.dispatcher.dropped(ids)
        self.due_ms |= dict.fromkeys(ids, self.lease.now_ms + 1000 * seconds)
        self.handouts |= {point_id: self.handouts.get(point_id, 0) + 1 for point_id in ids}
        await self.lease.journal({}, promised=dict.fromkeys(ids, seconds))

    def warn(self, message: str) -> None:
        """The warning is stored with the next commit."""
        log.warning("%s", message)
        self._events.append(events.warning(message))

    def until_copies_pay(self) -> float:
        first_sent = self.pulled_since or self.dispatcher.first_sent(self._wanted)
        return self.dispatcher.until_copies_pay(self.now, first_sent)

    async def issue(self, count: int) -> list[int]:
        """Up to `count` new points of an asynchronous job. They are stored before they are returned."""
        wants_copies = not self.until_copies_pay()

        def issue() -> tuple[list[int], Commit | None]:
            allowed = count if wants_copies else min(count, self.run.unissued)
            if self._may_be_broken() or not len((batch := self.transcript.issue(allowed)).points):
                return [], None
            self._logbook.issue(batch)
            return list(range(batch.first_id, batch.first_id + len(batch.points))), self.checkpoint()

        ids, commit = await self._solve(issue) if count > 0 else ([], None)
        if commit:
            await self.lease.commit(commit)
        return ids

    async def step(self) -> None:
        """Lets the solver act on its answers, and stores what comes of it."""

        def step() -> Commit:
            self.advance()
            return self.checkpoint()

        await self.lease.commit(await self._solve(step))

    async def show_progress(self) -> None:
        if progress := self._fresh_progress():
            await self.lease.journal({}, progress=progress)

    async def settle_down(self) -> None:
        """Before the job is parked. Whoever wakes it must not keep its evaluators waiting for a long replay."""
        if self.transcript.replay_seconds > _WAKING_SECONDS:
            self.transcript.call_for_state()
            await self.commit()

    async def cut_requests(self) -> None:
        """Ends those whose points have all been answered by `tell`, and those past a `timeout` that was lowered."""
        flights, now = dict(self.lease.flights), self.now
        if old := [point_id for point_id, sent in flights.items() if sent < now - _QUIET_SECONDS]:
            told = await self.lease.journalled(old)
            timeout = await self.lease.stored_timeout() if self.lease.order == "drain" else math.inf
            live = [i for i in self.cutoffs if i not in told and flights.get(i, now) > now - timeout]
            for cutoff in set(self.cutoffs.values()) - {self.cutoffs[i] for i in live}:
                if not cutoff.expired():
                    cutoff.reschedule(0)

    async def commit(self) -> None:
        await self.lease.commit(await self._solve(self.checkpoint))

    async def result(self) -> Result:
        """Of a run that has ended, or else is out of time."""
        run = self.run
        return await self._solve(
            lambda: Result.of_outcome(run.outcome or run.conclude("max_seconds"), run.problem, self.shape)
        )

    def advance(self) -> None:
        """The solver's step. Nothing is stored until `checkpoint` is."""
        run = self.run
        batch, iterations = None if self.is_asynchronous else run.batch, run.iterations
        for warning in self.transcript.advance():
            self.warn(warning)
        if run.iterations > iterations:
            self._events.append(events.iteration(Progress.of(run.progress, self.shape)))
        if batch:
            self._copy_wanted()
        if batch and run.batch.first_id > batch.first_id:
            self._count_waiting(self._logbook.close(batch).timings)

    def checkpoint(self) -> Commit:
        """All that has happened since the last one."""
        run = self.run
        if self.is_asynchronous:
            first_id, points = run.batch.first_id + len(run.batch.points), np.empty(0)
            last_id = first_id - 1
        else:
            first_id, points = run.batch.first_id, run.batch.points
            last_id = max([first_id - 1, *self._logbook.answers, *run.unanswered()])
        filing = self._logbook.take(first_id)
        fields: dict[str, int | str] = {"first_id": first_id, "last_id": last_id, **self._logbook.fields}
        fields |= {"waiting": to_json(self._waiting).decode(), "was_asynchronous": int(self.is_asynchronous)}
        self._progress, new_events, self._events = run.progress, self._events, []
        return Commit(self.transcript.update(), points, filing, fields, self.progress, new_events)

    @property
    def _steps_slowly(self) -> bool:
        """Small scalar problems step quickly. Any other may take seconds, with no warning."""
        problem = self.run.problem
        n, options = len(problem.x0), problem.options
        is_large = (n + options.width) * (n + self._row_size) >= SMALL
        return is_large or self._has_been_slow or bool(problem.fit or options.confidence)

    async def _solve(self, step: Callable[[], T]) -> T:
        async with self._solver:
            began = time.thread_time()
            done = await compute(self._steps_slowly, step)
            self._has_been_slow |= time.thread_time() - began > _QUICK_SECONDS
            if self.is_asynchronous:
                self._copy_wanted()
        return done

    def _copy_wanted(self) -> None:
        run, known = self.run, self._wanted
        ids = sorted(run.wanted) if self.is_asynchronous else run.unanswered()
        self._wanted = {i: known[i] if i in known else run.point(i) for i in ids}

    def _timed(self, point_id: int, row: Array) -> Timed:
        sent = self.lease.flights.get(point_id, math.nan)
        return Timed(row, sent, self.now - sent)

    def _may_be_broken(self) -> bool:
        """x0 has no value yet, and some point has failed. If x0 fails too, `resume` must ask for them all again, so
        they are kept out of the checkpoint.
        """
        if self.run.problem.options.global_search or 1 not in self._wanted:
            return bool(self.run.undefined_at_the_start())
        return bool(self.dispatcher.held) or any(math.isnan(answer.row[0]) for answer in self._logbook.answers.values())

    def _count_waiting(self, timings: Array) -> None:
        if not isinstance(self.spec.objective, Builtin):
            starts, durations = timings[np.isfinite(timings).all(axis=1)].T.tolist()
            if warning := self._waiting.add_round(starts, durations, self.run.problem.options.width):
                self.warn(warning)

    def _fresh_progress(self) -> Progress | None:
        if time.monotonic() - self._progress_shown < _PROGRESS_SECONDS:
            return None
        self._progress_shown = time.monotonic()
        return self.progress
