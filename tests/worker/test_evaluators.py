"""What every type of objective must do."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.objective import SECRET, Objective, pull, rosenbrock
from tests.support.processes import eventually
from tests.support.reference import assert_orderly, undisturbed
from vf04.functions import lookup

X0 = [-1.2, 1.0, -1.2, 1.0]


@pytest.fixture(params=["builtin", "callback", "batches", "umbridge", "external"])
def solve(request, service, objective, model_server):
    """Submits Rosenbrock's function as this type of objective, or resumes it, and gives the ended job."""
    described = {
        "builtin": {"type": "builtin", "name": "rosenbrock"},
        "callback": {"type": "callback", "url": objective.url},
        "batches": {"type": "callback", "url": objective.url, "batch_size": 3},
        "umbridge": {"type": "umbridge", "url": model_server, "model": "valley", "output": 1},
        "external": {"type": "external"},
    }[request.param]

    def solve(spec, resume=None):
        if request.param == "umbridge" and not resume:
            described["config"] = {"n": len(spec["x0"])}
        job_id = (
            service.act(resume, "resume", **spec)["id"] if resume else service.submit(spec | {"objective": described})
        )
        if request.param == "external":
            with ThreadPoolExecutor() as evaluators:
                list(evaluators.map(pull, [service] * 2, [job_id] * 2, [5, 16]))
        return service.ended(job_id)

    return solve


def expected(spec):
    return undisturbed(spec | {"objective": {"type": "external"}}, rosenbrock)


def test_the_result_is_the_solvers_own_to_the_last_bit_across_a_resume(service, solve):
    spec = {"x0": X0, "options": {"width": 32}}
    cut = spec | {"options": {"width": 32, "max_evaluations": 50}}
    job = solve(cut)
    assert (job["result"], len(service.evaluations(job["id"]))) == (expected(cut), 50)

    result = solve({"options": {"max_evaluations": None}}, resume=job["id"])["result"]
    assert result == expected(spec)
    assert result["success"]
    rows = service.evaluations(job["id"])
    assert [row["id"] for row in rows] == list(range(1, result["evaluations"] + 1))
    assert all(row["f"] == rosenbrock(np.array(row["x"])) for row in rows)
    assert_orderly(service.events(job["id"]))


def test_names_bounds_and_a_linear_constraint_are_kept(service, solve):
    spec = {
        "x0": {"a": 0.0, "b": 0.0},
        "bounds": {"a": [-1, 0.5]},
        "constraints": [{"name": "sum", "coefficients": {"a": 1, "b": 1}, "upper": 0.7}],
        "options": {"width": 16},
    }
    job = solve(spec)
    assert job["result"] == expected(spec)
    assert job["result"]["constraints"][0]["active"]
    assert all(-1 <= row["x"]["a"] <= 0.5 for row in service.evaluations(job["id"]))


def test_an_undefined_start_fails_the_job(service, solve):
    job = solve({"x0": [1e200, 0], "options": {"width": 4}})
    assert (job["state"], job["result"], "undefined at x0" in job["error"]) == ("failed", None, True)
    assert_orderly(service.events(job["id"]))


def test_f55_keeps_exactly_its_concurrency_in_flight_over_as_many_connections(service, own):
    f55 = lookup("f55")
    connections = set()
    objective = own(Objective(f55.evaluate, 0.002, lambda call: connections.add(call.request.protocol)))
    objective.hold_from = 1
    job_id = service.submit(objective.spec(f55.start(55), concurrency=16))
    eventually(lambda: objective.in_flight >= 16)
    objective.hold_from = None
    assert service.ended(job_id)["result"]["f"] == pytest.approx(0.132470103792989, abs=1e-10)
    assert objective.peak == 16
    assert len(connections) < len(objective.calls) / 20


def test_a_builtin_that_raises_is_undefined_there(service):
    job = service.run({"objective": {"type": "builtin", "name": "logarithm"}, "x0": [-1]})
    assert (job["state"], "math domain error" in job["error"] or "positive" in job["error"]) == ("failed", True)


def test_umbridge_gives_constraints_and_gradients_across_its_vectors(service, model_server):
    objective = {
        "type": "umbridge",
        "url": model_server + "/",
        "model": "valley",
        "output": 1,
        "config": {"shift": 2.0},
    }
    spec = {"objective": objective, "x0": X0, "constraints": [{"upper": 0.25}], "options": {"gradient": True}}
    job = service.run(spec)
    first = service.evaluations(job["id"])[0]
    assert (first["f"], first["c"]) == (rosenbrock(np.array(X0)) + 2, [1.44])
    assert first["gradient"] == list(lookup("rosenbrock").gradient(np.array(X0)))
    assert job["result"]["success"]
    assert job["result"]["x"] == pytest.approx([0.5, 0.25, 1, 1], abs=1e-4)


def test_each_call_to_umbridge_has_its_own_webhook_id(service, model_process):
    objective = {"type": "umbridge", "url": model_process.url, "model": "valley", "output": 1, "secret": SECRET}
    job = service.run({"objective": objective, "x0": X0, "options": {"gradient": True, "max_evaluations": 1}})
    ids = [line for line in model_process.log.splitlines() if job["id"] in line]
    assert len(set(ids)) == len(ids) == 6  # three to learn the model, its value, and a gradient for each input


@pytest.mark.parametrize(
    ("settings", "x0", "cause"),
    [
        ({"model": "vally"}, X0, "nearest is 'valley'"),
        ({}, X0, "it has 'valley, forward"),
        ({"model": "valley"}, [1, 2, 3], "takes 4 inputs"),
        ({"model": "valley", "output": 3}, X0, "objective.output"),
    ],
)
def test_a_job_that_does_not_fit_its_model_says_why(service, model_server, settings, x0, cause):
    job = service.run({"objective": {"type": "umbridge", "url": model_server} | settings, "x0": x0})
    assert (job["state"], cause in job["error"]) == ("failed", True)


@pytest.mark.parametrize("kind", ["builtin", "callback", "umbridge", "external"])
def test_each_example_in_the_openapi_document_runs(service, objective, model_server, kind):
    body = service.get("/openapi.json")["paths"]["/v1/jobs"]["post"]["requestBody"]
    spec = body["content"]["application/json"]["examples"][kind]["value"]
    if "url" in spec["objective"]:
        spec["objective"]["url"] = model_server if kind == "umbridge" else objective.url
    job_id = service.submit(spec)
    if kind == "external":
        pull(service, job_id)
    assert service.ended(job_id)["result"]["success"]
