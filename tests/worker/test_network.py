"""An objective behind the proxies and load balancers of a real network."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from pathlib import Path

import pytest
from aiohttp import web

from tests.support.nginx import Nginx
from tests.support.objective import rosenbrock
from tests.support.processes import eventually
from tests.support.reference import undisturbed

FEW = {"max_evaluations": 8}


def seconds_to_keep_alive(port, end):
    """For each open connection whose "local" or "remote" end has this port: when the system will next probe it."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    ours = [row for row in rows if row[1 if end == "local" else 2].endswith(f":{int(port):04X}") and row[3] == "01"]
    timers = [row[5].split(":") for row in ours]
    return [int(ticks, 16) / os.sysconf("SC_CLK_TCK") for kind, ticks in timers if kind == "02"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's table of connections")
def test_a_long_evaluation_and_a_long_poll_are_kept_alive(service, objective):
    objective.hold_from = 1
    job_id = service.submit(objective.spec(options=FEW, concurrency=1))
    with ThreadPoolExecutor() as threads:
        try:
            threads.submit(service.get, f"/v1/jobs/{job_id}", wait=60)
            assert max(eventually(lambda: seconds_to_keep_alive(objective.port, "remote"), 20)) < 60
            assert max(eventually(lambda: seconds_to_keep_alive(service.port, "local"), 20)) < 60
        finally:
            objective.hold_from = None


@pytest.mark.parametrize("status", [408, 425, 520, 524])
def test_a_passing_status_is_an_outage(service, objective, status):
    refusals = {3: web.Response(status=status)}
    objective.interfere = lambda call: refusals.pop(call.ids[0], None)
    job = service.run(spec := objective.spec(options=FEW))
    assert (job["result"], objective.asked_twice(job["id"])) == (undisturbed(spec, rosenbrock), {3})


@pytest.mark.parametrize(
    "written",
    [
        lambda moment: time.asctime(time.gmtime(moment)),
        lambda moment: time.strftime("%A, %d-%b-%y %H:%M:%S GMT", time.gmtime(moment)),
    ],
    ids=["asctime", "RFC 850"],
)
def test_retry_after_may_be_a_date_on_the_servers_own_clock(service, objective, written):
    arrivals, now = [], int(time.time()) - 600
    headers = {"Date": formatdate(now, usegmt=True), "Retry-After": written(now + 1)}
    objective.on_arrival = lambda call: arrivals.append(time.monotonic())
    objective.interfere = lambda call: web.Response(status=503, headers=headers) if len(arrivals) == 1 else None
    service.run(objective.spec(options={"max_evaluations": 1}))
    assert arrivals[1] - arrivals[0] >= 1


def behind_nginx(folder, objective, directives="", **options):
    return Nginx(folder, f"location / {{ proxy_pass {objective.url}; {directives} }}", **options)


def test_a_batch_that_nginx_finds_too_large_is_split_and_the_size_is_remembered(tmp_path, own, service, objective):
    proxy = own(behind_nginx(tmp_path, objective, "client_max_body_size 1k;"))
    spec = objective.spec([-1.2, 1] * 4, {"max_evaluations": 200}, url=proxy.url, concurrency=1, batch_size=32)
    job = service.run(spec)
    assert job["result"] == undisturbed(spec, rosenbrock)
    assert set(objective.answered.values()) == {1}
    assert 1 <= proxy.statuses.count(413) <= 5
    assert "as if `batch_size` were" in str(service.events(job["id"]))


def test_one_point_that_is_too_large_fails_the_job(tmp_path, own, service, objective):
    proxy = own(behind_nginx(tmp_path, objective, "client_max_body_size 1k;"))
    job = service.run(objective.spec(url=proxy.url, concurrency=1, batch_size=4, context="x" * 2000))
    assert (job["state"], "answered 413" in job["error"]) == ("failed", True)


def test_an_untrusted_certificate_is_named(tmp_path, own, service, objective):
    proxy = own(behind_nginx(tmp_path, objective, tls=True))
    job = service.run(objective.spec(url=proxy.url, retries=0))
    assert (job["state"], "certificate verify failed" in job["error"], objective.calls) == ("failed", True, [])
