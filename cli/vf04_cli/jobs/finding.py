"""The job that a job file stands for: the one that it started earlier, or else a new one."""

import hashlib
import json
from typing import Any

from vf04 import Client, Job
from vf04.jobs.problem import LimitsSpec
from vf04.jobs.shape import Point
from vf04_cli.conventions import say


def best_point(client: Client, job_id: str) -> Point:
    point: Point | None = client.job(job_id).to_dict()["progress"]["x"]
    if not point:
        raise ValueError(f"warm_start: job {job_id} has no point to start from")
    return point


def fingerprint_of(spec: dict[str, Any]) -> str | None:
    objective = spec.get("objective")
    return objective.get("fingerprint") if isinstance(objective, dict) else None


def find_job(client: Client, document: dict[str, Any]) -> Job | None:
    """The newest job with the same fingerprint."""
    namesake = None
    for job in client.jobs() if fingerprint_of(document) else ():
        if fingerprint_of(job.spec) == fingerprint_of(document):
            return job.refresh()
        if job.name == document.get("name") and fingerprint_of(job.spec) and job.progress.f is not None:
            namesake = namesake or job
    if namesake:
        advice = f" To start from its best point, put `warm_start: {namesake.id}` in place of x0."
        say(
            f"The job or its files have changed since job {namesake.id}, so none of its answers is used."
            + advice * (namesake.result is not None)
        )
    return None


def start_job(client: Client, document: dict[str, Any]) -> Job:
    """The same document gives the same job, also to two commands that start at the same moment."""
    return client.submit(document, idempotency_key=hashlib.sha256(json.dumps(document).encode()).hexdigest())


def go_on(job: Job, document: dict[str, Any]) -> None:
    """Resumes the job with the file's limits, unless it has found what the file still asks for."""
    given = LimitsSpec.model_validate({k: v for k, v in document["options"].items() if k in LimitsSpec.model_fields})
    has_same_goal = all(getattr(given, goal) == job.spec["options"][goal] for goal in ("tolerance", "f_target"))
    if job.state == "finished" and job.result and not job.result.reason.startswith("max_") and has_same_goal:
        return say(f"Job {job.id} has ended already. To search again from the start, add --fresh.")
    say(f"Going on with job {job.id}, which has {job.progress.evaluations:,} evaluations.")
    job.resume(**given.model_dump())
    return None
