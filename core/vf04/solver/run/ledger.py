"""A run's books: the pending batch, the best point and the counts.

This is the stable part of a checkpoint. Every later solver must be able to read it, so fields are only ever added.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask
from vf04.solver.results import Progress
from vf04.solver.state import Point
from vf04.solver.task import Task


@saved
@dataclass(frozen=True)
class Evaluation:
    """A user's point and the answer there, with any priors' term. An id of 0 is one that is no longer known."""

    id: int
    x: Array
    answer: Array


@saved
@dataclass
class Ledger:
    """`iterations`, `rounds` and `best` are as they stood before the pending batch."""

    points: Array
    is_probe: Mask
    answers: Array
    answered: Mask
    width: int
    feasible_within: Array  # for each constraint, the violation that still counts as feasible
    first_id: int = 1
    iterations: int = 0
    rounds: int = 0
    best: Evaluation | None = None
    closed: bool = False  # the run has acted on the answers that the batch has, though it may lack some
    output_count: int | None = None  # of a fit, once it is known
    remaining: float | None = None  # these two as in `Progress`
    noise: float | None = None
    believed: bool = False  # `best` is the search's choice, and no lower answer takes its place
    planned: int | None = None  # under `asynchronous`: the size of the search's batch. Each point here then counts.
    masked: Index | None = None  # the residuals that the first answer lacked, in a fit with no data
    averaged: bool = False  # answers are random, and `best` holds the mean of its own

    @classmethod
    def blank(cls, task: Task) -> "Ledger":
        nothing = np.zeros(0, bool)
        points, answers = np.empty((0, len(task.problem.x0))), np.empty((0, task.answer_size))
        ledger = cls(points, nothing, answers, nothing, task.options.width, np.zeros(task.m))
        ledger.output_count = len(task.measured) or None
        return ledger

    @property
    def measured(self) -> Mask | None:
        if self.output_count is None:
            return None
        return ~np.isin(np.arange(self.output_count), [] if self.masked is None else self.masked)

    def make_room(self, task: Task) -> None:
        """A fit's first answer has shown how many outputs there are."""
        self.output_count, self.masked = len(task.measured), np.flatnonzero(~task.measured)
        self.answers = np.pad(
            self.answers, ((0, 0), (0, task.answer_size - self.answers.shape[1])), constant_values=np.nan
        )

    def record(self, row: int, answer: float | Array) -> None:
        """An undefined answer may be of any length."""
        fits = isinstance(answer, float) or np.size(answer) == self.answers.shape[1]
        self.answers[row], self.answered[row] = answer if fits else np.nan, True

    def record_late(self, task: Task, point_id: int, x: Array, answer: Array) -> None:
        """The answer at a point of an earlier page."""
        self.best = self._best_of(task, point_id, x[None], answer[None])

    def close(self, closed: bool = True) -> None:
        self.closed = closed

    def note_search(
        self, iterations: int, feasible_within: Array, remaining: float | None, noise: float | None
    ) -> None:
        """What the search has made of the batch. `iterations` are the new ones."""
        self.iterations += iterations
        self.feasible_within, self.remaining, self.noise = feasible_within, remaining, noise

    def believe(self, task: Task, point: Point | None, holds: bool = False) -> None:
        """Make this the best point, with the means in its row. With None, go by the answers, unless it `holds`."""
        self.best = self.leader(task) if holds else self.best
        self.believed = holds or point is not None
        self.averaged = point is not None or (holds and self.averaged)
        if point is None:
            return
        x = task.space.outward(point.x).copy()
        if self.best and np.array_equal(self.best.x, x):
            point_id, answer = self.best.id, self.best.answer.copy()
        elif len(rows := np.flatnonzero((self.points == x).all(axis=1) & np.isfinite(self.answers[:, 0]))):
            point_id, answer = self.first_id + int(rows[0]), self.answers[rows[0], : task.outputs.stop].copy()
        else:  # another search has taken the lead, with a point of an earlier batch
            point_id, answer = 0, task.outputs_in(point.row)
        means = point.row[: 1 + task.m][np.append(True, ~task.is_known)]
        answer[: len(means)] = np.append(task.sign * means[0], means[1:])
        self.best = Evaluation(point_id, x, answer)

    def turn_page(self, task: Task, points: Array, is_probe: Mask, planned: int | None = None) -> None:
        """Book the pending batch, and make these points the next."""
        self.best, self.rounds = self.leader(task), self._rounds_so_far()
        self.first_id += len(self.points)
        self.points, self.is_probe, self.width, self.closed = points, is_probe, task.options.width, False
        self.answers = np.full((len(points), task.answer_size), np.nan)
        self.answered, self.planned = np.zeros(len(points), bool), planned

    def extend(self, points: Array, is_probe: Mask) -> None:
        """More points have been handed out."""
        self.points, self.is_probe = np.vstack([self.points, points]), np.concatenate([self.is_probe, is_probe])
        self.answers = np.vstack([self.answers, np.full((len(points), self.answers.shape[1]), np.nan)])
        self.answered = np.concatenate([self.answered, np.zeros(len(points), bool)])

    def count_handouts(self, count: int, planned: int) -> None:
        """From now on each point on the page counts as an evaluation, so it keeps only those that were handed out."""
        self.points, self.is_probe, self.planned = self.points[:count], self.is_probe[:count], planned
        self.answers, self.answered = self.answers[:count], self.answered[:count]

    def count_answers(self) -> None:
        self.planned = None

    @property
    def evaluations(self) -> int:
        return self.first_id - 1 + (int(np.count_nonzero(self.answered)) if self.planned is None else len(self.points))

    def _rounds_so_far(self) -> int:
        answers = int(np.count_nonzero(self.answered))
        return self.rounds - (-min(answers, self.planned or answers) // self.width)

    def leader(self, task: Task) -> Evaluation | None:
        """The best feasible point so far, or else the least infeasible. Ties go to the lowest id."""
        return self._best_of(task, self.first_id, self.points, self.answers) if self.answered.any() else self.best

    def _best_of(self, task: Task, first_id: int, points: Array, answers: Array) -> Evaluation | None:
        if self.believed:
            return self.best
        rank = (np.inf, np.inf)
        if self.best is not None:
            (excess,), (f,) = self._ranks(task, self.best.x[None], self.best.answer[None])
            rank = (excess, f)
        excess, f = self._ranks(task, points, answers)
        i = int(np.lexsort((f, excess))[0])  # NaN sorts last
        if (excess[i], f[i]) < rank and np.isfinite(f[i]):
            return Evaluation(first_id + i, points[i].copy(), answers[i, : task.outputs.stop].copy())
        return self.best

    def is_feasible(self, task: Task, evaluation: Evaluation) -> bool:
        return bool(self._ranks(task, evaluation.x[None], evaluation.answer[None])[0][0] == 0)

    def _ranks(self, task: Task, points: Array, answers: Array) -> tuple[Array, Array]:
        """Each point's violation, in tolerances (0 if it is feasible), and its f as it is minimised."""
        rows = task.values(points, answers)
        if not task.m:
            return 0 * rows[:, 0], rows[:, 0]
        violations = task.violations(rows[:, 1 : 1 + task.m])
        units = np.where(self.feasible_within > 0, self.feasible_within, 1.0)
        return np.where(violations <= self.feasible_within, 0, (violations / units) ** 2).sum(axis=1), rows[:, 0]

    def progress(self, task: Task, best: Evaluation | None) -> Progress:
        counts = self.iterations, self.evaluations, self._rounds_so_far()
        if best is None:
            return Progress(None, None, None, *counts)
        remaining, noise = (None if value is None else float(value) for value in (self.remaining, self.noise))
        if remaining is not None and task.problem.fit and not task.objective.estimates_sigma:
            remaining = min(remaining, float(best.answer[0]))
        outputs = best.answer[task.outputs] if task.problem.fit else None
        feasible = self.is_feasible(task, best) if task.m else None
        return Progress(
            best.x.copy(),
            float(best.answer[0]),
            best.id,
            *counts,
            remaining,
            noise,
            outputs,
            feasible,
            averaged=self.averaged,
        )
