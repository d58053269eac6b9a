"""The service and its clients, with a proxy between them."""

import json
import ssl
import time
from urllib.parse import urljoin

import pytest
import requests
from aiohttp import web
from websockets.sync.client import connect

import vf04
from tests.support.nginx import Nginx, documented_blocks
from tests.support.objective import Objective
from tests.support.processes import Service

JOB = {"objective": {"type": "builtin", "name": "rosenbrock", "n": 2}}


@pytest.fixture(scope="module")
def proxy(tmp_path_factory, service):
    with Nginx(tmp_path_factory.mktemp("nginx"), documented_blocks(service.port), tls=True) as nginx:
        yield nginx


@pytest.mark.parametrize("slash", ["", "/"])
@pytest.mark.parametrize("prefix", ["", "/vf04"])
def test_a_job_is_submitted_and_found_through_the_documented_blocks(proxy, prefix, slash):
    base, options = proxy.url + prefix, {"verify": proxy.certificate, "allow_redirects": False}
    reply = requests.post(f"{base}/v1/jobs{slash}", json=JOB, **options)
    assert reply.status_code == 201
    job_id, location = reply.json()["id"], reply.headers["Location"]
    assert urljoin(reply.url, location) == f"{base}/v1/jobs/{job_id}"
    for url in (urljoin(reply.url, location), base + location):  # as the standard says, and as scripts do
        assert requests.get(url + slash, **options).json()["id"] == job_id

    trust = ssl.create_default_context(cafile=proxy.certificate)
    with connect(f"ws{base.removeprefix('http')}/v1/jobs/{job_id}/ws{slash}", ssl=trust, proxy=None) as socket:
        assert json.loads(socket.recv())["seq"] == 1
    page = requests.get(f"{base}/docs{slash}", verify=proxy.certificate)
    assert (page.status_code, page.url) == (200, f"{base}/docs")


@pytest.mark.parametrize(
    ("given", "prefix"),
    [("/a/b/", "/a/b"), ("/a, /b", "/a/b"), ("/", ""), ("//elsewhere.example", ""), ("https://elsewhere.example", "")],
)
def test_only_a_plain_path_is_taken_for_a_prefix(service, given, prefix):
    reply = service.request("POST", "/v1/jobs", {"X-Forwarded-Prefix": given}, json=JOB)
    assert reply.headers["Location"] == f"{prefix}/v1/jobs/{reply.json()['id']}"


def test_a_search_goes_on_through_a_limit_on_the_rate_of_requests(tmp_path, own, service):
    limits = "limit_req_zone $server_port zone=all:1m rate=20r/s; limit_req zone=all; limit_req_status 429;"
    proxy = own(Nginx(tmp_path, documented_blocks(service.port), limits))
    client = vf04.Client(proxy.url)
    requests.get(proxy.url + "/healthz")  # so that the client's very first request is over the limit
    result = client.minimize(lambda x: (x[0] - 2) ** 2, [0], max_evaluations=6)
    assert (result.evaluations, 429 in proxy.statuses) == (6, True)


@pytest.mark.parametrize("status", [408, 425, 429, 522])
def test_the_client_sends_again_when_a_proxy_asks_it_to(own, status):
    arrivals = []

    def interfere(_):
        arrivals.append(time.monotonic())
        if len(arrivals) == 1:
            return web.json_response({"detail": "later"}, status=status, headers={"Retry-After": "0.3"})
        return web.json_response({"id": "made"}, status=201)

    assert vf04.Client(own(Objective(interfere=interfere)).url).submit(JOB).id == "made"
    assert arrivals[1] - arrivals[0] >= 0.3


def test_the_services_own_limit_is_a_refusal_and_is_not_waited_out(tmp_path, own, caplog):
    client = vf04.Client(own(Service(tmp_path, workers=0, max_unfinished_jobs=1)).url)
    client.submit(JOB)
    with pytest.raises(vf04.ServiceError, match="limit of 1 unfinished"):
        client.submit(JOB)
    assert "Waiting" not in caplog.text
