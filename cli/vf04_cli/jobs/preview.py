"""The first run's answer beside the measurements, so that a wrong column is seen at once."""

from typing import Any

from vf04.library.display.printing import number, printable
from vf04.tables.names import label
from vf04_cli.jobs.job_file import JobFile
from vf04_cli.programs.answers import Tabulated

_ROWS_SHOWN = 12
_DIGITS = 6


def preview(file: JobFile, fit: dict[str, Any] | None, answer: dict[str, Any]) -> list[str]:
    output = file.simulator.program.output if file.simulator else None
    table = output if isinstance(output, Tabulated) else None
    source = (table and table.file) or "what it printed"
    if not (fit and fit["data"] and isinstance(outputs := answer.get("outputs"), list)):
        f = answer.get("f")
        where = f"the last value of {label(table.columns[0])} in {source}" if table else source
        return [f"The first run gave f = {number(f)}, from {where}."] if isinstance(f, float) and not fit else []
    names = [label(column) for column in table.columns[: len(table.columns) - table.constraint_count]] if table else []
    labels = file.series.labels if file.series else ["data"] * max(len(names), 1)
    size = len(fit["data"]) // len(labels)
    if len(outputs) != len(fit["data"]) or not all(isinstance(value, float | int | None) for value in outputs):
        return []  # the service will name the fault
    rows = sorted({round(step * (size - 1) / (_ROWS_SHOWN - 1)) for step in range(_ROWS_SHOWN)})
    at_label = file.series.at_label if file.series else "at"
    columns = [(at_label, fit["at"]) if fit["at"] else ("row", range(size))]
    for index, measured in enumerate(labels):
        part = slice(index * size, (index + 1) * size)
        read = f"{names[index]} (read)" if index < len(names) else "read"
        columns += [(f"{measured} (measured)", fit["data"][part]), (read, outputs[part])]
    cells = [[printable(head), *(number(values[row], _DIGITS) for row in rows)] for head, values in columns]
    padded = [[cell.rjust(max(map(len, column)) + 3) for cell in column] for column in cells]
    shown = f", in {len(rows)} of {size:,} rows" * (len(rows) < size)
    return [f"The first run, at x0: {source} beside the measurements{shown}.", *map("".join, zip(*padded, strict=True))]
