"""What the service replies. Later versions may add fields."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from vf04.jobs.results import Progress, Result
from vf04.jobs.shape import Point
from vf04.jobs.states import State


class Job(BaseModel):
    id: str
    name: str | None
    state: State
    spec: dict[str, Any] = Field(description="The job as submitted, with defaults filled in and secrets hidden.")
    progress: Progress
    result: Result | None
    error: str | None
    notice: str | None = Field(description="Why the job is not moving, if the service knows.")
    run: int = Field(description="1, and one more for each resume after an end.")
    last_seq: int = Field(description="The `seq` of the job's newest event.")
    created_at: datetime
    started_at: datetime | None
    ended_at: datetime | None


class JobPage(BaseModel):
    jobs: list[Job] = Field(description="Newest first, less the arrays that grow with the problem.")
    next: str | None = Field(description="The `cursor` of the next page.")


class Event(BaseModel):
    """`state` has `state` and `error`; `iteration` has progress's keys; `warning` has `message`; `result` has
    `result`, `state` and `error`. Later versions may add types."""

    model_config = ConfigDict(extra="allow")

    seq: int
    run: int
    time: datetime
    type: str


class EventPage(BaseModel):
    events: list[Event]


class Evaluation(BaseModel):
    """`c`, `gradient`, `outputs` and `jacobian` are present where the job uses them."""

    id: int
    x: Point | None = Field(description="Null for a probe, once the job's coordinates have reached their limit.")
    f: float | None = Field(description="Null where the objective is undefined.")
    c: list[float | None] | None = None
    gradient: list[float | None] | dict[str, float | None] | None = None
    outputs: list[float | None] | None = None
    jacobian: list[list[float | None]] | None = None
    started: float | None = Field(None, description="When it was sent, in seconds since 1970.")
    duration: float | None = Field(None, description="Seconds until its answer came.")


class EvaluationPage(BaseModel):
    evaluations: list[Evaluation]
    next: str | None = Field(description="The `cursor` of the next page.")
    notice: str | None = Field(description="Says so if some coordinates or outputs were not kept.")


class HandedPoint(BaseModel):
    id: int
    x: Point


class Handed(BaseModel):
    state: State
    points: list[HandedPoint]
    unwanted: list[int] = Field([], description="With `renew`, those of its points that no longer matter.")


class Told(BaseModel):
    state: State
    accepted: int = Field(description="Answers that were new. The others were known already.")


class Refusal(BaseModel):
    detail: str = Field(description="The field and the cause.")
    job_id: str | None = Field(None, description="The job that a repeated Idempotency-Key belongs to.")
    differs: list[str] | None = Field(None, description="The fields in which that job differs from this body.")
