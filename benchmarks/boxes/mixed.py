"""Rounds to a feasible design within 1% of the best, beside Optuna's TPE. Every solver starts at the same point."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.optimize

from benchmarks.boxes.designs import DESIGNS, Design
from benchmarks.meter import RunOverError
from vf04.solver import Constraint, Options, Problem, Run

WIDTH, ROUNDS, WITHIN = 8, 60, 0.01
FEASIBLE = 1 + 1e-6


@functools.cache
def least_cost(name: str) -> float:
    """The best of several long runs of differential evolution."""
    (design,) = (design for design in DESIGNS if design.name == name)

    def penalised(x):
        cost, *ratios = design.at(x)
        return np.log(cost) + 20 * sum(np.maximum(ratio - 1, 0) for ratio in ratios)

    settings = {"integrality": design.is_listed, "vectorized": True, "updating": "deferred", "polish": False}
    settings |= {"strategy": "rand1bin", "popsize": 40, "maxiter": 400, "tol": 0, "atol": 1e-4}
    runs = (scipy.optimize.differential_evolution(penalised, design.bounds.T, rng=k, **settings) for k in range(3))
    return math.exp(min(run.fun for run in runs))


class Trial:
    """One solver's run on one design, from a random start."""

    def __init__(self, design: Design, seed: int, least: float) -> None:
        self.design, self.seed, self.least = design, seed, least
        x = np.random.default_rng(seed).uniform(*design.bounds)
        self.start = {
            name: float(u) if isinstance(v, tuple) else list(v)[round(u)]
            for u, (name, v) in zip(x, design.variables.items(), strict=True)
        }
        self.rounds, self.best = 0, math.inf

    def answers(self, points: list[dict]) -> np.ndarray:
        """A row of the cost and the ratios for each point, which holds the values as a user writes them."""
        self.rounds += math.ceil(len(points) / WIDTH)
        if self.rounds > ROUNDS:
            raise RunOverError
        columns = [
            [point[name] if isinstance(v, tuple) else list(v).index(point[name]) for point in points]
            for name, v in self.design.variables.items()
        ]
        rows = self.design.at(np.array(columns, float)).T
        self.best = min(self.best, rows[(rows[:, 1:] <= FEASIBLE).all(axis=1), 0].min(initial=math.inf))
        if self.best <= (1 + WITHIN) * self.least:
            raise RunOverError
        return rows

    def rounds_to_target(self, solver: Callable[["Trial"], None]) -> float:
        """NaN if it is missed."""
        with contextlib.suppress(RunOverError):
            solver(self)
        return self.rounds if self.best <= (1 + WITHIN) * self.least else math.nan


def tpe(trial: Trial) -> None:
    """It is told of the constraints, and of the stock values' order, since it gets their positions as integers."""
    import optuna  # the tests use this file, and do without Optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kinds, variables = optuna.distributions, trial.design.variables
    ranges = {
        name: kinds.FloatDistribution(*v) if isinstance(v, tuple)
        else kinds.IntDistribution(0, len(v) - 1) if isinstance(v, list)
        else kinds.CategoricalDistribution(list(v))
        for name, v in variables.items()
    }  # fmt: skip
    stock = {name: v for name, v in variables.items() if isinstance(v, list)}
    sampler = optuna.samplers.TPESampler(
        seed=trial.seed, multivariate=True, constant_liar=True, constraints_func=lambda one: one.user_attrs["excesses"]
    )
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(trial.start | {name: v.index(trial.start[name]) for name, v in stock.items()})
    while True:
        asked = [study.ask(ranges) for _ in range(WIDTH)]
        points = [one.params | {name: v[one.params[name]] for name, v in stock.items()} for one in asked]
        for one, row in zip(asked, trial.answers(points), strict=True):
            one.set_user_attr("excesses", (row[1:] - 1).tolist() or [0.0])
            study.tell(one, row[0])


def vf04(trial: Trial, whole_box: bool = True) -> None:
    variables = trial.design.variables
    choices = {i: tuple(v) for i, v in enumerate(variables.values()) if not isinstance(v, tuple)}
    texts = {name: list(v) for name, v in variables.items() if isinstance(v, dict)}
    x0 = np.array([texts[name].index(u) if name in texts else u for name, u in trial.start.items()], float)
    ends = np.array([(0, len(v) - 1) if name in texts else (v[0], v[-1]) for name, v in variables.items()], float)
    limits = tuple(Constraint(str(k), upper=1) for k in range(len(trial.design.at(trial.design.bounds[0])) - 1))
    options = Options(width=WIDTH, global_search=whole_box, max_evaluations=WIDTH * ROUNDS, seed=trial.seed)
    run = Run(Problem(x0, *ends.T, tuple(variables), constraints=limits, options=options, choices=choices))
    while run.outcome is None:
        points = [
            {name: texts[name][int(u)] if name in texts else u for name, u in zip(variables, x, strict=True)}
            for x in run.batch.points
        ]
        for point_id, row in enumerate(trial.answers(points), run.batch.first_id):
            run.record(point_id, row)
        run.advance()


def local_search(trial: Trial) -> None:
    vf04(trial, whole_box=False)
