"""The job that a job file stands for: the one that it started earlier, or else a new one."""

import hashlib
import json
from typing import Any

from vf04 import Client, Job
from vf04.jobs.problem import UNCERTAINTY_OPTIONS
from vf04.jobs.shape import Point
from vf04.jobs.spec import ResumeLimits
from vf04_cli.conventions import say
from vf04_cli.jobs.job_file import JobFile, fingerprint_of


def best_point(client: Client, job_id: str) -> Point:
    point: Point | None = client.job(job_id).to_dict()["progress"]["x"]
    if not point:
        raise ValueError(f"warm_start: job {job_id} has no point to start from")
    return point


def find_job(client: Client, file: JobFile) -> Job | None:
    """The newest job with the same fingerprint."""
    namesake = None
    for job in client.jobs() if file.simulator else ():
        if file.is_same_job(job.spec):
            return job.refresh()
        if job.name == file.document.get("name") and fingerprint_of(job.spec) and job.progress.f is not None:
            namesake = namesake or job
    if namesake:
        is_program = file.is_same_job(namesake.spec, with_any_program=True)
        what = "The program on the PATH has" if is_program else "The job or its files have"
        advice = f" To start from its best point, put `warm_start: {namesake.id}` in place of x0."
        advice *= namesake.result is not None
        say(f"{what} changed since job {namesake.id}, so none of its answers is used.{advice}")
    return None


def start_job(client: Client, document: dict[str, Any]) -> Job:
    """The same document gives the same job, also to two commands that start at the same moment."""
    return client.submit(document, idempotency_key=hashlib.sha256(json.dumps(document).encode()).hexdigest())


def go_on(job: Job, document: dict[str, Any]) -> None:
    """Resumes the job with the file's limits, unless it has found what the file still asks for."""
    given = ResumeLimits.model_validate(
        {k: v for k, v in document["options"].items() if k in ResumeLimits.model_fields}
    )
    had = job.spec["options"]
    # Intervals or draws that were added by `vf04 resume` stay, though the file does not ask for them.
    options = {
        k: v for k, v in given.model_dump().items() if k not in UNCERTAINTY_OPTIONS or v not in (None, had.get(k))
    }
    has_same_goal = all(options[goal] == had[goal] for goal in ("tolerance", "f_target"))
    has_same_goal = has_same_goal and not options.keys() & set(UNCERTAINTY_OPTIONS)
    if job.state == "finished" and job.result and not job.result.reason.startswith("max_") and has_same_goal:
        return say(f"Job {job.id} has ended already. To search again from the start, add --fresh.")
    say(f"Going on with job {job.id}, which has {job.progress.evaluations:,} evaluations.")
    job.resume(objective={"fingerprint": fingerprint_of(document)}, **options)  # an older one gains the programs' part
    return None
