"""How much one service holds with its defaults, and what a job costs the store."""

import asyncio
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import aiohttp
import psutil

from benchmarks.service.rig import Rig, Row, Spec, builtin, duration, finished, in_turn, ratio, timed
from tests.support.processes import Api, Service, Worker, eventually

MEGABYTE = 2**20
SHORT_JOB = builtin("helix", 3)
_USUAL_LENGTH = 2000  # evaluations, about what F55 takes


def _slow_job(rig: Rig) -> Spec:
    return rig.callback("rosenbrock", 12, 3000, concurrency=8)


def _resident(service: Service, word: str = "") -> float:
    """Megabytes, with shared pages counted in every process."""
    processes = service.children(word) + ([] if word else [psutil.Process(service.popen.pid)])
    return float(sum(process.memory_info().rss for process in processes) / MEGABYTE)


def _all_started(rig: Rig, api: Api, count: int) -> list[str]:
    job_ids = [api.submit(_slow_job(rig)) for _ in range(count)]
    eventually(lambda: all(map(rig.objective.get, job_ids)))
    return job_ids


def many_jobs(rig: Rig) -> Iterator[Row]:
    with rig.service() as busy, rig.service() as idle:
        _all_started(rig, busy, 100)
        memory = f"**{_resident(busy):.0f} MB** against {_resident(idle):.0f} MB"
        yield Row("Memory of all processes, with 100 jobs waiting on a callback at once", "Idle", memory, "≤ 600 MB")
        short = ratio(*in_turn(*(timed(partial(finished, api, SHORT_JOB)) for api in (busy, idle)), 21))
        yield Row("A short job among those 100", "Idle", short, "At once")

        def cancel(service: Service) -> float:
            return timed(partial(service.act, *_all_started(rig, service, 1), "cancel"))()

        yield Row(
            "A cancel among them", "Idle", ratio(*in_turn(partial(cancel, busy), partial(cancel, idle), 21)), "At once"
        )


def fairness(rig: Rig) -> Iterator[Row]:
    settings = {"api_keys": "crowd:crowd,ada:ada", "callback_allow": "127.0.0.1"}
    with rig.service(**settings) as busy, rig.service(**settings) as idle:
        for _ in range(1000):
            Api(busy.url, "crowd").submit(_slow_job(rig))
        jobs = (timed(partial(finished, Api(service.url, "ada"), SHORT_JOB)) for service in (busy, idle))
        yield Row("A short job behind another owner's 1,000 slow ones", "Idle", ratio(*in_turn(*jobs, 21)), "It starts")


def takeover(rig: Rig) -> Iterator[Row]:
    with rig.service(workers=0) as service, Worker(service.store_url, rig.folder() / "log") as first:
        (job_id,) = _all_started(rig, service, 1)
        with Worker(service.store_url, rig.folder() / "log"):
            seen = service.job(job_id)["last_seq"]
            first.stop(signal.SIGKILL)
            seconds = timed(partial(eventually, lambda: len(service.events(job_id, after=seen)) == 2))()
    measured = f"**{seconds / 8:.2f}×** ({duration(seconds)})"
    yield Row("Takeover after `kill -9` of a worker that no supervisor sees", "Its lease, 8 s", measured, "≤ 15 s")


def sockets(rig: Rig) -> Iterator[Row]:
    async def follow(service: Service, spec: Spec, count: int) -> float:
        job_id = service.act(service.submit(spec), "pause")["id"]
        async with aiohttp.ClientSession(service.url, connector=aiohttp.TCPConnector(limit=0)) as session:
            followers = [await session.ws_connect(f"/v1/jobs/{job_id}/ws") for _ in range(count)]

            async def read(follower: aiohttp.ClientWebSocketResponse) -> list[int]:
                return [message.json()["seq"] async for message in follower]

            started = time.monotonic()
            service.act(job_id, "resume")
            seen = await asyncio.gather(*map(read, followers))
            seconds = time.monotonic() - started
        assert seen == [list(range(1, service.job(job_id)["last_seq"] + 1))] * count
        return seconds

    with rig.service() as service:
        spec = rig.callback("wood", 4, 0.1, concurrency=8)
        measured = ratio(*(asyncio.run(follow(service, spec, count)) for count in (1000, 1)))
        yield Row("A job until each of 1,000 websockets has every event, in order", "One websocket", measured)


def stalled_socket(rig: Rig) -> Iterator[Row]:
    def flood(service: Service, stall: bool) -> tuple[float, float]:
        """Long names make long events. Gives their megabytes, and then the API's."""
        spec = builtin("rosenbrock", 500, max_iterations=300) | {"method": "vf04-classic"}
        spec["x0"] = {f"{i:0200}": value * (1 + i / 1000) for i, value in enumerate(spec["x0"])}
        job_id = service.submit(spec)
        with ExitStack() as stack:
            if stall:
                stack.enter_context(service.socket(job_id, max_queue=1, close_timeout=0, ping_interval=None))
            with service.socket(job_id) as reader:
                megabytes = sum(map(len, reader)) / MEGABYTE
            return megabytes, _resident(service, "vf04_service")

    with rig.service() as one, rig.service() as other:
        (megabytes, stalled), (_, free) = flood(one, stall=True), flood(other, stall=False)
    what = f"The API's memory, with one websocket stalled while another reads all {megabytes:.0f} MB of events"
    yield Row(what, "None stalled", f"**{stalled / free:.2f}×** ({stalled:.0f} MB against {free:.0f} MB)")


def growth(rig: Rig) -> Iterator[Row]:
    def costs(evaluations: int, concurrency: int = 64) -> tuple[float, float, float, float]:
        spec = rig.callback("rosenbrock", 56, 0, concurrency)
        spec["options"] = {"max_evaluations": evaluations, "width": 64}
        spec["x0"] = [value * (1 + i) for i, value in enumerate(spec["x0"])]  # so far out that it uses the budget
        with rig.service(workers=1) as service:
            before = service.store.info("everything")
            job = finished(service, spec)
            assert job["result"]["evaluations"] == evaluations
            after = service.store.info("everything")
            stored = sum(service.store.memory_usage(name, 0) for name in service.store.keys(f"*{job['id']}*"))
            seconds = sum(after[name] - before[name] for name in ("used_cpu_sys", "used_cpu_user"))
            scripts = after["cmdstat_evalsha"]["calls"] - before["cmdstat_evalsha"]["calls"]
            return _resident(service, "vf04_worker"), stored / MEGABYTE, scripts / evaluations, seconds / evaluations

    short, long = costs(_USUAL_LENGTH), costs(10 * _USUAL_LENGTH)
    for what, after, before in zip(("The worker's memory", "Stored size"), long, short, strict=False):
        measured = f"**{after / before:.2f}×** ({after:.3g} MB against {before:.3g} MB)"
        yield Row(f"{what}, after {10 * _USUAL_LENGTH:,} evaluations at n = 56", "A tenth of them", measured, "≤ 10×")
    for how, (*_, scripts, seconds) in (("64 at a time", long), ("one by one", costs(_USUAL_LENGTH, concurrency=1))):
        work = f"{scripts:.2f} scripts, and {duration(seconds)} of its processor"
        yield Row(f"The store's work for an evaluation, when answers arrive {how}", "", work)
