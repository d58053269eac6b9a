"""Every point and its answer, as pages of JSON or one stream of CSV; and the draws from a posterior."""

import asyncio
import csv
import io
import math
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from vf04.jobs.answers import AnswerReader
from vf04.jobs.documents import EvaluationPage
from vf04.jobs.results import Draws
from vf04.jobs.shape import Shape
from vf04.solver import Array
from vf04.store import evaluations
from vf04.store.answers import output_count
from vf04.store.evaluations import Evaluation
from vf04.store.jobs import Keeping
from vf04_service.context import OwnJob, TheService, found, json_reply
from vf04_service.openapi import CURSOR

router = APIRouter(tags=["evaluations"])

Rows = AsyncIterator[Evaluation]
_NUMBERS_IN_A_PAGE = 250_000
_CSV_CHUNK = 2**16
_DIGITS = 6  # of a second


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
    outputs: Annotated[bool, Query(description="False leaves out a fit's outputs and Jacobians.")] = True,
) -> Response:
    spec, _ = found(await service.jobs.spec(job_id))
    reader = AnswerReader(problem := spec.problem(spec.objective.width), spec.shape)
    keeping, count = await service.jobs.keeping(job_id), None
    rows = evaluations.read(service.store, job_id, len(spec.x0), after=int(cursor or 0))
    if problem.fit and outputs:
        rows = evaluations.with_outputs(service.store, job_id, rows, problem.answer_size)
        best = await service.jobs.best_outputs(job_id)
        count = output_count(problem, keeping.row_size) if best is None else len(best)
    if form == "csv":
        headers = {"Content-Disposition": f'attachment; filename="vf04-{job_id}.csv"'}
        return StreamingResponse(_as_csv(rows, reader, keeping, count or 0), media_type="text/csv", headers=headers)
    row_size = problem.answer_size if count is None else max(keeping.row_size, problem.answer_size + count)
    limit = min(limit, _NUMBERS_IN_A_PAGE // (len(problem.x0) + row_size) + 1)
    page: list[dict[str, Any]] = []
    rest = None
    async for row in rows:
        if len(page) == limit:
            rest = str(page[-1]["id"])
            break
        page.append(_as_json(row, reader, with_outputs=count is not None))
    return json_reply({"evaluations": page, "next": rest, "notice": _notice(keeping, outputs)})


@router.get(
    "/jobs/{id}/draws",
    response_model=Draws,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def list_draws(
    job_id: OwnJob,
    service: TheService,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    limit: Annotated[int | None, Query(ge=1, description="Only the first so many. They are in no order.")] = None,
) -> Response:
    """The draws from the posterior of a fit that has ended, if it has the option `draws`."""
    spec, _ = found(await service.jobs.spec(job_id))
    if (draws := await service.jobs.draws(job_id)) is None:
        cause = "it has not ended with a posterior" if spec.options.draws else "`resume` it with the option `draws`"
        raise HTTPException(409, f"draws: the job has none; {cause if spec.fit else 'only a fit can have them'}")
    rows = draws.reshape(-1, len(spec.x0))[:limit]
    if form == "csv":
        headers = {"Content-Disposition": f'attachment; filename="vf04-{job_id}-draws.csv"'}
        return StreamingResponse(_draws_as_csv(rows, spec.shape), media_type="text/csv", headers=headers)
    return await asyncio.to_thread(lambda: json_reply({"variables": spec.shape.names, "draws": rows.tolist()}))


def _draws_as_csv(rows: Array, shape: Shape) -> Iterator[str]:
    text = _table([f"x{subscript}" for subscript in _subscripts(shape)])
    for chunk in np.array_split(rows, 20 * rows.size // _CSV_CHUNK + 1):
        csv.writer(text).writerows(chunk.tolist())
        yield text.getvalue()
        text = io.StringIO()


def _subscripts(shape: Shape) -> list[str]:
    """Behind "x." a name can't start a formula or match another column."""
    return [f".{name}" if shape.named else name.removeprefix("x") for name in shape.names]


def _table(header: list[str], texts: Sequence[str] = ()) -> io.StringIO:
    text = io.StringIO()
    if not "".join([*header, *texts]).isascii():
        text.write("\N{ZERO WIDTH NO-BREAK SPACE}")  # without the mark, Excel assumes a legacy code page
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(header)  # quotes keep a ";" in a name from ending its cell
    return text


def _notice(keeping: Keeping, with_outputs: bool) -> str | None:
    lost = ["probes' coordinates"] * keeping.lacks_coordinates + ["outputs"] * (keeping.lacks_outputs and with_outputs)
    cause = "were not kept, past the limit VF04_MAX_COORDINATE_BYTES. Every value was."
    return f"Some {' and '.join(lost)} {cause}" if lost else None


def _as_json(evaluation: Evaluation, reader: AnswerReader, with_outputs: bool) -> dict[str, Any]:
    point_id, x, (row, started, duration) = evaluation
    parts = reader.parts(row if with_outputs else row[: reader.problem.answer_size], x)
    for name in ["outputs"] * with_outputs + ["jacobian"] * (with_outputs and reader.problem.options.gradient):
        parts.setdefault(name, None)
    times = {"started": round(started, _DIGITS), "duration": round(duration, _DIGITS)}
    return {"id": point_id, "x": None if x is None else reader.shape.dress(x), **parts, **times}


async def _as_csv(rows: Rows, reader: AnswerReader, keeping: Keeping, output_count: int) -> AsyncIterator[str]:
    problem, shape, head = reader.problem, reader.shape, reader.problem.answer_size
    has_notice = keeping.lacks_coordinates or bool(keeping.lacks_outputs and output_count)
    subscripts = _subscripts(shape)
    header = ["id", *(f"x{subscript}" for subscript in subscripts), "f"]
    header += [f"c[{index}]" for index in range(problem.nonlinear_count)]
    header += [f"gradient{subscript}" for subscript in subscripts if problem.options.gradient]
    header += ["started", "duration", *(f"outputs[{i}]" for i in range(output_count))] + ["notice"] * has_notice
    texts = [str(value) for position in shape.texts for value in shape.choices[position]]
    text = _table(header, texts)
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC if texts else csv.QUOTE_MINIMAL)
    listed = replace(shape, named=False)
    async for point_id, x, (row, started, duration) in rows:
        outputs = row[head : head + output_count].tolist()
        lost = ["coordinates"] * (x is None) + ["outputs"] * (len(outputs) < output_count and math.isfinite(row[0]))
        writer.writerow(
            [
                point_id,
                *([""] * len(subscripts) if x is None else map(_as_text, listed.dress(x))),
                *_cells((row if x is None else reader.with_priors(x, row))[:head].tolist()),
                *_cells([round(started, _DIGITS), round(duration, _DIGITS)]),
                *(_cells(outputs) or [""] * output_count),
                *[f"{' and '.join(lost)} not kept" if lost else ""] * has_notice,
            ]
        )
        if text.tell() > _CSV_CHUNK:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()


def _as_text(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from reading a chosen text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _cells(values: list[float]) -> list[float | str]:
    return [value if math.isfinite(value) else "" for value in values]
