"""A run's named outputs: each is found in a file, or is a formula of earlier ones."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vf04.jobs.text import excerpt, suggest
from vf04.solver import Array
from vf04.tables.dates import DateOrder
from vf04.tables.names import ColumnKey, label, listed, matches, unit_in
from vf04.tables.text import read_file
from vf04_cli.programs.places import Places
from vf04_cli.reading.formulas import Formula, spelt
from vf04_cli.reading.labels import read_label
from vf04_cli.reading.tables import OutputTable, Report

_STREAMS = ("stdout", "stderr")
_FILES_LISTED = 10


@dataclass(frozen=True, eq=False)
class Output:
    name: str
    values: Array  # a column; or one number, with no dimensions
    origin: str  # its file, or its formula
    lines: Sequence[int] = ()  # where its rows stand in the file
    at: Places | None = None
    column: ColumnKey | None = None
    is_formula: bool = False

    def check_defined(self, rows: Any) -> None:
        for row in np.asarray(rows)[~np.isfinite(np.ravel(self.values)[rows])][:1]:
            where = (
                f" on line {self.lines[row]}"
                if self.lines and not self.is_formula
                else f" in row {row}" * bool(self.values.ndim)
            )
            raise ValueError(f"{self.name} has no value{where}")

    def last(self) -> float:
        """Where one number is needed, a column stands for this."""
        if not self.values.size:
            raise ValueError(f"{self.name} has no rows")
        self.check_defined([self.values.size - 1])
        return float(np.ravel(self.values)[-1])


@dataclass(frozen=True)
class Source:
    """A labelled number, or some columns of one table. With neither, it is all of the table's columns."""

    name: str
    file: str | None = None  # or else standard output
    columns: Mapping[str, ColumnKey] = field(default_factory=dict)  # by their outputs' names
    label: str | None = None
    after: tuple[str, ...] = ()
    at: tuple[ColumnKey, ...] = ()
    dates: DateOrder | None = None
    zone: str | None = None

    @property
    def is_whole_table(self) -> bool:
        return not (self.columns or self.label)

    @property
    def origin(self) -> str:
        return self.file or "standard output"

    def read(self, report: Report) -> list[Output]:
        if self.label and not self.columns:
            line, value = read_label(report.text, self.label, self.after)
            return [Output(self.name, np.array(value), self.origin, [line])]
        keys = [*self.columns.values(), *self.at]
        table = report.table(keys, self.after, self.label)
        positions = table.positions(keys)
        at_positions = positions[len(self.columns) :]
        at = self._places(table, at_positions) if self.at else None
        columns = list(zip(self.columns, positions, strict=False)) or self._named_columns(table, at_positions)
        return [
            Output(name, np.array(table.numbers(place)), self.origin, table.lines, at, self.columns.get(name))
            for name, place in columns
        ]

    def _named_columns(self, table: OutputTable, at_positions: list[int]) -> list[tuple[str, int]]:
        places = [place for place, is_number in enumerate(table.pattern) if is_number and place not in at_positions]
        columns = [(table.names[place], place) for place in places if table.names[place]]
        if len(places) == 1 and not columns:
            columns.append((self.name, places[0]))
        if not columns:
            raise ValueError(f"the table on line {table.lines[0]} has no header, so give `column` a position from 0")
        return columns

    def _places(self, table: OutputTable, positions: list[int]) -> Places:
        name = " ".join(map(label, self.at))
        if len(positions) > 1 or self.dates or self.zone or table.starts_text(positions[0]):
            return Places.of_texts(name, table.texts(positions), table.lines, self.dates, self.zone)
        column = Output(name, np.array(table.numbers(positions[0])), self.origin, table.lines)
        column.check_defined(np.arange(len(table.rows)))
        return Places(name, column.values)


@dataclass(frozen=True)
class Derived:
    name: str
    formula: Formula

    def compute(self, earlier: "Outputs", variables: Mapping[str, Any]) -> Output:
        """A column keeps the places of the columns that it is made from."""
        words = [word for word in self.formula.names if not spelt(word, earlier.named)]
        given = {word: variables[name] for word in words if (name := spelt(word, variables))}
        used = {name: earlier[name] for name in self.formula.names if name not in given}
        values = self.formula.value(given | {name: output.values for name, output in used.items()})
        alike = [output for output in used.values() if output.at and output.values.shape == values.shape]
        for other in alike[1:]:
            if not np.array_equal(alike[0].at.values, other.at.values):  # type: ignore[union-attr]
                raise ValueError(f"the rows of {alike[0].name} and {other.name} stand at different places")
        source = alike[0] if alike else Output("", values, "")
        return Output(self.name, values, self.formula.text, source.lines, source.at, is_formula=True)


class Outputs:
    """A name matches as a column's does: in any letter case, and without its unit."""

    def __init__(self) -> None:
        self.named: dict[str, Output] = {}  # in the job file
        self.columns: list[tuple[str, Output]] = []  # of whole tables, each with its table's name

    def __getitem__(self, name: str) -> Output:
        """Raises ValueError if there is none, or if two tables have it."""
        if name in self.named:
            return self.named[name]
        outputs = [*self.named.values(), *(output for _, output in self.columns)]
        names = [output.name for output in outputs]
        in_full = [*self.named, *(f"{table}.{output.name}" for table, output in self.columns)]
        short = name[: name.rindex(unit) - 1] if (unit := unit_in(name)) else name
        tables = [*self.named, *(table for table, _ in self.columns)]  # a table of one column may stand for it
        found = matches(name, names) or matches(name, in_full) or matches(short, names) or matches(name, tables)
        if not found:
            known = f"; the outputs are {listed(names)}" if len(names) > 6 else ""
            raise ValueError(f"there is no output {excerpt(name)}; {suggest(name, names)}{known}")
        if len(found) > 1:
            raise ValueError(f"{excerpt(name)} may mean {listed([in_full[index] for index in found])}")
        return outputs[found[0]]

    def all(self) -> dict[str, Output]:
        names = [*self.named, *(output.name for _, output in self.columns)]
        columns = {o.name if names.count(o.name) == 1 else f"{table}.{o.name}": o for table, o in self.columns}
        return columns | self.named


def read_outputs(
    definitions: Sequence[Source | Derived], folder: Path, stdout: Path, variables: Mapping[str, Any]
) -> Outputs:
    """Each file is read once. Raises ValueError, naming the output and its file."""
    outputs, reports = Outputs(), dict[str | None, Report]()
    for definition in definitions:
        if isinstance(definition, Derived):
            with blaming(f"output {definition.name}"):
                outputs.named[definition.name] = definition.compute(outputs, variables)
            continue
        path = _path(definition.file, folder, stdout)
        with blaming(f"output {definition.name}, in {definition.origin}" if definition.name else definition.origin):
            if definition.file not in reports:
                reports[definition.file] = Report(read_file(path))
            found = definition.read(reports[definition.file])
        if definition.is_whole_table:
            outputs.columns += [(definition.name, output) for output in found]
        else:
            outputs.named |= {output.name: output for output in found}
    return outputs


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Puts this before an error's message, and keeps its notes."""
    try:
        yield
    except (OSError, ValueError) as error:
        blamed = ValueError(f"{what}: {getattr(error, 'strerror', None) or error}")
        for note in getattr(error, "__notes__", ()):
            blamed.add_note(note)
        raise blamed from None


def _path(file: str | None, folder: Path, stdout: Path) -> Path:
    if file and (folder / file).exists():
        return folder / file
    if not file or file in _STREAMS:
        return stdout.with_name(file) if file else stdout
    others = sorted(os.listdir(folder)) if folder.is_dir() else []
    raise ValueError(f"it wrote no {file} (its folder holds {', '.join(others[:_FILES_LISTED]) or 'nothing'})")
