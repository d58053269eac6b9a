"""The panels that show single evaluations: their table, their timeline, their warnings and their plots."""

import re

import pytest
from aiohttp import web
from playwright.sync_api import expect

from tests.dashboard.tab import row, start_form
from tests.support.objective import Objective
from tests.support.processes import eventually


def test_infeasible_and_failed_points_are_marked_sorted_and_grouped(tab, service, own):
    def fail(call):
        [point_id] = call.ids
        cause = "no licence" if point_id == 16 else f"cell {point_id / 7} collapsed"
        return point_id in (3, 12, 16, 20) and web.Response(status=500, text=cause)

    objective = own(Objective(lambda x: {"f": float(x @ x), "c": [x[0] * x[1]]}, interfere=fail))
    constraints = [{"coefficients": {"b": 2}, "lower": 1}, {"lower": 4}]
    job = service.run(objective.spec({"a": 0.5, "b": 0.25}, retries=0) | {"constraints": constraints})
    evaluations = service.evaluations(job["id"])
    tab.open_job(service, job["id"])
    expect(tab.plot()).to_have_accessible_name(re.compile(r"through \d+ infeasible point"))
    expect(tab.rows("Evaluations").first.get_by_role("rowheader")).to_have_text(str(len(evaluations)))

    tab.press("Point")
    assert tab.cells("Evaluations")[0][:5] == ["1", "0.3125", "infeasible3.88", "0.5", "0.25"]
    assert tab.cells("Evaluations")[2][:3] == ["3", "undefined", "infeasible0.5"]
    values = sorted(each["f"] for each in evaluations if each["f"] is not None)
    for direction, expected in {"ascending": values, "descending": values[::-1]}.items():
        tab.press("f")
        expect(tab.page.locator(f"[aria-sort={direction}]")).to_have_text("f")
        assert [float(cells[1]) for cells in tab.cells("Evaluations")] == pytest.approx(expected[:10], rel=1e-9)

    for words, times in {"collapsed": "3 ×", "no licence": "1 ×"}.items():
        expect(tab.rows("Warnings").filter(has_text=words)).to_have_text([re.compile(f"^{times}")])
    tab.card("Warnings").get_by_role("button", name="Show all").click()
    expect(tab.rows("Warnings").filter(has_text="collapsed")).to_have_count(3)
    tab.assert_fits_a_phone()


def test_a_late_point_is_shown_and_then_left_behind(tab, service):
    job_id = service.submit({"objective": {"type": "external"}, "x0": [1, 2], "options": {"width": 4}})
    tab.open_job(service, job_id)
    expect(tab.state).to_be_visible()
    assert tab.panels() == ["Settings"]

    def ask():
        return eventually(lambda: service.act(job_id, "ask", count=4, wait=5)["points"])

    def tell(points):
        service.act(job_id, "tell", answers=[{"id": p["id"], "f": p["x"][0] ** 2 + p["x"][1] ** 2} for p in points])

    first, late, *others = ask()
    tell([first, *others])
    expect(tab.plot("Timeline")).to_have_accessible_name(re.compile("^3 answered, 1 still out"))
    expect(tab.card("Timeline")).to_contain_text("up to 4 evaluations ran at once. Point 2 has been out longest")
    expect(tab.rows("Evaluations").get_by_role("rowheader")).to_have_text(["4", "3", "1"])

    tab.press("Change")
    tab.box("Asynchronous").check()
    with tab.page.expect_request(re.compile("/resume")) as sent:
        tab.press("Change", tab.dialog)
    assert sent.value.post_data_json == {"options": {"asynchronous": True}, "objective": {}}
    expect(tab.card("Settings")).to_contain_text("asynchronoustrue")
    tell([late])
    expect(tab.rows("Evaluations").get_by_role("rowheader")).to_have_text(["4", "3", "2", "1"])
    service.act(job_id, "cancel")


def test_busy_time_leaves_out_a_pause(tab, service):
    spans = [(0, 10), (0, 2), (10, 5), (1000, 5), (1000, 3)]  # 25 s of work, for 2 machines in 20 s
    timeline = {"now": 2000, "width": 2}
    timeline["spans"] = [{"id": i, "started": s, "duration": d, "state": "answered"} for i, (s, d) in enumerate(spans)]
    states = {"00:12": "paused", "16:40": "running"}
    events = [
        {"seq": seq, "type": "state", "time": f"1970-01-01T00:{time}Z", "state": state}
        for seq, (time, state) in enumerate(states.items(), start=1)
    ]
    job_id = service.submit({"objective": {"type": "external"}, "x0": [1]})
    service.act(job_id, "cancel")
    tab.page.route_web_socket(re.compile("/ws"), lambda socket: socket.close(code=1000))
    tab.page.route(re.compile("/events"), lambda route: route.fulfill(json={"events": events}))
    tab.page.route(re.compile("/v1/.*/timeline"), lambda route: route.fulfill(json=timeline))
    tab.open_job(service, job_id)
    expect(tab.plot("Timeline")).to_have_accessible_name("5 answered, in 20 s")
    expect(tab.card("Timeline")).to_contain_text("63% busy")


def test_a_whole_box_with_an_integer_and_no_start(tab, service, own):
    objective = own(Objective(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + (x[1] - 2.8) ** 2))
    width = {"Name": "width", "Lower bound": "-2", "Upper bound": "2"}
    start_form(tab, service, "Callback", width, {"Name": "blades", "Lower bound": "1", "Upper bound": "6"})
    tab.box("Integer", row(tab, "variable 2")).check()
    tab.box("Global search").check()
    tab.fill({"URL": objective.url, "Batch size": "16", "Most evaluations": "1500"})
    tab.press("Submit job")

    expect(tab.card("Minima")).to_contain_text("from a search of the whole box")
    *_, best_width, blades = tab.cells("Minima")[0]
    assert (float(best_width), blades) == (pytest.approx(-1.01227, abs=1e-4), "3")
    job = service.job(tab.job_id())
    points = len(service.evaluations(job["id"])) + len(job["result"]["minima"])
    plots = tab.plot("Evaluations by variable")
    expect(plots).to_have_count(2)
    for plot, name in zip(plots.all(), ("width", "blades"), strict=True):
        expect(plot).to_have_accessible_name(f"f against {name}, at {points:,} points")
    tab.assert_fits_a_phone()


def test_a_long_job_is_read_in_parts(tab, service):
    spec = {"objective": {"type": "builtin", "name": "rosenbrock", "n": 1000}, "options": {"max_evaluations": 600}}
    job = service.run(spec)
    tab.open_job(service, job["id"])
    expect(tab.card("Evaluations")).to_contain_text("Only the first 500 are read and sorted")
    tab.press("Read more")
    expect(tab.card("Evaluations")).to_contain_text(f"1–10 of {job['result']['evaluations']}")
    expect(tab.card("Evaluations")).not_to_contain_text("Only the first")
    service.request("DELETE", f"/v1/jobs/{job['id']}")
