"""A job file with the parts that only the command line reads: `program` and `fit.file`."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from vf04.jobs.fields import explain
from vf04.jobs.problem import LimitsSpec
from vf04.jobs.shape import Point
from vf04.jobs.spec import JobSpec
from vf04_cli.jobs.files import read_job
from vf04_cli.jobs.measured import Series, read_series
from vf04_cli.programs.answers import Measured
from vf04_cli.programs.inputs import Inputs, digest
from vf04_cli.programs.program import Program
from vf04_cli.programs.spec import ProgramSpec, find_file
from vf04_cli.reading.templates import Placeholder, values_of

BestPoint = Callable[[str], Point]  # of the job with this id, for a warm start
_SHIFT_WORTH_A_WARNING = 0.01  # of a variable's start, by its format's rounding


@dataclass(frozen=True)
class Simulator:
    """A job's program, ready to run."""

    program: Program
    inputs: Inputs
    retries: int
    warnings: list[str]


@dataclass(frozen=True)
class JobFile:
    document: dict[str, Any]  # as the service takes it
    series: Series | None = None
    simulator: Simulator | None = None

    @property
    def width(self) -> int | None:
        options = self.document.get("options")
        return LimitsSpec(width=options.get("width")).width if isinstance(options, dict) else None

    def with_width(self, default: int) -> dict[str, Any]:
        return self.document | {"options": (self.document.get("options") or {}) | {"width": self.width or default}}


def load_job(path: Path, best_point: BestPoint) -> JobFile:
    """Raises ValueError, naming the file and the cause. No program has run by then."""
    document = read_job(path)
    try:
        return _load(document, Path(os.path.abspath(path)), best_point)
    except ValueError as error:
        refusal = ValueError(f"{'standard input' if str(path) == '-' else path}: {explain(error)}")
        for note in getattr(error, "__notes__", ()):
            refusal.add_note(note)
        raise refusal from None


def _load(document: dict[str, Any], path: Path, best_point: BestPoint) -> JobFile:
    given = _program_spec(document.pop("program", None))
    is_interpolated = bool(given and given.read and given.read.at is not None)
    series = None
    if isinstance(fit := document.get("fit"), dict) and fit.get("file") is not None:
        series = read_series(fit, path.parent, is_interpolated)
        document["fit"] = series.fit
    if given is None:
        return JobFile(document, series)
    document["objective"] = document.get("objective") or {"type": "external"}
    document["name"] = document.get("name") or (path.name if path.is_file() else None)
    if isinstance(earlier := document.get("warm_start"), str) and document.get("x0") is None:
        spec = JobSpec.starting_from(document, best_point(earlier))
    else:
        spec = JobSpec.model_validate(document)
    if spec.objective.type != "external":
        raise ValueError(f"objective: a job with a `program` needs none, and can't have a {spec.objective.type} one")
    simulator = _simulator(given, spec, series, path, is_interpolated)
    document["objective"] = document["objective"] | {"fingerprint": _fingerprint(spec, given, simulator, path.parent)}
    return JobFile(document, series, simulator)


def _program_spec(program: Any) -> ProgramSpec | None:
    try:
        return None if program is None else ProgramSpec.model_validate(program)
    except ValueError as error:
        cause = explain(error)
        raise ValueError(f"program{'.' if ' ' not in cause.partition(': ')[0] else ': '}{cause}") from None


def _simulator(
    given: ProgramSpec, spec: JobSpec, series: Series | None, path: Path, is_interpolated: bool
) -> Simulator:
    problem = spec.problem(1)
    if spec.options.gradient and given.read:
        raise ValueError("options.gradient: a table gives no derivatives; print them as JSON, with no `program.read`")
    start = spec.shape.dress(problem.x0)
    columns = len(series.labels) if series else 0
    output = given.output(_measured(spec, given, series, is_interpolated), columns, problem.nonlinear_count)
    program = given.program(path, values_of(start), output)
    program.invocation.command(start)
    warnings = [warning for placeholder in program.placeholders(start) if (warning := _coarseness(placeholder, start))]
    inputs = Inputs([*program.files(), *program.invocation.installed_files()])
    return Simulator(program, inputs, given.retries, warnings)


def _measured(spec: JobSpec, given: ProgramSpec, series: Series | None, is_interpolated: bool) -> Measured | None:
    if not (fit := spec.fit):
        return None
    columns = len(given.read.column) - spec.problem(1).nonlinear_count if given.read else 1
    count = len(series.labels) if series else max(columns, 1)
    if (fit.size or 0) % count:
        raise ValueError(f"fit: its {fit.size} entries can't be shared among the {count} columns of program.read")
    needed = tuple(value is not None for value in fit.data) if fit.data else (True,) * (fit.size or 0)
    places = [place for place in (fit.at or [])[: len(needed) // count] if place is not None]
    if not (is_interpolated and fit.at):
        if series and any(later < earlier for earlier, later in pairwise(places)):
            raise ValueError(
                f"fit.file: its rows are not in the order of {series.at_label}, so it is unclear which output belongs "
                "to which. Give `at` in `program.read` too; or drop fit.at, if the outputs come in the file's order"
            )
        return Measured(None, needed or None)
    if fit.at != places * count:
        raise ValueError("fit.at: to interpolate, it needs every place, and the same ones for each column")
    return Measured(tuple(places), needed)


def _coarseness(placeholder: Placeholder, start: Point) -> str | None:
    value = values_of(start)[placeholder.name]
    written = float(placeholder.fill(value))
    if abs(written - value) <= _SHIFT_WORTH_A_WARNING * abs(value):
        return None
    return f"{placeholder} writes {value:g} as {written:g}. The search can't be finer than that, so give it more digits"


def _fingerprint(spec: JobSpec, given: ProgramSpec, simulator: Simulator, home: Path) -> str:
    """Of all that decides a point's answer, or which points are asked for. Limits may change while a job goes on.

    Jobs are found by it, so it leaves out whatever has its default: a later version's new keys must not change it.
    """
    exclude: Any = {"name": True, "notify": True, "objective": True, "options": set(LimitsSpec.model_fields)}
    problem = spec.model_dump(mode="json", exclude=exclude, exclude_defaults=True)
    parts = [
        problem | {"options": problem.get("options", {})},
        list(spec.shape.names),
        given.model_dump(mode="json", include={"command", "read", "input"}, exclude_defaults=True),
        {name: digest(find_file(home, source, "program.templates")) for name, source in given.templates.items()},
        list(simulator.program.copies),
        list(simulator.inputs.digests.values()),
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
