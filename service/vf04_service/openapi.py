"""The OpenAPI document. Bodies are read by `bodies.py` and not by FastAPI, so their schemas are added here."""

from typing import Any

from fastapi import FastAPI, Query
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from vf04.jobs.documents import Refusal
from vf04.jobs.pulling import Ask, Tell
from vf04.jobs.spec import JobSpec, Resume

_REFERENCE = "#/components/schemas/{model}"

CURSOR = Query(pattern="^[0-9]{0,15}$", description="A page's `next`.")
REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "Refused. `detail` names the field and the cause."},
    503: {"model": Refusal, "description": "The store is away. Try again."},
    507: {"model": Refusal, "description": "The store is full."},
}
JOB_EXAMPLES = {
    "builtin": {"objective": {"type": "builtin", "name": "rosenbrock", "n": 2}},
    "callback": {
        "name": "wing drag",
        "objective": {"type": "callback", "url": "http://127.0.0.1:9000/drag", "concurrency": 16},
        "x0": {"span": 11.0, "sweep": 0.4},
        "bounds": {"span": [8, 14], "sweep": [0, None]},
        "options": {"max_evaluations": 2000},
    },
    "umbridge": {"objective": {"type": "umbridge", "url": "http://127.0.0.1:4242", "model": "forward"}, "x0": [0, 0]},
    "external": {"objective": {"type": "external", "lease": 600}, "x0": {"rate": 0.5, "offset": 1.0}},
}
RESUME_EXAMPLES = {
    "as it was": {},
    "a larger budget": {"options": {"max_evaluations": 5000}},
    "a new token": {"objective": {"headers": {"Authorization": "Bearer NEW"}}},
}


def takes(model: type[BaseModel], examples: dict[str, Any] | None = None, *, required: bool = True) -> dict[str, Any]:
    content: dict[str, Any] = {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}
    if examples:
        content["examples"] = {name: {"value": value} for name, value in examples.items()}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
    _, bodies = models_json_schema(
        [(model, "validation") for model in (JobSpec, Resume, Ask, Tell)], ref_template=_REFERENCE
    )
    document["components"]["schemas"] |= bodies["$defs"]
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}, {}]  # an open service needs none
    # FastAPI drops every null from the document, and one example needs its own.
    document["paths"]["/v1/jobs"]["post"] |= takes(JobSpec, JOB_EXAMPLES)
    return document
