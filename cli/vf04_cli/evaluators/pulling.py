"""Evaluating a job's points, with its progress on show and its answers safe on disk."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from vf04 import Event, Job
from vf04.client.errors import ServiceError
from vf04.client.job import pull, tell
from vf04.client.pulling import BrokenObjectiveError, UnusableAnswerError, has_value
from vf04.library.evaluation.calls import Reply
from vf04.library.evaluation.pools import Supervised
from vf04_cli.conventions import ObjectiveError, say
from vf04_cli.evaluators.pacing import Pacer
from vf04_cli.evaluators.room import Room
from vf04_cli.evaluators.spool import Spool
from vf04_cli.jobs.live import ProgressDisplay

_LAST_EVENTS_SECONDS = 2.0
_FIRST_POINT = 1
_GATHER_STEP = 0.0005

Preview = Callable[[dict[str, Any]], list[str]]  # lines that show an answer


def pull_and_show(
    job: Job,
    pool: Supervised,
    data: Path,
    display: ProgressDisplay,
    preview: Preview = lambda _: [],
    on_event: Callable[[Event], None] = lambda _: None,
) -> None:
    """Returns when the job has ended."""

    def events() -> Iterator[Event]:
        for event in job._watch(seen, leaving):
            on_event(event)
            yield event

    def follow() -> None:
        with suppress(ServiceError):  # the pulling loop meets the same, and reports it
            display.follow(events())

    seen, leaving = job.last_seq, threading.Event()
    with closing(Spool(data / "answers" / quote(job.id, safe=""))) as spool:
        _deliver(job, spool)
        spooled = _Spooled(pool, spool, Room(data), job.spec, on_first=lambda answer: display.show(preview(answer)))
        with display, spooled:
            follower = threading.Thread(target=follow, daemon=True)
            follower.start()
            try:
                _pull(job, spooled, spool)
                follower.join(_LAST_EVENTS_SECONDS)
            finally:
                leaving.set()


def _deliver(job: Job, spool: Spool) -> None:
    if answers := spool.waiting():
        with suppress(UnusableAnswerError):  # the service has kept the good ones
            tell(job, answers)
        spool.forget(answer["id"] for answer in answers)
        say(f"Answers that an earlier evaluator had kept on disk are now delivered: {len(answers)}.")


def _pull(job: Job, pool: Supervised, spool: Spool) -> None:
    try:
        pull(job, pool, on_failure=lambda *_: None, on_told=spool.forget)  # each failure comes back as a warning
    except UnusableAnswerError as refusal:
        raise ObjectiveError(refusal) from None
    except BrokenObjectiveError as broken:
        error = ObjectiveError(f"the objective fails at {broken.where}: {broken.failure.cause}")
        for note in getattr(broken.failure.error, "__notes__", ()):
            error.add_note(note)
        error.add_note("The job has lost nothing. Mend that, and run this again.")
        raise error from None


class _Spooled(Supervised):
    """Each answer is written by its run's own thread, since the pulling loop may be waiting for the service."""

    def __init__(
        self,
        pool: Supervised,
        spool: Spool,
        room: Room,
        spec: dict[str, Any],
        on_first: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(pool.size, pool.timeout, pool._retries)
        self._pool, self._spool, self._on_first = pool, spool, on_first
        self._spec, self._room, self._pacer = spec, room, Pacer()
        self._fetches_ahead = not spec["options"].get("asynchronous")  # there, the next point may depend on the answer

    @property
    def free(self) -> int:
        return max(super().free + self._pacer.about_to_end() * self._fetches_ahead, 0)

    def wait(self, seconds: float) -> None:
        super().wait(min(seconds, self._pacer.until_next_fetch()) if self._fetches_ahead else seconds)
        landed_at = time.monotonic()
        while any(future.done() for future in self.running.values()) and self._pacer.is_worth_gathering(landed_at):
            time.sleep(_GATHER_STEP)

    def attempt(self, point_id: int, x: Any) -> Reply:
        if answer := self._spool.recall(point_id):  # from another evaluator, which was cut off
            return answer
        with self._pacer.timing(point_id):
            reply = self._with_room(point_id, x)
        if isinstance(reply, dict) and point_id >= _FIRST_POINT:
            if has_value(reply, self._spec):  # one with none is held back, in case the program has stopped working
                self._spool.keep(point_id, reply)
            if point_id == _FIRST_POINT:
                self._on_first(reply)
        return reply

    def _with_room(self, point_id: int, x: Any) -> Reply:
        """A run that fails on a full disk says nothing of its point. It is made again when there is room."""

        def is_wanted() -> bool:
            return not self.closed and point_id not in self.abandoned

        while True:
            try:
                reply = self._pool.attempt(point_id, x)
            except OSError as error:
                if self._room.wait(is_wanted, error):
                    continue
                raise
            if (isinstance(reply, dict) and has_value(reply, self._spec)) or not self._room.wait(is_wanted):
                return reply

    def end_process(self, point_id: int) -> None:
        self._pool.abandoned.add(point_id)
        self._pool.end_process(point_id)

    def end_processes(self) -> None:
        for point_id in self._pacer.busy:  # the pool itself stays open, for its owner to close
            self.end_process(point_id)
