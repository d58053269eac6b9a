"""An explorer that is guided by a model of all the answers so far. It spends time of its own to save evaluations."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask
from vf04.solver.strategy.landscape import Landscape, Metric
from vf04.solver.strategy.proposals import LONGEST_MOVE, Proposals
from vf04.solver.strategy.sampling import Cube, latin_hypercube, onto_linear_constraints
from vf04.solver.task import Task

LANDSCAPE_POINTS = 160  # The landscape is fitted to so many, the nearest to the best. Its cost is their cube.
MOST_FEATURES = 80  # So it has at least two points for each.
MOST_SHARE = 32  # Points of one round are chosen blind to each other's answers, so more of them add little.
FINEST_DETAIL = 0.003  # Points that are closer than this share of the box count as one. Finer work is a local search's.
SMOOTH_NUGGET = 1e-4  # With a larger nugget, the landscape misses more than 1% of f's deviation.

# How long it goes on. Both are doubled for whole variables, and the second for dips, where a local search does less.
GUIDED_IN_ALL, GUIDED_IDLY = 20, 4  # in evaluations for each variable: in all, and since the best point last moved
IDLE_BATCHES = 3  # in batches


@saved
@dataclass
class Guide:
    """It names its best point in `starts` only if it found that itself."""

    best: Array
    metric: Metric
    allowance: float  # of evaluations
    turn: int  # It tells this guide's random numbers from another's.
    spent: int = 0
    idle: int = 0  # evaluations since the best point last moved
    starts: list[Array] = field(default_factory=list)
    done: bool = False

    @staticmethod
    def suits(task: Task) -> bool:
        """It needs a finite box, and feasible points that can be hit by chance."""
        if not task.n or not np.isfinite(task.upper - task.lower).all() or np.any(task.c_lower == task.c_upper):
            return False
        return len(Cube(task).features(task.x0[None])[0]) <= MOST_FEATURES

    @staticmethod
    def is_needed(task: Task) -> bool:
        """A point's neighbours say little of a text, or of whole numbers that constraints hem in."""
        return bool(task.unordered.any() or (task.integers.any() and task.m)) and Guide.suits(task)

    @staticmethod
    def share(task: Task) -> int:
        """A narrow round is all its own. Of a wide one it takes a quarter."""
        width = task.options.width
        return width if width < MOST_SHARE else min(width // 4, MOST_SHARE)

    @classmethod
    def at(cls, task: Task, x: Array, allowance: float = np.inf, turn: int = 0) -> "Guide":
        metric = Metric.first(Cube(task).features(task.x0[None]).shape[1])
        return cls(x, metric, min(allowance, GUIDED_IN_ALL * (task.n + 1) * (1 + bool(task.integers.any()))), turn)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        history, rng = task.history, np.random.default_rng([task.options.seed, self.turn, self.spent, 2])
        if np.count_nonzero(~np.isnan(history.rows[:, 0])) < 2 or not (self.spent or len(history) > task.n):
            points = self._first_points(task, rng, -(-(task.n + 2) // width) * width)
            return points, np.zeros(len(points), bool)
        order, feasible = _ranked(task)
        features = Cube(task).features(history.points[order])
        distinct = np.sort(np.unique(np.round(features / FINEST_DETAIL) + 0.0, axis=0, return_index=True)[1])
        distances = np.linalg.norm((features[distinct] - features[0]) @ self.metric.matrix, axis=1)
        near = np.sort(distinct[np.argsort(distances, kind="stable")[:LANDSCAPE_POINTS]])

        rows = history.rows[order[near]]
        values = np.hstack([rows[:, :1] - rows[0, 0], _excesses(task, rows, ~task.is_known)])
        values = np.where(np.isnan(values), np.nanmax(values, axis=0), values)  # undefined is as bad as the worst
        landscape = Landscape(features[near], np.clip(values, -1e150, 1e150), self.metric)
        # The lowest answer may be a lucky one, so the landscape says which point is best.
        fitted = np.where(feasible[order[near]], landscape.fitted[:, 0], np.inf)
        best = history.points[order[near[np.argsort(fitted, kind="stable")]]]
        points = Proposals(task, landscape, rng, float(fitted.min())).batch(best, width)
        return points, np.zeros(len(points), bool)

    def _first_points(self, task: Task, rng: np.random.Generator, count: int) -> Array:
        """The point that it was given, and a sample about that."""
        cube, parts = Cube(task), latin_hypercube(rng, count - 1, task.n)
        nearby = np.clip(cube.parts(self.best) + 2 * LONGEST_MOVE * (2 * parts - 1), 0, 1)
        points = cube.points(np.where(task.unordered, parts, nearby))
        return np.array([self.best, *(onto_linear_constraints(task, x) for x in points)])

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        history, first = task.history, _ranked(task)[0][0]
        before, now = Cube(task).features(np.array([self.best, history.points[first]]))
        self.best, self.spent, self.idle = history.points[first].copy(), self.spent + len(rows), self.idle + len(rows)
        is_own = history.rows[first, 0] in rows[:, 0]
        if np.max(abs(now - before)) > FINEST_DETAIL:
            self.starts, self.idle = ([self.best], 0) if is_own else ([], self.idle)
        elif self.starts:
            self.starts = [self.best]
        is_hard = bool(task.integers.any()) or self.metric.nugget > SMOOTH_NUGGET
        patience = max(GUIDED_IDLY * (task.n + 1) * (1 + is_hard), IDLE_BATCHES * len(rows))
        self.done = self.spent >= self.allowance or self.idle >= patience


def _excesses(task: Task, rows: Array, which: Mask) -> Array:
    """A column for each finite end of these constraints, which is positive where that end is passed."""
    c = rows[:, 1 : 1 + task.m]
    ends = np.hstack([(task.c_lower - c)[:, which], (c - task.c_upper)[:, which]])
    return ends[:, np.isfinite(np.append(task.c_lower[which], task.c_upper[which]))]


def _ranked(task: Task) -> tuple[Index, Mask]:
    """The history's rows, the best first, and which of them are feasible."""
    rows = task.history.rows
    excesses, undefined = _excesses(task, rows, np.ones(task.m, bool)), np.isnan(rows[:, 0])
    sizes = np.median(np.nan_to_num(abs(excesses), nan=np.inf), axis=0)
    broken = np.sum(np.maximum(excesses, 0) / np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0), axis=1)
    return np.lexsort((rows[:, 0], broken, undefined)), (broken == 0) & ~undefined
