"""The RQ side of a worker.

RQ runs one task at a time, sends no heartbeat during it, and takes minutes to notice a death. So its task only starts
a slice of a job on the worker's event loop, where many wait side by side, each under a lease.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from redis import RedisError
from rq import SimpleWorker
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from vf04.store.connection import RETRY_SECONDS
from vf04.store.scheduler import open_queue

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


class Intake(threading.Thread):
    def __init__(self, url: str, start: Callable[[str, int], None]) -> None:
        super().__init__(name="intake", daemon=True)
        self._url, self._start = url, start
        self._worker: _ThreadWorker | None = None
        self._stopping = False

    def run(self) -> None:
        _this_thread.start = self._start
        while not self._stopping:  # an RQ worker quits if the store is away at the wrong moment
            with suppress(RedisError):
                queue = open_queue(self._url)
                self._worker = _ThreadWorker([queue], connection=queue.connection, serializer=JSONSerializer)
                self._worker.work(logging_level="CRITICAL")
            time.sleep(RETRY_SECONDS)

    def stop(self) -> None:
        self._stopping = True
        if self._worker:
            with suppress(RedisError):
                self._worker.register_death()  # type: ignore[no-untyped-call]  # RQ leaves it unannotated
