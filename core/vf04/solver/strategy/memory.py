"""With integers, different searches come to the same points. A repeatable f is asked for each only once."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.task import Task

MOST_NUMBERS = 2**17  # Only the newest answers are remembered.
NOTABLE = 1e-9  # An error of this part of f, or more, may be random noise.


@saved
@dataclass
class Remembering(Strategy):
    """It answers `inner` from memory. If f shows noise, one point is asked for again, to see if it is random."""

    inner: Strategy
    points: Array
    rows: Array
    places: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # of `inner`'s batch: in `points`, or in `new`
    new: Array = field(default_factory=lambda: np.zeros((0, 0)))
    is_probe: Mask = field(default_factory=lambda: np.zeros(0, bool))
    repeated: int = -1  # the place in `points` of the last of `new`, if that is a repeat
    is_random: bool | None = None
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def around(cls, task: Task, inner: Strategy) -> "Remembering":
        return cls(
            inner, np.empty((0, task.n)), np.empty((0, task.row_size)), is_random=bool(task.options.noise) or None
        )

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if not len(self.places):
            self._plan(task, width)
        return self.new, self.is_probe

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        count = len(self.points)
        known = np.append(np.ones(count, bool), answered)
        inner = self.inner.needs(task, np.vstack([self.rows[:, : 1 + task.m], values])[self.places], known[self.places])
        required, awaited = np.zeros((2, len(known)), bool)
        required[self.places[inner.required]], awaited[self.places[inner.awaited]] = True, True
        return Needs(required[count:], awaited[count:])

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        if self.repeated >= 0 and answered[-1]:
            self.is_random = not np.array_equal(rows[-1], self.rows[self.repeated], equal_nan=True)
            if self.is_random:  # the searches' own repeats were answered from memory, so they can't know
                self.inner.note_random()
        known = np.append(np.ones(len(self.points), bool), answered)
        points, rows = np.vstack([self.points, self.new]), np.vstack([self.rows, rows])
        warnings = self.inner.tell(task, rows[self.places], known[self.places])
        most = 0 if self.is_random else MOST_NUMBERS // (task.n + task.row_size)
        kept = np.flatnonzero(known)[max(np.count_nonzero(known) - most, 0) :]
        self.points, self.rows, self.places = points[kept], rows[kept], self.places[:0]
        # A batch that memory answers wholly is no round, and may bring the verdict.
        while not self.inner.verdict:
            self._plan(task, task.options.width)
            if len(self.new):
                break
            warnings += self.inner.tell(task, self.rows[self.places], np.ones(len(self.places), bool))
            self.places = self.places[:0]
        self.iterations, self.verdict = self.inner.iterations, self.inner.verdict
        return warnings

    def _plan(self, task: Task, width: int) -> None:
        points, is_probe = self.inner.ask(task, width)
        points = task.nearest(points) + 0.0  # adding zero turns −0 into 0
        fresh: list[int] = []
        count, places = len(self.points), []
        seen = {x.tobytes(): place for place, x in enumerate(self.points)}
        for row, x in enumerate(points):
            if self.is_random or x.tobytes() not in seen:
                seen[x.tobytes()] = count + len(fresh)
                fresh.append(row)
            places.append(seen[x.tobytes()])
        self.places, self.new, self.is_probe, self.repeated = (
            np.array(places, np.intp),
            points[fresh],
            is_probe[fresh],
            -1,
        )
        if self.is_random is None and fresh and self._shows_noise():
            self.repeated = int(np.nanargmin(self.rows[:, 0]))
            self.new, self.is_probe = np.vstack([self.new, self.points[self.repeated]]), np.append(self.is_probe, True)

    def _shows_noise(self) -> bool:
        values = abs(self.rows[np.isfinite(self.rows[:, 0]), 0])
        return bool(len(values) and (self.standing.noise or 0.0) > NOTABLE * values.max())

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self.inner.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        """What is remembered is dropped, so that there is something to ask."""
        self.inner.reopen(task, afresh)
        self.points, self.rows, self.verdict = self.points[:0], self.rows[:0], None

    @property
    def standing(self) -> Standing:
        return self.inner.standing

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return self.inner.findings(task, best)
