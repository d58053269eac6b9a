"""All that the store knows of a job's run at one instant, and the run rebuilt from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic_core import from_json

from vf04.jobs.addresses import AddressRule
from vf04.jobs.spec import JobSpec
from vf04.solver import Array, Problem, Run
from vf04.store.connection import Store, as_dict
from vf04.store.evaluations import Evaluations, journalled, unpack
from vf04.store.jobs import load_rule
from vf04.store.keys import key


@dataclass(frozen=True)
class Snapshot:
    spec: JobSpec
    rule: AddressRule
    revision: int
    deaths: int
    death: str  # how the last worker that died with the job ended
    coordinate_bytes: int
    first_id: int
    resumed: int
    checkpoint: bytes | None
    points: bytes | None
    journal: dict[int, Array]
    due_ms: dict[int, float]
    handouts: dict[int, int]

    @classmethod
    async def read(cls, store: Store, job_id: str) -> Self | None:
        counts = ("revision", "deaths", "coordinate_bytes", "first_id", "resumed")
        (spec, rule, death, *numbers), checkpoint, points, journal, due, handouts = await store.read(
            ["HMGET", key("job", job_id), "spec", "rule", "death", *counts],
            ["GET", key("checkpoint", job_id)],
            ["GET", key("points", job_id)],
            ["HGETALL", key("journal", job_id)],
            ["ZRANGE", key("due", job_id), 0, -1, "WITHSCORES"],
            ["HGETALL", key("handouts", job_id)],
            on_primary=True,
        )
        if spec is None:
            return None
        return cls(
            spec=JobSpec.model_validate(from_json(spec)),
            rule=load_rule(rule),
            death=(death or b"").decode(),
            checkpoint=checkpoint,
            points=points,
            journal=journalled(as_dict(journal)),
            due_ms={int(point_id): float(when) for point_id, when in as_dict(due).items()},
            handouts={int(point_id): int(times) for point_id, times in as_dict(handouts).items()},
            **{name: int(number or 0) for name, number in zip(counts, numbers, strict=True)},
        )

    @cached_property
    def problem(self) -> Problem:
        return self.spec.problem(self.spec.objective.width)

    def restore(self) -> Run:
        if self.checkpoint is None:
            return Run(self.problem)
        run = Run.load(self.problem, self.checkpoint, self._pending_points())
        for point_id, answer in self.journal.items():
            run.record(point_id, answer)
        if self.resumed:
            run.try_again()
        return run

    def pending_batch(self) -> Evaluations:
        """The stored batch, which must have all its answers."""
        answers = np.array([answer for _, answer in sorted(self.journal.items())])
        return Evaluations.whole(self.first_id, self._pending_points(), answers)

    def _pending_points(self) -> Array:
        return unpack(self.points or b"").reshape(-1, len(self.problem.x0))
