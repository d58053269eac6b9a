"""Measure gradients, many starts, and the solver's own work."""

import time
from collections.abc import Callable

import numpy as np
import scipy.optimize

from benchmarks.ours import solve
from benchmarks.problems.case import Case
from benchmarks.tables import markdown
from vf04.functions import Function, lookup
from vf04.solver.records import Array, Options, Outcome, Problem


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


def _own_seconds(function: Function, search: Callable[[Callable[[Array], float]], int]) -> float:
    """Processor time an iteration, less the objective's. `search` is given the objective, and counts its iterations."""
    inside = 0.0

    def timed(x: Array) -> float:
        nonlocal inside
        began = time.process_time()
        f = function.evaluate(x)
        inside += time.process_time() - began
        return f

    began = time.process_time()
    iterations = search(timed)
    return (time.process_time() - began - inside) / iterations


def _own_work(n: int) -> tuple[float, float]:
    function, iterations = lookup("broyden_tridiagonal"), 10
    problem = _problem(function, function.start(n), Options(width=n + 1, max_iterations=iterations))
    return (
        _own_seconds(function, lambda f: solve(Function("timed", "", f), problem).progress.iterations),
        _own_seconds(function, lambda f: scipy.optimize.minimize(f, problem.x0, options={"maxiter": iterations}).nit),
    )


def own_work() -> str:
    seconds = {n: _own_work(n) for n in (250, 500, 1000, 2000)}
    rows = (
        [n, f"{ours / theirs:.2f}×", f"{ours / seconds[n // 2][0]:.1f}×" if n // 2 in seconds else ""]
        for n, (ours, theirs) in seconds.items()
    )
    return markdown(["n", "against SciPy's BFGS", "against half the n"], rows)


if __name__ == "__main__":
    print(f"With gradients: chained Rosenbrock, n = 20, width 1\n\n{gradients()}\n")
    print(f"Many starts: Himmelblau's function\n\n{starts()}\n")
    print(f"The solver's own time an iteration\n\n{own_work()}")
