"""A table's columns, each with what was understood of it. No column is dropped, and nothing is guessed in silence."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Literal

from vf04.jobs.text import excerpt
from vf04.tables.dates import DateOrder, is_date, is_time, joined, read_dates, seconds_of, seconds_of_time
from vf04.tables.doubts import CellError, Doubt
from vf04.tables.layout import Layout, Skipped, find_layout
from vf04.tables.names import ColumnKey, bare, label, position, unit_in
from vf04.tables.numbers import DecimalMark, is_missing, is_number, read_numbers
from vf04.tables.text import decode

Kind = Literal["number", "date", "time", "text", "empty"]

MOST_ROWS = 1_000_000  # ten times the outputs that a service takes by default
_CELLS_SAMPLED = 200  # to tell a column's kind


@dataclass(frozen=True)
class Column:
    name: str  # empty if it has none
    unit: str  # from its name, or from a row of units
    cells: list[str]
    kind: Kind
    # NaN for an empty cell. Dates are in seconds from 1970, and times in seconds. Text, or a doubt, leaves it empty.
    values: list[float] = field(default_factory=list)
    moments: list[datetime | None] = field(default_factory=list)  # of dates
    symbol: str = ""  # in its cells, such as % or €. The value of 12% is 0.12
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    doubt: Doubt | None = None  # the first cell that was not read


@dataclass(frozen=True)
class Table:
    layout: Layout
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    zone: tzinfo | None = None

    @cached_property
    def lines(self) -> list[int]:
        """Where each row stands in the text, from 1."""
        return [row.line for row in self.layout.rows]

    @property
    def header_line(self) -> int | None:
        return self.layout.header.line if self.layout.header.cells else None

    @property
    def skipped(self) -> list[Skipped]:
        """Every other line that holds anything."""
        return self.layout.skipped

    @cached_property
    def columns(self) -> list[Column]:
        return [self.column(place) for place in range(len(self.layout.rows[0].cells))]

    def column(self, key: ColumnKey, kind: Kind | None = None) -> Column:
        """As the kind that most of its cells have, unless `kind` is given."""
        place = position(key, self.layout.header.cells, len(self.layout.rows[0].cells))
        name = bare(self.layout.header.cells[place]) if self.layout.header.cells else ""
        unit = self.layout.units[place].strip("()[]") if self.layout.units else unit_in(name)
        cells = [row.cells[place] for row in self.layout.rows]
        return self._read(Column(name, unit, cells, kind or kind_of(cells)))

    def joined_dates(self, keys: Sequence[ColumnKey]) -> Column:
        """One column of dates from several, such as a date's and a time's."""
        parts = [self.column(key, "text") for key in keys]
        rows = zip(*(part.cells for part in parts), strict=True)
        cells = [joined(cell for cell in row if not is_missing(cell)) for row in rows]
        return self._read(Column(" ".join(part.name for part in parts), "", cells, "date"))

    def numbers(self, key: ColumnKey) -> list[float]:
        """Raises ValueError, naming the line, for a cell that is no number or could be read in two ways."""
        return certain(self.column(key, "number"), label(key)).values

    def _read(self, column: Column) -> Column:
        filled = [cell for cell in dict.fromkeys(column.cells) if not is_missing(cell)]
        try:
            if column.kind == "number":
                values, symbol, decimal = read_numbers(filled, self.layout.delimiter, self.decimal, self._all_cells)
                column = replace(column, symbol=symbol, decimal=decimal)
            elif column.kind == "date":
                moments, order = read_dates(filled, self.dates, self.zone)
                values = {cell: seconds_of(moment) for cell, moment in moments.items()}
                column = replace(column, moments=list(map(moments.get, column.cells)), dates=order)
            elif column.kind == "text":
                return column
            else:
                values = {cell: _seconds(cell) for cell in filled}
        except CellError as error:
            return replace(column, doubt=error.on_line(self.lines[column.cells.index(error.cell)]))
        return replace(column, values=[values.get(cell, math.nan) for cell in column.cells])

    def _all_cells(self) -> set[str]:
        return self._distinct_cells

    @cached_property
    def _distinct_cells(self) -> set[str]:
        return {cell for row in self.layout.rows for cell in row.cells}


def read_table(
    content: str | bytes,
    wanted: Sequence[ColumnKey] = (),
    *,
    labels: ColumnKey | None = None,
    decimal: DecimalMark | None = None,
    dates: DateOrder | None = None,
    zone: tzinfo | None = None,
    most_rows: int = MOST_ROWS,
) -> Table:
    """Raises ValueError if there is no table, or a row does not fit it. A cell that can't be read is a column's doubt.

    `wanted` are columns that it must have, which help to find its header. `labels` is a column that names each row.
    `decimal`, `dates` and `zone` answer the questions of an earlier reading.
    """
    text = decode(content if isinstance(content, bytes) else content.encode(errors="replace")).replace("\0", "")
    if not text.strip():
        raise ValueError("it is empty")
    # The first count is quick, and leaves room for blank lines and titles.
    if (count := text.strip().count("\n")) <= 2 * most_rows + 1000:
        layout = find_layout(text, wanted, labels)
        if (count := len(layout.rows)) <= most_rows:
            return Table(layout, decimal, dates, zone)
    raise ValueError(f"it has {count:,} rows, and the limit is {most_rows:,}; thin them out, or average them")


def certain(column: Column, name: str) -> Column:
    """Raises its doubt as a ValueError."""
    if column.doubt:
        raise ValueError(column.doubt.explained(name))
    return column


def kind_of(cells: Sequence[str]) -> Kind:
    filled = [cell for cell in cells if not is_missing(cell)]
    kinds = Counter(map(_kind_of_cell, filled[:: len(filled) // _CELLS_SAMPLED + 1]))
    if not kinds:
        return "empty"
    words = kinds.pop("text", 0)
    return kinds.most_common(1)[0][0] if kinds.total() >= words else "text"


def _kind_of_cell(cell: str) -> Kind:
    return "time" if is_time(cell) else "date" if is_date(cell) else "number" if is_number(cell) else "text"


def _seconds(cell: str) -> float:
    if (seconds := seconds_of_time(cell)) is None:
        raise CellError(cell, f"{excerpt(cell)} is not a time, such as 18:30 or 18:30:15")
    return seconds
