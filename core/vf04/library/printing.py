"""Results as people read them, in Python and in the terminal."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_MOST_LINES = 30  # of one field; the attribute has them all
_MOST_COORDINATES = 6  # on one line
_MESSAGE_WIDTH = 66
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}

Fields = dict[str, list[str]]


def printable(text: str) -> str:
    """Someone's text on one line, with whatever a terminal would obey spelt out."""
    if text.isprintable():
        return text
    return "".join(ascii(mark)[1:-1] if _is_control(mark) else mark for mark in text)


def _is_control(mark: str) -> bool:
    return unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp") or unicodedata.bidirectional(mark) in _DIRECTION_MARKS


def number(value: float | None, digits: int = 10) -> str:
    return "none" if value is None else f"{value:.{digits}g}"


def lay_out(fields: Fields) -> str:
    """Each label beside its lines. A field with no lines is left out."""
    fields = {label: lines for label, lines in fields.items() if lines}
    margin, text = max(map(len, fields)), []
    for label, lines in fields.items():
        shown = lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more"]
        heads = [f"{label:>{margin}}:", *[" " * (margin + 1)] * (len(shown) - 1)]
        text += [f"{head} {printable(line)}".rstrip() for head, line in zip(heads, shown, strict=True)]
    return "\n".join(text)


def sentences(text: str | None) -> list[str]:
    return textwrap.wrap(printable(text or ""), _MESSAGE_WIDTH, break_long_words=False, break_on_hyphens=False)


def describe(outcome: Mapping[str, Any]) -> Fields:
    """A result's document, or a progress's."""
    errors = [f"± {number(error, 3)}" for _, error in _entries(outcome.get("standard_errors"))]
    variables = [[name, f"= {number(value)}"] for name, value in _entries(outcome.get("x"))]
    for row, error in zip(variables, errors, strict=False):
        row.append(error)
    minima = [[f"f = {number(found['f'])}", f"at {_point(found['x'])}"] for found in outcome.get("minima") or ()]
    return {
        "reason": [outcome["reason"]] if "reason" in outcome else [],
        "message": sentences(outcome.get("message")),
        "f": [number(outcome.get("f"), 12)],
        "x": _columns(variables),
        "constraints": _columns(map(_constraint, outcome.get("constraints") or ())),
        "minima": _columns(minima),
        "cost": [cost(outcome)],
    }


def cost(progress: Mapping[str, Any]) -> str:
    counts = ((progress.get(f"{unit}s", 0), unit) for unit in ("round", "evaluation", "iteration"))
    return ", ".join(f"{count:,} {unit}{'s' * (count != 1)}" for count, unit in counts)


def _entries(x: Any) -> list[tuple[str, float]]:
    pairs = x.items() if isinstance(x, Mapping) else ((f"x[{index}]", value) for index, value in enumerate(x or ()))
    return [(name, math.nan if value is None else value) for name, value in pairs]


def _point(x: Any) -> str:
    values = [number(value, 6) for _, value in _entries(x)]
    return f"({', '.join(values[:_MOST_COORDINATES])}{', ...' * (len(values) > _MOST_COORDINATES)})"


def _constraint(report: Mapping[str, Any]) -> list[str]:
    if not report["satisfied"]:
        standing = f"violated by {number(report['violation'], 3)}"
    elif report["active"] and report["multiplier"] is not None:
        standing = f"active, multiplier {number(report['multiplier'], 6)}"
    else:
        standing = "active" if report["active"] else "inactive"
    return [report["name"], f"= {number(report['value'])}", f" {standing}"]


def _columns(rows: Iterable[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=False)]
    return [" ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)) for row in cells]
