"""The standard sets, as residuals: NIST's, the medium one, and Moré and Wild's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy import sqrt

from benchmarks.fits.case import FitCase, Residuals, squares
from benchmarks.problems import more_wild, nist, standard
from vf04.solver import Array


def nist_set(folder: Path) -> list[FitCase]:
    return [
        FitCase(case.name, regression.residuals, case.x0, case.minimum, case.slack)
        for regression in nist.regressions(folder)
        for case in regression.cases()
    ]


def more_wild_set() -> list[FitCase]:
    return [FitCase(p.name, p.residuals, p.x0, p.minimum, 1e-7 * p.gap) for p in more_wild.more_wild()]


def _rosenbrock(x: Array) -> Array:
    return np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])


def _powell(x: Array) -> Array:
    a, b, c, d = x.reshape(-1, 4).T
    return np.concatenate([a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2])


def _variably_dimensioned(x: Array) -> Array:
    moment = np.arange(1, len(x) + 1) @ (x - 1)
    return np.append(x - 1, [moment, moment**2])


def _broyden_tridiagonal(x: Array) -> Array:
    return np.asarray((3 - 2 * x) * x - np.convolve(x, [2, 0, 1], "same") + 1)


def _boundary_value(x: Array) -> Array:
    t = np.arange(1, len(x) + 1) / (len(x) + 1)
    return np.asarray(np.convolve(x, [-1, 2, -1], "same") + t[0] ** 2 * (x + t + 1) ** 3 / 2)


def _brown_almost_linear(x: Array) -> Array:
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def _rotated_quadratic(n: int) -> Residuals:
    factor = np.logspace(0, 3, n)[:, None] * np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    return lambda x: factor @ (x - 2)


_MEDIUM: dict[str, Callable[[int], Residuals]] = {
    "rosenbrock": lambda n: _rosenbrock,
    "powell": lambda n: _powell,
    "variably_dimensioned": lambda n: _variably_dimensioned,
    "broyden_tridiagonal": lambda n: _broyden_tridiagonal,
    "boundary_value": lambda n: _boundary_value,
    "brown_almost_linear": lambda n: _brown_almost_linear,
    "rotated_quadratic": _rotated_quadratic,
}


def medium_set() -> list[FitCase]:
    """The residuals are checked against the scalar problems that they stand for."""
    cases = []
    for (name, n), scalar in zip(standard.MEDIUM, standard.medium(), strict=True):
        residuals, x = _MEDIUM[name](n), scalar.x0 + np.linspace(0, 0.1, n)
        if not np.isclose(squares(residuals(x)), scalar.f(x), rtol=1e-10):
            raise ValueError(f"The residuals of {scalar.name} are not those of the registered function")
        cases.append(FitCase(scalar.name, residuals, scalar.x0, scalar.minimum, scalar.slack))
    return cases
