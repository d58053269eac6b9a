"""A callback that misbehaves, in each of the ways that one can."""

import asyncio
import math
import time
from collections import Counter

import pytest
from aiohttp import web
from standardwebhooks import Webhook

from tests.support.objective import SECRET, Objective, rosenbrock
from tests.support.processes import eventually
from tests.support.reference import assert_orderly, undisturbed
from vf04.jobs.objectives import WITNESS_IDS


def warnings(service, job_id):
    return [event["message"] for event in service.events(job_id) if event["type"] == "warning"]


def undefined_at(bad_id):
    """Rosenbrock's function for `undisturbed`, which asks in order of id."""
    ids = iter(range(1, 10**9))
    return lambda x: math.nan if next(ids) == bad_id else rosenbrock(x)


def test_a_request_has_the_documented_body_and_a_signature_that_survives_a_retry(service, objective):
    objective.interfere = lambda call: web.Response(status=500) if len(objective.calls) == 1 else None
    job = service.run(objective.spec(options={"max_evaluations": 1}, secret=SECRET, context={"mesh": "fine"}))
    first, retry = objective.calls
    assert first.body == retry.body == {"job_id": job["id"], "id": 1, "x": [-1.2, 1], "context": {"mesh": "fine"}}
    assert first.request.headers["webhook-id"] == retry.request.headers["webhook-id"]
    assert Webhook(SECRET).verify(retry.raw, dict(retry.request.headers)) == retry.body


@pytest.mark.parametrize("body", ["1.5D+00\r\n".encode("utf-16"), '\ufeff{"f": ["1.5"]}'.encode()])
def test_an_answer_is_read_whatever_its_content_type(service, objective, body):
    objective.interfere = lambda call: web.Response(body=body, content_type="text/html")
    assert service.run(objective.spec(options={"max_evaluations": 1}))["result"]["f"] == 1.5


@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.parametrize("fault", ["500", "timeout", "drop", "503"])
def test_a_point_that_always_fails_is_found_and_taken_as_undefined(service, objective, fault, batch_size):
    async def interfere(call):
        if 22 not in call.ids:
            return None
        if fault == "timeout":
            await asyncio.sleep(60)
        return call.drop() if fault == "drop" else web.Response(status=int(fault))

    objective.interfere = interfere
    spec = objective.spec(
        options={"width": 16}, batch_size=batch_size, retries=1, timeout=1 if fault == "timeout" else 60
    )
    job = service.run(spec)
    assert job["result"] == undisturbed(spec, undefined_at(22))
    assert [warning[:8] for warning in warnings(service, job["id"]) if warning.startswith("Point")] == ["Point 22"]


def test_a_point_that_crashes_the_whole_server_is_found_too(service, objective):
    crashes = []
    objective.interfere = lambda call: (crashes.append(call), asyncio.sleep(60))[1] if call.ids == [22] else None
    spec = objective.spec(retries=1)
    job_id = service.submit(spec)

    def restart_when_crashed():
        if crashes:
            objective.stop()
            crashes.clear()
            time.sleep(0.5)
            objective.start()
        return service.job(job_id)["state"] == "finished"

    eventually(restart_when_crashed)
    assert service.job(job_id)["result"] == undisturbed(spec, undefined_at(22))


def test_an_objective_that_raises_outside_its_region_is_still_minimised(service, own):
    objective = own(Objective(lambda x: x[0] - math.log(x[0])))
    objective.interfere = lambda call: web.Response(status=500) if call.points[0][0] <= 0 else None
    job = service.run(objective.spec([10], retries=0))
    assert job["result"]["success"]
    assert job["result"]["x"] == pytest.approx([1], abs=1e-5)
    assert warnings(service, job["id"])


def test_failures_never_pass_for_convergence(service, objective):
    objective.interfere = lambda call: web.Response(status=500) if 30 < call.ids[0] < WITNESS_IDS.start else None
    assert not service.run(objective.spec(retries=0))["result"]["success"]


@pytest.mark.parametrize("away", ["refusing", 429, 502])
def test_an_outage_pauses_the_job_until_the_objective_is_back(service, objective, away):
    objective.hold_from = 22
    spec = objective.spec(retries=1)
    job_id = service.submit(spec)
    eventually(lambda: len(service.evaluations(job_id)) == 21)
    if away == "refusing":
        objective.stop()
    else:
        objective.interfere = lambda call: web.Response(status=away)
    objective.hold_from = None
    assert "by itself" in service.in_state(job_id, "paused")["error"]
    objective.interfere = None
    if away == "refusing":
        objective.start()
    job = service.ended(job_id)
    assert (job["result"], job["error"], job["run"]) == (undisturbed(spec, rosenbrock), None, 1)
    assert sum(objective.answered.values()) <= job["result"]["evaluations"] + 1  # the witness, at worst
    assert_orderly(service.events(job_id))


def test_retry_after_holds_back_every_request(service, objective):
    arrivals = []

    def interfere(call):
        arrivals.append(time.monotonic())
        return web.Response(status=429, headers={"Retry-After": "1"}) if len(arrivals) == 3 else None

    objective.interfere = interfere
    service.run(objective.spec(options={"max_evaluations": 5, "width": 8}, concurrency=1))
    assert arrivals[3] - arrivals[2] >= 1


def test_a_server_that_takes_fewer_at_once_than_it_is_sent_changes_nothing(service, objective):
    busy = Counter()

    async def interfere(call):
        if busy["now"] >= 3:
            return web.Response(status=429)
        busy["now"] += 1
        await asyncio.sleep(0.005)
        busy["now"] -= 1
        return None

    objective.interfere = interfere
    spec = objective.spec(options={"max_evaluations": 60}, retries=0)
    assert service.run(spec)["result"] == undisturbed(spec, rosenbrock)
    assert set(objective.answered.values()) == {1}


def test_an_objective_that_is_dead_from_the_start_fails_the_job(service, objective):
    objective.stop()
    job = service.run(objective.spec(retries=1000))
    objective.start()
    assert (job["state"], "refused" in job["error"], str(objective.port) in job["error"]) == ("failed", True, True)


def test_a_failure_at_the_start_gives_its_cause_and_is_asked_again_on_resume(service, objective):
    objective.interfere = lambda call: web.Response(status=500, text="no licence") if call.ids == [1] else None
    job = service.run(spec := objective.spec(retries=0))
    assert (job["state"], "no licence" in job["error"]) == ("failed", True)
    objective.interfere = None
    service.act(job["id"], "resume")
    assert service.ended(job["id"])["result"] == undisturbed(spec, rosenbrock)


@pytest.mark.parametrize(
    ("interfere", "cause"),
    [
        (lambda call: web.Response(status=404, text="no such page"), "404, beginning 'no such page'"),
        (lambda call: web.Response(status=307, headers={"Location": "/moved"}), "redirects are not followed"),
        (lambda call: web.Response(text="<html>Sign in"), "<html>Sign in"),
        (lambda call: web.Response(text="1,5"), "decimal comma"),
        (lambda call: web.Response(status=204), "empty"),
        (lambda call: web.Response(text="[" * 10**5), "VF04_MAX_NESTING"),
    ],
)
def test_a_reply_that_cannot_be_used_fails_the_job_and_says_how(service, objective, interfere, cause):
    objective.interfere = interfere
    job = service.run(objective.spec(concurrency=1))
    assert (job["state"], cause in job["error"], len(objective.calls)) == ("failed", True, 1)
    assert len(job["error"]) < 600


def test_a_batch_reply_of_the_wrong_length_is_refused(service, objective):
    objective.interfere = lambda call: web.json_response({"values": [1.0] * (len(call.ids) + 1)})
    assert "3 values for 2 points" in service.run(objective.spec(batch_size=2, concurrency=1))["error"]


def test_a_cache_does_not_make_an_outage_look_like_bad_points(service, objective):
    known = range(1, 23)
    objective.interfere = lambda call: None if call.ids[0] in known else web.Response(status=503)
    spec = objective.spec(retries=0)
    job_id = service.submit(spec)
    eventually(lambda: any(point_id in WITNESS_IDS for point_id in objective.asked(job_id)))
    assert service.job(job_id)["state"] == "paused"
    objective.interfere = None
    assert service.ended(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert objective.asked_twice(job_id).isdisjoint(known)


def test_a_narrower_width_caps_the_points_in_flight(service, objective):
    objective.delay = 0.02
    service.run(objective.spec([-1.2, 1] * 4, {"width": 2, "max_evaluations": 20}))
    assert objective.peak == 2


def test_an_undefined_start_spares_the_rest_of_its_batch_and_resume_forgets_it(service, objective):
    objective.interfere = lambda call: web.Response(status=500)
    spec = objective.spec([-1.2, 1] * 4, {"width": 16, "max_evaluations": 100}, concurrency=2, retries=0)
    job = service.run(spec)
    assert (job["state"], len(objective.calls) <= 4) == ("failed", True)
    objective.interfere = None
    service.act(job["id"], "resume")
    assert service.ended(job["id"])["result"] == undisturbed(spec, rosenbrock)


def test_a_dropped_batch_is_halved_to_find_its_point(service, objective):
    objective.interfere = lambda call: call.drop() if 40 in call.ids else None
    spec = objective.spec([-1.2, 1] * 8, {"max_evaluations": 100}, concurrency=1, batch_size=32, retries=0)
    assert service.run(spec)["result"] == undisturbed(spec, undefined_at(40))
    assert len(objective.calls) < 32


@pytest.mark.parametrize(("secret", "count"), [(SECRET, 0), ("whsec_c2hvcnQ", 1)])
def test_a_short_secret_is_warned_of_once(service, objective, secret, count):
    job = service.run(objective.spec(options={"max_evaluations": 20}, secret=secret))
    assert ["only 5 bytes" in warning for warning in warnings(service, job["id"])] == [True] * count
