"""A table of numbers among whatever else a program has written.

Lines that have numbers in the same fields belong to one table, until a new header starts another.
"""

import csv
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from vf04.jobs.text import excerpt, parse_number
from vf04.tables.names import ColumnKey, has_names, is_summary, matches, position, spaced_names
from vf04.tables.text import decode

_HEADER_LINES = 4  # how far above its first row a table's names may stand: units and a subtitle may come between
_RULE = re.compile(r"[-=_+|*#~:\s]*+")
_FAILED = re.compile(r"\*++|NA|[-+]?(?i:nan(?:q|s|\(\w*+\))?|inf(?:inity)?)")
_HAS_DIGIT = re.compile(r"\d")
# In a field of fixed width, a minus sign or an overflow takes the space that kept it from its neighbour.
_TOUCHING = re.compile(r"\*++|(?:[-+]|^|(?<=\*))\d*+\.\d++(?:[EeDd][-+]?\d++)?|^\d++")
_DECIMAL_COMMA = re.compile(r"[-+]?\d++(?:,\d++)?(?:e[-+]?\d++)?", re.IGNORECASE)
_ONLY_NUMERALS = re.compile(r"(?=\D*+\d)[-+.,;*\d\sEeDd]++")

Fields = list[float | None]  # None for a word
Pattern = tuple[bool, ...]  # which fields are numbers
Header = tuple[str, ...]


class _Line(NamedTuple):
    number: int
    text: str
    pattern: Pattern
    follows_gap: bool


class Columns(NamedTuple):
    lines: list[int]  # where each row stands in the file
    values: list[list[float]]  # NaN for a value that failed


@dataclass
class _Table:
    pattern: Pattern
    headers: list[Header]  # the lines above it that have a name for each field, nearest first
    lines: list[int] = field(default_factory=list)
    rows: list[Fields] = field(default_factory=list)

    @property
    def size(self) -> tuple[bool, int, int]:
        """A log's lines may outnumber the table's, but they have words in them."""
        return all(self.pattern) and len(self.rows) > 1, len(self.rows) * sum(self.pattern), self.lines[-1]


def read_table(data: bytes, columns: Sequence[ColumnKey]) -> Columns:
    """These columns of the largest table that has them. Raises ValueError if there is none, or if it is broken."""
    lines = decode(data).split("\n")
    tables = _find_tables(lines)
    if not tables:
        raise ValueError("it has no rows of numbers" if any(map(str.strip, lines)) else "it is empty")
    named = [table for table in tables if any(has_names(header, columns) for header in table.headers)]
    table = max(named if named and str in map(type, columns) else tables, key=lambda table: table.size)
    names = [column for column in columns if isinstance(column, str)]
    header = max(table.headers, key=lambda header: sum(bool(matches(name, header)) for name in names), default=())
    positions = [position(column, header, len(table.pattern)) for column in columns]
    if words := [place for place in positions if not table.pattern[place]]:
        raise ValueError(f"column {words[0]} holds words, as on line {table.lines[0]}")
    _check_unbroken(table, lines, [header] if names else table.headers)
    if is_summary(_cells(lines[table.lines[-1] - 1])) and not is_summary(_cells(lines[table.lines[0] - 1])):
        del table.lines[-1], table.rows[-1]
    return Columns(table.lines, [[_as_float(row[place]) for row in table.rows] for place in positions])


def numbers_in(line: str) -> list[float] | None:
    """None unless the line holds numbers alone."""
    values = _fields(line)
    return None if not values or None in values else [_as_float(value) for value in values]


def _as_float(value: float | None) -> float:
    return math.nan if value is None else value


def _find_tables(lines: list[str]) -> list[_Table]:
    tables: list[_Table] = []
    latest: dict[Pattern, _Table] = {}
    by_header: dict[tuple[Pattern, Header], _Table] = {}
    above: deque[_Line] = deque(maxlen=_HEADER_LINES)
    for line, values in _lines_with_content(lines):
        if any(pattern := line.pattern):
            table = latest.get(pattern)
            headers, is_set_apart = _headers(above, pattern, words_only=table is not None)
            repeated = by_header.get((pattern, headers[0])) if headers else None
            if repeated and set(headers) <= set(repeated.headers):  # as on each page of a listing
                table = repeated
            elif table is None or is_set_apart or _share_a_name(headers, table.headers):
                tables.append(table := _Table(pattern, headers))
                by_header |= {(pattern, header): table for header in headers[:1]}
            latest[pattern] = table
            table.lines.append(line.number)
            table.rows.append(values)
        above.append(line)
    return tables


def _lines_with_content(lines: list[str]) -> Iterator[tuple[_Line, Fields]]:
    pattern: Pattern = ()
    follows_gap = False
    for number, text in enumerate(lines, 1):
        is_failed_value = pattern == (True,) and set(text.strip()) == {"*"}
        if _RULE.fullmatch(text) and not is_failed_value:
            follows_gap = follows_gap or not text.strip()
        else:
            values = _fields(text)
            pattern = tuple(value is not None for value in values)
            yield _Line(number, text, pattern, follows_gap), values
            follows_gap = False


def _headers(above: Sequence[_Line], pattern: Pattern, words_only: bool) -> tuple[list[Header], bool]:
    """The lines above a row that have a name for each of its fields, and whether a blank line comes before them.

    Without that, they may be warnings in the middle of a table.
    """
    headers: list[Header] = []
    is_set_apart = False
    for line in takewhile(lambda line: line.pattern != pattern, reversed(above)):
        if not (all(line.pattern) or (words_only and any(line.pattern))):
            readings = (_cells(line.text), *spaced_names(line.text), re.findall(r'"[^"]*+"', line.text))
            headers += [tuple(name.strip() for name in names) for names in readings if len(names) == len(pattern)]
        is_set_apart = is_set_apart or (line.follows_gap and bool(headers))
    return list(dict.fromkeys(headers)), is_set_apart


def _share_a_name(headers: list[Header], others: list[Header]) -> bool:
    return any(header[0] == other[0] for header in headers for other in others)


def _fields(line: str) -> Fields:
    try:
        return list(map(float, line.split("," if "," in line and "." in line else None)))  # most lines, and quickly
    except ValueError:
        pass
    words = line.split()
    if ";" in line or (len(words) > 1 and all(map(_DECIMAL_COMMA.fullmatch, words))):
        line = line.replace(",", ".")
    fields: Fields = []
    for cell in _cells(line):
        values = [value for word in cell.strip().strip('"').split() for value in _values(word)]
        fields += [None] if None in values else values or [math.nan]
    return fields


def _cells(line: str) -> list[str]:
    for delimiter in ";|,":
        if delimiter in line:
            line = line.strip().removesuffix(delimiter).removeprefix("|")
            with suppress(csv.Error):
                return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
            return line.split(delimiter)
    return line.split()


def _values(word: str) -> Fields:
    if not _HAS_DIGIT.search(word):
        return [math.nan if _FAILED.fullmatch(word) else None]
    try:
        return [parse_number(word)]
    except ValueError:
        pieces = _TOUCHING.findall(word)
    if "".join(pieces) != word:
        return [None]
    return [math.nan if piece[0] == "*" else parse_number(piece) for piece in pieces]


def _check_unbroken(table: _Table, lines: list[str], headers: list[Header]) -> None:
    """A row that was cut short, or garbled, must not pass for a remark beside the rows."""
    rows, width = set(table.lines), len(_cells(lines[table.lines[0] - 1]))
    for number in sorted({table.lines[0] - 1, *(row + 1 for row in rows)} - rows - {0, len(lines) + 1}):
        text, is_between = lines[number - 1], number - 1 in rows and number + 1 in rows
        cells = _cells(text)
        pattern = [value is not None and not math.isnan(value) for value in _fields(text)]
        is_cut = number > table.lines[0] and _ONLY_NUMERALS.fullmatch(text)
        has_its_form = len(cells) == width and not is_summary(cells)
        # A remark may have as many words as a row has fields, but it has few numbers, and starts with a word.
        if cells != text.split():
            is_garbled = sum(pattern) >= max(sum(table.pattern) - 1, 1 if is_between else 2)
        else:
            is_garbled = sum(pattern) == sum(table.pattern) - 1 > 0 and pattern[0] and (is_between or sum(pattern) > 1)
        if is_cut or (has_its_form and is_garbled and tuple(map(str.strip, cells)) not in headers):
            raise ValueError(f"line {number} is not a whole row of the table: {excerpt(text.strip())}")
