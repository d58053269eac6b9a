"""The sets made of registered functions: the paper's, the medium one, and both again in boxes."""

import numpy as np
import scipy.optimize

from benchmarks.problems.case import Case
from vf04.functions import Function, lookup
from vf04.solver.records import Array

PAPER = {"rosenbrock": 2, "helix": 3, "hilbert": 5, "wood": 4, "powell": 4, "f55": 55}
MEDIUM = [
    (name, n)
    for n in (12, 32)
    for name in (
        "rosenbrock",
        "powell",
        "variably_dimensioned",
        "broyden_tridiagonal",
        "boundary_value",
        "brown_almost_linear",
        "rotated_quadratic",
    )
]


def registered(name: str, n: int, slack: float) -> Case:
    function = lookup(name)
    assert function.minimum is not None
    return Case(f"{name}-{n}", function.evaluate, function.start(n), function.minimum, slack)


def paper() -> list[Case]:
    return [registered(name, n, 1e-10) for name, n in PAPER.items()]


def medium() -> list[Case]:
    return [registered(name, n, 1e-8) for name, n in MEDIUM]


def bounded() -> list[Case]:
    return [_boxed(lookup(name), n) for name, n in (*PAPER.items(), *MEDIUM)]


def _boxed(function: Function, n: int) -> Case:
    """Every third variable may go only 70% of its way to the free minimum. The rest of the box is roomy."""
    x0 = function.start(n)
    free = scipy.optimize.minimize(function.evaluate, x0, jac=function.gradient, options={"gtol": 1e-14}).x.round(3)
    room = np.maximum(1, abs(free - x0))
    lower, upper = np.minimum(x0, free) - room, np.maximum(x0, free) + room
    cut, wall = np.arange(n) % 3 == 0, x0 + 0.7 * (free - x0)
    box = np.where(cut & (free < x0), wall, lower), np.where(cut & (free > x0), wall, upper)
    least = _least_in_box(function, x0, box)
    return Case(f"{function.name}-{n}", function.evaluate, x0, least, 1e-8 * max(1, abs(least)), box)


def _least_in_box(function: Function, x0: Array, box: tuple[Array, Array]) -> float:
    """The best that two of SciPy's methods reach when they are given the exact gradient."""
    searches = {"L-BFGS-B": {"ftol": 0, "gtol": 0, "maxcor": 50}, "SLSQP": {"ftol": 1e-16, "maxiter": 1000}}
    bounds = scipy.optimize.Bounds(*box)
    return min(
        float(
            scipy.optimize.minimize(
                function.evaluate, x0, jac=function.gradient, method=method, bounds=bounds, options=options
            ).fun
        )
        for method, options in searches.items()
    )
