"""The measurements of a fit, as users write them."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from vf04.jobs.fields import Input, Positive
from vf04.jobs.text import parse_number
from vf04.solver import Fit, Loss


def _column(values: Any) -> Any:
    """One pass over the whole list, which may have 100,000 entries. NaN becomes None, as JSON can't hold it."""
    if not isinstance(values, list | tuple):
        raise ValueError("expected a list of numbers")
    return [v if type(v) is float and math.isfinite(v) else _entry(v, index) for index, v in enumerate(values)]


def _entry(value: Any, index: int) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str | None):
        raise ValueError(f"entry {index} must be a number or null, not a {type(value).__name__}")
    try:
        number = parse_number(value.strip() or "nan") if isinstance(value, str) else value
        if number is not None and math.isinf(number):
            raise ValueError("it is infinite; write null for a measurement that is missing")
    except (ValueError, OverflowError) as error:
        raise ValueError(f"entry {index}: {error}") from None
    return None if number is None or math.isnan(number) else number


Column = Annotated[list[float | None], Field(min_length=1), BeforeValidator(_column)]
Sigma = Annotated[
    Annotated[Positive, Tag("<all>")] | Annotated[Column, Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple) else "<all>"),
]


class FitSpec(Input):
    """An answer is the model's outputs, and f is the sum of the squares of (outputs − data) / sigma."""

    data: Column | None = Field(None, description="Null is a missing one. Without data, the outputs are residuals.")
    sigma: Sigma | None = Field(None, description="The standard deviations: one number, or one for each.")
    at: Column | None = Field(None, description="Where each was measured, for the plots.")
    loss: Loss = "squares"
    loss_scale: Positive = Field(1.0, description="The residual beyond which a robust loss gives less weight.")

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
        given = {"data": self.data, "sigma": self.sigma, "at": self.at}
        lengths = [(name, len(column)) for name, column in given.items() if isinstance(column, list)]
        for name, length in lengths[1:]:
            if length != lengths[0][1]:
                raise ValueError(f"{name} has {length} entries, but {lengths[0][0]} has {lengths[0][1]}")
        if self.data and all(value is None for value in self.data):
            raise ValueError("every entry of data is missing")
        for index, deviation in enumerate(self.sigma if isinstance(self.sigma, list) else ()):
            if (deviation is None or deviation <= 0) and not (self.data and self.data[index] is None):
                raise ValueError(f"sigma[{index}] must be above 0. To leave that measurement out, make its data null")
        return self

    @property
    def size(self) -> int | None:
        """The number of outputs, if the job says."""
        return next((len(column) for column in (self.data, self.sigma, self.at) if isinstance(column, list)), None)

    def for_solver(self) -> Fit:
        data = None if self.data is None else np.array(self.data, float)  # None becomes NaN
        sigma = None if self.sigma is None else np.array(self.sigma, float, ndmin=1)
        if sigma is not None:
            sigma[~(sigma > 0)] = 1.0  # these belong to missing measurements
        return Fit(data, sigma, self.loss, self.loss_scale)
