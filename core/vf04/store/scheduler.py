"""Who runs what: admission to slots ahead of RQ, workers' heartbeats, and the taking back of lapsed leases."""

import asyncio
import time
from collections.abc import Sequence
from typing import NamedTuple

from redis import Redis, RedisError
from rq import Queue
from rq.serializers import JSONSerializer

from vf04.store.connection import CONNECT_SECONDS, SOCKET_SECONDS, Store, as_dict
from vf04.store.keys import QUEUE, TASK, key
from vf04.store.lease import Lease, Order

_RESERVED_SHARE = 1 / 8  # of all slots, for owners who hold few
_TICKET_MS = 2000  # to become a lease. A frozen worker may swallow a ticket, and this is what that costs


class Tick(NamedTuple):
    jobs_wait: bool
    notifications_due: bool
    orders: list[Order]


def open_queue(url: str) -> Queue:
    connection = Redis.from_url(url, protocol=2, socket_timeout=SOCKET_SECONDS, socket_connect_timeout=CONNECT_SECONDS)
    return Queue(QUEUE, connection=connection, serializer=JSONSerializer)


class Scheduler:
    def __init__(self, store: Store, lease_seconds: float) -> None:
        self._store = store
        self._lease_ms = round(lease_seconds * 1000)
        self._queue = open_queue(store.url)

    async def dispatch(self) -> None:
        """Fills the free slots. A ticket that goes astray costs only time: its lease lapses like any other."""
        tickets = await self._store.run("admit", ticket_ms=_TICKET_MS, reserved_share=_RESERVED_SHARE)
        if tickets:
            tasks = [
                Queue.prepare_data(TASK, (job_id.decode(), token), timeout=-1, result_ttl=0, failure_ttl=60)
                for job_id, token in tickets
            ]
            try:
                await asyncio.to_thread(self._queue.enqueue_many, tasks)
            except RedisError:  # the store has just taken a write, so these connections may be to a demoted server
                self._queue = open_queue(self._store.url)
                await asyncio.to_thread(self._queue.enqueue_many, tasks)

    async def tick(self, worker: str, slots: int, leases: Sequence[Lease]) -> Tick:
        # A job that has only waited, for as long as a lease, is not what killed its last workers.
        long_ago = time.monotonic() - self._lease_ms / 1000
        held = [(lease.job_id, lease.token, lease.revision, lease.waiting_since < long_ago) for lease in leases]
        waiting, due, orders = await self._store.run(
            "tick", worker=worker, slots=slots, leases=held, lease_ms=self._lease_ms, ticket_ms=_TICKET_MS
        )
        return Tick(bool(waiting), bool(due), [order.decode() for order in orders])

    async def retire(self, worker: str, cause_of_death: str | None = None) -> None:
        await self._store.run("retire", worker=worker, cause=cause_of_death)

    async def census(self) -> tuple[dict[str, float], dict[str, int]]:
        """The counters, and each live worker's slots."""
        (now, _), counters, workers, slots = await self._store.read(
            ["TIME"],
            ["HGETALL", key("counters")],
            ["ZRANGE", key("workers"), 0, -1, "WITHSCORES"],
            ["HGETALL", key("slots")],
        )
        alive = {worker for worker, until in as_dict(workers).items() if float(until) >= int(now) * 1000}
        live = {worker.decode(): int(count) for worker, count in as_dict(slots).items() if worker in alive}
        return {name.decode(): float(value) for name, value in as_dict(counters).items()}, live
