"""Jobs of every kind under random faults. Exits with 1 if any is lost, stuck, changed, or pays twice for a point."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from random import Random

import redis
from threadpoolctl import threadpool_limits

from tests.soak.faults import FAULTS, Victim
from tests.support.objective import Objective, as_array, rosenbrock
from tests.support.processes import ENDED, eventually
from tests.support.reference import assert_orderly, undisturbed
from vf04.store.keys import key

EVALUATION_SECONDS = 0.5  # so that several jobs are under way at each fault


class Auditor:
    """Looks in the store, as each point is asked for, to see whether it has an answer there already."""

    def __init__(self):
        self.store = None
        self.asked, self.checked, self.paid_twice = Counter(), 0, []

    def note(self, job_id, ids):
        self.asked.update((job_id, point_id) for point_id in ids)
        with suppress(redis.RedisError):
            reads = self.store.pipeline().hget(key("job", job_id), "first_id").hmget(key("journal", job_id), ids)
            first_id, answers = reads.execute()
            self.paid_twice += [
                (job_id, i) for i, known in zip(ids, answers, strict=True) if known or i < int(first_id)
            ]
            self.checked += len(ids)


def random_job(random, url):
    kinds = [
        {"type": "callback", "url": url, "concurrency": random.choice([4, 8, 16])},
        {"type": "callback", "url": url, "concurrency": 2, "batch_size": random.choice([4, 16])},
        {"type": "external", "lease": 5},
        {"type": "builtin", "name": "rosenbrock"},
    ]
    objective = random.choices(kinds, [5, 2, 2, 1])[0]
    n = 40 if objective["type"] == "builtin" else random.choice([2, 4])
    extras = [{}, {"bounds": [[-2, 0.8]] * n}, {"constraints": [{"coefficients": [1] * n, "upper": 1}]}]
    return {"objective": objective, "x0": [random.uniform(-2, 0) for _ in range(n)]} | random.choice(extras)


def pull(victim, auditor, job_id, done):
    job = f"/v1/jobs/{job_id}"
    while not done:
        handed = victim.insist("POST", f"{job}/ask", json={"count": 8, "wait": 1})
        if handed["state"] == "finished":
            return
        time.sleep(EVALUATION_SECONDS)
        if points := handed["points"]:
            auditor.note(job_id, [point["id"] for point in points])
            answers = [{"id": point["id"], "f": rosenbrock(as_array(point["x"]))} for point in points]
            victim.insist("POST", f"{job}/tell", json={"answers": answers})


def soak(folder, seed, job_count, fault_count):
    random, auditor, specs, faults, done = Random(seed), Auditor(), {}, Counter(), []
    objective = Objective(delay=EVALUATION_SECONDS, on_arrival=lambda call: auditor.note(call.body["job_id"], call.ids))
    with objective, Victim(folder, objective, random) as victim, ThreadPoolExecutor(job_count) as pool:
        auditor.store, pullers, exposed = victim.service.store, [], 0
        try:
            for step in range(fault_count):
                while len(specs) < job_count * (step + 1) / fault_count:
                    spec, once = random_job(random, objective.url), {"Idempotency-Key": str(len(specs))}
                    job_id = victim.insist("POST", "/v1/jobs", json=spec, headers=once)["id"]
                    specs[job_id] = spec
                    victim.job_ids.append(job_id)
                    if spec["objective"]["type"] == "external":
                        pullers.append(pool.submit(pull, victim, auditor, job_id, done))
                    elif spec["objective"]["type"] == "callback":  # an outage before its first answer would fail it
                        eventually(
                            lambda job_id=job_id: victim.insist("GET", f"/v1/jobs/{job_id}/evaluations")["evaluations"]
                        )
                time.sleep(random.uniform(0.1, 1))
                exposed += sum(job["state"] not in ENDED for job in victim.insist("GET", "/v1/jobs?limit=1000")["jobs"])
                fault = random.choice(FAULTS)
                faults[fault.__name__.replace("_", " ")] += 1
                fault(victim)
                time.sleep(0.1)
                victim.recover()
            jobs = [victim.service.ended(job_id, 300) for job_id in specs]
        finally:
            done.append(True)
        for puller in pullers:
            puller.result()
        for job in jobs:
            assert_orderly(victim.service.events(job["id"]))
            assert len(victim.service.evaluations(job["id"])) == job["progress"]["evaluations"]
    changed = [job for job in jobs if job["result"] != undisturbed(specs[job["id"]], rosenbrock)]
    print(f"faults: {fault_count}, with {exposed / fault_count:.1f} jobs unfinished at each on average: {dict(faults)}")
    print(f"jobs that ended as their undisturbed run does: {len(jobs) - len(changed)} of {job_count}")
    print(f"points sent or handed out: {len(auditor.asked)}; repeats: {auditor.asked.total() - len(auditor.asked)}")
    print(f"requests for a journalled point: {len(auditor.paid_twice)} of the {auditor.checked} made with the store up")
    for job in changed:
        print(job["id"], job["state"], job["error"], specs[job["id"]])
    return not changed and not auditor.paid_twice


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=50)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument(
        "--keep", type=Path, help="a new folder for the logs and the store, in place of a temporary one"
    )
    options = parser.parse_args()
    threadpool_limits(1)  # as in a worker, so that results can be compared to the last bit
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if soak(options.keep or Path(scratch), options.seed, options.jobs, options.faults) else 1)
