"""The mathematical part of a job, as users write it, and its translation for the solver."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from vf04.jobs.fields import Count, Input, LowerEnd, Name, NonNegative, Number, Positive, PositiveCount, UpperEnd
from vf04.jobs.shape import Shape, Shaped
from vf04.jobs.text import excerpt
from vf04.solver.records import Array, Constraint, Method, Options, Problem, Scaling

Scale = Annotated[
    Annotated[Positive, Tag("<all>")] | Annotated[Shaped[Positive | None], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple | Mapping) else "<all>"),
]


class LimitsSpec(Input):
    """The options that may change when a job is resumed."""

    max_evaluations: PositiveCount | None = Field(None, description="Never exceeded, by even one probe.")
    max_iterations: Count | None = None
    max_seconds: Positive | None = Field(None, description="No new point is sent after this much running time.")
    f_target: Number | None = Field(None, description="Stop at a value this good.")
    tolerance: NonNegative | None = Field(None, description="Stop when f can fall by less than this.")
    width: PositiveCount | None = Field(None, description="Points evaluated at once.")


class OptionsSpec(LimitsSpec):
    scale: Scale | None = Field(None, description="Each variable's typical size, or one for all. A hint.")
    noise: NonNegative | None = Field(None, description="The standard deviation of the noise in f. A hint.")
    scaling: Scaling = "auto"
    maximize: bool = False
    error_def: Positive | None = Field(None, description="1 for χ², 0.5 for a negative log-likelihood.")
    gradient: bool = Field(False, description="Answers carry `gradient`.")
    starts: PositiveCount | None = Field(None, description="Search from this many starts.")
    seed: Count = 0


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


class ProblemSpec(Input):
    x0: Shaped[Number] = Field(description="The start: a list of numbers, or an object of named numbers.")
    bounds: Shaped[tuple[LowerEnd, UpperEnd] | None] | None = Field(None, description="Pairs, in x0's shape.")
    method: Method = "vf04"
    constraints: list[ConstraintSpec] = Field([], fail_fast=True)
    options: OptionsSpec = OptionsSpec()

    @classmethod
    def unknown_key(cls, key: str) -> str:
        return f"{excerpt(key)} belongs in `options`" if key in OptionsSpec.model_fields else super().unknown_key(key)

    @property
    def shape(self) -> Shape:
        return Shape.of(self.x0)

    def problem(self, default_width: int) -> Problem:
        """Raises ValueError, naming the field, where the parts do not fit each other."""
        if not self.x0:
            raise ValueError("x0: needs at least one variable")
        shape = self.shape
        x0 = _array(shape.in_order(self.x0, "x0"), math.nan)
        lower, upper = self._bounds(shape, x0)
        constraints = tuple(_constraint(spec, index, shape) for index, spec in enumerate(self.constraints))
        return Problem(x0, lower, upper, shape.names, self.method, constraints, self._options(shape, default_width))

    def _bounds(self, shape: Shape, x0: Array) -> tuple[Array, Array]:
        pairs = shape.in_order(self.bounds, "bounds") if self.bounds else [None] * len(x0)
        lower = _array((pair[0] if pair else None for pair in pairs), -math.inf)
        upper = _array((pair[1] if pair else None for pair in pairs), math.inf)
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
        given.setdefault("width", default_width)
        return Options(**given)


def _constraint(spec: ConstraintSpec, index: int, shape: Shape) -> Constraint:
    field = f"constraints[{index}]"
    coefficients = None
    if spec.coefficients is not None:
        coefficients = _array(shape.in_order(spec.coefficients, f"{field}.coefficients"), 0.0)
    lower = -math.inf if spec.lower is None else spec.lower
    upper = math.inf if spec.upper is None else spec.upper
    return Constraint(spec.name or field, lower, upper, coefficients, spec.tolerance)


def _array(values: Iterable[float | None], missing: float) -> Array:
    return np.array([missing if value is None else value for value in values], dtype=float)
