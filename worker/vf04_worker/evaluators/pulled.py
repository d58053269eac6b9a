"""Evaluators that pull. Nothing is sent to them: points are put on offer, for `ask` to hand out."""

import asyncio
import time
from contextlib import suppress

from vf04_worker.work import Work

_LINGER_SECONDS = 5.0  # with nothing to do. A job that is parked costs no slot, but takes longer to answer an `ask`
_GLANCE = 1.0  # in case a hint was lost


class PulledEvaluator:
    """A whole round is offered when the job is parked. An asynchronous job's points are made as they are asked for,
    so that a free machine gets the point that is then worth most, and none is counted that nobody runs.
    """

    is_busy = False

    def __init__(self, work: Work) -> None:
        self._work = work
        self._offered: tuple[list[int], bool] | None = None

    async def evaluate(self) -> None:
        work, busy_at = self._work, time.monotonic()
        while work.is_asynchronous:
            work.hint.clear()
            if await self._serve():
                busy_at = time.monotonic()
            if work.is_ready or not work.may_send or work.should_yield or time.monotonic() > busy_at + _LINGER_SECONDS:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(work.hint.wait(), min(_GLANCE, work.seconds_left))

    async def _serve(self) -> bool:
        """Takes in what was told, and offers what is asked for. Says whether the offer has changed."""
        work = self._work
        demand = await work.lease.demand()
        await work.take_in(demand.answers)
        work.due_ms = demand.due_ms
        if work.is_ready or not work.may_send:
            return False
        now = work.lease.now_ms
        lacking = demand.asked_for - sum(demand.due_ms.get(point_id, 0) <= now for point_id in work.awaited())
        is_dry = len(await work.issue(min(lacking, work.settings.max_width))) < lacking
        before, self._offered = self._offered, (work.awaited(), is_dry)
        if before != self._offered or demand.asked_for or demand.gone:
            await work.lease.offer(work.awaited(), dry=is_dry, journalled=work.unfiled_count, gone=demand.gone)
        return before != self._offered
