"""Fits: submitting them, following them, and going on from them."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import row, start_form
from tests.support.objective import Objective, decay
from tests.support.processes import eventually

TIMES = np.arange(6.0)
MEASURED = np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0])
LINE = {"at": TIMES.tolist(), "data": MEASURED.tolist(), "sigma": 0.2}
DESIGN = np.column_stack([np.ones(6), TIMES])
COVARIANCE = 0.2**2 * np.linalg.inv(DESIGN.T @ DESIGN)


def line(x):
    return (DESIGN @ x).tolist()


def test_a_pasted_table_is_fitted(tab, service, own):
    objective = own(Objective(line))
    start_form(tab, service, "Callback", {"Name": "a", "Start": "0"}, {"Name": "b", "Start": "1"})
    tab.fill({"URL": objective.url, "Confidence": "95 %"})
    tab.box("Fit a model to data").check()
    tab.fill({"Measurements": "1,1\n2,9"})
    tab.press("Submit job")
    expect(tab.alert).to_contain_text("may be one number or two")
    expect(tab.box("Measurements")).to_be_focused()

    table = "Tank 2\nFehler (σ);Höhe;t\n" + "".join(f"0,2;{y};{t:g}\n" for t, y in zip(TIMES, MEASURED, strict=True))
    saved = table.replace("5.2", "").replace(".", ",").encode("utf-16")
    tab.page.get_by_label("File of measurements").set_input_files({"name": "a.csv", "mimeType": "", "buffer": saved})
    expect(tab.page.get_by_role("status", name="What was read")).to_have_text("6 measurements, 1 missing")
    tab.box("Loss").select_option("huber")
    tab.fill({"Loss scale": "3"})
    tab.press("Submit job")

    expect(tab.state).to_have_text("converged")
    spec = service.job(tab.job_id())["spec"]
    data = [1.1, 2.9, None, 6.8, 9.1, 11]
    assert spec["fit"] == spec["fit"] | LINE | {"data": data, "sigma": [0.2] * 6, "loss": "huber", "loss_scale": 3}
    assert spec["options"]["confidence"] == 0.95
    expect(tab.plot("Fit")).to_have_accessible_name(re.compile("^5 measurements, and the model"))
    expect(tab.plot("Residuals")).to_have_accessible_name(re.compile("^5 residuals"))


def test_the_curve_follows_the_best_point_to_its_errors_and_profiles(tab, service, own):
    objective = own(Objective(line))
    objective.hold_from = 1
    job_id = service.submit(objective.spec({"a": 0, "b": 1}, {"confidence": 0.95}) | {"fit": LINE})
    tab.open_job(service, job_id)
    expect(tab.plot("Fit")).to_have_accessible_name("6 measurements")
    objective.hold_from = 1 + len(eventually(lambda: service.get(f"/v1/jobs/{job_id}/timeline")["spans"]))
    expect(tab.plot("Fit")).to_have_accessible_name(re.compile("^6 measurements, and the model from"))
    expect(tab.plot("Residuals")).to_have_accessible_name(re.compile("^6 residuals, the largest"))
    expect(tab.state).to_have_text("running")
    assert not {"Correlations", "Profiles"} & set(tab.panels())

    objective.hold_from = None
    best = np.linalg.lstsq(DESIGN, MEASURED)[0]
    low, *_, high = line(best)
    expect(tab.plot("Fit")).to_have_accessible_name(f"6 measurements, and the model from {low:.4g} to {high:.4g}")
    expect(tab.figure("Reduced χ²")).to_have_text(f"{np.sum(((line(best) - MEASURED) / 0.2) ** 2) / 4:.3g}")
    expect(tab.figure("Lowest f")).to_be_visible()
    errors = np.sqrt(COVARIANCE.diagonal())
    assert tab.cells("Correlations") == [["b", f"{COVARIANCE[0, 1] / errors.prod():.2f}"]]
    for cells, value, error in zip(tab.cells("Best point"), best, errors, strict=True):
        assert cells[2] == f"± {error:.3g}"
        ends = [float(end) for end in cells[3].split(" to ")]
        assert ends == pytest.approx([value - 1.96 * error, value + 1.96 * error], abs=0.04 * error)
    expect(tab.plot("Profiles")).to_have_count(2)
    tab.assert_fits_a_phone()


def test_fifty_thousand_outputs_of_two_quantities(tab, service):
    at = np.tile(np.arange(25_000.0), 2).tolist()
    job_id = service.submit({"objective": {"type": "external"}, "x0": [1], "fit": {"at": at, "data": at}})
    [point] = eventually(lambda: service.act(job_id, "ask", count=1, wait=5)["points"])
    service.act(job_id, "tell", answers=[{"id": point["id"], "outputs": [1.0] * 25_000 + [2.0] * 25_000}])
    service.act(job_id, "cancel")
    tab.open_job(service, job_id)
    expect(tab.plot("Fit")).to_have_accessible_name("50,000 measurements in 2 series, and the model from 1 to 2")
    assert tab.page.locator("*").count() < 1000
    tab.box("Series").select_option("Series 2")
    expect(tab.plot("Fit")).to_have_accessible_name("25,000 measurements in 1 series, and the model from 2 to 2")

    box = tab.plot("Fit").bounding_box()
    tab.page.mouse.move(box["x"] + 200, box["y"] + 50)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 250, box["y"] + 50, steps=2)
    tab.page.mouse.up()
    expect(tab.plot("Residuals")).to_have_accessible_name(re.compile(r"^2,\d{3} residuals"))
    tab.press("Zoom out")
    expect(tab.plot("Residuals")).to_have_accessible_name(re.compile("^25,000 residuals"))

    tab.page.get_by_role("link", name="Warm start").click()
    expect(tab.page.get_by_role("status", name="What was read")).to_have_text("50,000 measurements")
    service.request("DELETE", f"/v1/jobs/{job_id}")


def test_a_warm_start_keeps_the_job_and_takes_new_data_and_bounds(tab, service, own):
    objective = own(Objective(line))
    spec = objective.spec({"2": 0, "1": 1}, {"error_def": 2, "scale": 3}, headers={"X-Key": "k"}, context=[2**64 + 1])
    constraints = [{"name": "sum", "coefficients": {"1": 2}, "upper": 50}]
    earlier = service.run(spec | {"name": "first", "fit": LINE, "constraints": constraints})
    tab.open_job(service, earlier["id"])
    tab.page.get_by_role("link", name="Warm start").click()
    expect(tab.page.get_by_role("status", name="What was read")).to_have_text("6 measurements")
    tab.fill({"Measurements": tab.box("Measurements").input_value().replace("11", "12")})
    tab.fill({"Lower bound": "2.01"}, row(tab, "variable 2"))
    tab.press("Submit job")
    expect(tab.alert).to_contain_text("Headers: type its secret again")
    tab.fill({"Headers": "X-Key: k"})
    tab.press("Submit job")

    expect(tab.state).to_have_text("converged")
    old, new = earlier["spec"], service.job(tab.job_id())["spec"]
    assert new["warm_start"] == earlier["id"]
    assert list(new["x0"].items()) == [("2", earlier["result"]["x"]["2"]), ("1", 2.01)]
    assert new["fit"] == old["fit"] | {"data": [*MEASURED[:-1], 12]}
    assert new["objective"] == old["objective"]
    assert new["options"] == old["options"] | {"scale": {"2": 3, "1": 3}}
    assert new["constraints"] == [old["constraints"][0] | {"coefficients": {"1": 2}}]
    tab.page.get_by_role("link", name="an earlier job").click()
    expect(tab.page).to_have_url(re.compile(earlier["id"]))


def test_a_limit_follows_its_variables_name_into_a_warm_start(tab, service, own):
    objective = own(Objective(lambda x: float(np.sum((x - 2) ** 2))))
    limit = {"constraints": [{"coefficients": [0, 0, 1], "upper": 1}]}
    earlier = service.run(objective.spec({"a": 0, "b": 0, "c": 0}) | limit)
    tab.open(service, f"/#/new?from={earlier['id']}")
    tab.press("Remove this variable", row(tab, "variable 1"))
    tab.press("Add a variable")
    tab.fill({"Name": "d", "Start": "0"}, row(tab, "variable 3"))
    tab.press("Submit job")
    assert service.ended(tab.job_id())["result"]["x"] == pytest.approx({"b": 2, "c": 1, "d": 2}, abs=1e-5)


def test_names_that_are_numbers_keep_their_order_and_digits_follow_the_error(tab, service, own):
    """The page is open before there is a result to give the order. Only "2" and "1" are correlated."""
    design = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 2], [0, 1, 3]])
    objective = own(Objective(lambda x: (design @ x).tolist()))
    objective.hold_from = 1
    fit = {"data": [2459000.5342, 3, 5, 7], "sigma": 0.0003}
    job_id = service.submit(objective.spec({"t0": 2459000.5, "2": 0, "1": 1}, {"confidence": 0.95}) | {"fit": fit})
    tab.open_job(service, job_id)
    expect(tab.state).to_have_text("running")
    objective.hold_from = None
    expect(tab.state).to_have_text("converged")
    assert tab.cells("Correlations") == [["2", "0.00"], ["1", "0.00", "-0.93"]]
    name, value, error, ends, start = tab.cells("Best point")[0]
    assert (name, value, error, start) == ("t0", "2459000.5342", "± 3e-4", "2459000.5")
    assert [float(end) - 2459000.5342 for end in ends.split(" to ")] == pytest.approx([-5.88e-4, 5.88e-4], rel=0.05)


def test_a_job_that_ran_out_says_what_its_figures_are(tab, service, own):
    noise = np.random.default_rng(0)
    noisy = own(Objective(lambda x: float(x @ x + noise.normal(0, 0.3))))
    tab.open_job(service, service.run(noisy.spec([3, 2], {"max_evaluations": 200}, batch_size=4))["id"])
    expect(tab.figure("Mean f")).to_be_visible()
    expect(tab.figure("Lowest f")).to_have_count(0)

    slow = own(Objective(lambda x: decay(x)[0].tolist()))
    fit = {"data": decay([3, 2])[0].tolist(), "sigma": 0.1}
    tab.open_job(service, service.run(slow.spec([1, 0.1], {"max_evaluations": 9, "width": 3}) | {"fit": fit})["id"])
    expect(tab.card("Best point")).to_contain_text("These errors are provisional")


def test_many_variables_show_their_strongest_correlations(tab, service):
    spec = {"objective": {"type": "builtin", "name": "rosenbrock", "n": 10}, "options": {"error_def": 1}}
    job = service.run(spec | {"x0": [0.9] * 10})
    tab.open_job(service, job["id"])
    expect(tab.card("Correlations")).to_contain_text("1–10 of 45")
    pairs = [pair for pair, value in tab.cells("Correlations") if float(value) > 0.99]
    assert sorted(pairs) == [f"x[{i}] and x[{i + 1}]" for i in range(0, 10, 2)]  # it is five separate valleys
