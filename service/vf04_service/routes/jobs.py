"""Submitting, reading, listing and deleting jobs."""

import asyncio
import hashlib
import json
import logging
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response

from vf04.jobs.documents import Job, JobPage
from vf04.jobs.fields import explain
from vf04.jobs.spec import JobSpec
from vf04.jobs.states import ACTIVE, State
from vf04.solver import WarmStart
from vf04_service.bodies import read_body
from vf04_service.context import LONGEST_WAIT, Owner, OwnJob, Service, TheService, found, json_reply
from vf04_service.openapi import CURSOR, JOB_EXAMPLES, takes
from vf04_service.submission import accept, differences
from vf04_service.warm_starts import read_earlier

log = logging.getLogger(__name__)
router = APIRouter(tags=["jobs"])


@router.post("/jobs", status_code=201, response_model=Job, openapi_extra=takes(JobSpec, JOB_EXAMPLES))
async def submit_job(
    request: Request,
    owner: Owner,
    service: TheService,
    idempotency_key: Annotated[str | None, Header(max_length=255)] = None,
) -> Response:
    """A repeated `Idempotency-Key` gives the same job for as long as it is stored."""
    settings = service.settings
    body, fingerprint = await read_body(request, settings, lambda body: (body, _fingerprint(body)))
    if idempotency_key and (known := await service.jobs.named_by(owner, idempotency_key)) and known[1] == fingerprint:
        return await _created(service, known[0])  # even if the job that it started warm from is gone by now
    try:
        spec, warm_start = await _accept(body, owner, service)
    except ValueError as error:
        raise HTTPException(422, explain(error)) from None
    repeat = (idempotency_key, fingerprint) if idempotency_key else None
    verdict, job_id = await service.jobs.create(
        owner, spec, settings.address_rule, settings.max_unfinished_jobs, repeat, warm_start
    )
    if verdict == "too_many":
        raise too_many_jobs(settings.max_unfinished_jobs)
    if verdict == "mismatch" and (differs := differences(found(await service.jobs.spec(job_id))[0], spec)):
        detail = f"Idempotency-Key: it belongs to job {job_id}, which was sent with another body. They differ in "
        return json_reply({"detail": detail + ", ".join(differs), "job_id": job_id, "differs": differs}, 422)
    await service.dispatch()
    log.info("submitted by %s", owner, extra={"job_id": job_id})
    return await _created(service, job_id)


def _fingerprint(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


async def _accept(body: dict[str, Any], owner: str, service: Service) -> tuple[JobSpec, WarmStart | None]:
    if not isinstance(earlier_id := body.get("warm_start"), str):
        return await asyncio.to_thread(accept, body, service.settings), None
    try:
        earlier = await read_earlier(service, owner, earlier_id.strip())
    except ValueError as error:
        raise ValueError(f"warm_start: {error}") from None
    spec = await asyncio.to_thread(accept, body, service.settings, earlier.x)
    return spec, earlier.carried_to(spec.shape.names)


async def _created(service: Service, job_id: str) -> Response:
    return json_reply(found(await service.jobs.document(job_id)), 201, {"Location": f"/v1/jobs/{job_id}"})


@router.get("/jobs", response_model=JobPage)
async def list_jobs(
    owner: Owner,
    service: TheService,
    state: State | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, CURSOR] = None,
) -> Response:
    rows, rest = await service.jobs.page(owner, state, int(cursor) if cursor else None, limit)
    return json_reply({"jobs": rows, "next": rest and str(rest)})


@router.get("/jobs/{id}", response_model=Job)
async def get_job(
    job_id: OwnJob,
    service: TheService,
    wait: Annotated[float, Query(ge=0, description="Seconds to wait while it is queued or running.")] = 0,
    data: Annotated[bool, Query(description="False gives null for a fit's data, outputs and residuals.")] = True,
) -> Response:
    if wait:
        deadline = asyncio.get_running_loop().time() + min(wait, LONGEST_WAIT)
        async with service.feeds.follow(job_id) as feed:
            while found(feed.status).state in ACTIVE and await service.feeds.refreshed(feed.next_refresh(), deadline):
                pass
    job = found(await service.jobs.document(job_id))
    if not data and job["spec"].get("fit"):
        for fit in (job["spec"]["fit"], (job["result"] or {}).get("fit") or {}):
            fit.update({name: None for name, value in fit.items() if isinstance(value, list)})
    return json_reply(job)


@router.delete("/jobs/{id}", status_code=204)
async def delete_job(job_id: OwnJob, service: TheService) -> None:
    """Stops the job if it is running, and removes all its data."""
    await service.jobs.delete(job_id)
    log.info("deleted")


def too_many_jobs(limit: int) -> HTTPException:
    return HTTPException(
        429, f"You are at the limit of {limit} unfinished jobs (VF04_MAX_UNFINISHED_JOBS); wait, or cancel some"
    )
