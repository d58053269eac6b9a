"""A finished run's answer: what it printed, or else its named outputs, matched to what the job needs."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vf04.jobs.answers import parse_reply
from vf04.jobs.text import decode
from vf04.library.evaluation.calls import RunError
from vf04.library.problem.values import plain_answer
from vf04.solver import Array
from vf04.tables.text import LARGEST_FILE
from vf04_cli.programs.outputs import Derived, Output, Outputs, Source, blaming, read_outputs
from vf04_cli.programs.places import Neighbours, Places, neighbours
from vf04_cli.reading.lines import numbers_in

_LONGEST_LINE = 2**20
_MOST_OUTPUTS_OFFERED = 100_000

Answer = dict[str, Any]


@dataclass(frozen=True)
class Printed:
    """The last line of standard output. In a fit, that may be the end of a column of numbers."""

    is_fit: bool | None = False  # None where the job is not known: both answers are then offered, and it takes one
    count: int | None = None  # of outputs

    def answer(self, folder: Path, stdout: Path, variables: Mapping[str, Any]) -> Answer:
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


@dataclass(frozen=True, eq=False)
class Target:
    """The measurements of one output."""

    name: str
    rows: Any = None  # their positions in the fit. None if the fit takes however many rows there are
    is_needed: Any = None  # False for a prediction, which may have no value
    at: Places | None = None  # NaN stands for the output's last row
    is_named: bool = False  # by `outputs`, where a lone measurement with no place takes a column's last value

    def taken_from(self, output: Output) -> Array:
        """Interpolated if both sides have places, and otherwise in order."""
        column = np.ravel(np.where(np.isfinite(output.values), output.values, math.nan))
        if self.rows is None:
            output.check_defined(np.arange(len(column)))
            return column
        below, above, share = self._neighbours(output)
        output.check_defined(np.union1d(below[self.is_needed], above[self.is_needed]))
        taken: Array = column[below] + share * (column[above] - column[below])
        return taken

    def _neighbours(self, output: Output) -> Neighbours:
        count, size = len(self.rows), output.values.size
        places = self.at.values if self.at else np.full(count, math.nan)
        is_placed, last = ~np.isnan(places), np.full(count, size - 1)
        if self.at and output.at and is_placed.any():
            at = output.at.like(self.at, output.lines)
            found = neighbours(at, output.lines, np.where(is_placed, places, at.values[-1]), self.is_needed)
            below, above = (np.where(is_placed, rows, last) for rows in (found.below, found.above))
            return Neighbours(below, above, np.where(is_placed, found.share, 0.0))
        if size == count:
            if np.any(np.diff(places[is_placed]) < 0) and self.is_named:
                raise ValueError(f"{output.name} has no `at`, and its measurements are not in order")
            return Neighbours(np.arange(count), np.arange(count), np.zeros(count))
        is_one_number = len(np.unique(places[is_placed])) <= 1 and not output.values.ndim
        if is_one_number or (size and self.is_named and count == 1 and not is_placed.any()):
            return Neighbours(last, last, np.zeros(count))
        advice = "; to interpolate, give `at` both to `fit` and to the output" * (size > count)
        raise ValueError(f"it has {size} rows, but the measurements have {count}{advice}")


@dataclass(frozen=True)
class Extracted:
    """A fit takes the outputs that were measured. Otherwise f is one output's last value, as each constraint is."""

    definitions: tuple[Source | Derived, ...]
    f: str | None = None
    targets: tuple[Target, ...] = ()
    constraints: tuple[str, ...] = ()

    @property
    def files(self) -> set[str]:
        return {source.file for source in self.definitions if isinstance(source, Source) and source.file}

    def answer(self, folder: Path, stdout: Path, variables: Mapping[str, Any]) -> Answer:
        try:
            return self._answer(read_outputs(self.definitions, folder, stdout, variables))
        except ValueError as error:
            failure = RunError(str(error))
            for note in getattr(error, "__notes__", ()):
                failure.add_note(note)
            raise failure from None

    def _answer(self, outputs: Outputs) -> Answer:
        answer: Answer = {"f": _last(outputs[self.f])} if self.f else {"outputs": self._fitted(outputs).tolist()}
        return answer | ({"c": [_last(outputs[name]) for name in self.constraints]} if self.constraints else {})

    def _fitted(self, outputs: Outputs) -> Array:
        parts = []
        for target in self.targets:
            output = outputs[target.name]
            with blaming(f"output {output.name}, from {output.origin}" if target.is_named else output.origin):
                parts.append(target.taken_from(output))
        values = np.concatenate(parts)
        if self.targets[0].rows is not None:
            values[np.concatenate([target.rows for target in self.targets])] = values.copy()
        return values


def _last(output: Output) -> float:
    with blaming(output.origin):
        return output.last()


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
