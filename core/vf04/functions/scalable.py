"""Problems of any size whose minimum is 0: four of Moré, Garbow and Hillstrom (1981), and a rotated quadratic."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vf04.functions.function import Function, Start, graded_start, quiet, repeated_start
from vf04.solver.records import Array


def _before(v: Array) -> Array:
    return np.append(0.0, v[:-1])


def _after(v: Array) -> Array:
    return np.append(v[1:], 0.0)


@quiet
def variably_dimensioned(x: Array) -> float:
    moment = np.arange(1, len(x) + 1) @ (x - 1)
    return float((x - 1) @ (x - 1) + moment**2 + moment**4)


@quiet
def variably_dimensioned_gradient(x: Array) -> Array:
    weights = np.arange(1.0, len(x) + 1)
    moment = np.float64(weights @ (x - 1))
    return 2 * (x - 1) + (2 * moment + 4 * moment**3) * weights


def _broyden_residuals(x: Array) -> Array:
    return (3 - 2 * x) * x - _before(x) - 2 * _after(x) + 1


@quiet
def broyden_tridiagonal(x: Array) -> float:
    return float(np.sum(_broyden_residuals(x) ** 2))


@quiet
def broyden_tridiagonal_gradient(x: Array) -> Array:
    r = _broyden_residuals(x)
    return 2 * ((3 - 4 * x) * r - _after(r) - 2 * _before(r))


def _boundary_value_terms(x: Array) -> tuple[Array, Array]:
    """The residuals, and the diagonal of their Jacobian."""
    h = 1 / (len(x) + 1)
    load = x + h * np.arange(1, len(x) + 1) + 1
    return 2 * x - _before(x) - _after(x) + h * h * load**3 / 2, 2 + 1.5 * h * h * load**2


@quiet
def boundary_value(x: Array) -> float:
    return float(np.sum(_boundary_value_terms(x)[0] ** 2))


@quiet
def boundary_value_gradient(x: Array) -> Array:
    r, diagonal = _boundary_value_terms(x)
    return 2 * (diagonal * r - _before(r) - _after(r))


def _brown_linear_residuals(x: Array) -> Array:
    return np.asarray(x[:-1] + (x.sum() - len(x) - 1))


@quiet
def brown_almost_linear(x: Array) -> float:
    return float(np.sum(_brown_linear_residuals(x) ** 2) + (x.prod() - 1) ** 2)


@quiet
def brown_almost_linear_gradient(x: Array) -> Array:
    r = _brown_linear_residuals(x)
    product_of_others = np.append(1.0, np.cumprod(x[:-1])) * np.append(np.cumprod(x[:0:-1])[::-1], 1.0)
    return np.asarray(2 * (np.append(r, 0.0) + r.sum() + (x.prod() - 1) * product_of_others))


@lru_cache(maxsize=2)
def _rotated_factor(n: int) -> Array:
    """R such that RᵀR has random eigenvectors, and eigenvalues from 1 to 1e6 in geometric steps."""
    rotation, _ = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))
    return np.asarray(np.logspace(0, 3, n)[:, None] * rotation)


@quiet
def rotated_quadratic(x: Array) -> float:
    return float(np.sum((_rotated_factor(len(x)) @ (x - 2)) ** 2))


@quiet
def rotated_quadratic_gradient(x: Array) -> Array:
    factor = _rotated_factor(len(x))
    return 2 * (factor @ (x - 2)) @ factor


def _function(
    evaluate: Callable[[Array], float], gradient: Callable[[Array], Array], start: Start, description: str
) -> Function:
    return Function(
        evaluate.__name__, description, evaluate, start, default_n=12, scalable=True, minimum=0.0, gradient=gradient
    )


FUNCTIONS = (
    _function(
        variably_dimensioned,
        variably_dimensioned_gradient,
        graded_start(lambda i, n: 1 - i / n),
        "A bowl with one steep quartic direction",
    ),
    _function(
        broyden_tridiagonal,
        broyden_tridiagonal_gradient,
        repeated_start([-1]),
        "The squared residuals of Broyden's tridiagonal system",
    ),
    _function(
        boundary_value,
        boundary_value_gradient,
        graded_start(lambda i, n: i / (n + 1) * (i / (n + 1) - 1)),
        "The squared residuals of a discrete two-point boundary value problem",
    ),
    _function(
        brown_almost_linear,
        brown_almost_linear_gradient,
        repeated_start([0.5]),
        "The squared residuals of Brown's almost linear system",
    ),
    _function(
        rotated_quadratic,
        rotated_quadratic_gradient,
        repeated_start([1]),
        "A randomly rotated quadratic of condition 1e6, least where every variable is 2",
    ),
)
