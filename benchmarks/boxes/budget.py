"""What is left of the gap on BBOB's functions when a small budget is spent. Every solver starts at the middle."""

import contextlib
from collections.abc import Callable

import cma
import cocoex
import numpy as np
import optuna
from poap.controller import SerialController
from pySOT.experimental_design import SymmetricLatinHypercube
from pySOT.optimization_problems import OptimizationProblem
from pySOT.strategy import DYCORSStrategy
from pySOT.surrogate import RBFInterpolant

from benchmarks.meter import RunOverError
from vf04.solver import Array, Options, Problem, Run

EDGE, WIDTH, ROUNDS = 5.0, 8, 25
SOLVED = 1e-8  # COCO's last target. Smaller gaps count as this.


class Budget:
    def __init__(self, function: int, n: int, instance: int) -> None:
        self._function = cocoex.BareProblem("bbob", function, n, instance)
        self.n, self.seed = n, 100 * instance + function
        self.middle, self.lower, self.upper = np.zeros(n), np.full(n, -EDGE), np.full(n, EDGE)
        self._gaps: list[float] = []

    def value(self, x: Array) -> float:
        if len(self._gaps) >= WIDTH * ROUNDS:
            raise RunOverError
        f = float(self._function(np.asarray(x, float)))
        self._gaps.append(f - self._function.best_value())
        return f

    def gap_left_by(self, solver: Callable[["Budget"], None]) -> float:
        with contextlib.suppress(RunOverError):
            solver(self)
        return max(min(self._gaps), SOLVED)


def vf04(budget: Budget, whole_box: bool = True) -> None:
    options = Options(width=WIDTH, global_search=whole_box, max_evaluations=WIDTH * ROUNDS, seed=budget.seed)
    run = Run(Problem(budget.middle, budget.lower, budget.upper, tuple(map(str, range(budget.n))), options=options))
    while run.outcome is None and run.progress.rounds < ROUNDS:
        for point_id in run.unanswered():
            run.record(point_id, budget.value(run.point(point_id)))
        run.advance()


def local_search(budget: Budget) -> None:
    vf04(budget, whole_box=False)


def dycors(budget: Budget) -> None:
    """pySOT's, in whole rounds, with its cubic radial basis and a first design of 2(n + 1) points or a few more."""
    problem = OptimizationProblem()
    problem.dim, problem.lb, problem.ub = budget.n, budget.lower, budget.upper
    problem.int_var, problem.cont_var = np.array([], int), np.arange(budget.n)
    np.random.seed(budget.seed)
    design = SymmetricLatinHypercube(budget.n, -(-2 * (budget.n + 1) // WIDTH) * WIDTH + 1)  # odd, to hold the middle
    surrogate, controller = RBFInterpolant(budget.n, budget.lower, budget.upper), SerialController(budget.value)
    controller.strategy = DYCORSStrategy(WIDTH * ROUNDS, problem, design, surrogate, False, WIDTH)
    controller.run()


def tpe(budget: Budget) -> None:
    """Optuna's, with the settings that it advises for trials that run at once."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=budget.seed, multivariate=True, constant_liar=True)
    )
    ranges = {str(i): optuna.distributions.FloatDistribution(-EDGE, EDGE) for i in range(budget.n)}
    study.enqueue_trial(dict.fromkeys(ranges, 0.0))
    for _ in range(ROUNDS):
        for trial in [study.ask(ranges) for _ in range(WIDTH)]:
            study.tell(trial, budget.value(np.array([trial.params[name] for name in ranges])))


def cma_es(budget: Budget) -> None:
    """Its population fills a round, and its first steps are a fifth of the box."""
    options = {"popsize": WIDTH, "bounds": [-EDGE, EDGE], "seed": budget.seed, "verbose": -9}
    search = cma.CMAEvolutionStrategy(budget.middle, 2 * EDGE / 5, options)
    for _ in range(ROUNDS):
        points = search.ask()
        search.tell(points, [budget.value(x) for x in points])


PEERS = {"DYCORS": dycors, "TPE": tpe, "CMA-ES": cma_es}
