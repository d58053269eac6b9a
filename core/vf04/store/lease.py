"""The right to write to one job. Every write carries the fencing token, and the store checks it atomically."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic_core import from_json
from redis.exceptions import OutOfMemoryError

from vf04.jobs.results import Progress, Result
from vf04.solver import Array
from vf04.store.answers import Timed, journalled, pack
from vf04.store.connection import Blob, Store, as_dict, patiently
from vf04.store.evaluations import Block
from vf04.store.keys import key
from vf04.store.metrics import Tally
from vf04.transcript import Update

Order = Literal["go", "drain", "lost"]
_OUTPUTS_IN_AN_EVENT = 1000


class LeaseLostError(Exception):
    """The job was cancelled, deleted or taken over."""


@dataclass
class Filing:
    """What has become of a job's points since its last commit. Each mapping is by id."""

    blocks: list[Block] = field(default_factory=list)  # the batches that have closed
    issued: dict[int, Array] = field(default_factory=dict)  # single points. An empty one is no longer kept
    singles: dict[int, Timed] = field(default_factory=dict)  # their answers, less a fit's outputs
    outputs: dict[int, Array] = field(default_factory=dict)
    journal: dict[int, Timed] = field(default_factory=dict)  # answers of the pending batch that the journal lacks


@dataclass(frozen=True)
class Commit:
    """A checkpoint, and what goes with it."""

    update: Update
    points: Array  # the pending batch
    filing: Filing
    fields: Mapping[str, int | str]  # of the job's hash
    progress: Progress
    events: Sequence[str]


class Demand(NamedTuple):
    """What the evaluators that pull an asynchronous job's points have done, and want."""

    answers: dict[int, Timed]
    due_ms: dict[int, float]
    asked_for: int
    gone: list[str]  # askers that have not been heard from in time
    first_sent: float  # when the oldest point that is out went out, or else now


@dataclass
class _Unwritten:
    answers: dict[int, Timed] = field(default_factory=dict)
    promised: list[tuple[int, int, float | None]] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    progress: Progress | None = None

    @property
    def blobs(self) -> list[Blob]:
        return [blob for answer in self.answers.values() for blob in answer.blobs]

    @property
    def arguments(self) -> dict[str, Any]:
        """For `note_news` in points.lua."""
        flights = [(i, sent_ms) for i, _, sent_ms in self.promised if sent_ms]
        return {"ids": list(self.answers), "promised": self.promised, "flights": flights}


class Lease:
    def __init__(self, store: Store, job_id: str, token: int, now_ms: int, ran_ms: int, *, patient: bool) -> None:
        self.job_id, self.token = job_id, token
        self.revision: int | None = None  # of the spec that the holder has read
        self.commits = 0  # the job's, as far as the holder knows
        self.order: Order = "go"
        self.is_released = False
        self.renewed_at = time.monotonic()
        self.waiting_since = math.inf  # on a remote objective
        self.hint = asyncio.Event()  # an answer has been told, points are asked for, or the order has changed
        self.tally = Tally()
        self.flights: dict[int, float] = {}  # this worker's requests: each point, and when it was sent
        self._store, self._patient = store, patient
        self._taken, self._taken_ms, self._ran_ms = time.monotonic(), now_ms, ran_ms
        self._paused_at: float | None = None
        self._writes = 0
        self._turn = asyncio.Lock()
        self._unwritten: _Unwritten | None = None
        self._flushing: asyncio.Task[None] | None = None
        self._stored_flights: dict[int, float] = {}
        self._best_outputs: Array | None = None
        self._stored_outputs: Array | None = None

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

    def show_outputs(self, outputs: Array | None) -> None:
        """A fit's outputs at its best point. They go with the next write of progress, if they have changed."""
        self._best_outputs = outputs

    async def journal(
        self,
        answers: Mapping[int, Timed],
        promised: Mapping[int, float] = {},
        events: Sequence[str] = (),
        progress: Progress | None = None,
    ) -> None:
        """Returns once these are stored."""
        self.note(answers, promised, events, progress)
        await self.flush()

    def note(
        self,
        answers: Mapping[int, Timed],
        promised: Mapping[int, float] = {},
        events: Sequence[str] = (),
        progress: Progress | None = None,
    ) -> None:
        """These are stored before, or with, any later write."""
        self._restart_clock()
        unwritten = self._unwritten = self._unwritten or _Unwritten()
        unwritten.answers.update(answers)
        unwritten.promised += [(i, round(1000 * seconds), self._land(i)) for i, seconds in promised.items()]
        unwritten.events += events
        unwritten.progress = progress or unwritten.progress
        for point_id in answers:
            self._land(point_id)

    async def flush(self) -> None:
        """Returns once all that is noted is stored. What arrives during one write shares the next."""
        awaited = self._unwritten
        async with self._turn:
            if awaited is self._unwritten:
                await self._write_unwritten()
        self._raise_if_lost()

    def flush_soon(self) -> None:
        async def flush() -> None:
            while self._unwritten:
                async with self._turn:
                    await self._write_unwritten()

        if self._flushing is None or self._flushing.done():
            if self._flushing:
                self._flushing.result()
            self._flushing = asyncio.create_task(flush())

    async def _write_unwritten(self) -> None:
        if unwritten := self._unwritten:
            self._unwritten = None
            arguments = unwritten.arguments | {"events": unwritten.events}
            await self._send("journal", unwritten.blobs, unwritten.progress, arguments)

    def _raise_if_lost(self) -> None:
        if self._flushing and self._flushing.done():
            self._flushing.result()
        if self.order == "lost":
            raise LeaseLostError

    def drop(self, point_id: int) -> None:
        """Its request, or the objective's promise, has ended with no answer."""
        self.flights.pop(point_id, None)
        self._stored_flights[point_id] = math.nan

    async def show_flights(self) -> None:
        """Called now and then, so that a quick request costs no write but its answer's."""
        async with self._turn:
            await self._write_unwritten()
            changed = [
                i for i in self.flights | self._stored_flights if self.flights.get(i) != self._stored_flights.get(i)
            ]
            if changed and not self.is_released:
                flights = [(i, 1000 * self.flights[i] if i in self.flights else None) for i in changed]
                self._stored_flights = dict(self.flights)
                await self._send("journal", (), None, {"ids": [], "promised": [], "flights": flights})
                self._raise_if_lost()

    def _land(self, point_id: int) -> float | None:
        self._stored_flights.pop(point_id, None)
        sent = self.flights.pop(point_id, None)
        return sent and 1000 * sent

    async def journalled(self, ids: Sequence[int]) -> dict[int, Timed]:
        reads: list[list[str | int]] = [
            ["HMGET", key(part, self.job_id), *some] for some in _chunks(ids) for part in ("journal", "timings")
        ]
        replies = await patiently(lambda: self._store.read(*reads, on_primary=True))
        found = zip(ids, chain(*replies[::2]), chain(*replies[1::2]), strict=True)
        return {point_id: Timed.of(row, timing) for point_id, row, timing in found if row}

    async def demand(self) -> Demand:
        reads: list[list[str | int]] = [
            ["HGETALL", key(part, self.job_id)] for part in ("journal", "timings", "askers")
        ]
        reads += [["ZRANGE", key(part, self.job_id), 0, last, "WITHSCORES"] for part, last in (("due", -1), ("out", 0))]
        replies = await patiently(lambda: self._store.read(*reads, on_primary=True))
        journal, timings, askers, due, oldest = map(as_dict, replies)
        asked, now = {name.decode(): from_json(entry) for name, entry in askers.items()}, self.now_ms
        return Demand(
            journalled(journal, timings),
            {int(point_id): float(when) for point_id, when in due.items()},
            sum(count for count, until in asked.values() if until > now),
            [name for name, (_, until) in asked.items() if until <= now],
            min(map(float, oldest.values()), default=now) / 1000,
        )

    async def offer(self, ids: Sequence[int], *, dry: bool, journalled: int, gone: Sequence[str]) -> None:
        """`journalled` counts the answers in the journal that the solver has seen."""
        await self._write("offer", (), None, ids=ids, dry=dry, journalled=journalled, gone=gone)

    async def is_now_asynchronous(self) -> bool:
        """Whether the spec has changed since the holder read it, and has that option."""
        fields = ("revision", "asynchronous")
        revision, asynchronous = await patiently(lambda: self._store.redis.hmget(key("job", self.job_id), fields))
        return bool(asynchronous) and int(revision) != self.revision

    async def stored_timeout(self) -> float:
        """The objective's, which may have changed since the holder read the spec."""
        spec = await patiently(lambda: self._store.redis.hget(key("job", self.job_id), "brief_spec"))
        return float(from_json(spec)["objective"].get("timeout") or math.inf) if spec else math.inf

    async def commit(self, commit: Commit) -> None:
        filing = commit.filing
        entries = list(Block.joined(filing.blocks).entries()) if filing.blocks else []
        state, steps = commit.update
        blobs: list[Blob] = [*filter(None, (state, steps)), pack(commit.points)]
        self.commits += 1
        blobs += [blob for entry in entries for blob in entry[1:]]
        blobs += map(pack, filing.issued.values())
        blobs += [b"".join(answer.blobs) for answer in filing.singles.values()]
        blobs += map(pack, filing.outputs.values())
        blobs += [blob for answer in filing.journal.values() for blob in answer.blobs]
        arguments = {
            "fields": commit.fields,
            "commits": self.commits - 1,
            "has_state": bool(state),
            "has_steps": bool(steps),
            "closed": [entry[0] for entry in entries],
            "issued": list(filing.issued),
            "singles": list(filing.singles),
            "outputs": list(filing.outputs),
            "unjournalled": list(filing.journal),
            "events": commit.events,
        }
        async with self._turn:
            if not await self._commit_with_unwritten(blobs, commit, arguments):
                await self._write_unwritten()
                await self._send("commit", blobs, commit.progress, arguments)
        self._raise_if_lost()

    async def _commit_with_unwritten(self, blobs: list[Blob], commit: Commit, arguments: dict[str, Any]) -> bool:
        """One wait for the disk in place of two. A full store refuses a commit whole, but still takes the answers."""
        if not (unwritten := self._unwritten):
            return False
        self._unwritten, arguments = None, arguments | unwritten.arguments
        arguments["events"] = [*unwritten.events, *commit.events]
        if await self._send("commit", unwritten.blobs + blobs, commit.progress, arguments, unless_full=True):
            return True
        await self._send("journal", unwritten.blobs, None, unwritten.arguments | {"events": unwritten.events})
        return False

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

    async def park(
        self, ids: Sequence[int], progress: Progress, *, offer: bool, on_demand: bool, wake_in: float | None
    ) -> None:
        """With `on_demand`, an `ask` that is waiting for points keeps the job from being parked."""
        wake_ms = None if wake_in is None else round(min(wake_in, 1e9) * 1000) + 1
        await self._release("park", progress, ids=ids, offer=offer, on_demand=on_demand, wake_ms=wake_ms)

    async def finish(self, result: Result) -> None:
        outputs = result.fit and result.fit.outputs
        self.show_outputs(np.array(outputs, float) if outputs else None)
        is_long = outputs and len(outputs) > _OUTPUTS_IN_AN_EVENT
        draws = [pack(result.posterior.draws)] if result.posterior and result.posterior.draws is not None else []
        await self._release(
            "end",
            Progress.model_construct(**{name: getattr(result, name) for name in Progress.model_fields}),
            draws,
            has_draws=bool(draws),
            change="cancel" if result.reason == "cancelled" else "finish",
            result=result.model_dump_json(exclude_unset=True),
            event_result=result.without_outputs().model_dump_json(exclude_unset=True) if is_long else None,
            brief_result=result.model_dump_json(exclude=Result.LARGE),
        )

    async def fail(
        self, error: str, progress: Progress | None, *, forget: Sequence[int] = (), restart: bool = False
    ) -> None:
        """`forget` lists points whose answers are the cause, so that `resume` asks for them again.

        With `restart` the checkpoint, which has taken those answers in, is forgotten too.
        """
        await self._release("end", progress, change="fail", error=error, forget=forget, restart=restart)

    async def _release(
        self, script: str, progress: Progress | None, blobs: Sequence[Blob] = (), **arguments: Any
    ) -> None:
        self.is_released = True
        async with self._turn:
            await self._write_unwritten()
            await self._send(script, blobs, progress, arguments)

    async def _write(self, script: str, blobs: Sequence[Blob], progress: Progress | None, **arguments: Any) -> None:
        async with self._turn:
            await self._write_unwritten()
            await self._send(script, blobs, progress, arguments)
        self._raise_if_lost()

    async def _send(
        self,
        script: str,
        blobs: Sequence[Blob],
        progress: Progress | None,
        arguments: dict[str, Any],
        *,
        unless_full: bool = False,
    ) -> bool:
        """Says whether it was sent."""
        arguments = dict(arguments)
        self._writes += 1
        if progress and (outputs := self._best_outputs) is not None and not _are_same(outputs, self._stored_outputs):
            blobs, self._stored_outputs, arguments["has_best_outputs"] = [pack(outputs), *blobs], outputs, True
        arguments |= {
            "id": self.job_id,
            "token": self.token,
            "revision": self.revision,
            "write": self._writes,
            "counts": self.tally.take(),
            "progress": progress and progress.model_dump_json(),
        }

        async def attempt() -> bool:
            try:
                self.order = (await self._store.run(script, blobs, **arguments)).decode()
            except OutOfMemoryError:
                if not unless_full:
                    raise
                self._stored_outputs = None
                for name, amount in arguments["counts"].items():
                    self.tally.count(name, amount)
                return False
            return True

        return await (patiently(attempt) if self._patient else attempt())


def _chunks(ids: Sequence[int]) -> list[Sequence[int]]:
    """Lua can pass only some thousands of arguments to a command."""
    return [ids[start : start + 1000] for start in range(0, len(ids), 1000)]


def _are_same(outputs: Array, others: Array | None) -> bool:
    return others is not None and np.array_equal(outputs, others, equal_nan=True)
