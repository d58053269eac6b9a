"""Parts of a job that are too large, or change too fast, to be in the job itself."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from vf04.jobs.problem import WarmStartSpec
from vf04.store import timeline
from vf04_service.context import Owner, OwnJob, TheService, found, json_reply
from vf04_service.warm_starts import read_earlier

router = APIRouter(tags=["evaluations"])

Column = list[float | None] | None


class FitView(BaseModel):
    at: Column = None
    data: Column = None
    sigma: Column | float = None
    outputs: Column = Field(description="The model's, at the best point so far. Null until a point has a value.")
    residuals: Column = Field(description="(outputs − data) / sigma. Null for a missing measurement.")


class Span(BaseModel):
    id: int
    started: float = Field(description="Seconds since 1970.")
    duration: float = Field(description="Seconds until it was answered or abandoned, or else until now.")
    state: timeline.SpanState


class Timeline(BaseModel):
    now: float = Field(description="The service's clock, in seconds since 1970.")
    width: int
    spans: list[Span]


@router.get("/jobs/{id}/fit", response_model=FitView)
async def get_fit(
    job_id: OwnJob,
    service: TheService,
    data: Annotated[bool, Query(description="False leaves out `at`, `data` and `sigma`, which never change.")] = True,
) -> Response:
    """A fit's measurements, beside the model's outputs at the best point so far."""
    spec, _ = found(await service.jobs.spec(job_id))
    if (fit := spec.fit) is None:
        raise HTTPException(409, "fit: the job has none")
    view: dict[str, Any] = {"at": fit.at, "data": fit.data, "sigma": fit.sigma} if data else {}
    if (outputs := await service.jobs.best_outputs(job_id)) is None:
        return json_reply(view | {"outputs": None, "residuals": None})
    with np.errstate(all="ignore"):
        residuals = fit.for_solver().residuals(outputs)
    return json_reply(view | {"outputs": outputs.tolist(), "residuals": residuals.tolist()})


@router.get("/jobs/{id}/timeline", response_model=Timeline)
async def get_timeline(
    job_id: OwnJob,
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=10_000, description="How many of the newest ids to cover.")] = 500,
) -> Response:
    """When each point was sent and how long it took, with those that are still out."""
    spec, _ = found(await service.jobs.spec(job_id))
    now, spans = await timeline.read(service.store, job_id, len(spec.x0), limit)
    width = spec.options.width or spec.objective.width
    return json_reply({"now": now, "width": width, "spans": [span._asdict() for span in spans]})


@router.get("/jobs/{id}/warm_start", response_model=WarmStartSpec)
async def get_warm_start(job_id: OwnJob, owner: Owner, service: TheService) -> Response:
    """What an ended job has learnt of f's shape, for a warm start somewhere else."""
    try:
        earlier = await read_earlier(service, owner, job_id)
    except ValueError as error:
        raise HTTPException(409, f"state: {error}") from None
    return json_reply(WarmStartSpec.of(earlier.learnt, earlier.names))
