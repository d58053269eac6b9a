"""One slice of a job: evaluate the batch, step, commit, and again, until the job ends, waits or gives way."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from vf04.jobs.objectives import External, secret_warning
from vf04.settings import Settings
from vf04.store.connection import Store, patiently
from vf04.store.lease import Lease, LeaseLostError
from vf04.store.snapshot import Snapshot
from vf04_worker.evaluators import Evaluator, open_evaluator
from vf04_worker.work import SMALL, HandBack, JobFailedError, Work, compute

log = logging.getLogger(__name__)

MAX_DEATHS = 4  # in a row, with no new answer between them
_WATCH_SECONDS = 0.5
_QUICK_REPLAY_BYTES = 2**10  # a round or two


async def run_slice(
    store: Store, lease: Lease, settings: Settings, *, leaving: Callable[[], bool], slot_is_wanted: Callable[[], bool]
) -> None:
    work = None
    try:
        if (snapshot := await patiently(lambda: Snapshot.read(store, lease.job_id))) is None:
            return
        lease.revision, lease.commits = snapshot.revision, snapshot.commits
        if snapshot.deaths:
            log.warning("taken over from a worker that died: %s", snapshot.death)
        if snapshot.deaths > MAX_DEATHS:
            raise JobFailedError(
                f"The job's worker died {snapshot.deaths} times in a row with no new answer between, at last with no "
                f"other job in its process: {snapshot.death}. Mend the cause, then resume."
            )
        take_up = partial(Work, lease, snapshot, settings, leaving=leaving, slot_is_wanted=slot_is_wanted)
        work = await compute(len(snapshot.steps) > _QUICK_REPLAY_BYTES or _is_large(snapshot), take_up)
        if (snapshot.checkpoint is None or snapshot.resumed) and (
            warning := secret_warning(work.spec.objective.secret)
        ):
            work.warn(warning)
        is_stored = snapshot.checkpoint is not None and not (snapshot.revision or snapshot.resumed)
        del snapshot, take_up  # their copy of the checkpoint may be large
        async with open_evaluator(work) as evaluator:
            await _watch(work, asyncio.create_task(_drive(work, evaluator, is_stored)))
    except LeaseLostError:
        raise
    except HandBack:
        await lease.hand_back(work.progress if work else None, leaving=leaving())
    except JobFailedError as error:
        await _fail(lease, work, str(error))
    except Exception as error:
        log.exception("the worker could not go on")
        await _fail(lease, None, f"The worker could not go on: {type(error).__name__}: {error}")


def _is_large(snapshot: Snapshot) -> bool:
    return bool(snapshot.spec.fit) or len(snapshot.spec.x0) ** 2 + len(snapshot.checkpoint or b"") // 8 >= SMALL


async def _watch(work: Work, driving: asyncio.Task[None]) -> None:
    """Keeps the store told of the requests that are out, until the slice is over."""
    lease = work.lease
    try:
        while not (await asyncio.wait([driving], timeout=_WATCH_SECONDS))[0]:
            await lease.show_flights()
            await work.cut_requests()
            # A changed spec is taken up once the requests have landed. A hung one is why `asynchronous` is turned on.
            only_late = 0 < len(work.late_flights()) == len(lease.flights)
            if lease.order == "drain" and only_late and await lease.is_now_asynchronous():
                raise HandBack
        await driving
    finally:
        if driving.cancel():
            await asyncio.wait([driving])


async def _drive(work: Work, evaluator: Evaluator, is_stored: bool) -> None:
    run = work.run
    if not is_stored and not work.undefined_at_the_start():
        await work.commit()  # the journal knows points only by id, so they are stored before they are sent
    while run.outcome is None:
        if work.is_called_off and not evaluator.is_busy:
            raise HandBack
        if not work.is_ready:
            await evaluator.evaluate()
        if work.handouts:
            await work.catch_up(list(work.handouts))
        if undefined := work.undefined_at_the_start():
            return await _fail_at_the_start(work, undefined)
        if work.is_ready:
            await work.step()
        elif run.outcome is None and not evaluator.is_busy and await _stop_short(work):
            return None
        if run.outcome is None and work.should_yield and not evaluator.is_busy:
            raise HandBack
    return await _finish(work)


async def _stop_short(work: Work) -> bool:
    """Some points have no answer yet. Gives up the lease if time is up, or if they are all to arrive by `tell`."""
    if work.is_called_off:
        return False
    ids, now = work.awaited(), work.lease.now_ms
    out_for = {i: (due - now) / 1000 for i, due in work.due_ms.items() if due > now}
    is_pulled = isinstance(work.spec.objective, External)
    if work.seconds_left <= 0:
        if not (left := [out_for[i] for i in ids if i in out_for]):
            await _finish(work)
            return True
        wake_in: float | None = max(left)
    elif is_pulled:
        waits = [work.spec.options.max_seconds and work.seconds_left, work.is_asynchronous and work.until_copies_pay()]
        wake_in = min(filter(None, waits), default=None)
    elif out_for and not (work.should_yield if work.is_asynchronous else set(ids) - out_for.keys()):
        ids, wake_in = list(out_for), min(out_for.values())
    else:
        return False
    on_demand = is_pulled and work.is_asynchronous and work.seconds_left > 0
    await work.settle_down()
    await work.lease.park(ids, work.progress, offer=is_pulled, on_demand=on_demand, wake_in=wake_in)
    return True


async def _finish(work: Work) -> None:
    await work.lease.finish(result := await work.result())
    log.info("finished, %s, after %d evaluations", result.reason, result.evaluations)


async def _fail_at_the_start(work: Work, undefined: Sequence[int]) -> None:
    cause = f" ({why})" if (why := work.start_failure or work.why_undefined) else ""
    error = f"The objective is undefined at x0{cause}. Mend it and resume, or start from another point."
    if is_global := work.spec.options.global_search:
        error = f"The objective is undefined at all of the first {len(undefined)} points{cause}. Mend it and resume."
    await work.lease.fail(error, work.progress, forget=undefined, restart=is_global and work.is_asynchronous)
    log.warning("failed: %s", error)


async def _fail(lease: Lease, work: Work | None, error: str) -> None:
    await lease.fail(error, work.progress if work else None)
    log.warning("failed: %s", error)
