"""An answer by its outputs' names, and beside the measurements."""

from typing import Any

import numpy as np

from vf04.library.display.printing import number, printable
from vf04.solver import Array
from vf04.tables.names import label
from vf04_cli.jobs.job_file import JobFile
from vf04_cli.programs.answers import Extracted
from vf04_cli.programs.outputs import Source

_ROWS_SHOWN = 12
_OUTPUTS_SIDE_BY_SIDE = 3
_DIGITS = 6


def fit_rows(file: JobFile, count: int) -> dict[str, Any]:
    """The positions of each output's measurements, among the fit's `count`."""
    output = file.simulator.program.output if file.simulator else None
    if isinstance(output, Extracted) and output.targets and output.targets[0].rows is not None:
        rows = {target.name: target.rows for target in output.targets}
        if len(rows) == len(output.targets):  # `read` may take one column for several of data
            return rows
    names = file.series.names if file.series else (file.document.get("fit") or {}).get("groups")
    if not names or len(names) != count:
        return {"outputs": np.arange(count)}
    return {str(name): np.flatnonzero(np.array(names) == name) for name in dict.fromkeys(names)}


def by_name(file: JobFile, answer: dict[str, Any]) -> dict[str, Array]:
    """Empty if it is not an answer to this job, which the service will say."""
    assert file.simulator
    constraints = [each.name for each in file.simulator.spec.constraints if each.coefficients is None]
    try:
        values = np.array(answer.get("outputs" if file.simulator.spec.fit else "f", answer.get("f")), float).ravel()
        c = np.array(answer.get("c", []), float).ravel()
        rows = fit_rows(file, len(values)) if file.simulator.spec.fit else {"f": [0]}
        named = {name: values[own] for name, own in rows.items()}
        return named | {name or f"c[{i}]": c[[i]] for i, name in enumerate(constraints)}
    except (ValueError, TypeError, IndexError):
        return {}


def preview(file: JobFile, fit: dict[str, Any] | None, answer: dict[str, Any]) -> list[str]:
    """The first run's answer, so that a wrong column is seen at once."""
    output = file.simulator.program.output if file.simulator else None
    sources = [each for each in output.definitions if isinstance(each, Source)] if isinstance(output, Extracted) else []
    source = " and ".join(dict.fromkeys(each.file or "what it printed" for each in sources)) or "what it printed"
    if not (fit and fit["data"] and isinstance(outputs := answer.get("outputs"), list)):
        if fit or not isinstance(f := answer.get("f"), float):
            return []
        if sources and not sources[0].name:
            source = f"the last value of {label(next(iter(sources[0].columns.values())))} in {source}"
        others = by_name(file, answer) if file.simulator else {}
        also = "".join(f", {name} = {number(float(c[0]))}" for name, c in others.items() if name != "f")
        return [f"The first run gave f = {number(f)}{also}, from {source}."]
    if len(outputs) != len(fit["data"]) or not all(isinstance(value, float | int | None) for value in outputs):
        return []  # the service will name the fault
    table, shown = _beside_the_data(file, fit, outputs)
    return [f"The first run, at x0: {source} beside the measurements{shown}.", *table]


def aligned(columns: list[list[str]]) -> list[str]:
    padded = [[printable(cell).rjust(max(map(len, column)) + 3) for cell in column] for column in columns]
    return list(map("".join, zip(*padded, strict=True)))


def _beside_the_data(file: JobFile, fit: dict[str, Any], outputs: list[Any]) -> tuple[list[str], str]:
    groups = fit_rows(file, len(outputs))
    places, at_name = fit["at"], file.series.at.name if file.series and file.series.at else "at"
    first = next(iter(groups.values()))
    is_wide = len(groups) <= _OUTPUTS_SIDE_BY_SIDE and not (file.series and file.series.is_long)
    is_wide = is_wide and all(
        len(rows) == len(first) and (not places or [places[r] for r in rows] == [places[r] for r in first])
        for rows in groups.values()
    )
    columns: list[tuple[str, Any, Any]] = []  # a heading, values, and which of them
    if not is_wide:
        first = np.arange(len(outputs))
        names = {row: name for name, rows in groups.items() for row in rows}
        columns.append(("output", names, first))
    columns.append((at_name, places, first) if places else ("row", range(len(outputs)), first))
    for name, rows in groups.items() if is_wide else ():
        measured = file.series.names[rows[0]] if file.series else "data"
        columns += [(f"{measured} (measured)", fit["data"], rows), (f"{name} (read)", outputs, rows)]
    if not is_wide:
        columns += [("measured", fit["data"], first), ("read", outputs, first)]
    size = len(first)
    most = _ROWS_SHOWN if is_wide else 2 * _ROWS_SHOWN
    picks = sorted({round(step * (size - 1) / (most - 1)) for step in range(most)})
    cells = [[head, *(_cell(values[rows[pick]]) for pick in picks)] for head, values, rows in columns]
    return aligned(cells), f", in {len(picks)} of {size:,} rows" * (len(picks) < size)


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else number(value, _DIGITS)
