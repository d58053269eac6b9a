"""When a remote objective is sent its points: a whole batch at a time, or whenever it has room for one."""

import asyncio
import math
import time
from dataclasses import dataclass, field

from vf04.jobs.objectives import Remote
from vf04_worker.evaluators.courier import Courier
from vf04_worker.evaluators.protocol import WireProtocol
from vf04_worker.evaluators.sender import Sender, cancel_all
from vf04_worker.work import HandBack, JobFailedError, Work

_GLANCE = 0.5  # seconds between looks at the clock, for a limit or a promise that has run out


class BatchEvaluator:
    is_busy = False  # between calls, no request is in flight

    def __init__(self, work: Work, objective: Remote, protocol: WireProtocol) -> None:
        self._work, self._sender = work, Sender(work, objective, protocol)
        self._courier = Courier(work, objective, self._sender)

    async def evaluate(self) -> None:
        work, courier = self._work, self._courier
        work.lease.waiting_since = time.monotonic()
        await courier.see_through(await courier.unpromised(work.awaited()), self._sender.lanes)
        work.lease.waiting_since = math.inf


@dataclass(frozen=True)
class _Flight:
    """One request's points, through all its retries."""

    ids: list[int]
    task: asyncio.Task[None]
    began: float = field(default_factory=time.monotonic)


class AsynchronousEvaluator:
    """The objective may still be working on a point that is no longer wanted. So its request keeps its place among
    `concurrency`, or its promise among `width`, until the answer comes, which is then kept like any other.
    """

    def __init__(self, work: Work, objective: Remote, protocol: WireProtocol) -> None:
        self._work, self._sender = work, Sender(work, objective, protocol)
        self._courier = Courier(work, objective, self._sender)
        self._flights: list[_Flight] = []
        self._ending: HandBack | JobFailedError | None = None  # raised once the other requests have landed

    @property
    def is_busy(self) -> bool:
        return bool(self._flights)

    async def evaluate(self) -> None:
        """Returns when the run can advance, with requests still in flight; or else when there are none."""
        work = self._work
        while True:
            await self._follow_promises()
            self._clear_landed()
            if work.is_ready and not self._ending:
                return
            if self._may_start_more:
                await self._fill()
            elif self._is_waiting_in_vain:
                await self.aclose()
            if not self._flights:
                break
            await self._next_event()
        if self._ending:
            raise self._ending

    async def aclose(self) -> None:
        flights, self._flights = self._flights, []
        await cancel_all([flight.task for flight in flights])

    @property
    def _may_start_more(self) -> bool:
        work = self._work
        return self._sender.may_send and work.dispatcher.may_send and not (self._ending or work.should_yield)

    @property
    def _is_waiting_in_vain(self) -> bool:
        """The run is about to end, and a request that hangs must not hold that up."""
        is_ending = isinstance(self._ending, JobFailedError) or self._work.seconds_left <= 0
        late = set(self._work.late_flights()) if is_ending else set()
        return not any(late.isdisjoint(flight.ids) for flight in self._flights)

    def _clear_landed(self) -> None:
        for flight in [flight for flight in self._flights if flight.task.done()]:
            self._flights.remove(flight)
            try:
                flight.task.result()
            except (HandBack, JobFailedError) as ending:
                self._ending = self._ending if isinstance(self._ending, JobFailedError) else ending

    async def _follow_promises(self) -> None:
        work = self._work
        work.hint.clear()
        if work.due_ms:
            await work.catch_up(list(work.due_ms))
        lapsed = [point_id for point_id, due_ms in work.due_ms.items() if due_ms <= work.lease.now_ms]
        if abandoned := set(lapsed).difference(work.wanted(lapsed)):
            work.stopped(sorted(abandoned))

    async def _fill(self) -> None:
        """Points that are wanted and are not out, as after a takeover, go before new ones."""
        work, sender = self._work, self._sender
        out = {point_id for flight in self._flights for point_id in flight.ids}
        out.update(point_id for point_id, due_ms in work.due_ms.items() if due_ms > work.lease.now_ms)
        free_lanes = sender.lanes - len(self._flights)
        room = min(free_lanes * sender.request_size, work.run.problem.options.width - len(out))
        if room <= 0:
            return
        ids = (await self._courier.unpromised(i for i in work.awaited() if i not in out))[:room]
        if len(ids) < room and not work.is_ready:
            ids += await work.issue(room - len(ids))
        if ids:
            await work.lease.flush()  # a fault must cost no more than the points in flight
        for request in list(sender.requests_for(ids))[:free_lanes]:  # a 413 may have made requests smaller meanwhile
            self._flights.append(_Flight(request, asyncio.create_task(self._courier.see_through(request, lanes=1))))

    async def _next_event(self) -> None:
        work, hint = self._work, asyncio.create_task(self._work.hint.wait())
        work.lease.waiting_since = min(flight.began for flight in self._flights)
        try:
            events = [hint, *(flight.task for flight in self._flights)]
            await asyncio.wait(events, timeout=_GLANCE, return_when=asyncio.FIRST_COMPLETED)
        finally:
            hint.cancel()
            work.lease.waiting_since = math.inf
