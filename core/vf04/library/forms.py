"""A job knows a list of numbers, or named numbers. Python's other forms of x0 are laid out as named numbers."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from vf04.library.problem.measurements import AS_LISTED, Measurements
from vf04.library.problem.values import bound_pairs, leaves, plain, plain_answer


@dataclass(frozen=True)
class Block:
    """A number, an array or a pandas Series: an entry of x0 under its `key`, or else the whole of x0."""

    key: str | None
    shape: tuple[int, ...]
    index: Any = None  # of a Series

    @classmethod
    def of(cls, key: str | None, value: Any) -> Self:
        if _has_labels(value) and value.ndim == 1:
            return cls(key, value.shape, value.index)
        try:
            return cls(key, np.shape(plain(value)))
        except ValueError:
            raise ValueError("its rows are not all of one length") from None

    @cached_property
    def names(self) -> list[str]:
        if self.index is not None:
            return [self._name_of(label) for label in self.index]
        if self.key is not None and not self.shape:
            return [self.key]
        return [f"{self.key or 'x'}[{','.join(map(str, place))}]" for place in np.ndindex(self.shape)]

    def _name_of(self, label: object) -> str:
        return str(label) if self.key is None else f"{self.key}[{label}]"

    def build(self, named: Mapping[str, Any]) -> Any:
        entries = [named[name] for name in self.names]
        has_text = any(isinstance(entry, str) for entry in entries)
        if self.index is not None:
            from vf04.library.series import Point

            return Point(entries, self.index, dtype=float if np.ndim(entries) == 1 and not has_text else object)
        if not self.shape:
            return entries[0]
        array = np.array(entries, object if has_text else float if self.key is None else None)  # a dict keeps integers
        return array.reshape(self.shape + array.shape[1:])

    def spread(self, value: Any, are_pairs: bool) -> dict[str, Any]:
        """An entry for each of the block's variables. A single one stands for them all."""
        if self.index is not None and isinstance(labelled := _by_label(value, list(map(str, self.index))), Mapping):
            return {self._name_of(label): plain(entry) for label, entry in labelled.items()}
        given = plain(bound_pairs(value, len(self.names)) if hasattr(value, "lb") else value)
        if _is_entry(given, are_pairs):
            return dict.fromkeys(self.names, given)
        entries = _entries(given, are_pairs)
        if len(entries) != len(self.names) or len(given) not in (len(self.names), *self.shape[:1]):
            raise ValueError(f"{self.key or 'x0'} has the shape {self.shape}, and this does not have that shape")
        return dict(zip(self.names, entries, strict=True))

    def slopes(self, value: Any) -> dict[str, Any]:
        """A gradient has the block's shape, and a Jacobian has one more axis before it."""
        if _has_labels(value) and self.index is not None:
            return self.spread(value if value.ndim == 1 else value.T, are_pairs=False)
        array, size = np.array(plain(value), float), len(self.names)
        if not size:
            return {}
        if self.shape and array.shape[-len(self.shape) :] != self.shape and array.shape[-1:] != (size,):
            raise TypeError(f"the slopes have the shape {array.shape}, but {self.key or 'x0'} has {self.shape}")
        return dict(zip(self.names, array.reshape(-1, size).T.tolist(), strict=True))


@dataclass(frozen=True)
class Form:
    """Translates between the user's x and answers and the job's. Without blocks, the job holds a plain list."""

    blocks: tuple[Block, ...] = ()
    measurements: Measurements = AS_LISTED  # of a fit

    @classmethod
    def of(cls, x0: Any) -> Self:
        if isinstance(x0, Mapping):
            form = cls(tuple(Block.of(str(key), value) for key, value in x0.items()))
        else:
            whole = Block.of(None, x0)
            form = cls((whole,) if whole.index is not None or len(whole.shape) > 1 else ())
        if repeated := [name for name, count in Counter(form.names).items() if count > 1]:
            raise ValueError(f"two variables have the name {repeated[0]!r}")
        return form

    @cached_property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block.names]

    @cached_property
    def _by_key(self) -> dict[str | None, Block]:
        return {block.key: block for block in self.blocks}

    def build(self, point: Any) -> Any:
        """A job's point, or its errors or intervals, in the user's form. It shares nothing with `point`."""
        if not isinstance(point, Mapping):
            return np.array(point, float)
        if None in self._by_key:
            return self._by_key[None].build(point)
        return {block.key: block.build(point) for block in self.blocks} if self.blocks else dict(point)

    def spread(self, value: Any, *, are_pairs: bool = False) -> Any:
        """What the user gave in x0's form, such as bounds, as a job takes it."""
        if value is None or not self.blocks:
            return plain(value)
        if None in self._by_key and not isinstance(value, Mapping):
            return self._by_key[None].spread(value, are_pairs)
        if not isinstance(value := _by_label(value, self.names), Mapping):
            return plain(value)
        spread: dict[str, Any] = {}
        for key, entry in value.items():
            block = self._by_key.get(str(key))
            spread |= block.spread(entry, are_pairs) if block and block.shape else {str(key): plain(entry)}
        return spread

    def slopes(self, value: Any) -> Any:
        """A gradient or a Jacobian in x0's form, as a job takes it."""
        if value is None or not self.blocks:
            return plain(value)
        if None in self._by_key and not isinstance(value, Mapping):
            return self._by_key[None].slopes(value)
        if _has_labels(value) and value.ndim == 2 and set(map(str, value.columns)) <= set(self.names):
            value = dict(value.items())
        elif _has_labels(value) and value.ndim == 1:
            value = _by_label(value, self.names)
        if not isinstance(value, Mapping):
            return plain(value)
        slopes: dict[str, Any] = {}
        for key, entry in value.items():
            block = self._by_key.get(str(key))
            slopes |= block.slopes(entry) if block and block.shape else {str(key): plain(entry)}
        return slopes

    def answer(self, answer: Any) -> dict[str, Any]:
        """What the user's function returned, as a job takes it. Raises TypeError or ValueError if it is no answer."""
        parts = plain_answer(self.measurements.answer(answer), self.slopes)
        mismatch = self.measurements.mismatch("the outputs", parts.get("outputs", parts.get("f")))
        return parts | {"mismatch": mismatch} if mismatch else parts

    def members(self, variable: Any) -> list[Any]:
        """The name of an array stands for all its entries."""
        block = self._by_key.get(variable) if isinstance(variable, str) else None
        return list(block.names) if block else [variable]

    def rows(self, points: list[Any]) -> Any:
        """An array with a row for each point."""
        listed = [[x[name] for name in self.names or x] if isinstance(x, Mapping) else x for x in points]
        rows = np.array(listed, object if any(str in map(type, x) for x in listed) else float)
        return rows.reshape(len(points), *self._by_key[None].shape) if None in self._by_key else rows


PLAIN = Form()


def names_in(bounds: Any, choices: Any) -> Form:
    """The form that these imply where there is no x0."""
    bounds = {} if bounds is None else _by_label(bounds, [])
    if not isinstance(bounds, Mapping):
        return PLAIN
    return Form.of(dict.fromkeys([*bounds, *(choices if isinstance(choices, Mapping) else ())], math.nan))


def _has_labels(value: Any) -> bool:
    return hasattr(value, "iloc")


def _by_label(value: Any, names: list[str]) -> Any:
    """The rows of a Series or a DataFrame by their labels, unless these only number the rows."""
    if not _has_labels(value):
        return value
    labels = list(map(str, value.index))
    if value.index.dtype.kind in "iu" and not set(labels) <= set(names):
        return value
    if len(set(labels)) < len(labels):
        raise ValueError("a label is repeated")
    return dict(zip(labels, plain(value), strict=True))


def _is_entry(value: Any, are_pairs: bool) -> bool:
    return not isinstance(value, list) or (are_pairs and len(value) == 2 and leaves(value) == value)


def _entries(value: Any, are_pairs: bool) -> list[Any]:
    return [value] if _is_entry(value, are_pairs) else [found for part in value for found in _entries(part, are_pairs)]
