"""Results as people read them, in Python and in the terminal."""

import heapq
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat, zip_longest
from typing import Any

MOST_LINES = 30  # of one field; the attribute has them all
_MOST_COORDINATES = 6  # on one line
_MOST_CORRELATIONS = 10
_LEAST_CORRELATION = 0.1
_MESSAGE_WIDTH = 66
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}

_ERROR_DIGITS = 3
_PROVISIONAL = "They are provisional, since the search did not confirm a minimum."

Fields = dict[str, list[str]]  # the lines under each label
Table = dict[str, list[str]]  # the cells under each heading


def printable(text: str) -> str:
    """Someone's text on one line, with whatever a terminal would obey spelt out."""
    if text.isprintable():
        return text
    return "".join(ascii(mark)[1:-1] if _is_control(mark) else mark for mark in text)


def _is_control(mark: str) -> bool:
    return unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp") or unicodedata.bidirectional(mark) in _DIRECTION_MARKS


def number(value: float | str | None, digits: int = 10) -> str:
    """A whole number, a date and a chosen text stay as they are."""
    return "none" if value is None else str(value) if isinstance(value, int | str) else f"{value:.{digits}g}"


def measured(value: float | str | None, error: float | None, digits: int = 10) -> str:
    """The value down to its error's third digit, or with so many `digits` if it has no error."""
    if isinstance(value, float) and error and 0 < error < math.inf and 0 < abs(value) < math.inf:
        size = math.floor(math.log10(abs(value)))
        whole = size + 1 if size < digits else 0  # 12345 is easier to read than 1.234e+04
        digits = min(max(size - math.floor(math.log10(error)), 0) + _ERROR_DIGITS, 17)
        digits = max(digits, whole)
        if digits > 15:  # its shortest form has no digits of rounding
            return repr(value).removesuffix(".0")
    return number(value, digits)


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


def describe(outcome: Mapping[str, Any], measurements: Mapping[str, Any] | None = None) -> Fields:
    """A result's document, or a progress's. `measurements` is the job's `fit`, which says where each prediction is."""
    errors = [error for _, error in _entries(outcome.get("standard_errors"))]
    fit, posterior = outcome.get("fit") or {}, outcome.get("posterior")
    is_provisional = fit and outcome.get("success") is False and any(map(math.isfinite, errors))
    is_provisional = is_provisional and "warnings" not in outcome  # earlier versions gave no warning of it
    return {
        "warnings": [line for caveat in outcome.get("warnings") or () for line in _item(caveat["message"])],
        "reason": [outcome["reason"]] if "reason" in outcome else [],
        "message": sentences(message_of(outcome)),
        "mean f" if outcome.get("averaged") else "f": [number(outcome.get("f"), 12)],
        **{name: [number(outcome[name], 2)] for name in ("remaining", "noise") if outcome.get(name) is not None},
        "fit": _goodness(fit) if fit else [],
        "groups": _columns(
            _group(label, group) for label, group in (fit.get("groups") or {}).items() if group["count"]
        ),
        "x": _labelled(variable_table(outcome)),
        "predictions": _labelled(prediction_table(outcome, measurements)),
        "errors": sentences(_PROVISIONAL) if is_provisional else [],
        "posterior": [_standing(posterior)] if posterior else [],
        "correlations": _columns(_correlations(outcome)),
        "constraints": _columns(map(_constraint, outcome.get("constraints") or ())),
        "minima": _columns(_minimum(found, errors) for found in outcome.get("minima") or ()),
        "cost": [cost(outcome)],
    }


def message_of(outcome: Mapping[str, Any]) -> str:
    """Less the sentences that the warnings have already said."""
    message: str = outcome.get("message") or ""
    for caveat in outcome.get("warnings") or ():
        message = message.replace(f" {caveat['message']}", "")
    return message


def _item(text: str) -> list[str]:
    """Indented after its first line, so that several can be told apart."""
    return ["  " * bool(index) + line for index, line in enumerate(sentences(text))]


def variable_table(outcome: Mapping[str, Any]) -> Table:
    """Each variable's name and value, and whatever the result says of its uncertainty."""
    posterior = outcome.get("posterior") or {}
    x, errors, intervals, ends, medians, credible = (
        [value for _, value in _entries(field)]
        for field in (
            *map(outcome.get, ("x", "standard_errors", "intervals", "interval_ends")),
            *map(posterior.get, ("median", "intervals")),
        )
    )
    if ends and all(word == "unknown" for pair in ends for word in pair):
        intervals = []
    scales = [_scale(*known) for known in zip_longest(x, errors, intervals or credible)]
    table = {
        "variable": [name for name, _ in _entries(outcome.get("x"))],
        "value": list(map(measured, x, scales)),
        "standard error": list(map(_error, x, errors)),
        "interval": list(map(_interval, intervals, scales, ends or repeat(("open", "open")))),
        "posterior": [_band(low, median, high) for median, (low, high) in zip(medians, credible, strict=True)],
    }
    return {heading: cells for heading, cells in table.items() if cells}


def prediction_table(outcome: Mapping[str, Any], measurements: Mapping[str, Any] | None) -> Table:
    """The outputs that have no measurement."""
    fit, given = outcome.get("fit") or {}, measurements or {}
    rows = [index for index, residual in enumerate(fit.get("residuals") or ()) if residual is None]
    errors, bands = fit.get("output_errors"), (outcome.get("posterior") or {}).get("outputs")
    if not (rows and (errors or bands)):
        return {}

    def name(row: int) -> str:
        group, at = (given[key][row] if isinstance(given.get(key), list) else None for key in ("groups", "at"))
        return f"{group or f'outputs[{row}]'}{'' if at is None else f' at {number(at)}'}"

    table = {
        "prediction": list(map(name, rows)),
        "value": [measured(fit["outputs"][row], errors and errors[row]) for row in rows],
        "standard error": [_error(0.0, errors[row]) for row in rows] if errors else [],
        "posterior": [_band(*bands[row]) for row in rows] if bands else [],
    }
    return {heading: cells for heading, cells in table.items() if cells}


def _labelled(table: Table) -> list[str]:
    """With no headings, so each cell says what it is."""
    prefixes = {"value": "= ", "interval": " interval ", "posterior": " posterior "}
    columns = [[prefixes.get(heading, "") + cell for cell in cells] for heading, cells in table.items()]
    return _columns(zip_longest(*columns, fillvalue=""))


def _error(value: Any, error: float | None) -> str:
    """A whole number or a text that has no error was not expected to have one."""
    is_missing = error is None or math.isnan(error)
    return "" if is_missing and not isinstance(value, float) else f"± {number(math.nan if is_missing else error, 3)}"


def _scale(value: Any, error: float | None, interval: Sequence[float | None] | None) -> float | None:
    """The least of the distances that a reader compares the value by."""
    if not isinstance(value, float):
        return None
    distances = [error or 0.0, *(abs(end - value) for end in interval or () if end is not None)]
    return min((distance for distance in distances if distance > 0), default=None)


def _interval(ends: Sequence[float | None], scale: float | None, words: Sequence[str]) -> str:
    return " to ".join(
        word if end is None else measured(end, scale) + f" ({word})" * (word in ("bound", "edge"))
        for end, word in zip(ends, words, strict=True)
    )


def _band(low: float | None, median: float | None, high: float | None) -> str:
    if low is None or median is None or high is None:
        return "unknown"
    scale = min(high - median, median - low) or high - low
    return f"{measured(median, scale)} ({measured(low, scale)} to {measured(high, scale)})"


def _standing(posterior: Mapping[str, Any]) -> str:
    trust = "borne out by real evaluations" if posterior["reliable"] else "NOT reliable"
    return f"medians and {100 * posterior['level']:.6g}% intervals, {trust}"


def _goodness(fit: Mapping[str, Any]) -> list[str]:
    line = f"{fit['dof']:,} degree{'s' * (fit['dof'] != 1)} of freedom"
    # With sigmas that were estimated, chi-squared is the count of the measurements, however good the fit is.
    is_estimated = any(group["sigma_factor"] not in (1, None) for group in (fit.get("groups") or {}).values())
    if fit["reduced_chi2"] is not None and not is_estimated:
        line = f"reduced chi-squared {fit['reduced_chi2']:.4g}, with {line}"
    return [line] if fit.get("p_value") is None else [line, f"p-value {fit['p_value']:.2g}"]


def _group(label: str, group: Mapping[str, Any]) -> list[str]:
    factor = "" if group["sigma_factor"] in (1, None) else f" sigma × {number(group['sigma_factor'], 3)}"
    count = f" {group['count']:,} measurement{'s' * (group['count'] != 1)}"
    return [label, count, f" chi-squared {number(group['chi2'], 4)}", factor]


def _minimum(found: Mapping[str, Any], errors: Sequence[float]) -> list[str]:
    entries = zip_longest([value for _, value in _entries(found["x"])], errors)
    values = [measured(value, error, 6) for value, error in entries]
    place = f"at ({', '.join(values[:_MOST_COORDINATES])}{', ...' * (len(values) > _MOST_COORDINATES)})"
    starts = found.get("starts")
    return [f"f = {number(found['f'])}", place, f" from {starts} start{'s' * (starts != 1)}" if starts else ""]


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
