"""Evaluators that pull. Nothing is sent to them: points are put on offer, for `ask` to hand out."""

import asyncio
import time
from contextlib import suppress

from vf04_worker.work import Work

_LINGER_SECONDS = 5.0  # with nothing to do. A job that is parked costs no slot, but takes longer to answer an `ask`
_ROUND_LINGER_SECONDS = 2.0  # Beside a slower round, the time to wake a job is under 2%.
_GLANCE = 1.0  # in case a hint was lost


class PulledEvaluator:
    """A whole round is offered at once. An asynchronous job's points are made as they are asked for, so
    that a free machine gets the point that is then worth most, and none is counted that nobody runs.
    """

    is_busy = False

    def __init__(self, work: Work) -> None:
        self._work = work
        self._offered: tuple[list[int], bool] | None = None

    async def evaluate(self) -> None:
        await (self._serve_on_demand() if self._work.is_asynchronous else self._serve_round())

    async def _serve_round(self) -> None:
        """It stays while answers keep coming, unless another job wants its slot."""
        work, busy_at = self._work, time.monotonic()
        if not work.may_send:
            return
        work.hint.clear()
        await work.lease.offer(work.awaited(), dry=False, journalled=0, gone=())
        while work.may_send and not work.slot_is_wanted() and time.monotonic() < busy_at + _ROUND_LINGER_SECONDS:
            await self._hint(_GLANCE / 2)
            work.hint.clear()
            left = await work.catch_up(awaited := work.awaited())
            if not left:
                return
            if len(left) < len(awaited):
                busy_at = time.monotonic()
                await work.show_progress()
        work.due_ms = (await work.lease.demand()).due_ms  # at `max_seconds`, the points that are out are waited for
        await work.catch_up(work.awaited())

    async def _serve_on_demand(self) -> None:
        work, busy_at = self._work, time.monotonic()
        while True:
            work.hint.clear()
            if await self._serve():
                busy_at = time.monotonic()
            if work.is_ready or not work.may_send or work.should_yield or time.monotonic() > busy_at + _LINGER_SECONDS:
                return
            await self._hint(_GLANCE)

    async def _hint(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._work.hint.wait(), min(seconds, self._work.seconds_left))

    async def _serve(self) -> bool:
        """Takes in what was told, and offers what is asked for. Says whether the offer has changed."""
        work = self._work
        demand = await work.lease.demand()
        await work.take_in(demand.answers)
        work.due_ms, work.pulled_since = demand.due_ms, demand.first_sent
        if work.is_ready or not work.may_send:
            return False
        now = work.lease.now_ms
        lacking = demand.asked_for - sum(demand.due_ms.get(point_id, 0) <= now for point_id in work.awaited())
        is_dry = len(await work.issue(min(lacking, work.settings.max_width))) < lacking
        before, self._offered = self._offered, (work.awaited(), is_dry)
        if before != self._offered or demand.asked_for or demand.gone:
            await work.lease.offer(work.awaited(), dry=is_dry, journalled=work.unfiled_count, gone=demand.gone)
        return before != self._offered
