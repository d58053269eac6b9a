"""What is too large is refused by processes that have little memory to spare."""

import asyncio
import zlib
from urllib.error import HTTPError
from urllib.request import urlopen

import psutil
import pytest
import requests
from aiohttp import web

from tests.support.processes import Service

pytestmark = pytest.mark.skipif(not psutil.LINUX, reason="only Linux can cap a running process")

MEGABYTE = 2**20
SMALL_JOB = {"objective": {"type": "builtin", "name": "helix"}}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("capped")) as service:
        service.run(SMALL_JOB)
        children = service.children()
        for child in service.children("vf04_"):
            child.rlimit(psutil.RLIMIT_DATA, (child.memory_info().data + 200 * MEGABYTE,) * 2)
        yield service
        assert service.run(SMALL_JOB)["result"]["success"]
        assert service.children() == children
        assert "MemoryError" not in service.log


async def endless(call):
    response = web.StreamResponse()
    await response.prepare(call.request)
    for _ in range(1000):
        await response.write(b" " * MEGABYTE)
    return response


def compressed(_):
    packer = zlib.compressobj(wbits=31)
    head, middle = (packer.compress(b" " * MEGABYTE) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return web.Response(body=head + middle * 1000, headers={"Content-Encoding": "gzip"})


def crowded(_):
    return web.Response(body=b"[" + b"[]," * (8 * MEGABYTE) + b"[]]")


@pytest.mark.parametrize(
    ("reply", "cause"), [(endless, "VF04_MAX_REPLY_BYTES"), (compressed, "VF04_MAX_REPLY_BYTES"), (crowded, "lists")]
)
def test_a_whole_round_of_huge_replies(capped, objective, reply, cause):
    async def together(call):
        await asyncio.sleep(0.2)
        return await response if asyncio.iscoroutine(response := reply(call)) else response

    objective.interfere = lambda call: together(call) if call.ids != [1] else None
    job = capped.run(objective.spec([-1.2, 1] * 4, concurrency=16))
    assert (job["state"], cause in job["error"], len(job["error"]) < 600) == ("failed", True, True), job["error"]
    assert objective.peak > 8


@pytest.mark.parametrize(
    ("entry", "cause"), [(b"{},", "lists and objects"), (b"1.5,", "VF04_MAX_VARIABLES"), (b"[", "lists and objects")]
)
def test_a_body_just_within_its_limit(capped, entry, cause):
    body = b'{"objective": {"type": "external"}, "x0": [' + entry * (8 * MEGABYTE // len(entry) - 100) + b"0]}"
    reply = capped.request("POST", "/v1/jobs", data=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_a_client_that_closes_after_each_request_still_gets_the_refusal(capped):
    with pytest.raises(HTTPError, match="413"):
        urlopen(f"{capped.url}/v1/jobs", b" " * 9 * MEGABYTE)


def test_a_body_with_no_end(capped):
    reply = requests.post(f"{capped.url}/v1/jobs", data=(b" " * MEGABYTE for _ in range(400)), timeout=90)
    assert (reply.status_code, "VF04_MAX_BODY_BYTES" in reply.text) == (413, True)
