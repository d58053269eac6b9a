"""Where a table stands in a file: its delimiter, its header, and which lines are its rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from vf04.tables.dates import is_date, is_time
from vf04.tables.names import ColumnKey, has_names, is_summary, is_units, matches, position, spaced_names
from vf04.tables.numbers import is_missing, is_number, numerals_of

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_TITLE_LINES = 1000  # the header is sought this far down
_FORMULA_ERROR = re.compile(r"#[^\s#!?]++[!?]|#{3,}+")  # as #DIV/0! in any language, or a column that is too narrow
_CENSORED = re.compile(r"[<>≤≥]\s?[\d.,]++")
_DECIMAL_COMMAS = re.compile(r"(?:\s*+(?:[-+]?\d++(?:,\d++)?(?:e[-+]?\d++)?|nan?)(?:\s|$))++\s*+", re.IGNORECASE)
_NO_VALUE = re.compile(r"nan?|#?n/a|null|[-+]?inf(?:inity)?", re.IGNORECASE)  # it still holds a row's place
_SPACED_CELL = re.compile(r'"[^"]*+"(?![^ \t])|[^ \t]++')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Skipped(NamedTuple):
    line: int
    reason: str  # "title", "units", "comment", "header", "summary" or "note"


class Layout(NamedTuple):
    delimiter: str
    header: Row  # with no cells, if there is none
    units: list[str]
    rows: list[Row]  # all of one width
    skipped: list[Skipped]


def find_layout(text: str, wanted: Sequence[ColumnKey], labels: ColumnKey | None) -> Layout:
    """Raises ValueError, naming the line, for a row that does not fit."""
    lines = text.split("\n")
    delimiter, header = _find_header(text, lines[:_TITLE_LINES], wanted)
    skipped: list[Skipped] = []
    body: list[Row] = []
    for row in _rows(text, delimiter):
        if row.line > header.line and row.cells != header.cells and not _is_comment(row.cells):
            body.append(row)
        elif row.line != header.line or not header.cells:
            reason = "title" if row.line <= header.line else "header" if row.cells == header.cells else "comment"
            skipped.append(Skipped(row.line, reason))
    if header.cells and (body := _with_whole_dates(body, header, delimiter)) and _has_index(body, header, lines):
        header = Row(header.line, ["", *header.cells])
    width = len(header.cells) or next((len(row.cells) for row in body), 0)
    places = [position(key, header.cells, width) for key in wanted]
    first, last = _extent(body, places, width, delimiter)
    if labels is not None:
        first, last = _with_labelled(body, first, last, position(labels, header.cells, width))
    units = next((row.cells for row in body[:first] if len(row.cells) == width), [])
    skipped += [Skipped(row.line, "units" if row.cells is units else "note") for row in body[:first]]
    skipped += [Skipped(row.line, "summary" if is_summary(row.cells) else "note") for row in body[last + 1 :]]
    rows = [_of_width(row, width, delimiter) for row in body[first : last + 1]]
    return Layout(delimiter, header, units, rows, sorted(skipped))


def _find_header(text: str, lines: list[str], wanted: Sequence[ColumnKey]) -> tuple[str, Row]:
    """The delimiter, and the header's row. Without a header, that is the line above the numbers, with no cells."""
    likeliest = _likeliest_delimiter(lines)
    if names := [key for key in wanted if isinstance(key, str)]:
        for delimiter in dict.fromkeys((likeliest, *_DELIMITERS)):
            header = _named_header(text, lines, delimiter, names)
            if header and (delimiter == likeliest or len(header.cells) > 1):
                return delimiter, header
    rows = list(islice(_rows(text, likeliest), _TITLE_LINES))
    numeric = [index for index, row in enumerate(rows) if _has_values(row.cells) and not _is_comment(row.cells)]
    if not numeric:
        raise ValueError("it has no rows of numbers")
    # A title may hold a number too, but it has fewer cells than the table's rows, or a word where they have none.
    usual = rows[numeric[len(numeric) // 2]].cells
    starts = (index for index in numeric if len(rows[index].cells) >= len(usual))
    first = next(index for index in starts if not (_is_value(usual[0]) and _is_word(rows[index].cells[0])))
    while first and _has_no_value(rows[first - 1].cells):
        first -= 1
    if names and first:  # it lacks a name, and the refusal will list those that it has
        return likeliest, max(reversed(rows[:first]), key=lambda row: sum(bool(matches(n, row.cells)) for n in names))
    return likeliest, _likeliest_header(rows[:first], rows[first], lines, likeliest, is_sure=not wanted)


def _likeliest_header(above: list[Row], first: Row, lines: list[str], delimiter: str, is_sure: bool) -> Row:
    """The nearest row with a name for each column. A lone name may be a title, so it needs a lone column."""
    width = len(first.cells)
    fitting: list[Row] = []
    for row in reversed(above[-3:]):
        readings = _readings(row, lines, delimiter) if row.line <= len(lines) else []
        for size in (width, width - 1) if is_sure else (width,):  # positions must not hang on a guess at an index
            found = [cells for cells in readings if len(cells) == size and sum(map(bool, cells)) >= min(size, 2)]
            if found and (size > 1 or width == 1):
                fitting.append(Row(row.line, found[0]))
                break
    return next(
        (row for row in fitting if not is_units(row.cells)), fitting[-1] if fitting else Row(first.line - 1, [])
    )


def _likeliest_delimiter(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*+', lines[0], re.IGNORECASE):  # Excel's own hint
        return declared[1]
    numeric = [line for line in lines if re.search(r"\d", line)][-50:]
    delimiter = next(
        mark for mark in _DELIMITERS if mark == _SPACES or 2 * sum(mark in n for n in numeric) > len(numeric)
    )
    rows = [line.strip() for line in numeric[len(numeric) // 2 :]]
    words = [line for line in lines if line.strip(", \t") and not _DECIMAL_COMMAS.fullmatch(line)]
    if delimiter == "," and all(map(_DECIMAL_COMMAS.fullmatch, rows)):
        # "1,5" is one number or two, and the header tells which.
        return _SPACES if words and "," not in words[-1] else ","
    if delimiter in (",", _SPACES) and len(numerals_of(rows)) == len(rows):
        # One column of a spreadsheet, whose cells hold commas or spaces, as $1,250 and 12 % do.
        above = takewhile(lambda line: not is_number(line), map(str.strip, lines))
        header = next(reversed(list(filter(None, above))), None)
        has_symbols = any(re.search(r"[^-+\d\s.,eEdD]", row) for row in rows)
        return "\t" if has_symbols or (header and delimiter not in header) else delimiter
    return delimiter


def _named_header(text: str, lines: list[str], delimiter: str, names: list[str]) -> Row | None:
    """The last row with these names above the numbers, since a title may mention them too."""
    found = None
    for row in _rows(text, delimiter):
        if row.line > len(lines):
            break
        if found and _has_values(row.cells) and not has_names(row.cells, names):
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
        cells = _SPACED_CELL.findall(content.strip()) if delimiter == _SPACES else content.split(delimiter)
        yield line, [cell.strip().strip('"') for cell in cells]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_date(cell) or bool(_CENSORED.fullmatch(cell))


def _has_no_value(cells: Sequence[str]) -> bool:
    return all(map(_NO_VALUE.fullmatch, filter(None, cells)))


def _is_word(cell: str) -> bool:
    return not (re.search(r"\d", cell) or is_missing(cell) or _FORMULA_ERROR.fullmatch(cell))


def _has_values(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells)) or any(map(_is_value, cells))


def _is_comment(cells: Sequence[str]) -> bool:
    """Neither a spreadsheet's error, nor a row's label such as #12."""
    first = cells[0]
    is_label = first[1:].isdigit() and len(cells) > 1
    return first.startswith("#") and not (is_missing(first) or is_label or _is_error(cells))


def _is_error(cells: Sequence[str]) -> bool:
    return bool(_FORMULA_ERROR.fullmatch(cells[0])) and (cells[0][-1] != "#" or any(map(is_number, cells[1:2])))


def _with_whole_dates(body: list[Row], header: Row, delimiter: str) -> list[Row]:
    """Between spaces, a date of several words may stand under one name."""
    for _, cells in body if delimiter == _SPACES else ():
        size = len(cells) - len(header.cells) + 1
        for place in range(len(header.cells)) if size > 1 else ():
            if re.search(r":|[^\W\d]{3}", whole := " ".join(cells[place : place + size])) and is_date(whole):
                cells[place : place + size] = [whole]
                break
    return body


def _has_index(body: list[Row], header: Row, lines: list[str]) -> bool:
    """R and pandas name each row, and give those names no header. Decimal commas also make a row one cell longer."""
    if not any(len(row.cells) == len(header.cells) + 1 for row in body):
        return False
    rows = [row for row in body if _has_values(row.cells[1:])]
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows) or not any(r.cells[-1] for r in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    if all(lines[row.line - 1].startswith('"') and not lines[row.line - 1].endswith('"') for row in rows):
        return True
    if not any(map(is_number, names)):  # they may as well be the first column, beside a last one that has no name
        return False
    is_split = all("," in lines[row.line - 1] and "." not in lines[row.line - 1] for row in rows)
    return not is_split and any(names == [str(start + row) for row in range(len(rows))] for start in (0, 1))


def _extent(body: list[Row], places: list[int], width: int, delimiter: str) -> tuple[int, int]:
    """The first row and the last. Units above the numbers, and totals and notes below them, are left out."""

    def is_row(cells: list[str]) -> bool:
        if delimiter == _SPACES and (places or len(cells) != width):  # a sentence may hold a number
            cells = [cells[place] for place in (0, *places) if place < len(cells)]
        return _has_values(cells)

    numeric = [index for index, row in enumerate(body) if is_row(row.cells)]
    # A word that labels several rows, as a group named "total" does, marks nothing.
    while len(numeric) > 1 and is_summary(body[numeric[-1]].cells) and not _is_labelled_twice(body, numeric[-1]):
        numeric.pop()
    if not numeric:
        raise ValueError("it has no rows of numbers")
    first, last = numeric[0], numeric[-1]
    while first and _has_no_value(body[first - 1].cells):
        first -= 1
    while last + 1 < len(body) and _has_no_value(body[last + 1].cells):
        last += 1
    return first, last


def _is_labelled_twice(body: list[Row], index: int) -> bool:
    labels = {cell for cell in body[index].cells if is_summary([cell])}
    return any(labels.intersection(row.cells) for row in body[:index])


def _with_labelled(body: list[Row], first: int, last: int, place: int) -> tuple[int, int]:
    """A row with a name and no number asks for a prediction, if it adjoins the others."""

    def adjoins(index: int, other: int) -> bool:
        cells = body[index].cells if 0 <= index < len(body) else []
        is_named = any(cells[place : place + 1]) and all(map(is_missing, cells[:place] + cells[place + 1 :]))
        return is_named and len(cells) > 1 and abs(body[index].line - body[other].line) == 1

    while adjoins(first - 1, first):
        first -= 1
    while adjoins(last + 1, last):
        last += 1
    return first, last


def _of_width(row: Row, width: int, delimiter: str) -> Row:
    line, cells = row
    if any(cells[width:]):
        advice = "; if its commas are decimal commas, save it with semicolons between the cells"
        raise ValueError(f"line {line} has more cells than the {width} columns{advice * (delimiter == ',')}")
    if delimiter == _SPACES and len(cells) < width:
        raise ValueError(f"line {line} has only {len(cells)} of {width} cells; write NA for one that is missing")
    return row if len(cells) == width else Row(line, cells[:width] + [""] * (width - len(cells)))
