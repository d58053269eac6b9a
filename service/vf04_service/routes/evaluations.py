"""Every point and its answer, as pages of JSON or one stream of CSV."""

import csv
import io
import math
from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from vf04.jobs.documents import EvaluationPage
from vf04.jobs.shape import Shape
from vf04.solver import Array, Problem
from vf04.store import evaluations
from vf04_service.context import OwnJob, TheService, found, json_reply
from vf04_service.openapi import CURSOR

router = APIRouter(tags=["evaluations"])

Rows = AsyncIterator[tuple[int, Array | None, Array]]
_THINNED = "Some probes' coordinates were not kept, past the limit VF04_MAX_COORDINATE_BYTES. Every value was."
_NUMBERS_IN_A_PAGE = 250_000
_CSV_CHUNK = 2**16


@router.get(
    "/jobs/{id}/evaluations",
    response_model=EvaluationPage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def list_evaluations(
    job_id: OwnJob,
    service: TheService,
    form: Annotated[Literal["json", "csv"], Query(alias="format", description="CSV is not paged.")] = "json",
    limit: Annotated[int, Query(ge=1, description="A page may be shorter, if the points are long.")] = 1000,
    cursor: Annotated[str | None, CURSOR] = None,
) -> Response:
    spec, _ = found(await service.jobs.spec(job_id))
    problem, shape = spec.problem(spec.objective.width), spec.shape
    rows = evaluations.read(service.store, job_id, problem, after=int(cursor or 0))
    thinned = await service.jobs.is_thinned(job_id)
    if form == "csv":
        headers = {"Content-Disposition": f'attachment; filename="vf04-{job_id}.csv"'}
        return StreamingResponse(_as_csv(rows, problem, shape, thinned), media_type="text/csv", headers=headers)
    limit = min(limit, _NUMBERS_IN_A_PAGE // (len(problem.x0) + problem.answer_size) + 1)
    page: list[dict[str, Any]] = []
    rest = None
    async for row in rows:
        if len(page) == limit:
            rest = str(page[-1]["id"])
            break
        page.append(_as_json(*row, problem, shape))
    return json_reply({"evaluations": page, "next": rest, "notice": _THINNED if thinned else None})


def _as_json(point_id: int, x: Array | None, answer: Array, problem: Problem, shape: Shape) -> dict[str, Any]:
    row: dict[str, Any] = {"id": point_id, "x": None if x is None else shape.dress(x), "f": float(answer[0])}
    if count := problem.nonlinear_count:
        row["c"] = answer[1 : 1 + count].tolist()
    if problem.options.gradient:
        row["gradient"] = shape.dress(answer[1 + count :])
    return row


async def _as_csv(rows: Rows, problem: Problem, shape: Shape, thinned: bool) -> AsyncIterator[str]:
    # Behind "x." a name can't start a formula or match another column. Quotes keep a ";" in it from ending the cell.
    subscripts = [f".{name}" if shape.named else name.removeprefix("x") for name in shape.names]
    header = ["id", *(f"x{subscript}" for subscript in subscripts), "f"]
    header += [f"c[{index}]" for index in range(problem.nonlinear_count)]
    header += [f"gradient{subscript}" for subscript in subscripts if problem.options.gradient]
    text = io.StringIO()
    if not "".join(header).isascii():
        text.write("\N{ZERO WIDTH NO-BREAK SPACE}")  # without the mark, Excel assumes a legacy code page
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(header + ["notice"] * thinned)
    writer = csv.writer(text)
    async for point_id, x, answer in rows:
        coordinates = [""] * len(subscripts) if x is None else x.tolist()
        values = [value if math.isfinite(value) else "" for value in answer.tolist()]
        writer.writerow([point_id, *coordinates, *values, *["coordinates not kept" if x is None else ""] * thinned])
        if text.tell() > _CSV_CHUNK:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()
