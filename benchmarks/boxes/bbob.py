"""COCO's 24 BBOB functions, and the three solvers that are run on them. Every solver is counted in the same way."""

import contextlib
import math
from collections.abc import Callable

import cma
import cocoex
import numpy as np
import scipy.optimize

from benchmarks.meter import RunOverError
from vf04.solver import Array, Options, Problem, Run

TARGET, GRID, EDGE = 0.01, 0.5, 5.0


class Contest:
    """With `integers`, every other variable counts steps of GRID, on a grid that passes through the optimum."""

    def __init__(self, function: int, n: int, instance: int, integers: bool, width: int, most_rounds: int) -> None:
        self._function = cocoex.BareProblem("bbob", function, n, instance)
        self.whole = integers & (np.arange(n) % 2 == 0)
        self._unit = np.where(self.whole, GRID, 1.0)
        self._origin = np.where(self.whole, self._function.best_parameter() % GRID, 0.0)
        lower, upper = (-EDGE - self._origin) / self._unit, (EDGE - self._origin) / self._unit
        self.lower, self.upper = (
            np.where(self.whole, np.ceil(lower), lower),
            np.where(self.whole, np.floor(upper), upper),
        )
        self.seed = 100 * instance + function
        self.rng = np.random.default_rng(self.seed)
        self.x0 = self.random_start()
        self.width, self._most_rounds = width, most_rounds
        self.rounds, self.gap = 0, math.inf

    def random_start(self) -> Array:
        return self.rounded(self.rng.uniform(0.8 * self.lower, 0.8 * self.upper))

    def rounded(self, x: Array) -> Array:
        return np.clip(np.where(self.whole, np.round(x), x), self.lower, self.upper)

    def values(self, points: Array) -> list[float]:
        self.rounds += math.ceil(len(points) / self.width)
        if self.rounds > self._most_rounds:
            raise RunOverError
        values = [float(self._function(self._origin + self._unit * self.rounded(x))) for x in points]
        self.gap = min(self.gap, min(values) - self._function.best_value())
        if self.gap <= TARGET:
            raise RunOverError
        return values

    def rounds_to_target(self, solver: Callable[["Contest"], None]) -> float:
        """NaN if it is missed."""
        with contextlib.suppress(RunOverError):
            solver(self)
        return self.rounds if self.gap <= TARGET else math.nan


def vf04(contest: Contest) -> None:
    options = Options(width=contest.width, global_search=True, max_evaluations=10**9)
    names, integers = tuple(map(str, range(len(contest.x0)))), tuple(np.flatnonzero(contest.whole).tolist())
    run = Run(Problem(contest.x0, contest.lower, contest.upper, names, options=options, integers=integers))
    while run.outcome is None:
        for point_id, f in enumerate(contest.values(run.batch.points), run.batch.first_id):
            run.record(point_id, f)
        run.advance()


def cma_es(contest: Contest) -> None:
    """It restarts with twice the population. Its first steps are a fifth of the box."""
    population, x = contest.width, contest.x0
    while True:
        options = {"popsize": population, "CMA_stds": (contest.upper - contest.lower) / 5, "tolfun": TARGET / 100}
        options |= {"bounds": [contest.lower, contest.upper], "seed": contest.seed + population, "verbose": -9}
        options["integer_variables"] = np.flatnonzero(contest.whole).tolist()
        search = cma.CMAEvolutionStrategy(x, 1, options)
        while not search.stop():
            points = search.ask()
            search.tell(points, contest.values(np.array(points)))
        population, x = 2 * population, contest.random_start()


def differential_evolution(contest: Contest) -> None:
    """SciPy's, with a population that fills a round. It starts again if it converges."""
    while True:
        scipy.optimize.differential_evolution(
            lambda columns: contest.values(columns.T),
            list(zip(contest.lower, contest.upper, strict=True)),
            init=contest.rng.uniform(contest.lower, contest.upper, (contest.width, len(contest.x0))),
            integrality=contest.whole,
            vectorized=True,
            updating="deferred",
            polish=False,
            tol=0,
            atol=TARGET / 100,
            rng=contest.rng,
        )
