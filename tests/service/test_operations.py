"""What an operator sees and sets."""

import json

from aiohttp import web

from tests.support.objective import rosenbrock
from tests.support.processes import Service, Worker, eventually
from tests.support.reference import undisturbed

PULLED = {"objective": {"type": "external"}, "x0": [0]}


def test_metrics_and_json_logs_account_for_a_job(tmp_path, own, objective):
    service = own(Service(tmp_path, log_format="json"))
    objective.interfere = lambda call: web.Response(status=500) if call is objective.calls[0] else None
    job = service.run(objective.spec(options={"max_evaluations": 20}))
    expected = {
        "vf04_jobs finished": 1,
        "vf04_jobs running": 0,
        "vf04_evaluations_total": 20,
        "vf04_objective_latency_seconds_count": 20,
        "vf04_objective_failures_total error": 1,
        "vf04_queue_wait_seconds_count": 1,
        "vf04_takeovers_total": 0,
        "vf04_workers": 1,
    }
    metrics = service.metrics()
    assert {name: metrics[name] for name in expected} == expected
    assert all(name.startswith("vf04_") for name in metrics)

    service.wait_for_log("finished")
    about_it = [line for line in map(json.loads, service.log.splitlines()) if line["job_id"] == job["id"]]
    assert sorted(line["message"].split()[0] for line in about_it) == ["finished,", "submitted"]


def test_only_ended_jobs_expire(tmp_path, own):
    service = own(Service(tmp_path, keep_days=0.5 / 86400))
    waiting, ended = service.submit(PULLED), service.submit(PULLED)
    service.act(ended, "cancel")
    eventually(lambda: service.request("GET", f"/v1/jobs/{ended}").status_code == 404)
    assert [job["id"] for job in service.get("/v1/jobs")["jobs"]] == [waiting]


def test_several_apis_and_workers_on_one_store_are_one_service(tmp_path, own, objective):
    east = own(Service(tmp_path / "east", slots=2))
    west = own(Service(tmp_path / "west", redis=east.store_url, workers=0))
    own(Worker(east.store_url, tmp_path / "worker.log", slots=2))
    objective.hold_from, spec = 1, objective.spec()
    same = {api.request("POST", "/v1/jobs", {"Idempotency-Key": "k"}, json=spec).json()["id"] for api in (east, west)}
    (job_id,), others = same, [west.submit(spec), west.submit(spec)]
    eventually(lambda: all(map(objective.asked, [job_id, *others])))  # more than either worker can hold

    with east.socket(job_id) as one, west.socket(job_id) as other:
        assert west.act(others[0], "cancel") == east.job(others[0])
        objective.hold_from = None
        assert list(one) == list(other)
    assert west.ended(others[1])["result"] == east.job(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert objective.asked_twice(job_id) == set()
    assert east.metrics() == west.metrics()
