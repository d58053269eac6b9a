"""What an evaluator sends to `ask` and `tell`."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from vf04.jobs.fields import Count, Input, NonNegative, PositiveCount


class Ask(Input):
    count: Count = Field(1, description="The most points to hand out.")
    wait: NonNegative = Field(0, description="Seconds to wait for a point, or for the job to end.")
    lease: Annotated[NonNegative, Field(le=1e9)] | None = Field(
        None, description="Seconds, in place of the job's `lease`, for these points and those in `renew`."
    )
    renew: list[PositiveCount] = Field(
        [], fail_fast=True, description="Points still being worked on, whose lease starts again. Lease 0 returns them."
    )


class Answer(BaseModel):
    """Other keys are ignored, as they are in a callback's reply."""

    id: PositiveCount
    f: Any = Field(description="A number, or null where the objective is undefined.")
    c: Any = None
    gradient: Any = None
    error: str | None = Field(None, description="Why there is no value. It becomes a warning.")


class Tell(Input):
    answers: list[Answer] = Field(fail_fast=True)
