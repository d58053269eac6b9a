"""A result as a notebook shows it."""

from collections.abc import Mapping
from html import escape
from typing import Any

from vf04.library.display.printing import (
    MOST_LINES,
    Table,
    describe,
    message_of,
    prediction_table,
    printable,
    shortened,
    variable_table,
)


def as_html(outcome: Mapping[str, Any], measurements: Mapping[str, Any] | None = None) -> str:
    fields = describe(outcome) | {
        "warnings": [caveat["message"] for caveat in outcome.get("warnings") or ()],
        "message": [message_of(outcome)] if outcome.get("message") else [],
        "x": [],
        "predictions": [],
    }
    summary = [[_cell("th", label), _cell("td", *shortened(lines))] for label, lines in fields.items() if lines]
    tables = [summary, *map(_rows, filter(None, [variable_table(outcome), prediction_table(outcome, measurements)]))]
    html = "".join(f"<table>{''.join(f'<tr>{row}</tr>' for row in map(''.join, table))}</table>" for table in tables)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'  # a $ in a name starts no formula


def _rows(table: Table) -> list[list[str]]:
    rows = list(zip(*table.values(), strict=False))
    more = [[f"and {len(rows) - MOST_LINES} more"]] * (len(rows) > MOST_LINES)
    body = [[_cell("td", text) for text in row] for row in [*rows[:MOST_LINES], *more]]
    return [[_cell("th", heading) for heading in table], *body]


def _cell(tag: str, *lines: str) -> str:
    return f'<{tag} style="text-align: left">{"<br>".join(escape(printable(line)) for line in lines)}</{tag}>'
