"""A table of numbers among whatever else a program has written.

Lines that have numbers in the same fields belong to one table, until a new header starts another.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from vf04.jobs.text import excerpt
from vf04.tables.dates import joined
from vf04.tables.names import ColumnKey, bare, has_names, is_summary, is_units, matches, position
from vf04.tables.text import decode
from vf04_cli.reading.headers import HEADER_LINES, Header, as_text, date_fields, full_headers, partial_headers
from vf04_cli.reading.labels import find_in_turn, line_numbers, not_found
from vf04_cli.reading.lines import Line, Pattern, cells_of, fields_of, split_lines

_ONLY_NUMERALS = re.compile(r"(?=\D*+\d)[-+.,;*\d\sEeDd]++")
_REMARK = re.compile(r"\W*+(?:warning|note|caution|info|error)\b", re.IGNORECASE)
_COLOUR = re.compile(r"\x1b\[[\d;]*+m")
_THOUSANDS = re.compile(r"(?:^|;)\s*+([-+]?[1-9]\d{0,2}\.\d{3})\s*+(?:;|$)")
_NEW_PAGE = re.compile(r"\f|\bpage\W*+\d", re.IGNORECASE)


@dataclass
class OutputTable:
    above: list[Line]
    rows: list[Line]
    full_headers: list[Header]  # the lines above it that have a name for each field, nearest first

    @property
    def pattern(self) -> Pattern:
        return self.rows[0].pattern

    @property
    def lines(self) -> list[int]:
        return [row.number for row in self.rows]

    @property
    def size(self) -> tuple[bool, int, int]:
        """A log's lines may outnumber the table's, but they have words in them."""
        return all(self.pattern) and len(self.rows) > 1, len(self.rows) * sum(self.pattern), self.rows[-1].number

    @property
    def is_sentence(self) -> bool:
        """One line of mostly words, such as a subtitle with a number in it."""
        return len(self.rows) == 1 and 2 * sum(self.pattern) <= len(self.pattern)

    @cached_property
    def headers(self) -> list[Header]:
        return [*self.full_headers, *partial_headers(self.above, self.rows)]

    @property
    def names(self) -> list[str]:
        header = next((header for header in self.headers if not is_units(header)), next(iter(self.headers), ()))
        return list(map(bare, header)) or [""] * len(self.pattern)

    def has(self, keys: Sequence[ColumnKey]) -> bool:
        return all(any(matches(key, header) for header in self.headers) for key in keys if isinstance(key, str))

    def positions(self, keys: Sequence[ColumnKey]) -> list[int]:
        """By one header, if it has all the names. Otherwise they may stand on several lines."""
        names = [key for key in keys if isinstance(key, str)]
        headers = sorted(self.headers, key=lambda header: -sum(bool(matches(name, header)) for name in names))
        fullest = next(iter(headers), ())
        return [
            position(key, next((h for h in headers if has_names(h, [key])), fullest), len(self.pattern)) for key in keys
        ]

    def numbers(self, place: int) -> list[float]:
        """NaN for a value that failed."""
        if not self.pattern[place]:
            raise ValueError(f"column {place} holds words, as on line {self.rows[0].number}")
        return [float(row.fields[place]) for row in self.rows]

    def starts_text(self, place: int) -> bool:
        """Whether the field is a word, or the first of a date such as 14 Jun 2024."""
        return not self.pattern[place] or bool(date_fields(self.rows[0].fields, place))

    def texts(self, places: Sequence[int]) -> list[str]:
        """One for each row. A date brings the time and the zone that stand beside it."""
        spans = (date_fields(self.rows[0].fields, place) or [place] for place in places)
        places = list(dict.fromkeys(place for span in spans for place in span))
        return [joined(as_text(row.fields[place]) for place in places) for row in self.rows]


class Report:
    """One file, which several outputs may read. Its methods raise ValueError if a table is missing or broken."""

    def __init__(self, data: bytes) -> None:
        self.text = _COLOUR.sub("", decode(data))
        self._texts = self.text.split("\n")

    def table(self, keys: Sequence[ColumnKey], after: Sequence[str] = (), label: str | None = None) -> OutputTable:
        """The first that has these columns and follows `after`; without that, the largest that has them.

        With `label`, it is only the rows that hold that text.
        """
        labelled = set(line_numbers(self.text, find_in_turn(self.text, [*after, label]))) if label else None
        table = self._following(keys, after, labelled) if after else self._largest(keys, labelled)
        try:
            table.positions(keys)
        except ValueError as error:
            lacking = next((key for key in keys if isinstance(key, str) and not table.has([key])), None)
            raise (not_found(str(error), self.text, lacking) if lacking else error) from None
        self._check_unbroken(table)
        _check_marks(table)
        if labelled:
            if not (rows := [row for row in table.rows if row.number in labelled]):
                raise ValueError(f"the table on line {table.lines[0]} has no row with {excerpt(label or '')}")
            return OutputTable(table.above, rows, table.headers)
        if is_summary(cells_of(table.rows[-1].text)) and not is_summary(cells_of(table.rows[0].text)):
            return OutputTable(table.above, table.rows[:-1], table.full_headers)
        return table

    @cached_property
    def _lines(self) -> list[Line]:
        return split_lines(self._texts)

    def _above(self, index: int) -> list[Line]:
        return self._lines[max(index - HEADER_LINES, 0) : index]

    def _largest(self, keys: Sequence[ColumnKey], labelled: set[int] | None) -> OutputTable:
        if not (tables := self._tables):
            raise ValueError("it has no rows of numbers" if self.text.strip() else "it is empty")
        tables = [table for table in tables if labelled and labelled.intersection(table.lines)] or tables
        if str in map(type, keys):
            named = [table for table in tables if any(has_names(header, keys) for header in table.full_headers)]
            tables = named or [table for table in tables if table.has(keys)] or tables
        return max(tables, key=lambda table: table.size)

    @cached_property
    def _tables(self) -> list[OutputTable]:
        tables: list[OutputTable] = []
        latest: dict[Pattern, OutputTable] = {}
        by_header: dict[tuple[Pattern, Header], OutputTable] = {}
        for index, line in enumerate(self._lines):
            if not any(pattern := line.pattern):
                continue
            table = latest.get(pattern)
            headers, is_set_apart = full_headers(self._above(index), pattern, words_only=table is not None)
            repeated = by_header.get((pattern, headers[0])) if headers else None
            if repeated and set(headers) <= set(repeated.full_headers):  # as on each page of a listing
                table = repeated
            elif table is None or is_set_apart or _share_a_name(headers, table.full_headers):
                tables.append(table := OutputTable(self._above(index), [], headers))
                by_header |= {(pattern, header): table for header in headers[:1]}
            latest[pattern] = table
            table.rows.append(line)
        return tables

    def _following(self, keys: Sequence[ColumnKey], after: Sequence[str], labelled: set[int] | None) -> OutputTable:
        """A summary may mention the text too. So the first place counts that has no other table before this one."""
        starts = list(dict.fromkeys(line_numbers(self.text, find_in_turn(self.text, after))))
        fitting: list[tuple[int, OutputTable]] = []
        others: list[OutputTable] = []
        is_named = str in map(type, keys)
        for start, end in zip(starts, [*starts[1:], len(self._texts)], strict=True):
            passed = 0
            for table in self._sections(start, end):
                has_rows = labelled.intersection(table.lines) if labelled else is_named or not table.is_sentence
                if has_rows and table.has(keys):
                    if not passed:
                        return table
                    fitting.append((passed, table))
                    break
                passed += not table.is_sentence
                others.append(table)
        if fitting:
            return min(fitting, key=lambda pair: pair[0])[1]
        if not others:
            raise not_found(f"no table follows {excerpt(after[-1])}", self.text, after[-1])
        return next((table for table in reversed(others) if table.headers and not table.is_sentence), others[0])

    def _sections(self, start: int, end: int) -> Iterator[OutputTable]:
        """The tables that begin between these lines. Each ends at the next title."""
        index = bisect_right(self._lines, start, key=lambda line: line.number)
        while index < len(self._lines) and (first := self._lines[index]).number <= end:
            if any(first.pattern):
                above = self._above(index)
                rows, index = self._section(index, {line.text for line in above if line.number > start}, start)
                yield OutputTable(above, rows, full_headers(above, first.pattern)[0])
            index += 1

    def _section(self, first: int, header: set[str], title: int) -> tuple[list[Line], int]:
        """Its rows, and the index of the last. Remarks and the tops of pages may stand between them."""
        rows, last, between = [self._lines[first]], first, 0
        title_start = self._texts[title - 1].split()[0]
        for index in range(first + 1, len(self._lines)):
            line = self._lines[index]
            if line.pattern == rows[0].pattern:
                gap = self._texts[rows[-1].number : line.number - 1]
                foreign = [
                    o.text for o in self._lines[last + 1 : index] if not (o.text in header or _REMARK.match(o.text))
                ]
                is_page = any(map(_NEW_PAGE.search, gap)) and not any(
                    text.split()[0] == title_start and text != self._texts[title - 1] for text in foreign
                )
                if foreign and not is_page:
                    break
                rows.append(line)
                last, between = index, 0
            elif (between := between + (not _REMARK.match(line.text))) > 2 * HEADER_LINES:
                break
        return rows, last

    def _check_unbroken(self, table: OutputTable) -> None:
        """A row that was cut short, or garbled, must not pass for a remark beside the rows."""
        rows, first, count = set(table.lines), table.rows[0], sum(table.pattern)
        width = len(cells_of(first.text))
        for number in sorted({first.number - 1, *(row + 1 for row in rows)} - rows - {0, len(self._texts) + 1}):
            text, is_between = self._texts[number - 1], number - 1 in rows and number + 1 in rows
            cells = cells_of(text)
            pattern = [not (isinstance(field, str) or math.isnan(field)) for field in fields_of(text)]
            is_cut = number > first.number and _ONLY_NUMERALS.fullmatch(text)
            has_its_form = len(cells) == width and not is_summary(cells)
            # A remark may have as many words as a row has fields, but it has few numbers, and starts with a word.
            headers = table.full_headers
            if re.search("[;|,]", text):
                starts_alike = isinstance(fields_of(text)[0], str) != table.pattern[0]
                is_garbled = sum(pattern) >= max(count - 1, 1 if is_between or starts_alike else 2)
                headers = headers[-1:] if starts_alike else headers  # a first row that is garbled looks like one
            else:
                is_garbled = sum(pattern) == count - 1 > 0 and pattern[0] and (is_between or sum(pattern) > 1)
            if is_cut or (has_its_form and is_garbled and tuple(map(str.strip, cells)) not in headers):
                raise ValueError(f"line {number} is not a whole row of the table: {excerpt(text.strip())}")


def _check_marks(table: OutputTable) -> None:
    """Between semicolons, 1.250 may be a thousand and more if other cells have decimal commas."""
    if ";" in table.rows[0].text and any(re.search(r"\d,\d", row.text) for row in table.rows):
        for row in table.rows:
            if unclear := _THOUSANDS.search(row.text):
                cause = "stands among decimal commas; have the program write no separators of thousands"
                raise ValueError(f"line {row.number}: {excerpt(unclear[1])} {cause}")


def _share_a_name(headers: list[Header], others: list[Header]) -> bool:
    return any(header[0] == other[0] for header in headers for other in others)
