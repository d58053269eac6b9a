"""Asynchronous jobs, through the evaluators that send."""

import asyncio
import re
from collections import Counter
from random import Random

import pytest
from aiohttp import web

from tests.support.objective import Objective, rosenbrock
from tests.support.processes import eventually
from tests.support.reference import assert_orderly

ASYNCHRONOUS = {"asynchronous": True}
WAYS = {"callback": {"concurrency": 8}, "batches": {"concurrency": 4, "batch_size": 2}, "202": {"concurrency": 8}}


class Cluster(Objective):
    """Its machines work on whether or not anyone still waits. A point in `held` takes until it is taken out."""

    def __init__(self, api, way="callback", held=()):
        super().__init__(interfere=self._take)
        self.held, self.busy, self.most_busy = set(held), 0, 0
        self._api, self._way, self._random, self._runs = api, way, Random(1), []

    def submit(self, options=None, **settings):
        return self._api.submit(self.spec(options=ASYNCHRONOUS | (options or {}), **WAYS[self._way] | settings))

    async def _take(self, call):
        self.busy += 1
        self.most_busy = max(self.most_busy, self.busy)
        self._runs.append(run := asyncio.create_task(self._run(call)))
        return web.Response(status=202) if self._way == "202" else await asyncio.shield(run)

    async def _run(self, call):
        await asyncio.sleep(0.003 * self._random.lognormvariate(0, 1))
        while self.held.intersection(call.ids):
            await asyncio.sleep(0.02)
        self.busy -= 1
        if self._way == "202":
            answers = [{"id": call.ids[0], "f": rosenbrock(call.points[0])}]
            await asyncio.to_thread(self._api.act, call.body["job_id"], "tell", answers=answers)

    def __exit__(self, *_):
        self.held.clear()
        eventually(lambda: all(run.done() for run in self._runs))
        super().__exit__()


def answered(service, job_id):
    return {row["id"]: row for row in service.evaluations(job_id) if row["f"] is not None}


@pytest.mark.parametrize("way", WAYS)
def test_runs_that_hang_keep_their_machines_and_do_not_stop_the_search(service, own, way):
    cluster = own(Cluster(service, way, held={2, 30}))
    job = service.ended(cluster.submit({"f_target": 1}))
    assert job["result"]["f"] <= 1
    assert cluster.most_busy == WAYS[way]["concurrency"]
    assert cluster.asked_twice(job["id"]) == set()
    assert_orderly(events := service.events(job["id"]))
    assert "undefined" not in str(events)


@pytest.mark.parametrize("way", WAYS)
def test_a_late_answer_is_kept_with_its_duration(service, own, way):
    cluster = own(Cluster(service, way, held={3, *range(60, 200)}))
    job_id = cluster.submit()
    eventually(lambda: max(cluster.asked(job_id), default=0) >= 60)
    cluster.held.remove(3)
    rows = eventually(lambda: 3 in (rows := answered(service, job_id)) and rows)
    assert rows[3]["f"] == rosenbrock(next(call.points[call.ids.index(3)] for call in cluster.calls if 3 in call.ids))
    assert rows[3]["duration"] > rows[1]["duration"] > 0
    service.act(job_id, "cancel")


@pytest.mark.parametrize("way", WAYS)
def test_the_budget_counts_every_point_that_is_sent(service, own, way):
    cluster = own(Cluster(service, way))
    job = service.ended(cluster.submit({"max_evaluations": 45}))
    assert (job["result"]["reason"], job["result"]["evaluations"]) == ("max_evaluations", 45)
    assert cluster.asked(job["id"]) <= Counter(range(1, 46))  # one that is unwanted before it leaves is not sent


def test_a_request_that_hangs_does_not_outlast_the_time_limit(service, own):
    cluster = own(Cluster(service, held=range(20, 10**4)))
    assert service.ended(cluster.submit({"max_seconds": 1.5}), 30)["result"]["reason"] == "max_seconds"


def test_a_pause_lets_the_requests_land_and_sends_none_twice(service, own):
    cluster = own(Cluster(service, held=range(30, 200)))
    job_id = cluster.submit()
    eventually(lambda: max(cluster.asked(job_id), default=0) >= 30)
    service.act(job_id, "pause")
    cluster.held.clear()
    eventually(lambda: answered(service, job_id).keys() == cluster.asked(job_id).keys())
    service.act(job_id, "resume", options={"max_evaluations": 60})
    assert service.ended(job_id)["result"]["reason"] == "max_evaluations"
    assert (cluster.asked_twice(job_id), cluster.most_busy) == (set(), 8)


def test_an_outage_pauses_the_job_and_makes_no_point_undefined(service, objective):
    objective.interfere = lambda call: web.Response(status=503) if call.ids[0] > 25 else None
    job_id = service.submit(objective.spec(options=ASYNCHRONOUS, retries=0))
    assert "by itself" in service.in_state(job_id, "paused")["error"]
    objective.interfere = None
    assert service.ended(job_id)["result"]["success"]
    assert "undefined" not in str(service.events(job_id))


@pytest.mark.parametrize("status", [500, 503])
def test_a_point_that_always_fails_stops_nothing_and_no_other_is_blamed(service, own, status):
    objective, bad = own(Objective(lambda x: float((x[0] - 3) ** 2))), []

    def interfere(call):
        bad.extend(call.points[0] if call.ids == [2] else [])
        return web.Response(status=status) if call.points[0][0] in bad else None

    objective.interfere = interfere
    job = service.run(objective.spec([10], ASYNCHRONOUS, retries=0, concurrency=2))
    assert job["result"]["x"] == pytest.approx([3], abs=1e-5)
    named = re.findall(r"Point (\d+) is taken as undefined", str(service.events(job["id"])))
    assert {call.points[0][0] for call in objective.calls if str(call.ids[0]) in named} <= set(bad)
    assert 2 not in answered(service, job["id"])
    assert objective.peak <= 2


def test_a_refusal_fails_the_job_though_another_request_hangs(service, objective):
    async def interfere(call):
        await asyncio.sleep(600 * (call.ids == [2]))
        return web.Response(status=403) if call.ids[0] > 20 else None

    objective.interfere = interfere
    job = service.ended(service.submit(objective.spec(options=ASYNCHRONOUS)), 30)
    assert (job["state"], "403" in job["error"]) == ("failed", True)


def test_umbridge(service, model_server):
    objective = {"type": "umbridge", "url": model_server, "model": "forward"}
    job = service.run({"objective": objective, "x0": [-1.2, 1], "options": ASYNCHRONOUS})
    assert (job["result"]["success"], job["result"]["x"]) == (True, pytest.approx([1, 1], abs=1e-4))
    assert all(row["duration"] > 0 for row in answered(service, job["id"]).values())
