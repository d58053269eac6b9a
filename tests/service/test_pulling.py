import asyncio
import time

import numpy as np
import pytest
from aiohttp import web

from tests.support.objective import rosenbrock
from tests.support.processes import ENDED, eventually
from tests.support.reference import undisturbed


def external(options=None, **settings):
    return {"objective": {"type": "external", **settings}, "x0": [-1.2, 1], "options": options or {}}


def answers(points):
    return [{"id": point["id"], "f": rosenbrock(np.array(point["x"]))} for point in points]


def test_an_unanswered_point_is_handed_out_again_after_its_lease(service):
    job_id = service.submit(external(lease=0.5))
    points = service.act(job_id, "ask", count=1000, wait=30)["points"]
    assert service.act(job_id, "tell", answers=answers(points[1:]))["accepted"] == len(points) - 1
    assert service.act(job_id, "ask", count=1000, wait=30)["points"] == points[:1]


def test_a_lease_can_be_renewed_or_given_back(service):
    job_id = service.submit(external())
    first, second, *_ = points = service.act(job_id, "ask", count=1000, wait=30, lease=0)["points"]
    service.act(job_id, "ask", count=0, renew=[point["id"] for point in points])
    assert service.act(job_id, "ask", count=1000) == {"state": "running", "points": []}
    service.act(job_id, "ask", count=0, renew=[second["id"]], lease=0)
    assert service.act(job_id, "ask", count=1000)["points"] == [second] != [first]


def test_the_first_answer_stands_and_a_bad_one_costs_no_other(service):
    job_id = service.submit(external())
    service.act(job_id, "ask", count=3, wait=30)
    told = [{"id": 1, "f": "1.5D+01"}, {"id": 2, "f": "1,5"}, {"id": 3, "f": None, "error": "mesh folded"}]
    refusal = service.request("POST", f"/v1/jobs/{job_id}/tell", json={"answers": told})
    assert (refusal.status_code, refusal.json()["detail"][:10]) == (422, "answers[1]")
    assert service.act(job_id, "tell", answers=[{"id": 1, "f": 99}])["accepted"] == 0
    assert [(row["id"], row["f"]) for row in service.evaluations(job_id)] == [(1, 15), (3, None)]
    assert "mesh folded" in service.events(job_id)[-1]["message"]
    unknown = service.request("POST", f"/v1/jobs/{job_id}/tell", json={"answers": [{"id": 10**6, "f": 1}]})
    assert (unknown.status_code, "1000000" in unknown.text) == (422, True)


@pytest.mark.parametrize("action", ["pause", "cancel"])
def test_a_stopped_job_hands_out_nothing_but_keeps_late_answers(service, action):
    job_id = service.submit(external())
    points = service.act(job_id, "ask", count=1, wait=30)["points"]
    service.act(job_id, action)
    assert service.act(job_id, "ask", count=5)["points"] == []
    assert service.act(job_id, "tell", answers=answers(points))["accepted"] == 1
    service.act(job_id, "resume")
    assert service.act(job_id, "ask", count=1, wait=30)["points"][0]["id"] == 2


def test_points_that_were_out_when_the_budget_was_lowered_are_kept(service):
    job_id = service.submit(external())
    points = service.act(job_id, "ask", count=3, wait=30)["points"]
    service.act(job_id, "tell", answers=answers(points[:1]))
    service.act(job_id, "resume", options={"max_evaluations": 1})
    assert service.ended(job_id)["result"]["reason"] == "max_evaluations"
    assert [service.act(job_id, "tell", answers=answers(points))["accepted"] for _ in range(2)] == [2, 0]
    assert len(service.evaluations(job_id)) == 3


def test_when_time_is_up_only_the_points_that_are_out_are_waited_for(service):
    job_id = service.submit(external({"max_seconds": 2}))
    points = service.act(job_id, "ask", count=2, wait=30)["points"]
    time.sleep(2.1)
    assert service.act(job_id, "ask", count=5) == {"state": "running", "points": []}
    service.act(job_id, "tell", answers=answers(points))
    result = service.ended(job_id)["result"]
    assert (result["reason"], result["evaluations"]) == ("max_seconds", 2)


def test_only_an_external_job_hands_out_points(service):
    job_id = service.submit({"objective": {"type": "builtin", "name": "wood"}})
    assert service.request("POST", f"/v1/jobs/{job_id}/ask").status_code == 409
    assert service.request("POST", f"/v1/jobs/{job_id}/tell", json={"answers": []}).status_code == 409


def test_a_callback_may_answer_202_and_tell_later(service, objective):
    objective.interfere = lambda call: web.Response(status=202) if call.ids[0] % 3 else None
    spec = objective.spec(concurrency=2, options={"width": 16})
    job_id, seen = service.submit(spec), 0

    def tell_what_was_promised():
        nonlocal seen
        calls = objective.calls[seen:]
        seen += len(calls)
        service.act(job_id, "tell", answers=answers(call.body for call in calls if call.ids[0] % 3))
        return service.job(job_id)["state"] in ENDED

    eventually(tell_what_was_promised)
    assert service.job(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert objective.asked_twice(job_id) == set()


def test_a_promise_that_is_not_kept_is_a_timeout(service, objective):
    objective.interfere = lambda call: web.Response(status=202) if call.ids == [12] else None
    job = service.run(objective.spec(timeout=1, retries=1))
    assert (job["state"], objective.asked(job["id"])[12]) == ("finished", 2)
    assert any("Point 12" in event.get("message", "") for event in service.events(job["id"]))


def test_a_tell_that_comes_while_the_worker_is_still_sending_is_not_lost(service, objective):
    async def queue_slowly(call):
        await asyncio.to_thread(service.act, call.body["job_id"], "tell", answers=answers([call.body]))
        await asyncio.sleep(0.3)
        return web.Response(status=202)

    objective.interfere = queue_slowly
    spec = objective.spec([-1.2, 1] * 4, {"width": 16, "max_evaluations": 8}, concurrency=1, timeout=1.5, retries=0)
    job = service.run(spec)
    assert (job["result"], objective.asked_twice(job["id"])) == (undisturbed(spec, rosenbrock), set())


def test_a_part_of_a_batch_shows_in_progress_and_an_undefined_start_fails_at_once(service):
    job_id, doomed = service.submit(external()), service.submit(external())
    for each in (job_id, doomed):
        service.act(each, "ask", count=2, wait=30)
    refusal = service.request("POST", f"/v1/jobs/{job_id}/tell", json={"answers": [{"id": 2}, 7, {"id": 1, "f": 3}]})
    assert refusal.json()["detail"] == 'answers[0]: it has neither "f" nor "error". The good answers were kept'
    eventually(lambda: service.job(job_id)["progress"]["f"] == 3)
    service.act(doomed, "tell", answers=[{"id": 1, "error": "no licence"}])
    assert "undefined at x0" in service.ended(doomed)["error"]
