"""A worker process: its slots, its heartbeat, and its orderly end."""

import asyncio
import logging
import sys
import time
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from redis import RedisError

from vf04.logs import current_job
from vf04.processes import Child, describe_exit, new_worker_id
from vf04.settings import Settings
from vf04.store import outbox
from vf04.store.connection import Store, is_outage, patiently
from vf04.store.jobs import Jobs
from vf04.store.lease import Lease, LeaseLostError
from vf04.store.scheduler import Scheduler, Tick
from vf04_worker.intake import Intake
from vf04_worker.slices import run_slice

log = logging.getLogger(__name__)

_TICKS_PER_LEASE = 16
_DRAIN_SECONDS = 3.0  # for points in flight, once told to stop; within the 10 s that Docker allows
_FAREWELL_SECONDS = 2.0
_HEAD_START_SECONDS = 0.01  # for a job's first points to go out, before RQ's bookkeeping competes with them
# A death says little about a job. After more than this many in a row it runs in a process of its own, with nobody else
# to blame. The likely culprits go first, so that a hundred jobs that were only waiting do not each get a process.
_DEATHS_IN_COMPANY = {"heavy": 1, "light": 3}
_SECONDS_BETWEEN_CHILDREN = 1.0


class Worker:
    """With no slots, it serves only the one ticket that it is given."""

    def __init__(self, store: Store, settings: Settings, worker_id: str, slots: int) -> None:
        self._store, self._settings, self._id, self._slots = store, settings, worker_id, slots
        self._scheduler = Scheduler(store, settings.lease_seconds)
        self._held: dict[Lease, asyncio.Task[Any]] = {}
        self._slices: set[asyncio.Task[None]] = set()
        self._chores: set[asyncio.Task[None]] = set()
        self._slot_freed, self._look_again = asyncio.Event(), asyncio.Event()
        self._jobs_wait = False
        self._next_child_at = 0.0
        self._leaving = asyncio.Event()
        loop = asyncio.get_running_loop()
        self._intake = Intake(
            store.url, lambda *task: asyncio.run_coroutine_threadsafe(self._take(*task), loop).result()
        )

    async def run(self, stop: asyncio.Event, ticket: tuple[str, int] | None = None) -> None:
        if ticket:
            self._spawn(self._slices, self._serve(*ticket)).add_done_callback(lambda _: stop.set())
        else:
            self._intake.start()
            log.info("worker %s is ready, with %d slots", self._id, self._slots)
        async with asyncio.TaskGroup() as group:  # if one of these fails, so does the process, and it is replaced
            background = [group.create_task(work) for work in (self._beat(), self._hear_orders(), self._hear_tells())]
            await stop.wait()
            await self._leave()
            for task in background:
                task.cancel()

    async def _take(self, job_id: str, token: int) -> None:
        await asyncio.wait([self._spawn(self._slices, self._serve(job_id, token))], timeout=_HEAD_START_SECONDS)
        while len(self._slices) >= self._slots or self._leaving.is_set():
            self._slot_freed.clear()
            await self._slot_freed.wait()

    async def _serve(self, job_id: str, token: int) -> None:
        current_job.set(job_id)
        max_deaths = _DEATHS_IN_COMPANY if self._slots else None
        seconds = self._settings.lease_seconds
        claim = partial(Lease.claim, self._store, job_id, token, self._id, seconds, max_deaths)
        while (lease := await patiently(claim)) == "suspect" and time.monotonic() < self._next_child_at:
            await asyncio.sleep(_SECONDS_BETWEEN_CHILDREN / 2)  # each claim keeps its ticket alive
        if lease == "suspect":
            await self._serve_apart(job_id, token)
        elif isinstance(lease, Lease):
            await self._hold(lease)
        await self._scheduler.dispatch()

    async def _hold(self, lease: Lease) -> None:
        running = asyncio.create_task(
            run_slice(
                self._store,
                lease,
                self._settings,
                leaving=self._leaving.is_set,
                slot_is_wanted=lambda: self._jobs_wait or not self._slots,
            )
        )
        self._held[lease] = running
        try:
            await running
        except (LeaseLostError, asyncio.CancelledError):
            if lease.order == "lost":
                log.info("dropped: it was cancelled, deleted or taken over")
            else:
                await lease.hand_back(None, leaving=True)
        finally:
            del self._held[lease]

    async def _serve_apart(self, job_id: str, token: int) -> None:
        log.warning("several workers in a row have died with this job, so it runs in a process of its own")
        self._next_child_at = time.monotonic() + _SECONDS_BETWEEN_CHILDREN
        worker_id = new_worker_id()
        command = [sys.executable, "-P", "-m", "vf04_worker", worker_id, job_id, str(token)]
        child = await Child.start(command, self._settings.model_copy(update={"redis": self._store.url}))
        if code := await child.wait_or_stop(self._leaving):
            await patiently(lambda: self._scheduler.retire(worker_id, describe_exit(code)))

    async def _beat(self) -> None:
        period = self._settings.lease_seconds / _TICKS_PER_LEASE
        while True:
            self._look_again.clear()
            await patiently(self._tick)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._look_again.wait(), period)

    async def _tick(self) -> None:
        leases, sent = list(self._held), time.monotonic()
        slots = 0 if self._leaving.is_set() or self._intake.is_broken else self._slots
        tick = await self._scheduler.tick(self._id, slots, leases)
        self._jobs_wait = tick.jobs_wait
        for lease, order in zip(leases, tick.orders, strict=True):
            if lease in self._held and not lease.is_released and lease.order != "lost":
                if order != lease.order:
                    lease.hint.set()
                lease.order, lease.renewed_at = order, sent
                if order == "lost":
                    self._held[lease].cancel()
        if self._slots and not self._leaving.is_set():
            self._spawn(self._chores, self._do_chores(tick))  # apart, so that nothing delays a heartbeat

    async def _do_chores(self, tick: Tick) -> None:
        if tick.jobs_wait:
            await self._scheduler.dispatch()
        if tick.notifications_due:
            from vf04_worker.notifier import notify  # it loads aiohttp

            for job_id in await outbox.take_due(self._store):
                self._spawn(self._chores, notify(self._store, job_id, self._settings))
        if self._settings.keep_days:
            await Jobs(self._store).delete_older_than(self._settings.keep_days)

    async def _hear_orders(self) -> None:
        async for _ in self._store.listen("orders"):
            self._look_again.set()

    async def _hear_tells(self) -> None:
        async for job_id in self._store.listen("told"):
            for lease in self._held:
                if job_id in (lease.job_id, None):
                    lease.hint.set()

    async def _leave(self) -> None:
        """Lets the points in flight land if they are quick, and hands every job back."""
        self._leaving.set()
        for lease in self._held:
            lease.hint.set()
        with suppress(RedisError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._scheduler.retire(self._id)
                await asyncio.to_thread(self._intake.stop)
        if self._slices:
            await asyncio.wait(self._slices, timeout=_DRAIN_SECONDS)
        for running in self._held.values():
            running.cancel()
        if self._slices:
            await asyncio.wait(self._slices, timeout=_FAREWELL_SECONDS)

    def _spawn(self, tasks: set[asyncio.Task[None]], work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def done(task: asyncio.Task[None]) -> None:
            tasks.discard(task)
            self._slot_freed.set()
            if not task.cancelled() and (error := task.exception()) and not is_outage(error):
                log.error("a task failed", exc_info=error)

        task = asyncio.create_task(work)
        tasks.add(task)
        task.add_done_callback(done)
        return task
