"""The measurements of a fit, as users write them."""

import math
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from vf04.jobs.fields import Input, Matrix, Positive
from vf04.jobs.text import excerpt, parse_number
from vf04.solver import Array, Fit, Loss

MOST_GROUPS = 1000  # Each gets its own plot, and its own line in the result.
LONGEST_LABEL = 200  # as for a variable's name


def _column(read: Callable[[Any], Any], values: Any) -> Any:
    """One pass over the whole list, which may have 100,000 entries."""
    if not isinstance(values, list | tuple):
        raise ValueError("expected a list")
    column = list(values)
    for index, value in enumerate(column):
        if type(value) is not float or not math.isfinite(value) or read is _label:
            try:
                column[index] = read(value)
            except (ValueError, OverflowError) as error:
                raise ValueError(f"entry {index}: {error}") from None
    return column


def _number(value: Any) -> float | None:
    """NaN becomes None, as JSON can't hold it."""
    if isinstance(value, bool) or not isinstance(value, int | float | str | None):
        raise ValueError(f"it must be a number or null, not a {type(value).__name__}")
    number = parse_number(value.strip() or "nan") if isinstance(value, str) else value
    if number is not None and math.isinf(number):
        raise ValueError("it is infinite; write null for a measurement that is missing")
    return None if number is None or math.isnan(number) else float(number)


def share_in(value: Any) -> float | None:
    """0.02 for the text "2%". None if the value is not in percent."""
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return None
    if not 0 < (percent := parse_number(value.strip()[:-1].strip())) < math.inf:
        raise ValueError("a percentage must be above 0")
    return percent / 100


def _deviation(value: Any) -> float | str | None:
    return value.strip() if share_in(value) else _number(value)


def _place(value: Any) -> float | str | None:
    if isinstance(value, date):
        return value.isoformat()
    try:
        return _number(value)
    except ValueError:
        if not isinstance(value, str):
            raise
    try:
        datetime.fromisoformat(text := value.strip())
    except ValueError:
        raise ValueError(f"{excerpt(value)} is no number, and no date such as 2024-03-01 or 2024-03-01T06:00") from None
    return text


def _label(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value != value or value == "":
        raise ValueError("each measurement needs a label, which is a text or a number")
    if len(label := str(int(value) if isinstance(value, float) and value.is_integer() else value)) > LONGEST_LABEL:
        raise ValueError(f"a label may have at most {LONGEST_LABEL} characters")
    return label


def _kind_of_sigma(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "<matrix>" if value and isinstance(value[0], list | tuple) else "<each>"
    return "<percent>" if isinstance(value, str) and value.strip().endswith("%") else "<all>"


_FILLED = Field(min_length=1)
Column = Annotated[list[float | None], _FILLED, BeforeValidator(partial(_column, _number))]
Places = Annotated[list[float | str | None], _FILLED, BeforeValidator(partial(_column, _place))]
Labels = Annotated[list[str], _FILLED, BeforeValidator(partial(_column, _label))]
_ONE_SIGMA = [{"type": "number", "exclusiveMinimum": 0}, {"type": "string"}]
_SIGMA_ENTRY = [{"type": kind} for kind in ("number", "string", "null")] + [
    {"type": "array", "items": {"type": "number"}}
]
Sigma = Annotated[
    Annotated[Positive, Tag("<all>")]
    | Annotated[str, BeforeValidator(_deviation), Tag("<percent>")]
    | Annotated[list[float | str | None], _FILLED, BeforeValidator(partial(_column, _deviation)), Tag("<each>")]
    | Annotated[Matrix, Tag("<matrix>")],
    Discriminator(_kind_of_sigma),
    WithJsonSchema({"anyOf": [*_ONE_SIGMA, {"type": "array", "minItems": 1, "items": {"anyOf": _SIGMA_ENTRY}}]}),
]


class FitSpec(Input):
    """An answer is the model's outputs, and f is the sum of the squares of (outputs − data) / sigma."""

    data: Column | None = Field(None, description="Null is a missing one. Without data, the outputs are residuals.")
    sigma: Sigma | None = Field(
        None, description='One standard deviation or one for each, as a number or as in "2%"; or a covariance matrix.'
    )
    at: Places | None = Field(None, description="Where each was measured, for the plots: numbers, or ISO 8601 dates.")
    loss: Loss = "squares"
    loss_scale: Positive = Field(1.0, description="The residual beyond which a robust loss gives less weight.")
    groups: Labels | None = Field(None, description="A label for each measurement, such as its gauge.")
    estimate_sigma: bool = Field(False, description="Multiply each group's sigma by its likeliest factor.")

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key == "file":
            return (
                "`file` is read only by the command line, since the service opens no file that a job names. "
                "Use `vf04 run` or `vf04 submit`, or put the numbers in `data`"
            )
        return super().unknown_key(key)

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        lengths = list(self._lengths.items())
        for name, length in lengths[1:]:
            if length != lengths[0][1]:
                raise ValueError(f"{name} has {length} entries, but {lengths[0][0]} has {lengths[0][1]}")
        if self.data and all(value is None for value in self.data):
            raise ValueError("every entry of data is missing")
        if self.groups and (count := len(set(self.groups))) > MOST_GROUPS:
            raise ValueError(f"groups has {count} different labels, which is over the limit of {MOST_GROUPS}")
        dates = [datetime.fromisoformat(place) for place in self.at or () if isinstance(place, str)]
        if dates and any(isinstance(place, float) for place in self.at or ()):
            raise ValueError("at has both numbers and dates")
        if len({moment.tzinfo is None for moment in dates}) > 1:
            raise ValueError("at has dates with a time zone and dates without one")
        self._check_sigma()
        return self

    def _check_sigma(self) -> None:
        if (deviations := self._deviations()) is None:
            return
        wrong = ~(deviations > 0) & (True if self.data is None else ~np.isnan(np.array(self.data, float)))
        if not wrong.any():
            return
        index = int(wrong.argmax())
        if isinstance(self.sigma[index] if isinstance(self.sigma, list) else self.sigma, str):
            raise ValueError(f"sigma is in percent, but data[{index}] is 0. Give that measurement a sigma of its own")
        raise ValueError(f"sigma[{index}] must be above 0. To leave that measurement out, make its data null")

    @property
    def _lengths(self) -> dict[str, int]:
        given = {"data": self.data, "sigma": self.sigma, "at": self.at, "groups": self.groups}
        return {name: len(column) for name, column in given.items() if isinstance(column, list)}

    @property
    def size(self) -> int | None:
        """The number of outputs, if the job says."""
        return next(iter(self._lengths.values()), None)

    @property
    def _is_covariance(self) -> bool:
        return _kind_of_sigma(self.sigma) == "<matrix>"

    def deviations(self) -> list[float | None] | float | None:
        """Each measurement's standard deviation in the data's units, or a single one for all."""
        if isinstance(self.sigma, float) or (deviations := self._deviations()) is None:
            return self.sigma if isinstance(self.sigma, float) else None
        return [deviation if deviation > 0 else None for deviation in deviations.tolist()]

    def _deviations(self) -> Array | None:
        if self.sigma is None:
            return None
        given: list[Any] = self.sigma if isinstance(self.sigma, list) else [self.sigma]
        if self._is_covariance:
            return np.sqrt(np.maximum([row[index] for index, row in enumerate(given)], 0.0))
        if str not in map(type, given):
            return np.array(given, float)  # None becomes NaN
        if self.data is None:
            raise ValueError("sigma is in percent of each measurement, so it needs data")
        in_percent = [isinstance(entry, str) for entry in given]
        numbers = np.array([share_in(entry) or entry for entry in given], float)
        return np.asarray(numbers * np.where(in_percent, abs(np.array(self.data, float)), 1.0))

    def for_solver(self) -> Fit:
        data = None if self.data is None else np.array(self.data, float)
        sigma = self._deviations()
        if sigma is not None and self._is_covariance and len(sigma) > 1:
            sigma = np.array(self.sigma, float)
        elif sigma is not None:
            sigma[~(sigma > 0)] = 1.0  # these belong to missing measurements
        groups = tuple(self.groups) if self.groups else None
        return Fit(data, sigma, self.loss, self.loss_scale, groups, self.estimate_sigma)
