"""A callback's requests and replies."""

import hashlib
from collections.abc import Mapping
from functools import partial
from typing import Any

from vf04.jobs.objectives import Callback
from vf04.solver import Array
from vf04_worker.evaluators.protocol import read_reply
from vf04_worker.http import Endpoint, Reply
from vf04_worker.work import Work


class CallbackProtocol:
    def __init__(self, work: Work, objective: Callback, endpoint: Endpoint) -> None:
        self.batch_size = objective.batch_size or 1
        self._work, self._objective, self._endpoint = work, objective, endpoint

    async def request(self, points: Mapping[int, Array]) -> list[Array] | None:
        work, ids = self._work, list(points)
        xs = [work.shape.dress(x) for x in points.values()]
        asked = {"ids": ids, "points": xs} if self._objective.batch_size else {"id": ids[0], "x": xs[0]}
        body = {"job_id": work.lease.job_id, **asked, "context": self._objective.context}

        def read(reply: Reply) -> list[Array] | None:
            if reply.status == 202:
                return None
            return read_reply(self._endpoint, reply, work.settings.json_limits, partial(self._answers, count=len(ids)))

        return await self._endpoint.send(body, _message_id(work.lease.job_id, ids), self._objective.timeout, read)

    def _answers(self, reply: Any, count: int) -> list[Array]:
        read = self._work.reader.read
        if not self._objective.batch_size:
            return [read(reply)]
        values = reply.get("values") if isinstance(reply, dict) else reply
        if count == 1 and isinstance(reply, dict) and "values" in reply and not isinstance(values, list):
            values = [values]  # R and MATLAB write a list of one as its entry
        if not isinstance(values, list):
            raise ValueError('with batch_size set, expected {"values": […]}')
        if len(values) != count:
            raise ValueError(f"it has {len(values)} values for {count} points")
        return [read(value) for value in values]


def _message_id(job_id: str, ids: list[int]) -> str:
    """The same for the same points, whoever sends them and however often."""
    points = str(ids[0]) if len(ids) == 1 else hashlib.sha256(repr(ids).encode()).hexdigest()[:16]
    return f"msg_{job_id}_{points}"
