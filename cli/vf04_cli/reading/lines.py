"""The lines that a program has written, each split into numbers and words."""

import csv
import math
import re
from bisect import bisect_right
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from vf04.jobs.text import parse_number

_RULE = re.compile(r"[-=_+|*#~:\s]*+")
_FAILED = re.compile(r"\*++|N/?A|[-+]?(?i:nan(?:q|s|\(\w*+\))?|inf(?:inity)?)")
_HAS_DIGIT = re.compile(r"\d")
# In a field of fixed width, a minus sign or an overflow takes the space that kept it from its neighbour.
_TOUCHING = re.compile(r"\*++|(?:[-+]|^|(?<=\*))\d*+\.\d++(?:[EeDd][-+]?\d++|[-+]\d{3}(?![\d.]))?|^\d++")
_REPEATED = re.compile(r"([1-9]\d{0,3})\*([-+.\d][^*]*+)")  # Fortran may write three equal values as 3*1.5
_DECIMAL_COMMA = re.compile(r"[-+]?\d++(?:,\d++)?(?:e[-+]?\d++)?", re.IGNORECASE)
_DECIMAL_COMMA_OR_DATE = re.compile(
    rf"{_DECIMAL_COMMA.pattern}|\d++(?:[-./]\d++){{2}}|\d++(?::\d\d){{1,2}}", re.IGNORECASE
)
_COMMA_IN_DATE = re.compile(r"(\b[A-Z][a-z]{2,8}\.? \d\d?),(?= (?:19|20)\d\d\s)")
_OFFSET = re.compile(r"(?<=:\d\d )(\+[01]\d|-0\d)(00|30|45)(?=\s)")

Field = float | str  # NaN for a value that failed, and text for a word
Pattern = tuple[bool, ...]  # which fields are numbers


class Line(NamedTuple):
    number: int
    text: str
    fields: list[Field]
    pattern: Pattern
    follows_gap: bool
    ends: tuple[int, ...] = ()  # of its fields, where only another row could show them

    def with_fields(self, fields: list[Field], ends: tuple[int, ...] = ()) -> "Line":
        return self._replace(fields=fields, pattern=pattern_of(fields), ends=ends)


def split_lines(texts: list[str]) -> list[Line]:
    """All but the blank lines and the rules."""
    lines: list[Line] = []
    follows_gap = False
    for number, text in enumerate(texts, 1):
        is_failed_value = bool(lines) and lines[-1].pattern == (True,) and set(text.strip()) == {"*"}
        if _RULE.fullmatch(text) and not is_failed_value:
            follows_gap = follows_gap or not text.strip()
        else:
            fields = fields_of(text)
            lines.append(Line(number, text, fields, pattern_of(fields), follows_gap))
            follows_gap = False
    # A row that can't be split alone is split like its neighbour: first the one above, and then the one below.
    for step in (1, -1):
        for index in range(len(lines))[::step][1:]:
            line, other = lines[index], lines[index - step]
            if line.pattern != other.pattern:
                ways = (_with_empty_cells, _in_columns, _with_blanks, _with_longer_names)
                lines[index] = next(filter(None, (way(line, other) for way in ways)), line)
    return lines


def numbers_in(text: str) -> list[float] | None:
    """None unless the line holds numbers alone."""
    fields = fields_of(text)
    return [float(field) for field in fields] if fields and all(pattern_of(fields)) else None


def pattern_of(fields: list[Field]) -> Pattern:
    return tuple([not isinstance(field, str) for field in fields])


def fields_of(text: str) -> list[Field]:
    with suppress(ValueError):
        return list(map(float, text.split("," if "," in text and "." in text else None)))  # most lines, and quickly
    return [field for cell in cells_of(_with_points(_with_plain_dates(text))) for field in _fields_of_cell(cell)]


def cells_of(text: str) -> list[str]:
    for delimiter in ";|,":
        if delimiter in text:
            text = text.strip().removesuffix(delimiter).removeprefix("|")
            with suppress(csv.Error):
                return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) or [""]
            return text.split(delimiter)
    rest, tab, last = text.rpartition("\t")
    is_remark = tab and rest.strip() and last.strip() and not _HAS_DIGIT.search(last)
    return [*rest.split(), last.strip()] if is_remark and _HAS_DIGIT.search(rest) else text.split()


def _with_plain_dates(text: str) -> str:
    """The comma in Jun 14, 2024 separates no cells, and the zone in 18:00 +0200 is no value."""
    return _OFFSET.sub(r"\1:\2", _COMMA_IN_DATE.sub(r"\1 ", text))


def _with_points(text: str) -> str:
    words = text.split()
    has_decimal_commas = ";" in text or (len(words) > 1 and all(map(_DECIMAL_COMMA_OR_DATE.fullmatch, words)))
    if "\t" in text and "," in text and not has_decimal_commas:
        has_decimal_commas = all(_DECIMAL_COMMA.fullmatch(cell.strip()) for cell in text.split("\t") if "," in cell)
    return text.replace(",", ".") if has_decimal_commas else text


def _fields_of_cell(cell: str) -> list[Field]:
    text = cell.strip().strip('"')
    values = [value for word in text.split() for value in _values(word)]
    numbers: list[Field] = [value for value in values if value is not None]
    return [text] if len(numbers) < len(values) else numbers or [math.nan]


def _values(word: str) -> list[float | None]:
    if not _HAS_DIGIT.search(word):
        return [math.nan if _FAILED.fullmatch(word) else None]
    with suppress(ValueError):
        if repeated := _REPEATED.fullmatch(word):
            return [parse_number(repeated[2])] * int(repeated[1])
        return [parse_number(word)]
    pieces = _TOUCHING.findall(word)
    with suppress(ValueError):
        if "".join(pieces) == word:
            return [math.nan if piece[0] == "*" else parse_number(piece) for piece in pieces]
    return [None]


def _with_empty_cells(line: Line, other: Line) -> Line | None:
    """An empty cell between tabs, or at the end, leaves no field. One in a column of words is no number."""
    delimiter = next((mark for mark in "\t;," if mark in line.text and mark in other.text), None)
    if not delimiter or not any(line.pattern):
        return None
    text = _with_points(line.text)
    cells = text.split("\t") if delimiter == "\t" else cells_of(text + delimiter)
    if len(cells) != len(other.fields) or all(map(str.strip, cells)):
        return None
    is_row = any(other.pattern)
    blanks: list[Field] = ["" if is_row and not is_number else math.nan for is_number in other.pattern]
    fields = [
        field
        for cell, blank in zip(cells, blanks, strict=True)
        for field in (_fields_of_cell(cell) if cell.strip() else [blank])
    ]
    fits = pattern_of(fields) == other.pattern if is_row else len(fields) > len(line.fields)
    return line.with_fields(fields) if fits else None


def _in_columns(line: Line, other: Line) -> Line | None:
    """Numbers that fill their fields, as in 2.0001000.000, are cut where the other row's end."""
    if len(line.text.rstrip()) != len(other.text.rstrip()) or not any(other.pattern):
        return None
    ends = other.ends or tuple(word.end() for word in re.finditer(r"\S++", other.text))
    if len(ends) != len(other.fields) or len(line.text.split()) >= len(ends):
        return None
    fields: list[Field] = []
    for start, end in zip((0, *ends), ends, strict=False):
        ours, theirs = line.text[start:end], other.text[start:end]
        if len(ours.split()) != 1 or ours[-1].isspace() or (ours.find(".") != theirs.find(".") and "*" not in ours):
            return None
        fields += _fields_of_cell(ours)
    return line.with_fields(fields, ends) if pattern_of(fields) == other.pattern else None


def _with_blanks(line: Line, other: Line) -> Line | None:
    """A row with a word in it may leave fields blank. Among numbers alone, that is a row cut short or wrapped."""
    if abs(line.number - other.number) > 1 or all(other.pattern) or sum(line.pattern) < 2:
        return None
    ends = other.ends or tuple(word.end() for word in re.finditer(r"\S++", other.text))
    words = list(re.finditer(r"\S++", line.text))
    places = [bisect_right(ends, word.start()) for word in words]
    if not (len(ends) == len(other.fields) > len(words) == len(line.fields) == len(set(places))) or places[0]:
        return None
    fields: list[Field] = [math.nan if is_number else "" for is_number in other.pattern]
    for place, word, field in zip(places, words, line.fields, strict=True):
        if place == len(ends) or (other.pattern[place] and word.end() != ends[place]):
            return None
        fields[place] = field
    return line.with_fields(fields, ends) if pattern_of(fields) == other.pattern else None


def _with_longer_names(line: Line, other: Line) -> Line | None:
    """A name with spaces in it makes more words than its neighbour's, though the numbers stand in the same places."""
    if abs(line.number - other.number) > 1 or not 0 < sum(line.pattern) == sum(other.pattern):
        return None
    ours, theirs = (
        [list(run) for _, run in groupby(each.fields, lambda f: isinstance(f, str))] for each in (line, other)
    )
    if len(theirs) == len(ours) + 1:  # a remark may follow some rows
        ours.append([])
    elif len(ours) == len(theirs) + 1:
        ours.pop()
    if len(ours) != len(theirs) or not _has_numbers_alike(line, other):
        return None
    fields: list[Field] = []
    for run, their_run in zip(ours, theirs, strict=True):
        spare = len(run) - len(their_run)
        if spare and not isinstance(their_run[0], str):
            return None
        fields += [" ".join(map(str, run[: spare + 1])), *run[spare + 1 :]] if spare > 0 else [""] * -spare + run
    return line.with_fields(fields) if pattern_of(fields) == other.pattern else None


def _has_numbers_alike(line: Line, other: Line) -> bool:
    """Before a remark in each row, between the same tabs, or ending in the same columns."""
    if all(each.pattern[:2] == (True, True) and not each.pattern[-1] for each in (line, other)):
        return True
    if "\t" in line.text:
        return line.text.count("\t") == other.text.count("\t") and sum(line.pattern) >= line.text.count("\t") / 2
    ours, theirs = (
        [w.end() for w in re.finditer(r"\S++", each.text) if None not in _values(w[0])] for each in (line, other)
    )
    return len(ours) > 1 and ours == theirs
