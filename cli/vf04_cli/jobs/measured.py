"""A job file's `fit.file`, turned into the numbers that the service takes."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, BeforeValidator

from vf04.jobs.fields import Positive, explain
from vf04.jobs.fit import MOST_GROUPS
from vf04.tables import Column, DateOrder, DecimalMark, Table, read_table
from vf04.tables.dates import find_zone
from vf04.tables.names import ColumnKey, label
from vf04.tables.table import MOST_ROWS, certain
from vf04.tables.text import read_file
from vf04_cli.programs.fields import ColumnSpec, ColumnsSpec, Zone, as_list
from vf04_cli.programs.places import Places
from vf04_cli.programs.spec import find_file

_PERCENT = re.compile(r"\s*+[\d.,]++(?:e[-+]?\d++)?\s*+%\s*+")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:\d{3,4}|\d{6}|\d{8}|\d{10})")  # as 20240601, or 2024153
_SECONDS_IN_AN_HOUR = 3600


class _Columns(BaseModel):
    file: str
    data: ColumnsSpec
    at: ColumnsSpec = []
    name: ColumnSpec | None = None
    groups: ColumnSpec | None = None
    sigma: Annotated[list[str | Positive], BeforeValidator(as_list)] = []
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    zone: Zone | None = None

    @property
    def wanted(self) -> list[ColumnKey]:
        sigmas = [sigma for sigma in self.sigma if _is_column(sigma)]
        return [key for key in (*self.at, *self.data, *sigmas, self.name, self.groups) if key is not None]  # type: ignore[misc]


class Series(NamedTuple):
    fit: dict[str, Any]  # its columns of data stand one after another
    labels: list[str]  # of those columns
    names: list[str]  # for each entry, the output that it measured
    at: Places | None  # of each entry
    is_long: bool  # a column of the file gives the names

    def with_groups(self) -> dict[str, Any]:
        """The names become the groups, unless there are too many to plot."""
        are_shown = len(set(self.names)) <= MOST_GROUPS or self.fit.get("estimate_sigma")
        return ({"groups": self.names} if are_shown else {}) | self.fit


def read_series(
    fit: dict[str, Any], home: Path, is_interpolated: bool, most_outputs: int = MOST_ROWS, is_named: bool = False
) -> Series:
    """`is_named` if a program's `outputs` are matched to it."""
    others = {key: value for key, value in fit.items() if key not in _Columns.model_fields or _is_by_entry(key, value)}
    try:
        given = _Columns.model_validate({k: v for k, v in fit.items() if v is not None and k not in others})
    except ValueError as error:
        raise ValueError(f"fit.{explain(error)}") from None
    count = len(given.data)
    if len(given.sigma) not in (0, 1, count):
        raise ValueError(f"fit.sigma: has {len(given.sigma)} entries, but fit.data names {count} columns")
    if given.name is not None and count > 1:
        raise ValueError("fit.name: it says which output each row measured, so fit.data must be one column")
    path, zone = find_file(home, given.file, "fit.file"), find_zone(given.zone) if given.zone else None
    # Sorted rows give the same job in whatever order they were saved. Lists that go by the file's order forbid that.
    is_sorted = is_interpolated and given.name is None and not {"groups", "sigma"} & set(others)
    try:
        answers: Any = {"decimal": given.decimal, "dates": given.dates, "zone": zone}
        table = read_table(read_file(path), given.wanted, labels=given.name, most_rows=most_outputs // count, **answers)
        series = _series(given, table, is_sorted, is_named)
    except ValueError as error:
        setting = f", or raise VF04_MAX_OUTPUTS from {most_outputs:,}" * (" rows, and the limit is" in str(error))
        raise ValueError(f"fit.file: {given.file}: {error}{setting * (most_outputs != MOST_ROWS)}") from None
    return series._replace(fit=others | series.fit)


def _is_by_entry(key: str, value: Any) -> bool:
    """A label for each measurement, or a covariance matrix."""
    return isinstance(value, list) and (key == "groups" or (key == "sigma" and list in map(type, value)))


def _is_column(sigma: str | float) -> bool:
    return isinstance(sigma, str) and not _PERCENT.fullmatch(sigma)


def _series(given: _Columns, table: Table, is_sorted: bool, is_named: bool) -> Series:
    at = _at(given, table, is_named) if given.at else None
    data = [certain(table.column(key, "number"), label(key)) for key in given.data]
    sigmas = given.sigma * (len(data) if len(given.sigma) == 1 else 1)
    deviations = [_deviations(table, sigma, column) for sigma, column in zip(sigmas, data, strict=False)]
    rows = list(range(len(table.lines)))
    if at and given.name is None:  # where each row has a name, one with no place measures its output's last value
        for row in rows:
            if math.isnan(at.values[row]) and not all(math.isnan(column.values[row]) for column in data):
                raise ValueError(f"line {table.lines[row]} has a measurement, but no {_at_name(given)}")
        rows = [row for row in rows if not math.isnan(at.values[row])]
    if at and is_sorted:
        keys = [column.values for column in (at, *data)] + [d for d in deviations if str not in map(type, d)]
        rows.sort(key=lambda row: [-math.inf if math.isnan(key[row]) else key[row] for key in keys])

    def joined(parts: list[list[Any]]) -> list[Any]:
        return [None if part[row] != part[row] else part[row] for part in parts for row in rows]

    fit: dict[str, Any] = {"data": joined([column.values for column in data])}
    places = None
    if at:
        fit["at"] = joined([_as_shown(at)] * len(data))
        values = np.array(joined([at.values] * len(data)), float)
        has_zone = any(moment and moment.tzinfo for moment in at.moments)
        places = Places(_at_name(given), values, at.kind, has_zone)  # type: ignore[arg-type]
    if sigmas:
        fit["sigma"] = sigmas[0] if len(set(sigmas)) == 1 and not _is_column(sigmas[0]) else joined(deviations)
    if given.groups is not None:
        fit["groups"] = joined([_labels(table, given.groups)] * len(data))
    labels = [
        column.name if isinstance(key, int) and column.name else label(key)
        for key, column in zip(given.data, data, strict=True)
    ]
    names = [[name] * len(table.lines) for name in labels] if given.name is None else [_labels(table, given.name)]
    return Series(fit, labels, joined(names), places, given.name is not None)


def _at(given: _Columns, table: Table, is_named: bool) -> Column:
    if len(given.at) > 1:
        return certain(table.joined_dates(given.at), _at_name(given))
    column = table.column(given.at[0])
    may_be_compact = is_named and all(_COMPACT_DATE.fullmatch(cell) for cell in column.cells if cell)
    if column.kind == "number" and (given.dates or given.zone or may_be_compact):
        dates = table.column(given.at[0], "date")
        column = column if dates.doubt and not (given.dates or given.zone) else dates
    elif column.kind in ("text", "empty"):  # the refusal is that of the kind that was more likely meant
        has_dates = any(
            re.search(r"\d\W\w++\W\d|\d:\d|\d\W[^\W\d]{3}|[^\W\d]{3}\W\d", cell) for cell in column.cells[:5]
        )
        column = table.column(given.at[0], "date" if has_dates or given.dates else "number")
    return certain(column, _at_name(given))


def _at_name(given: _Columns) -> str:
    return " ".join(map(label, given.at))


def _as_shown(at: Column) -> list[Any]:
    if at.kind == "date":
        return [moment and moment.isoformat() for moment in at.moments]
    return [value / _SECONDS_IN_AN_HOUR for value in at.values] if at.kind == "time" else at.values


def _deviations(table: Table, sigma: str | float, data: Column) -> list[Any]:
    """An error in percent, beside data that are not, is a share of its measurement."""
    if not (isinstance(sigma, str) and _is_column(sigma)):
        return [sigma] * len(table.lines)
    column = certain(table.column(sigma, "number"), sigma)
    errors = column.values
    if column.symbol == "%" != data.symbol:
        errors = [share * abs(value) for share, value in zip(errors, data.values, strict=True)]
    for line, value, error in zip(table.lines, data.values, errors, strict=True):
        if not (math.isnan(value) or error > 0):
            raise ValueError(f"line {line}: {sigma} must be above 0, or else leave the measurement empty")
    return errors


def _labels(table: Table, key: ColumnKey) -> list[str]:
    cells = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in table.column(key, "text").cells]
    if "" in cells:
        raise ValueError(f"line {table.lines[cells.index('')]} has no {label(key)}")
    return cells
