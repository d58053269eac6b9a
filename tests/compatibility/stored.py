"""A store as plain data that any version of Redis can load. Run this module to record one in the current format.

It holds a job of each kind in each state, with what the API said of each.
"""

import json
import lzma
import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.objective import Objective, as_array, rosenbrock
from tests.support.processes import ENDED, ModelServer, Service, Worker, eventually
from vf04.store.keys import FORMAT

FOLDER = Path(__file__).with_name("stores")
STATES = ("finished", "cancelled", "failed", "paused", "running", "queued")
SECRET = "whsec_c2VjcmV0c2VjcmV0c2VjcmV0"
_ANY_BYTES = "latin-1"
_CLOCKS = ("vf04:leases", "vf04:workers", ":due")


def dump(redis):
    def text(value):
        if isinstance(value, dict):
            return {text(name): text(entry) for name, entry in value.items()}
        if isinstance(value, list | tuple | set):
            return [text(entry) for entry in value]
        return value.decode(_ANY_BYTES) if isinstance(value, bytes) else value

    readers = {b"string": redis.get, b"hash": redis.hgetall, b"set": redis.smembers, b"stream": redis.xrange}
    readers[b"list"] = lambda name: redis.lrange(name, 0, -1)
    readers[b"zset"] = lambda name: dict(redis.zrange(name, 0, -1, withscores=True))
    return text({name: [redis.type(name), readers[redis.type(name)](name)] for name in sorted(redis.keys("vf04:*"))})


def load(redis, keys, urls):
    """`urls` moves the jobs' objectives to this run's own servers. Leases lapse, whatever today's date."""

    def raw(text):
        for old, new in urls.items():
            text = text.replace(old, new)
        return text.encode(_ANY_BYTES)

    for name, (kind, value) in keys.items():
        if kind == "string":
            redis.set(name, raw(value))
        elif kind == "hash":
            redis.hset(name, mapping={field: raw(entry) for field, entry in value.items()})
        elif kind == "list":
            redis.rpush(name, *map(raw, value))
        elif kind == "set":
            redis.sadd(name, *value)
        elif kind == "zset":
            redis.zadd(name, dict.fromkeys(value, 0) if name.endswith(_CLOCKS) else value)
        else:
            for entry_id, fields in value:
                redis.xadd(name, {field: raw(entry) for field, entry in fields.items()}, entry_id)


def views(api, job_id):
    return {"job": api.job(job_id), "events": api.events(job_id), "evaluations": api.evaluations(job_id)}


def _specs(callback_url, model_url):
    """Between them, every part of a job and of a checkpoint. Those that run by themselves come last, lest they end."""
    return [
        {"objective": {"type": "external"}, "x0": [-1.2, 1], "options": {"starts": 2, "width": 16}},
        {"objective": {"type": "external"}, "x0": [-1.2, 1], "options": {"asynchronous": True, "width": 4}},
        {"objective": {"type": "external"}, "x0": [-1.2, 1], "fit": {"data": [0, 0, None, 0]}, "options": {"width": 1}},
        {"objective": {"type": "builtin", "name": "sluggish"}, "x0": [-1.2, 1], "method": "vf04-classic"},
        {
            "name": "翼",
            "objective": {"type": "callback", "url": callback_url, "secret": SECRET, "headers": {"Token": "hunter2"}},
            "x0": {"a": -1.2, "b": 1},
            "bounds": {"a": [-2, None]},
            "options": {"error_def": 1},
        },
        {
            "objective": {"type": "umbridge", "url": model_url, "model": "valley", "output": 1, "config": {"n": 2}},
            "x0": [-1.2, 1],
            "constraints": [{"upper": 4}, {"coefficients": [1, 1], "upper": 3}],
            "options": {"gradient": True},
        },
    ]


def answer_pulled(api, job_id, count):
    """One ask and tell of Rosenbrock's function, with outputs of the same minimum for a fit. Gives the job's state."""
    handed, answers = api.act(job_id, "ask", count=count, wait=5), []
    for point in handed["points"]:
        a, b = x = as_array(point["x"])
        answers.append({"id": point["id"], "f": rosenbrock(x), "outputs": [10 * (b - a * a), 1 - a, 7, (1 - a) ** 3]})
    api.request("POST", f"/v1/jobs/{job_id}/tell", data=json.dumps({"answers": answers})).raise_for_status()
    return handed["state"]


def _bring_to(state, service, spec):
    is_pulled = spec["objective"]["type"] == "external"
    job_id = service.submit(spec | {"x0": [1e200, 0], "bounds": None} if state == "failed" else spec)
    if state == "queued":
        return job_id

    def is_there():
        job = service.job(job_id)
        if is_pulled and job["state"] not in ENDED:
            answer_pulled(service, job_id, count=3)
        return job["state"] in ENDED if state in ("finished", "failed") else job["progress"]["iterations"] >= 3

    eventually(is_there)
    if state in ("cancelled", "paused"):
        service.act(job_id, {"cancelled": "cancel", "paused": "pause"}[state])
    return job_id


def record(folder):
    with ExitStack() as stack:
        service = stack.enter_context(Service(folder, workers=0))
        worker = stack.enter_context(Worker(service.store_url, folder / "worker.log"))
        objective = stack.enter_context(Objective(delay=0.2))
        models = stack.enter_context(ModelServer(folder / "models.log", delay=0.1))
        states = {}
        for state in STATES:
            if state == "queued":
                worker.stop(signal.SIGKILL)
            for spec in _specs(objective.url, models.url):
                states[_bring_to(state, service, spec)] = state
        jobs = {job_id: views(service, job_id) for job_id in states}
        for job_id, seen in jobs.items():
            assert seen["job"]["state"] == states[job_id], (states[job_id], seen["job"])
        return {"urls": {"callback": objective.url, "umbridge": models.url}, "jobs": jobs, "keys": dump(service.store)}


if __name__ == "__main__":
    path = FOLDER / f"format-{FORMAT}.json.xz"
    if path.exists():
        sys.exit(f"{path.name} exists, and a released store is never written again")
    os.environ["SLUGGISH_SECONDS"] = "0.1"  # so that a built-in job can be caught under way
    with tempfile.TemporaryDirectory() as scratch:
        path.write_bytes(lzma.compress(json.dumps(record(Path(scratch))).encode()))
