"""`vf04 check`: runs at x0, twice, and with each variable changed once."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vf04.jobs.answers import AnswerReader
from vf04.jobs.spec import JobSpec
from vf04.library.evaluation.calls import Failure, Reply, RunError
from vf04.solver.results import Caveat
from vf04_cli.checking.answers import by_name
from vf04_cli.checking.diagnosis import Diagnosis
from vf04_cli.jobs.job_file import JobFile, Simulator
from vf04_cli.programs.answers import Extracted
from vf04_cli.programs.outputs import Output, read_outputs
from vf04_cli.programs.pool import Folders, Programs
from vf04_cli.programs.program import Program
from vf04_cli.reading.templates import values_of

_STEP = 0.1  # of a variable's value: long enough to show in three digits, and short enough for most programs to run
_START = 1  # the id of the first run


@dataclass
class Trial:
    start: Any
    answer: dict[str, Any] = field(default_factory=dict)  # at x0
    failure: Failure | None = None  # likewise
    outputs: dict[str, Output] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)  # of each run
    repeats: bool | None = None
    moved: dict[str, tuple[Any, list[str] | None]] = field(default_factory=dict)  # each variable's value, and outputs
    warnings: list[Caveat] = field(default_factory=list)


class _FirstFolder(Folders):
    def __init__(self, keep: Path | None, program: Program, trial: Trial) -> None:
        super().__init__(keep)
        self._program, self._trial = program, trial

    def collect(self, point_id: int, x: Any, reply: Reply, folder: Path) -> None:
        if point_id == _START and isinstance(output := self._program.output, Extracted) and isinstance(reply, dict):
            found = read_outputs(output.definitions, folder / "scratch", folder / "stdout", self._program.operands(x))
            self._trial.outputs = found.all()
        super().collect(point_id, x, reply, folder)


class _Timed(Programs):
    seconds: list[float]

    def attempt(self, point_id: int, x: Any) -> Reply:
        started = time.monotonic()
        reply = super().attempt(point_id, x)
        self.seconds.append(time.monotonic() - started)
        return reply


def try_job(file: JobFile, simulator: Simulator, workers: int, keep: Path | None) -> Trial:
    """With a worker for each run, it takes as long as one run."""
    spec = simulator.spec
    trial = Trial(spec.shape.dress(spec.problem(1).x0), warnings=list(simulator.warnings))
    steps = dict(_steps(spec, trial.start))
    folders = _FirstFolder(keep, simulator.program, trial)
    with _Timed(simulator.program, simulator.inputs, folders, workers, simulator.retries) as pool:
        pool.seconds = trial.seconds
        runs = [pool.submit(number, x) for number, x in enumerate([trial.start, trial.start, *steps.values()], _START)]
        if isinstance(first := _usable(runs[0].result(), spec), Failure):
            trial.failure = first
            return trial
        repeat, *replies = (_usable(run.result(), spec) for run in runs[1:])
    trial.answer, diagnosis = first, Diagnosis(file, trial.start, first)
    at_start = by_name(file, first)
    trial.outputs = trial.outputs or {
        name: Output(name, values, "standard output") for name, values in at_start.items()
    }
    trial.repeats = isinstance(repeat, dict) and not _changed(at_start, by_name(file, repeat))
    if not trial.repeats:
        trial.warnings.append(_unrepeatable(at_start, repeat if isinstance(repeat, Failure) else by_name(file, repeat)))
    for (name, x), reply in zip(steps.items(), replies, strict=True):
        value = values_of(x)[name]
        if isinstance(reply, Failure):
            trial.moved[name] = value, None
            trial.warnings.append(Caveat("failed_runs", f"the run with {name} = {value} failed: {reply.cause}"))
        else:
            trial.moved[name] = value, _changed(at_start, by_name(file, reply))
            diagnosis.add(x, reply)
    trial.warnings += diagnosis.warnings()
    return trial


def _usable(reply: Reply, spec: JobSpec) -> Reply:
    """As the service would judge it."""
    try:
        if isinstance(reply, dict) and math.isnan(AnswerReader(spec.problem(1), spec.shape).read(reply)[0]):
            return Failure(RunError("its answer has no finite value"))
    except ValueError as error:
        return Failure(RunError(f"its answer can't be used: {error}"))
    return reply


def _steps(spec: JobSpec, start: Any) -> Iterator[tuple[str, Any]]:
    """For each variable that may move, x0 with another value of it."""
    problem, shape = spec.problem(1), spec.shape
    for place, name in enumerate(values_of(start)):
        value, low, high = problem.x0[place], problem.lower[place], problem.upper[place]
        if place in shape.choices:
            numbers = [shape.number_for(place, choice) for choice in shape.choices[place]]
            others = [number for number in numbers if number is not None and low <= number <= high and number != value]
            moved = min(others, key=lambda number: abs(abs(number - value) - _STEP * abs(value)), default=value)
        else:
            step = _STEP * (abs(value) or min(high - low, 1.0))
            step = max(round(step), 1) if place in shape.integers else step
            moved = min(value + step, high) if high - value >= min(step, value - low) else max(value - step, low)
            moved = value + math.trunc(moved - value) if place in shape.integers else moved
        if moved != value:
            yield name, shape.dress(np.where(np.arange(len(problem.x0)) == place, moved, problem.x0))


def _changed(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return [name for name, values in before.items() if not np.array_equal(values, after.get(name, ()), equal_nan=True)]


def _unrepeatable(first: dict[str, Any], second: dict[str, Any] | Failure) -> Caveat:
    if isinstance(second, Failure):
        return Caveat("failed_runs", f"the second run at x0 failed: {second.cause}")
    name = _changed(first, second)[0]
    is_alike = first[name].shape == np.shape(second.get(name, ()))
    by = f" by up to {np.fmax.reduce(abs(first[name] - second[name])):.2g}" if is_alike else ""
    advice = "The search copes with noise, but takes more runs. If the program has a random seed, fix it"
    return Caveat("not_repeatable", f"two runs at x0 differ in {name}{by}. {advice}")
