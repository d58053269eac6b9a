"""Measure gradients, many starts, and the solver's own work."""

import time

import numpy as np
import scipy.optimize

from benchmarks.ours import solve
from benchmarks.problems.case import Case
from benchmarks.tables import markdown
from vf04.functions import Function, lookup
from vf04.solver import Array, Options, Outcome, Problem, Run


def _problem(function: Function, x0: Array, options: Options, box: tuple[Array, Array] | None = None) -> Problem:
    return Case(function.name, function.evaluate, x0, minimum=0, slack=0, bounds=box).problem(options)


def chained_rosenbrock() -> tuple[Outcome, scipy.optimize.OptimizeResult]:
    """Our run and BFGS's, both with the gradient, each to its own end."""
    function = Function("rosen", "", scipy.optimize.rosen, gradient=scipy.optimize.rosen_der)
    x0 = np.tile([-1.2, 1], 10)
    theirs = scipy.optimize.minimize(function.evaluate, x0, jac=function.gradient, options={"gtol": 1e-6})
    return solve(function, _problem(function, x0, Options(gradient=True))), theirs


def gradients() -> str:
    ours, theirs = chained_rosenbrock()
    spent = ours.progress.evaluations
    rows = [
        ["vf04", spent, f"{spent / theirs.nfev:.2f}×", f"{ours.progress.f:.1e}"],
        ["SciPy's BFGS, `gtol` 1e-6", theirs.nfev, "1.00×", f"{theirs.fun:.1e}"],
    ]
    return markdown(["solver", "evaluations", "ratio", "final f"], rows)


def himmelblau(width: int, seed: int = 0) -> Outcome:
    """24 starts in [−6, 6]², where there are four minima."""
    function = Function("himmelblau", "", lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2)
    options, box = Options(width=width, starts=24, seed=seed), (np.full(2, -6.0), np.full(2, 6.0))
    return solve(function, _problem(function, np.zeros(2), options, box))


def starts() -> str:
    outcomes = {width: himmelblau(width) for width in (1, 8, 64, 256)}
    rows = ([w, len(o.minima or ()), o.progress.rounds, o.progress.evaluations] for w, o in outcomes.items())
    return markdown(["width", "minima found", "rounds", "evaluations"], rows)


def _own_seconds(n: int, bound: float) -> float:
    """Processor time an iteration, with a checkpoint after every batch, less the objective's."""
    function, iterations, seconds = lookup("broyden_tridiagonal"), 10, 0.0
    options, box = Options(width=64, max_iterations=iterations), (np.full(n, -bound), np.full(n, bound))
    run = Run(_problem(function, function.start(n), options, box))
    while run.outcome is None:
        values, began = [function.evaluate(x) for x in run.batch.points], time.process_time()
        for point_id, value in enumerate(values, run.batch.first_id):
            run.record(point_id, value)
        run.advance()
        run.save()
        seconds += time.process_time() - began
    return seconds / iterations


def own_work() -> str:
    def row(name: str, bound: float) -> list[str]:
        base, *others = (_own_seconds(n, bound) for n in (200, 500, 1000, 2000))
        return [name, *(f"{seconds / base:.0f}×" for seconds in others)]

    rows = [["n² itself", "6×", "25×", "100×"], row("no bounds", np.inf), row("in a box", 5)]
    return markdown(["against n = 200", "n = 500", "n = 1,000", "n = 2,000"], rows)


if __name__ == "__main__":
    print(f"With gradients: chained Rosenbrock, n = 20, width 1\n\n{gradients()}\n")
    print(f"Many starts: Himmelblau's function\n\n{starts()}\n")
    print(f"The solver's own time an iteration\n\n{own_work()}")
