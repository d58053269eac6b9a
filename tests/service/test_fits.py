"""Answers that are lists of outputs, from `tell` to the export."""

import json

import numpy as np
import pytest

from tests.service.test_evaluations import table
from tests.support.processes import ENDED, Service
from tests.support.reference import undisturbed
from vf04.solver import Fit

AT = np.linspace(0, 3, 7)
EXTERNAL = {"type": "external"}


def decay(x, at=AT):
    return (x[0] * np.exp(-x[1] * at)).tolist()


def fit_of(data, **options):
    return {"objective": EXTERNAL, "x0": [1, 1], "fit": {"data": data, "sigma": 0.5}, "options": options}


def tell(service, job_id, *answers):
    return service.request("POST", f"/v1/jobs/{job_id}/tell", json={"answers": answers})


def pull(service, job_id, model):
    while (handed := service.act(job_id, "ask", count=4, wait=30))["state"] not in ENDED:
        tell(service, job_id, *({"id": p["id"], **model(p["x"])} for p in handed["points"])).raise_for_status()
    return service.job(job_id)


def test_a_callback_fit_gives_the_solvers_own_result_and_exports_its_outputs(service, objective):
    data = [*decay([2, 0.7])[:-1], None]
    objective.function = decay
    spec = objective.spec([1, 1]) | {"fit": {"data": data, "at": AT.tolist()}}
    job = service.run(spec)
    fit = Fit(np.array(data, float))
    assert job["result"] == json.loads(
        json.dumps(undisturbed(spec, lambda x: fit.row(np.array(decay(x))))).replace("NaN", "null")
    )
    assert job["result"]["x"] == pytest.approx([2, 0.7])
    assert service.events(job["id"])[-1]["result"] == job["result"]

    rows = service.evaluations(job["id"], limit=11)
    assert [row["outputs"] for row in rows] == [decay(row["x"]) for row in rows] != []
    assert "outputs" not in service.evaluations(job["id"], outputs=False)[0]
    header, *cells = table(service, job["id"])
    assert header[-7:] == [f"outputs[{i}]" for i in range(7)]
    assert [list(map(float, row[-7:])) for row in cells] == [row["outputs"] for row in rows]
    curves = {name: job["result"]["fit"][name] for name in ("outputs", "residuals")}
    shown, expected = service.get(f"/v1/jobs/{job['id']}/fit"), {"at": AT.tolist(), "data": data, "sigma": None}
    assert {name: shown[name] for name in expected | curves} == expected | curves


def test_the_best_outputs_show_while_it_runs_and_a_jacobian_is_kept(service):
    job_id = service.submit(fit_of([3, 5], gradient=True))
    assert service.get(f"/v1/jobs/{job_id}/fit", data=False) == {"outputs": None, "residuals": None}
    answer = {"outputs": [1, 1], "jacobian": [[1, 0], [0, 1]]}
    first = service.act(job_id, "ask", count=100, wait=30)["points"]
    tell(service, job_id, *({"id": point["id"], **answer} for point in first)).raise_for_status()
    service.act(job_id, "ask", wait=30)
    assert service.get(f"/v1/jobs/{job_id}/fit", data=False) == {"outputs": [1, 1], "residuals": [-4, -8]}
    assert answer.items() <= service.evaluations(job_id)[0].items()
    plain = service.submit({"objective": EXTERNAL, "x0": [0]})
    assert service.request("GET", f"/v1/jobs/{plain}/fit").status_code == 409


def test_without_data_the_first_answer_fixes_the_length(service):
    job_id = service.submit({"objective": EXTERNAL, "x0": [1, 1], "fit": {}})
    service.act(job_id, "ask", count=3, wait=30)
    told = [{"id": 2, "error": "it crashed"}, {"id": 1, "outputs": [1, 2, 3]}, {"id": 3, "outputs": [1, 2]}]
    assert "point 3 has 2 outputs, but the job's first answer had 3" in tell(service, job_id, *told).json()["detail"]
    assert [(row["f"], row["outputs"]) for row in service.evaluations(job_id)] == [(14, [1, 2, 3]), (None, None)]
    assert service.act(job_id, "cancel")["result"]["fit"]["outputs"] == [1, 2, 3]


def test_many_outputs_bloat_nothing_and_obey_the_limits(tmp_path, own):
    at, limit = np.linspace(0, 3, 50_000), 2_000_000
    service = own(Service(tmp_path, max_coordinate_bytes=limit, max_outputs=50_000))
    job_id = service.submit(fit_of(decay([2, 0.7], at), max_evaluations=12, width=4))
    job = pull(service, job_id, lambda x: {"outputs": decay(x, at)})
    assert len(job["result"]["fit"]["outputs"]) == 50_000
    assert len(json.dumps([service.get("/v1/jobs"), service.events(job_id)])) < 10_000
    assert len(json.dumps(service.get(f"/v1/jobs/{job_id}", data=False))) < 10_000

    page = service.get(f"/v1/jobs/{job_id}/evaluations")
    assert "outputs were not kept, past the limit VF04_MAX_COORDINATE_BYTES" in page["notice"]
    rows = service.evaluations(job_id)
    assert all(row["x"] and row["f"] for row in rows)
    assert 0 < sum(8 * len(row["outputs"] or ()) for row in rows) <= limit

    refusal = service.request("POST", "/v1/jobs", json=fit_of([0] * 50_001))
    assert "fit: 50001 is over the limit on outputs, which is 50000 (VF04_MAX_OUTPUTS)" in refusal.text
    open_ended = service.submit({"objective": EXTERNAL, "x0": [1], "fit": {}})
    service.act(open_ended, "ask", wait=30)
    assert "VF04_MAX_OUTPUTS" in tell(service, open_ended, {"id": 1, "outputs": [0] * 50_001}).text

    for doomed in (job_id, open_ended):
        service.request("DELETE", f"/v1/jobs/{doomed}")
    assert service.store.keys("vf04:job:*") == []
