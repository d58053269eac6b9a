"""What a calibration means, on its page and in the report that is made of the same parts."""

import re
import subprocess

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.tab import Tab
from tests.support.objective import Objective
from tests.support.processes import VF04

MARKUP = "</script><!-- <img src=x onerror=alert(1)> $title"
DAYS = np.arange(6.0)
DATES = [f"2024-06-0{day + 1}T06:00:00" for day in range(6)]


def gauges(x):
    return [*(x[0] + x[1] * DAYS), *(100 * x[0] + 0 * DAYS)]


def test_a_calibrations_page_and_its_report_show_the_same(tab, service, own, tmp_path):
    objective = own(Objective(gauges))
    data = [1.1, 2.9, 5.2, 6.8, 9.1, None, 90, 110, 95, 120, 85, 100]  # the second gauge scatters far more than σ
    fit = {"data": data, "at": DATES * 2, "groups": ["level"] * 6 + [MARKUP] * 6, "sigma": [0.2] * 6 + [2] * 6}
    options = {"confidence": 0.95, "draws": 400, "starts": 2}
    spec = objective.spec({"a": 2, MARKUP: 1}, options, url=objective.url + "?token=hush", batch_size=8)
    bounds = {"a": [0.1, 10], MARKUP: [0, 2.03]}
    job = service.run(spec | {"name": MARKUP, "fit": fit, "log": ["a"], "bounds": bounds})
    result, report = job["result"], tmp_path / "report.html"
    subprocess.run([VF04, "export", job["id"], "-o", report, "--url", service.url], check=True)
    assert "hush" not in report.read_text("utf-8")

    def read(page):
        expect(page.plot("Posterior")).to_have_count(3)
        expect(page.plot("Fit")).to_have_count(4)
        expect(page.rows("Evaluations")).to_have_count(10)
        pictures = [page.plot(title).all() for title in ("Fit", "Profiles", "Posterior")]
        tables = [page.cells(title) for title in ("Best point", "Predictions", "Minima", "Evaluations")]
        return page.panels(), tables, [plot.get_attribute("aria-label") for plots in pictures for plot in plots]

    tab.open_job(service, job["id"])
    shown = read(tab)
    assert result["warnings"][0]["code"] == "poor_fit"
    expect(tab.messages.locator(".banner").first).to_contain_text(result["warnings"][0]["message"].split("`")[0])
    expect(tab.plot("Fit").first).to_have_accessible_name(
        re.compile("^level: 5 measurements from 1 Jun 2024, 06:00 to 6 Jun 2024, 06:00, and the model")
    )
    expect(tab.card("Fit")).to_contain_text("95% of the posterior")
    expect(tab.card("Profiles")).to_contain_text("Lower end: the profile crosses. Upper end: at the bound.")
    assert tab.cells("Best point")[1][3].endswith("to 2.03 (bound)")
    [[label, at, value, error, _]] = tab.cells("Predictions")
    assert (label, at, error) == ("level", "2024-06-06 06:00:00", f"± {result['fit']['output_errors'][5]:.3g}")
    assert abs(float(value) - result["fit"]["outputs"][5]) < 0.001

    with tab.page.context.browser.new_context(offline=True) as elsewhere:
        saved = Tab(elsewhere.new_page())
        saved.page.goto(report.as_uri())
        assert read(saved) == shown
        expect(saved.page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect(saved.page.locator("img, a")).to_have_count(0)
        saved.assert_fits_a_phone()
        assert saved.faults == []
        assert [url for url in saved.urls if not url.startswith("data:") and url != report.as_uri()] == []


def test_a_job_with_no_result_has_a_report_that_only_its_owner_gets(keyed_service):
    ada, bob = ({"Authorization": f"Bearer {name}-key"} for name in ("ada", "bob"))
    spec = {"objective": {"type": "external"}, "x0": [1], "fit": {"data": [1, 2]}}
    path = keyed_service.request("POST", "/v1/jobs", ada, json=spec).headers["Location"]
    statuses = [keyed_service.request("GET", f"{path}/report", key).status_code for key in (ada, bob, {})]
    assert statuses == [200, 404, 401]
    assert keyed_service.request("POST", "/v1/tables", json={"text": "1"}).status_code == 401
    keyed_service.request("DELETE", path, ada)
