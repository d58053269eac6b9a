"""The mathematical part of a job, as users write it, and its translation for the solver."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, ModelWrapValidatorHandler, Tag, model_validator

from vf04.jobs.fields import Count, Input, LowerEnd, Name, NonNegative, Number, Positive, PositiveCount, UpperEnd
from vf04.jobs.fit import FitSpec
from vf04.jobs.shape import Point, Shape, Shaped
from vf04.jobs.starts import carried_over, middle, nearest_allowed
from vf04.jobs.text import excerpt, nearest
from vf04.jobs.variables import Choices, Priors, Start, Variables, marking_choices, priors_for_solver
from vf04.solver import Array, Constraint, Method, Options, Problem, Scaling, WarmStart

Scale = Annotated[
    Annotated[Positive, Tag("<all>")] | Annotated[Shaped[Positive | None], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple | Mapping) else "<all>"),
]

MOST_DRAWS = 100_000  # They place the end of a 95% interval to a hundredth of a standard error.
Confidence = Annotated[Annotated[Positive, Field(lt=1)] | None, Field(description="Such as 0.95. Adds `intervals`.")]
Profile = Annotated[Variables | None, Field(description="The variables that get intervals. The default is all.")]
Draws = Annotated[
    Annotated[PositiveCount, Field(le=MOST_DRAWS)] | None, Field(description="In a fit, draws from the posterior.")
]
# These ask for work after the search, so they may be added to a job that has ended.
UNCERTAINTY_OPTIONS = ("confidence", "profile", "draws")

# Words that people try as options, and where each belongs.
_NO_OPTIONS = {
    **dict.fromkeys(("timeout", "retries"), "belongs in a job's `objective`, or is an argument of `vf04.minimize`"),
    **dict.fromkeys(("concurrency", "batch_size", "lease"), "belongs in a job's `objective`"),
    **dict.fromkeys(("checkpoint", "catch", "vectorized", "progress", "workers"), "is an argument of `vf04.minimize`"),
    **dict.fromkeys(FitSpec.model_fields, "belongs in `fit`, or is an argument of `vf04.fit`"),
    "resume": "is no option: a job goes on with `vf04 resume`, and `vf04.minimize` with the argument `checkpoint`",
}


class LimitsSpec(Input):
    """The options that may change when a job is resumed."""

    max_evaluations: PositiveCount | None = Field(None, description="Never exceeded, by even one probe.")
    max_iterations: Count | None = None
    max_seconds: Positive | None = Field(None, description="No new point is sent after this much running time.")
    f_target: Number | None = Field(None, description="Stop at a value this good.")
    tolerance: NonNegative | None = Field(None, description="Stop when f can fall by less than this.")
    width: PositiveCount | None = Field(None, description="Points evaluated at once.")
    asynchronous: bool = Field(False, description="Do not wait for a round's slowest points.")


class OptionsSpec(LimitsSpec):
    scale: Scale | None = Field(None, description="Each variable's typical size, or one for all. A hint.")
    noise: NonNegative | None = Field(None, description="The standard deviation of the noise in f. A hint.")
    scaling: Scaling = "auto"
    maximize: bool = False
    error_def: Positive | None = Field(None, description="1 for χ², 0.5 for a negative log-likelihood.")
    gradient: bool = Field(False, description="Answers carry `gradient`.")
    starts: PositiveCount | None = Field(None, description="Search from this many starts.")
    seed: Count = 0
    global_search: bool = Field(False, description="Look through all of the bounds, which must be finite.")
    confidence: Confidence = None
    profile: Profile = None
    draws: Draws = None

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key in ProblemSpec.model_fields:
            return f"{excerpt(key)} belongs beside `x0`, not in `options`"
        if key in _NO_OPTIONS:
            return f"{excerpt(key)} {_NO_OPTIONS[key]}"
        if meant := nearest(key, [*ProblemSpec.model_fields, *_NO_OPTIONS], likeness=0.8):  # as in `worker=4`
            return f"unknown key {excerpt(key)}; the nearest is {excerpt(meant)}"
        return super().unknown_key(key)


class ConstraintSpec(Input):
    """Linear if it has `coefficients`. Otherwise its value is the next entry of the answer's `c`."""

    name: Name | None = None
    lower: LowerEnd = None
    upper: UpperEnd = None
    coefficients: Shaped[Number | None] | None = None
    tolerance: NonNegative | None = Field(None, description="The violation that still counts as feasible.")

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower ({self.lower}) is above upper ({self.upper})")
        return self


class WarmStartSpec(Input):
    """What a search has learnt of f's shape, for a warm start on a service that does not hold that search."""

    variables: list[Name] = Field(min_length=1, fail_fast=True)
    S: list[list[Number]] = Field(fail_fast=True, description="A row for each variable. SSᵀ is the inverse Hessian.")
    sizes: list[NonNegative | None] = Field(fail_fast=True, description="Each variable's typical size.")

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.variables) == len(self.S) == len(self.sizes) or len(set(map(len, self.S))) > 1:
            raise ValueError("expected a size and a row of S for each variable, with all rows of one length")
        return self

    @classmethod
    def of(cls, learnt: WarmStart, names: Sequence[str]) -> "WarmStartSpec":
        sizes = [size if math.isfinite(size) else None for size in learnt.sizes.tolist()]
        S = np.where(np.isfinite(learnt.S), learnt.S, 0.0)
        return cls.model_construct(variables=list(names), S=S.tolist(), sizes=sizes)

    def carried_to(self, names: Sequence[str]) -> WarmStart:
        return WarmStart(np.array(self.S, float), np.array(self.sizes, float)).carried(self.variables, names)


EarlierSearch = Annotated[
    Annotated[Name, Tag("<id>")] | Annotated[WarmStartSpec, Tag("<learnt>")],
    Discriminator(lambda value: "<learnt>" if isinstance(value, Mapping | WarmStartSpec) else "<id>"),
]


class ProblemSpec(Input):
    x0: Shaped[Start] = Field(description="The start: a list of numbers, or an object of named numbers and choices.")
    bounds: Shaped[tuple[LowerEnd, UpperEnd] | None] | None = Field(None, description="Pairs, in x0's shape.")
    method: Method = "vf04"
    constraints: list[ConstraintSpec] = Field([], fail_fast=True)
    options: OptionsSpec = OptionsSpec()
    integers: Variables = Field([], description="The names or positions of the variables that take whole values.")
    fit: FitSpec | None = None
    warm_start: EarlierSearch | None = Field(None, description="A job's id. Start from its point and its curvature.")
    log: Variables = Field([], description="Positive variables that are searched on a logarithmic scale.")
    choices: Choices | None = Field(None, description="The values that a variable may take. Texts have no order.")
    priors: Priors = Field([], description="Normal beliefs about variables. They need `fit` or `error_def`.")

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key in OptionsSpec.model_fields:
            return f"{excerpt(key)} belongs in `options`"
        return f"{excerpt(key)} {_NO_OPTIONS[key]}" if key in _NO_OPTIONS else super().unknown_key(key)

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in_start(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """A search of the whole box needs no x0. It is given the middle."""
        if not isinstance(data, Mapping):
            return validate(data)
        if data.get("x0") is not None:
            return validate({**data, "x0": marking_choices(data["x0"], data.get("choices"))})
        spec = validate({**data, "x0": []})
        if not spec.options.global_search:
            raise ValueError("x0: it is required, unless there is a `warm_start` or the option `global_search`")
        variables = spec.bounds or spec.choices
        if not variables:
            raise ValueError("bounds: global_search needs a lower and an upper bound for every variable")
        if isinstance(variables, dict) and isinstance(spec.choices, dict):
            variables = dict.fromkeys([*variables, *spec.choices])
        shape = spec._shape_of(variables)
        return spec._starting_near(middle(shape, *spec._ends(shape)), shape)

    @classmethod
    def starting_from(cls, document: Mapping[str, Any], earlier: Point) -> Self:
        """For a warm start. Without an x0 of its own, it starts at the earlier point, moved into its bounds."""
        if document.get("x0") is not None:
            return cls.model_validate(document)
        spec = cls.model_validate({**document, "x0": earlier})
        return spec._starting_near(carried_over(spec.shape, spec.x0), spec.shape)

    def _starting_near(self, x: Array, shape: Shape) -> Self:
        return self.model_copy(update={"x0": nearest_allowed(shape, x, *self._ends(shape))})

    @property
    def shape(self) -> Shape:
        return self._shape_of(self.x0)

    def _shape_of(self, variables: Sequence[object] | Mapping[str, object]) -> Shape:
        return Shape.of(variables, self.integers, self.log, self.choices)

    def problem(self, default_width: int, warm_start: WarmStart | None = None) -> Problem:
        """Raises ValueError, naming the field, where the parts do not fit each other.

        `warm_start` is what the job that this one names has learnt, already carried over to this one's variables.
        """
        if not self.x0:
            raise ValueError("x0: needs at least one variable")
        shape = self.shape
        x0 = shape.undress(self.x0, "x0")
        lower, upper = self._bounds(shape, x0)
        constraints = tuple(_constraint(spec, index, shape) for index, spec in enumerate(self.constraints))
        if isinstance(self.warm_start, WarmStartSpec):
            warm_start = self.warm_start.carried_to(shape.names)
        options, fit = self._options(shape, default_width), self.fit.for_solver() if self.fit else None
        problem = Problem(x0, lower, upper, shape.names, self.method, constraints, options, fit, shape.integers)
        priors = priors_for_solver(self.priors, shape)
        return replace(problem, warm_start=warm_start, log=shape.log, choices=shape.choices, priors=priors)

    def _ends(self, shape: Shape) -> tuple[Array, Array]:
        pairs = shape.in_order(self.bounds, "bounds") if self.bounds else [None] * len(shape.names)
        lower = _array((pair[0] if pair else None for pair in pairs), -math.inf)
        upper = _array((pair[1] if pair else None for pair in pairs), math.inf)
        for i in shape.texts:
            if np.isfinite([lower[i], upper[i]]).any():
                raise ValueError(f"bounds: {shape.names[i]} is a text, and texts have no order. Its choices limit it")
        return lower, upper

    def _bounds(self, shape: Shape, x0: Array) -> tuple[Array, Array]:
        lower, upper = self._ends(shape)
        for name, start, low, high in zip(shape.names, x0, lower, upper, strict=True):
            if low > high:
                raise ValueError(f"bounds: the lower bound of {name} ({low}) is above its upper bound ({high})")
            if not low <= start <= high:
                raise ValueError(f"x0: {name} starts at {start}, outside its bounds [{low}, {high}]")
        return lower, upper

    def _options(self, shape: Shape, default_width: int) -> Options:
        given: dict[str, Any] = self.options.model_dump(exclude={"max_seconds", "scale"}, exclude_none=True)
        if isinstance(scale := self.options.scale, float):
            given["scale"] = np.full(len(shape.names), scale)
        elif scale is not None:
            given["scale"] = _array(shape.in_order(scale, "options.scale"), math.nan)
        if self.options.profile is not None:
            given["profile"] = tuple(sorted(shape.positions(self.options.profile, "options.profile")))
        given.setdefault("width", default_width)
        return Options(**given)


def _constraint(spec: ConstraintSpec, index: int, shape: Shape) -> Constraint:
    field = f"constraints[{index}]"
    coefficients = None
    if spec.coefficients is not None:
        coefficients = _array(shape.in_order(spec.coefficients, f"{field}.coefficients"), 0.0)
        if texts := [shape.names[i] for i in shape.texts if coefficients[i]]:
            raise ValueError(
                f"{field}.coefficients: {texts[0]} is a text. Give this constraint's value in the answer's `c`"
            )
    lower = -math.inf if spec.lower is None else spec.lower
    upper = math.inf if spec.upper is None else spec.upper
    return Constraint(spec.name or field, lower, upper, coefficients, spec.tolerance)


def _array(values: Iterable[float | None], missing: float) -> Array:
    return np.array([missing if value is None else value for value in values], dtype=float)
