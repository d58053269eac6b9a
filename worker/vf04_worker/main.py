"""Running a worker in this process."""

import asyncio
import os
import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

from vf04 import logs
from vf04.processes import prepare_process, stop_event, when_parent_dies
from vf04.settings import Settings
from vf04.store.connection import Store, patiently
from vf04_worker.worker import Worker


def run(settings: Settings, worker_id: str, ticket: tuple[str, int] | None = None, *, is_child: bool) -> None:
    """Raises UnusableStoreError for a store that it must not touch."""
    logs.configure(settings.log_format)
    prepare_process()
    import_module("vf04_worker.evaluators.remote")  # now, so that no job waits for it
    threadpool_limits(1)  # BLAS sums in another order on more threads, and a takeover must give the same bits

    async def work() -> None:
        stop, store = stop_event(is_child=is_child), Store(settings.redis or "")
        if ticket:  # its job may be the cause, so this must count as one more death
            when_parent_dies(lambda: os._exit(1))
        checked = asyncio.create_task(patiently(store.check))
        await asyncio.wait([checked, asyncio.create_task(stop.wait())], return_when=asyncio.FIRST_COMPLETED)
        if checked.done():
            checked.result()
            await Worker(store, settings, worker_id, 0 if ticket else settings.slots).run(stop, ticket)
        sys.stdout.flush()
        os._exit(0)  # an ordinary exit would wait for any thread that is still inside an operator's function

    asyncio.run(work())
