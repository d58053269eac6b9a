"""Progress and results in the user's own shape, as every way in reports them."""

from dataclasses import asdict
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field

from vf04 import solver
from vf04.jobs.shape import Point, Shape


class Progress(BaseModel):
    """The best point so far. `x` and `f` are null until a point has a value."""

    x: Point | None = None
    f: float | None = None
    iterations: int = 0
    evaluations: int = 0
    rounds: int = 0
    remaining: float | None = Field(None, description="How much better f could still get near x, if that is known.")
    noise: float | None = Field(None, description="The measured deviation of f's error near x.")
    feasible: bool | None = Field(None, description="Whether x meets the constraints. Null if there are none.")

    @staticmethod
    def of(progress: solver.Progress, shape: Shape) -> "Progress":
        return Progress.model_construct(
            x=None if progress.x is None else shape.dress(progress.x),
            f=progress.f,
            iterations=progress.iterations,
            evaluations=progress.evaluations,
            rounds=progress.rounds,
            remaining=progress.remaining,
            noise=progress.noise,
            feasible=progress.feasible,
        )


class ConstraintResult(BaseModel):
    name: str
    value: float | None
    violation: float | None
    satisfied: bool
    active: bool
    multiplier: float | None
    tolerance: float | None = Field(None, description="The violation that still counts as feasible.")


class Minimum(BaseModel):
    x: Point
    f: float


class FitResult(BaseModel):
    """An event leaves out long lists of outputs and residuals. The job has them."""

    outputs: list[float | None] | None = Field(description="The model's, at x.")
    residuals: list[float | None] | None = Field(
        description="(outputs − data) / sigma. Null for a missing measurement."
    )
    dof: int = Field(description="The degrees of freedom.")
    reduced_chi2: float | None = Field(description="f / dof.")


Pair = Annotated[list[float | None], Field(min_length=2, max_length=2)]


class Result(Progress):
    """The keys from `covariance` on are present only if the job asks for them."""

    LARGE: ClassVar = {
        *("x", "variables", "covariance", "standard_errors", "correlation"),
        *("constraints", "minima", "fit", "intervals", "profiles"),
    }

    success: bool
    reason: str = Field(description="`converged` and `target` are the successes. Later versions may add reasons.")
    message: str = Field(description="What happened, and what to do next.")
    variables: list[str] = []
    covariance: list[list[float | None]] | None = None
    standard_errors: list[float | None] | dict[str, float | None] | None = None
    correlation: list[list[float | None]] | None = None
    constraints: list[ConstraintResult] | None = None
    minima: list[Minimum] | None = None
    fit: FitResult | None = None
    intervals: list[Pair] | dict[str, Pair] | None = Field(
        None, description="[low, high] for each variable. An end that the data do not fix is null."
    )
    profiles: list[list[Pair]] | dict[str, list[Pair]] | None = Field(
        None, description="For each variable, rows of [a value, the best f with that value], in rising order."
    )

    @classmethod
    def of_outcome(cls, outcome: solver.Outcome, problem: solver.Problem, shape: Shape) -> Self:
        asked: dict[str, Any] = {}
        if problem.fit or problem.options.error_def is not None:
            asked = dict.fromkeys(("covariance", "standard_errors", "correlation"))
        if outcome.covariance is not None:
            asked = _errors(outcome.covariance, shape)
        if problem.constraints:
            asked["constraints"] = [asdict(report) for report in outcome.constraints or ()]
        if problem.options.starts is not None or problem.options.global_search:
            asked["minima"] = [{"x": shape.dress(found.x), "f": found.f} for found in outcome.minima or ()]
        if problem.fit:
            asked["fit"] = outcome.fit and _fit(outcome.fit)
        if problem.options.confidence is not None:
            intervals, profiles = outcome.intervals, outcome.profiles
            asked["intervals"] = None if intervals is None else shape.label(intervals.tolist())
            asked["profiles"] = None if profiles is None else shape.label([rows.tolist() for rows in profiles])
        return cls(
            **dict(Progress.of(outcome.progress, shape)),
            success=outcome.success,
            reason=outcome.reason,
            message=outcome.message,
            variables=list(shape.names),
            **asked,
        )


def _errors(covariance: solver.Array, shape: Shape) -> dict[str, Any]:
    with np.errstate(all="ignore"):  # a variable with no error, or an error of 0, has no correlations
        errors = np.sqrt(np.diag(covariance))
        correlation = np.clip(covariance / np.outer(errors, errors), -1, 1)
    np.fill_diagonal(correlation, np.where(np.isnan(correlation.diagonal()), np.nan, 1.0))
    return {
        "covariance": covariance.tolist(),
        "standard_errors": shape.label(errors.tolist()),
        "correlation": correlation.tolist(),
    }


def _fit(report: solver.FitReport) -> dict[str, Any]:
    return asdict(report) | {"outputs": report.outputs.tolist(), "residuals": report.residuals.tolist()}
