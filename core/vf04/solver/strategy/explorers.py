"""Explorers are asked and told until they are `done`, and may name `starts` for searches. The third is in guide.py."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.model import RegressionModel
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.strategy.base import Standing
from vf04.solver.strategy.sampling import Cube, latin_hypercube, onto_linear_constraints
from vf04.solver.task import Task

# A sample's size. The rule of thumb for computer experiments is ten points a variable (Loeppky et al. 2009).
SCATTER_A_VARIABLE, SMALLEST_SCATTER, LARGEST_SCATTER = 8, 16, 200
POINTS_A_FIT = 8  # A fit descends so cheaply that it is begun from the best of every so many points.
APART = 0.1  # of the box's diagonal: a start should be this far from each known minimum
TREND_REACHES = (0.3, 0.1)  # in turn, as shares of the box. The shorter is about the best point.
TREND_BATCHES, AVERAGED = 60, 5  # the most in all, and those over which its minimum is averaged
ANOTHER_DIP = 0.02  # Two starts that are closer than this share of the box would likely end together.
# A trend whose fits have seen nothing to gain for so many probes a variable goes on with probes this much shorter,
# for as long as the dips' depth then falls to this part.
QUIET, CLOSER, SHALLOWER = 10, 0.3, 0.7


def explorer_needs(answered: Mask) -> Needs:
    """Its first point, and most of the others."""
    return Needs.with_quorum(np.arange(len(answered)) == 0, np.ones(len(answered), bool), answered)


@saved
@dataclass
class Scatter:
    """Points all over the box. The starts are the best that are not close to a known minimum."""

    points: Array
    known: list[Array]
    starts: list[Array] = field(default_factory=list)
    done: bool = False

    @classmethod
    def of(cls, task: Task, rng: np.random.Generator, known: list[Array]) -> "Scatter":
        return cls(_sample(task, rng, min(SCATTER_A_VARIABLE * task.n, LARGEST_SCATTER)), known)

    @classmethod
    def first(cls, task: Task, x: Array, allowance: float) -> "Scatter":
        """The very first sample begins with x, and fills its rounds."""
        count = min(SCATTER_A_VARIABLE * task.n, LARGEST_SCATTER, max(allowance, SMALLEST_SCATTER, task.n + 1))
        count = int(np.ceil(count / task.options.width)) * task.options.width
        return cls(np.vstack([x, _sample(task, np.random.default_rng(task.options.seed), count)[1:]]), [])

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.points, np.zeros(len(self.points), bool)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        parts = Cube(task).parts(np.vstack([self.points, *self.known]))
        gaps = parts[: len(rows), None] - parts[len(rows) :]
        gaps = np.where(task.unordered, gaps != 0, gaps)
        is_close = (np.sum(gaps**2, axis=2) < task.n * APART**2).any(axis=1)
        violations = np.sum(task.violations(rows[:, 1 : 1 + task.m]), axis=1)
        order = np.lexsort((rows[:, 0], violations, is_close))
        count = -(-len(rows) // POINTS_A_FIT) if task.problem.fit else 1
        self.starts, self.done = list(self.points[order[~np.isnan(rows[order, 0])][:count]]), True


@saved
@dataclass
class Trend:
    """Long probes, read by regression, follow f's trend across its small dips.

    The lowest answer is one start. It lies in whichever dip luck has found, so the trend's own minimum is another.
    """

    search: Search
    centre: Array  # a running mean of where the trend was thought to be least
    batches: int = 0
    depth: float = np.inf  # of the dips, as the probes before the present ones saw it
    starts: list[Array] = field(default_factory=list)
    done: bool = False

    @staticmethod
    def share(task: Task) -> int:
        """Half of a round, but a pair of probes for each variable if they fit."""
        return min(task.options.width, max(task.options.width // 2, 2 * task.n + 2))

    @classmethod
    def of(cls, task: Task, rng: np.random.Generator, best: Standing, turn: int) -> "Trend":
        """The first is about the middle of the box, and later long ones are near that."""
        reach = TREND_REACHES[turn % len(TREND_REACHES)]
        middle = Cube(task).points(rng.uniform(0.3, 0.7, task.n) if turn else np.full(task.n, 0.5))
        x = best.x if reach < max(TREND_REACHES) else middle
        return cls(_long_probes(task, x, np.diag(reach * (task.upper - task.lower)), best.feasible_within), x)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.search.ask(task, width)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        search, model = self.search, self.search.model
        assert isinstance(model, RegressionModel)
        search.tell(task, rows, answered)
        self.batches, depth = self.batches + 1, search.noise(task) or 0.0
        self.centre = self.centre + (model.x - self.centre) / AVERAGED
        is_apart = np.max(abs(self.centre - model.best) / (task.upper - task.lower)) > ANOTHER_DIP
        self.starts = [task.nearest(self.centre), model.best] if is_apart else [model.best]
        if model.quiet_probes >= QUIET * (task.n + 1) and depth < SHALLOWER * self.depth:
            self.search = _long_probes(task, model.x, CLOSER * model.S, search.scales.feasible_within)
            self.depth = depth
        self.done = bool(self.search.verdict or self.search.phase != "cloud") or self.batches > TREND_BATCHES


def _long_probes(task: Task, x: Array, S: Array, feasible_within: Array) -> Search:
    search = Search.at(task, x)
    search.scales.note_tolerances(feasible_within)
    search.take_long_probes(task, S, np.zeros(1 + task.m), sizes=(task.upper - task.lower) / 2)
    return search


def _sample(task: Task, rng: np.random.Generator, count: int) -> Array:
    points = Cube(task).points(latin_hypercube(rng, count, task.n))
    return np.array([onto_linear_constraints(task, x) for x in points]).reshape(count, task.n)
