"""All that the store knows of a job's run at one instant, and the run rebuilt from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from pydantic_core import from_json

from vf04.jobs.addresses import AddressRule
from vf04.jobs.spec import JobSpec
from vf04.jobs.waiting import Waiting
from vf04.solver import Array, Problem, Run, WarmStart
from vf04.store.answers import Timed, journalled, unpack
from vf04.store.connection import Store, as_dict
from vf04.store.jobs import is_asynchronous, load_rule, load_spec
from vf04.store.keys import key
from vf04.transcript import Step, Stored, Transcript


@dataclass(frozen=True)
class Snapshot:
    spec: JobSpec
    rule: AddressRule
    revision: int
    commits: int
    deaths: int
    death: str  # how the last worker that died with the job ended
    coordinate_bytes: int
    first_id: int
    resumed: int
    was_asynchronous: int  # when the checkpoint was made
    waiting: Waiting
    durations: list[float]  # of the newest answers
    checkpoint: bytes | None
    steps: bytes
    points: Array  # the pending batch. An asynchronous job has none
    warm_start: bytes | None
    journal: dict[int, Timed]
    due_ms: dict[int, float]
    handouts: dict[int, int]

    @classmethod
    async def read(cls, store: Store, job_id: str) -> Self | None:
        counts = ("revision", "commits", "deaths", "coordinate_bytes", "first_id", "resumed", "was_asynchronous")
        fields, checkpoint, points, warm_start, journal, timings, handouts, pieces, steps, due = await store.read(
            ["HMGET", key("job", job_id), "spec", "rule", "death", "waiting", "durations", *counts],
            *(["GET", key(part, job_id)] for part in ("checkpoint", "points", "warm_start")),
            *(["HGETALL", key(part, job_id)] for part in ("journal", "timings", "handouts", "pieces")),
            ["LRANGE", key("steps", job_id), 0, -1],
            ["ZRANGE", key("due", job_id), 0, -1, "WITHSCORES"],
            on_primary=True,
        )
        spec, rule, death, waiting, durations, *numbers = fields
        if spec is None:
            return None
        return cls(
            spec=(spec := load_spec(spec)),
            rule=load_rule(rule),
            death=(death or b"").decode(),
            waiting=Waiting(**from_json(waiting or "{}")),
            durations=from_json(durations or "[]"),
            checkpoint=_joined(as_dict(pieces)) if pieces else checkpoint,
            steps=b"".join(steps),
            points=unpack(points or b"").reshape(-1, len(spec.x0)),
            warm_start=warm_start,
            journal=journalled(as_dict(journal), as_dict(timings)),
            due_ms={int(point_id): float(when) for point_id, when in as_dict(due).items()},
            handouts={int(point_id): int(times) for point_id, times in as_dict(handouts).items()},
            **{name: int(number or 0) for name, number in zip(counts, numbers, strict=True)},
        )

    @cached_property
    def problem(self) -> Problem:
        problem = self.spec.problem(self.spec.objective.width)
        if self.warm_start:
            n, numbers = len(problem.x0), unpack(self.warm_start).copy()
            problem = replace(problem, warm_start=WarmStart(numbers[n:].reshape(n, -1), numbers[:n]))
        return _with_option(problem, asynchronous=is_asynchronous(self.spec))

    def restore(self) -> Run:
        return self.transcript().run

    def transcript(self) -> Transcript:
        if self.checkpoint is None:
            return Transcript(Run(self.problem))
        stored = Stored(self.checkpoint, Step.all_in(self.steps))
        if not self.steps:  # it is from format 1 or 2
            steps = [Step.options(asynchronous=bool(self.was_asynchronous))]
            stored = Stored(self.checkpoint, steps, None if self.was_asynchronous else self.points)
        transcript = Transcript.restore(self.problem, stored, ((i, answer.row) for i, answer in self.journal.items()))
        if self.resumed:
            transcript.run.try_again()
            transcript.call_for_state()
        return transcript


def _joined(pieces: Mapping[bytes, bytes]) -> bytes:
    return b"".join(pieces[name.encode()] for name in from_json(pieces[b"order"]))


def _with_option(problem: Problem, *, asynchronous: bool) -> Problem:
    return replace(problem, options=replace(problem.options, asynchronous=asynchronous))
