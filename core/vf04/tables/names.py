"""Finding a column by the name that a user gave it."""

import re
import unicodedata
from collections.abc import Sequence

from vf04.jobs.text import excerpt

ColumnKey = str | int  # a name, or a position from 0

_UNIT = re.compile(r"[(\[][^()\[\]]*+[)\]]$")
_SPACED_NAME = re.compile(r'"[^"]*+"|\S++(?: [(\[][^()\[\]]*+[)\]])?')
_SUMMARY = re.compile(r"(?:grand |sub-?)?(?:totals?|totaa?le?|sum|summe|somme|suma|gesamt|mean|average):?")
_COMMON_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/°%^²³µ]\S*|[-1]?"
    r"|[kcmnuM]?(?:m|g|s|l|L|V|A|W|N|J|M|Hz|Pa|mol|bar)|K|h|hrs?|min|sec|d|days?|ft|cfs|pp[mb]"
)
_NAMES_SHOWN = 20


def spaced_names(line: str) -> list[list[str]]:
    """The ways to read a header with only spaces between its names, which may hold spaces themselves."""
    line = line.strip().lstrip("#%!").strip()
    return [_SPACED_NAME.findall(line), re.split(r"\s{2,}+|\t", line), line.split()]


def matches(column: str, header: Sequence[str]) -> list[int]:
    """The positions with this very name; failing that in any letter case; failing that with a unit after it."""
    for spelling in (bare, _folded, _without_unit):
        wanted = column.strip() if spelling is bare else _folded(column)
        if found := [position for position, name in enumerate(header) if spelling(name) == wanted]:
            return found
    return []


def is_summary(cells: Sequence[str]) -> bool:
    """A row such as a total, which looks like one of the table's."""
    return any(_SUMMARY.fullmatch(_folded(cell)) for cell in cells)


def is_units(cells: Sequence[str]) -> bool:
    """A row under the header, such as `h, m3/s`."""
    return all(len(cell) < 30 and _COMMON_UNIT.fullmatch(cell) for cell in cells)


def unit_in(name: str) -> str:
    return unit[0][1:-1].strip() if (unit := _UNIT.search(name[:500])) else ""


def has_names(header: Sequence[str], columns: Sequence[ColumnKey]) -> bool:
    return all(matches(column, header) for column in columns if isinstance(column, str))


def position(column: ColumnKey, header: Sequence[str], width: int) -> int:
    if isinstance(column, int):
        if column >= width:
            raise ValueError(f"there is no column {column}: positions count from 0, and the last is {width - 1}")
        return column
    found = matches(column, header)
    if len(found) > 1:
        raise ValueError(
            f"columns {found[0]} and {found[1]} are both named {excerpt(column)}; rename one, or give its position"
        )
    if not found:
        known = f"its columns are {listed(header)}" if header else "it has no header, so give a position from 0"
        raise ValueError(f"there is no column {excerpt(column)}; {known}")
    return found[0]


def listed(header: Sequence[str]) -> str:
    return ", ".join(excerpt(bare(name), 30) for name in header[:_NAMES_SHOWN]) + ", ..." * (len(header) > _NAMES_SHOWN)


def label(column: ColumnKey) -> str:
    return column if isinstance(column, str) else f"column {column}"


def bare(name: str) -> str:
    return name.strip().lstrip("#@\ufeff").strip().strip("\"'").strip() or name.strip("\"' ")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", bare(name[:500])).replace("\u200b", "").casefold().split())


def _without_unit(name: str) -> str:
    return _UNIT.sub("", _folded(name)).rstrip()
