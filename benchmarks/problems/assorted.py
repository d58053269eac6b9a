"""More of Moré, Garbow and Hillstrom's problems, curve fits, calibrations of equations, and regressions.

No minimum is written down. Each is found by a solver that is given the residuals, or the gradient, and not f alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.optimize
import scipy.special
from numpy import arange, cos, exp, log, sin, sqrt
from numpy.typing import ArrayLike

from benchmarks.problems import standard
from benchmarks.problems.case import Case
from vf04.solver.records import Array

Residuals = Callable[[Array], ArrayLike]


def slack_for(minimum: float) -> float:
    return 1e-6 * abs(minimum) + 1e-10


def _least_squares(name: str, residuals: Residuals, x0: ArrayLike, near: ArrayLike | None = None) -> Case:
    start = np.array(x0, float)
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    with np.errstate(all="ignore"):
        fit = scipy.optimize.least_squares(residuals, start if near is None else near, max_nfev=5000, **tight)
    return Case(name, lambda x: float(np.sum(np.square(residuals(x)))), start, 2 * fit.cost, slack_for(2 * fit.cost))


def _watson(x: Array) -> Array:
    powers = np.vander(arange(1, 30) / 29, len(x), increasing=True)
    return np.append(powers[:, :-1] @ (arange(1, len(x)) * x[1:]) - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def _chebyquad(x: Array) -> Array:
    integrals = [0 if i % 2 else 1 / (1 - i * i) for i in range(1, len(x) + 1)]
    return np.asarray(np.polynomial.chebyshev.chebvander(2 * x - 1, len(x))[:, 1:].mean(axis=0) - integrals)


def _broyden_banded(x: Array) -> Array:
    band = np.convolve(x * (1 + x), [1, 0, 1, 1, 1, 1, 1])[1 : len(x) + 1]
    return x * (2 + 5 * x * x) + 1 - band


def _integral_equation(x: Array) -> Array:
    t = arange(1, len(x) + 1) / (len(x) + 1)
    return np.asarray(x + t[0] / 2 * (np.minimum.outer(t, t) - np.outer(t, t)) @ (x + t + 1) ** 3)


def _more_garbow_hillstrom() -> list[Case]:
    i, t, u, v, mesh = arange(1, 11), arange(1, 14) / 10, arange(1, 21) / 5, arange(1, 100) / 100, arange(1, 25) / 25
    biggs, gulf = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t), 25 + (-50 * log(v)) ** (2 / 3)
    problems: dict[str, tuple[Residuals, ArrayLike]] = {
        "freudenstein_roth": (
            lambda x: [x[0] - 13 + ((5 - x[1]) * x[1] - 2) * x[1], x[0] - 29 + ((x[1] + 1) * x[1] - 14) * x[1]],
            [0.5, -2],
        ),
        "powell_badly_scaled": (lambda x: [1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001], [0, 1]),
        "brown_badly_scaled": (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1]),
        "beale": (lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** i[:3]), [1, 1]),
        "jennrich_sampson": (lambda x: 2 + 2 * i - exp(i * x[0]) - exp(i * x[1]), [0.3, 0.4]),
        "gulf": (lambda x: exp(-(abs(gulf - x[1]) ** x[2]) / x[0]) - v, [5, 2.5, 0.15]),
        "box": (lambda x: exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t)), [0, 10, 20]),
        "brown_dennis": (
            lambda x: (x[0] + u * x[1] - exp(u)) ** 2 + (x[2] + x[3] * sin(u) - cos(u)) ** 2,
            [25, 5, -5, -1],
        ),
        "biggs": (
            lambda x: x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - biggs,
            [1, 2, 1, 1, 1, 1],
        ),
        "chebyquad": (_chebyquad, arange(1, 9) / 9),
        "watson": (_watson, np.zeros(9)),
        "penalty": (lambda x: np.append(sqrt(1e-5) * (x - 1), x @ x - 0.25), i),
        "trigonometric": (lambda x: 10 - cos(x).sum() + i * (1 - cos(x)) - sin(x), np.full(10, 0.1)),
        "broyden_banded": (_broyden_banded, -np.ones(20)),
        "integral_equation": (_integral_equation, mesh * (mesh - 1)),
        "chained_rosenbrock": (lambda x: np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]), np.zeros(16)),
    }
    return [_least_squares(name, *problem) for name, problem in problems.items()]


def fit(name: str, model: Callable[[Array], Array], truth: ArrayLike, x0: ArrayLike, error: float) -> Case:
    """χ² against data that the model gives at `truth`, with seeded errors of this deviation."""
    exact = model(np.array(truth, float))
    data = exact + np.random.default_rng(0).normal(0, error, exact.shape)
    return _least_squares(name, lambda x: (model(x) - data) / error, x0, near=truth)


def _trajectory(rate: Callable[[complex], complex], state: complex, step: float, steps: int = 30) -> Array:
    """Runge–Kutta steps of two equations. A complex number holds the pair, being quicker than an array."""
    path = []
    for _ in range(steps):
        a = rate(state)
        b = rate(state + step / 2 * a)
        c = rate(state + step / 2 * b)
        state += step / 6 * (a + 2 * b + 2 * c + rate(state + step * c))
        path.append(state)
    return np.array(path).view(float)


def _predators(x: Array) -> Array:
    a, b, c, d, hares, lynxes = x.tolist()
    return _trajectory(
        lambda z: complex(z.real * (a - b * z.imag), z.imag * (d * z.real - c)), complex(hares, lynxes), 0.4
    )


def _epidemic(x: Array) -> Array:
    contact, recovery, seeded = x.tolist()
    return _trajectory(
        lambda z: complex(-contact * z.real * z.imag, (contact * z.real - recovery) * z.imag), complex(1e6, seeded), 2
    )


def _duffing(x: Array) -> Array:
    damping, stiffness, hardening, pull = x.tolist()
    return _trajectory(
        lambda z: complex(z.imag, -damping * z.imag - (stiffness + hardening * z.real * z.real) * z.real), pull, 0.25
    )


def _fits() -> list[Case]:
    t, kelvin, dose = np.linspace(0, 10, 120), np.linspace(300, 400, 12), np.logspace(-10, -5, 16)

    def peaks(x: Array) -> Array:
        heights, centres, widths = x[2:].reshape(3, -1, 1)
        return np.asarray(x[0] + x[1] * t + (heights / (1 + ((t - centres) / widths) ** 2)).sum(axis=0))

    return [
        fit("arrhenius", lambda x: x[0] * exp(-x[1] / (8.314 * kelvin)), [2e7, 5e4], [1e7, 4.5e4], 0.02),
        fit(
            "dose_response",
            lambda x: x[0] + x[1] / (1 + (x[2] / dose) ** x[3]),
            [5, 90, 3e-8, 1.3],
            [0, 100, 1e-7, 1],
            2,
        ),
        fit(
            "ringing",
            lambda x: x[0] * exp(-t / x[1]) * cos(x[2] * t + x[3]) + x[4],
            [3, 4, 2.2, 0.5, 1],
            [1, 2, 2, 0, 0],
            0.05,
        ),
        fit(
            "peaks",
            peaks,
            [2, 0.1, 30, 12, 20, 8, 2, 4.1, 5.5, 8, 0.3, 0.5, 0.4, 0.6],
            [0, 0, *[15] * 4, 2.2, 4, 5.7, 7.8, *[0.5] * 4],
            0.3,
        ),
        fit("epidemic", _epidemic, [4e-7, 0.15, 200], [3e-7, 0.1, 100], 2000),
        fit("duffing", _duffing, [0.3, 1, 0.5, 2], [0.5, 1.5, 0.2, 1.5], 0.03),
        fit("predators", _predators, [0.55, 0.028, 0.8, 0.024, 33, 6], [0.5, 0.02, 1, 0.03, 30, 4], 2),
    ]


def _regression(name: str, n: int, *, counts: bool = False, decades: float = 0) -> Case:
    """The negative log-likelihood of a logistic or Poisson regression on correlated features of unlike sizes."""
    rng = np.random.default_rng(n)
    features = rng.standard_normal((10 * n + 100, n)) + rng.standard_normal((10 * n + 100, 1))
    features[:, 0] = 1
    mean, cumulant = (exp, exp) if counts else (scipy.special.expit, lambda z: np.logaddexp(0, z))
    expected = mean(features @ rng.standard_normal(n) / sqrt(n))
    seen, units = (
        rng.poisson(expected) if counts else rng.binomial(1, expected),
        10 ** rng.uniform(-decades, decades, n),
    )

    def loss(x: Array) -> float:
        z = features @ x
        return float(cumulant(z).sum() - seen @ z)

    least = scipy.optimize.minimize(loss, np.zeros(n), jac=lambda x: (mean(features @ x) - seen) @ features).fun
    return Case(name, lambda x: loss(x * units), np.zeros(n), least, slack_for(least))


def _in_odd_units(name: str, n: int, factor: float, offset: float) -> Case:
    """A registered function with each variable in its own unit, from 1e-6 to 1e6, and f scaled and shifted."""
    case, units = standard.registered(name, n, 1e-8), 10 ** np.random.default_rng(n).uniform(-6, 6, n)
    moved = replace(case, f=lambda x: factor * case.f(x / units) + offset, x0=case.x0 * units)
    return replace(moved, name=f"{name}_odd_units", minimum=factor * case.minimum + offset, slack=factor * case.slack)


def assorted() -> list[Case]:
    return [
        *_more_garbow_hillstrom(),
        *_fits(),
        _regression("logistic_small", 6),
        _regression("logistic_raw_features", 18, decades=3),
        _regression("logistic_large", 40),
        _regression("poisson", 15, counts=True, decades=1),
        _in_odd_units("wood", 4, 1e8, 0),
        _in_odd_units("rosenbrock", 8, 1e-7, 0),
        _in_odd_units("broyden_tridiagonal", 28, 1, -1e4),
    ]
