"""Getting a batch answered by a server that may be slow, busy, broken at some points, or away.

A 500 or a timeout is the point's own fault. A dropped connection or a 503 may be the point's or the server's, and to
blame the point wrongly would change the result. So such a point is undefined only if it fails alone, between two
answers for a *witness*: the best point so far, which the objective is known to be able to answer. A witness gets a
new id each time, or a cache would answer for a server that can't.
"""

import asyncio
import logging
import math
import random
import time
from collections import deque
from itertools import chain

from vf04.jobs.objectives import WITNESS_IDS, Remote
from vf04.solver import Array
from vf04_worker.evaluators.protocol import WireProtocol
from vf04_worker.http import RequestError
from vf04_worker.work import HandBack, JobFailedError, Work

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 10.0
_DEAD_FROM_THE_START = 3.0  # seconds of trying, before an objective that has never answered fails its job
_RESTART_SECONDS = 60.0  # for a server that a point has just crashed to come back
_PAUSES_BEFORE_A_WITNESS = 3  # a witness costs an evaluation, and most outages are over by then
_BACK_SECONDS = 6.0  # an objective that has not turned a request away by then is at work on it
_GLANCE = 0.1  # a wait looks this often at whether it is still wanted
_DEAD = ("unreachable", "dropped")

Stuck = dict[int, RequestError]


class RemoteEvaluator:
    def __init__(self, work: Work, objective: Remote, protocol: WireProtocol) -> None:
        self._work, self._objective, self._protocol = work, objective, protocol
        self._started = time.monotonic()
        self._has_answered = bool(work.run.progress.evaluations or work.handouts)
        self._answered_at = 0.0
        self._not_before = 0.0  # Retry-After holds back every request, not only the one that it answered
        self._fatal: RequestError | None = None
        self._sent: set[int] = set()  # before, so their answers may have arrived by `tell`
        self._suspects_points = False  # one has been found to be at fault
        width = work.run.problem.options.width
        self._request_size = min(protocol.batch_size, width)
        self._lanes = min(objective.concurrency, math.ceil(width / self._request_size))

    async def evaluate(self) -> None:
        lease = self._work.lease
        self._sent, lease.waiting_since = set(self._work.handouts), time.monotonic()
        await self._see_through(await self._unpromised())
        lease.waiting_since = math.inf

    async def _see_through(self, ids: list[int]) -> None:
        work, retries, barren, pauses = self._work, self._objective.retries, 0, 0
        while ids and work.may_send:
            began = time.monotonic()
            stuck = await self._send_all(ids, retries)
            if not stuck or not work.may_send:
                return
            ids, failure = list(stuck), next(iter(stuck.values()))
            may_be_at_fault = any(error.kind in ("dropped", "busy") for error in stuck.values())
            if self._answered_at > began:
                retries, barren, pauses = self._objective.retries * (failure.kind == "throttled"), 1, 0
                continue
            retries, barren = 0, barren + 1
            if may_be_at_fault and barren < 2:  # a kept-alive connection may just have gone stale
                continue
            if not self._has_answered and failure.kind in _DEAD:
                raise JobFailedError(f"The objective has never answered: {failure}. Check its url, then resume.")
            is_time = self._suspects_points or pauses >= _PAUSES_BEFORE_A_WITNESS
            if (
                may_be_at_fault
                and is_time
                and await self._witness_answers()
                and not (ids := await self._try_alone(ids))
            ):
                return
            await self._sit_out(failure, pauses)
            pauses += 1

    async def _unpromised(self) -> list[int]:
        """The points to send. One that was promised by a 202, and has not come, has timed out."""
        work, ids = self._work, []
        for point_id in work.run.unanswered():
            if work.due_ms.get(point_id, 0) > work.lease.now_ms:
                continue
            if work.handouts.get(point_id, 0) > self._objective.retries:
                work.lease.tally.count("failures:timeout")
                await self._work.give_up(
                    point_id, f"it answered 202, but no tell came in {self._objective.timeout:g} s"
                )
            else:
                ids.append(point_id)
        return ids

    async def _send_all(self, ids: list[int], retries: int) -> Stuck:
        """Keeps `concurrency` requests in flight. Returns the points that met only an outage."""
        requests = self._requests_for(ids)
        stuck: Stuck = {}

        async def lane() -> None:
            nonlocal retries
            while requests and self._may_send:
                request, began = requests.popleft(), time.monotonic()
                if failure := await self._send(request, retries):
                    stuck.update(dict.fromkeys(request, failure))
                    if self._answered_at < began:  # it looks to be away, so the rest need not each wait to find out
                        retries = 0
                        while requests and (failure.kind == "unreachable" or failure.retry_after):
                            stuck.update(dict.fromkeys(requests.popleft(), failure))

        lanes = [asyncio.create_task(lane()) for _ in range(min(self._lanes, len(requests)))]
        try:
            _, busy = await asyncio.wait(lanes, timeout=_BACK_SECONDS, return_when=asyncio.FIRST_EXCEPTION)
            if busy and self._not_before < time.monotonic():
                await self._work.lease.end_outage()
            await asyncio.gather(*lanes)
        finally:
            for task in lanes:
                task.cancel()
        self._raise_if_fatal()  # only now: the requests that were in flight are paid for
        return {point_id: stuck[point_id] for point_id in self._work.run.unanswered() if point_id in stuck}

    def _requests_for(self, ids: list[int]) -> deque[list[int]]:
        return deque(ids[start : start + self._request_size] for start in range(0, len(ids), self._request_size))

    async def _send(self, ids: list[int], outage_retries: int) -> RequestError | None:
        """One request, with its retries. Returns the failure if an outage outlasts them."""
        work, outages, errors = self._work, 0, 0
        while await self._wait_until(self._not_before):
            if not self._sent.isdisjoint(ids) and not (ids := await work.catch_up(ids)):
                break
            self._sent.update(ids)
            try:
                answers = await self._request({point_id: work.point(point_id) for point_id in ids})
            except RequestError as failure:
                if failure.kind == "fatal":
                    return None
                if failure.kind not in ("error", "timeout"):
                    if (outages := outages + 1) > outage_retries or self._is_dead_from_the_start(failure):
                        return failure
                elif len(ids) > 1:  # split it, to find the point that fails
                    first, second = [await self._send(half, outage_retries) for half in _halves(ids)]
                    return first or second
                elif (errors := errors + 1) > self._objective.retries:
                    await self._work.give_up(ids[0], str(failure))
                    return None
                await self._wait_until(time.monotonic() + _delay(outages - 1 if outages else errors - 3))
                continue
            if answers is None:
                await work.expect(ids, self._objective.timeout)
            else:
                await work.deliver(dict(zip(ids, answers, strict=True)))
            break
        return None

    async def _request(self, points: dict[int, Array]) -> list[Array] | None:
        tally, sent = self._work.lease.tally, time.monotonic()
        try:
            answers = await self._protocol.request(points)
        except RequestError as failure:
            tally.count(f"failures:{failure.kind}")
            self._not_before = max(self._not_before, time.monotonic() + failure.retry_after)
            if failure.kind == "fatal":
                self._fatal = self._fatal or failure
            raise
        self._has_answered, self._answered_at = True, time.monotonic()
        tally.observe("objective", self._answered_at - sent)
        return answers

    async def _try_alone(self, ids: list[int]) -> list[int]:
        """The witness has just answered. Returns the points that are still in doubt after a try each."""
        failures: Stuck = {}
        requests = self._requests_for(ids)
        while requests:
            request, patience = requests.popleft(), time.monotonic() + _RESTART_SECONDS
            while (failure := await self._send(request, 0)) and failure.kind in ("unreachable", "throttled"):
                if time.monotonic() > patience or not await self._wait_until(time.monotonic() + _FIRST_DELAY):
                    return [*failures, *request, *chain.from_iterable(requests)]
            if failure and len(request) > 1:
                requests.extendleft(reversed(_halves(request)))
            elif failure:
                failures[request[0]] = failure
        self._raise_if_fatal()
        if failures and await self._witness_answers():
            self._suspects_points = True
            for point_id in list(failures):
                await self._work.give_up(point_id, f"{failures.pop(point_id)}, while other points were answered")
        return list(failures)

    async def _witness_answers(self) -> bool:
        best, patience = self._work.run.progress, time.monotonic() + _RESTART_SECONDS
        while best.x is not None and await self._wait_until(self._not_before):
            try:
                await self._request({random.choice(WITNESS_IDS): best.x})
                return True
            except RequestError as failure:
                self._raise_if_fatal()
                if failure.kind != "unreachable" or time.monotonic() > patience:
                    break
            await self._wait_until(time.monotonic() + _FIRST_DELAY)
        return False

    async def _sit_out(self, failure: RequestError, pauses: int) -> None:
        """The job shows as paused until the objective takes a request."""
        work = self._work
        if pauses == 0:
            log.warning("paused until the objective is back: %s", failure)
        error = f"The objective is away: {failure}. The job goes on by itself when it is back."
        await work.lease.pause_for_outage(error, work.progress)
        await self._wait_until(max(time.monotonic() + _delay(pauses), self._not_before))
        if work.should_yield:
            raise HandBack

    async def _wait_until(self, moment: float) -> bool:
        """Says whether a request may then be sent."""
        while self._may_send and (left := _GLANCE if self._work.is_in_doubt else moment - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _GLANCE))
        return self._may_send

    @property
    def _may_send(self) -> bool:
        return self._fatal is None and self._work.may_send

    def _is_dead_from_the_start(self, failure: RequestError) -> bool:
        overdue = time.monotonic() - self._started > _DEAD_FROM_THE_START
        return overdue and not self._has_answered and failure.kind in _DEAD

    def _raise_if_fatal(self) -> None:
        if self._fatal:
            raise JobFailedError(f"The objective can't be used: {self._fatal}. Mend that, then resume.")


def _halves(ids: list[int]) -> tuple[list[int], list[int]]:
    return ids[: len(ids) // 2], ids[len(ids) // 2 :]


def _delay(attempt: int) -> float:
    """Doubles with each attempt. The jitter keeps many jobs from returning all at once."""
    return min(_FIRST_DELAY * 2.0 ** min(attempt, 10), _LONGEST_DELAY) * random.uniform(0.75, 1.0)
