"""A finished run's answer: what it printed, or columns of a table that it wrote."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vf04.jobs.answers import parse_reply
from vf04.jobs.text import decode
from vf04.library.evaluation.calls import RunError
from vf04.library.problem.values import plain_answer
from vf04.tables.names import ColumnKey, label
from vf04.tables.text import LARGEST_FILE, read_file
from vf04_cli.reading.tables import Columns, numbers_in, read_table

_LONGEST_LINE = 2**20
_MOST_OUTPUTS_OFFERED = 100_000
# A table that ends at 9.99999 for 10 has been rounded, not cut short. This is a share of its span.
_ROUNDING_OF_PLACES = 1e-5

Answer = dict[str, Any]


@dataclass(frozen=True)
class Printed:
    """The last line of standard output. In a fit, that may be the end of a column of numbers."""

    is_fit: bool | None = False  # None where the job is not known: both answers are then offered, and it takes one
    count: int | None = None  # of outputs

    def answer(self, folder: Path, stdout: Path) -> Answer:
        lines = last_lines(stdout, _LONGEST_LINE if self.is_fit is False else LARGEST_FILE)
        if not lines:
            raise RunError("it printed nothing")
        outputs = [] if self.is_fit is False else _last_numbers(lines)
        if self.is_fit and outputs:
            if self.count not in (None, len(outputs)):
                raise RunError(
                    f"it printed {len(outputs)} numbers, but the fit has {self.count} measurements"
                    + "; to take one column of a table, use `program.read`" * (len(outputs) > (self.count or 0))
                )
            return {"outputs": outputs}
        offered = {"outputs": outputs} if 1 < len(outputs) <= _MOST_OUTPUTS_OFFERED else {}
        try:
            return plain_answer(parse_reply(lines[-1])) | offered
        except (TypeError, ValueError) as error:
            if offered and "," not in lines[-1].replace(", ", ""):  # 1,5 may be one number
                return offered
            advice = "; a list of outputs needs `fit` in the job" * (len(numbers_in(lines[-1]) or ()) > 2)
            raise RunError(f"the last line that it printed is no answer: {error}{advice}") from None


@dataclass(frozen=True)
class Measured:
    """What a fit's table is compared with."""

    places: tuple[float, ...] | None  # the outputs are interpolated to these. With none, rows are taken in order.
    needed: tuple[bool, ...] | None  # for each output in turn, whether it has a measurement


@dataclass(frozen=True)
class Tabulated:
    """A fit's outputs are its columns, one after another. Otherwise f is a column's last value, as each c is."""

    file: str | None  # or else standard output
    columns: tuple[ColumnKey, ...]
    at: ColumnKey | None = None
    constraint_count: int = 0  # the last columns are theirs
    measured: Measured | None = None

    def answer(self, folder: Path, stdout: Path) -> Answer:
        try:
            data = read_file(folder / self.file if self.file else stdout)
            return self._answer(read_table(data, self.columns if self.at is None else (*self.columns, self.at)))
        except FileNotFoundError:
            others = ", ".join(sorted(os.listdir(folder))[:10]) if folder.is_dir() else ""
            raise RunError(f"it wrote no {self.file} (its folder holds {others or 'nothing'})") from None
        except (OSError, ValueError) as error:
            raise RunError(f"{self.file or 'its output'}: {getattr(error, 'strerror', None) or error}") from None

    def _answer(self, table: Columns) -> Answer:
        count = len(self.columns) - self.constraint_count
        last = [len(table.lines) - 1]
        ends = range(count if self.measured else 0, len(self.columns))
        for index in ends:
            self._check_defined(table, index, last)
        values = [table.values[index][-1] for index in ends]
        answer: Answer = {"outputs": self._outputs(table, count)} if self.measured else {"f": values.pop(0)}
        return answer | ({"c": values} if values else {})

    def _outputs(self, table: Columns, count: int) -> list[float]:
        assert self.measured
        places, needed = self.measured.places, self.measured.needed
        size = len(needed) // count if needed else len(places or table.lines)
        wanted = np.array(needed or [True] * (size * count)).reshape(count, size)
        if places is not None:
            below, above, share = self._neighbours(table, np.array(places), wanted.any(axis=0))
        elif len(table.lines) == size:
            below, above, share = np.arange(size), np.arange(size), np.zeros(size)
        else:
            advice = "; to interpolate, give `at` in both `fit` and `program.read`" * (len(table.lines) > size)
            raise ValueError(f"it has {len(table.lines)} rows, but the measurements have {size}{advice}")
        outputs: list[float] = []
        for index in range(count):
            self._check_defined(table, index, np.union1d(below[wanted[index]], above[wanted[index]]).tolist())
            column = np.array(table.values[index])
            column[~np.isfinite(column)] = math.nan
            outputs += (column[below] + share * (column[above] - column[below])).tolist()
        return outputs

    def _neighbours(self, table: Columns, places: Any, wanted: Any) -> tuple[Any, Any, Any]:
        """For each place: the rows on either side of it, and its share of the way from one to the other."""
        self._check_defined(table, -1, range(len(table.lines)))
        at, name = np.array(table.values[-1]), label(self._name(-1))
        rows = np.argsort(at, kind="stable")
        is_repeated = np.diff(at[rows]) == 0
        # At an event a program may write the same place twice in a row. The later value stands.
        if len(again := rows[1:][is_repeated & (np.diff(rows) > 1)]):
            raise ValueError(f"{name} comes back to {at[again.min()]:g} on line {table.lines[again.min()]}")
        rows = rows[np.append(~is_repeated, True)]
        low, high = at[rows[[0, -1]]]
        is_outside = np.maximum(low - places, places - high) > _ROUNDING_OF_PLACES * high - _ROUNDING_OF_PLACES * low
        if len(outside := places[is_outside & wanted]):
            farthest = outside.max() if outside.max() > high else outside.min()
            raise ValueError(f"{name} runs from {low:g} to {high:g}, but there is a measurement at {farthest:g}")
        places = np.clip(places, low, high)
        below = rows[np.searchsorted(at[rows], places, side="right") - 1]
        above = rows[np.searchsorted(at[rows], places, side="left")]
        share = (places - at[below]) / np.where(below == above, 1.0, at[above] - at[below])
        return below, above, np.where(is_outside, math.nan, share)

    def _check_defined(self, table: Columns, index: int, rows: Sequence[int]) -> None:
        for row in rows:
            if not math.isfinite(table.values[index][row]):
                raise ValueError(f"{label(self._name(index))} has no value on line {table.lines[row]}")

    def _name(self, index: int) -> ColumnKey:
        return self.at if index < 0 and self.at is not None else self.columns[index]


def last_lines(path: Path, length: int = _LONGEST_LINE) -> list[str]:
    """Those in the file's last `length` bytes. A log may be in any code page, but its answer is ASCII or JSON."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - length, 0))
        data = file.read()
    try:
        text = decode(data)
    except ValueError:
        text = data.decode(errors="replace")
    return [line for line in text.splitlines() if line.strip()]


def _last_numbers(lines: list[str]) -> list[float]:
    """The numbers below the last line that has anything else in it."""
    rows = []
    for line in reversed(lines):
        if (numbers := numbers_in(line)) is None:
            break
        rows.append(numbers)
    return [number for row in reversed(rows) for number in row]
