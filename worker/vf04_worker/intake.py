"""The RQ side of a worker.

RQ runs one task at a time, sends no heartbeat during it, and takes minutes to notice a death. So its task only starts
a slice of a job on the worker's event loop, where many wait side by side, each under a lease.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import SimpleWorker
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from vf04.store.connection import RETRY_SECONDS, is_outage
from vf04.store.scheduler import open_queue

log = logging.getLogger(__name__)

_RQ_TTL_SECONDS = 20  # RQ waits for a ticket for 15 s less than this, so a connection that has gone silent is soon left
_MENDED_SECONDS = 2.0  # with no new failure
_this_thread = threading.local()


def start_job(job_id: str, token: int) -> None:
    """The RQ task. It returns once the worker has a slot for another, so a full worker takes none."""
    _this_thread.start(job_id, token)


class _ThreadWorker(SimpleWorker):
    death_penalty_class = TimerDeathPenalty
    max_connection_wait_time = 1.0  # RQ would back off to a minute, and miss the store's return

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""

    def subscribe(self) -> None:
        """Jobs are steered through their leases, so RQ's own command channel is not needed."""

    def dequeue_job_and_maintain_ttl(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().dequeue_job_and_maintain_ttl(*arguments, **keywords)
        except Exception as error:  # RQ would quit without saying why
            _this_thread.note_failure(error)
            raise


class Intake(threading.Thread):
    def __init__(self, url: str, start: Callable[[str, int], None]) -> None:
        super().__init__(name="intake", daemon=True)
        self._url, self._start = url, start
        self._worker: _ThreadWorker | None = None
        self._stopping = False
        self._failed_at = -math.inf

    @property
    def is_broken(self) -> bool:
        """It fails, though the store is there. The worker then offers no slots, so that no job waits for it."""
        return time.monotonic() - self._failed_at < _MENDED_SECONDS

    def run(self) -> None:
        _this_thread.start, _this_thread.note_failure = self._start, self._note_failure
        while not self._stopping:  # an RQ worker quits if the store is away at the wrong moment
            try:
                self._work()
            except Exception as error:
                self._note_failure(error)
            time.sleep(RETRY_SECONDS)

    def _work(self) -> None:
        queue = open_queue(self._url)  # new connections, in case the primary has changed
        with queue.connection:
            self._worker = _ThreadWorker(
                [queue], connection=queue.connection, serializer=JSONSerializer, worker_ttl=_RQ_TTL_SECONDS
            )
            self._worker.work(logging_level="CRITICAL")

    def _note_failure(self, error: Exception) -> None:
        if not (is_outage(error) or self._stopping):
            if not self.is_broken:
                log.error("this worker can't take jobs from RQ, and will keep trying", exc_info=error)
            self._failed_at = time.monotonic()

    def stop(self) -> None:
        self._stopping = True
        if self._worker:
            with suppress(RedisError):
                self._worker.register_death()  # type: ignore[no-untyped-call]  # RQ leaves it unannotated
