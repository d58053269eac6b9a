"""One slice of a job: evaluate the batch, step, commit, and again, until the job ends, waits or gives way."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from vf04.jobs.objectives import External
from vf04.settings import Settings
from vf04.solver import Outcome
from vf04.store.connection import Store, patiently
from vf04.store.lease import Lease, LeaseLostError
from vf04.store.snapshot import Snapshot
from vf04_worker.evaluators import Evaluator, open_evaluator
from vf04_worker.work import HandBack, JobFailedError, Work

T = TypeVar("T")
log = logging.getLogger(__name__)

MAX_DEATHS = 4  # in a row, with no new answer between them
# Below this many numbers in S and a batch, the solver's step is quicker than handing it to a thread.
_SMALL = 50_000


async def run_slice(
    store: Store, lease: Lease, settings: Settings, *, leaving: Callable[[], bool], slot_is_wanted: Callable[[], bool]
) -> None:
    work = None
    try:
        if (snapshot := await patiently(lambda: Snapshot.read(store, lease.job_id))) is None:
            return
        lease.revision = snapshot.revision
        if snapshot.deaths:
            log.warning("taken over from a worker that died: %s", snapshot.death)
        if snapshot.deaths > MAX_DEATHS:
            raise JobFailedError(
                f"The job's worker died {snapshot.deaths} times in a row with no new answer between, at last with no "
                f"other job in its process: {snapshot.death}. Mend the cause, then resume."
            )
        take_up = partial(Work, lease, snapshot, settings, leaving=leaving, slot_is_wanted=slot_is_wanted)
        work = await _compute(len(snapshot.spec.x0) ** 2, take_up)
        is_stored = snapshot.checkpoint is not None and not (snapshot.revision or snapshot.resumed)
        del snapshot, take_up  # their copy of the checkpoint may be large
        async with open_evaluator(work) as evaluator:
            await _drive(work, evaluator, is_stored)
    except LeaseLostError:
        raise
    except HandBack:
        await lease.hand_back(work.progress if work else None, leaving=leaving())
    except JobFailedError as error:
        await _fail(lease, work, str(error))
    except Exception as error:
        log.exception("the worker could not go on")
        await _fail(lease, None, f"The worker could not go on: {type(error).__name__}: {error}")


async def _drive(work: Work, evaluator: Evaluator, is_stored: bool) -> None:
    run = work.run
    if not is_stored:
        await _commit(work)  # the journal knows points only by id, so they are stored before they are sent
    while run.outcome is None:
        if work.is_called_off:
            raise HandBack
        if run.unanswered():
            await evaluator.evaluate()
        if work.handouts and (promised := run.unanswered()):
            await work.catch_up(promised)
        if undefined := work.undefined_at_the_start():
            cause = f" ({work.start_failure})" if work.start_failure else ""
            error = f"The objective is undefined at x0{cause}. Mend it and resume, or start from another point."
            return await _fail(work.lease, work, error, forget=undefined)
        if not run.unanswered() and run.outcome is None:
            await _compute(_size(work), work.advance)
            await _commit(work)
        elif run.outcome is None and await _stop_short(work):
            return None
        if run.outcome is None and work.should_yield:
            raise HandBack
    return await _finish(work, run.outcome)


async def _stop_short(work: Work) -> bool:
    """Some points have no answer yet. Gives up the lease if time is up, or if they are all to arrive by `tell`."""
    if work.is_called_off:
        return False
    ids, now = work.run.unanswered(), work.lease.now_ms
    out_for = [(work.due_ms[i] - now) / 1000 for i in ids if work.due_ms.get(i, 0) > now]
    is_pulled = isinstance(work.spec.objective, External)
    if work.seconds_left <= 0:
        if not out_for:
            await _finish(work, work.run.conclude("max_seconds"))
            return True
        wake_in: float | None = max(out_for)
    elif is_pulled:
        wake_in = work.spec.options.max_seconds and work.seconds_left
    elif len(out_for) == len(ids):
        wake_in = min(out_for)
    else:
        return False
    await work.lease.park(ids, work.progress, offer=is_pulled, wake_in=wake_in)
    return True


async def _commit(work: Work) -> None:
    await work.lease.commit(await _compute(_size(work), work.checkpoint))


async def _finish(work: Work, outcome: Outcome) -> None:
    await work.lease.finish(await _compute(_size(work), lambda: work.result(outcome)))
    log.info("finished, %s, after %d evaluations", outcome.reason, outcome.progress.evaluations)


async def _fail(lease: Lease, work: Work | None, error: str, forget: Sequence[int] = ()) -> None:
    await lease.fail(error, work.progress if work else None, forget=forget)
    log.warning("failed: %s", error)


def _size(work: Work) -> int:
    points = work.run.batch.points
    return int(points.size + points.shape[1] ** 2)


async def _compute(size: int, step: Callable[[], T]) -> T:
    """Long sums go to a thread, so that the worker's other jobs and its heartbeat go on."""
    return step() if size < _SMALL else await asyncio.to_thread(step)
