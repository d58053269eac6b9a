"""Keys, proxies, and the pages that need no key."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import expect_whole_course
from tests.support.processes import Api, Service

WOOD = {"objective": {"type": "builtin", "name": "wood"}}


def test_signing_in_and_out(tab, keyed_service):
    job = Api(keyed_service.url, "ada-key").run(WOOD)
    frames = []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(json.loads(frame))))
    tab.open_job(keyed_service, job["id"])
    tab.sign_in("ada:ada-key")
    expect(tab.alert).to_contain_text("give only the key")
    tab.sign_in(" ada-key ")
    expect_whole_course(tab, job, "19192")
    assert json.loads(tab.export("The job as JSON")[1]) == job
    assert frames[0]["seq"] == 1

    tab.page.reload()
    expect(tab.state).to_have_text("converged")
    assert tab.page.evaluate("localStorage.length") == 0
    tab.press("Sign out")
    tab.box("Remember it in this browser").check()
    tab.sign_in("bob-key")
    expect(tab.page.get_by_text("There is no such job")).to_be_visible()
    assert tab.page.evaluate("Object.values(localStorage)") == ["bob-key"]
    tab.press("Sign out")
    expect(tab.box("API key")).to_be_focused()
    assert tab.page.evaluate("localStorage.length + sessionStorage.length") == 0
    assert not [url for url in tab.urls if "-key" in url]


def test_a_key_that_no_subprotocol_can_carry(tab, own, tmp_path):
    service = own(Service(tmp_path, api_keys="c2VjcmV0/w==", workers=0))
    api = Api(service.url, "c2VjcmV0/w==")
    job_id = api.submit(WOOD)
    tab.open_job(service, job_id)
    tab.sign_in("c2VjcmV0/w==")
    expect(tab.state).to_have_text("queued")
    api.act(job_id, "cancel")
    expect(tab.state).to_have_text("cancelled")
    with tab.page.expect_request(re.compile(rf"events\?after={api.job(job_id)['last_seq']}$")):
        pass


def test_behind_a_proxy_with_a_prefix_and_no_websockets(tab, service):
    def strip_prefix(route):
        route.continue_(url=route.request.url.replace("/team/vf04/", "/"))

    asked = []
    tab.page.route("**/team/vf04/**", strip_prefix)
    tab.page.route("**", lambda route: (asked.append(route.request.url), route.fallback()))
    tab.open(service, "/team/vf04/#/new")
    tab.press("Submit job")
    expect_whole_course(tab, service.ended(tab.job_id()), "24.2")

    tab.page.get_by_role("link", name="API").click()
    tab.page.get_by_text("Check Health").click()
    tab.press("Try it out")
    tab.press("Execute")
    expect(tab.page.locator(".live-responses-table")).to_contain_text('"status": "ok"')
    sockets = [url for url in tab.urls if url.startswith("ws:")]
    assert sockets
    assert [url for url in asked + sockets if "/team/vf04/" not in url] == []


def test_the_api_page_lists_every_route_without_a_key(tab, keyed_service):
    tab.open(keyed_service, "/docs")
    paths = keyed_service.get("/openapi.json")["paths"]
    expect(tab.page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
    tab.page.get_by_text("Submit Job").click()
    expect(tab.page.locator(".opblock.is-open")).to_contain_text("rosenbrock")


@pytest.mark.parametrize("path", ["/", "/docs", "/static/js/main.js", "/static/vendor/uplot/LICENSE"])
def test_files_need_no_key_and_carry_the_policy(keyed_service, path):
    reply = keyed_service.request("GET", path)
    assert reply.status_code == 200
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "unsafe" not in reply.headers["Content-Security-Policy"]
    assert keyed_service.request("GET", path, {"If-None-Match": reply.headers["ETag"]}).status_code == 304


@pytest.mark.parametrize("name", ["", "js", "missing.js", "..%2Fpages.py", "%00", "n" * 5000], ids=range(6))
def test_nothing_else_is_served(service, name):
    assert service.request("GET", f"/static/{name}").status_code == 404
