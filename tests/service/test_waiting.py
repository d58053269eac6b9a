"""How long points took, which are still out, and what a job says while it waits. Time is moved on in the store."""

import asyncio
import time

import pytest

from tests.support.processes import eventually
from vf04.jobs.waiting import Waiting
from vf04.store.keys import key

PULLED = {"objective": {"type": "external"}, "x0": [-1.2, 1]}


def let_pass(service, job_id, seconds):
    store, ms = service.store, 1000 * seconds
    for part in ("out", "due"):
        for point_id in store.zrange(key(part, job_id), 0, -1):
            store.zincrby(key(part, job_id), -ms, point_id)
    for field in ("heard_at", "running_since"):
        store.hincrby(key("job", job_id), field, -ms)


def states(service, job_id):
    return {span["id"]: span["state"] for span in service.get(f"/v1/jobs/{job_id}/timeline")["spans"]}


def test_a_pulled_point_is_timed_from_ask_to_tell_and_named_when_it_is_late(service):
    job_id, began = service.submit(PULLED), time.time()
    ids = [point["id"] for point in service.act(job_id, "ask", count=100, wait=30)["points"]]
    let_pass(service, job_id, 100)
    assert "Point 1 has been out for" in service.job(job_id)["notice"]  # and nobody has been heard from
    service.act(job_id, "tell", answers=[{"id": i, "f": None if i == 3 else 1} for i in ids if i != 2])
    assert service.job(job_id)["notice"] is None
    assert states(service, job_id) == dict.fromkeys(ids, "answered") | {2: "out", 3: "undefined"}

    let_pass(service, job_id, 1000)
    notice = service.job(job_id)["notice"]
    assert notice.startswith("Point 2 has been out for 18 min, where others took about 10")
    assert "`asynchronous`" in notice
    assert [job["notice"][:7] for job in service.get("/v1/jobs")["jobs"] if job["id"] == job_id] == ["Point 2"]

    service.act(job_id, "tell", answers=[{"id": 2, "f": 1}])
    service.act(job_id, "ask", wait=30)
    first, second, *_ = service.evaluations(job_id)
    assert began - 100 <= first["started"] <= first["started"] + first["duration"] <= time.time()
    assert 100 <= first["duration"] < 1100 <= second["duration"]
    assert service.job(job_id)["notice"] is None
    advice = [event for event in service.events(job_id) if "`asynchronous`" in event.get("message", "")]
    assert len(advice) == 1


def test_a_job_says_that_its_last_evaluator_has_left(service):
    job_id = service.submit(PULLED)
    service.act(job_id, "ask", wait=30, lease=15)
    assert service.job(job_id)["notice"] is None
    let_pass(service, job_id, 200)
    notice = service.job(job_id)["notice"]
    assert "No evaluator has asked for points for 3 min, and point 1 went out 3 min ago" in notice
    assert f"vf04 evaluate {job_id}" in notice
    assert states(service, job_id) == {1: "abandoned"}
    service.act(job_id, "ask")
    assert service.job(job_id)["notice"] is None


def test_a_callbacks_requests_are_timed_and_a_hung_one_is_named(service, objective):
    released = asyncio.Event()
    objective.delay, objective.interfere = 0.02, lambda call: released.wait() if call.ids == [2] else None
    job_id = service.submit(objective.spec())
    eventually(lambda: [i for i, state in states(service, job_id).items() if state == "out"] == [2])
    assert all(row["duration"] >= 0.02 for row in service.evaluations(job_id))
    let_pass(service, job_id, 600)
    assert "Point 2 has been out for 10 min" in (notice := service.job(job_id)["notice"])
    assert "times out in 50 min" in notice
    assert service.act(job_id, "cancel")["notice"] is None
    assert "out" not in states(service, job_id).values()


def test_only_uneven_times_earn_the_advice_and_only_once():
    def advice(durations, starts=(0, 0, 0, 0), width=4):
        waiting = Waiting()
        return [said for _ in range(50) if (said := waiting.add_round(starts, durations, width))]

    assert len(advice([1, 1, 1, 9])) == 1
    assert advice([9, 10, 10, 11]) == advice([0.001, 0.001, 0.001, 0.04]) == []
    assert advice([1, 1, 1, 9], starts=[0, 1, 2, 3], width=1) == []


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_job_whose_every_request_hangs_says_what_frees_it_and_that_works(service, objective, asynchronous):
    never, hanging = asyncio.Event(), {1} if not asynchronous else {4, 5}
    objective.interfere = lambda call: never.wait() if call.ids[0] in hanging else None
    options = {"asynchronous": asynchronous, "max_evaluations": 12}
    job_id = service.submit(objective.spec(options=options, concurrency=len(hanging)))
    eventually(lambda: {i for i, state in states(service, job_id).items() if state == "out"} == hanging)
    let_pass(service, job_id, 60)
    assert "stands still" in (notice := service.job(job_id)["notice"])
    assert "`timeout`" in notice
    if asynchronous:
        service.act(job_id, "tell", answers=[{"id": point_id, "f": None} for point_id in hanging])
    else:
        hanging.clear()
        service.act(job_id, "resume", objective={"timeout": 1.5})
    assert service.ended(job_id)["result"]["reason"] == "max_evaluations"
