"""A callback's requests and replies."""

import hashlib
from collections.abc import Mapping
from functools import partial
from typing import Any

from vf04.jobs.objectives import Callback
from vf04.jobs.text import JsonLimits
from vf04.solver import Array
from vf04_worker.evaluators.protocol import read_reply
from vf04_worker.http import Endpoint, Reply
from vf04_worker.work import Work


class CallbackProtocol:
    def __init__(self, work: Work, objective: Callback, endpoint: Endpoint) -> None:
        self.batch_size = objective.batch_size or 1
        self._work, self._objective, self._endpoint = work, objective, endpoint
        whole = [i for i, values in work.shape.choices.items() if all(isinstance(value, int) for value in values)]
        self._integers = sorted({*work.shape.integers, *whole})

    async def request(self, points: Mapping[int, Array]) -> list[Array] | None:
        work, ids = self._work, list(points)
        xs = [work.shape.dress(x) for x in points.values()]
        asked = {"ids": ids, "points": xs} if self._objective.batch_size else {"id": ids[0], "x": xs[0]}
        body = {"job_id": work.lease.job_id, **asked, "context": self._objective.context}
        if integers := self._integers:  # many languages read 3 and 3.0 alike
            body["integers"] = [work.shape.names[i] for i in integers] if work.shape.named else integers

        def read(reply: Reply) -> list[Array] | None:
            if reply.status == 202:
                return None
            return read_reply(self._endpoint, reply, self._limits(len(ids)), partial(self._answers, count=len(ids)))

        return await self._endpoint.send(body, _message_id(work.lease.job_id, ids), self._objective.timeout, read)

    def _limits(self, count: int) -> JsonLimits:
        """A Jacobian is a list for each output, which is more than any other JSON needs."""
        problem, settings = self._work.run.problem, self._work.settings
        if not (problem.fit and problem.options.gradient):
            return settings.json_limits
        rows = settings.max_outputs if problem.fit.data is None else len(problem.fit.data)
        return JsonLimits(settings.max_nesting, settings.max_containers + count * rows)

    def _answers(self, reply: Any, count: int) -> list[Array]:
        read = self._work.read
        if not self._objective.batch_size:
            return [read(reply)]
        values = reply.get("values") if isinstance(reply, dict) else reply
        is_bare = not isinstance(values, list) or (len(values) > 1 and self._work.run.problem.fit)
        if count == 1 and isinstance(reply, dict) and "values" in reply and is_bare:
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
