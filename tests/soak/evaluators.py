"""The soak's objective, in each way that it is reached, and the audit of what it is asked."""

import asyncio
import math
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import redis
from aiohttp import web

from tests.support.objective import Objective, as_array, rosenbrock
from vf04.store.keys import key

EVALUATION_SECONDS = 0.5  # so that several jobs are under way at each fault
_CROSSING_SECONDS = 5  # a tell this recent may have crossed the request on its way


class Auditor:
    """Looks in the store, as each point is asked for, to see whether it has an answer there already."""

    def __init__(self):
        self.victim = None
        self.asked, self.checked, self.paid_twice, self.told_at = Counter(), 0, [], {}

    def note(self, job_id, ids):
        self.asked.update((job_id, point_id) for point_id in ids)
        with suppress(redis.RedisError):
            reads = self.victim.store.pipeline().hget(key("job", job_id), "first_id")
            for part in ("journal", "answers", "issued"):
                reads.hmget(key(part, job_id), ids)
            first_id, *parts = reads.execute()
            known = [
                (job_id, i)
                for i, journalled, single, issued in zip(ids, *parts, strict=True)
                if journalled or single or (issued is None and i < int(first_id))  # or else in a closed batch
            ]
            long_ago = time.monotonic() - _CROSSING_SECONDS
            self.paid_twice += [point for point in known if self.told_at.get(point, -math.inf) < long_ago]
            self.checked += len(ids)

    def tell(self, job_id, points):
        answers = [{"id": point_id, "f": rosenbrock(x)} for point_id, x in points.items()]

        def attempt():
            self.told_at |= {(job_id, point_id): time.monotonic() for point_id in points}
            return self.victim.try_to("POST", f"/v1/jobs/{job_id}/tell", json={"answers": answers})

        self.victim.keep_trying(attempt)


class Server(Objective):
    """A job's `context` says whether it answers 202, and whether it turns some first tries away with 503."""

    def __init__(self, auditor, random):
        super().__init__(interfere=self._answer)
        self.is_busy, self.statuses = False, Counter()
        self._auditor, self._random, self._tellers = auditor, random, ThreadPoolExecutor(256)
        self._tells = []

    def finish_telling(self):
        for tell in self._tells:
            tell.result()

    async def _answer(self, call):
        job_id, manner = call.body["job_id"], call.body["context"]
        self._auditor.note(job_id, call.ids)
        is_first_try = self._auditor.asked[job_id, call.ids[0]] == 1
        if self.is_busy or (manner == "503" and is_first_try and call.ids[0] % 5 == 0):
            self.statuses[503] += 1
            return web.Response(status=503)
        if manner == "202":
            self.statuses[202] += 1
            self._tells.append(self._tellers.submit(self._tell_later, job_id, call))
            return web.Response(status=202)
        self.statuses[200] += 1
        return await asyncio.sleep(self._seconds())

    def _tell_later(self, job_id, call):
        time.sleep(self._seconds())
        self._auditor.tell(job_id, dict(zip(call.ids, call.points, strict=True)))

    def _seconds(self):
        return EVALUATION_SECONDS * self._random.uniform(0.3, 1.3)  # so that answers come out of order


def pull(auditor, job_id, done):
    while not done:
        handed = auditor.victim.insist("POST", f"/v1/jobs/{job_id}/ask", json={"count": 8, "wait": 1})
        if handed["state"] == "finished":
            return
        if points := {point["id"]: as_array(point["x"]) for point in handed["points"]}:
            auditor.note(job_id, list(points))
            time.sleep(EVALUATION_SECONDS)
            auditor.tell(job_id, points)
