"""Getting points answered by a server that may be busy, away, or brought down by some points.

A dropped connection or a 503 may be the point's fault or the server's, and to blame the point wrongly would change
the result. So such a point is undefined only if it fails alone, between two answers for a *witness*: the best point
so far, which the objective is known to be able to answer.
"""

import logging
import time
from collections.abc import Iterable
from itertools import chain

from vf04.jobs.objectives import Remote
from vf04_worker.evaluators.sender import Sender, Stuck, delay, halves
from vf04_worker.http import RequestError
from vf04_worker.work import HandBack, JobFailedError, Work

log = logging.getLogger(__name__)

_RESTART_SECONDS = 60.0  # for a server that a point has just crashed to come back
_PAUSES_BEFORE_A_WITNESS = 3  # a witness costs an evaluation, and a brief outage is over by then


class Courier:
    def __init__(self, work: Work, objective: Remote, sender: Sender) -> None:
        self._work, self._objective, self._sender = work, objective, sender
        self._has_blamed = False

    async def unpromised(self, ids: Iterable[int]) -> list[int]:
        """Those of `ids` to send. One that was promised by a 202, and has not come, has timed out."""
        work, left = self._work, []
        for point_id in ids:
            if work.due_ms.get(point_id, 0) > work.lease.now_ms:
                continue
            if work.handouts.get(point_id, 0) > self._objective.retries:
                work.lease.tally.count("failures:timeout")
                await work.give_up(point_id, f"it answered 202, but no tell came in {self._objective.timeout:g} s")
            else:
                left.append(point_id)
        return left

    async def see_through(self, ids: list[int], lanes: int) -> None:
        """Returns once each point is answered, promised, undefined or unwanted, or when no more may be sent."""
        self._sender.sent.update(self._work.handouts.keys() & ids)
        try:
            await self._insist(ids, lanes)
            await self._sender.settle()
            self._sender.raise_if_fatal()
        finally:
            self._sender.sent.difference_update(ids)

    async def _insist(self, ids: list[int], lanes: int) -> None:
        """Sends the stuck points again until none is left. Only the first pass has retries, or a throttled one."""
        work, sender = self._work, self._sender
        retries, pauses, is_first_pass = self._objective.retries, 0, True
        while ids and work.may_send:
            began = time.monotonic()
            stuck = await sender.send_all(ids, retries, lanes)
            if not stuck or not work.may_send:
                return
            ids, failure, retries = list(stuck), next(iter(stuck.values())), 0
            may_be_at_fault = any(error.kind in ("dropped", "busy") for error in stuck.values())
            if sender.answered_at > began:
                retries, pauses = self._objective.retries if failure.kind == "throttled" else 0, 0
            elif not (is_first_pass and may_be_at_fault):  # a kept-alive connection may just have gone stale
                if sender.was_never_there(failure):
                    raise JobFailedError(f"The objective has never answered: {failure}. Check its url, then resume.")
                is_suspect = may_be_at_fault and (self._has_blamed or pauses >= _PAUSES_BEFORE_A_WITNESS)
                if is_suspect and not sender.is_reserved:
                    with sender.reserved():
                        ids = await self._try_alone(ids)
                if ids:
                    await self._sit_out(failure, pauses)
                pauses += 1
            is_first_pass = False

    async def _try_alone(self, ids: list[int]) -> list[int]:
        """Returns the points that are still in doubt."""
        if not await self._witness_answers():
            return ids
        failures: Stuck = {}
        requests = self._sender.requests_for(ids)
        while requests:
            request, patience = requests.popleft(), time.monotonic() + _RESTART_SECONDS
            while (failure := await self._sender.send(request, 0)) and failure.kind in ("unreachable", "throttled"):
                if time.monotonic() > patience or not await self._sender.wait(delay(0)):
                    return [*failures, *request, *chain.from_iterable(requests)]
            if failure and len(request) > 1:
                requests.extendleft(reversed(halves(request)))
            elif failure:
                failures[request[0]] = failure
        self._sender.raise_if_fatal()
        if not failures or not await self._witness_answers():
            return list(failures)
        self._has_blamed = True
        for point_id, failure in failures.items():
            await self._work.give_up(point_id, f"{failure}, while other points were answered")
        return []

    async def _witness_answers(self) -> bool:
        best, patience, rest = self._work.best_x, time.monotonic() + _RESTART_SECONDS, 0.0
        while best is not None and await self._sender.wait(rest):
            try:
                await self._sender.witness(best)
                return True
            except RequestError as failure:
                self._sender.raise_if_fatal()
                if failure.kind != "unreachable" or time.monotonic() > patience:
                    break
            rest = delay(0)
        return False

    async def _sit_out(self, failure: RequestError, pauses: int) -> None:
        """With no other request in flight, the job shows as paused until the objective takes one."""
        work, sender = self._work, self._sender
        if pauses == 0:
            log.warning("waiting until the objective is back: %s", failure)
        if not sender.in_flight:
            error = f"The objective is away: {failure}. The job goes on by itself when it is back."
            await work.lease.pause_for_outage(error, work.progress)
        await sender.wait(delay(pauses))
        if work.should_yield and not sender.in_flight:
            raise HandBack
