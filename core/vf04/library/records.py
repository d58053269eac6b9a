"""Results, progress and events: the service's own documents, with attributes and NumPy arrays."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vf04.library.printing import describe, lay_out

_NUMBERS = ("x", "gradient", "c", "covariance", "standard_errors", "correlation", "outputs", "residuals")


class Record(Mapping[str, Any]):
    """Its fields are attributes and keys alike. One that a later version adds is kept like any other."""

    _OPTIONAL: ClassVar[tuple[str, ...]] = ()  # None as attributes, where the document lacks them

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = dict(document)
        self._fields = {name: _for_python(name, value) for name, value in document.items()}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain lists and numbers, ready for `json.dump`."""
        return deepcopy(self._document)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._fields or name in self._OPTIONAL:
            return self._fields.get(name)
        raise AttributeError(f"{type(self).__name__} has no {name!r}, only {', '.join(self._fields)}")

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __eq__(self, other: object) -> bool:
        return self._document == (other._document if isinstance(other, Record) else other)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._document,)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._document.items())})"


class Progress(Record):
    """The best point so far. `x` is an array, or a dict if `x0` was. It and `f` are None until a point has a value."""

    _OPTIONAL: ClassVar[tuple[str, ...]] = ("x",)

    x: Any
    f: float
    iterations: int
    evaluations: int
    rounds: int

    def __repr__(self) -> str:
        return lay_out(describe(self._document))


class Result(Progress):
    """How a search ended. The last four are None unless they were asked for."""

    _OPTIONAL = ("x", "variables", "covariance", "standard_errors", "constraints", "minima")

    success: bool
    reason: str
    message: str
    variables: list[str]
    covariance: NDArray[np.float64] | None
    standard_errors: Any
    constraints: list[Record] | None
    minima: list[Record] | None


class Event(Record):
    """Its other fields depend on its `type`, and later versions may add types."""

    seq: int
    run: int
    type: str


def _for_python(name: str, value: Any) -> Any:
    """A field of a shape that this version does not expect stays as it came."""
    if name in _NUMBERS and isinstance(value, list):
        try:
            return np.array(value, dtype=float)  # null becomes NaN
        except (TypeError, ValueError):
            return value
    if name in _NUMBERS and isinstance(value, dict):
        return {variable: math.nan if entry is None else entry for variable, entry in value.items()}
    if name in ("constraints", "minima") and isinstance(value, list):
        return [Record(entry) if isinstance(entry, dict) else entry for entry in value]
    return Result(value) if name == "result" and isinstance(value, dict) else value
