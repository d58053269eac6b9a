"""What users may say of their variables beside bounds: the values to choose from, and prior beliefs."""

import math
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from vf04.jobs.fields import MOST_CORRELATED, Count, Input, Matrix, Name, Number, Positive
from vf04.jobs.shape import NUMBER_OR_TEXT, Shape, Shaped
from vf04.jobs.text import excerpt
from vf04.solver import Array, Prior

MOST_CHOICES = 10_000  # of one variable. A catalogue of stock sizes has hundreds.
LONGEST_TEXT = 1000  # A choice may be a file's path.
MOST_PRIORS = 4  # of one variable. Each adds a residual for it, and one is the rule.
MOST_COORDINATES = 10  # of a place. Space and time have four.

Variable = Annotated[
    Annotated[Name, Tag("<name>")] | Annotated[Count, Tag("<position>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<position>"),
]
Variables = Annotated[
    list[Variable],
    Field(fail_fast=True),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
]


def _choice(value: object) -> float | str:
    if isinstance(value, bool):
        raise ValueError('expected a number or a text. Put true and false in quotes, as in "true"')
    if isinstance(value, str):
        if len(value) > LONGEST_TEXT or "\0" in value:
            raise ValueError(f"a text may have at most {LONGEST_TEXT} characters, and no NUL")
    elif not isinstance(value, int | float):
        raise ValueError(f"expected a number or a text, not {'null' if value is None else type(value).__name__}")
    elif not abs(value) <= (2**53 if isinstance(value, int) else np.finfo(float).max):
        raise ValueError("a number must be finite, and a whole one at most 2⁵³")
    return value


def _distinct(values: list[float | str]) -> list[float | str]:
    seen: set[float | str] = set()
    for value in values:
        if value in seen:
            raise ValueError(f"lists {excerpt(str(value))} twice")
        seen.add(value)
    return values


Choice = Annotated[float | int | str, PlainValidator(_choice), WithJsonSchema(NUMBER_OR_TEXT)]
Choices = Shaped[
    Annotated[list[Choice], Field(min_length=1, max_length=MOST_CHOICES, fail_fast=True), AfterValidator(_distinct)]
    | None
]


class Chosen(NamedTuple):
    """Marks a start that is one of some choices. It is kept as written, where any other is read as a number."""

    value: Any


def _start(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    return _choice(value.value) if isinstance(value, Chosen) else as_number(value)


Start = Annotated[Number, WrapValidator(_start), PlainSerializer(lambda value: value), WithJsonSchema(NUMBER_OR_TEXT)]


def marking_choices(x0: Any, choices: Any) -> Any:
    """Both are as the user sent them, and may be of any type."""
    if isinstance(choices, list | tuple):
        choices = {str(index): values for index, values in enumerate(choices)}
    if not isinstance(choices, dict):
        return x0

    def marked(start: Any, *keys: Any) -> Any:
        return Chosen(start) if any(choices.get(key) is not None for key in keys) else start

    if isinstance(x0, dict):
        return {name: marked(start, name, str(index)) for index, (name, start) in enumerate(x0.items())}
    if isinstance(x0, list | tuple):
        return [marked(start, f"x[{index}]", str(index)) for index, start in enumerate(x0)]
    return x0


T = TypeVar("T")
OneOrEach = Annotated[
    Annotated[T, Tag("<all>")] | Annotated[Shaped[T], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple | dict) else "<all>"),
]
Place = Annotated[
    list[Number],
    Field(min_length=1, max_length=MOST_COORDINATES),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]


class PriorSpec(Input):
    """A normal belief. For a `log` variable, `mean` is the median and `sd` is in decades."""

    variables: Variables | None = Field(None, description="Names or positions. The default is all.")
    mean: OneOrEach[Number] = Field(description="One number, or one for each variable.")
    sd: OneOrEach[Positive] = Field(description="The standard deviation: one, or one for each.")
    correlation: Matrix | None = None
    places: list[Place] | None = Field(None, fail_fast=True, description="A row of coordinates for each variable.")
    length: Positive | None = Field(None, description="The correlation of two places is exp(−distance / length).")

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key in ("sigma", "std", "stdev"):
            return f"unknown key {excerpt(key)}; a prior's standard deviation is 'sd'"
        return super().unknown_key(key)

    @model_validator(mode="after")
    def _check_correlation(self) -> Self:
        if (self.places is None) != (self.length is None):
            raise ValueError("`places` and `length` go together, and only one of them is given")
        if self.places is not None and self.correlation is not None:
            raise ValueError("give `correlation`, or `places` with `length`, but not both")
        if self.places and len(set(map(len, self.places))) > 1:
            raise ValueError("places: each needs the same number of coordinates")
        for index, row in enumerate(self.correlation or ()):
            if not math.isclose(row[index], 1, rel_tol=1e-6):
                raise ValueError(f"correlation: its diagonal must be 1, but row {index} has {row[index]:g} there")
        return self

    def for_solver(self, shape: Shape, field: str) -> Prior:
        everything = range(len(shape.names))
        positions = everything if self.variables is None else shape.positions(self.variables, f"{field}.variables")
        if not (names := [shape.names[i] for i in positions]):
            raise ValueError(f"{field}.variables: is empty. Leave it out to mean all of them")
        if texts := [i for i in shape.texts if i in positions]:
            raise ValueError(
                f"{field}.variables: {shape.names[texts[0]]} is a text, so it has no mean. List the others"
            )
        mean, sd = _each(self.mean, names, f"{field}.mean"), _each(self.sd, names, f"{field}.sd")
        in_decades = np.isin(positions, shape.log)
        if len(wrong := np.flatnonzero(in_decades & (mean <= 0))):
            raise ValueError(
                f"{field}.mean: {names[wrong[0]]} is listed in `log`, so this is its median, which must be above 0"
            )
        for key, rows in (("correlation", self.correlation), ("places", self.places)):
            if rows is not None and len(rows) != len(names):
                raise ValueError(f"{field}.{key}: has {len(rows)} rows, but the prior has {len(names)} variables")
            if rows is not None and len(rows) > MOST_CORRELATED:
                raise ValueError(f"{field}.{key}: {len(rows)} variables are over the limit of {MOST_CORRELATED}")
        correlation = None if self.correlation is None else np.array(self.correlation, float)
        places = None if self.places is None else np.array(self.places, float)
        return Prior(np.array(positions, np.intp), mean, sd, in_decades, correlation, places, self.length or 1.0)


Priors = Annotated[
    list[PriorSpec], Field(fail_fast=True), BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
]


def priors_for_solver(specs: list[PriorSpec], shape: Shape) -> tuple[Prior, ...]:
    priors, counts = [], np.zeros(len(shape.names), int)
    for index, spec in enumerate(specs):
        priors.append(spec.for_solver(shape, f"priors[{index}]"))
        counts[priors[-1].variables] += 1
        if counts.max() > MOST_PRIORS:
            raise ValueError(f"priors: {shape.names[counts.argmax()]} is in more of them than the limit, {MOST_PRIORS}")
    return tuple(priors)


def _each(given: float | list[float] | dict[str, float], names: list[str], field: str) -> Array:
    if isinstance(given, dict):
        if odd := set(names).symmetric_difference(given):
            raise ValueError(
                f"{field}: its names must be those of the prior's variables, and {excerpt(min(odd))} is not"
            )
        given = [given[name] for name in names]
    if isinstance(given, list) and len(given) != len(names):
        raise ValueError(f"{field}: has {len(given)} entries, but the prior has {len(names)} variables")
    return np.full(len(names), given, float)
