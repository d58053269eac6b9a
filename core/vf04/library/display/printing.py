"""Results as people read them, in Python and in the terminal."""

import heapq
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MOST_LINES = 30  # of one field; the attribute has them all
_MOST_COORDINATES = 6  # on one line
_MOST_CORRELATIONS = 10
_LEAST_CORRELATION = 0.1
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
    return "none" if value is None else str(value) if isinstance(value, int) else f"{value:.{digits}g}"


def lay_out(fields: Fields) -> str:
    """Each label beside its lines. A field with no lines is left out."""
    fields = {label: lines for label, lines in fields.items() if lines}
    margin, text = max(map(len, fields)), []
    for label, lines in fields.items():
        shown = shortened(lines)
        heads = [f"{label:>{margin}}:", *[" " * (margin + 1)] * (len(shown) - 1)]
        text += [f"{head} {printable(line)}".rstrip() for head, line in zip(heads, shown, strict=True)]
    return "\n".join(text)


def shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= MOST_LINES else [*lines[:MOST_LINES], f"and {len(lines) - MOST_LINES} more"]


def sentences(text: str | None) -> list[str]:
    return textwrap.wrap(printable(text or ""), _MESSAGE_WIDTH, break_long_words=False, break_on_hyphens=False)


def describe(outcome: Mapping[str, Any]) -> Fields:
    """A result's document, or a progress's."""
    variables = [[name, f"= {value}", *rest] for name, value, *rest in variable_rows(outcome)]
    minima = [[f"f = {number(found['f'])}", f"at {_point(found['x'])}"] for found in outcome.get("minima") or ()]
    return {
        "reason": [outcome["reason"]] if "reason" in outcome else [],
        "message": sentences(outcome.get("message")),
        "f": [number(outcome.get("f"), 12)],
        **{name: [number(outcome[name], 2)] for name in ("remaining", "noise") if outcome.get(name) is not None},
        "fit": [_goodness(outcome["fit"])] if outcome.get("fit") else [],
        "x": _columns(variables),
        "correlations": _columns(_correlations(outcome)),
        "constraints": _columns(map(_constraint, outcome.get("constraints") or ())),
        "minima": _columns(minima),
        "cost": [cost(outcome)],
    }


def variable_rows(outcome: Mapping[str, Any]) -> list[list[str]]:
    """Each variable's name and value, and then its standard error and its interval if the result has those."""
    rows = [[name, number(value)] for name, value in _entries(outcome.get("x"))]
    for row, (_, error) in zip(rows, _entries(outcome.get("standard_errors")), strict=False):
        row.append(f"± {number(error, 3)}")
    for row, (_, ends) in zip(rows, _entries(outcome.get("intervals")), strict=False):
        row.append(f" interval {_interval(*ends)}")
    return rows


def _interval(low: float | None, high: float | None) -> str:
    """With enough digits to tell its ends apart."""
    digits = 6
    if low is not None and high is not None and low < high:
        digits = min(4 + max(round(math.log10(max(-low, high) / (high - low))), 0), 17)
    return " to ".join("open" if end is None else number(end, digits) for end in (low, high))


def _goodness(fit: Mapping[str, Any]) -> str:
    freedom = f"{fit['dof']:,} degree{'s' * (fit['dof'] != 1)} of freedom"
    return freedom if fit["reduced_chi2"] is None else f"reduced chi-squared {fit['reduced_chi2']:.4g}, with {freedom}"


def _correlations(outcome: Mapping[str, Any]) -> list[list[str]]:
    """The strongest."""
    names, matrix = outcome.get("variables") or (), outcome.get("correlation") or ()
    pairs = (
        (names[i], names[j], value)
        for i, row in enumerate(matrix if names else ())
        for j, value in enumerate(row)
        if j > i and value is not None and abs(value) >= _LEAST_CORRELATION
    )
    strongest = heapq.nlargest(_MOST_CORRELATIONS, pairs, key=lambda pair: abs(pair[2]))
    return [[f"{one} and {other}", f" {value:+.4f}"] for one, other, value in strongest]


def cost(progress: Mapping[str, Any]) -> str:
    counts = ((progress.get(f"{unit}s", 0), unit) for unit in ("round", "evaluation", "iteration"))
    return ", ".join(f"{count:,} {unit}{'s' * (count != 1)}" for count, unit in counts)


def _entries(x: Any) -> list[tuple[str, Any]]:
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
