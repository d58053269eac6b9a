"""`ask` and `tell`, for evaluators that fetch their points or answer later. Neither needs a worker."""

import asyncio
import math
import secrets
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from vf04.jobs import documents
from vf04.jobs.answers import AnswerReader
from vf04.jobs.fields import explain
from vf04.jobs.objectives import WITNESS_IDS, Callback, External
from vf04.jobs.pulling import Answer, Ask, Tell
from vf04.jobs.states import ENDED
from vf04.settings import Settings
from vf04.solver import Array
from vf04.store.answers import check_output_count, output_count
from vf04.store.jobs import Handed
from vf04_service.bodies import read_body
from vf04_service.context import LONGEST_WAIT, OwnJob, TheService, found, json_reply
from vf04_service.openapi import takes

router = APIRouter(tags=["pulling"])

_LONGEST_WARNING = 500
_WORKER_SECONDS = 2.0  # for a worker to make the points of an asynchronous job, even if `wait` is 0


@router.post("/jobs/{id}/ask", response_model=documents.Handed, openapi_extra=takes(Ask, required=False))
async def ask(job_id: OwnJob, request: Request, service: TheService) -> Response:
    """Hands out an `external` job's points. One that is not answered within its lease is handed out again."""
    asked = await read_body(request, service.settings, Ask.model_validate)
    spec, _ = found(await service.jobs.spec(job_id))
    if not isinstance(objective := spec.objective, External):
        raise HTTPException(409, f"objective.type: only an external job hands out points, not a {objective.type} one")
    count = min(asked.count, service.settings.max_width)
    lease = objective.lease if asked.lease is None else asked.lease
    asker, points = secrets.token_hex(8), list[tuple[int, Array]]()

    async def take(count: int, is_first: bool = False) -> Handed:
        handed = found(
            await service.jobs.ask(job_id, len(spec.x0), count, lease, asked.renew, asker, is_first=is_first)
        )
        points.extend(handed.points)
        if handed.needs_worker:
            await service.dispatch()
        return handed

    def patience(handed: Handed) -> float:
        """How long to wait for more, from the request's start."""
        if len(points) == count or handed.state in ENDED:
            return 0
        has_news = points or (handed.unwanted and spec.options.asynchronous)
        return max(0 if has_news else min(asked.wait, LONGEST_WAIT), _WORKER_SECONDS if handed.is_pending else 0)

    began = asyncio.get_running_loop().time()
    if patience(handed := await take(count, is_first=True)):
        async with service.feeds.follow(job_id) as feed:
            while not await request.is_disconnected():  # points sent to nobody would sit out their whole lease
                refresh = feed.next_refresh()
                handed = await take(count - len(points))
                if not await service.feeds.refreshed(refresh, began + patience(handed)):
                    break
    if spec.options.asynchronous and len(points) < count:
        handed = await take(0)  # which withdraws the order for the rest
    shape = spec.shape
    dressed = [{"id": point_id, "x": shape.dress(x)} for point_id, x in points]
    unwanted = {"unwanted": handed.unwanted} if asked.renew else {}
    return json_reply({"state": handed.state, "points": dressed, **unwanted})


@router.post("/jobs/{id}/tell", response_model=documents.Told, openapi_extra=takes(Tell))
async def tell(job_id: OwnJob, request: Request, service: TheService) -> Response:
    """Takes answers, in any order and any state. If one is refused, the others are still kept."""
    spec, _ = found(await service.jobs.spec(job_id))
    if not isinstance(spec.objective, External | Callback):
        raise HTTPException(409, f"objective.type: a {spec.objective.type} job takes no answers")
    reader = AnswerReader(spec.problem(spec.objective.width), spec.shape)
    settings = service.settings
    answers, warnings, faults = await read_body(request, settings, lambda body: _read(body, reader, settings))
    told = found(await service.jobs.tell(job_id, answers, warnings))
    if told.needs_worker:
        await service.dispatch()
    faults += [f"answers: no point with the id {point_id} has been handed out" for point_id in told.unknown]
    for point_id in told.misfits:
        given, expected = (output_count(reader.problem, size) for size in (len(answers[point_id]), told.row_size))
        faults.append(f"answers: point {point_id} has {given} outputs, but the job's first answer had {expected}")
    if faults:
        raise HTTPException(422, faults[0] + (". The good answers were kept" if told.accepted else ""))
    return json_reply({"state": told.state, "accepted": told.accepted})


def _read(
    body: dict[str, Any], reader: AnswerReader, settings: Settings
) -> tuple[dict[int, Array], dict[int, str], list[str]]:
    answers: dict[int, Array] = {}
    warnings: dict[int, str] = {}
    faults: list[str] = []
    for index, entry in enumerate(Tell.model_validate(body).answers):
        try:
            answer = Answer.model_validate(entry)
            if answer.id not in WITNESS_IDS:
                check_output_count(reader.problem, row := reader.read(answer.parts()), settings)
                if answer.id == 1 and not answer.error and math.isnan(row[0]):
                    answer.error = reader.why_undefined(answer.parts())
                answers.setdefault(answer.id, row)
        except ValueError as error:
            faults = faults or [f"answers[{index}]: {explain(error)}"]
        else:
            if answer.error:
                warnings[answer.id] = f"Point {answer.id} failed: {answer.error[:_LONGEST_WARNING]}"
    return answers, warnings, faults
