"""Records to bytes and back, bit for bit: a line of JSON, then the raw bytes of the arrays that it points into."""

import json
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)

LARGE = 1000  # numbers in an array

_KINDS: dict[str, type] = {}


def saved(kind: T) -> T:
    """Marks a dataclass as one that a checkpoint may hold. Reading builds these, and nothing else."""
    if _KINDS.setdefault(kind.__name__, kind) is not kind:
        raise TypeError(f"Two saved records are named {kind.__name__}")
    return kind


class ForeignRecordError(ValueError):
    """Another version wrote this record, with another name or other fields."""


class Writer:
    """Turns saved records, lists, arrays and scalars into JSON values. An array that is shared is stored once."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []
        self._offsets: dict[int, int] = {}
        self._size = 0

    def encode(self, value: object) -> Any:
        if isinstance(value, np.ndarray):
            return self._encode_rows(value) if value.ndim == 2 and value.size > LARGE else self._encode_array(value)
        if is_dataclass(value):
            if _KINDS.get(name := type(value).__name__) is not type(value):
                raise TypeError(f"{name} must be marked @saved to be in a checkpoint")
            content = {field.name: self.encode(getattr(value, field.name)) for field in fields(value)}
            return {"record": name, "fields": content}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    def _encode_rows(self, array: np.ndarray) -> dict[str, Any]:
        """Rows that still await their answers take no room."""
        if not np.isnan(array[:, 0]).any():
            return self._encode_array(array)
        filled = ~np.isnan(array).all(axis=1)
        return {"filled": self._encode_array(filled), "rows": self._encode_array(array[filled])}

    def _encode_array(self, array: np.ndarray) -> dict[str, Any]:
        if id(array) not in self._offsets:
            self._offsets[id(array)] = self._size
            self._arrays.append(array)
            self._size += array.nbytes
        # The order in memory decides the order of BLAS's sums, and so the last bit.
        order = "F" if np.isfortran(array) else "C"
        return {"offset": self._offsets[id(array)], "dtype": array.dtype.str, "shape": array.shape, "order": order}

    def finish(self, header: dict[str, Any]) -> bytes:
        return b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes("A") for array in self._arrays)])


class Reader:
    """The reverse of `Writer`."""

    def __init__(self, data: bytes) -> None:
        end = data.index(b"\n")
        self.header: dict[str, Any] = json.loads(data[:end])
        self._body = memoryview(data)[end + 1 :]
        self._arrays: dict[str, np.ndarray] = {}

    def decode(self, value: Any, exactly: bool = False) -> Any:
        """Unless records must match `exactly`, a field that was added since takes its default."""
        if isinstance(value, list):
            return [self.decode(item, exactly) for item in value]
        if isinstance(value, float):
            return np.float64(value)  # overflows to infinity where Python's float would raise
        if not isinstance(value, dict):
            return value
        if "record" in value:
            kind = _KINDS.get(value["record"])
            if kind is None or (exactly and value["fields"].keys() != {field.name for field in fields(kind)}):
                raise ForeignRecordError(value["record"])
            return kind(**{name: self.decode(item, exactly) for name, item in value["fields"].items()})
        if "filled" in value:
            filled, rows = self.decode(value["filled"]), self.decode(value["rows"])
            array = np.full((len(filled), rows.shape[1]), np.nan)
            array[filled] = rows
            return array
        if (key := str(value)) not in self._arrays:
            flat = np.frombuffer(self._body, value["dtype"], int(np.prod(value["shape"])), value["offset"])
            self._arrays[key] = flat.reshape(value["shape"], order=value["order"]).copy("K")
        return self._arrays[key]
