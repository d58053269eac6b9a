"""A run as it is stored: its whole state now and then, and a transcript of the steps that it has taken since.

A state may be thousands of times larger than a round's points and answers. The solver is deterministic, so the steps
are enough to bring a state up to date. Each step also holds the points that it gave. If a replay gives others, as it
may under a later version or on another processor, the run adopts the stored points with their answers, and then
searches on from the best.

A step is stored as its kind, two whole numbers, its content's length in bytes, and the content:

    O   0, 0; the options in force, as JSON. It follows each state
    A   the point's id, 0; the answer's row
    I   the first id, and how many points were asked for; the points that an asynchronous run issued
    T   the first id, and the count of iterations; the batch after an advance
"""

import json
import struct
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from vf04.solver import Array, Batch, Problem, Run

_OPTIONS, _ANSWER, _ISSUE, _TURN = b"O", b"A", b"I", b"T"
_HEAD = struct.Struct("<cqqQ")
_STATE_BYTES_A_PAID_BYTE = 1  # With the copies that a store keeps, all that is written stays within ten times.
_LONGEST_REPLAY_SECONDS = 10.0  # about what a takeover waits for a lease to lapse


class Step(NamedTuple):
    kind: bytes
    id: int
    number: int
    content: bytes

    @classmethod
    def answer(cls, point_id: int, row: Array) -> "Step":
        return cls(_ANSWER, point_id, 0, _packed(row))

    @classmethod
    def options(cls, **options: Any) -> "Step":
        return cls(_OPTIONS, 0, 0, json.dumps(options).encode())

    @classmethod
    def turn(cls, first_id: int, points: Array, iterations: int = 0) -> "Step":
        return cls(_TURN, first_id, iterations, _packed(points))

    @classmethod
    def all_in(cls, data: bytes) -> Iterator["Step"]:
        end = 0
        while end < len(data):
            kind, point_id, number, length = _HEAD.unpack_from(data, end)
            end += _HEAD.size + length
            yield cls(kind, point_id, number, data[end - length : end])

    def to_bytes(self) -> bytes:
        return _HEAD.pack(self.kind, self.id, self.number, len(self.content)) + self.content

    @property
    def numbers(self) -> Array:
        return np.frombuffer(self.content, "<f8").astype(float)


class Stored(NamedTuple):
    """With no `state`, the steps lead from the start. `points` are for a state that was saved without its batch's."""

    state: bytes | None
    steps: Iterable[Step]
    points: Array | None = None


class Update(NamedTuple):
    """What to store. A `state` replaces the last one, and the steps that followed it."""

    state: bytes | None
    steps: bytes


class Transcript:
    """Make every change to `run` through this, and store each `update`. It keeps nothing before the first of them.

    A caller that stores the answers itself, in order among the updates, sets `keeps_answers` to False.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.keeps_answers = run, True
        self.replay_seconds = 0.0  # of processor time, for the steps since the last state
        self._steps: list[Step] | None = None  # since the last update. None if the next needs a state
        self._state_bytes = self._paid_bytes = 0

    @classmethod
    def restore(cls, problem: Problem, stored: Stored, answers: Iterable[tuple[int, Array]] = ()) -> Self:
        """`answers` have come since the last update. The problem's limits may have changed since."""
        steps = list(stored.steps)
        then = json.loads(steps.pop(0).content) if steps and steps[0].kind == _OPTIONS else {}
        now = _changeable(problem)
        then = {name: tuple(value) if isinstance(value, list) else value for name, value in then.items() if name in now}
        as_stored = replace(problem, options=replace(problem.options, **then))
        self = cls(Run(as_stored) if stored.state is None else Run.load(as_stored, stored.state, stored.points))
        with self._timed():
            is_exact = self._replay(steps)
        if is_exact and stored.state and then == now:
            self._steps, self._state_bytes = [], len(stored.state)
        for point_id, row in answers:
            self.record(point_id, row)
        return self if _changeable(as_stored) == now else cls(Run.load(problem, self.run.save()))

    def record(self, point_id: int, row: Array) -> None:
        self.run.record(point_id, row[0] if len(row) == 1 else row)  # a lone number needs no checks
        self._paid_bytes += row.nbytes
        if self._steps is not None and self.keeps_answers:
            self._steps.append(Step.answer(point_id, row))

    def issue(self, count: int) -> Batch:
        if self._steps is None or not self.run.problem.options.asynchronous:  # whole rounds have their points already
            return self.run.issue(count)
        with self._timed():
            batch = self.run.issue(count)
        if len(batch.points):
            self._note(Step(_ISSUE, batch.first_id, count, _packed(batch.points)))
        return batch

    def advance(self) -> list[str]:
        run = self.run
        if self._steps is None:
            return run.advance()
        with self._timed():
            warnings = run.advance()
        self._note(Step.turn(run.batch.first_id, run.batch.points, run.iterations))
        if run.outcome:  # a job that has ended must not depend on a replay
            self.call_for_state()
        return warnings

    def call_for_state(self) -> None:
        """The next update holds the whole state. It must if `run` was changed in any other way."""
        self._steps = None

    def update(self) -> Update:
        steps, self._steps = self._steps, []
        is_outgrown = _STATE_BYTES_A_PAID_BYTE * self._paid_bytes > self._state_bytes
        if steps is not None and not (steps and (is_outgrown or self.replay_seconds > _LONGEST_REPLAY_SECONDS)):
            return Update(None, b"".join(step.to_bytes() for step in steps))
        state = self.run.save()
        self._state_bytes, self._paid_bytes, self.replay_seconds = len(state), 0, 0.0
        return Update(state, Step.options(**_changeable(self.run.problem)).to_bytes())

    def _note(self, step: Step) -> None:
        if self._steps is not None:
            self._steps.append(step)
            self._paid_bytes += len(step.content)

    def _replay(self, steps: list[Step]) -> bool:
        """Says whether the run gave the same points again."""
        run, is_exact = self.run, True
        for step in steps:
            self._paid_bytes += len(step.content)
            if step.kind == _ANSWER:
                run.record(step.id, step.numbers)
                continue
            points = step.numbers.reshape(-1, len(run.problem.x0))
            is_exact = is_exact and self._gives(step, points)
            if not is_exact:
                iterations = step.number if step.kind == _TURN else run.iterations
                run.adopt(Batch(step.id, points, np.zeros(len(points), bool)), iterations)
        return is_exact

    def _gives(self, step: Step, points: Array) -> bool:
        run = self.run
        if step.kind == _ISSUE:
            batch = run.issue(step.number)
        elif run.is_ready:
            run.advance()
            batch = run.batch
        else:
            return False
        return not run.outcome and batch.first_id == step.id and np.array_equal(batch.points, points)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.replay_seconds += time.thread_time() - began


def _changeable(problem: Problem) -> dict[str, Any]:
    """The options but `scale`, which is an array and never changes."""
    return {name: value for name, value in vars(problem.options).items() if name != "scale"}


def _packed(numbers: Array) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()
