"""A search over some of the variables, with the others held where they are. Integers and profiles are built on it."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.factor import split
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Point, Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.single import OneSearch
from vf04.solver.task import Task

HELD_SPAN = 1e-3  # The length of a held variable's column of S, as a part of its size or of 1, whichever is less.


@saved
@dataclass(frozen=True)
class Subspace:
    """The points that differ from `x` only in the `free` variables."""

    x: Array
    free: Mask
    typical: Array
    tolerance: float | None = None  # in place of the run's own, for a search that needs only a rough value
    noise: float | None = None

    def task(self, task: Task) -> Task:
        rough = {} if self.tolerance is None else {"tolerance": self.tolerance, "error_def": None}
        return task.holding(self.free, self.x, self.typical, noise=self.noise or task.options.noise, **rough)

    def points(self, inner: Array) -> Array:
        points = np.tile(self.x, (len(inner), 1))
        points[:, self.free] = inner
        return points

    def rows(self, task: Task, rows: Array) -> Array:
        """Without the derivatives by the held variables."""
        return rows[:, task.columns(self.free)]

    def factor(self, S: Array) -> Array | None:
        """The combinations of S's columns that leave the held variables alone. They are still conjugate."""
        along = S[self.free] @ split(S[~self.free])[1]
        return along if len(along) == along.shape[1] and np.isfinite(along).all() else None


@saved
@dataclass
class Restricted(Strategy):
    space: Subspace
    inner: OneSearch
    iterations: int = 0
    verdict: Verdict | None = None
    batches: int = 0

    @classmethod
    def within(cls, task: Task, space: Subspace, S: Array | None = None, plain: bool = False) -> "Restricted":
        """S is a factor over all the variables, if one is known."""
        inner = space.task(task)
        S = None if S is None else space.factor(S)
        return cls(space, OneSearch.of(inner, Search.at(inner, space.x[space.free], S, plain)))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        points, is_probe = self.inner.ask(self.space.task(task), width)
        return self.space.points(points), is_probe

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.inner.needs(self.space.task(task), values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        warnings = self.inner.tell(self.space.task(task), self.space.rows(task, rows), answered)
        self.iterations, self.verdict, self.batches = self.inner.iterations, self.inner.verdict, self.batches + 1
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        space = self.space
        if np.array_equal(x[~space.free], space.x[~space.free]):
            self.inner.note_late(space.task(task), x[space.free], space.rows(task, row[None])[0])

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.inner.reopen(self.space.task(task), afresh)
        self.verdict = None

    @property
    def standing(self) -> Standing:
        space, inner, free = self.space, self.inner.standing, self.space.free
        S, level, step = (
            np.diag(HELD_SPAN * np.minimum(space.typical, 1)),
            np.zeros(len(free), bool),
            np.zeros(len(free)),
        )
        typical = space.typical.copy()
        S[np.ix_(free, free)], level[free], step[free], typical[free] = inner.S, inner.level, inner.step, inner.typical
        believed = inner.believed and Point(space.points(inner.believed.x[None])[0], inner.believed.row)
        x = space.points(inner.x[None])[0]
        return replace(inner, x=x, S=S, level=level, step=step, typical=typical, believed=believed)

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return self.inner.findings(self.space.task(task))
