"""A job file with the parts that only the command line reads: `program` and `fit.file`."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from vf04.jobs.fields import explain
from vf04.jobs.problem import LimitsSpec
from vf04.jobs.shape import Point
from vf04.jobs.spec import JobSpec, ResumeLimits
from vf04.library.evaluation.calls import RunError
from vf04.solver.results import Caveat
from vf04.tables.table import MOST_ROWS
from vf04_cli.checking.decks import deck_warnings
from vf04_cli.jobs.files import read_job
from vf04_cli.jobs.matching import match_outputs
from vf04_cli.jobs.measured import Series, read_series
from vf04_cli.programs.inputs import Inputs, digest
from vf04_cli.programs.program import Program
from vf04_cli.programs.spec import ProgramSpec, find_file

_PROGRAMS_MARK = "+"  # in a fingerprint, before the part for the programs on the PATH
BestPoint = Callable[[str], Point]  # of the job with this id, for a warm start


@dataclass(frozen=True)
class Simulator:
    """A job's program, ready to run."""

    program: Program
    inputs: Inputs
    retries: int
    warnings: list[Caveat]  # of its decks
    spec: JobSpec


@dataclass(frozen=True)
class JobFile:
    document: dict[str, Any]  # as the service takes it
    series: Series | None = None
    simulator: Simulator | None = None
    fingerprint_with: Callable[[float | None], str] | None = None  # had the file asked for this `confidence`

    def is_same_job(self, spec: dict[str, Any], *, with_any_program: bool = False) -> bool:
        """A job may be given intervals later. An older job's fingerprint has no part for the programs on the PATH."""
        if not (self.fingerprint_with and self.simulator and (theirs := fingerprint_of(spec))):
            return False
        levels = {self.simulator.spec.options.confidence, spec["options"].get("confidence"), None}
        is_partial = with_any_program or _PROGRAMS_MARK not in theirs
        ours = [self.fingerprint_with(level) for level in levels]
        return any(_problem_part(one) == _problem_part(theirs) if is_partial else one == theirs for one in ours)

    @property
    def width(self) -> int | None:
        options = self.document.get("options")
        return LimitsSpec(width=options.get("width")).width if isinstance(options, dict) else None

    def with_width(self, default: int) -> dict[str, Any]:
        return self.document | {"options": (self.document.get("options") or {}) | {"width": self.width or default}}


def fingerprint_of(spec: dict[str, Any]) -> str | None:
    objective = spec.get("objective")
    return objective.get("fingerprint") if isinstance(objective, dict) else None


def load_job(path: Path, best_point: BestPoint, most_outputs: int = MOST_ROWS) -> JobFile:
    """Raises ValueError, naming the file and the cause. No program has run by then."""
    document = read_job(path)
    try:
        return _load(document, Path(os.path.abspath(path)), best_point, most_outputs)
    except ValueError as error:
        refusal = ValueError(f"{'standard input' if str(path) == '-' else path}: {explain(error)}")
        for note in getattr(error, "__notes__", ()):
            refusal.add_note(note)
        raise refusal from None


def _load(document: dict[str, Any], path: Path, best_point: BestPoint, most_outputs: int) -> JobFile:
    given = _program_spec(document.pop("program", None))
    series, has_own_groups = None, True
    if isinstance(fit := document.get("fit"), dict) and fit.get("file") is not None:
        is_named = bool(given and given.outputs)
        series = read_series(fit, path.parent, bool(given and given.is_interpolated), most_outputs, is_named)
        has_own_groups = is_named or series.is_long or bool(fit.get("estimate_sigma") or fit.get("groups"))
        # Otherwise they only give each column its plot. A job with no program is found by its whole document.
        document["fit"] = series.with_groups() if has_own_groups or (given and series.labels[1:]) else series.fit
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
    simulator = _simulator(given, spec, series, path)
    templates = {
        name: digest(find_file(path.parent, file, "program.templates")) for name, file in given.templates.items()
    }
    fingerprint_with = cache(partial(_fingerprint, given, simulator, templates, has_own_groups))
    fingerprint = fingerprint_with(spec.options.confidence)
    document["objective"] = document["objective"] | {"fingerprint": fingerprint}
    return JobFile(document, series, simulator, fingerprint_with)


def _program_spec(program: Any) -> ProgramSpec | None:
    try:
        return None if program is None else ProgramSpec.model_validate(program)
    except ValueError as error:
        cause = explain(error)
        raise ValueError(f"program{'.' if ' ' not in cause.partition(': ')[0] else ': '}{cause}") from None


def _simulator(given: ProgramSpec, spec: JobSpec, series: Series | None, path: Path) -> Simulator:
    start = spec.shape.dress(spec.problem(1).x0)
    program = given.program(path, start, match_outputs(given, spec, series, start))
    try:
        inputs = program.input_values(start)
    except RunError as error:
        raise ValueError(f"program.inputs: at x0, {error}") from None
    for invocation in program.invocations:
        invocation.command(start, inputs)
    installed = [path for invocation in program.invocations for path in invocation.installed_files()]
    on_path = [path for invocation in program.invocations for path in invocation.found_on_path()]
    watched = Inputs([*program.files(), *installed], [path for path in on_path if os.access(path, os.R_OK)])
    return Simulator(program, watched, given.retries, deck_warnings(program, start, given.templates), spec)


def _fingerprint(
    given: ProgramSpec, simulator: Simulator, templates: dict[str, str], has_own_groups: bool, confidence: float | None
) -> str:
    """Of all that decides a point's answer, or which points are asked for. Limits may change while a job goes on.

    Jobs are found by it, so it leaves out whatever has its default: a later version's new keys must not change it.
    """
    spec = simulator.spec
    exclude: Any = {"name": True, "notify": True, "objective": True, "options": set(ResumeLimits.model_fields)}
    exclude |= {} if has_own_groups else {"fit": {"groups"}}
    problem = spec.model_dump(mode="json", exclude=exclude, exclude_defaults=True)
    keys = {"command", "commands", "read", "input", "stdin", "inputs", "outputs"}
    parts = [
        problem | {"options": problem.get("options", {}) | ({"confidence": confidence} if confidence else {})},
        list(spec.shape.names),
        given.model_dump(mode="json", include=keys, exclude_defaults=True),
        templates,
        list(simulator.program.copies),
        list(simulator.inputs.digests.values()),
        *([list(given.outputs), simulator.program.measured_names] if given.outputs else []),
    ]
    programs = list(simulator.inputs.program_digests.values())
    return _hashed(parts) + f"{_PROGRAMS_MARK}{_hashed(programs)[:16]}" * bool(programs)


def _problem_part(fingerprint: str) -> str:
    return fingerprint.partition(_PROGRAMS_MARK)[0]


def _hashed(parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
