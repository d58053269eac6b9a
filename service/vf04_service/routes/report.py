"""Gathers what a job's page would ask for, and puts it into a report."""

import asyncio
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from pydantic_core import from_json, to_json

from vf04.library.display.printing import describe, lay_out, sentences
from vf04.store import events
from vf04_service.context import OwnJob, Service, TheService
from vf04_service.feeds import PAGE
from vf04_service.report import report_page
from vf04_service.routes.evaluations import list_draws, list_evaluations
from vf04_service.routes.jobs import get_job
from vf04_service.routes.views import get_fit, get_timeline, get_variables

router = APIRouter(tags=["jobs"])

# These keep a report small enough to send by mail.
_MOST_EVALUATIONS = 5000
_MOST_DRAWS = 2000
_MOST_EVENTS = 1000  # of each type
_MOST_NUMBERS = 100_000  # in each of those lists
_PRIVATE = ("url", "headers", "secret", "context", "config")


@router.get("/jobs/{id}/report", response_class=HTMLResponse)
async def get_report(job_id: OwnJob, service: TheService) -> Response:
    """The job's plots and tables as one HTML file, which opens with no service. It leaves out the objective's URL."""
    job = from_json(bytes((await get_job(job_id, service, data=False)).body))
    spec, result = job["spec"], job["result"] or {}
    rows = max(_MOST_NUMBERS // len(spec["x0"]), 2)
    views = {
        "variables": get_variables(job_id, service),
        "evaluations": list_evaluations(job_id, service, limit=min(_MOST_EVALUATIONS, rows), outputs=False),
    }
    if spec.get("fit"):
        views["fit"] = get_fit(job_id, service)
    if result.get("posterior"):
        views["draws"] = list_draws(job_id, service, limit=min(_MOST_DRAWS, rows))
    if spec["objective"]["type"] != "builtin":
        views["timeline"] = get_timeline(job_id, service)
    replies = {
        name: bytes(reply.body) for name, reply in zip(views, await asyncio.gather(*views.values()), strict=True)
    }
    history = await _events(service, job_id, job["last_seq"], min(_MOST_EVENTS, rows))
    page = await asyncio.to_thread(_page, job, history, replies)
    return HTMLResponse(page, headers={"Content-Disposition": f'attachment; filename="vf04-{job_id}.html"'})


async def _events(service: Service, job_id: str, newest: int, most_iterations: int) -> list[dict[str, Any]]:
    """Every change of state, the newest warnings, and iterations that are evenly spaced."""
    kept: list[dict[str, Any]] = []
    warnings: list[dict[str, Any]] = []
    stride, seen, iterations = newest // most_iterations + 1, 0, 0
    while seen < newest and (page := await events.read(service.store, job_id, seen, PAGE)):
        for event in (from_json(stored.json) for stored in page):
            if event["type"] == "warning":
                warnings.append(event)
            elif event["type"] != "iteration" or iterations % stride == 0:
                kept.append({key: value for key, value in event.items() if key != "result"})
            iterations += event["type"] == "iteration"
        seen, warnings = page[-1].seq, warnings[-_MOST_EVENTS:]
    return kept + warnings


def _page(job: dict[str, Any], history: list[dict[str, Any]], replies: dict[str, bytes]) -> str:
    """A report is passed on, and an address or a context may hold a token."""
    spec = job["spec"]
    url = spec["objective"].get("url")
    spec["objective"] = {key: value for key, value in spec["objective"].items() if key not in _PRIVATE}
    spec["notify"], spec["warm_start"] = None, bool(spec.get("warm_start")) or None
    for part, key in [
        (job, "error"),
        (job, "notice"),
        *((event, key) for event in history for key in ("error", "message")),
    ]:
        if url and part.get(key):
            part[key] = part[key].replace(url, "the objective")
    if job["result"]:
        job["result"]["covariance"] = None  # no panel shows it
    others = {"job": job, "events": history, "version": version("vf04"), "written_at": datetime.now(UTC)}
    summary = {"state": [job["state"]], "error": sentences(job["error"])} | describe(job["result"] or job["progress"])
    title = job["name"] or f"Job {job['id'][:8]}"
    return report_page(title, lay_out(summary), replies | {name: to_json(part) for name, part in others.items()})
