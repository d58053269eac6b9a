"""Texts, stock values and priors, from a job's document to its callback, its pulled points and its exports."""

import numpy as np
import pytest
from aiohttp import web

import vf04
from tests.service.test_evaluations import table
from tests.support.processes import ENDED

PRICE = {"Stahl, geglüht": 3, "=1+1": 2, "304": 1}
DESIGN = {
    "x0": {"metal": "Stahl, geglüht", "bore": 25, "wall": 2.0},
    "choices": {"metal": list(PRICE), "bore": [25, 32, 40.5]},
    "log": ["wall"],
}
BEST = {"metal": "304", "bore": 32, "wall": pytest.approx(0.01, rel=1e-4)}


def cost(p):
    assert repr(p["bore"]) in ("25", "32", "40.5")
    return PRICE[p["metal"]] + abs(p["bore"] - 33) + float(np.log(p["wall"] / 0.01)) ** 2


def test_a_callback_and_the_exports_get_each_choice_as_it_was_written(service, objective):
    objective.interfere = lambda call: web.json_response(cost(call.body["x"]))
    job = service.run(objective.spec(options={"width": 8}) | DESIGN)
    assert job["result"]["x"] == job["progress"]["x"] == BEST
    assert job["spec"]["x0"] == DESIGN["x0"]
    sent = [call.body["x"] for call in sorted(objective.calls, key=lambda call: call.ids)]
    assert repr([row["x"] for row in service.evaluations(job["id"])]) == repr(sent)
    _, *rows = table(service, job["id"])
    assert {row[2] for row in rows} == {"25", "32", "40.5"}
    assert {row[1] for row in rows} == {"Stahl, geglüht", "'=1+1", "304"}  # a spreadsheet would run the formula


def test_pulled_points_and_a_warm_start_hold_texts(service):
    earlier = None
    for job in (DESIGN, DESIGN | {"x0": None}):
        job_id = service.submit(job | {"objective": {"type": "external"}, "warm_start": earlier})
        while (handed := service.act(job_id, "ask", count=8, wait=30))["state"] not in ENDED:
            service.act(job_id, "tell", answers=[{"id": p["id"], "f": cost(p["x"])} for p in handed["points"]])
        assert service.job(job_id)["result"]["x"] == BEST
        earlier = job_id
    assert service.evaluations(job_id)[0]["x"] == BEST


def test_the_service_steers_a_fit_with_a_prior_and_data_by_name_to_the_same_result(service):
    t = np.arange(6.0)
    data = {"level": [1.1, 2.9, 5.2, 6.8, 9.1, 11], "flow": [2.3, 1.6, 2.2, 1.8]}

    def model(p):
        return {"flow": np.full(4, p["slope"]), "level": p["offset"] + p["slope"] * t}

    stated = {"x0": {"offset": 0, "slope": 1}, "data": data, "estimate_sigma": True, "log": "slope", "width": 4}
    stated["priors"] = [{"variables": ["offset"], "mean": 0, "sd": 0.5}]
    client = vf04.Client(service.url)
    result = client.fit(model, **stated, idempotency_key="by-name")
    assert result.success and result == vf04.fit(model, **stated)
    before = result.history()
    assert min(row["f"] for row in before) == result.f
    assert result.fit.outputs["flow"] == pytest.approx([result.x["slope"]] * 4)

    with_intervals = client.fit(model, **stated, idempotency_key="by-name", confidence=0.95, profile="slope")
    assert with_intervals.history()[: len(before)] == before
    assert with_intervals.interval_ends["slope"] == ["crossed", "crossed"]
    assert with_intervals.interval_ends["offset"] == ["unknown", "unknown"]
