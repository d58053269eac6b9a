"""`ask` and `tell`, for evaluators that fetch their points or answer later. Neither needs a worker."""

import asyncio
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from vf04.jobs.answers import AnswerReader
from vf04.jobs.documents import Handed, Told
from vf04.jobs.fields import explain
from vf04.jobs.objectives import WITNESS_IDS, Callback, External
from vf04.jobs.pulling import Answer, Ask, Tell
from vf04.jobs.states import ENDED
from vf04.solver import Array
from vf04_service.bodies import read_body
from vf04_service.context import LONGEST_WAIT, OwnJob, TheService, found, json_reply
from vf04_service.openapi import takes

router = APIRouter(tags=["pulling"])

_LONGEST_WARNING = 500


@router.post("/jobs/{id}/ask", response_model=Handed, openapi_extra=takes(Ask, required=False))
async def ask(job_id: OwnJob, request: Request, service: TheService) -> Response:
    """Hands out an `external` job's points. One that is not answered within its lease is handed out again."""
    asked = await read_body(request, service.settings, Ask.model_validate)
    spec, _ = found(await service.jobs.spec(job_id))
    if not isinstance(objective := spec.objective, External):
        raise HTTPException(409, f"objective.type: only an external job hands out points, not a {objective.type} one")
    count = min(asked.count, service.settings.max_width)
    lease = objective.lease if asked.lease is None else asked.lease
    deadline = asyncio.get_running_loop().time() + min(asked.wait, LONGEST_WAIT)
    state, points = await service.jobs.ask(job_id, len(spec.x0), count, lease, asked.renew)
    if count and asked.wait and not points:
        async with service.feeds.follow(job_id) as feed:
            while not await request.is_disconnected():  # points sent to nobody would sit out their whole lease
                refresh = feed.next_refresh()
                state, points = await service.jobs.ask(job_id, len(spec.x0), count, lease, ())
                if points or found(state) in ENDED or not await service.feeds.refreshed(refresh, deadline):
                    break
    shape = spec.shape
    return json_reply({"state": found(state), "points": [{"id": i, "x": shape.dress(x)} for i, x in points]})


@router.post("/jobs/{id}/tell", response_model=Told, openapi_extra=takes(Tell))
async def tell(job_id: OwnJob, request: Request, service: TheService) -> Response:
    """Takes answers, in any order and any state. If one is refused, the others are still kept."""
    spec, _ = found(await service.jobs.spec(job_id))
    if not isinstance(spec.objective, External | Callback):
        raise HTTPException(409, f"objective.type: a {spec.objective.type} job takes no answers")
    reader = AnswerReader(spec.problem(spec.objective.width), spec.shape)
    answers, warnings, faults = await read_body(request, service.settings, lambda body: _read(body, reader))
    told = found(await service.jobs.tell(job_id, answers, warnings))
    if told.needs_worker:
        await service.dispatch()
    faults += [f"answers: no point with the id {point_id} has been handed out" for point_id in told.unknown]
    if faults:
        raise HTTPException(422, faults[0] + (". The good answers were kept" if told.accepted else ""))
    return json_reply({"state": told.state, "accepted": told.accepted})


def _read(body: dict[str, Any], reader: AnswerReader) -> tuple[dict[int, Array], dict[int, str], list[str]]:
    answers: dict[int, Array] = {}
    warnings: dict[int, str] = {}
    faults: list[str] = []
    for index, entry in enumerate(Tell.model_validate(body).answers):
        try:
            answer = Answer.model_validate(entry)
            if answer.id not in WITNESS_IDS:
                answers.setdefault(answer.id, reader.read(dict(answer)))
        except ValueError as error:
            faults = faults or [f"answers[{index}]: {explain(error)}"]
        else:
            if answer.error:
                warnings[answer.id] = f"Point {answer.id} failed: {answer.error[:_LONGEST_WARNING]}"
    return answers, warnings, faults
