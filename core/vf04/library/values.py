"""What people pass in Python (arrays, tuples, tensors), as the plain data that a job's schemas and the wire take."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Complex, Real
from typing import Any

import numpy as np

Variables = Any  # numbers in a list or an array, or in a dict by name
Constraints = Mapping[str, Any] | Iterable[Mapping[str, Any]]


def plain(value: Any) -> Any:
    """Raises TypeError for what JSON can't hold."""
    if isinstance(value, np.ndarray) and value.dtype in (np.float64, np.float32):
        return value.tolist()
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
    raise TypeError(f"expected numbers, not a {type(value).__name__}")


def plain_answer(answer: Any) -> dict[str, Any]:
    """An objective's answer as an object. A pair is f and its gradient, as with SciPy's `jac=True`.

    A fit's outputs and Jacobian may go by those names too, so nothing here needs to know the job.
    """
    if isinstance(answer, list) and len(answer) == 1:
        answer = answer[0]
    if isinstance(answer, Mapping):
        if "f" not in answer and "outputs" not in answer:
            raise TypeError(f'the answer has no "f" or "outputs", only the keys {", ".join(map(repr, answer))}')
        parts = {part: plain(answer[part]) for part in ("f", "c", "gradient") if part in answer}
        with suppress(*[TypeError] * ("f" in answer)):  # beside f, they may be the user's own notes
            parts |= {part: plain(answer[part]) for part in ("outputs", "jacobian") if part in answer}
        return parts
    value = plain(answer)
    if isinstance(answer, tuple) and len(answer) == 2 and _are_slopes(value[1], of=value[0]):
        return {"f": value[0], "gradient": value[1]}
    return {"f": value}


def _are_slopes(slopes: Any, of: Any) -> bool:
    """Two plain lists are two series of outputs. A Jacobian has a row for each output."""
    if isinstance(of, list) and len(of) > 1:
        return isinstance(slopes, list) and bool(slopes) and isinstance(slopes[0], list | dict)
    return isinstance(slopes, list | dict)


def problem_document(
    x0: Variables, bounds: Any, constraints: Constraints, method: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The part of a job that states the problem."""
    start = _field("x0", x0)
    start = [start] if isinstance(start, int | float) else start
    if hasattr(bounds, "lb") and isinstance(start, list | dict):
        bounds = bound_pairs(bounds, len(start))
    listed = (
        [constraints] if isinstance(constraints, Mapping) or hasattr(constraints, "lb") else list(constraints or ())
    )
    if any(
        hasattr(constraint, "lb") or (isinstance(constraint, Mapping) and "fun" in constraint) for constraint in listed
    ):
        raise ValueError(
            'constraints: here each is {"lower", "upper"}, with "coefficients" or with its value in the answer\'s "c". '
            "SciPy's forms work in scipy.optimize.minimize(..., method=vf04.scipy_method)"
        )
    return {
        "x0": start,
        "bounds": _field("bounds", bounds),
        "constraints": _field("constraints", listed),
        "method": method,
        "options": {name: _field(name, value) for name, value in options.items()},
    }


def bound_pairs(bounds: Any, count: int) -> list[tuple[Any, Any]]:
    """The ends of one of SciPy's objects, where a single number may stand for all."""
    ends = []
    for end in (plain(bounds.lb), plain(bounds.ub)):
        listed = end if isinstance(end, list) else [end]
        if len(listed) not in (1, count):
            raise ValueError(f"{type(bounds).__name__}: has {len(listed)} ends for {count} values")
        ends.append(listed * count if len(listed) == 1 else listed)
    return list(zip(*ends, strict=True))


def _field(name: str, value: Any) -> Any:
    try:
        return plain(value)
    except TypeError as error:
        raise ValueError(f"{name}: {error}") from None
