"""Notifications that are still owed. Each is sent at least once, whichever worker dies."""

from vf04.store.connection import Store

SEND_SECONDS = 5
# Between attempts. The first outlasts an attempt, so that two workers do not send at once; in all, about a day.
_DELAYS = (SEND_SECONDS + 1, 10, 30, 120, 600, 3600, 14400, 57600)


async def take_due(store: Store) -> list[str]:
    return [job_id.decode() for job_id in await store.run("outbox", delays_ms=[1000 * delay for delay in _DELAYS])]


async def mark_sent(store: Store, job_id: str, run: int) -> None:
    await store.run("notified", id=job_id, run=run)
