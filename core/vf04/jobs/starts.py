"""The start of a job that gives none: the middle of its box, or an earlier point that is moved to where it may be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vf04.jobs.shape import Point, Shape
from vf04.solver import Array


def middle(shape: Shape, lower: Array, upper: Array) -> Array:
    """On each variable's own scale. Texts have no middle, so the first stands for it."""
    x = np.zeros(len(shape.names))
    for i, name in enumerate(shape.names):
        if i in shape.choices:
            numbers = _on_offer(shape, i, lower[i], upper[i])
            x[i] = numbers[0 if i in shape.texts else len(numbers) // 2]
        elif not np.isfinite([lower[i], upper[i]]).all():
            raise ValueError(f"bounds: global_search needs a lower and an upper bound for {name}")
        elif i not in shape.log:
            x[i] = lower[i] / 2 + upper[i] / 2
        elif min(lower[i], upper[i]) > 0:
            x[i] = math.sqrt(lower[i]) * math.sqrt(upper[i])
        else:
            raise ValueError(f"bounds: {name} is listed in `log`, so global_search needs its bounds above 0")
    return x


def carried_over(shape: Shape, earlier: Sequence[Any] | Mapping[str, Any]) -> Array:
    """A text that is no longer on offer gives way to the first that is."""
    start = shape.in_order(earlier, "x0")
    for i in shape.choices:
        if i in shape.texts or isinstance(start[i], str):
            start[i] = shape.number_for(i, start[i]) or 0.0
    return np.array(start, float)


def nearest_allowed(shape: Shape, x: Array, lower: Array, upper: Array) -> Point:
    whole = np.isin(np.arange(len(x)), shape.integers)
    lower, upper = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)
    x = np.clip(np.where(whole, np.round(x), x), lower, upper)
    for i in shape.choices:
        numbers = _on_offer(shape, i, lower[i], upper[i])
        x[i] = numbers[abs(numbers - x[i]).argmin()]
    return replace(shape, integers=()).dress(x)  # A stored x0 holds whole numbers as floats.


def _on_offer(shape: Shape, variable: int, lower: float, upper: float) -> Array:
    """The choices that are within the bounds, as an array holds them."""
    values = shape.choices[variable]
    numbers = np.array(range(len(values)) if variable in shape.texts else values, float)
    if not (allowed := (lower <= numbers) & (numbers <= upper)).any():
        raise ValueError(f"bounds: {shape.names[variable]} has no choice within [{lower}, {upper}]")
    return numbers[allowed]
