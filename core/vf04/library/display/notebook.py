"""A result as a notebook shows it."""

from collections.abc import Mapping
from html import escape
from typing import Any

from vf04.library.display.printing import MOST_LINES, describe, printable, shortened, variable_rows


def as_html(outcome: Mapping[str, Any]) -> str:
    fields = describe(outcome) | {"x": [], "message": [outcome["message"]] if outcome.get("message") else []}
    summary = [[_cell("th", label), _cell("td", *shortened(lines))] for label, lines in fields.items() if lines]
    headings = ["variable", "value"]
    headings += ["standard error"] * bool(outcome.get("standard_errors")) + ["interval"] * bool(
        outcome.get("intervals")
    )
    rows = variable_rows(outcome)
    variables = [[_cell("td", text.removeprefix(" interval ")) for text in row] for row in rows[:MOST_LINES]]
    if len(rows) > MOST_LINES:
        variables.append([_cell("td", f"and {len(rows) - MOST_LINES} more")])
    tables = [summary, [[_cell("th", heading) for heading in headings], *variables]] if rows else [summary]
    html = "".join(f"<table>{''.join(f'<tr>{row}</tr>' for row in map(''.join, table))}</table>" for table in tables)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'  # a $ in a name starts no formula


def _cell(tag: str, *lines: str) -> str:
    return f'<{tag} style="text-align: left">{"<br>".join(escape(printable(line)) for line in lines)}</{tag}>'
