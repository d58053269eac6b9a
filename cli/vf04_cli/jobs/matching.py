"""Which of a program's outputs give f, each constraint, and each measurement."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from vf04.jobs.fit import FitSpec
from vf04.jobs.spec import JobSpec
from vf04.jobs.text import excerpt
from vf04.tables.names import label
from vf04_cli.jobs.measured import Series
from vf04_cli.programs.answers import Extracted, Printed, Target
from vf04_cli.programs.outputs import Derived, Output, Outputs, Source, blaming
from vf04_cli.programs.places import Places
from vf04_cli.programs.spec import ProgramSpec, ReadSpec


def match_outputs(given: ProgramSpec, spec: JobSpec, series: Series | None, start: Any) -> Printed | Extracted:
    """Raises ValueError, naming the field, for an output that the job needs and the program does not have."""
    if spec.options.gradient and (given.read or given.outputs):
        raise ValueError("options.gradient: outputs give no derivatives; print JSON, with no `read` or `outputs`")
    constraints = [each.name for each in spec.constraints if each.coefficients is None]
    if given.outputs:
        return _by_name(given.definitions(start), spec.fit, series, constraints)
    if series and not (series.is_long or given.is_interpolated):
        _check_order(series)
    if given.read:
        return _by_position(given.read, spec.fit, series, len(constraints))
    return Printed(spec.fit is not None, spec.fit.size if spec.fit else None)


def _by_name(
    definitions: tuple[Source | Derived, ...], fit: FitSpec | None, series: Series | None, constraints: list[str | None]
) -> Extracted:
    if None in constraints:
        raise ValueError("constraints: each takes the output that has its `name`, so each nonlinear one needs a name")
    targets: tuple[Target, ...] = ()
    if fit:
        # Measurements with no names are of the last output that is no constraint's.
        last = next((each.name for each in reversed(definitions) if each.name not in constraints), "")
        has_names = series and not series.labels[0].startswith("column ")  # a position, with no header
        names = series.names if series and (has_names or series.is_long or series.labels[1:]) else fit.groups
        targets = _targets(fit, series, _rows_by_name(names or [last] * (fit.size or 1)), is_named=True)
    extracted = Extracted(definitions, None if fit else "f", targets, tuple(filter(None, constraints)))
    if not any(isinstance(each, Source) and each.is_whole_table for each in definitions):
        _check_names(extracted)
    return extracted


def _check_names(extracted: Extracted) -> None:
    outputs = Outputs()
    outputs.named = {each.name: Output(each.name, np.zeros(0), "") for each in extracted.definitions}
    uses = {"is minimised": [extracted.f] if extracted.f else [], "is a constraint": extracted.constraints}
    for use, names in (uses | {"is measured": [target.name for target in extracted.targets]}).items():
        for name in names:
            with blaming(f"program.outputs: {excerpt(name)} {use}"):
                outputs[name]


def _by_position(read: ReadSpec, fit: FitSpec | None, series: Series | None, constraint_count: int) -> Extracted:
    """The short form: the columns for f or for the data come first, and then one for each constraint."""
    columns = list(map(label, read.column))
    count = len(columns) - constraint_count
    expected = 1 if not fit else len(series.labels) if series and not series.is_long else 0  # 0 is any
    if count < 1 or expected not in (0, count):
        first = f"{expected or 1} for fit.data" if fit else "one for f"
        then = f", and then one for each of the {constraint_count} nonlinear constraints" * bool(constraint_count)
        raise ValueError(f"program.read.column: it names {len(columns)} columns, but needs {first}{then}")
    source, constraints = read.source(is_interpolated=bool(fit and fit.at)), tuple(columns[count:])
    if not fit:
        return Extracted((source,), columns[0], (), constraints)
    if series and series.is_long:
        return Extracted((source,), None, _targets(fit, series, _rows_by_name(series.names), True), constraints)
    if (fit.size or 0) % count:
        raise ValueError(f"fit: its {fit.size} entries can't be shared among the {count} columns of program.read")
    if source.at and None in (fit.at or ()):
        raise ValueError("fit.at: to interpolate, it needs every place")
    blocks = np.split(np.arange(fit.size or 0), count)
    return Extracted((source,), None, _targets(fit, series, zip(columns, blocks, strict=False), False), constraints)


def _rows_by_name(names: list[str]) -> Iterable[tuple[str, list[int]]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return rows.items()


def _targets(
    fit: FitSpec, series: Series | None, rows: Iterable[tuple[str, Any]], is_named: bool
) -> tuple[Target, ...]:
    """`rows` has each output's name, with the positions of its measurements."""
    if not fit.size:
        return tuple(Target(name, is_named=is_named) for name, _ in rows)
    at = series.at if series else _places(fit)
    is_needed = np.array([value is not None for value in fit.data or [0.0] * fit.size])
    return tuple(Target(name, np.array(own), is_needed[own], at and at.of_rows(own), is_named) for name, own in rows)


def _places(fit: FitSpec) -> Places | None:
    if not fit.at:
        return None
    if not (rows := [row for row, place in enumerate(fit.at) if isinstance(place, str)]):
        return Places("at", np.array(fit.at, float))
    dated = Places.of_texts("at", [str(fit.at[row]) for row in rows], rows, None, None)
    values = np.full(len(fit.at), np.nan)
    values[rows] = dated.values
    return Places("at", values, dated.kind, dated.has_zone)


def _check_order(series: Series) -> None:
    if series.at and any(b < a for a, b in pairwise(series.at.values[: len(series.names) // len(series.labels)])):
        raise ValueError(
            f"fit.file: its rows are not in the order of {series.at.name}, so it is unclear which output belongs "
            "to which. Give `at` in `program.read` too; or drop fit.at, if the outputs come in the file's order"
        )
