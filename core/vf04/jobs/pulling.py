"""What an evaluator sends to `ask` and `tell`."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, SkipValidation, model_validator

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
    f: Any = Field(None, description="A number, or null where the objective is undefined.")
    c: Any = None
    gradient: Any = None
    outputs: Any = Field(None, description="In a fit, the model's outputs, in place of `f`.")
    jacobian: Any = None
    error: str | None = Field(None, description="Why there is no value. It becomes a warning.")

    @model_validator(mode="after")
    def _check_value(self) -> Self:
        if not {"f", "outputs"} & self.model_fields_set and not self.error:
            raise ValueError('it has neither "f" nor "error"')
        return self

    def parts(self) -> dict[str, Any]:
        """What an `AnswerReader` takes. An `error` alone marks an undefined point."""
        given = {name: getattr(self, name) for name in self.model_fields_set - {"id", "error"}}
        return given if "f" in given or given.get("outputs") is not None else {"f": None}


class Tell(Input):
    answers: list[SkipValidation[Answer]]  # each is read on its own, so that a bad one costs no other
