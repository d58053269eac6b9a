"""Columns of measurements, from a table as a person or a spreadsheet saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from vf04.jobs.text import excerpt, parse_number
from vf04_cli.reading.columns import Column, has_names, is_summary, label, matches, position, spaced_names
from vf04_cli.reading.text import decode

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_TITLE_LINES = 1000  # the header is sought this far down
_MISSING = {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "#n/a", "#nv", "n.a.", "nan", "null", "none", "missing"}
_FORMULA_ERROR = re.compile(r"#[^\s#!?]++[!?]")  # as #DIV/0! and #NAME?, in any language
_NUMERAL = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*+(?:[ed][-+−]?\d++)?", re.IGNORECASE)
_SPACED_GROUPS = re.compile(r"[-+]?\d{1,3}(?:[\s'’]\d{3})++(?:[.,]\d++)?")
_GROUPS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})++") for mark in ".,"}
_DECIMAL_COMMAS = re.compile(r"(?:\s*+[-+]?\d++(?:,\d++)?(?:e[-+]?\d++)?(?:\s|$))++\s*+", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Measurements(NamedTuple):
    lines: list[int]  # where each row stands in the file
    columns: list[list[float]]  # NaN for an empty cell


def read_measurements(data: bytes, columns: Sequence[Column]) -> Measurements:
    """Raises ValueError, naming the line, for whatever could be read in more than one way."""
    text = decode(data).replace("\0", "")
    if not text.strip():
        raise ValueError("it is empty")
    delimiter, heading = _find_header(text, columns)
    body = [row for row in _rows(text, delimiter) if row.line > heading.line and row.cells != heading.cells]
    width = len(heading.cells) or next(len(row.cells) for row in body)
    positions = [position(column, heading.cells, width) for column in columns]
    rows = list(_data_rows(body, positions, width, delimiter))
    if not rows:
        raise ValueError("it has no rows of numbers")
    numbers = _Numbers([cell for row in rows for cell in row.cells], delimiter)
    values = [[numbers.read(row, index, column) for row in rows] for index, column in enumerate(columns)]
    return Measurements([row.line for row in rows], values)


def _find_header(text: str, columns: Sequence[Column]) -> tuple[str, Row]:
    """The delimiter, and the header's row. Without a header, that is the line above the numbers, with no cells."""
    lines = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    likeliest = _likeliest_delimiter(lines)
    if names := [column for column in columns if isinstance(column, str)]:
        for delimiter in dict.fromkeys((likeliest, *_DELIMITERS)):
            heading = _named_header(text, lines, delimiter, names)
            if heading and (delimiter == likeliest or len(heading.cells) > 1):
                return delimiter, heading
    rows = list(islice(_rows(text, likeliest), _TITLE_LINES))
    numeric = [index for index, row in enumerate(rows) if _is_numeric(row.cells)]
    if not numeric:
        raise ValueError("it has no rows of numbers")
    # A title may hold a number too, but it has fewer cells than the table's rows.
    width = len(rows[numeric[len(numeric) // 2]].cells)
    first = next(index for index in numeric if len(rows[index].cells) >= width)
    if not names or not first:
        return likeliest, Row(rows[first].line - 1, [])
    nearest = max(reversed(rows[:first]), key=lambda row: sum(bool(matches(name, row.cells)) for name in names))
    return likeliest, nearest  # it lacks a name, and the refusal will list those that it has


def _likeliest_delimiter(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*+', lines[0], re.IGNORECASE):  # Excel's own hint
        return declared[1]
    numeric = [line for line in lines if re.search(r"\d", line)][-50:]
    delimiter = next(
        mark for mark in _DELIMITERS if mark == _SPACES or 2 * sum(mark in n for n in numeric) > len(numeric)
    )
    if delimiter == "," and all(map(_DECIMAL_COMMAS.fullmatch, numeric[len(numeric) // 2 :])):
        # "1,5" is one number or two, and the header tells which.
        words = [line for line in lines if line.strip(", \t") and not _DECIMAL_COMMAS.fullmatch(line)]
        return _SPACES if words and "," not in words[-1] else ","
    return delimiter


def _named_header(text: str, lines: list[str], delimiter: str, names: list[str]) -> Row | None:
    """The last row with these names above the numbers, since a title may mention them too."""
    found = None
    for row in _rows(text, delimiter):
        if row.line > len(lines):
            break
        if found and _is_numeric(row.cells) and not has_names(row.cells, names):
            widths = [cells for cells in _readings(found, lines, delimiter) if len(cells) == len(row.cells)]
            return Row(found.line, next((cells for cells in widths if has_names(cells, names)), found.cells))
        for cells in _readings(row, lines, delimiter):
            if has_names(cells, names):
                found = Row(row.line, cells)
                break
    return found


def _readings(row: Row, lines: list[str], delimiter: str) -> list[list[str]]:
    return spaced_names(lines[row.line - 1]) if delimiter == _SPACES else [row.cells]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not empty."""
    for line, cells in _records(text, delimiter):
        if any(cells := [cell.strip(" \t\n\xa0\u200b\ufeff") for cell in cells]):
            yield Row(line, cells)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    done = 0
    if delimiter != _SPACES:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield done + 1, cells
                done = reader.line_num
            return
        except csv.Error:  # a stray quote must not swallow the rows after it
            pass
    for line, content in enumerate(text.split("\n")[done:], done + 1):
        cells = re.split(r"[ \t]++", content.strip()) if delimiter == _SPACES else content.split(delimiter)
        yield line, [cell.strip().strip('"') for cell in cells]


def _is_numeric(cells: Sequence[str]) -> bool:
    return any(map(_NUMERAL.fullmatch, cells))


def _is_comment(cell: str) -> bool:
    return cell.startswith("#") and cell.lower() not in _MISSING and not _FORMULA_ERROR.fullmatch(cell)


def _data_rows(body: list[Row], positions: list[int], width: int, delimiter: str) -> Iterator[Row]:
    """The wanted cells of each row. Comments, units above the numbers, and totals and notes below are left out."""
    body = [row for row in body if not _is_comment(row.cells[0])]
    wanted = [[row.cells[place] if place < len(row.cells) else "" for place in positions] for row in body]
    numeric = [
        index
        for index, row in enumerate(body)
        if _is_numeric(row.cells if delimiter != _SPACES else row.cells[:1] + wanted[index])
    ]
    # In a column of labels that all say "total", the word marks nothing.
    while len(numeric) > 1 and is_summary(body[numeric[-1]].cells) and not is_summary(body[numeric[0]].cells):
        numeric.pop()
    for index in range(numeric[0], numeric[-1] + 1) if numeric else ():
        line, cells = body[index]
        if any(cells[width:]):
            advice = "; if its commas are decimal commas, save it with semicolons between the cells"
            raise ValueError(f"line {line} has more cells than the {width} columns{advice * (delimiter == ',')}")
        if delimiter == _SPACES and len(cells) < width:
            raise ValueError(f"line {line} has only {len(cells)} of {width} cells; write NA for one that is missing")
        yield Row(line, wanted[index])


class _Numbers:
    """1,234 and 1.234 each have two meanings. The file's other cells tell which one is meant."""

    def __init__(self, cells: list[str], delimiter: str) -> None:
        numerals = [cell for cell in set(cells) if _NUMERAL.fullmatch(cell)]
        decimal = {_decimal_mark(cell) for cell in numerals} - {None}
        grouping = {
            mark for cell in numerals for mark in ".," if mark in cell and _decimal_mark(cell) not in (None, mark)
        }
        self._decimal_marks: dict[str, str] = {}  # in an unclear cell, by the mark that it holds
        if "," not in decimal:
            self._decimal_marks["."] = "."
        elif "." in grouping and "." not in decimal:
            self._decimal_marks["."] = ","
        if decimal == {","} or (not decimal and delimiter == ";"):
            self._decimal_marks[","] = ","
        elif decimal == {"."} and (delimiter == "," or "," in grouping):
            self._decimal_marks[","] = "."
        if not decimal and {".", ","} <= {mark for cell in numerals for mark in cell}:
            self._decimal_marks = {}

    def read(self, row: Row, index: int, column: Column) -> float:
        try:
            return self._value(row.cells[index])
        except ValueError as error:
            raise ValueError(f"line {row.line}, {label(column)}: {error}") from None

    def _value(self, cell: str) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        text = cell.replace("−", "-").removeprefix("'")  # a spreadsheet's mark for text
        if _SPACED_GROUPS.fullmatch(text):
            text = re.sub(r"[\s'’]", "", text)
        if _NUMERAL.fullmatch(text) and (marks := [mark for mark in ".," if mark in text]):
            if not (decimal := _decimal_mark(text) or self._decimal_marks.get(marks[0])):
                meanings = f"{text.replace(marks[0], '')} or {float(text.replace(',', '.'))}"
                raise ValueError(f"{excerpt(cell)} may mean {meanings}; save the file with no thousands separators")
            whole, point, fraction = text.partition(decimal)
            other = "," if decimal == "." else "."
            if other in fraction or (other in whole and not _GROUPS[other].fullmatch(whole)):
                raise ValueError(f"{excerpt(cell)} is not a number")
            text = whole.replace(other, "") + "." * bool(point) + fraction
        try:
            value = parse_number(text) if "_" not in text else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{excerpt(cell)} is not a number; leave the cell empty if the value is missing")
        return value


def _decimal_mark(numeral: str) -> str | None:
    """None if it has no mark, or if its one mark may also separate thousands."""
    numeral = numeral.replace("−", "-")
    marks = [mark for mark in numeral if mark in ".,"]
    if not marks or (len(marks) == 1 and _GROUPS[marks[0]].fullmatch(numeral)):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return marks[-1]
