"""The building blocks of what users send, and the wording of a refusal."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    model_validator,
)

from vf04.jobs.text import excerpt, parse_number, suggest

_ERRORS_SHOWN = 3


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return parse_number(value) if isinstance(value, str) else value


def _whole_number(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() and len(value) < 20 else _number(value)


def _open_end(infinity: float) -> BeforeValidator:
    return BeforeValidator(lambda value: None if _number(value) == infinity else value)


_AS_TYPED = BeforeValidator(_number)
_LARGEST_COUNT = 2**53  # every client can hold it exactly
Number = Annotated[float, Field(allow_inf_nan=False), _AS_TYPED]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), _AS_TYPED]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), _AS_TYPED]
Count = Annotated[int, Field(ge=0, le=_LARGEST_COUNT), BeforeValidator(_whole_number)]
PositiveCount = Annotated[int, Field(ge=1, le=_LARGEST_COUNT), BeforeValidator(_whole_number)]
LowerEnd = Annotated[Number | None, _open_end(-math.inf)]
UpperEnd = Annotated[Number | None, _open_end(math.inf)]
# Field(fail_fast=True) takes a dict only from pydantic 2.14 on.
FAIL_FAST = GetPydanticSchema(lambda source, handler: cast(Any, {**handler(source), "fail_fast": True}))
Name = Annotated[str, Field(min_length=1, max_length=200)]

MOST_CORRELATED = 4000  # variables or measurements. Their matrix is then 128 MB.
ASYMMETRY = 1e-6  # of the deviations' product: what printing a matrix to seven digits can leave


def _symmetric(rows: list[list[float]]) -> list[list[float]]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError(f"as a matrix it must be square, with {len(rows)} entries in each of its {len(rows)} rows")
    matrix = np.array(rows)
    deviations = np.sqrt(abs(np.diag(matrix)))
    if len(odd := np.argwhere(abs(matrix - matrix.T) > ASYMMETRY * np.outer(deviations, deviations))):
        i, j = odd[0]
        raise ValueError(f"as a matrix it must be symmetric, but [{i}][{j}] differs from [{j}][{i}]")
    return rows


Matrix = Annotated[
    list[Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], Field(fail_fast=True)]],
    Field(min_length=1, max_length=MOST_CORRELATED, fail_fast=True),
    AfterValidator(_symmetric),
]


class Input(BaseModel):
    """Something that a user wrote. An unknown key is refused, and `null` means the default."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = cls._keys()
        for key in data:
            if key not in known:
                raise ValueError(cls.unknown_key(str(key)))
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def unknown_key(cls, key: str) -> str:
        return f"unknown key {excerpt(key)}; {suggest(key, cls._keys())}"

    @classmethod
    def _keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


def explain(error: ValueError) -> str:
    """One line that names each field and cause. It never repeats a value, which may be a secret."""
    return explain_all(error.errors(include_url=False)) if isinstance(error, ValidationError) else str(error)


def explain_all(errors: Any) -> str:
    return "; ".join(_explain_one(error["loc"], error["type"], error["msg"]) for error in errors[:_ERRORS_SHOWN])


def _explain_one(location: tuple[str | int, ...], kind: str, message: str) -> str:
    # A union's branches are tagged <like this>; they are no part of what the user wrote.
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in location if not _is_tag(step))
    field = "".join(steps).lstrip(".")
    cause = "expected an object" if kind == "model_type" else message.removeprefix("Value error, ")
    return f"{field}: {cause}" if field else cause


def _is_tag(step: str | int) -> bool:
    return isinstance(step, str) and step.startswith("<") and step.endswith(">")
