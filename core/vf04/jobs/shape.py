"""Variables are a list or are named. The solver sees only arrays, and users see only their own shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

from pydantic import Discriminator, Field, Tag, WithJsonSchema

from vf04.jobs.fields import FAIL_FAST, Name
from vf04.jobs.text import excerpt, suggest
from vf04.solver.records import Array

T = TypeVar("T")
Coordinate = Annotated[float | int, WithJsonSchema({"type": "number"})]  # an integer variable stays an integer
Point = list[Coordinate] | dict[str, Coordinate]


def _kind(value: Any) -> str | None:
    return "<named>" if isinstance(value, Mapping) else "<listed>" if isinstance(value, list | tuple) else None


Shaped = Annotated[
    Annotated[list[T], Field(fail_fast=True), Tag("<listed>")] | Annotated[dict[Name, T], FAIL_FAST, Tag("<named>")],
    Discriminator(_kind, custom_error_type="shape", custom_error_message="expected a list, or an object by name"),
]


@dataclass(frozen=True)
class Shape:
    names: tuple[str, ...]
    named: bool
    integers: tuple[int, ...] = ()  # positions

    @classmethod
    def of(cls, x0: Sequence[object] | Mapping[str, object], integers: Sequence[int | str] = ()) -> Self:
        """`integers` holds names or positions. Raises ValueError for one that is no variable's."""
        named = isinstance(x0, Mapping)
        names = tuple(map(str, x0)) if named else tuple(f"x[{index}]" for index in range(len(x0)))
        return cls(names, named, tuple(sorted(cls(names, named).positions(integers, "integers"))))

    def dress(self, x: Array) -> Point:
        values: list[float] = x.tolist()
        for position in self.integers:
            if values[position].is_integer():  # a slope or an error need not be
                values[position] = int(values[position])
        return self.label(values)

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
    def _places(self) -> dict[str, int]:
        places = {name: index for index, name in enumerate(self.names)}
        return {str(index): index for index in places.values()} | places

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.names)
