"""A job file's `fit.file`, turned into the numbers that the service takes."""

import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator

from vf04.jobs.fields import Positive, explain
from vf04.tables import read_table
from vf04.tables.names import ColumnKey, label
from vf04.tables.text import read_file
from vf04_cli.programs.spec import ColumnSpec, ColumnsSpec, find_file


class _Columns(BaseModel):
    file: str
    data: ColumnsSpec
    at: ColumnSpec | None = None
    sigma: Annotated[list[str | Positive], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = []


class Series(NamedTuple):
    fit: dict[str, Any]  # its columns of data stand one after another
    labels: list[str]  # of those columns
    at_label: str


def read_series(fit: dict[str, Any], home: Path, is_interpolated: bool) -> Series:
    """Where outputs are interpolated the rows are sorted, so that their order in the file changes nothing."""
    try:
        given = _Columns.model_validate({key: value for key, value in fit.items() if value is not None})
    except ValueError as error:
        raise ValueError(f"fit.{explain(error)}") from None
    count = len(given.data)
    if len(given.sigma) not in (0, 1, count):
        raise ValueError(f"fit.sigma: has {len(given.sigma)} entries, but fit.data names {count} columns")
    path = find_file(home, given.file, "fit.file")
    try:
        numbers = _numbers(given, read_file(path), is_interpolated)
    except ValueError as error:
        raise ValueError(f"fit.file: {given.file}: {error}") from None
    others = {key: value for key, value in fit.items() if key not in _Columns.model_fields}
    return Series(others | numbers, list(map(label, given.data)), label("at" if given.at is None else given.at))


def _numbers(given: _Columns, content: bytes, is_interpolated: bool) -> dict[str, Any]:
    sigmas = given.sigma * (len(given.data) if len(given.sigma) == 1 else 1)
    places = [] if given.at is None else [given.at]
    wanted: list[ColumnKey] = [*places, *given.data, *(sigma for sigma in sigmas if isinstance(sigma, str))]
    table = read_table(content, wanted)
    lines, columns = table.lines, [table.numbers(column) for column in wanted]
    by_name = dict(zip(wanted, columns, strict=True))
    data = [by_name[column] for column in given.data]
    deviations = [by_name[sigma] if isinstance(sigma, str) else [sigma] * len(lines) for sigma in sigmas]
    for sigma, values, errors in zip(sigmas, data, deviations, strict=False):
        for line, value, error in zip(lines, values, errors, strict=True):
            if not (math.isnan(value) or error > 0):
                raise ValueError(f"line {line}: {sigma} must be above 0, or else leave the measurement empty")
    rows = list(range(len(lines)))
    if places:
        at = by_name[places[0]]
        for row in rows:
            if math.isnan(at[row]) and not all(math.isnan(values[row]) for values in data):
                raise ValueError(f"line {lines[row]} has a measurement, but no {label(places[0])}")
        rows = [row for row in rows if not math.isnan(at[row])]
        if is_interpolated:
            rows.sort(key=lambda row: [-math.inf if math.isnan(c[row]) else c[row] for c in (at, *data, *deviations)])

    def joined(parts: list[list[float]]) -> list[float | None]:
        return [None if math.isnan(part[row]) else part[row] for part in parts for row in rows]

    numbers: dict[str, Any] = {"data": joined(data)}
    if places:
        numbers["at"] = joined([by_name[places[0]]] * len(data))
    if sigmas:
        numbers["sigma"] = sigmas[0] if len(set(sigmas)) == 1 and not isinstance(sigmas[0], str) else joined(deviations)
    return numbers
