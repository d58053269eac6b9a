"""The names of a table's columns, from the lines above its first row."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, takewhile

from vf04.tables.dates import is_date
from vf04.tables.names import spaced_names
from vf04_cli.reading.lines import Field, Line, Pattern, cells_of

HEADER_LINES = 4  # how far above its first row a table's names may stand: units and a subtitle may come between
_MOST_DATE_FIELDS = 7  # as in Fri 14 Jun 2024 6:00 PM UTC
_PHRASE = re.compile(r"\S++(?: \S++)*+")

Header = tuple[str, ...]  # a name for each field. It is empty for a field that has none


def full_headers(above: Sequence[Line], pattern: Pattern, words_only: bool = False) -> tuple[list[Header], bool]:
    """The lines above a row that have a name for each of its fields, and whether a blank line comes before them.

    Without that, they may be warnings in the middle of a table.
    """
    headers: list[Header] = []
    is_set_apart = False
    for line in takewhile(lambda line: line.pattern != pattern, reversed(above)):
        if not (all(line.pattern) or (words_only and any(line.pattern))):
            headers += [names for names in _readings(line) if len(names) == len(pattern)]
        is_set_apart = is_set_apart or (line.follows_gap and bool(headers))
    return list(dict.fromkeys(headers)), is_set_apart


def partial_headers(above: Sequence[Line], rows: Sequence[Line]) -> list[Header]:
    """From lines with fewer names than fields: over a date of several words, an index, or only some columns."""
    first = rows[0]
    near = takewhile(lambda line: line.pattern != first.pattern, reversed(above))
    lines = [line for line in near if not all(line.pattern)]
    headers: list[Header] = []
    for unnamed in filter(None, _unnamed_fields(rows)):
        for names in (names for line in lines for names in _readings(line)):
            if len(names) + len(unnamed) == len(first.fields):
                each = iter(names)
                headers.append(tuple("" if place in unnamed else next(each) for place in range(len(first.fields))))
    return list(dict.fromkeys([*headers, *_aligned(lines, first)]))


def date_fields(fields: Sequence[Field], start: int) -> range:
    """Those from `start` that make one date, with its time and zone. It is empty if they make none."""
    end = start
    for stop in range(start + 1, min(start + _MOST_DATE_FIELDS, len(fields)) + 1):
        if end > start and not isinstance(fields[stop - 1], str):  # a number after a whole date is a value
            break
        words = fields[start:stop]
        if any(isinstance(word, str) for word in words) and is_date(" ".join(map(as_text, words))):
            end = stop
    return range(start, end)


def as_text(field: Field) -> str:
    return field if isinstance(field, str) else repr(field).removesuffix(".0")


def _readings(line: Line) -> list[Header]:
    readings = (cells_of(line.text), *spaced_names(line.text), re.findall(r'"[^"]*+"', line.text))
    return [tuple(name.strip() for name in names) for names in readings]


def _unnamed_fields(rows: Sequence[Line]) -> Iterator[set[int]]:
    fields = rows[0].fields
    if "\t" in rows[0].text:  # a cell between tabs may hold several words
        firsts = accumulate((len(cell.split()) or 1 for cell in rows[0].text.rstrip().split("\t")), initial=0)
        yield set(range(len(fields))) - set(firsts)
    starts = () if all(rows[0].pattern) else range(min(len(fields), _MOST_DATE_FIELDS))
    if len(date := next(filter(None, (date_fields(fields, start) for start in starts)), range(0))) > 1:
        yield set(date[1:])
        if time := {place for place in date[1:] if ":" in as_text(fields[place])}:
            yield set(date[1:]) - time
        return
    # R and pandas name each row, and give those names no header.
    names = [row.fields[0] for row in rows]
    is_counted = names[0] in (0, 1) and names == [float(names[0]) + row for row in range(len(rows))]
    if len(set(names)) == len(names) and (is_counted or not rows[0].pattern[0] or rows[0].text.startswith('"')):
        yield {0}


def _aligned(lines: list[Line], first: Line) -> list[Header]:
    """Each name belongs to the field that it stands over. Names on several lines are also read downwards."""
    spans = [word.span() for word in re.finditer(r"\S++", first.text)]
    if len(spans) != len(first.fields) or "\t" in first.text:
        return []
    band = lines[:1] + [line for _, line in takewhile(lambda pair: not pair[0].follows_gap, pairwise(lines))]
    headers: list[Header] = []
    for index, line in enumerate(band):
        phrases, words = (list(re.finditer(pattern, line.text)) for pattern in (_PHRASE, r"\S++"))
        is_stacked = index > 0 and band[index - 1].number == line.number + 1
        header = _over(words, spans) if len(words) >= max(sum(first.pattern), 3) else None
        if header := header or (_over(phrases, spans) if len(phrases) > 1 or is_stacked else None):
            headers.append(header)
    downwards = (tuple(" ".join(filter(None, names)) for names in zip(*headers[low:high][::-1], strict=True))
                 for high in range(len(headers), 1, -1) for low in range(high - 1))  # fmt: skip
    return [*headers, *downwards]


def _over(names: list[re.Match[str]], spans: list[tuple[int, int]]) -> Header | None:
    """None unless each name stands over one field, and no two over the same."""
    header, place = [""] * len(spans), 0
    for name in names:
        while place < len(spans) and spans[place][1] <= name.start():
            place += 1
        if place == len(spans) or header[place] or name.end() <= spans[place][0]:
            return None
        if place + 1 < len(spans) and name.end() > spans[place + 1][0]:
            return None
        header[place] = name[0]
    return tuple(header)
