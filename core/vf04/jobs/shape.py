"""Variables are a list or are named. The solver sees only arrays, and users see only their own shape."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag, WithJsonSchema

from vf04.jobs.fields import FAIL_FAST, Name
from vf04.jobs.text import excerpt, parse_number, suggest
from vf04.solver.records import Array

T = TypeVar("T")
NUMBER_OR_TEXT: dict[str, Any] = {"anyOf": [{"type": "number"}, {"type": "string"}]}
Coordinate = float | int | str  # An integer variable stays an integer, and a choice stays as it was written.
Point = (
    list[Annotated[Coordinate, WithJsonSchema({"type": "number"})]]
    | dict[str, Annotated[Coordinate, WithJsonSchema(NUMBER_OR_TEXT)]]
)
Values = Sequence[float | str] | None
SAME_NUMBER = 1e-12  # A start that differs from a choice by this part is that choice, but for rounding.


def _kind(value: Any) -> str | None:
    return "<named>" if isinstance(value, Mapping) else "<listed>" if isinstance(value, list | tuple) else None


Shaped = Annotated[
    Annotated[list[T], Field(fail_fast=True), Tag("<listed>")] | Annotated[dict[Name, T], FAIL_FAST, Tag("<named>")],
    Discriminator(_kind, custom_error_type="shape", custom_error_message="expected a list, or an object by name"),
]


@dataclass(frozen=True)
class Shape:
    """Variables go by their positions here. In an array, a chosen text is its position among its choices."""

    names: tuple[str, ...]
    named: bool
    integers: tuple[int, ...] = ()
    log: tuple[int, ...] = ()
    choices: Mapping[int, tuple[float | str, ...]] = field(default_factory=dict)  # Numbers alone are in rising order.

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(choices={})  # a pickle of 1.0 lacks it
        vars(self).update(state)

    @classmethod
    def of(
        cls,
        x0: Sequence[object] | Mapping[str, object],
        integers: Sequence[int | str] = (),
        log: Sequence[int | str] = (),
        choices: Sequence[Values] | Mapping[str, Values] | None = None,
    ) -> Self:
        """Variables are given by name or by position. Raises ValueError for one that is not in x0."""
        named = isinstance(x0, Mapping)
        bare = cls(tuple(map(str, x0)) if named else tuple(f"x[{index}]" for index in range(len(x0))), named)
        if isinstance(choices, Mapping):
            offered = dict(zip(bare.positions(list(choices), "choices"), choices.values(), strict=True))
        else:
            offered = dict(enumerate(bare.in_order(choices, "choices"))) if choices else {}
        shape = replace(
            bare,
            integers=tuple(sorted(bare.positions(integers, "integers"))),
            log=tuple(sorted(bare.positions(log, "log"))),
            choices={i: tuple(given if _has_text(given) else sorted(given)) for i, given in offered.items() if given},
        )
        shape._check_choices()
        return shape

    def _check_choices(self) -> None:
        for i, values in self.choices.items():
            name, numbers = self.names[i], np.array([] if i in self.texts else values, float)
            if i in self.texts and not self.named:
                raise ValueError(f"choices: those of {name} are texts, so x0 must give its variables names")
            if i in self.integers and (i in self.texts or (numbers % 1).any()):
                raise ValueError(f"integers: {name} has choices that are not whole numbers")
            if i in self.log and (i in self.texts or (numbers <= 0).any()):
                raise ValueError(f"log: {name} has choices that are not numbers above 0")

    @cached_property
    def texts(self) -> tuple[int, ...]:
        """The variables whose choices have no order. One text among them is enough."""
        return tuple(i for i, values in self.choices.items() if _has_text(values))

    def dress(self, x: Array) -> Point:
        values: list[Any] = x.tolist()
        for i in self.integers:
            if values[i].is_integer():  # a slope or an error need not be
                values[i] = int(values[i])
        for i, written in self._as_written.items():
            values[i] = written.get(values[i], values[i])
        return self.label(values)

    def undress(self, point: Sequence[Any] | Mapping[str, Any], field: str = "x") -> Array:
        """The reverse. Raises ValueError for a value that is not among its choices."""
        values = self.in_order(point, field)
        for i in self.choices:
            if (number := self.number_for(i, values[i])) is None:
                shown = excerpt(str(values[i])) if isinstance(values[i], str) else values[i]
                raise ValueError(
                    f"{field}: {self.names[i]} is {shown}, which is not among its choices; {self._hint(i, values[i])}"
                )
            values[i] = number
        return np.array(values, float)

    def number_for(self, variable: int, value: Any) -> float | None:
        """What stands for a choice in an array. None if the value is no choice."""
        if isinstance(value, str) and variable not in self.texts:
            with suppress(ValueError):
                value = parse_number(value)
        for number, written in self._as_written[variable].items():
            are_numbers = isinstance(value, int | float) and not isinstance(written, str)
            if value == written or (are_numbers and abs(value - written) <= SAME_NUMBER * abs(float(written))):
                return number
        return None

    def _hint(self, variable: int, value: Any) -> str:
        values = self.choices[variable]
        if variable not in self.texts and isinstance(value, int | float):
            return f"the nearest is {min(values, key=lambda choice: abs(float(choice) - value))}"
        if str(value) in map(str, values):
            return "one is a number and the other a text"
        return suggest(str(value), map(str, values))

    def label(self, entries: list[T]) -> list[T] | dict[str, T]:
        """An entry for each variable, by name if they have names."""
        return dict(zip(self.names, entries, strict=True)) if self.named else entries

    def in_order(self, values: Sequence[T] | Mapping[str, T], field: str) -> list[T | None]:
        """An entry for each variable, None for a name that is left out. Named variables may be listed in order."""
        if not isinstance(values, Mapping):
            if len(values) != len(self.names):
                raise ValueError(f"{field}: has {len(values)} entries, but x0 has {len(self.names)}")
            return list(values)
        if not self.named:
            raise ValueError(f"{field}: must be a list, because x0 is one")
        for name in values:
            if name not in self._known:
                raise ValueError(f"{field}: x0 has no variable {excerpt(str(name))}; {suggest(str(name), self.names)}")
        return [values.get(name) for name in self.names]

    def positions(self, variables: Sequence[int | str], field: str) -> list[int]:
        """Those of variables that are given by name or by position, in the order given."""
        positions: dict[int, None] = {}
        for entry in variables:
            if isinstance(entry, str) and entry not in self._places:
                raise ValueError(f"{field}: x0 has no variable {excerpt(entry)}; {suggest(entry, self.names)}")
            position = self._places[entry] if isinstance(entry, str) else entry
            if position >= len(self.names):
                raise ValueError(f"{field}: {position} is no position in x0, whose last is {len(self.names) - 1}")
            if position in positions:
                raise ValueError(
                    f"{field}: lists {self.names[position]} twice. It takes names or positions, not a mask"
                )
            positions[position] = None
        return list(positions)

    @cached_property
    def _as_written(self) -> dict[int, dict[float, float | str]]:
        return {
            i: {float(place if i in self.texts else value): value for place, value in enumerate(values)}
            for i, values in self.choices.items()
        }

    @cached_property
    def _places(self) -> dict[str, int]:
        places = {name: index for index, name in enumerate(self.names)}
        return {str(index): index for index in places.values()} | places

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.names)


def _has_text(values: Sequence[float | str]) -> bool:
    return any(isinstance(value, str) for value in values)
