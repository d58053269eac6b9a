"""Telling a job's `notify` URL of its end, as Standard Webhooks advises."""

import json
import time

import pytest
from aiohttp import web
from standardwebhooks import Webhook

from tests.support.objective import SECRET, Objective
from tests.support.processes import eventually
from vf04.store.keys import key


@pytest.fixture
def listener(own):
    return own(Objective())


def ended_job(service, listener):
    return service.run({"objective": {"type": "builtin", "name": "rosenbrock", "n": 2}, "notify": listener.url})["id"]


def seconds_to_next_attempt(service, job_id):
    due_ms = service.store.zscore(key("outbox"), job_id)
    return due_ms and due_ms / 1000 - time.time()


def test_it_is_sent_the_ended_job_signed_until_it_takes_it(service, objective, listener):
    listener.interfere = lambda call: web.Response(status=503 if len(listener.calls) == 1 else 204)
    job = service.run(objective.spec(secret=SECRET, headers={"X-Token": "private"}) | {"notify": listener.url})
    first, second = eventually(lambda: len(listener.calls) == 2 and listener.calls)
    assert Webhook(SECRET).verify(second.raw, dict(second.request.headers)) == json.loads(first.raw) == job
    assert first.request.headers["webhook-id"] == second.request.headers["webhook-id"]
    assert "X-Token" not in second.request.headers


@pytest.mark.parametrize(("status", "delay"), [(204, 7), (410, 0)], ids=["a slow receiver", "gone"])
def test_one_attempt_is_enough(service, listener, status, delay):
    listener.delay, listener.interfere = delay, lambda call: web.Response(status=status)
    job_id = ended_job(service, listener)
    eventually(lambda: len(listener.calls) > 1 or seconds_to_next_attempt(service, job_id) is None)
    assert len(listener.calls) == 1


def test_retry_after_puts_off_the_next_attempt(service, listener):
    listener.interfere = lambda call: web.Response(status=429, headers={"Retry-After": "900"})
    job_id = ended_job(service, listener)
    eventually(lambda: len(listener.calls) > 1 or seconds_to_next_attempt(service, job_id) > 800)
    assert len(listener.calls) == 1
    service.request("DELETE", f"/v1/jobs/{job_id}")
