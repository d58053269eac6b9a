"""The `checkpoint` of a local search: a journal of its problem, every answer, and the solver's state now and then.

This is a stored format, which every later version must read. Its records are:

    P   the problem as JSON, less the options that may change
    S   the seconds that the search has run, then the solver's state
    A   an answer: its point's id, the seconds run, its start and its duration, then the point and the answer's row
    N   the solver's other steps, as in transcript.py

The search goes on from the last S, and the answers and steps that follow it.
"""

import json
import math
import os
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vf04.jobs.problem import UNCERTAINTY_OPTIONS, LimitsSpec, ProblemSpec
from vf04.library.history import Evaluation
from vf04.library.persistence import journal
from vf04.library.persistence.journal import Entry
from vf04.library.persistence.locking import locked
from vf04.library.records import Progress
from vf04.library.steering import Steering
from vf04.transcript import Step, Stored

_PROBLEM, _STATE, _ANSWER, _STEPS = b"P", b"S", b"A", b"N"
_SECONDS = struct.Struct("<d")
_ANSWER_HEAD = struct.Struct("<qddd")
_LEAST_WASTE = 2**20  # old states and steps are removed once they take this many bytes, and half of the file
_NO_PART_OF_THE_SEARCH = (*UNCERTAINTY_OPTIONS, "at")

Build = Callable[[Any, float], Steering]  # from what is stored, if anything is, and the seconds run


class Checkpoint:
    """`build(state, seconds)` makes the search of this call. `steering` is then that search, with what was stored."""

    def __init__(self, path: str | os.PathLike[str], build: Build) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"checkpoint: expected a file's path, not {path!r}")
        self.name, self.steering = os.fspath(path), build(None, 0.0)
        file, problem = Path(path).expanduser().resolve(), _lasting_part(self.steering.spec)
        with ExitStack() as stack, _named("checkpoint", path):
            if file.exists() and not file.is_file():
                raise ValueError("it is not a file. Give the path of one, which need not exist yet")
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(file))
            kept = self._go_on_from(file, problem, build) if file.exists() else []
            self._writer = journal.Writer(file, kept[-1].end if kept else 0)
            stack.callback(self._writer.close)
            if not kept:
                self._writer.append(_PROBLEM, json.dumps(problem).encode())
            self._opened = stack.pop_all()
        self._passing = [entry for entry in kept if entry.kind in (_STATE, _STEPS)]  # a new state makes them needless
        self.steering.transcript.keeps_answers = False
        self._doubted_from: int | None = None

    def _go_on_from(self, file: Path, problem: Mapping[str, Any], build: Build) -> list[Entry]:
        """The records to keep. There are none if the search never found a place to start from."""
        with journal.mapped(file) as data:
            entries = journal.entries(data)
            stored = json.loads(entries[0].content(data)) if entries else {}
            if not _has_started(stored, (entry.content(data) for entry in entries if entry.kind == _ANSWER)):
                return []
            if fields := _differences(stored, problem):
                raise ValueError(
                    f"it holds a search that differs from this one in {', '.join(fields)}. To go on from what that "
                    f"search learnt, give warm_start={self.name!r} and a new checkpoint. To start afresh, remove it"
                )
            self.steering = _restore(data, entries, build)
        return entries

    def keep_state(self) -> None:
        """Call it before a point is started, so that every answer follows the state that asked for it."""
        self._keep_update()
        self._writer.sync()

    def _keep_update(self) -> None:
        state, steps = self.steering.transcript.update()
        old = self._passing
        if state is not None:
            self._passing = [self._writer.append(_STATE, _SECONDS.pack(self.steering.seconds) + state)]
        if steps:
            self._passing.append(self._writer.append(_STEPS, steps))
        if state is not None:
            self._remove_if_wasteful(old)

    def _remove_if_wasteful(self, old: list[Entry]) -> None:
        waste = sum(entry.end - entry.start for entry in old)
        if waste > max(_LEAST_WASTE, self._writer.size // 2) and self._doubted_from is None:
            self._writer.remove(old)
            self._passing = [Entry(kind, start - waste, end - waste) for kind, start, end in self._passing]
        else:
            self._passing = old + self._passing

    def keep(self, evaluation: Evaluation, *, is_failure: bool) -> None:
        if not is_failure:
            self.stand_by_failures()
        elif self._doubted_from is None:
            self._doubted_from = self._writer.size
        head = _ANSWER_HEAD.pack(evaluation.id, self.steering.seconds, evaluation.started, evaluation.duration)
        self._writer.append(_ANSWER, head + np.concatenate([evaluation.x, evaluation.answer]).astype("<f8").tobytes())

    def stand_by_failures(self) -> None:
        self._doubted_from = None

    def take_back_failures(self) -> None:
        """The objective was broken, so the failures since its last answer say nothing of their points."""
        if self._doubted_from is not None:
            self._writer.cut(self._doubted_from)

    def close(self) -> None:
        self._opened.close()


def best_in(path: str | os.PathLike[str]) -> Progress:
    """The best point of a stored search, for a warm start. The file is only read."""
    with _named("warm_start", path), journal.mapped(Path(path).expanduser()) as data:
        if len(entries := journal.entries(data)) < 2:
            raise ValueError("it holds no search")
        problem = json.loads(entries[0].content(data))
        return _restore(data, entries, lambda state, seconds: Steering(problem, state, seconds)).cancel()


def _has_started(problem: Mapping[str, Any], answers: Iterable[bytes]) -> bool:
    """It has not if x0 turned out to be undefined, or if no point has a value."""
    needs_x0, has_value = not problem.get("options", {}).get("global_search"), False
    for content in answers:
        evaluation, _ = _read(content, len(problem["x0"]))
        is_defined = math.isfinite(evaluation.answer[0])
        if evaluation.id == 1 and needs_x0:
            return is_defined
        has_value |= is_defined
    return has_value


def _restore(data: journal.Bytes, entries: list[Entry], build: Build) -> Steering:
    n = len(json.loads(entries[0].content(data))["x0"])
    last = next((entry for entry in reversed(entries) if entry.kind == _STATE), None)
    content = last.content(data) if last else _SECONDS.pack(0)
    (seconds,), steps, newer = _SECONDS.unpack_from(content), list[Step](), list[Evaluation]()
    for entry in entries[entries.index(last) if last else 0 :]:
        if entry.kind == _STEPS:
            steps += Step.all_in(entry.content(data))
        elif entry.kind == _ANSWER:
            evaluation, seconds = _read(entry.content(data), n)
            steps.append(Step.answer(evaluation.id, evaluation.answer))
            newer.append(evaluation)
    steering = build(Stored(content[_SECONDS.size :], steps) if last else Stored(None, _one_by_one(newer)), seconds)
    for entry in entries:
        if entry.kind == _ANSWER:
            steering.history.add(_read(entry.content(data), n)[0])
    return steering


def _one_by_one(evaluations: list[Evaluation]) -> Iterator[Step]:
    """For a file that was cut before its first state. The search takes in each answer, and goes on from the best."""
    yield Step.options(asynchronous=False)
    for point_id, x, answer, *_ in sorted(evaluations, key=lambda evaluation: evaluation.id):
        yield from (Step.turn(point_id, x[None]), Step.answer(point_id, answer))


def _read(content: bytes, n: int) -> tuple[Evaluation, float]:
    point_id, seconds, started, duration = _ANSWER_HEAD.unpack_from(content)
    numbers = np.frombuffer(content, "<f8", offset=_ANSWER_HEAD.size).astype(float)
    return Evaluation(point_id, numbers[:n], numbers[n:], started, duration), seconds


def _lasting_part(spec: ProblemSpec) -> dict[str, Any]:
    """Defaults are left out, so that a field which a later version adds makes no difference."""
    return spec.model_dump(mode="json", exclude_defaults=True, exclude={"options": set(LimitsSpec.model_fields)})


def _differences(stored: Mapping[str, Any], problem: Mapping[str, Any]) -> list[str]:
    fields = []
    for name in [name for name in dict.fromkeys([*stored, *problem]) if name not in _NO_PART_OF_THE_SEARCH]:
        old, new = stored.get(name), problem.get(name)
        if name == "options" or (name == "fit" and old is not None and new is not None):
            fields += [f"{name}.{inner}" for inner in _differences(old or {}, new or {})]
        elif old != new or (name == "x0" and list(stored[name]) != list(problem[name])):  # the order of names counts
            fields.append(name)
    return fields


@contextmanager
def _named(argument: str, path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{argument} {os.fspath(path)!r}: {error}") from None
    except OSError as error:
        error.add_note(f"This was for the {argument} {os.fspath(path)!r}.")
        raise
