from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp import web

from tests.support.objective import Objective, rosenbrock
from tests.support.processes import eventually
from tests.support.reference import assert_orderly, undisturbed

X0 = [-1.2, 1.0] * 2


def held_in_mid_batch(service, objective, spec):
    """Points 1 to 5 are answered, and two more are in flight."""
    objective.hold_from = 6
    job_id = service.submit(spec)
    eventually(lambda: len(service.evaluations(job_id)) == 5 and len(objective.asked(job_id)) == 7)
    return job_id


def test_cancel_keeps_the_best_point_and_resume_goes_on(service, objective):
    spec = objective.spec(X0, {"width": 16}, concurrency=2)
    job_id = held_in_mid_batch(service, objective, spec)
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda _: service.act(job_id, "cancel"), range(4)))
    best = min(service.evaluations(job_id), key=lambda row: row["f"])
    for job in replies:
        result = job["result"]
        assert (job["state"], result["reason"], result["success"]) == ("cancelled", "cancelled", False)
        assert (result["x"], result["f"], result["evaluations"]) == (best["x"], best["f"], 5)
    eventually(lambda: objective.in_flight == 0)
    assert service.request("POST", f"/v1/jobs/{job_id}/pause").status_code == 409

    objective.hold_from = None
    assert service.act(job_id, "resume")["run"] == 2
    assert service.ended(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert objective.asked_twice(job_id) == {6, 7}
    assert_orderly(service.events(job_id))


@pytest.mark.parametrize("lands_first", [True, False])
def test_pause_answers_at_once_and_keeps_the_points_in_flight(service, objective, lands_first):
    spec = objective.spec(X0, {"width": 16}, concurrency=2)
    job_id = held_in_mid_batch(service, objective, spec)
    assert service.act(job_id, "pause")["state"] == "paused"
    if lands_first:
        objective.hold_from = None
        eventually(lambda: service.job(job_id)["progress"]["evaluations"] == 7)
        assert (len(objective.calls), service.job(job_id)["state"]) == (7, "paused")
    service.act(job_id, "resume")
    objective.hold_from = None
    job = service.ended(job_id)
    assert (job["result"], job["run"]) == (undisturbed(spec, rosenbrock), 1)
    assert objective.asked_twice(job_id) == set()


def test_a_larger_budget_goes_on_to_the_same_end(service, objective):
    job = service.run(objective.spec(X0, {"max_evaluations": 37}))
    assert (job["result"]["reason"], len(objective.calls)) == ("max_evaluations", 37)
    service.act(job["id"], "resume", options={"max_evaluations": None})
    result = service.ended(job["id"])["result"]
    assert result == undisturbed(objective.spec(X0), rosenbrock)
    assert [row["id"] for row in service.evaluations(job["id"])] == list(range(1, result["evaluations"] + 1))
    assert objective.asked_twice(job["id"]) == set()
    assert_orderly(service.events(job["id"]))


def test_a_finer_tolerance_goes_on_and_keeps_every_evaluation(service, objective):
    job = service.run(objective.spec(options={"tolerance": 1e-2}))
    service.act(job["id"], "resume", options={"tolerance": 1e-14})
    result = service.ended(job["id"])["result"]
    assert result["f"] < job["result"]["f"]
    assert [row["id"] for row in service.evaluations(job["id"])] == list(range(1, result["evaluations"] + 1))


def test_a_job_that_a_spell_of_failures_has_stopped_goes_on_once_mended(service, objective):
    objective.interfere = lambda call: web.Response(status=500) if call.ids[0] > 40 else None
    stalled = service.run(objective.spec(retries=0))
    assert (stalled["state"], "500" in str(stalled["error"])) == ("failed", True)
    objective.interfere = None
    service.act(stalled["id"], "resume")
    result = service.ended(stalled["id"])["result"]
    assert (result["success"], result["f"] < 1e-10) == (True, True)
    assert [row["id"] for row in service.evaluations(stalled["id"])] == list(range(1, result["evaluations"] + 1))
    assert [point_id for point_id in objective.asked_twice(stalled["id"]) if 0 < point_id <= 40] == []


def test_a_new_token_mends_a_failed_job(service, objective):
    def expire(call):
        if call.ids[0] > 20 and call.request.headers["Authorization"] == "Bearer old-token":
            return web.Response(status=401, text="old-token has expired")
        return None

    objective.interfere = expire
    spec = objective.spec(headers={"Authorization": "Bearer old-token", "X-Team": "wings"})
    job = service.run(spec)
    assert (job["state"], job["result"], job["progress"]["evaluations"]) == ("failed", None, 20)
    assert "401" in job["error"]
    assert "has expired" in job["error"]
    assert "old-token" not in f"{job}{service.events(job['id'])}{service.log}"

    shown = job["spec"]["objective"]  # as a client would send it back, with its secrets hidden
    shown["headers"]["Authorization"] = "Bearer new-token"
    service.act(job["id"], "resume", objective=shown)
    assert service.ended(job["id"])["result"] == undisturbed(spec, rosenbrock)
    assert objective.calls[-1].request.headers["X-Team"] == "wings"
    assert set(objective.answered.values()) == {1}
    assert_orderly(service.events(job["id"]))


def test_a_new_url_does_not_wait_for_the_old_one(service, objective, own):
    spec = objective.spec(X0, {"width": 16}, concurrency=2)
    job_id = held_in_mid_batch(service, objective, spec)
    other = own(Objective())
    service.act(job_id, "pause")
    service.act(job_id, "resume", objective={"url": other.url})
    assert service.ended(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert min(other.asked(job_id)) == 6


def test_when_time_is_up_the_points_in_flight_are_waited_for(service, objective):
    objective.delay = 1.5
    job = service.run(objective.spec(X0, {"max_seconds": 1, "width": 16}, concurrency=2))
    assert (job["result"]["reason"], job["result"]["evaluations"], len(objective.calls)) == ("max_seconds", 2, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"options": {"maximize": True}}, "can't change"),
        ({"objective": {"type": "builtin"}}, "objective.type"),
        ({"objective": {"leese": 1}}, "'lease'"),
        ({"x0": [1]}, "x0"),
    ],
)
def test_resume_refuses_what_cannot_change(service, changes, cause):
    job_id = service.submit({"objective": {"type": "external"}, "x0": [0]})
    reply = service.request("POST", f"/v1/jobs/{job_id}/resume", json=changes)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)
