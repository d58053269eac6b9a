"""A point that is being tried, with its probes and the answers that have come so far."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver import box
from vf04.solver.factor import Frame
from vf04.solver.records import Array, Index, Mask
from vf04.solver.stencil import Pattern, Stencil
from vf04.solver.task import Task


@dataclass
class Trial:
    """Row 0 of `rows` is the point's own answer, and the rest are its probes'.

    `frame` is that of the site that the step set out from, so its slopes are the old ones.
    """

    x: Array
    frame: Frame
    alpha: float
    rows: Array
    answered: Mask
    stencil: Stencil | None = None
    room: Array | None = None  # the longest intervals that the bounds allow
    age: int = 0  # how many steps have led here from the last accepted point, less one
    retries: int = 0

    @classmethod
    def at(cls, task: Task, x: Array, frame: Frame, alpha: float = 0.0, row: Array | None = None) -> "Trial":
        """A trial with no probes yet. `row` is the point's answer if that is known."""
        rows = np.full((1, task.row_size), np.nan) if row is None else row[None].copy()
        return cls(x, frame, alpha, rows, np.array([row is not None]))

    def hold_bounds(self, task: Task, h: Array) -> tuple[Mask, Mask]:
        """Turn S so that probes at about h can stay inside. Returns the held columns, and those that are on a bound."""
        held, resting = np.zeros((2, task.n), bool)
        if task.bounded:
            variables = columns = box.within_reach(task, self.x, self.frame.S, h)
            if len(variables):
                self.frame, columns = box.hold(self.frame, variables)
            self.room = box.longest_intervals(task, self.x, self.frame.S, variables, columns)
            held[columns], resting[columns] = True, box.on_bound(task, self.x)[variables]
        return held, resting

    def lay_out(self, pattern: Pattern, h: Array, one_sided: Mask) -> None:
        """Add probes, in place of any that there were."""
        self.stencil = Stencil(pattern, self.fit(h), one_sided)
        self.rows = np.vstack([self.rows[:1], np.full((len(pattern), self.rows.shape[1]), np.nan)])
        self.answered = np.concatenate([self.answered[:1], np.zeros(len(pattern), bool)])

    def fit(self, h: Array) -> Array:
        return h if self.room is None else np.copysign(np.minimum(abs(h), abs(self.room)), self.room)

    def change_intervals(self, stencil: Stencil, h: Array) -> bool:
        """Ask again for just the probes that these intervals move. False if they move none."""
        h = self.fit(h)
        if not (changed := h != stencil.h).any():
            return False
        i, _, j, _ = stencil.layout()
        self.answered[1:] &= ~np.concatenate([changed[i] | changed[j], np.ones(len(stencil.pattern.line), bool)])
        self.stencil, self.retries = replace(stencil, h=h), self.retries + 1
        return True

    @property
    def missing(self) -> Index:
        return np.flatnonzero(~self.answered)

    def points(self, task: Task, which: Index) -> Array:
        """These rows' points, in ascending order."""
        points = np.tile(self.x, (len(which), 1))
        if self.stencil and (probes := which > 0).any():
            points[probes] += self.stencil.offsets(self.frame.S, which[probes] - 1)
        return task.inside(points)
