"""Cancelling, pausing and resuming. Each takes effect in the store, so it answers at once, with or without a worker."""

import asyncio
import logging
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from vf04.jobs.documents import Job
from vf04.jobs.fields import explain
from vf04.jobs.results import Result
from vf04.jobs.spec import JobSpec, Resume
from vf04.settings import Settings
from vf04.store.lease import Lease
from vf04.store.snapshot import Snapshot
from vf04_service.bodies import read_body
from vf04_service.context import OwnJob, TheService, found, json_reply
from vf04_service.openapi import RESUME_EXAMPLES, takes
from vf04_service.routes.jobs import too_many_jobs
from vf04_service.submission import accept

log = logging.getLogger(__name__)
router = APIRouter(tags=["jobs"])


@router.post("/jobs/{id}/cancel", response_model=Job)
async def cancel_job(job_id: OwnJob, service: TheService) -> Response:
    """The result holds the best point so far. A job that has ended stays as it is."""
    while lease := await Lease.seize(service.store, job_id, service.settings.lease_seconds):  # until it has ended
        snapshot = found(await Snapshot.read(service.store, job_id))
        await lease.finish(await asyncio.to_thread(_cancelled, snapshot))
    log.info("cancelled")
    return json_reply(found(await service.jobs.document(job_id)))


@router.post("/jobs/{id}/pause", response_model=Job)
async def pause_job(job_id: OwnJob, service: TheService) -> Response:
    """No new point is sent. Those in flight are still kept when they land."""
    verdict = await service.jobs.pause(job_id)
    job = found(await service.jobs.document(job_id))
    if verdict == "ended":
        raise HTTPException(409, f"state: the job has ended ({job['state']}), so it can't be paused")
    log.info("paused")
    return json_reply(job)


@router.post("/jobs/{id}/resume", response_model=Job, openapi_extra=takes(Resume, RESUME_EXAMPLES, required=False))
async def resume_job(job_id: OwnJob, request: Request, service: TheService) -> Response:
    """Goes on from the checkpoint, after an end too. A job that is running takes up the changes as it goes."""
    settings, verdict = service.settings, "changed"
    changes = await read_body(request, settings, dict)
    while verdict == "changed":
        revision = found(await service.jobs.status(job_id)).revision
        old, rule = found(await service.jobs.spec(job_id))
        new = await asyncio.to_thread(_changed, old, changes, settings)
        change = None if (new, settings.address_rule) == (old, rule) else (new, settings.address_rule)
        moved = getattr(new.objective, "url", None) != getattr(old.objective, "url", None)
        verdict = await service.jobs.resume(job_id, revision, settings.max_unfinished_jobs, change, moved)
    if verdict == "too_many":
        raise too_many_jobs(settings.max_unfinished_jobs)
    await service.dispatch()
    log.info("resumed")
    return json_reply(found(await service.jobs.document(job_id)))


def _cancelled(snapshot: Snapshot) -> Result:
    return Result.of_outcome(snapshot.restore().conclude("cancelled"), snapshot.problem, snapshot.spec.shape)


def _changed(spec: JobSpec, changes: dict[str, Any], settings: Settings) -> JobSpec:
    try:
        return accept(spec.changed(changes), settings, is_new=False)
    except ValueError as error:
        raise HTTPException(422, explain(error)) from None
