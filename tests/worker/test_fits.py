"""Fits and whole numbers, through the evaluators that send."""

import json

import numpy as np
import pytest
from aiohttp import web

from tests.support.objective import SECRET, Objective, decay

TRUTH, X0 = [3.0, 0.7], [1.0, 0.2]


def fit_of(count=12, **options):
    return {"x0": X0, "fit": {"data": decay(TRUTH, count)[0].tolist(), "sigma": 0.1}, "options": options}


def answers(count, *, with_jacobian=False):
    def answer(x):
        outputs, jacobian = decay(x, count)
        return {"outputs": outputs.tolist(), "jacobian": jacobian.tolist()} if with_jacobian else outputs.tolist()

    return answer


def umbridge(url, model, count=12, **settings):
    """Its outputs end with a constraint's value."""
    objective = {"type": "umbridge", "url": url, "model": model, "output": 1, "config": {"count": count}}
    return {"objective": objective | settings, "constraints": [{"upper": 10}]}


def assert_found(job, count=12):
    result, jacobian = job["result"], decay(TRUTH, count)[1] / 0.1
    assert result["success"], job["error"]
    assert result["x"] == pytest.approx(TRUTH, abs=1e-5)
    assert result["standard_errors"] == pytest.approx(np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))), rel=1e-3)
    assert len(result["fit"]["outputs"]) == count


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("batch_size", [None, 3])
def test_a_callback_answers_with_outputs(service, own, batch_size, gradient):
    objective = own(Objective(answers(12, with_jacobian=gradient)))
    assert_found(service.run(objective.spec(batch_size=batch_size) | fit_of(gradient=gradient)))


@pytest.mark.parametrize("derivatives", ["plain", "rows", "columns"])
def test_umbridges_outputs_and_jacobians_are_joined_in_order(service, model_process, derivatives):
    spec = umbridge(model_process.url, f"decay-{derivatives}", secret=SECRET)
    job = service.run(spec | fit_of(gradient=derivatives != "plain"))
    assert_found(job)
    first, (outputs, jacobian) = service.evaluations(job["id"])[0], decay(X0)
    assert first["c"] == [1.2]
    if derivatives != "plain":
        assert first["gradient"] == pytest.approx(2 * (outputs - decay(TRUTH)[0]) @ jacobian / 0.1**2)
    ids = [line for line in model_process.log.splitlines() if job["id"] in line]
    assert len(set(ids)) == len(ids)


@pytest.mark.parametrize("way", ["batches", "umbridge"])
def test_50000_outputs(service, own, model_server, way):
    spec = umbridge(model_server, "decay-plain", 50_000, concurrency=4)
    if way == "batches":
        spec = own(Objective(answers(50_000))).spec(batch_size=2, concurrency=2)
    job = service.run(spec | fit_of(50_000, f_target=1e-6) | {"x0": [3.001, 0.7]})
    assert job["result"]["x"] == pytest.approx(TRUTH, abs=1e-4)
    service.request("DELETE", f"/v1/jobs/{job['id']}")


def test_a_batch_of_long_jacobians_is_not_taken_for_too_many_lists(service, objective):
    answer = json.dumps({"outputs": [1] * 90_000, "jacobian": [[1, 0]] * 90_000})
    objective.interfere = lambda call: web.Response(text=f"[{','.join([answer] * len(call.ids))}]")
    spec = objective.spec(options={"gradient": True, "starts": 3, "max_evaluations": 3}, batch_size=3, concurrency=1)
    job = service.run(spec | {"fit": {}, "bounds": [[-2, 2]] * 2})
    assert (job["state"], job["progress"]["f"], len(objective.calls[0].ids)) == ("finished", 90_000, 3), job["error"]
    service.request("DELETE", f"/v1/jobs/{job['id']}")


def test_a_batch_of_one_may_be_written_without_its_brackets(service, objective):
    objective.interfere = lambda call: web.json_response({"values": [3.0, 4.0]})
    job = service.run(objective.spec(options={"max_evaluations": 1}, batch_size=4) | {"fit": {}})
    assert job["result"]["f"] == 25


@pytest.mark.parametrize(
    ("fit", "lengths", "words"),
    [({"data": [1] * 5}, [4], ["4 outputs", "5 measurements"]), ({}, [4, 7], ["4", "7"]), (None, [4], ["`fit`"])],
    ids=["the data's", "the first answer's", "no fit"],
)
def test_an_answer_of_the_wrong_length_fails_the_job_and_says_why(service, objective, fit, lengths, words):
    objective.interfere = lambda call: web.json_response([[1.0] * lengths[i % len(lengths)] for i in call.ids])
    job = service.run(objective.spec(batch_size=8, concurrency=1) | {"fit": fit})
    assert (job["state"], [word for word in words if word not in job["error"]]) == ("failed", []), job["error"]


@pytest.mark.parametrize(
    ("count", "gradient", "cause"),
    [(9, False, "12 measurements, but the model has 9 outputs"), (12, True, "neither ApplyJacobian nor Gradient")],
)
def test_a_fit_that_its_umbridge_model_cannot_serve_says_why(service, model_server, count, gradient, cause):
    job = service.run(umbridge(model_server, "decay-plain", count) | fit_of(gradient=gradient))
    assert (job["state"], cause in job["error"], job["progress"]["evaluations"]) == ("failed", True, 0)


@pytest.mark.parametrize("batch_size", [None, 3])
def test_an_integer_is_sent_as_one_and_is_named(service, own, batch_size):
    objective = own(Objective(lambda x: float((x[0] - 4.2) ** 2 + (x[1] - 0.5) ** 2)))
    job = service.run(objective.spec({"blades": 1, "pitch": 1}, batch_size=batch_size) | {"integers": ["blades"]})
    assert job["result"]["x"] == {"blades": 4, "pitch": pytest.approx(0.5, abs=1e-5)}
    points = [x for call in objective.calls for x in call.body.get("points") or [call.body["x"]]]
    assert {(type(x["blades"]), type(x["pitch"])) for x in points} == {(int, float)}
    assert all(call.body["integers"] == ["blades"] for call in objective.calls)


def test_umbridge_is_sent_an_integer_as_one(service, model_server):
    objective = {"type": "umbridge", "url": model_server, "model": "forward", "config": {"integer_first": True}}
    job = service.run({"objective": objective, "x0": [0, 0], "integers": [0], "options": {"max_evaluations": 9}})
    assert [row["f"] is None for row in service.evaluations(job["id"])] == [False] * 9
