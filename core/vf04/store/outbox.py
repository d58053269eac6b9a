"""Notifications that are still owed. Each is sent at least once, whichever worker dies."""

from vf04.store.connection import Store

SEND_SECONDS = 20  # Standard Webhooks advises 15 to 30
_DELAYS = (5, 10, 30, 120, 600, 3600, 14400, 57600)  # after each attempt that fails; in all, about a day
_DELAYS_MS = [1000 * delay for delay in _DELAYS]


async def take_due(store: Store) -> list[str]:
    """No other worker takes them while an attempt may last."""
    taken = await store.run("outbox", delays_ms=_DELAYS_MS, attempt_ms=1000 * SEND_SECONDS)
    return [job_id.decode() for job_id in taken]


async def settle(store: Store, job_id: str, run: int) -> None:
    """It has arrived, or is not wanted."""
    await store.run("notified", id=job_id, run=run)


async def postpone(store: Store, job_id: str, run: int, at_least: float) -> None:
    """An attempt has failed. The next comes after the usual delay, or after these seconds if that is later."""
    await store.run("notified", id=job_id, run=run, delays_ms=_DELAYS_MS, at_least_ms=round(1000 * at_least))
