"""What an ended job can give to a new one: its best point, and what it has learnt of f's shape."""

import asyncio
from typing import NamedTuple

from vf04.jobs.shape import Point
from vf04.jobs.states import ENDED
from vf04.solver import WarmStart
from vf04.store.snapshot import Snapshot
from vf04_service.context import Service


class Earlier(NamedTuple):
    x: Point
    names: tuple[str, ...]
    learnt: WarmStart

    def carried_to(self, names: tuple[str, ...]) -> WarmStart:
        if not set(names) & set(self.names):
            theirs = ", ".join(self.names[:5]) + ", …" * (len(self.names) > 5)
            raise ValueError(f"warm_start: variables are matched by name, and x0 has none of that job's ({theirs})")
        return self.learnt.carried(self.names, names)


async def read_earlier(service: Service, owner: str, job_id: str) -> Earlier:
    """Raises ValueError, with the cause. Another owner's job is told apart from a missing one by nothing."""
    status = await service.jobs.status(job_id) if job_id.isalnum() else None
    snapshot = await Snapshot.read(service.store, job_id) if status and status.owner == owner else None
    if status is None or snapshot is None:
        raise ValueError("there is no such job")
    if status.state not in ENDED:
        raise ValueError(f"job {job_id} is {status.state}; wait for it to end, or cancel it")
    run = await asyncio.to_thread(snapshot.restore)
    if (x := run.progress.x) is None:
        raise ValueError(f"job {job_id} has no point with a value to start from")
    return Earlier(snapshot.spec.shape.dress(x), snapshot.problem.names, run.warm_start)
