"""What a job's page and the list show."""

import csv
import io
import json
import re

import pytest
from aiohttp import web
from playwright.sync_api import expect

from tests.dashboard.tab import expect_whole_course
from tests.support.objective import Objective
from tests.support.processes import eventually

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
NOTE_SLOPES = """
const segments = (window.segments = { straight: 0, sloping: 0 });
const { lineTo } = Path2D.prototype;
Path2D.prototype.lineTo = function (x, y) {
  if (this.end) segments[x === this.end[0] || y === this.end[1] ? "straight" : "sloping"] += 1;
  this.end = [x, y];
  lineTo.call(this, x, y);
};
"""


def test_errors_bounds_and_exports(tab, service, own):
    objective = own(Objective(lambda x: (x[0] - 1) ** 2 / 4 + (x[1] - 5) ** 2))
    job = service.run(objective.spec({"a": 3, "b": 0}, {"error_def": 1}) | {"bounds": {"b": [None, 2]}})
    tab.open_job(service, job["id"])
    expect(tab.state).to_have_text("converged")
    a, b = tab.cells("Best point")
    assert (a[0], float(a[1]), a[2:]) == ("a", pytest.approx(1, abs=1e-5), ["± 2", "3", "–"])
    assert (b[1], b[-1]) == ("2", "≤ 2at upper")

    evaluations = service.evaluations(job["id"])
    name, data = tab.export("Evaluations as CSV")
    assert name == f"vf04-{job['id']}.csv"
    assert [float(row["f"]) for row in csv.DictReader(io.StringIO(data.decode()))] == [e["f"] for e in evaluations]
    assert json.loads(tab.export("The job as JSON")[1]) == job

    def in_short_pages(route):
        route.continue_(url=re.sub(r"limit=\d+", "limit=7", route.request.url))

    tab.page.route(re.compile(r"evaluations\?limit"), in_short_pages)
    assert len(evaluations) > 7
    assert json.loads(tab.export("Evaluations as JSON")[1]) == {"evaluations": evaluations, "notice": None}


def test_a_constraint_that_cannot_be_met(tab, service, own):
    objective = own(Objective(lambda x: {"f": x[0] ** 2, "c": [x[0] ** 2 + 3]}))
    job = service.run(objective.spec([2.0]) | {"constraints": [{"name": "mass", "upper": 1}]})
    tab.open_job(service, job["id"])
    expect(tab.messages).to_contain_text("Infeasible")
    [(name, limits, value, *rest)] = tab.cells("Constraints")
    assert (name, limits, rest) == ("mass", "≤ 1", ["violated by 2", "–"])
    assert float(value) == pytest.approx(job["result"]["constraints"][0]["value"], rel=1e-5)


def test_a_negative_maximum_on_a_phone_in_the_dark(tab, service, own):
    objective = own(Objective(lambda x: -100 - 10 * (x[0] - 3) ** 2))
    job = service.run(objective.spec({"n" * 200: 0}, {"maximize": True}) | {"name": "w" * 300})
    tab.page.set_viewport_size({"width": 360, "height": 700})
    tab.open_job(service, job["id"])
    expect(tab.figure("Highest f")).to_have_text("-100")
    expect_whole_course(tab, job, "-190")
    expect(tab.box("Scale of f")).to_have_value("linear")
    eventually(lambda: tab.ticks()[:4] == ["-180", "-160", "-140", "-120"])
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360

    drawing = "canvas => canvas.toDataURL()"
    light = tab.plot().locator("canvas").evaluate(drawing)
    tab.page.emulate_media(color_scheme="dark")
    expect(tab.page.locator("body")).to_have_css("background-color", "rgb(14, 17, 24)")
    eventually(lambda: tab.plot().locator("canvas").evaluate(drawing) != light)

    tab.box("Scale of f").select_option("gap")
    expect(tab.card("Convergence").get_by_role("listitem").first).to_contain_text("gap")
    eventually(lambda: min(map(float, tab.ticks())) > 0)


def test_scales_take_any_magnitude(tab, service):
    tab.open(service)
    script = """async ([name, values]) => {
        const scale = (await import("./static/js/plots/scales.js"))[name](values);
        return [values.map(scale.height), scale.ticks];
    }"""
    awkward = [[0], [7, 7], [1e-320, 0], [5e-324, 1e308], [1e9, 1e9 + 1e-7], [1, 1 + 1e-12], [3, None], [0.11, 9.9]]
    cases = [(name, values) for name in ("linearScale", "logScale") for values in awkward]
    for name, values in [*cases, ("linearScale", [-1.7e308, 1.7e308]), ("linearScale", [1.79e308])]:
        heights, ticks = tab.page.evaluate(script, [name, values])
        has_height = [value is not None and (value > 0 or name == "linearScale") for value in values]
        assert [height is not None and 0 <= height <= 1 for height in heights] == has_height, (name, values)
        assert 2 <= len({tick["label"] for tick in ticks}) == len(ticks) <= 8, (name, values)


def test_names_and_errors_stay_text(tab, service, own):
    def refuse(call):
        return call.ids[0] == 2 and web.Response(status=500, text=MARKUP)

    objective = own(Objective(lambda x: float(x @ x), interfere=refuse))
    x0 = {MARKUP: 1, "__proto__": 2, "constructor": 3}
    parts = {"name": MARKUP, "bounds": {MARKUP: [-9, 9]}, "constraints": [{"name": MARKUP, "coefficients": [1, 1, 1]}]}
    job = service.run(objective.spec(x0, {"starts": 2}, retries=0, context=MARKUP) | parts)
    tab.open_job(service, job["id"])
    expect(tab.page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    for title in ("Variables", "Best point", "Constraints", "Minima", "Warnings", "Evaluations", "Settings"):
        expect(tab.card(title)).to_contain_text(MARKUP)
    assert [(row[0], *row[2:]) for row in tab.cells("Best point")[1:]] == [
        ("__proto__", "2", "–"),
        ("constructor", "3", "–"),
    ]
    expect(tab.page.locator("main img")).to_have_count(0)

    objective.interfere = lambda call: web.Response(status=418, text=MARKUP)
    tab.open_job(service, service.run(objective.spec() | {"name": MARKUP})["id"])
    expect(tab.messages).to_contain_text(MARKUP)
    tab.open(service)
    expect(tab.rows("Jobs").first).to_contain_text(re.compile(f"{re.escape(MARKUP)}.*{re.escape(MARKUP)}.*failed"))
    expect(tab.page.locator("main img")).to_have_count(0)


def test_two_thousand_variables(tab, service):
    job = service.run(
        {"objective": {"type": "builtin", "name": "rosenbrock", "n": 2000}, "options": {"f_target": 1e99}}
    )
    tab.open_job(service, job["id"])
    expect(tab.card("Best point")).to_contain_text("1–10 of 2,000")
    tab.press("Next", tab.card("Best point"))
    expect(tab.rows("Best point").first).to_contain_text("x[10]")
    tab.box("Find a variable").fill("1999")
    tab.box("Plot x[1999]").check()
    expect(tab.plot("Variables")).to_have_accessible_name(re.compile(r"^x\[1\] went .* x\[1999\] went from 1 to"))
    assert tab.page.locator("*").count() < 1000
    service.request("DELETE", f"/v1/jobs/{job['id']}")


def test_on_a_phone_the_list_tells_outcomes_apart_and_cuts_no_number(tab, service):
    spec = {"name": "A long name " * 9, "objective": {"type": "builtin", "name": "rosenbrock"}}
    jobs = [service.run(spec | {"options": options}) for options in ({"max_evaluations": 9}, {})]
    tab.open(service)
    expect(tab.rows("Jobs").first).to_be_visible()
    tab.assert_fits_a_phone()
    for shown, job, outcome in zip(tab.cells("Jobs"), jobs[::-1], ("converged", "out of evaluations"), strict=False):
        assert (shown[1], float(shown[2])) == (outcome, pytest.approx(job["result"]["f"], rel=1e-5, abs=0))


def test_the_line_steps_and_a_plain_job_has_a_plain_page(tab, service):
    job = service.run({"objective": {"type": "builtin", "name": "rosenbrock"}})
    tab.page.add_init_script(NOTE_SLOPES)
    tab.open_job(service, job["id"])
    expect_whole_course(tab, job, "24.2")
    assert tab.panels() == ["Convergence", "Variables", "Best point", "Evaluations", "Settings"]
    segments = tab.page.evaluate("segments")
    assert segments["straight"] > job["result"]["iterations"]
    assert segments["sloping"] == 0


def test_the_list_updates_filters_and_pages(tab, service):
    waiting = {"objective": {"type": "external"}, "x0": [0]}
    ids = [service.submit(waiting | {"name": f"listed {k}"}) for k in range(26)]
    for job_id in ids[:-1]:
        service.act(job_id, "cancel")
    tab.open(service)
    newest = tab.page.get_by_role("link", name="listed 25")
    newest.focus()
    service.act(ids[-1], "cancel")
    service.run({"name": "later", "objective": {"type": "builtin", "name": "wood"}})
    expect(tab.rows("Jobs").first).to_contain_text("laterconverged")
    expect(tab.rows("Jobs").nth(1)).to_contain_text("listed 25cancelled")
    expect(newest).to_be_focused()

    tab.page.get_by_role("link", name="cancelled").click()
    expect(tab.rows("Jobs").first).to_contain_text("listed 25")
    tab.page.get_by_role("link", name="Older").click()
    expect(tab.rows("Jobs").first).to_contain_text("listed 0")
    tab.page.get_by_role("link", name="listed 0").click()
    assert tab.job_id() == ids[0]
