"""Progress and results in the user's own shape, as every way in reports them.

These models are the one list of the public fields. They take their values from the solver's records by name, and the
library's records and the list of jobs take their fields from them.
"""

from dataclasses import asdict, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field, InstanceOf
from pydantic.json_schema import SkipJsonSchema

from vf04 import solver
from vf04.jobs.shape import Point, Shape

Numbers = list[float | None]
Pair = Annotated[Numbers, Field(min_length=2, max_length=2)]
Ends = Annotated[list[str], Field(min_length=2, max_length=2)]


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
    averaged: bool = Field(False, description="Whether f is the mean of random answers at x.")

    @staticmethod
    def of(progress: solver.Progress, shape: Shape) -> "Progress":
        fields = {name: getattr(progress, name) for name in Progress.model_fields}
        fields["x"] = None if progress.x is None else shape.dress(progress.x)
        return Progress.model_construct(**fields)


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
    starts: int | None = Field(None, description="How many of the searches ended here.")


class Group(BaseModel):
    count: int = Field(description="Of its measurements.")
    chi2: float | None
    sigma_factor: float | None = Field(description="What `estimate_sigma` multiplied its sigma by, or else 1.")


class FitResult(BaseModel):
    """An event leaves out long lists of outputs and residuals. The job has them."""

    outputs: list[float | None] | None = Field(description="The model's, at x.")
    residuals: list[float | None] | None = Field(
        description="(outputs − data) / sigma. Null for a missing measurement."
    )
    dof: int = Field(description="The degrees of freedom.")
    reduced_chi2: float | None = Field(description="f / dof.")
    chi2: float | None = Field(None, description="The sum of the squared residuals, without the priors' term.")
    p_value: float | None = Field(None, description="With sigma, the chance of so large a χ² if the model is right.")
    groups: dict[str, Group] | None = Field(None, description="By label, if the measurements have groups.")
    output_errors: Numbers | None = Field(None, description="The standard error of each output, by the Jacobian.")


class Posterior(BaseModel):
    """What the draws say. The draws themselves are at `/v1/jobs/{id}/draws`."""

    reliable: bool = Field(description="Whether real evaluations, which the sampler had not seen, bore it out.")
    level: float = Field(description="The probability that each interval holds.")
    median: Numbers | dict[str, float | None]
    intervals: list[Pair] | dict[str, Pair] = Field(description="[low, high] for each variable.")
    outputs: list[Numbers] | None = Field(description="[low, median, high] for each output. Null in a long event.")
    draws: SkipJsonSchema[InstanceOf[np.ndarray] | None] = Field(None, exclude=True)


class Draws(BaseModel):
    variables: list[str]
    draws: list[list[float]] = Field(description="A row for each draw, in the order of `variables`.")


class Caveat(BaseModel):
    code: str = Field(description="Such as `poor_fit`. Later versions may add codes.")
    message: str


class Result(Progress):
    """The keys from `covariance` on are present only if the job asks for them."""

    LARGE: ClassVar[set[str]]  # the fields that grow with the problem

    success: bool
    reason: str = Field(description="`converged` and `target` are the successes. Later versions may add reasons.")
    message: str = Field(description="What happened, and what to do next.")
    warnings: list[Caveat] = Field([], description="Reasons to read the result with care.")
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
    interval_ends: list[Ends] | dict[str, Ends] | None = Field(
        None, description="How each end was found: `crossed`, `bound`, `edge`, `open` or `unknown`."
    )
    profiles: list[list[Pair]] | dict[str, list[Pair]] | None = Field(
        None, description="For each variable, rows of [a value, the best f with that value], in rising order."
    )
    posterior: Posterior | None = None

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
            asked["minima"] = [vars(found) | {"x": shape.dress(found.x)} for found in outcome.minima or ()]
        if problem.fit:
            asked["fit"] = outcome.fit and _plain(replace(outcome.fit, jacobian=None))
        if problem.options.confidence is not None:
            intervals, profiles = outcome.intervals, outcome.profiles
            asked["intervals"] = None if intervals is None else shape.label(intervals.tolist())
            asked["profiles"] = None if profiles is None else shape.label([rows.tolist() for rows in profiles])
            asked["interval_ends"] = outcome.interval_ends and shape.label(list(map(list, outcome.interval_ends)))
        if problem.options.draws:
            asked["posterior"] = outcome.posterior and _posterior(outcome.posterior, shape)
        return cls(
            **dict(Progress.of(outcome.progress, shape)),
            success=outcome.success,
            reason=outcome.reason,
            message=outcome.message,
            warnings=[Caveat(**vars(caveat)) for caveat in outcome.warnings],
            variables=list(shape.names),
            **asked,
        )

    def without_outputs(self) -> Self:
        """The same, less the lists that have an entry for each output."""
        lists = {"fit": ("outputs", "residuals", "output_errors"), "posterior": ("outputs",)}
        parts = {name: part for name in lists if (part := getattr(self, name))}
        return self.model_copy(
            update={name: part.model_copy(update=dict.fromkeys(lists[name])) for name, part in parts.items()}
        )


Result.LARGE = set(Result.model_fields) - {*Progress.model_fields, "success", "reason", "message", "warnings"} | {"x"}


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


def _plain(record: Any) -> dict[str, Any]:
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in asdict(record).items()}


def _posterior(found: solver.results.Posterior, shape: Shape) -> dict[str, Any]:
    fields = _plain(replace(found, draws=found.draws[:0]))
    return fields | {name: shape.label(fields[name]) for name in ("median", "intervals")} | {"draws": found.draws}
