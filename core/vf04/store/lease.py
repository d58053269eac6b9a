"""The right to write to one job. Every write carries the fencing token, and the store checks it atomically."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from vf04.jobs.results import Progress, Result
from vf04.solver.records import Array
from vf04.store.connection import Blob, Store, patiently
from vf04.store.evaluations import Evaluations, pack, unpack
from vf04.store.keys import key
from vf04.store.metrics import Tally

Order = Literal["go", "drain", "lost"]


class LeaseLostError(Exception):
    """The job was cancelled, deleted or taken over."""


@dataclass(frozen=True)
class Commit:
    """A checkpoint, and what goes with it."""

    state: bytes
    first_id: int
    last_id: int  # the last pending point that the limits allow
    points: Array
    answers: Mapping[int, Array]  # of pending points, where the journal may lack them
    closed: Evaluations | None
    coordinate_bytes: int
    thinned: bool
    progress: Progress
    events: Sequence[str]


@dataclass
class _Unwritten:
    answers: dict[int, Array] = field(default_factory=dict)
    promised: list[tuple[int, int]] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    progress: Progress | None = None


class Lease:
    def __init__(self, store: Store, job_id: str, token: int, now_ms: int, ran_ms: int, *, patient: bool) -> None:
        self.job_id, self.token = job_id, token
        self.revision: int | None = None  # of the spec that the holder has read
        self.order: Order = "go"
        self.is_released = False
        self.renewed_at = time.monotonic()
        self.waiting_since = math.inf  # on a remote objective
        self.tally = Tally()
        self._store, self._patient = store, patient
        self._taken, self._taken_ms, self._ran_ms = time.monotonic(), now_ms, ran_ms
        self._paused_at: float | None = None
        self._writes = 0
        self._turn = asyncio.Lock()
        self._unwritten = _Unwritten()

    @classmethod
    async def claim(
        cls, store: Store, job_id: str, token: int, worker: str, seconds: float, max_deaths: Mapping[str, int] | None
    ) -> Self | Literal["stale", "suspect"]:
        """A worker's lease, whose writes wait out the store's absence."""
        verdict, *clocks = await store.run(
            "claim", id=job_id, token=token, worker=worker, lease_ms=round(seconds * 1000), max_deaths=max_deaths
        )
        if verdict == b"held":
            return cls(store, job_id, token, *clocks, patient=True)
        return "suspect" if verdict == b"suspect" else "stale"

    @classmethod
    async def seize(cls, store: Store, job_id: str, seconds: float) -> Self | None:
        """The lease of an unfinished job, taken from whoever has it."""
        taken = await store.run("seize", id=job_id, lease_ms=round(seconds * 1000))
        return cls(store, job_id, *taken, patient=False) if taken else None

    @property
    def running_seconds(self) -> float:
        """The job's running time, over all its leases."""
        return self._ran_ms / 1000 + (self._paused_at or time.monotonic()) - self._taken

    @property
    def held_seconds(self) -> float:
        return time.monotonic() - self._taken

    @property
    def now_ms(self) -> float:
        """The store's clock, which need not agree with this machine's."""
        return self._taken_ms + 1000 * self.held_seconds

    async def journal(
        self,
        answers: Mapping[int, Array],
        promised: Mapping[int, float] = {},
        events: Sequence[str] = (),
        progress: Progress | None = None,
    ) -> None:
        """Returns once these are stored. What arrives during one write shares the next, and its wait for the disk."""
        self._restart_clock()
        unwritten = self._unwritten
        unwritten.answers.update(answers)
        unwritten.promised += [(point_id, round(seconds * 1000)) for point_id, seconds in promised.items()]
        unwritten.events += events
        unwritten.progress = progress or unwritten.progress
        async with self._turn:
            if unwritten is self._unwritten:
                self._unwritten = _Unwritten()
                blobs = [pack(answer) for answer in unwritten.answers.values()]
                await self._write_now(
                    "journal",
                    blobs,
                    unwritten.progress,
                    ids=list(unwritten.answers),
                    promised=unwritten.promised,
                    events=unwritten.events,
                )

    async def journalled(self, ids: Sequence[int]) -> dict[int, Array]:
        answers = await patiently(lambda: self._store.redis.hmget(key("journal", self.job_id), ids))
        return {point_id: unpack(answer) for point_id, answer in zip(ids, answers, strict=True) if answer}

    async def commit(self, commit: Commit) -> None:
        entries = list(commit.closed.entries()) if commit.closed else []
        blobs: list[Blob] = [commit.state, pack(commit.points)]
        blobs += [blob for entry in entries for blob in entry[1:]]
        blobs += [pack(answer) for answer in commit.answers.values()]
        await self._write(
            "commit",
            blobs,
            commit.progress,
            first_id=commit.first_id,
            last_id=commit.last_id,
            closed=[entry[0] for entry in entries],
            ids=list(commit.answers),
            coordinate_bytes=commit.coordinate_bytes,
            thinned=commit.thinned,
            events=commit.events,
        )

    async def pause_for_outage(self, error: str, progress: Progress) -> None:
        self._paused_at = self._paused_at or time.monotonic()
        await self._write("outage", (), progress, error=error)

    async def end_outage(self) -> None:
        if self._paused_at:
            self._restart_clock()
            await self._write("outage", (), None)

    def _restart_clock(self) -> None:
        if self._paused_at:
            self._ran_ms -= round(1000 * (time.monotonic() - self._paused_at))
            self._paused_at = None

    # Each of the rest gives the lease up.

    async def hand_back(self, progress: Progress | None, *, leaving: bool) -> None:
        await self._release("hand_back", progress, leaving=leaving)

    async def park(self, ids: Sequence[int], progress: Progress, *, offer: bool, wake_in: float | None) -> None:
        wake_ms = None if wake_in is None else round(min(wake_in, 1e9) * 1000) + 1
        await self._release("park", progress, ids=ids, offer=offer, wake_ms=wake_ms)

    async def finish(self, result: Result) -> None:
        await self._release(
            "end",
            Progress.model_construct(**{name: getattr(result, name) for name in Progress.model_fields}),
            change="cancel" if result.reason == "cancelled" else "finish",
            result=result.model_dump_json(exclude_unset=True),
            brief_result=result.model_dump_json(exclude=Result.LARGE),
        )

    async def fail(self, error: str, progress: Progress | None, *, forget: Sequence[int] = ()) -> None:
        """`forget` lists points whose answers are the cause, so that `resume` asks for them again."""
        await self._release("end", progress, change="fail", error=error, forget=forget)

    async def _release(self, script: str, progress: Progress | None, **arguments: Any) -> None:
        self.is_released = True
        async with self._turn:
            await self._send(script, (), progress, arguments)

    async def _write(self, script: str, blobs: Sequence[Blob], progress: Progress | None, **arguments: Any) -> None:
        async with self._turn:
            await self._write_now(script, blobs, progress, **arguments)

    async def _write_now(self, script: str, blobs: Sequence[Blob], progress: Progress | None, **arguments: Any) -> None:
        await self._send(script, blobs, progress, arguments)
        if self.order == "lost":
            raise LeaseLostError

    async def _send(
        self, script: str, blobs: Sequence[Blob], progress: Progress | None, arguments: dict[str, Any]
    ) -> None:
        self._writes += 1
        arguments |= {
            "id": self.job_id,
            "token": self.token,
            "revision": self.revision,
            "write": self._writes,
            "counts": self.tally.take(),
            "progress": progress and progress.model_dump_json(),
        }

        async def attempt() -> Order:
            order: Order = (await self._store.run(script, blobs, **arguments)).decode()
            return order

        self.order = await (patiently(attempt) if self._patient else attempt())
