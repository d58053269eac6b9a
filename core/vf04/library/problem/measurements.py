"""A job's measurements are one list of real numbers. Python's other forms of data are laid out as such a list."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from vf04.jobs.fit import share_in
from vf04.library.problem.values import leaves, plain


@dataclass(frozen=True)
class Part:
    """An array of the data: the entry under `key`, or else all of it. A complex number takes two places."""

    key: Any
    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def of(cls, key: Any, values: Any) -> Self:
        try:
            return cls(key, np.shape(values), _is_complex(values))
        except ValueError:
            raise ValueError("its rows are not all of one length") from None

    @property
    def count(self) -> int:
        return int(np.prod(self.shape))

    @property
    def size(self) -> int:
        return self.count * (1 + self.is_complex)

    def name(self, field: str) -> str:
        return field if self.key is None else f"{field}[{self.key!r}]"

    def numbers(self, values: Any, field: str) -> list[Any]:
        """Data, or the outputs that stand for them."""
        flat = self.rows(values).ravel().tolist() if self.is_complex else leaves(plain(values))
        return self._checked(flat, values, field)

    def rows(self, values: Any) -> Any:
        """A row for each real number, such as a Jacobian has. If either half of a number is missing, both are."""
        array: Any = np.ma.filled(np.ma.asarray(values, complex if self.is_complex else float), np.nan)
        if array.size % self.count:
            raise ValueError(f"{self.name('data')} has the shape {self.shape}, but its outputs have {array.shape}")
        array = array.reshape(self.count, -1)
        if not self.is_complex:
            return array
        array = np.where(np.isnan(array), complex(np.nan, np.nan), array)
        return np.stack([array.real, array.imag], axis=1).reshape(self.size, -1)

    def each(self, given: Any, field: str) -> list[Any]:
        """An entry for each real number, from one for each measurement or a single one for all."""
        if self.is_complex and _is_complex(given):  # a deviation for each half
            return self.numbers(np.broadcast_to(given, self.shape) if np.ndim(given) == 0 else given, field)
        entries = leaves(entry) if isinstance(entry := plain(given), list) else [entry] * self.count
        if self.is_complex and len(entries) != self.size:
            entries = [entry for entry in entries for _ in range(2)]
        return self._checked(entries, given, field)

    def deviations(self, sigma: Any, data: Any) -> list[Any]:
        """A percentage of a complex number is that of its modulus."""
        if self.is_complex and (share := share_in(sigma)):
            sigma = share * abs(np.ma.asarray(data, complex))
        return self.each(sigma, "sigma")

    def build(self, rows: Any) -> Any:
        values = rows[0::2] + 1j * rows[1::2] if self.is_complex else rows
        return values.reshape(self.shape + values.shape[1:])

    def _checked(self, flat: list[Any], given: Any, field: str) -> list[Any]:
        shape = _outline(given) if len(self.shape) > 1 or len(flat) != self.size else ()
        if len(flat) != self.size or _are_at_odds(shape, self.shape):
            raise ValueError(f"{self.name(field)} has the shape {shape}, but {self.name('data')} has {self.shape}")
        return flat


@dataclass(frozen=True)
class Measurements:
    """Data by name and complex data have `parts`. Any others are taken row by row, and only their `outline` is kept."""

    parts: tuple[Part, ...] = ()
    outline: tuple[Any, ...] = ()
    mismatches: tuple[str, ...] = ()  # the warnings that sigma and groups have drawn

    @classmethod
    def of(cls, data: Any) -> Self:
        if isinstance(data, Mapping):
            if len(set(map(str, data))) < max(len(data), 1) or None in data:
                raise ValueError("as a dict it needs one or more keys, each with a name of its own")
            parts = tuple(Part.of(key, values) for key, values in data.items())
            if empty := [part for part in parts if not part.count]:
                raise ValueError(f"{empty[0].key!r} has no measurements")
            return cls(parts)
        return cls((Part.of(None, data),)) if _is_complex(data) else cls(outline=_outline(data))

    @property
    def _by_name(self) -> bool:
        return bool(self.parts) and self.parts[0].key is not None

    def column(self, field: str, given: Any, data: Any) -> Any:
        """One of the fit's keys as a job takes it."""
        if field == "groups" and self._by_name:
            if given is not None:
                raise ValueError("the keys of the data are the groups already")
            return [str(part.key) for part in self.parts for _ in range(part.size)]
        if given is None or field not in ("data", "sigma", "at", "groups"):
            return plain(given)
        if field == "sigma" and (matrix := self._covariance(given, data)) is not None:
            return matrix.tolist()
        if not self.parts:
            return leaves(value) if isinstance(value := plain(given), list) else value
        if field == "data":
            return [number for part in self.parts for number in part.numbers(self._entry(data, part, field), field)]
        if self._by_name and not isinstance(given, Mapping):
            flat = leaves(plain(given))
            if len(flat) == sum(part.size for part in self.parts):
                return flat
            given = {part.key: given for part in self.parts}
        column: list[Any] = []
        for part in self.parts:
            entry = self._entry(given, part, field)
            column += (
                part.deviations(entry, self._entry(data, part, "data")) if field == "sigma" else part.each(entry, field)
            )
        return column

    def _covariance(self, sigma: Any, data: Any) -> Any:
        """A square sigma is a covariance if it has a row for each measurement. With no data, if it could be one."""
        if isinstance(sigma, Mapping) or len(shape := _outline(sigma)) != 2 or shape[0] != shape[1] or shape[0] == 1:
            return None
        if not isinstance(shape[0], int) or _is_complex(sigma):
            return None
        matrix = np.array(plain(sigma), float)
        if data is None:
            return matrix if np.allclose(matrix, matrix.T, atol=0) and _is_definite(matrix) else None
        if len(matrix) == (sum(part.size for part in self.parts) or len(leaves(plain(data)))):
            return matrix
        if all(part.is_complex for part in self.parts) and len(matrix) == sum(part.count for part in self.parts):
            return np.kron(matrix, np.eye(2))
        return None

    @staticmethod
    def _entry(given: Any, part: Part, field: str) -> Any:
        if part.key is None:
            return given
        if part.key not in given:
            raise ValueError(f"{field} has no {part.key!r}, only the keys {', '.join(map(repr, given))}")
        return given[part.key]

    def mismatch(self, field: str, given: Any) -> str | None:
        """Warns if values would be paired with the data in an order that is hardly the one meant."""
        if len(self.outline) < 2 or not _are_at_odds(outline := _outline(given), self.outline):
            return None
        message = (
            f"The shape of the data is {self.outline}, but that of {field} is {outline}. They are paired row by row, "
            "so the fit is probably wrong. Give them the same shape, or give both as dicts by name."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return message

    def answer(self, answer: Any) -> Any:
        """A model's answer, with its outputs and any Jacobian laid out as the data are."""
        if not self.parts:
            return answer
        if isinstance(answer, tuple) and len(answer) == 2 and self._are_outputs(answer[0]):
            answer = {"outputs": answer[0], "jacobian": answer[1]}
        elif not (isinstance(answer, Mapping) and "outputs" in answer) or self._are_outputs(answer):
            answer = {"outputs": answer}
        laid_out = {**answer, "outputs": self._outputs(answer["outputs"])}
        return laid_out | ({} if answer.get("jacobian") is None else {"jacobian": self._slopes(answer["jacobian"])})

    def _are_outputs(self, value: Any) -> bool:
        if self._by_name:
            return hasattr(value, "keys") and all(part.key in value for part in self.parts)
        return not isinstance(value, Mapping) and np.size(value) == self.parts[0].count

    def _outputs(self, outputs: Any) -> Any:
        if not hasattr(outputs, "keys") and _outline(outputs) == () and (outputs is None or outputs != outputs):
            return None
        if self._by_name and not hasattr(outputs, "keys"):
            keys = ", ".join(repr(part.key) for part in self.parts)
            raise ValueError(f"the data are a dict, so the outputs must be a dict too, with the keys {keys}")
        return [
            number for part in self.parts for number in part.numbers(self._entry(outputs, part, "outputs"), "outputs")
        ]

    def _slopes(self, jacobian: Any) -> Any:
        """It is in the outputs' form with one more axis, or has such an entry for each variable's name."""
        if self._by_name and not isinstance(jacobian, Mapping):
            return jacobian
        if isinstance(jacobian, Mapping) and not self._are_outputs(jacobian):
            return {name: np.squeeze(self._slopes(slopes)) for name, slopes in jacobian.items()}
        return np.vstack([part.rows(self._entry(jacobian, part, "jacobian")) for part in self.parts])

    def build(self, rows: Any) -> Any:
        """An array with a row for each output, in the form of data that are by name or complex."""
        ends = np.cumsum([part.size for part in self.parts], dtype=int)
        if not self.parts or len(rows) != ends[-1]:
            return rows
        built = {part.key: part.build(rows[end - part.size : end]) for part, end in zip(self.parts, ends, strict=True)}
        return built if self._by_name else built[None]


AS_LISTED = Measurements()


def _is_complex(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(_is_complex(entry) for entry in values if type(entry) is not float)
    return not isinstance(values, Mapping) and bool(np.iscomplexobj(values))


def _is_definite(matrix: Any) -> bool:
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.diag(matrix))
        correlation = matrix / np.outer(deviations, deviations)
    return bool(np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] > 1e3 * np.finfo(float).eps)


def _outline(values: Any) -> tuple[Any, ...]:
    """An array's shape. For arrays of different shapes in a list, it is the tuple of those."""
    if not isinstance(values, list | tuple):
        return tuple(getattr(values, "shape", ()))
    if not (values and hasattr(values[0], "__len__")):
        return (len(values),)
    inner = [_outline(entry) for entry in values]
    return (len(values), *inner[0]) if len(set(inner)) == 1 else tuple(inner)


def _are_at_odds(one: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
    """A flat list says nothing of its order, and neither does an axis of length 1."""
    one, other = (tuple(_squeezed(length) for length in shape if length != 1) for shape in (one, other))
    return min(len(one), len(other)) > 1 and one != other


def _squeezed(length: Any) -> Any:
    return tuple(inner for inner in length if inner != 1) if isinstance(length, tuple) else length
