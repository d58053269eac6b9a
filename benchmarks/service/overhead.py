"""The service's own time, beside the least that the same work could take."""

import asyncio
import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPConnection

import aiohttp
from rq import Queue
from rq.serializers import JSONSerializer

from benchmarks.ours import drive
from benchmarks.service.rig import Rig, Row, Spec, builtin, finished, in_turn, problem_of, ratio, timed
from tests.support.processes import Service, eventually
from vf04.functions import lookup
from vf04.solver import Array

F55 = lookup("f55").evaluate
_SIMPLE_WORKER = ("-m", "rq.cli", "worker", "baseline", "-w", "rq.SimpleWorker", "-S", "json", "--quiet", "--url")
_IDLE_SECONDS = 0.05  # after each, so that nothing competes with what is measured


def callbacks(rig: Rig) -> Iterator[Row]:
    with rig.service() as service:
        for seconds, repeats, target in ((0.1, 3, "≤ 1.05×"), (0.01, 9, "≤ 1.2×")):
            spec = rig.callback("f55", 55, seconds, concurrency=64)
            job, bare = timed(partial(finished, service, spec)), timed(partial(_send_bare, spec, _batches(spec)))
            what = f"F55 through a callback of {1000 * seconds:.0f} ms, `concurrency` 64, journal on disk"
            yield Row(what, "The same rounds as bare aiohttp requests", ratio(*in_turn(job, bare, repeats)), target)


def _batches(spec: Spec) -> list[Array]:
    batches: list[Array] = []

    def answer(points: Array) -> Iterator[float]:
        batches.append(points)
        return map(F55, points)

    drive(problem_of(spec), answer)
    return batches


def _send_bare(spec: Spec, batches: list[Array]) -> None:
    objective = spec["objective"]

    async def send(session: aiohttp.ClientSession, x: Array) -> None:
        body = {"job_id": "bare", "x": x.tolist(), "context": objective["context"]}
        async with session.post(objective["url"], json=body) as reply:
            await reply.json()

    async def send_all() -> None:
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=objective["concurrency"])) as session:
            for points in batches:
                await asyncio.gather(*(send(session, x) for x in points))

    asyncio.run(send_all())


def start(rig: Rig) -> Iterator[Row]:
    with rig.service() as service, rig.start(*_SIMPLE_WORKER, service.store_url):
        queue = Queue("baseline", connection=service.store, serializer=JSONSerializer)
        spec = rig.callback("rosenbrock", 2, 0, concurrency=8) | {"options": {"max_evaluations": 1}}

        connection = HTTPConnection("127.0.0.1", int(service.port))  # kept alive, as the baseline's is

        def first_probe() -> float:
            posted = time.monotonic()
            connection.request("POST", "/v1/jobs", json.dumps(spec).encode())
            job_id = json.load(connection.getresponse())["id"]
            time.sleep(_IDLE_SECONDS)
            return float(eventually(partial(rig.objective.get, job_id))["first"] - posted)

        def empty_job(*, whole: bool) -> float:
            enqueued = time.monotonic()
            task = queue.enqueue("time.monotonic")
            result = task.latest_result(timeout=10)
            seconds = (time.monotonic() if whole else result.return_value) - enqueued
            time.sleep(_IDLE_SECONDS)
            return float(seconds)

        for whole, end, target in ((True, "result", "≤ 3×"), (False, "start", "")):
            measured = ratio(*in_turn(first_probe, partial(empty_job, whole=whole), 61))
            baseline = f"An empty job on RQ's `SimpleWorker`, from `enqueue` to its {end}"
            yield Row("From POST to the first probe", baseline, measured, target)


def builtins(rig: Rig) -> Iterator[Row]:
    with rig.service() as service:
        spec = builtin("f55", 55)
        alone = timed(lambda: drive(problem_of(spec), partial(map, F55)))
        measured = ratio(*in_turn(timed(partial(finished, service, spec)), alone, 15))
        yield Row("The built-in F55 as a job", "The same solver in one process", measured, "≤ 3×")

        def iteration(n: int) -> float:
            job_id = service.submit(builtin("rosenbrock", n, max_iterations=10))
            seconds = timed(partial(service.ended, job_id, 600))()
            iterations: int = service.job(job_id)["result"]["iterations"]
            service.request("DELETE", f"/v1/jobs/{job_id}")
            return seconds / iterations

        measured = ratio(*in_turn(partial(iteration, 2000), partial(iteration, 200), 3))
        yield Row("An iteration at n = 2,000, with its checkpoint", "At n = 200", measured, "≤ 150×")


def listing(rig: Rig) -> Iterator[Row]:
    def fill(service: Service, count: int) -> None:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(partial(finished, service), [builtin("rosenbrock", 2, max_evaluations=3)] * count))

    def read(service: Service) -> None:
        service.job(service.get("/v1/jobs")["jobs"][-1]["id"])

    with rig.service() as many, rig.service() as few:
        fill(many, 10_000)
        fill(few, 100)
        measured = ratio(*in_turn(timed(partial(read, many)), timed(partial(read, few)), 201))
        yield Row("Listing jobs and reading one, with 10,000 stored", "With 100 stored", measured, "≤ 1.5×")


def scaling(rig: Rig) -> Iterator[Row]:
    spec, count = builtin("f55", 55), 24

    def seconds_a_job(service: Service) -> float:
        def run_all() -> None:
            for job_id in [service.submit(spec) for _ in range(count)]:
                service.ended(job_id)

        return timed(run_all)() / count

    with rig.service(workers=1) as one, rig.service(workers=2) as two:
        slow, fast = in_turn(partial(seconds_a_job, one), partial(seconds_a_job, two), 5)
    measured = f"**{slow / fast:.2f}×** ({1 / fast:.3g} against {1 / slow:.3g})"
    yield Row("Compute-bound jobs a second with two workers", "With one", measured, "≥ 1.7×")
