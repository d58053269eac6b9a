import numpy as np
import pandas as pd
import pytest

import vf04

AT = np.array([1.0, 2, 3, 4, 9])
FIT = {"data": [2.9, 5.2, 6.8, 9.1, None], "sigma": 0.2}


def line(p):
    return p["=level"] + p["slope"] * AT


def test_resume_adds_draws_to_a_fit_that_has_ended(service, tmp_path):
    stated = {"objective": {"type": "external"}, "options": {"width": 64}}
    job = vf04.Client(service.url).submit(stated | {"x0": {"=level": 0, "slope": 1}, "fit": FIT})
    plain, path = job.evaluate(line), f"/v1/jobs/{job.id}/draws"
    refusal = service.request("GET", path)
    assert plain.posterior is None and refusal.status_code == 409 and "`resume`" in refusal.json()["detail"]

    result = job.resume(draws=300).evaluate(line)
    posterior, draws = result.posterior, result.posterior.draws
    assert result.x == plain.x and result.rounds - plain.rounds <= 5
    assert posterior.reliable and draws.shape == (300, 2)
    assert posterior.intervals["slope"] == pytest.approx(plain.x["slope"] + np.array([-0.175, 0.175]), abs=0.03)
    assert np.ptp(posterior.outputs[-1]) == pytest.approx(3.92 * plain.fit.output_errors[-1], rel=0.1)

    assert service.get(path, limit=2) == {"variables": ["=level", "slope"], "draws": draws[:2].tolist()}
    job.export(tmp_path / "draws.csv", draws=True)
    table = pd.read_csv(tmp_path / "draws.csv")
    assert list(table) == ["x.=level", "x.slope"] and table.to_numpy() == pytest.approx(draws, rel=1e-12)
    assert "draws" not in service.job(job.id)["result"]["posterior"]
    assert "draws" not in service.events(job.id)[-1]["result"]["posterior"]

    fewer = job.resume(draws=10, confidence=0.5, profile=[]).evaluate(line)
    assert fewer.evaluations == result.evaluations and fewer.posterior.draws.shape == (10, 2)
    assert np.ptp(fewer.posterior.intervals["slope"]) == pytest.approx(0.12, abs=0.02)


def test_a_chosen_text_is_no_formula_in_the_table(service):
    spec = {"objective": {"type": "external"}, "x0": {"kind": "=1+1"}, "choices": {"kind": ["=1+1", "é;=2"]}}
    job = vf04.Client(service.url).submit(spec)
    job.evaluate(lambda p: len(p["kind"]) + (p["kind"] == "=1+1"))
    text = service.request("GET", f"/v1/jobs/{job.id}/evaluations?format=csv").content.decode()
    assert text.startswith("\ufeff") and '"\'=1+1"' in text and '"é;=2"' in text
