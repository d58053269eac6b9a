"""An objective's answer, in any of the forms that real programs give, as the row that the solver records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vf04.jobs.shape import Shape
from vf04.jobs.text import USUAL_LIMITS, JsonLimits, excerpt, parse_json, parse_number
from vf04.solver.records import Array, Problem


def parse_reply(text: str, limits: JsonLimits = USUAL_LIMITS) -> Any:
    """A reply is JSON, or a bare number in any language's spelling."""
    if not (text := text.strip()):
        raise ValueError("it is empty")
    return parse_json(text, limits) if text[0] in '[{"' else parse_number(text)


@dataclass(frozen=True)
class AnswerReader:
    problem: Problem
    shape: Shape

    def undefined(self) -> Array:
        return np.full(self.problem.answer_size, math.nan)

    def read(self, answer: Any) -> Array:
        """The row [f, *c, *gradient]. Raises ValueError, naming the part that is wrong."""
        if isinstance(answer, list) and len(answer) == 1 and isinstance(answer[0], Mapping):
            answer = answer[0]
        parts = answer if isinstance(answer, Mapping) else {"f": answer}
        if "f" not in parts:
            raise ValueError(f'the answer has no "f", only the keys {excerpt(", ".join(map(str, parts)))}')
        f = _number(parts["f"], "f")
        if not math.isfinite(f):
            return self.undefined()
        return np.array([f, *self._constraint_values(parts), *self._gradient(parts)])

    def _constraint_values(self, parts: Mapping[str, Any]) -> list[float]:
        values, expected = _as_list(parts.get("c", [])), self.problem.nonlinear_count
        if len(values) != expected:
            raise ValueError(f'"c" has {len(values)} values, but the job has {expected} nonlinear constraints')
        return [_number(value, f"c[{index}]") for index, value in enumerate(values)]

    def _gradient(self, parts: Mapping[str, Any]) -> list[float]:
        if not self.problem.options.gradient:
            return []
        if (gradient := parts.get("gradient")) is None:
            raise ValueError('the answer has no "gradient", which the option `gradient` asks for')
        if not isinstance(gradient, Mapping):
            gradient = _as_list(gradient)
        slopes = self.shape.in_order(gradient, "gradient")
        if len(gradient) < len(slopes):
            missing = next(name for name in self.shape.names if name not in gradient)
            raise ValueError(f"gradient: {excerpt(missing)} is missing")
        return [_number(slope, "gradient") for slope in slopes]


def _as_list(values: Any) -> list[Any]:
    """R and MATLAB write a list of one number as the number."""
    if isinstance(values, np.ndarray):
        return list(values.ravel())
    return [] if values is None else list(values) if isinstance(values, list | tuple) else [values]


def _number(value: Any, field: str) -> float:
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if value is None:
        return math.nan
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"{field} must be one number, not a list of {len(value)}")
    if isinstance(value, bool | np.bool_ | complex) or not hasattr(value, "__float__"):
        raise ValueError(f"{field} must be a number, not a {type(value).__name__}")
    return float(value)
