"""What was understood of a pasted table, and the measurements that its chosen columns give."""

import math
import re
from collections.abc import Sequence
from datetime import tzinfo
from itertools import groupby
from typing import Any

from pydantic import BaseModel

from vf04.jobs.fields import Input
from vf04.jobs.text import excerpt
from vf04.tables import Column, DateOrder, DecimalMark, Table, read_table
from vf04.tables.dates import find_zone
from vf04_service.pasting.roles import Guesser, Role, Titles

_MOST_COLUMNS = 200  # more would not fit a menu
_CELLS_SHOWN = 3
_SKIPS_SHOWN = 5
_ONE_OR_TWO = re.compile(r"\s*+(?:[-+]?\d++(?:,\d++)?\s*+)?")
_LIST = re.compile(r"(?:\w++\s*+=\s*+)?(?:(?:np\.)?array\()?\[([^\[\]]*+)\][\s);]*+")


class Paste(Input):
    text: str = ""
    chosen: dict[Role, Titles] = {}  # noqa: RUF012  (pydantic copies it)
    titles: Titles = []  # noqa: RUF012  # of the table in which those were chosen
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    zone: str | None = None


class ColumnView(BaseModel):
    title: str
    read_as: str
    first: list[float | str | None]


class Understood(BaseModel):
    """With a `fault` there is no `fit`. `settled_by` is then the role or the key of `Paste` that would mend it."""

    columns: list[ColumnView] = []
    options: dict[Role, list[Titles]] = {}
    roles: dict[Role, Titles | None] = {}
    chosen: dict[Role, Titles] = {}
    remarks: list[str] = []
    fit: dict[Role, list[Any]] | None = None
    fault: str | None = None
    settled_by: str | None = None


class _UnsettledError(ValueError):
    def __init__(self, message: str, settled_by: str | None) -> None:
        super().__init__(message)
        self.settled_by = settled_by


def understand(paste: Paste, most_rows: int) -> Understood:
    understood = Understood(chosen=paste.chosen)
    try:
        table = _table(paste, most_rows)
        columns = dict(zip(_titles(table.columns), table.columns, strict=True))
        guesser = Guesser(columns)
        understood.columns = [_view(title, column) for title, column in columns.items()]
        understood.chosen = _still_chosen(paste, list(columns))
        understood.roles = roles = guesser.roles(understood.chosen)
        understood.options = guesser.options(roles["at"] or [])
        understood.remarks = _left_out(table)
        if roles["data"] is None:
            raise _UnsettledError("choose the column that holds the measurements", "data")
        understood.fit = _fit(table, {role: titles or [] for role, titles in roles.items()}, understood.remarks)
    except ValueError as error:
        understood.fault, understood.settled_by = str(error), getattr(error, "settled_by", None)
    return understood


def _table(paste: Paste, most_rows: int) -> Table:
    text = _as_a_column(paste.text)
    if "," in text and all(map(_ONE_OR_TWO.fullmatch, text.splitlines())):  # a job file would say how many columns
        example = next(line.strip() for line in text.splitlines() if "," in line)
        raise ValueError(f"{excerpt(example)} may be one number or two. Add a header, with one name or with two")
    table = read_table(text, decimal=paste.decimal, dates=paste.dates, zone=_zone(paste.zone), most_rows=most_rows)
    if (width := len(table.layout.rows[0].cells)) > _MOST_COLUMNS:
        raise ValueError(f"it has {width:,} columns; give each measurement a row, and keep the columns that it needs")
    # A spreadsheet copies an empty cell of one column as an empty line. Skipped, it would shift all that follow.
    empty = set(range(table.lines[0], table.lines[-1])) - {*table.lines, *(skip.line for skip in table.skipped)}
    if width == 1 and empty:
        raise ValueError(f"line {min(empty)} is empty. Remove it, or write NaN if a measurement is missing there")
    return table


def _zone(name: str | None) -> tzinfo | None:
    zone = find_zone(name) if name else None
    if name and not zone:
        raise _UnsettledError(f"{excerpt(name)} is no time zone, such as UTC, +02:00 or Europe/Berlin", "zone")
    return zone


def _as_a_column(text: str) -> str:
    """A list from a program, such as `[2.1, 3.9, null]`, or a single row of numbers."""
    listed = _LIST.fullmatch(text.strip())
    row = " ".join(listed[1].split()) if listed else text.strip()
    separator = next((mark for mark in "\t;," if mark in row), None)
    cells = [cell.strip() or "NaN" for cell in row.rstrip(";,").split(separator)]
    is_row = len(cells) > 2 and not re.search(r"[\r\n]", row)
    return "\n".join(f'"{cell}"\t' for cell in cells) if listed or is_row else text


def _titles(columns: Sequence[Column]) -> Titles:
    names = [column.name for column in columns]
    return [
        name if name and names.count(name) == 1 else f"{name} (column {place})" if name else f"Column {place}"
        for place, name in enumerate(names, start=1)
    ]


def _still_chosen(paste: Paste, titles: Titles) -> dict[Role, Titles]:
    """A choice follows its column's name, or its place if only that name was edited. Another table has none."""
    renamed = [(old, new) for old, new in zip(paste.titles, titles, strict=False) if old != new]
    now = {title: title for title in titles}
    if len(paste.titles) == len(titles) and len(renamed) == 1:
        now |= dict(renamed)
    if paste.titles and not set(paste.titles) & set(now):
        return {}
    return {role: [now[title] for title in chosen] for role, chosen in paste.chosen.items() if set(chosen) <= set(now)}


def _view(title: str, column: Column) -> ColumnView:
    kinds = {"number": "numbers", "date": "dates", "time": "times, in seconds", "text": "text", "empty": "empty"}
    symbols = {"": "", "%": "percentages, as fractions", "‰": "per mille, as fractions"}
    kind = symbols.get(column.symbol, f"amounts in {column.symbol}") or kinds[column.kind]
    facts = [kind, column.dates, column.decimal == "comma" and "decimal comma"]
    read_as = f"not read: see line {column.doubt.line}" if column.doubt else ", ".join(fact for fact in facts if fact)
    first = (_entries(column) or [cell[:40] for cell in column.cells[:_CELLS_SHOWN]])[:_CELLS_SHOWN]
    return ColumnView(title=title, read_as=read_as, first=first)


def _entries(column: Column) -> list[Any]:
    if column.moments:
        return [moment and moment.isoformat() for moment in column.moments]
    return [None if math.isnan(value) else value for value in column.values]


def _left_out(table: Table) -> list[str]:
    runs = [(reason, [skip.line for skip in run]) for reason, run in groupby(table.skipped, lambda skip: skip.reason)]
    named = [
        f"line {lines[0]} ({reason})" if len(lines) == 1 else f"{len(lines)} lines from line {lines[0]} ({reason})"
        for reason, lines in runs
    ]
    return [f"Left out: {', '.join(named[:_SKIPS_SHOWN])}{', …' * (len(named) > _SKIPS_SHOWN)}."] if named else []


def _fit(table: Table, roles: dict[Role, Titles], remarks: list[str]) -> dict[Role, list[Any]]:
    """Several columns of data stand one after another, and each is a group."""
    titles = _titles(table.columns)

    def read(chosen: Titles, is_place: bool = False) -> Column:
        column = table.columns[place := titles.index(chosen[0])]
        if len(chosen) > 1:
            column = table.joined_dates([titles.index(title) for title in chosen])
        elif column.kind != "number" and not (is_place and column.kind in ("date", "time")):
            column = table.column(place, "number")
        if doubt := column.doubt:
            raise _UnsettledError(f"line {doubt.line}, {' and '.join(chosen)}: {doubt.message}", doubt.option)
        return column

    data = [read([title]) for title in roles["data"]]
    repeats = max(len(data), 1)
    fit: dict[Role, list[Any]] = {"data": [entry for column in data for entry in _entries(column)]} if data else {}
    if roles["at"]:
        fit["at"] = _entries(read(roles["at"], is_place=True)) * repeats
    if roles["groups"]:
        fit["groups"] = table.columns[titles.index(roles["groups"][0])].cells * repeats
    elif repeats > 1:
        fit["groups"] = [title for title in roles["data"] for _ in table.lines]
    if len(roles["sigma"]) not in (0, 1, repeats):
        raise _UnsettledError("choose one column of errors, or one for each column of data", "sigma")
    for index, title in enumerate(roles["sigma"] * (repeats if len(roles["sigma"]) == 1 else 1)):
        errors = _entries(column := read([title]))
        if data and column.symbol == "%" and data[index].symbol != "%":
            remarks.append(
                f"{excerpt(title)} is taken as a share of each measurement of {excerpt(roles['data'][index])}."
            )
            errors = [error and f"{100 * error:.12g}%" for error in errors]
        fit["sigma"] = fit.get("sigma", []) + errors
    return fit
