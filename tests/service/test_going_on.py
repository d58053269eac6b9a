"""Warm starts, repeated submissions, and the values in force."""

import json
import lzma

import numpy as np
import pytest

from tests.compatibility.stored import FOLDER, load
from tests.support.processes import Api, Service
from vf04.store.keys import FORMAT, key

ROSENBROCK = {"type": "builtin", "name": "rosenbrock"}
EXTERNAL = {"type": "external"}


def refusal(api, spec, headers=None):
    reply = api.request("POST", "/v1/jobs", headers, json=spec)
    assert reply.status_code == 422
    return reply.json()


def test_a_warm_start_takes_the_point_and_the_curvature_by_name(service):
    old = service.run({"objective": ROSENBROCK, "x0": {"a": -1.2, "b": 1}})
    spec = {"objective": EXTERNAL, "warm_start": old["id"]}
    moved = service.post("/v1/jobs", spec | {"bounds": {"a": [2, 3]}})
    assert moved["spec"]["x0"] == {"a": 2, "b": old["result"]["x"]["b"]}

    def first_points(spec):
        x0 = {"b": 1, "new": 5, "a": 1}
        return service.act(service.submit(spec | {"x0": x0}), "ask", count=100, wait=30)["points"]

    learnt = service.get(f"/v1/jobs/{old['id']}/warm_start")
    assert first_points(spec) == first_points(spec | {"warm_start": learnt}) != first_points({"objective": EXTERNAL})
    assert "x0 has none of that job's (a, b)" in refusal(service, spec | {"x0": {"c": 0}})["detail"]


def test_a_warm_job_and_its_key_outlive_the_job_that_it_started_from(service):
    old = service.run({"objective": ROSENBROCK, "options": {"max_evaluations": 40}})
    spec = {"objective": ROSENBROCK, "warm_start": old["id"], "options": {"max_evaluations": 1}}
    headers = {"Idempotency-Key": old["id"]}
    new = service.ended(service.request("POST", "/v1/jobs", headers, json=spec).json()["id"])
    assert new["result"]["x"] == old["result"]["x"]
    service.request("DELETE", f"/v1/jobs/{old['id']}")
    assert service.request("POST", "/v1/jobs", headers, json=spec).json()["id"] == new["id"]
    service.act(new["id"], "resume", options={"max_evaluations": None})
    assert service.ended(new["id"])["result"]["x"] == pytest.approx([1, 1], abs=1e-4)


def test_a_warm_start_needs_an_ended_job_of_ones_own_that_has_a_point(keyed_service):
    ada, bob = Api(keyed_service.url, "ada-key"), Api(keyed_service.url, "bob-key")
    old = ada.submit({"objective": EXTERNAL, "x0": [0]})
    spec = {"objective": EXTERNAL, "warm_start": old}
    assert "wait for it to end, or cancel it" in refusal(ada, spec)["detail"]
    ada.act(old, "cancel")
    assert "has no point with a value" in refusal(ada, spec)["detail"]
    assert (
        refusal(bob, spec)
        == refusal(bob, spec | {"warm_start": "a:b"})
        == {"detail": "warm_start: there is no such job"}
    )
    ada.request("DELETE", f"/v1/jobs/{old}")


def test_a_repeated_key_names_the_fields_that_differ(service):
    spec, headers = {"objective": EXTERNAL, "x0": [0]}, {"Idempotency-Key": "differences"}
    job_id = service.request("POST", "/v1/jobs", headers, json=spec).json()["id"]
    wider = spec | {"options": {"width": 3}}
    said = refusal(service, wider | {"x0": [1]}, headers)
    assert (said["job_id"], said["differs"]) == (job_id, ["x0", "options.width"])
    assert said["detail"].endswith("x0, options.width")
    service.act(job_id, "resume", options={"width": 3})
    assert service.request("POST", "/v1/jobs", headers, json=wider).json()["id"] == job_id


def test_the_spec_shows_the_width_and_limits_in_force_and_they_follow_a_change(service):
    job = service.post("/v1/jobs", {"objective": EXTERNAL, "x0": [0, 0]})
    before = job["spec"]["options"]
    assert (before["width"], before["max_evaluations"]) == (8, 8 * before["max_iterations"])
    after = service.act(job["id"], "resume", options={"width": 16})["spec"]["options"]
    assert (after["width"], after["max_evaluations"]) == (16, 2 * before["max_evaluations"])


def test_whole_numbers_stay_whole_and_a_box_needs_no_start(service):
    box = {"bounds": {"n": [1, 9], "r": [0, 3]}, "integers": ["n"], "options": {"global_search": True}}
    job = service.post("/v1/jobs", {"objective": EXTERNAL, **box})
    points = service.act(job["id"], "ask", count=8, wait=30)["points"]
    service.act(job["id"], "tell", answers=[{"id": point["id"], "f": 1} for point in points])
    xs = [job["spec"]["x0"], *(row["x"] for row in points + service.evaluations(job["id"]))]
    assert {type(x["n"]) for x in xs} == {int}
    assert service.post("/v1/jobs", {"objective": ROSENBROCK, **box})["spec"]["x0"] == {"n": 5, "r": 1.5}


def test_jobs_of_format_1_can_be_started_from_and_have_no_times(tmp_path, own):
    stored = json.loads(lzma.decompress((FOLDER / "format-1.json.xz").read_bytes()))
    service = own(Service(tmp_path, workers=0))
    load(service.store, stored["keys"], {})
    assert service.request("GET", "/healthz").ok
    assert int(service.store.get(key("format"))) == FORMAT > 1

    ended = [then["job"] for then in stored["jobs"].values() if then["job"]["result"]]
    assert len(ended) == 8
    for old in ended:
        new = service.post("/v1/jobs", {"objective": EXTERNAL, "warm_start": old["id"]})
        assert new["spec"]["x0"] == old["result"]["x"]
        assert np.linalg.matrix_rank(service.get(f"/v1/jobs/{old['id']}/warm_start")["S"]) == 2
        assert {row["duration"] for row in service.evaluations(old["id"])} == {None}
        assert service.get(f"/v1/jobs/{old['id']}/timeline")["spans"] == []
        assert service.job(old["id"])["result"]["remaining"] is None
