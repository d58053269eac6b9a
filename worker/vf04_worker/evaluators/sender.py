"""Sending points to a remote objective, several requests at once, each with its retries.

A 500 or a timeout is a failure, for the dispatcher to judge. Points that meet an outage are handed back, stuck.
"""

import asyncio
import math
import random
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from vf04.dispatch import WITNESS
from vf04.jobs.objectives import WITNESS_IDS, Remote
from vf04.solver import Array
from vf04.store.answers import Timed
from vf04_worker.evaluators.protocol import WireProtocol
from vf04_worker.http import RequestError, TooLargeError
from vf04_worker.work import JobFailedError, Landing, Work

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 10.0
_DEAD_FROM_THE_START = 3.0  # seconds of trying, before an objective that has never answered fails its job
_BACK_SECONDS = 6.0  # an objective that has not turned a request away by then is at work on it
_GLANCE = 0.1  # a wait looks this often at whether it is still wanted

_OWN_FAULTS = ("error", "timeout")  # the objective was there, and failed at these points

Stuck = dict[int, RequestError]


class Sender:
    def __init__(self, work: Work, objective: Remote, protocol: WireProtocol) -> None:
        self.answered_at = 0.0
        self.in_flight = 0  # requests
        self.sent: set[int] = set()  # these may be answered by `tell` before they are sent again
        self._work, self._objective, self._protocol = work, objective, protocol
        self._started = time.monotonic()
        self._has_answered = bool(work.run.progress.evaluations or work.handouts)
        self._not_before = 0.0  # Retry-After holds back every request, not only the one that it answered
        self._fatal: RequestError | None = None
        self._reserved_for: object = None  # the one task that may send, if there is one
        self._width = work.run.problem.options.width
        self.request_size = min(protocol.batch_size, self._width)

    @property
    def lanes(self) -> int:
        """How many requests may be in flight."""
        return min(self._objective.concurrency, math.ceil(self._width / self.request_size))

    @property
    def is_reserved(self) -> bool:
        return self._reserved_for is not None

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Holds back every other task's requests, so that none of them can be the cause of a failure."""
        self._reserved_for = asyncio.current_task()
        try:
            yield
        finally:
            self._reserved_for = None

    def requests_for(self, ids: list[int]) -> deque[list[int]]:
        return deque(ids[start : start + self.request_size] for start in range(0, len(ids), self.request_size))

    async def send_all(self, ids: list[int], outage_retries: int, lanes: int) -> Stuck:
        requests = self.requests_for(ids)
        stuck: Stuck = {}

        async def lane() -> None:
            nonlocal outage_retries
            while requests and self.may_send:
                request, began = requests.popleft(), time.monotonic()
                if failure := await self.send(request, outage_retries):
                    stuck.update(dict.fromkeys(request, failure))
                    if self.answered_at < began:  # it looks to be away, so the rest need not each wait to find out
                        outage_retries = 0
                        while requests and (failure.kind == "unreachable" or failure.retry_after):
                            stuck.update(dict.fromkeys(requests.popleft(), failure))
                await self.settle(has_more=bool(requests))
                if requests:  # a fault must cost no more than the points in flight
                    await self._work.lease.flush()

        tasks = [asyncio.create_task(lane()) for _ in range(min(lanes, len(requests)))]
        try:
            _, busy = await asyncio.wait(tasks, timeout=_BACK_SECONDS, return_when=asyncio.FIRST_EXCEPTION)
            if busy and self.in_flight and self._not_before < time.monotonic():
                await self._work.lease.end_outage()
            await asyncio.gather(*tasks)
        finally:
            await cancel_all(tasks)
        self.raise_if_fatal()  # only now: the requests that were in flight are paid for
        return {point_id: stuck[point_id] for point_id in self._work.wanted(sorted(stuck))}

    async def send(self, ids: list[int], outage_retries: int) -> RequestError | None:
        """One request, with its retries. Returns the failure if an outage outlasts them."""
        work, outages, errors = self._work, 0, 0
        while await self.wait():
            if len(ids) > self.request_size:
                return await self._send_halves(ids, outage_retries)
            if not self.sent.isdisjoint(ids):
                await work.catch_up(ids)
            if not (ids := work.wanted(ids)):
                break
            self.sent.update(ids)
            work.started(ids)
            try:
                answers = await self.request({point_id: work.point(point_id) for point_id in ids})
            except RequestError as failure:
                is_own_fault = failure.kind in _OWN_FAULTS
                if is_own_fault and len(ids) == 1 and errors >= self._objective.retries and work.wanted(ids):
                    await work.deliver({ids[0]: work.reader.undefined()}, str(failure))
                    return None
                work.stopped(ids)
                if failure.kind == "fatal":
                    continue  # to send it in halves if it was too large; otherwise nothing more may be sent
                if not is_own_fault:
                    outages += 1
                    is_overdue = time.monotonic() - self._started > _DEAD_FROM_THE_START
                    if outages > outage_retries or (is_overdue and self.was_never_there(failure)):
                        return failure
                elif len(ids) > 1:  # split it, to find the point that fails
                    return await self._send_halves(ids, outage_retries)
                else:
                    errors += 1
                await self.wait(delay(outages - 1 if outages else errors - 3))  # a 500 is tried again sooner
                continue
            await self._keep(ids, answers)
            break
        return None

    async def settle(self, *, has_more: bool = False) -> None:
        """Passes on the failures that are held back, or calls a witness for them, as the dispatcher decides."""
        work, dispatcher = self._work, self._work.dispatcher
        await work.pass_on(dispatcher.review(has_more=has_more))
        while dispatcher.needs_witness and self.may_send:
            await work.pass_on(await self._call_witness())
            await work.pass_on(dispatcher.review(has_more=has_more))

    async def _call_witness(self) -> dict[int, Landing]:
        work, dispatcher = self._work, self._work.dispatcher
        if (best := work.best_x) is None:
            return dispatcher.acquit()
        dispatcher.sent([WITNESS], work.now)
        try:
            answers = await self.witness(best)
        except RequestError as failure:
            if failure.kind in _OWN_FAULTS:
                return work.screen(WITNESS, Landing(Timed(work.reader.undefined()), str(failure)))
            dispatcher.dropped([WITNESS, *dispatcher.held])  # it is away, so they are sent again when it is back
            return {}
        return work.screen(WITNESS, Landing(Timed(answers[0]))) if answers else dispatcher.acquit()

    async def witness(self, x: Array) -> list[Array] | None:
        """It gets a new id each time, or a cache would answer for a server that can't."""
        return await self.request({random.choice(WITNESS_IDS): x})

    async def _keep(self, ids: list[int], answers: list[Array] | None) -> None:
        if answers is None:
            await self._work.expect(ids, self._objective.timeout)
            return
        try:
            await self._work.deliver(dict(zip(ids, answers, strict=True)))
        except ValueError as error:  # a fit's answers differ in length
            self._fatal = self._fatal or RequestError("fatal", str(error))

    async def _send_halves(self, ids: list[int], outage_retries: int) -> RequestError | None:
        first, second = halves(ids)
        failure = await self.send(first, outage_retries)
        await self.settle(has_more=True)
        await self._work.lease.flush()
        return await self.send(second, outage_retries) or failure

    async def request(self, points: dict[int, Array]) -> list[Array] | None:
        tally, sent = self._work.lease.tally, time.monotonic()
        self.in_flight += 1
        try:
            answers = await self._unless_cut(points)
        except RequestError as failure:
            tally.count(f"failures:{failure.kind}")
            self._not_before = max(self._not_before, time.monotonic() + failure.retry_after)
            if isinstance(failure, TooLargeError) and len(points) > 1:
                self._shrink(math.ceil(len(points) / 2), failure)
            elif failure.kind == "fatal":
                self._fatal = self._fatal or failure
            raise
        finally:
            self.in_flight -= 1
        self._has_answered, self.answered_at = True, time.monotonic()
        tally.observe("objective", self.answered_at - sent)
        return answers

    async def _unless_cut(self, points: dict[int, Array]) -> list[Array] | None:
        cutoffs = self._work.cutoffs
        try:
            async with asyncio.timeout(None) as cutoff:
                cutoffs |= dict.fromkeys(points, cutoff)
                return await self._protocol.request(points)
        except TimeoutError:
            raise RequestError("timeout", "it timed out, after `timeout` was lowered") from None
        finally:
            for point_id in points:
                cutoffs.pop(point_id, None)

    def _shrink(self, size: int, failure: RequestError) -> None:
        if size < self.request_size:
            self.request_size = size
            self._work.warn(f"A batch was too large: {failure}. It is split, as if `batch_size` were {size}.")

    async def wait(self, seconds: float = 0.0) -> bool:
        """Waits at least this long, and for any Retry-After. Says whether a request may then be sent."""
        moment = time.monotonic() + seconds
        while self.may_send:
            is_held = self._work.is_in_doubt or self._reserved_for not in (None, asyncio.current_task())
            is_held |= WITNESS in self._work.dispatcher.out and not self._work.dispatcher.may_send
            left = _GLANCE if is_held else max(moment, self._not_before) - time.monotonic()
            if left <= 0:
                return True
            await asyncio.sleep(min(left, _GLANCE))
        return False

    def was_never_there(self, failure: RequestError) -> bool:
        return not self._has_answered and failure.kind in ("unreachable", "dropped")

    def raise_if_fatal(self) -> None:
        if self._fatal:
            raise JobFailedError(f"The objective can't be used: {self._fatal}. Mend that, then resume.")
        self._work.raise_if_broken()

    @property
    def may_send(self) -> bool:
        return self._fatal is None and self._work.may_send and self._work.dispatcher.health != "broken"


async def cancel_all(tasks: list[asyncio.Task[None]]) -> None:
    """Their errors are dropped: an answer that lands as its job ends finds the lease gone."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


def halves(ids: list[int]) -> tuple[list[int], list[int]]:
    return ids[: len(ids) // 2], ids[len(ids) // 2 :]


def delay(attempt: int) -> float:
    """Doubles with each attempt. The jitter keeps many jobs from returning all at once."""
    return min(_FIRST_DELAY * 2.0 ** min(attempt, 10), _LONGEST_DELAY) * random.uniform(0.75, 1.0)
