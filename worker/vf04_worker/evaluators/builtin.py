"""Registered functions. They are cheap as a rule, so they run in bursts, and are committed by elapsed time."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

from vf04.dispatch import WITNESS
from vf04.functions import lookup
from vf04.jobs.objectives import Builtin
from vf04.solver import Array
from vf04.store.answers import Timed
from vf04.store.lease import Commit
from vf04_worker.work import SLICE_SECONDS, HandBack, JobFailedError, Landing, Work

_BURST_SECONDS = 0.1
_COMMIT_SECONDS = 0.5
# Bursts take turns: threads that all want the interpreter's lock would starve the event loop.
_turn = asyncio.Lock()
_threads = ThreadPoolExecutor(max_workers=4096, thread_name_prefix="builtin")  # made on demand, one a slow function


class BuiltinEvaluator:
    is_busy = False

    def __init__(self, work: Work, objective: Builtin) -> None:
        self._work = work
        try:
            self._function = lookup(objective.name)
        except ValueError as error:
            raise JobFailedError(f"The function is not registered with this worker: {error}") from None

    async def evaluate(self) -> None:
        """Unlike the other evaluators, this one goes on into later batches until its commit is due."""
        work, commit = self._work, None
        due, is_crowded = time.monotonic() + _COMMIT_SECONDS, False
        while commit is None:
            is_crowded |= _turn.locked()
            async with _turn:
                burst = asyncio.get_running_loop().run_in_executor(_threads, copy_context().run, self._burst, due)
                await asyncio.wait([burst], timeout=2 * _BURST_SECONDS)  # a slow function does not keep the turn
            commit = await burst
        await work.lease.commit(commit)
        work.raise_if_broken()
        if is_crowded and work.lease.held_seconds > SLICE_SECONDS:
            raise HandBack  # another worker may have a core to spare

    def _burst(self, commit_due: float) -> Commit | None:
        work, run = self._work, self._work.run
        until = time.monotonic() + min(_BURST_SECONDS, work.seconds_left)
        while run.outcome is None and work.may_send:
            batch, done = run.batch, 0
            for point_id in (ids := work.awaited()):
                if time.monotonic() > until or not work.dispatcher.may_send:
                    break
                self._evaluate(point_id, batch.points[point_id - batch.first_id].copy())
                done += 1
                self._settle(has_more=done < len(ids))
            work.lease.tally.count("evaluations", done)
            if not work.dispatcher.may_send:
                break
            if done < len(ids) and time.monotonic() < commit_due:
                return None
            if done < len(ids) or work.undefined_at_the_start():
                break
            work.advance()
        return work.checkpoint()

    def _evaluate(self, point_id: int, x: Array) -> None:
        work, cause = self._work, None
        work.dispatcher.sent([point_id], started := work.now)
        try:
            row = self._answer(x)
            if work.run.problem.fit:
                work.check_length(row)
        except Exception as error:  # an operator's function may raise anything
            row, cause = work.reader.undefined(), f"it raised {type(error).__name__}: {str(error)[:200]}"
            work.lease.tally.count("failures:error")
        self._pass_on(work.screen(point_id, Landing(Timed(row, started, work.now - started), cause)))

    def _settle(self, *, has_more: bool) -> None:
        work, dispatcher = self._work, self._work.dispatcher
        self._pass_on(dispatcher.review(has_more=has_more))
        while dispatcher.needs_witness:
            if (best := work.best_x) is None:
                self._pass_on(dispatcher.acquit())
            else:
                self._evaluate(WITNESS, best)

    def _pass_on(self, landings: dict[int, Landing]) -> None:
        for point_id, (answer, cause) in landings.items():
            self._work.record(point_id, answer, journalled=False)
            if cause:
                self._work.warn(self._work.note_failure(point_id, cause))

    def _answer(self, x: Array) -> Array:
        function, reader = self._function, self._work.reader
        f = function.evaluate(x)
        if function.gradient and reader.problem.options.gradient:
            return reader.read({"f": f, "gradient": function.gradient(x)})
        is_plain = isinstance(f, float) and reader.problem.answer_size == 1 and not reader.problem.fit
        return np.array([f]) if is_plain else reader.read(f)
