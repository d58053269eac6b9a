import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.objective import rosenbrock
from tests.support.processes import Api, eventually
from tests.support.reference import undisturbed
from vf04.jobs.results import Progress

ROSENBROCK = {"objective": {"type": "builtin", "name": "rosenbrock"}}
EXTERNAL = {"objective": {"type": "external"}, "x0": [1, 2]}


def test_a_builtin_job_runs_from_its_standard_start(service):
    reply = service.request("POST", "/v1/jobs", json=ROSENBROCK | {"name": "谷"})
    assert reply.status_code == 201
    assert service.get(reply.headers["Location"])["id"] == reply.json()["id"]
    job = service.ended(reply.json()["id"])
    assert (job["state"], job["name"], job["error"], job["spec"]["x0"]) == ("finished", "谷", None, [-1.2, 1])
    assert job["result"]["success"]
    assert job["result"]["x"] == pytest.approx([1, 1], abs=1e-5)
    assert job["progress"] == {name: job["result"][name] for name in Progress.model_fields}
    assert job["created_at"] <= job["started_at"] <= job["ended_at"]


def test_named_variables_keep_their_names_and_order(service, objective):
    spec = objective.spec({"z": -1.2, "α": 1}, {"error_def": 1}) | {"bounds": {"z": [None, 5]}}
    result = service.run(spec)["result"]
    assert result["variables"] == list(result["x"]) == list(result["standard_errors"]) == ["z", "α"]
    assert list(objective.calls[0].body["x"]) == ["z", "α"]
    assert result == undisturbed(spec, rosenbrock)


def test_every_listed_function_can_be_run(service):
    functions = {function["name"]: function for function in service.get("/v1/functions")["functions"]}
    assert {"rosenbrock", "helix", "hilbert", "wood", "powell", "f55", "logarithm"} <= set(functions)
    for name, function in functions.items():
        if function["n"]:
            job = service.run({"objective": {"type": "builtin", "name": name}, "options": {"max_evaluations": 3}})
            assert (job["result"]["reason"], job["result"]["evaluations"]) == ("max_evaluations", 3)


def test_wait_returns_when_the_job_pauses_or_the_time_is_up(service):
    job_id = service.submit(EXTERNAL)
    assert service.get(f"/v1/jobs/{job_id}", wait=0.2)["state"] in ("queued", "running")
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(service.get, f"/v1/jobs/{job_id}", wait=3600)
        service.act(job_id, "pause")
        assert waiting.result()["state"] == "paused"


def test_the_list_is_paged_newest_first_without_large_arrays(keyed_service):
    api = Api(keyed_service.url, "bare-key")
    ids = [api.run(ROSENBROCK)["id"] for _ in range(2)] + [api.submit(EXTERNAL) for _ in range(3)]
    first = api.get("/v1/jobs", limit=3)
    second = api.get("/v1/jobs", limit=2, cursor=first["next"])
    assert [row["id"] for row in first["jobs"] + second["jobs"]] == ids[::-1]
    row = api.get("/v1/jobs", state="finished")["jobs"][0]
    assert (row["id"], row["result"]["f"]) == (ids[1], api.job(ids[1])["result"]["f"])
    assert not {"x", "x0", "variables"} & {*row["result"], *row["progress"], *row["spec"]}
    assert api.get("/v1/jobs", limit=1000)["next"] is None


def test_deleting_a_running_job_stops_it_and_leaves_no_key(service, objective):
    objective.hold_from = 20
    job_id = service.submit(objective.spec())
    eventually(lambda: max(objective.asked(job_id), default=0) >= 20)
    assert service.request("DELETE", f"/v1/jobs/{job_id}").status_code == 204
    eventually(lambda: objective.in_flight == 0)
    assert service.request("GET", f"/v1/jobs/{job_id}").status_code == 404
    assert job_id not in [row["id"] for row in service.get("/v1/jobs")["jobs"]]
    assert service.store.keys(f"*{job_id}*") == []


def test_an_idempotency_key_gives_the_same_job_for_as_long_as_it_is_stored(service):
    headers = {"Idempotency-Key": secrets.token_hex()}

    def post(body):
        return service.request("POST", "/v1/jobs", headers, json=body)

    with ThreadPoolExecutor(8) as pool:
        (job_id,) = {reply.json()["id"] for reply in pool.map(post, [EXTERNAL] * 8)}
    assert post(dict(reversed(EXTERNAL.items()))).json()["id"] == job_id
    refusal = post(EXTERNAL | {"x0": [3, 4]})
    assert (refusal.status_code, refusal.json()["detail"][:15]) == (422, "Idempotency-Key")
    service.request("DELETE", f"/v1/jobs/{job_id}")
    assert post(EXTERNAL).json()["id"] != job_id
