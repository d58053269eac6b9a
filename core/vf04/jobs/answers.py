"""An objective's answer, in any of the forms that real programs give, as the row that the solver records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from vf04.jobs.shape import Shape
from vf04.jobs.text import USUAL_LIMITS, JsonLimits, excerpt, parse_json, parse_number
from vf04.solver import Array, Fit, Objective, Problem

MASKED = "masked"  # in place of an output. Where the outputs are the residuals, that measurement is missing.
_TO_FIT = "If these are a model's outputs or residuals, add `fit` to the job, or call `vf04.fit`"


def parse_reply(text: str, limits: JsonLimits = USUAL_LIMITS) -> Any:
    """A reply is JSON, or a bare number in any language's spelling."""
    if not (text := text.strip()):
        raise ValueError("it is empty")
    return parse_json(text, limits) if text[0] in '[{"' else parse_number(text)


@dataclass(frozen=True)
class AnswerReader:
    problem: Problem
    shape: Shape
    mismatches: set[str] = field(default_factory=set)  # what Python's evaluators have said of their outputs' shape

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(mismatches=set())  # a pickle of 1.0 lacks it
        vars(self).update(state)

    def undefined(self) -> Array:
        return np.full(self.problem.answer_size, math.nan)

    def read(self, answer: Any) -> Array:
        """The row [f, *c, *gradient], and then a fit's outputs and Jacobian. Raises ValueError, naming the fault."""
        if isinstance(answer, list) and len(answer) == 1 and isinstance(answer[0], Mapping):
            answer = answer[0]
        parts = answer if isinstance(answer, Mapping) else {"f": answer}
        if self.problem.fit:
            return self._read_outputs(self.problem.fit, parts)
        if "f" not in parts:
            raise ValueError(_lacking("f", parts) + f". {_TO_FIT}" * ("outputs" in parts))
        if (count := len(_as_list(parts["f"]))) > 1:
            raise ValueError(f"f must be one number, not a list of {count}. {_TO_FIT}")
        f = _number(parts["f"], "f")
        if not math.isfinite(f):
            return self.undefined()
        return np.array([f, *self._constraint_values(parts), *self._gradient(parts)])

    def why_undefined(self, answer: Any) -> str | None:
        """Names the outputs that leave a fit's answer without a value. None if it has nothing to add."""
        parts, fit = answer if isinstance(answer, Mapping) else {"f": answer}, self.problem.fit
        if fit is None or len(outputs := _numbers(given := parts.get("outputs", parts.get("f")), "outputs")) < 2:
            return None
        needed = self._without_masked(fit, given, outputs).measured(len(outputs))
        if len(needed) != len(outputs) or not len(lacking := np.flatnonzero(needed & ~np.isfinite(outputs))):
            return None
        first, others = lacking[0], len(lacking) - 1
        group = f", in the group {excerpt(fit.groups[first])}," if fit.groups else ""
        return f"outputs[{first}]{group} is {outputs[first]}" + f", and {others} more have no value" * bool(others)

    def with_priors(self, x: Array, row: Array) -> Array:
        """A stored row is the objective's own answer. The f that users are shown has the priors' term too."""
        return self._objective.with_priors(x, row)

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.problem)

    def parts(self, row: Array, x: Array | None = None) -> dict[str, Any]:
        """A row as users are shown it: `f`, and `c`, `gradient`, `outputs` and `jacobian` where it has them."""
        problem, head = self.problem, self.problem.answer_size
        row = row if x is None else self.with_priors(x, row)
        parts: dict[str, Any] = {"f": float(row[0])}
        if count := problem.nonlinear_count:
            parts["c"] = row[1 : 1 + count].tolist()
        if problem.options.gradient:
            parts["gradient"] = self.shape.label(row[1 + count : head].tolist())
        if output_count := self.count_outputs(row):
            parts["outputs"] = row[head : head + output_count].tolist()
            if problem.options.gradient:
                parts["jacobian"] = row[head + output_count :].reshape(output_count, -1).tolist()
        return parts

    def count_outputs(self, row: Array) -> int:
        problem = self.problem
        return (len(row) - problem.answer_size) // (1 + len(problem.x0) * problem.options.gradient)

    def _read_outputs(self, fit: Fit, parts: Mapping[str, Any]) -> Array:
        if "outputs" not in parts:
            parts = self._renamed(parts)
        outputs = _numbers(parts["outputs"], "outputs")
        if not len(outputs):
            raise ValueError("the answer has no outputs")
        if len(outputs) == 1 and not math.isfinite(outputs[0]):
            return self.undefined()
        if isinstance(mismatch := parts.get("mismatch"), str):
            self.mismatches.add(mismatch)
        fit = self._without_masked(fit, parts["outputs"], outputs)
        if math.isnan(fit.row(outputs)[0]) or np.isnan(outputs).all():
            return self.undefined()
        return fit.row(outputs, self._constraint_values(parts), self._jacobian(parts, len(outputs)))

    @staticmethod
    def _without_masked(fit: Fit, given: Any, outputs: Array) -> Fit:
        if fit.data is not None or fit.size not in (None, len(outputs)) or not np.isnan(outputs).any():
            return fit
        return fit.without(np.array(_masks(given)))

    def _renamed(self, parts: Mapping[str, Any]) -> dict[str, Any]:
        """An evaluator that does not know the job sends whatever a function returns as `f` and `gradient`."""
        if "f" not in parts:
            raise ValueError(_lacking("outputs", parts))
        if parts.get("gradient") is not None and not self.problem.options.gradient:
            raise ValueError("a fit's answer is a list of outputs. A Jacobian beside it needs the option `gradient`")
        return {"jacobian": parts.get("gradient"), **parts, "outputs": parts["f"]}

    def _jacobian(self, parts: Mapping[str, Any], count: int) -> Array | None:
        if not self.problem.options.gradient:
            return None
        if (given := parts.get("jacobian")) is None:
            raise ValueError('the answer has no "jacobian", which the option `gradient` asks of a fit')
        n = len(self.shape.names)
        if isinstance(given, Mapping):  # a column for each name
            columns = [_numbers(column, "jacobian") for column in self._in_order(given, "jacobian")]
            columns = [np.zeros(count) if i in self.shape.texts else column for i, column in enumerate(columns)]
            if any(len(column) != count for column in columns):
                raise ValueError(f"jacobian: expected {count} slopes for each variable, one for each output")
            return np.column_stack(columns)
        rows = _as_list(given.tolist() if isinstance(given, np.ndarray) else given)
        rows = [self._in_order(row, "jacobian") if isinstance(row, Mapping) else row for row in rows]
        slopes = _numbers(rows, "jacobian")
        is_transposed = min(count, n) > 1 and (len(rows) != count or any(len(_as_list(row)) != n for row in rows))
        if len(slopes) != count * n or is_transposed:
            found = f"{len(rows)} rows, with {len(slopes)} numbers in all"
            raise ValueError(f"jacobian: expected a row of {n} for each of the {count} outputs, but it has {found}")
        return slopes.reshape(count, n)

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
        return [_number(slope, "gradient") for slope in self._in_order(gradient, "gradient")]

    def _in_order(self, given: list[Any] | Mapping[str, Any], field: str) -> list[Any]:
        """A text has no slope, so its own is not read."""
        slopes, texts = self.shape.in_order(given, field), self.shape.texts
        if len(given) < len(slopes):
            for i, name in enumerate(self.shape.names):
                if name not in given and i not in texts:
                    raise ValueError(f"{field}: {excerpt(name)} is missing")
        return [0.0 if i in texts else slope for i, slope in enumerate(slopes)] if texts else slopes


def _lacking(key: str, parts: Mapping[str, Any]) -> str:
    return f'the answer has no "{key}", only the keys {excerpt(", ".join(map(str, parts)))}'


def _numbers(values: Any, field: str) -> Array:
    """Every number in a list, or in lists of lists, in order."""
    entries = _as_list(values) if values is not None else [None]
    if set(map(type, entries)) <= {float, int, np.float64}:  # the usual case, and there may be 100,000
        return np.array(entries, float)
    return np.concatenate(
        [
            _numbers(entry, field)
            if isinstance(entry, list | tuple | np.ndarray)
            else [_number(entry, f"{field}[{i}]")]
            for i, entry in enumerate(entries)
        ]
    )


def _masks(values: Any) -> list[bool]:
    if isinstance(values, list | tuple | np.ndarray):
        return [mask for entry in _as_list(values) for mask in _masks(entry)]
    return [values == MASKED]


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
        return math.nan if value == MASKED else parse_number(value)
    if isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"{field} must be one number, not a list of {len(value)}")
    if isinstance(value, bool | np.bool_ | complex) or not hasattr(value, "__float__"):
        raise ValueError(f"{field} must be a number, not a {type(value).__name__}")
    return float(value)
