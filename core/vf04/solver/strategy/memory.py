"""With integers, different searches come to the same points. A repeatable f is asked for each only once."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.task import Task

MAY_BE_RANDOM = 1e-9  # An error of this share of f is more than rounding, and may be random noise.


@saved
@dataclass(frozen=True)
class Split:
    """A batch, as answers from the history and points that must be asked for."""

    recalled: Array
    new: Array
    is_probe: Mask
    places: Index  # of the batch's points, among the recalled and then the new
    expected: Array | None = None  # If the last new point is a repeat, this was its row.


@saved
@dataclass
class Remembering(Strategy):
    """It answers `inner` from the history. If f shows noise, one point is asked for again, to see if it is random."""

    inner: Strategy
    repeats: bool | None = None  # whether f gives the same answer again, once that is known
    split: Split | None = None
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def around(cls, task: Task, inner: Strategy) -> "Remembering":
        return cls(inner, False if task.options.noise else None)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        self.split = self.split or self._plan(task, width)
        return self.split.new, self.split.is_probe

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        assert self.split
        recalled, places = self.split.recalled[:, : 1 + task.m], self.split.places
        known = np.append(np.ones(len(recalled), bool), answered)
        inner = self.inner.needs(task, np.vstack([recalled, values])[places], known[places])
        required, awaited = np.zeros((2, len(known)), bool)
        required[places[inner.required]], awaited[places[inner.awaited]] = True, True
        return Needs(required[len(recalled) :], awaited[len(recalled) :])

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        assert self.split
        if self.split.expected is not None and answered[-1]:
            self.repeats = np.array_equal(rows[-1], self.split.expected, equal_nan=True)
            if not self.repeats:  # the searches' own repeats were answered from the history, so they can't know
                self.inner.note_random()
        warnings = self._pass_on(task, self.split, rows, answered)
        # A batch that the history answers wholly is no round, and may bring the verdict.
        while not self.inner.verdict and not len(self.ask(task, task.options.width)[0]):
            warnings += self._pass_on(task, self.split, rows[:0], answered[:0])
        self.iterations, self.verdict = self.inner.iterations, self.inner.verdict
        return warnings

    def _pass_on(self, task: Task, split: Split, rows: Array, answered: Mask) -> list[str]:
        self.split, known = None, np.append(np.ones(len(split.recalled), bool), answered)
        return self.inner.tell(task, np.vstack([split.recalled, rows])[split.places], known[split.places])

    def _plan(self, task: Task, width: int) -> Split:
        (points, is_probe), history = self.inner.ask(task, width), task.history
        points = task.nearest(points) + 0.0
        if self.repeats is False:
            return Split(history.rows[:0], points, is_probe, np.arange(len(points)))
        seen = {x.tobytes(): row for row, x in enumerate(history.points + 0.0)}  # adding zero turns −0 into 0
        as_recorded = task.space.inward(task.space.outward(points)) + 0.0  # a logarithm may lose its last bit
        rows = [seen.setdefault(x.tobytes(), len(history) + k) for k, x in enumerate(as_recorded)]
        distinct, places = np.unique(np.array(rows, np.intp), return_inverse=True)
        recalled, fresh = history.rows[distinct[distinct < len(history)]], distinct[distinct >= len(history)]
        new, is_probe = points[fresh - len(history)], is_probe[fresh - len(history)]
        if self.repeats is None and len(new) and self._shows_noise(task):
            k = np.nanargmin(history.rows[:, 0])
            return Split(
                recalled, np.vstack([new, history.points[k]]), np.append(is_probe, True), places, history.rows[k]
            )
        return Split(recalled, new, is_probe, places)

    def _shows_noise(self, task: Task) -> bool:
        values = abs(task.history.defined().rows[:, 0])
        return bool(len(values) and (self.standing.noise or 0.0) > MAY_BE_RANDOM * values.max())

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self.inner.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        """The objective may have been mended since, so the history no longer answers for it."""
        self.inner.reopen(task, afresh)
        self.repeats, self.verdict = False, None

    @property
    def standing(self) -> Standing:
        return self.inner.standing

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return self.inner.findings(task, best)
