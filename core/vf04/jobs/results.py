"""Progress and results in the user's own shape, as every way in reports them."""

from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field

from vf04.jobs.shape import Point, Shape
from vf04.solver import records


class Progress(BaseModel):
    """The best point so far. `x` and `f` are null until a point has a value."""

    x: Point | None = None
    f: float | None = None
    iterations: int = 0
    evaluations: int = 0
    rounds: int = 0

    @staticmethod
    def of(progress: records.Progress, shape: Shape) -> "Progress":
        return Progress.model_construct(
            x=None if progress.x is None else shape.dress(progress.x),
            f=progress.f,
            iterations=progress.iterations,
            evaluations=progress.evaluations,
            rounds=progress.rounds,
        )


class ConstraintResult(BaseModel):
    name: str
    value: float | None
    violation: float | None
    satisfied: bool
    active: bool
    multiplier: float | None


class Minimum(BaseModel):
    x: Point
    f: float


class Result(Progress):
    """The last four keys are present only if the job asks for them."""

    LARGE: ClassVar = {"x", "variables", "covariance", "standard_errors", "constraints", "minima"}

    success: bool
    reason: str = Field(description="`converged` and `target` are the successes. Later versions may add reasons.")
    message: str = Field(description="What happened, and what to do next.")
    variables: list[str] = []
    covariance: list[list[float | None]] | None = None
    standard_errors: list[float | None] | dict[str, float | None] | None = None
    constraints: list[ConstraintResult] | None = None
    minima: list[Minimum] | None = None

    @classmethod
    def of_outcome(cls, outcome: records.Outcome, problem: records.Problem, shape: Shape) -> Self:
        asked: dict[str, Any] = {}
        if problem.options.error_def is not None:
            asked = {"covariance": None, "standard_errors": None}
        if (covariance := outcome.covariance) is not None:
            variances = np.diag(covariance)
            errors = np.sqrt(np.where(variances >= 0, variances, np.nan))
            asked = {"covariance": covariance.tolist(), "standard_errors": shape.dress(errors)}
        if problem.constraints:
            asked["constraints"] = [asdict(report) for report in outcome.constraints or ()]
        if problem.options.starts is not None:
            asked["minima"] = [{"x": shape.dress(found.x), "f": found.f} for found in outcome.minima or ()]
        return cls(
            **dict(Progress.of(outcome.progress, shape)),
            success=outcome.success,
            reason=outcome.reason,
            message=outcome.message,
            variables=list(shape.names),
            **asked,
        )
