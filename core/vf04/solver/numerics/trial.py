"""A point that is being tried, with its probes and the answers that have come so far."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics import box
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.stencil import Pattern, Stencil
from vf04.solver.records import Array, Index, Mask
from vf04.solver.task import Task

NUDGE = 1e-6  # of an interval: enough to make another point, and too little to spoil a difference


@saved
@dataclass(frozen=True)
class Cloud:
    """Long probes in no pattern, which a regression reads together. Any may be missing. The first are other steps."""

    points: Array
    steps: int


@saved
@dataclass
class Trial:
    """Row 0 of `rows` is the point's own answer, and the rest are its probes'.

    `frame` is that of the iterate that the step set out from, so its slopes are the old ones.
    """

    x: Array
    frame: Frame
    alpha: float
    rows: Array
    answered: Mask
    stencil: Stencil | None = None
    room: Array | None = None  # the longest intervals that the bounds allow
    known: bool = False  # its own answer was not asked for, since we had it
    reach: float = 0.0  # the step's length, in the variables' magnitudes
    logarithmic: bool = False  # the kind of path that it lies on
    age: int = 0  # how many steps have led here from the last accepted point, less one
    retries: int = 0  # at other intervals
    thorough: bool = False  # its probes are meant to be enough to judge it by
    cramped: bool = False  # undefined probes have shortened the intervals
    nudges: int = 0  # retries of single probes
    failures: int = 0  # the undefined probes before the last of those
    deferred: Pattern | None = None  # a fuller pattern than the stencil's, whose other probes may not be needed
    inferred: Array | None = None  # f's slopes, if they are known without probes
    cloud: Cloud | None = None  # in place of a stencil

    @classmethod
    def at(cls, task: Task, x: Array, frame: Frame, alpha: float = 0.0, row: Array | None = None) -> "Trial":
        """A trial with no probes yet. `row` is the point's answer if that is known."""
        rows = np.full((1, task.row_size), np.nan) if row is None else row[None].copy()
        return cls(x, frame, alpha, rows, np.array([row is not None]), known=row is not None)

    @classmethod
    def amid(cls, task: Task, points: Array, frame: Frame, steps: int) -> "Trial":
        """The first point is the trial's own, and the rest are its cloud. So many of them all are `steps`."""
        rows, answered = np.full((len(points), task.row_size), np.nan), np.zeros(len(points), bool)
        return cls(points[0], frame, 1.0, rows, answered, cloud=Cloud(points[1:], steps - 1))

    def hold_bounds(self, task: Task, h: Array) -> tuple[Mask, Mask]:
        """Turn S so that probes at about h can stay inside. Returns the held columns, and those that are on a bound."""
        held, resting = np.zeros((2, task.n), bool)
        if task.bounded:
            variables = columns = box.within_reach(task, self.x, self.frame.S, h)
            if len(variables):
                self.frame, columns = box.hold(self.frame, variables)
            self.room = box.longest_intervals(task, self.x, self.frame.S, variables, columns)
            held[columns], resting[columns] = True, box.on_bound(task, self.x)[variables]
        if task.m and np.isfinite(longest := box.within_margins(task, self.frame.slopes)).any():
            self.room = self.fit(longest)
        return held, resting

    def lay_out(self, pattern: Pattern, h: Array, one_sided: Mask, thorough: bool = False) -> None:
        """Add probes, in place of any that there were."""
        self.stencil, self.thorough = Stencil(pattern, self.fit(h), one_sided), thorough
        self.deferred = None
        self.rows = np.vstack([self.rows[:1], np.full((len(pattern), self.rows.shape[1]), np.nan)])
        self.answered = np.concatenate([self.answered[:1], np.zeros(len(pattern), bool)])

    def reframe(self, frame: Frame) -> None:
        """Turn S, before any probes are laid out."""
        self.frame = frame

    def defer(self, count: int) -> None:
        """Keep only the first probes, along single columns, until it is known whether the rest are worth making."""
        pattern = self.probes.pattern
        if 0 < count < len(pattern):
            first = Pattern(pattern.once[:count], pattern.twice[: max(count - len(pattern.once), 0)])
            self.stencil, self.deferred = replace(self.probes, pattern=first), pattern
            self.rows, self.answered = self.rows[: 1 + count], self.answered[: 1 + count]

    def defer_cross_terms(self) -> None:
        stencil, whole = self.probes, self.probes.pattern
        self.lay_out(Pattern(whole.once, whole.twice, line=whole.line), stencil.h, stencil.one_sided, self.thorough)
        self.deferred = whole

    def resume(self) -> None:
        """Ask for the probes that were deferred."""
        assert self.deferred
        places = np.full(1 + len(self.deferred) - len(self.rows), len(self.rows) - len(self.probes.pattern.line))
        self.stencil, self.deferred = replace(self.probes, pattern=self.deferred), None
        self.rows, self.answered = np.insert(self.rows, places, np.nan, 0), np.insert(self.answered, places, False)

    def with_slopes(self, slopes: Array, source: Stencil) -> "Trial":
        """This point with slopes that were inferred from another's probes, so that it needs none."""
        return replace(self, stencil=replace(source, pattern=Pattern()), inferred=slopes)

    def record(self, which: Index, rows: Array) -> None:
        self.rows[which], self.answered[which] = rows, True

    def discard(self, probes: Mask) -> None:
        """Take these probes to have no value."""
        self.rows[1:][probes] = np.nan

    def fit(self, h: Array) -> Array:
        return h if self.room is None else np.copysign(np.minimum(abs(h), abs(self.room)), self.room)

    def change_intervals(self, stencil: Stencil, h: Array) -> bool:
        """Ask again for just the probes that these intervals move. False if they move none."""
        h = self.fit(h)
        if not (changed := h != stencil.h).any():
            return False
        self.answered[1:] &= ~np.append(
            changed[stencil.layout[0]].any(axis=1), np.ones(len(stencil.pattern.line), bool)
        )
        self.stencil, self.retries = replace(stencil, h=h), self.retries + 1
        return True

    def cramp(self, stencil: Stencil, h: Array) -> bool:
        """The same, for intervals that undefined probes have shortened."""
        self.cramped = True
        return self.change_intervals(stencil, h)

    def nudge(self, probes: Mask) -> None:
        """Ask again for these probes, a hair further out, in case they failed by chance."""
        self.answered[1:] &= ~probes
        self.nudges, self.failures = self.nudges + 1, int(np.count_nonzero(probes))

    @property
    def probes(self) -> Stencil:
        assert self.stencil is not None
        return self.stencil

    @property
    def missing(self) -> Index:
        return np.flatnonzero(~self.answered)

    def on_line(self, task: Task) -> Array:
        """f and the constraints at the points on the stencil's line, if it has one and all is answered."""
        count = len(self.stencil.pattern.line) if self.stencil and self.answered.all() else 0
        return self.rows[len(self.rows) - count :, : 1 + task.m]

    def are_probes(self, which: Index) -> Mask:
        return which > (self.cloud.steps if self.cloud else 0)

    def points(self, task: Task, which: Index) -> Array:
        """These rows' points, in ascending order."""
        if self.cloud:
            return np.vstack([self.x, self.cloud.points])[which]
        points = self.x[None].repeat(len(which), axis=0)
        if self.stencil and len(probes := which[which > 0]):
            offsets = self.stencil.offsets(self.frame.S, probes - 1)
            if self.nudges:
                offsets += self.nudges * np.sign(offsets) * np.maximum(NUDGE * abs(offsets), np.spacing(abs(self.x)))
            points[-len(probes) :] += offsets
        return task.inside(points)
