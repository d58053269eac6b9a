"""Three ways of exploring a box. Each is asked and told until it is `done`, and may name a `start` for a search."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.regression import Regression
from vf04.solver.records import Array, Mask
from vf04.solver.state import Point
from vf04.solver.strategy.base import Standing
from vf04.solver.strategy.sampling import in_box, latin_hypercube, onto_linear_constraints
from vf04.solver.task import Task

POINTS_A_VARIABLE, MOST_POINTS = 8, 200  # in one sample
APART = 0.1  # of the box's diagonal: a start should be this far from each known minimum
SWEEP_POINTS, DIPS, REFINEMENTS = 40, 5, 2  # A sweep's lowest dips are each refined so many times, by a parabola.
TREND_BATCHES = 60
# A trend whose fits have seen nothing to gain for so many probes a variable goes on with probes this much shorter,
# for as long as the dips' depth then falls to this part.
QUIET, CLOSER, SHALLOWER = 10, 0.3, 0.7


@saved
@dataclass
class Scatter:
    """Points all over the box. The start is the best that is not close to a known minimum."""

    points: Array
    known: Array
    start: Array | None = None
    done: bool = False

    @classmethod
    def of(cls, task: Task, rng: np.random.Generator, known: Array, first: Array | None = None) -> "Scatter":
        """The very first sample fills its rounds, and begins with x0."""
        count, width = min(POINTS_A_VARIABLE * task.n, MOST_POINTS), task.options.width
        count = count if first is None else -(-count // width) * width
        points = np.array([onto_linear_constraints(task, x) for x in in_box(task, latin_hypercube(rng, count, task.n))])
        return cls(points if first is None else np.vstack([first, points[1:]]), known)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.points, np.zeros(len(self.points), bool)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        gaps = (self.points[:, None] - self.known) / (task.upper - task.lower)
        is_close = (np.mean(gaps**2, axis=2) < APART**2).any(axis=1)
        best = np.lexsort((rows[:, 0], _violations(task, rows), is_close, np.isnan(rows[:, 0])))[0]
        self.start, self.done = None if np.isnan(rows[best, 0]) else self.points[best].copy(), True


@saved
@dataclass
class Sweep:
    """One variable over its whole range, with the others as they are at the best point. Only a gain is a start."""

    centre: Array
    variable: int
    places: Array  # those that have been tried, the centre's own first
    values: Array
    wanted: Array
    margin: float
    refined: int = 0
    start: Array | None = None
    done: bool = False

    @classmethod
    def through(cls, task: Task, rng: np.random.Generator, best: Standing, variable: int) -> "Sweep":
        wanted = np.unique(in_box(task, latin_hypercube(rng, SWEEP_POINTS, task.n))[:, variable])
        margin = 3 * best.error + (best.remaining or 0.0)
        return cls(best.x, variable, best.x[variable : variable + 1], np.array([best.f]), wanted, margin)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self._points(self.wanted), np.ones(len(self.wanted), bool)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        f = np.where((_violations(task, rows) == 0) & np.isfinite(rows[:, 0]), rows[:, 0], np.inf)
        self.places, self.values = np.append(self.places, self.wanted), np.append(self.values, f)
        self.wanted, self.refined = self._vertices(task), self.refined + 1
        self.done = self.refined > REFINEMENTS or not len(self.wanted)
        if self.values.min() < self.values[0] - self.margin:
            self.start = self._points(self.places[[self.values.argmin()]])[0]

    def _points(self, places: Array) -> Array:
        points = np.tile(self.centre, (len(places), 1))
        points[:, self.variable] = places
        return points

    def _vertices(self, task: Task) -> Array:
        """Of the parabolas through the lowest dips, other than the centre's."""
        t, order = np.unique(self.places, return_index=True)
        f = self.values[order]
        dips = 1 + np.flatnonzero((f[1:-1] < f[:-2]) & (f[1:-1] < f[2:]) & (order[1:-1] > 0))
        k = dips[np.argsort(f[dips])[:DIPS]]
        a, b, rise_a, rise_b = t[k - 1] - t[k], t[k + 1] - t[k], f[k - 1] - f[k], f[k + 1] - f[k]
        vertices = t[k] + (a * a * rise_b - b * b * rise_a) / (2 * (a * rise_b - b * rise_a))
        return np.setdiff1d(task.nearest(self._points(vertices[np.isfinite(vertices)]))[:, self.variable], t)


@saved
@dataclass
class Trend:
    """Long probes, read by regression, follow f's trend across its small dips. The start is the best that they find."""

    regression: Regression
    batches: int = 0
    depth: float = np.inf  # of the dips, as the probes before the present ones saw it
    start: Array | None = None
    done: bool = False

    @classmethod
    def around(cls, task: Task, x: Array, reach: float, best: Standing) -> "Trend":
        """The first probes go this part of the way across the box."""
        return cls(_regression(task, x, np.diag(reach * (task.upper - task.lower)), best.feasible_within))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.regression.ask(task, width)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        regression = self.regression
        regression.tell(task, rows, answered)
        self.batches, self.start, depth = self.batches + 1, regression.best, regression.noise or 0.0
        if regression.quiet_probes >= QUIET * (task.n + 1) and depth < SHALLOWER * self.depth:
            self.regression = _regression(task, regression.x, CLOSER * regression.S, regression.feasible_within)
            self.depth = depth
        self.done = self.regression.finding is not None or self.batches > TREND_BATCHES


def _regression(task: Task, x: Array, S: Array, feasible_within: Array) -> Regression:
    unknown, sizes = Point(x, np.full(task.row_size, np.nan)), (task.upper - task.lower) / 2
    return Regression.at(task, unknown, S, sizes, np.zeros(1 + task.m), feasible_within, np.nan)


def _violations(task: Task, rows: Array) -> Array:
    violations: Array = np.sum(task.violations(rows[:, 1 : 1 + task.m]), axis=1)
    return violations
