"""News of jobs, read from the store once in this process, however many clients follow them."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import islice

from vf04.processes import supervised
from vf04.store import events
from vf04.store.connection import Store, patiently
from vf04.store.events import StoredEvent
from vf04.store.jobs import Jobs, Status

PAGE = 100
_TAIL = (
    4 * PAGE
)  # the newest events, shared. A reader that falls further behind goes to the store, and holds up nobody.
_POLL_SECONDS = 1.0  # in case a hint was lost, and for what passes with time alone, such as a point's lease


class Feed:
    def __init__(self, store: Store, job_id: str, status: Status | None) -> None:
        self.status = status  # None once the job is deleted
        self.followers = 0
        self.hint = asyncio.Event()
        self._store, self._job_id = store, job_id
        self._refreshed = asyncio.Event()
        self._tail: deque[StoredEvent] = deque(maxlen=_TAIL)
        self._filling = asyncio.Lock()
        self.pump = asyncio.create_task(supervised("the feed of a job", self._pump))

    def next_refresh(self) -> asyncio.Event:
        """Take this before looking, and wait on it after, so that nothing falls between the two."""
        return self._refreshed

    def offer(self, status: Status | None) -> None:
        """Reads may overtake each other, so only a newer status is taken."""
        if status is None or (self.status and status.seq >= self.status.seq):
            self.status = status

    def wake(self) -> None:
        self._refreshed.set()
        self._refreshed = asyncio.Event()

    async def events(self, after: int) -> list[StoredEvent]:
        """A page of the events that the status has announced, of which there must be some."""
        newest = self.status.seq if self.status else after
        if after >= newest - _TAIL:
            if not self._tail or self._tail[-1].seq <= after:
                await self._fill(newest)
            if self._tail and (start := after + 1 - self._tail[0].seq) >= 0:
                return list(islice(self._tail, start, start + PAGE))
        return await self._read(after, PAGE)

    async def _fill(self, newest: int) -> None:
        async with self._filling:
            known = self._tail[-1].seq if self._tail else 0
            if known < newest:
                fresh = await self._read(max(known, newest - _TAIL), _TAIL)
                if fresh and fresh[0].seq != known + 1:
                    self._tail.clear()
                self._tail.extend(fresh)

    async def _read(self, after: int, limit: int) -> list[StoredEvent]:
        return await patiently(lambda: events.read(self._store, self._job_id, after, limit))

    async def _pump(self) -> None:
        while self.status:
            self.hint.clear()
            self.offer(await patiently(lambda: Jobs(self._store).status(self._job_id)))
            self.wake()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.hint.wait(), _POLL_SECONDS)


class Feeds:
    def __init__(self, store: Store) -> None:
        self.closing = False
        self._store = store
        self._feeds: dict[str, Feed] = {}

    async def listen(self) -> None:
        await supervised("the listener for news", self._pass_on_hints)

    async def _pass_on_hints(self) -> None:
        async for job_id in self._store.listen("news"):
            for feed in self._feeds.values() if job_id is None else [self._feeds.get(job_id)]:
                if feed:
                    feed.hint.set()

    def close(self) -> None:
        """Lets every request that is waiting answer now."""
        self.closing = True
        for feed in self._feeds.values():
            feed.wake()

    @asynccontextmanager
    async def follow(self, job_id: str) -> AsyncIterator[Feed]:
        """A feed whose status is at least as new as this call."""
        status = await Jobs(self._store).status(job_id)
        if job_id not in self._feeds:
            self._feeds[job_id] = Feed(self._store, job_id, status)
        feed = self._feeds[job_id]
        feed.offer(status)
        feed.followers += 1
        try:
            yield feed
        finally:
            feed.followers -= 1
            if not feed.followers:
                self._feeds.pop(job_id).pump.cancel()

    async def refreshed(self, refresh: asyncio.Event, deadline: float) -> bool:
        """Waits for a feed's refresh. False once the loop's clock is past `deadline`, or the service is closing."""
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                if not self.closing:
                    await refresh.wait()
        return not self.closing and asyncio.get_running_loop().time() < deadline
