"""A run in a worker's hands, kept in step with the store. Evaluators see a job only through this."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.jobs.results import Progress, Result
from vf04.settings import Settings
from vf04.solver import Array, Mask, Outcome
from vf04.store import events
from vf04.store.evaluations import Evaluations
from vf04.store.lease import Commit, Lease
from vf04.store.snapshot import Snapshot

log = logging.getLogger(__name__)

SLICE_SECONDS = 5.0  # after this long, a job gives its slot to one that waits
_PROGRESS_SECONDS = 1.0  # a slow batch shows its best point this often


class JobFailedError(Exception):
    """Its text is the job's `error`."""


class HandBack(Exception):
    """The slice is over, in mid-batch."""


class Work:
    def __init__(
        self,
        lease: Lease,
        snapshot: Snapshot,
        settings: Settings,
        *,
        leaving: Callable[[], bool],
        slot_is_wanted: Callable[[], bool],
    ) -> None:
        self.lease, self.settings = lease, settings
        self.spec, self.rule = snapshot.spec, snapshot.rule
        self.run = snapshot.restore()
        self.shape = self.spec.shape
        self.reader = AnswerReader(self.run.problem, self.shape)
        self.due_ms, self.handouts = dict(snapshot.due_ms), dict(snapshot.handouts)
        self.leaving, self._slot_is_wanted = leaving, slot_is_wanted
        self._coordinate_bytes, self._thinned = snapshot.coordinate_bytes, False
        self._journalled = set(snapshot.journal)
        self._closed: list[Evaluations] = []
        self._events: list[str] = []
        self.start_failure: str | None = None  # why x0 got no value, if that is known
        self._progress_shown = time.monotonic()
        if snapshot.checkpoint and self.run.batch.first_id > snapshot.first_id:  # resuming has reopened it
            self._close(snapshot.pending_batch(), np.ones(len(snapshot.journal), bool))

    @property
    def progress(self) -> Progress:
        return Progress.of(self.run.progress, self.shape)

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
        return self.lease.held_seconds > SLICE_SECONDS and self._slot_is_wanted()

    def undefined_at_the_start(self) -> list[int]:
        """Nothing, unless x0 was answered with no value. Then it and every other point that was."""
        run = self.run
        if run.batch.first_id > 1:
            return []
        undefined = run.answered & ~np.isfinite(run.answers[:, : 1 + run.problem.nonlinear_count]).all(axis=1)
        return [int(row) + 1 for row in np.flatnonzero(undefined)] if undefined[0] else []

    def point(self, point_id: int) -> Array:
        batch = self.run.batch
        x: Array = batch.points[point_id - batch.first_id]
        return x

    def result(self, outcome: Outcome) -> Result:
        return Result.of_outcome(outcome, self.run.problem, self.shape)

    async def deliver(self, answers: Mapping[int, Array]) -> None:
        """Records answers, and returns once they are in the journal."""
        for point_id, answer in answers.items():
            self.run.record(point_id, answer)
        self.lease.tally.count("evaluations", len(answers))
        await self.lease.journal(answers, progress=self._fresh_progress())
        self._journalled.update(answers)

    async def give_up(self, point_id: int, cause: str) -> None:
        """Takes a point as undefined, unless its answer has arrived by `tell`."""
        if await self.catch_up([point_id]):
            log.warning("%s", warning := self.note_failure(point_id, cause))
            self.lease.tally.count("evaluations")
            await self.lease.journal({point_id: self.reader.undefined()}, events=[events.warning(warning)])
            await self.catch_up([point_id])

    async def catch_up(self, ids: Sequence[int]) -> list[int]:
        """`tell` writes to the journal behind this worker's back. Returns those of `ids` that it has not answered."""
        told = await self.lease.journalled(ids)
        for point_id, answer in told.items():
            self.run.record(point_id, answer)
        self._journalled.update(told)
        return [point_id for point_id in ids if point_id not in told]

    def note_failure(self, point_id: int, cause: str) -> str:
        """Gives the warning for it."""
        if point_id == 1:
            self.start_failure = cause
        return f"Point {point_id} is taken as undefined: {cause}."

    async def expect(self, ids: Sequence[int], seconds: float) -> None:
        """The objective has promised to `tell` these points' answers."""
        self.due_ms |= dict.fromkeys(ids, self.lease.now_ms + 1000 * seconds)
        self.handouts |= {point_id: self.handouts.get(point_id, 0) + 1 for point_id in ids}
        await self.lease.journal({}, promised=dict.fromkeys(ids, seconds))

    def warn(self, message: str) -> None:
        """The warning is stored with the next commit."""
        log.warning("%s", message)
        self._events.append(events.warning(message))

    def advance(self) -> None:
        """The solver's step. Nothing is stored until `commit`."""
        run = self.run
        batch, answers, iterations = run.batch, run.answers, run.progress.iterations
        for warning in run.advance():
            self.warn(warning)
        if (progress := run.progress).iterations > iterations:
            self._events.append(events.iteration(Progress.of(progress, self.shape)))
        if run.batch.first_id > batch.first_id:
            self._close(Evaluations.whole(batch.first_id, batch.points, answers), ~batch.is_probe)

    def checkpoint(self) -> Commit:
        """All that has happened since the last one."""
        run, batch = self.run, self.run.batch
        answered = (batch.first_id + np.flatnonzero(run.answered)).tolist()
        new = {i: run.answers[i - batch.first_id] for i in answered if i not in self._journalled}
        commit = Commit(
            state=run.save(with_points=False),
            first_id=batch.first_id,
            last_id=max([batch.first_id - 1, *answered, *run.unanswered()]),
            points=batch.points,
            answers=new,
            closed=Evaluations.joined(self._closed) if self._closed else None,
            coordinate_bytes=self._coordinate_bytes,
            thinned=self._thinned,
            progress=self.progress,
            events=self._events,
        )
        self._closed, self._events = [], []
        self._journalled.update(new)
        return commit

    def _close(self, batch: Evaluations, is_trial: Mask) -> None:
        if self._coordinate_bytes + batch.x.nbytes > self.settings.max_coordinate_bytes:
            batch = Evaluations(batch.first_id, batch.answers, is_trial, batch.x[is_trial])
            self._thinned |= not is_trial.all()
        self._coordinate_bytes += batch.x.nbytes
        self._closed.append(batch)
        self._journalled, self.due_ms, self.handouts = set(), {}, {}

    def _fresh_progress(self) -> Progress | None:
        if time.monotonic() - self._progress_shown < _PROGRESS_SECONDS:
            return None
        self._progress_shown = time.monotonic()
        return self.progress
