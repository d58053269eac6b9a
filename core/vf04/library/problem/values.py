"""What people pass in Python (arrays, tuples, tensors), as the plain data that a job's schemas and the wire take."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date
from numbers import Complex, Real
from typing import Any

import numpy as np

from vf04.jobs.answers import MASKED


def plain(value: Any) -> Any:
    """Raises TypeError for what JSON can't hold."""
    if hasattr(value, "to_numpy") and not hasattr(value, "tolist"):  # a table, which would iterate over its headings
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype in (np.float64, np.float32):
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "M":  # nanoseconds would become integers
        value = value.astype("datetime64[us]")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): plain(entry) for name, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, bytes | set):
        return [plain(entry) for entry in value]
    if hasattr(value, "__float__") and (isinstance(value, Real) or not isinstance(value, Complex)):
        return float(value)
    if type(value).__name__ in ("NAType", "NaTType"):  # pandas's missing values
        return None
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"expected numbers, not a {type(value).__name__}")


def leaves(value: Any) -> list[Any]:
    """The entries of lists within lists, row by row."""
    if not isinstance(value, list):
        return [value]
    return [leaf for entry in value for leaf in leaves(entry)] if list in map(type, value) else value


def plain_answer(answer: Any, plain_slopes: Callable[[Any], Any] = plain) -> dict[str, Any]:
    """An objective's answer as an object. A pair is f and its gradient, as with SciPy's `jac=True`.

    A fit's outputs and Jacobian may go by those names too, so nothing here needs to know the job.
    """
    if isinstance(answer, list) and len(answer) == 1:
        answer = answer[0]
    if isinstance(answer, Mapping):
        if "f" not in answer and "outputs" not in answer:
            raise TypeError(f'the answer has no "f" or "outputs", only the keys {", ".join(map(repr, answer))}')
        parts = {}
        for part in filter(answer.__contains__, ("f", "c", "gradient", "outputs", "jacobian")):
            may_be_a_note = part in ("outputs", "jacobian") and "f" in answer  # the user's own, of any type
            with suppress(*[TypeError] * may_be_a_note):
                parts[part] = (plain_slopes if part in ("gradient", "jacobian") else _with_masks)(answer[part])
        return parts
    value = _with_masks(answer)
    if isinstance(answer, tuple) and len(answer) == 2 and _are_slopes(value[1], of=value[0]):
        return {"f": value[0], "gradient": plain_slopes(answer[1])}
    return {"f": value}


def _with_masks(value: Any) -> Any:
    """As `plain`, which makes a masked entry undefined. Among outputs, it marks a measurement that is missing."""
    if isinstance(value, np.ma.MaskedArray) and value.size > 1:
        return np.where(np.ma.getmaskarray(value), np.array(MASKED, object), value.data).tolist()
    if isinstance(value, list | tuple) and value and isinstance(value[0], np.ndarray):
        return [_with_masks(entry) for entry in value]
    return plain(value)


def _are_slopes(slopes: Any, of: Any) -> bool:
    """Two flat lists are two series of outputs. A Jacobian has a row for each output, or a column for each name."""
    if isinstance(of, list) and len(of) > 1 and isinstance(slopes, list):
        return bool(slopes) and isinstance(slopes[0], list | dict) and not isinstance(of[0], list)
    return isinstance(slopes, list | dict)


def bound_pairs(bounds: Any, count: int | None = None) -> list[tuple[Any, Any]]:
    """The ends of one of SciPy's objects, where a single number may stand for all."""
    ends = [leaves(plain(bounds.lb)), leaves(plain(bounds.ub))]
    count = max(map(len, ends)) if count is None else count
    for end in ends:
        if len(end) not in (1, count):
            raise ValueError(f"{type(bounds).__name__.lstrip('_')}: has {len(end)} ends for {count} values")
    return list(zip(*(end * count if len(end) == 1 else end for end in ends), strict=True))
