"""Parts of a job that are too large, or change too fast, to be in the job itself."""

import asyncio
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from vf04.jobs.fit import FitSpec
from vf04.jobs.problem import WarmStartSpec
from vf04.jobs.states import ENDED
from vf04.solver import Array
from vf04.store import timeline
from vf04_service.context import Owner, OwnJob, TheService, found, json_reply
from vf04_service.warm_starts import read_earlier

router = APIRouter(tags=["evaluations"])

Column = list[float | None] | None


class FitView(BaseModel):
    at: list[float | str | None] | None = None
    data: Column = None
    sigma: Column | float = Field(None, description="Each one's standard deviation, after any `estimate_sigma`.")
    groups: list[str] | None = None
    outputs: Column = Field(description="The model's, at the best point so far. Null until a point has a value.")
    residuals: Column = Field(description="(outputs − data) / sigma. Null for a missing measurement.")
    output_errors: Column = Field(None, description="The result's, once there is one.")
    posterior_outputs: list[Column] | None = Field(None, description="The result's `posterior.outputs`.")
    level: float | None = Field(None, description="The result's `posterior.level`.")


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
    data: Annotated[bool, Query(description="False leaves out `at`, `data`, `sigma` and `groups`.")] = True,
) -> Response:
    """A fit's measurements, beside the model's outputs at the best point so far."""
    spec, _ = found(await service.jobs.spec(job_id))
    if (fit := spec.fit) is None:
        raise HTTPException(409, "fit: the job has none")
    has_ended = found(await service.jobs.status(job_id)).state in ENDED
    result = (has_ended and found(await service.jobs.document(job_id))["result"]) or {}
    outputs = await service.jobs.best_outputs(job_id)
    return json_reply(await asyncio.to_thread(_fit_view, fit, outputs, result, data))


def _fit_view(fit: FitSpec, outputs: Array | None, result: dict[str, Any], with_data: bool) -> dict[str, Any]:
    report, posterior = result.get("fit") or {}, result.get("posterior")
    view: dict[str, Any] = {"outputs": None, "residuals": None}
    if with_data:
        view |= {"at": fit.at, "data": fit.data, "sigma": _deviations(fit, report.get("groups")), "groups": fit.groups}
    if outputs is not None:
        with np.errstate(all="ignore"):
            view |= {"outputs": outputs.tolist(), "residuals": fit.for_solver().residuals(outputs).tolist()}
    view |= {key: report[key] for key in ("outputs", "residuals", "output_errors") if report.get(key)}
    if posterior:
        view |= {"posterior_outputs": posterior["outputs"], "level": posterior["level"]}
    return view


def _deviations(fit: FitSpec, groups: dict[str, Any] | None) -> Column | float:
    if not (fit.estimate_sigma and groups):
        return fit.deviations()
    factors = [groups[label]["sigma_factor"] for label in fit.groups or groups]
    scaled: list[float | None] = (np.array(fit.deviations() or 1.0, float) * np.array(factors, float)).tolist()
    return scaled if len(scaled) > 1 else scaled[0]


@router.get("/jobs/{id}/variables", include_in_schema=False)
async def get_variables(job_id: OwnJob, service: TheService) -> Response:
    """For the dashboard: the variables in their order, which a browser loses where names are numbers."""
    spec, _ = found(await service.jobs.spec(job_id))
    shape, whole, log = spec.shape, set(spec.shape.integers), set(spec.shape.log)
    starts = shape.in_order(shape.dress(shape.undress(spec.x0)), "x0")
    bounds = shape.in_order(spec.bounds, "bounds") if spec.bounds else [None] * len(starts)
    variables = [
        {"name": name, "start": start, "integer": i in whole, "log": i in log, "choices": shape.choices.get(i)}
        | dict(zip(("lower", "upper"), ends or (None, None), strict=True))
        for i, (name, start, ends) in enumerate(zip(shape.names, starts, bounds, strict=True))
    ]
    return json_reply({"variables": variables})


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
