"""A container's health check: exits with 0 if the store has lately heard from a worker on this host."""

import asyncio
import sys

from vf04.processes import is_on_this_host
from vf04.settings import Settings
from vf04.store.connection import Store
from vf04.store.scheduler import Scheduler


async def is_healthy(settings: Settings) -> bool:
    store = Store(settings.redis or "")
    try:
        _, workers = await Scheduler(store, settings.lease_seconds).census()
    finally:
        await store.close()
    return any(map(is_on_this_host, workers))


if __name__ == "__main__":
    sys.exit(0 if asyncio.run(is_healthy(Settings())) else "no worker on this host is alive")
