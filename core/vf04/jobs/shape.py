"""Variables are a list or are named. The solver sees only arrays, and users see only their own shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

from pydantic import Discriminator, Field, Tag

from vf04.jobs.fields import Name
from vf04.jobs.text import excerpt, suggest
from vf04.solver.records import Array

T = TypeVar("T")
Point = list[float] | dict[str, float]


def _kind(value: Any) -> str | None:
    return "<named>" if isinstance(value, Mapping) else "<listed>" if isinstance(value, list | tuple) else None


Shaped = Annotated[
    Annotated[list[T], Field(fail_fast=True), Tag("<listed>")]
    | Annotated[dict[Name, T], Field(fail_fast=True), Tag("<named>")],
    Discriminator(_kind, custom_error_type="shape", custom_error_message="expected a list, or an object by name"),
]


@dataclass(frozen=True)
class Shape:
    names: tuple[str, ...]
    named: bool

    @classmethod
    def of(cls, x0: Point) -> Self:
        if isinstance(x0, dict):
            return cls(tuple(x0), named=True)
        return cls(tuple(f"x[{index}]" for index in range(len(x0))), named=False)

    def dress(self, x: Array) -> Point:
        values: list[float] = x.tolist()
        return dict(zip(self.names, values, strict=True)) if self.named else values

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

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.names)
