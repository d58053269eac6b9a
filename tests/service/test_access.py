import asyncio
import json

import pytest
from fastapi import Response
from websockets.exceptions import InvalidStatus

from tests.support.processes import Api, Service
from vf04.settings import Settings
from vf04_service.access import OpenServiceGuard

EXTERNAL = {"objective": {"type": "external"}, "x0": [1]}


def routes(service):
    paths = service.get("/openapi.json")["paths"]
    return [(method.upper(), path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("key", [None, "wrong", "ada", "ada:ada-key"])
def test_every_route_but_health_needs_a_key(keyed_service, key):
    stranger = Api(keyed_service.url, key)
    job_id = Api(keyed_service.url, "ada-key").submit(EXTERNAL)
    for method, path in routes(keyed_service):
        status = stranger.request(method, path.format(id=job_id)).status_code
        assert status == (200 if path == "/healthz" else 401), path
    with pytest.raises(InvalidStatus, match="401"):
        stranger.socket(job_id)


def test_an_owner_sees_only_its_own_jobs_with_any_of_its_keys(keyed_service):
    ada, spare, bob = (Api(keyed_service.url, key) for key in ("ada-key", "ada-spare", "bob-key"))
    repeat = {"Idempotency-Key": "shared"}
    job_id = ada.request("POST", "/v1/jobs", repeat, json=EXTERNAL).json()["id"]
    assert bob.request("POST", "/v1/jobs", repeat, json=EXTERNAL).json()["id"] != job_id
    for method, path in routes(keyed_service):
        if "{id}" in path:
            assert bob.request(method, path.format(id=job_id), json={}).status_code == 404, path
    with pytest.raises(InvalidStatus, match="404"):
        bob.socket(job_id)
    assert job_id not in str(bob.get("/v1/jobs"))
    assert spare.get("/v1/jobs")["jobs"][0]["id"] == job_id


def test_a_browser_offers_its_key_as_a_subprotocol(keyed_service):
    job_id = Api(keyed_service.url, "ada-key").submit(EXTERNAL)
    with keyed_service.socket(job_id, subprotocols=["vf04", "bearer.ada-key"]) as socket:
        assert (socket.subprotocol, json.loads(socket.recv())["seq"]) == ("vf04", 1)
    assert "ada-key" not in keyed_service.log


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "http://localhost:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_an_open_service_refuses_other_peoples_pages(service, headers, status):
    assert service.request("GET", "/v1/jobs", headers).status_code == status


def test_an_open_service_is_probed_and_scraped_at_its_own_address(service):
    assert service.request("GET", "/healthz", {"Host": "pod.example:8000"}).status_code == 200

    async def status(host):
        """The guard alone, since a test has no address but loopback to listen on."""
        scope = {"type": "http", "path": "/metrics", "server": ("192.0.2.7", 8000), "headers": [(b"host", host)]}
        await OpenServiceGuard(Response(), Settings())(scope, None, (sent := asyncio.Queue()).put)
        return (await sent.get())["status"]

    assert [asyncio.run(status(host)) for host in (b"192.0.2.7:8000", b"192.0.2.8:8000")] == [200, 403]


def test_an_open_service_refuses_a_foreign_websocket(service):
    with pytest.raises(InvalidStatus, match="403"):
        service.socket(service.submit(EXTERNAL), origin="https://page.example")


def test_the_operator_can_allow_hosts_and_origins(tmp_path, own):
    service = own(Service(tmp_path, workers=0, allowed_hosts="Lab.example", allowed_origins="https://page.example/"))
    reply = service.request("GET", "/v1/jobs", {"Host": "lab.example:80", "Origin": "https://page.example"})
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (200, "https://page.example")


def test_secrets_appear_in_no_reply_event_or_log(service, objective):
    secret = "whsec_c2VjcmV0c2VjcmV0c2VjcmV0"
    url = objective.url.replace("//", "//user:open-sesame@")
    job = service.run(objective.spec(url=url, headers={"X-Token": "tulip-1234"}, secret=secret))
    refusal = service.request("POST", "/v1/jobs", json=objective.spec(secret=secret, headers={"X": ["tulip-1234"]}))
    shown = f"{job}{service.get('/v1/jobs')}{service.events(job['id'])}{refusal.text}{service.log}"
    assert job["state"] == "finished"
    assert [word for word in (secret, "tulip-1234", "open-sesame") if word in shown] == []


def test_with_keys_loopback_is_refused_when_submitted_and_when_dialled(tmp_path, own, objective, keyed_service):
    allowed = Api(keyed_service.url, "ada-key").run(objective.spec(options={"max_evaluations": 1}))
    assert (allowed["state"], len(objective.calls)) == ("finished", 1)

    # This rule lets the name "localhost" through at submission, but not the address where the objective listens.
    service = Api(own(Service(tmp_path, api_keys="key", callback_allow="::1")).url, "key")
    for spec in (objective.spec(), EXTERNAL | {"notify": objective.url}):
        refusal = service.request("POST", "/v1/jobs", json=spec)
        assert (refusal.status_code, "VF04_CALLBACK_ALLOW" in refusal.text) == (422, True)
    job = service.run(objective.spec(url=f"http://localhost:{objective.port}/", retries=0))
    assert (job["state"], len(objective.calls)) == ("failed", 1)
