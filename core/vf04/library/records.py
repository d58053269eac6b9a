"""Results, progress and events: the service's own documents, with attributes and NumPy arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from vf04.jobs import results
from vf04.library.display.notebook import as_html
from vf04.library.display.printing import describe, lay_out
from vf04.library.forms import PLAIN, Form
from vf04.library.history import as_row
from vf04.solver import WarmStart

_NUMBERS = ("gradient", "c", "covariance", "correlation", "jacobian")
_FOR_EACH_OUTPUT = ("outputs", "residuals", "output_errors")
_FOR_EACH_VARIABLE = ("x", "standard_errors", "intervals", "median")


class Origin(Protocol):
    """The search that a result came from, for what is too large to be a field of it."""

    @property
    def spec(self) -> Mapping[str, Any]: ...

    @property
    def known_spec(self) -> Mapping[str, Any]:
        """As much of it as is at hand, for printing, which must not wait for a service."""

    def evaluations(self, *, outputs: bool) -> Iterator[dict[str, Any]]: ...

    def draws(self) -> NDArray[np.float64] | None: ...

    def learnt(self, names: Sequence[str]) -> WarmStart | None:
        """What it knew of f's shape, carried over to these variables."""


class Record(Mapping[str, Any]):
    """Its fields are attributes and keys alike. One that a later version adds is kept like any other."""

    _OPTIONAL: ClassVar[tuple[str, ...]] = ()  # None as attributes, where the document lacks them
    _form: Form = PLAIN
    _origin: Origin | None = None

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = dict(document)
        self._fields = {name: _for_python(name, value, PLAIN, None) for name, value in document.items()}

    def _from(self, origin: Origin | None, form: Form) -> Self:
        """Joins it to its search, and gives each x the form that x0 had."""
        self._origin, self._form = origin, form
        self._fields = {name: _for_python(name, value, form, origin) for name, value in self._document.items()}
        return self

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
        return type(self), (self._document,), (self._origin, self._form)

    def __setstate__(self, state: tuple[Origin | None, Form]) -> None:
        self._from(*state)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._document.items())})"


class Progress(Record):
    """The best point so far. `x` has the form of `x0`. It and `f` are None until a point has a value."""

    _OPTIONAL = tuple(results.Progress.model_fields)

    x: Any
    f: float
    iterations: int
    evaluations: int
    rounds: int
    remaining: float | None
    noise: float | None
    feasible: bool | None
    averaged: bool | None

    def __repr__(self) -> str:
        return lay_out(describe(self._document, self._measurements))

    def _repr_html_(self) -> str:
        return as_html(self._document, self._measurements)

    @property
    def _measurements(self) -> Mapping[str, Any] | None:
        """The job's `fit`, which names the predictions."""
        return self._origin.known_spec.get("fit") if self._origin else None


class Fit(Record):
    """How well the model matches the data."""

    _OPTIONAL = tuple(results.FitResult.model_fields)


class Posterior(Record):
    """What the draws say. `median` and `intervals` have the form of `x0`."""

    @cached_property
    def draws(self) -> NDArray[np.float64]:
        """A row for each draw, in the order of the result's `variables`. A job's are fetched when first used."""
        if self._origin is None or (draws := self._origin.draws()) is None:
            raise ValueError("this result was made from its fields alone, so it does not have its draws")
        return draws

    def __getitem__(self, name: str) -> Any:
        return self.draws if name == "draws" else super().__getitem__(name)


class Result(Progress):
    """How a search ended. The fields from `covariance` on are None unless they were asked for."""

    _OPTIONAL = tuple(results.Result.model_fields)

    success: bool
    reason: str
    message: str
    variables: list[str]
    covariance: NDArray[np.float64] | None
    standard_errors: Any
    correlation: NDArray[np.float64] | None
    constraints: list[Record] | None
    minima: list[Record] | None
    fit: Fit | None
    intervals: Any
    interval_ends: Any
    profiles: Any
    posterior: Posterior | None

    @property
    def warnings(self) -> list[Record]:
        """Reasons to read the result with care, each with a `code` and a `message`."""
        return list(self._fields.get("warnings") or ())

    def history(self, *, outputs: bool = False) -> list[dict[str, Any]]:
        """Every evaluation as a row, for `pandas.DataFrame`. With `outputs`, a fit's rows hold the model's outputs."""
        return [as_row(evaluation) for evaluation in self._search().evaluations(outputs=outputs)]

    def plot(self, ax: Any = None) -> Any:
        """Draws a fit with its data, or else how f fell. It needs matplotlib, and returns the axes."""
        from vf04.library.display.plots import plot

        origin = self._search()
        return plot(self._document, origin.spec, origin.evaluations(outputs=False), ax)

    def _search(self) -> Origin:
        if self._origin is None:
            raise ValueError("this result was made from its fields alone, so it does not know its evaluations")
        return self._origin


class Event(Record):
    """Its other fields depend on its `type`, and later versions may add types."""

    seq: int
    run: int
    type: str


def _for_python(name: str, value: Any, form: Form, origin: Origin | None) -> Any:
    """A field of a shape that this version does not expect stays as it came."""
    if not isinstance(value, list | dict):
        return value
    try:
        if name in _FOR_EACH_VARIABLE:
            return form.build(_as_numbers(value))
        if name in _FOR_EACH_OUTPUT:
            return form.measurements.build(_as_numbers(value))
        if name == "interval_ends":
            return _words_in(form, value)
        if name == "profiles" and isinstance(value, list):
            return [_as_numbers(rows) for rows in value]
        if name in _NUMBERS or name == "profiles":
            return _as_numbers(value)
    except (TypeError, ValueError):
        return value
    if name in ("constraints", "minima", "warnings") and isinstance(value, list):
        return [Record(entry)._from(None, form) if isinstance(entry, dict) else entry for entry in value]
    if name == "groups" and isinstance(value, dict):
        return {label: Record(group) if isinstance(group, dict) else group for label, group in value.items()}
    if name in _PARTS and isinstance(value, dict):
        return _PARTS[name](value)._from(origin, form)
    return value


_PARTS: dict[str, type[Record]] = {"fit": Fit, "posterior": Posterior, "result": Result}


def _words_in(form: Form, ends: Any) -> Any:
    """A form is built of numbers, so each word goes through it as its position."""
    if not isinstance(ends, dict):
        return deepcopy(ends)
    words = sorted({word for pair in ends.values() for word in pair})

    def worded(codes: Any) -> Any:
        if isinstance(codes, dict):
            return {name: worded(entry) for name, entry in codes.items()}
        return codes.map(worded) if hasattr(codes, "map") else np.array(words)[np.array(codes, int)].tolist()

    return worded(form.build({name: [words.index(word) for word in pair] for name, pair in ends.items()}))


def _as_numbers(value: Any) -> Any:
    """Lists become arrays, and null becomes NaN."""
    if isinstance(value, dict):
        return {name: _as_numbers(entry) for name, entry in value.items()}
    return np.array(value, dtype=float) if isinstance(value, list) else math.nan if value is None else value
