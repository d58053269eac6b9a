"""All the ends of the intervals, sought side by side."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.strategy.pool import Pool
from vf04.solver.task import Task
from vf04.solver.uncertainty.profiles.ends import REFUTED, EndSearch
from vf04.solver.uncertainty.profiles.held import ACCURACY, Centre

MOST_HELD_SLOPES = 2**22  # If all the ends' Jacobians would hold more, those that are begun are finished first.


@saved
@dataclass
class Lane:
    """An end as a pool sees it. Its rows wait here until the centre can be given with them."""

    end: EndSearch
    rows: Array | None = None
    answered: Mask | None = None

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.end.ask(task, width)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.end.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        self.rows, self.answered = rows, answered
        return []


@saved
@dataclass
class Tracing:
    """It has `finished` when no end is being sought."""

    centre: Centre
    pool: Pool[Lane]
    box: Array  # the bounds, or the edges of where f is defined once they are found
    ended: list[EndSearch] = field(default_factory=list)
    witnessed: int = 0  # the times that the ends have been held against the history

    @classmethod
    def of(cls, task: Task, centre: Centre) -> "Tracing":
        return cls(centre, Pool.of(task, []), np.array([task.lower, task.upper]))

    @property
    def finished(self) -> bool:
        return not self.pool.running

    @property
    def ends(self) -> list[EndSearch]:
        return [*self.ended, *(lane.end for lane in self.pool.running)]

    def asked_for(self, task: Task) -> list[EndSearch]:
        """The ends that have been found, of the variables that are to get intervals."""
        return [end for end in self.ended if task.profiled[end.variable]]

    def add(self, task: Task, variables: Mask) -> None:
        """Set out for the ends of these variables, unless they are sought already."""
        new = sorted(set(np.flatnonzero(variables).tolist()) - {end.variable for end in self.ends})
        self._admit(task, [EndSearch.towards(task, self.centre, i, side) for i in new for side in (-1.0, 1.0)])

    def ask(self, task: Task, width: int) -> Array:
        return self.pool.ask(
            task.within(*self.box), width, max(width // len(self.pool.running), min(width, 2 * task.n - 1))
        )[0]

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task.within(*self.box), values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        task, ends = task.within(*self.box), []
        for lane in self.pool.tell(task, rows, answered)[0]:
            assert lane.rows is not None and lane.answered is not None
            lane.end.take(task, self.centre, lane.rows, lane.answered)
            ends.append(lane.end)
        self._admit(task, ends)
        if self.finished:
            self._try_along_edges(task)
        if self.finished and self.witnessed < 2 and not self.centre.noise > ACCURACY * self.centre.threshold:
            self.witnessed += 1
            self._call_witnesses(task)

    def _admit(self, task: Task, ends: list[EndSearch]) -> None:
        self.ended += [end for end in ends if end.finished]
        lanes = [Lane(end) for end in ends if not end.finished]
        (self.pool.readmit if 2 * task.n**2 * task.row_size > MOST_HELD_SLOPES else self.pool.admit)(lanes)

    def _try_along_edges(self, task: Task) -> None:
        """An edge that one variable has met is a bound for the others' profiles, which could not slide along it."""
        box = self.box.copy()
        for end in self.ended:
            if end.word == "edge" and end.points[-1].quality == "undefined":
                box[int(end.side > 0), end.variable] = end.value
        if not np.array_equal(box, self.box):
            lost = [end for end in self.ended if end.word == "unknown"]
            self.box, self.ended = box, [end for end in self.ended if end.word != "unknown"]
            self._admit(
                task, [EndSearch.towards(task.within(*box), self.centre, end.variable, end.side) for end in lost]
            )

    def _seen(self, task: Task) -> tuple[Array, Array]:
        """The feasible points of the history that have the minimum's whole numbers, and their f."""
        points, rows = task.history.points, task.history.rows
        counts = np.isfinite(rows[:, 0]) & (points == self.centre.x)[:, task.integers].all(axis=1)
        counts &= (task.violations(rows[:, 1 : 1 + task.m]) <= self.centre.feasible_within).all(axis=1)
        return points[counts], rows[counts, 0]

    def _call_witnesses(self, task: Task) -> None:
        """A point that lies within the threshold but beyond a crossing shows that there may be a lower branch."""
        centre, (points, f) = self.centre, self._seen(task)
        points, ends, self.ended = points[f < centre.f + REFUTED * centre.threshold], self.ended, []
        for end in ends:
            past = end.side * (points[:, end.variable] - end.value)
            if end.word == "crossed" and (past > 0).any():
                end.try_witness(task, centre, points[np.where(past > 0, past, np.inf).argmin()])
        self._admit(task, ends)
