"""Following and steering a job while it runs."""

import asyncio
import json
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import expect_whole_course
from tests.support.processes import Service, eventually
from vf04.store import notices

ROSENBROCK = {"objective": {"type": "builtin", "name": "rosenbrock", "n": 2}}


def held(service, objective, **options):
    """A job that has made some iterations, and goes no further until `objective.hold_from` changes."""
    objective.hold_from = 50
    job_id = service.submit(objective.spec(options=options))
    eventually(lambda: any(point_id >= 50 for point_id in objective.asked(job_id)))
    return job_id


def test_the_plot_moves_and_survives_a_reload_in_mid_job(tab, service, objective):
    job_id = held(service, objective)
    tab.open_job(service, job_id)
    expect(tab.state).to_have_text("running")
    expect(tab.plot()).to_have_accessible_name(re.compile("f went from 24.2 to"))
    label, picture = tab.plot().get_attribute("aria-label"), tab.plot().screenshot()

    objective.hold_from = 90
    expect(tab.plot()).not_to_have_accessible_name(label)
    eventually(lambda: tab.plot().screenshot() != picture)

    tab.page.reload()
    expect(tab.state).to_have_text("running")
    objective.hold_from = None
    job = service.ended(job_id)
    expect(tab.messages).to_contain_text(job["result"]["message"])
    expect(tab.figure("Evaluations")).to_have_text(f"{job['result']['evaluations']:,}")
    for title in ("remaining", "noise"):
        assert float(tab.figure(title.title()).inner_text()) == pytest.approx(job["result"][title], rel=0.05, abs=0)
    expect_whole_course(tab, job, "24.2")
    assert [round(float(row[1]), 4) for row in tab.cells("Best point")] == [1, 1]


def test_pause_resume_cancel_and_delete_by_keyboard(tab, service, objective):
    job_id = held(service, objective)
    tab.open_job(service, job_id)
    keys = tab.page.keyboard
    tab.page.get_by_role("button", name="Pause").press("Enter")
    expect(tab.state).to_have_text("paused")
    assert service.job(job_id)["state"] == "paused"

    keys.press("Enter")  # the same button, now Resume, has kept the focus
    expect(tab.box("Most evaluations")).to_be_focused()
    keys.press("Enter")
    expect(tab.state).to_have_text("running")
    expect(tab.page.get_by_role("button", name="Pause")).to_be_focused()

    for key in ("Tab", "Tab", "Enter"):
        keys.press(key)
    expect(tab.state).to_have_text("cancelled")
    best = service.job(job_id)["result"]["f"]
    assert abs(float(tab.figure("Lowest f").inner_text()) / best - 1) < 1e-9

    keys.press("Enter")
    tab.press("Delete", tab.dialog)
    expect(tab.page.get_by_role("heading", name="Jobs", exact=True)).to_be_focused()
    tab.open_job(service, job_id)
    expect(tab.page.get_by_text("There is no such job")).to_be_visible()


def test_resume_raises_a_budget_that_ran_out(tab, service):
    job_id = service.run(ROSENBROCK | {"options": {"max_evaluations": 20}})["id"]
    tab.open_job(service, job_id)
    expect(tab.messages).to_contain_text("Out of evaluations")
    tab.press("Raise the limit")
    expect(tab.box("Most evaluations")).to_have_value("40")
    tab.fill({"Most evaluations": "lots"})
    tab.press("Resume", tab.dialog)
    expect(tab.alert).to_contain_text("Most evaluations: ")

    tab.fill({"Most evaluations": "5e3"})
    tab.press("Resume", tab.dialog)
    expect(tab.messages).to_contain_text("Converged")
    job = service.job(job_id)
    assert job["spec"]["options"]["max_evaluations"] == 5000
    expect_whole_course(tab, job, "24.2")


def test_resume_mends_a_failed_job_and_keeps_its_headers(tab, service, objective):
    objective.interfere = lambda call: call.request.path == "/typo" and call.drop()
    spec = objective.spec(url=objective.url + "typo", retries=0, headers={"X-Old": "kept"})
    job = service.run(spec | {"options": {"max_evaluations": 10}})
    tab.open_job(service, job["id"])
    expect(tab.messages).to_contain_text(job["error"])
    assert "Convergence" not in tab.panels()
    tab.press("Resume")
    tab.fill({"URL": objective.url, "Headers": "X-New: a:b"})
    tab.press("Resume", tab.dialog)
    expect(tab.state).to_have_text("out of evaluations")
    headers = objective.calls[-1].request.headers
    assert (headers["X-Old"], headers["X-New"]) == ("kept", "a:b")


def test_a_notice_carries_its_controls(tab, service, objective):
    """A point counts as late only after 10 s, so the page is told so sooner, in the service's own words."""
    objective.interfere = lambda call: call.ids == [3] and asyncio.Event().wait()
    objective.hold_from = 20
    job_id = service.submit(objective.spec(options={"width": 4}))
    eventually(lambda: 3 in objective.asked(job_id))

    def with_a_notice(route):
        job = route.fetch().json()
        late = notices.Wait(is_out=True, silence=0, durations=[0.1], point=3, age=60)
        route.fulfill(json=job | {"notice": notices.notice(job_id, job["spec"], late)})

    tab.page.route(re.compile(rf"{job_id}\?data=false"), with_a_notice)
    tab.open_job(service, job_id)
    tab.press("Give up point 3", tab.messages)
    eventually(lambda: 20 in objective.asked(job_id))
    tab.press("Set “Timeout”", tab.messages)
    expect(tab.box("Timeout")).to_be_focused()
    tab.fill({"Timeout": "900", "Concurrency": "5"})
    tab.press("Change", tab.dialog)
    tab.press("Go on without late points", tab.messages)
    expect(tab.card("Settings")).to_contain_text("asynchronoustrue")
    tab.page.unroute_all(behavior="ignoreErrors")
    settings = service.job(job_id)["spec"]["objective"]
    service.act(job_id, "cancel")
    assert (settings["timeout"], settings["concurrency"]) == (900, 5)


def test_another_clients_resume_and_delete_are_noticed(tab, service):
    job = service.run(ROSENBROCK | {"options": {"max_evaluations": 20}})
    tab.open_job(service, job["id"])
    expect_whole_course(tab, job, "24.2")
    service.act(job["id"], "resume", options={"max_evaluations": None})
    expect(tab.messages).to_contain_text("Converged")
    service.request("DELETE", f"/v1/jobs/{job['id']}")
    expect(tab.messages).to_have_text("Deleted. This job no longer exists.")


def test_a_socket_that_falls_silent_is_given_up(tab, service):
    job_id = service.submit({"objective": {"type": "external"}, "x0": [1]})
    point = eventually(lambda: service.act(job_id, "ask", count=1, wait=5)["points"])[0]
    service.act(job_id, "tell", answers=[{"id": point["id"], "f": None, "error": "no licence"}])
    tab.page.route_web_socket(re.compile("/ws"), lambda socket: None)
    tab.open_job(service, job_id)
    expect(tab.card("Warnings")).to_contain_text("no licence")
    service.act(job_id, "cancel")


def test_a_new_service_from_its_first_job_to_a_restart(tab, own, tmp_path):
    first = own(Service(tmp_path, workers=0))
    tab.open(first)
    tab.page.get_by_role("link", name="Submit your first job").click()
    with tab.page.expect_websocket() as opening:
        tab.press("Submit job")
    job_id = tab.job_id()
    expect(tab.messages).to_contain_text("No worker is alive")
    assert tab.panels() == ["Settings"]
    assert opening.value.url.endswith("/ws?after=0")
    first.act(job_id, "pause")
    expect(tab.state).to_have_text("paused")
    seen = first.job(job_id)["last_seq"]

    first.stop()
    expect(tab.messages).to_contain_text("Reconnecting")
    second = own(Service(tmp_path, port=first.url.rpartition(":")[2]))
    expect(tab.messages).to_be_empty()
    eventually(lambda: tab.page.title() and any(url.endswith(f"/ws?after={seen}") for url in tab.urls))
    second.act(job_id, "resume")
    job = second.ended(job_id)
    expect(tab.messages).to_have_text(job["result"]["message"])
    expect_whole_course(tab, job, "24.2")


def test_unknown_events_and_fifty_thousand_known_ones(tab, service):
    job = service.run(ROSENBROCK | {"options": {"max_evaluations": 5}})
    bodies = [{"type": "weather", "x": "sunny"}]
    for k in range(10, 50_000):
        progress = {"x": [k, -k], "f": 1 / k, "iterations": k, "evaluations": k, "rounds": k}
        bodies.append({"type": "iteration", **progress} if k % 2 else {"type": "warning", "message": f"number {k}"})
    events = [{"seq": i, "run": 1, "time": job["created_at"], **body} for i, body in enumerate(bodies, start=1)]
    tab.page.route_web_socket(re.compile("/ws"), lambda socket: socket.close(code=1000))
    tab.page.route(re.compile(r"events\?after=0"), lambda route: route.fulfill(body=json.dumps({"events": events})))
    tab.open_job(service, job["id"])
    expect(tab.plot()).to_have_accessible_name("f went from 24.2 to 2.00004e-5 in 49,999 rounds")
    expect(tab.rows("Warnings").first).to_contain_text("24,995 ×number 49998")
    assert tab.page.locator("*").count() < 1000
