"""Jobs of every kind under random faults. Exits with 1 if any is lost, stuck, changed, or pays twice for a point.

Half of the jobs and faults meet the embedded store, and half a replicated one that fails over.
"""

import argparse
import math
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

from threadpoolctl import threadpool_limits

from tests.soak.command import soak_run
from tests.soak.evaluators import Auditor, Server, pull
from tests.soak.faults import ReplicatedVictim, Victim
from tests.support.objective import as_array, rosenbrock
from tests.support.processes import ENDED, eventually
from tests.support.reference import assert_orderly, undisturbed

VICTIMS = {"embedded": Victim, "replicated": ReplicatedVictim}


def job_of_kind(number, random, url):
    """The kinds take turns, so that a short soak has them all."""
    callback = {"type": "callback", "url": url, "concurrency": random.choice([4, 8, 16]), "timeout": 30}
    kinds = [
        callback,
        callback | {"context": "202"},
        callback | {"concurrency": 2, "batch_size": random.choice([4, 16])},
        {"type": "external", "lease": 5},
        callback | {"context": "503"},
        callback | {"context": "202", "concurrency": 2, "batch_size": 8},
        {"type": "builtin", "name": "rosenbrock"},
    ]
    objective = kinds[number % len(kinds)]
    n = 40 if objective["type"] == "builtin" else random.choice([2, 4])
    extras = [{}, {"bounds": [[-2, 0.8]] * n}, {"constraints": [{"coefficients": [1] * n, "upper": 1}]}]
    spec = {"objective": objective, "x0": [random.uniform(-2, 0) for _ in range(n)]} | random.choice(extras)
    return spec | {"options": {"asynchronous": number % 3 == 2}}


def ended_rightly(spec, result):
    """As its undisturbed run does. An asynchronous job has no one such run: it must have found a minimum."""
    if not spec["options"]["asynchronous"]:
        return result == undisturbed(spec, rosenbrock)
    if not result or not result["success"] or result["f"] != rosenbrock(as_array(result["x"])):
        return False
    return result["f"] - undisturbed(spec | {"x0": result["x"], "options": {}}, rosenbrock)["f"] < 1e-6


def assert_nothing_lost(job, rows, auditor):
    """An asynchronous job may lack the points that it gave up, but none whose answer it was told."""
    handed_out = set(range(1, job["progress"]["evaluations"] + 1))
    told = {point_id for job_id, point_id in auditor.told_at if job_id == job["id"]} & handed_out
    needed = told if job["spec"]["options"]["asynchronous"] else handed_out
    assert needed <= {row["id"] for row in rows} <= handed_out, job["id"]
    assert all(row["f"] == rosenbrock(as_array(row["x"])) for row in rows), job["id"]


def soak(kind, folder, random, job_count, fault_count):
    auditor, specs, faults, done = Auditor(), {}, Counter(), []
    with (
        Server(auditor, Random(random.random())) as objective,
        VICTIMS[kind](folder / kind, objective, random) as victim,
        ThreadPoolExecutor(job_count) as pool,
    ):
        auditor.victim, pullers, exposed = victim, [], 0
        try:
            for step in range(fault_count):
                while len(specs) < job_count * (step + 1) / fault_count:
                    spec, once = job_of_kind(len(specs), random, objective.url), {"Idempotency-Key": str(len(specs))}
                    job_id = victim.insist("POST", "/v1/jobs", json=spec, headers=once)["id"]
                    specs[job_id] = spec
                    victim.job_ids.append(job_id)
                    if spec["objective"]["type"] == "external":
                        pullers.append(pool.submit(pull, auditor, job_id, done))
                    elif spec["objective"]["type"] == "callback":  # an outage before its first answer would fail it
                        eventually(lambda job_id=job_id: answers_of(victim, job_id))
                time.sleep(random.uniform(0.1, 1))
                exposed += sum(job["state"] not in ENDED for job in victim.insist("GET", "/v1/jobs?limit=1000")["jobs"])
                fault = random.choice(victim.faults)
                faults[fault.__name__.replace("_", " ")] += 1
                fault()
                time.sleep(0.1)
                victim.recover()
            jobs = [victim.service.ended(job_id, 300) for job_id in specs]
        finally:
            done.append(True)
        for puller in pullers:
            puller.result()
        objective.finish_telling()
        for job in jobs:
            assert_orderly(victim.service.events(job["id"]))
            assert_nothing_lost(job, victim.service.evaluations(job["id"]), auditor)
    wrong = [job for job in jobs if not ended_rightly(specs[job["id"]], job["result"])]
    asynchronous = sum(spec["options"]["asynchronous"] for spec in specs.values())
    print(f"On the {kind} store")
    print(f"faults: {fault_count}, with {exposed / fault_count:.1f} jobs unfinished at each on average: {dict(faults)}")
    print(f"jobs that ended rightly: {len(jobs) - len(wrong)} of {job_count}, of which {asynchronous} are asynchronous")
    print(f"the objective's replies, by status: {dict(objective.statuses)}")
    print(f"points sent or handed out: {len(auditor.asked)}; repeats: {auditor.asked.total() - len(auditor.asked)}")
    print(f"requests for a journalled point: {len(auditor.paid_twice)} of the {auditor.checked} made with the store up")
    for job in wrong:
        print(job["id"], job["state"], job["error"], job["result"] and job["result"]["message"], specs[job["id"]])
    return not wrong and not auditor.paid_twice


def answers_of(victim, job_id):
    return [row for row in victim.insist("GET", f"/v1/jobs/{job_id}/evaluations")["evaluations"] if row["f"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=50)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--stores", nargs="+", choices=VICTIMS, default=list(VICTIMS))
    parser.add_argument(
        "--keep", type=Path, help="a new folder for the logs and the store, in place of a temporary one"
    )
    options = parser.parse_args()
    threadpool_limits(1)  # as in a worker, so that results can be compared to the last bit
    with tempfile.TemporaryDirectory() as scratch:
        shares = [math.ceil(count / len(options.stores)) for count in (options.jobs, options.faults)]
        random = Random(options.seed)
        passed = [soak(kind, options.keep or Path(scratch), random, *shares) for kind in options.stores]
        passed.append(soak_run((options.keep or Path(scratch)) / "run", random, min(options.faults, 3)))
    sys.exit(0 if all(passed) else 1)
