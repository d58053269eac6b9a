"""Problems that were written once the method's defaults were settled, to check that they hold elsewhere."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from numpy import arange, exp, inf, log, sin, sqrt
from numpy.typing import ArrayLike

from benchmarks.problems.assorted import fit, slack_for
from benchmarks.problems.case import Case
from benchmarks.problems.hock_schittkowski import numbered


def _analytic(name: str, f: Callable[[Any], Any], x0: ArrayLike) -> Case:
    """The minimum is what BFGS finds with exact gradients, which complex steps give."""
    start = np.array(x0, float)
    steps = 1e-30j * np.eye(len(start))
    with np.errstate(all="ignore"):
        least = scipy.optimize.minimize(f, start, jac=lambda x: [f(x + h).imag * 1e30 for h in steps], tol=1e-14).fun
    return Case(name, lambda x: float(f(x)), start, least, slack_for(least))


def _classics() -> list[Case]:
    def quartics(x: Any) -> Any:
        weighted = sum((k + 1) * x[k : len(x) - 4 + k] ** 2 for k in range(4)) + 5 * x[-1] ** 2
        return np.sum((3 - 4 * x[:-4]) ** 2 + weighted**2)

    def zakharov(x: Any) -> Any:
        moment = arange(1, len(x) + 1) @ x / 2
        return x @ x + moment**2 + moment**4

    def cluster(x: Any) -> Any:
        atoms, (i, j) = x.reshape(-1, 3), np.triu_indices(len(x) // 3, 1)
        sixths = np.sum((atoms[i] - atoms[j]) ** 2, axis=1) ** -3
        return 4 * np.sum(sixths**2 - sixths)

    def hanging_chain(x: Any) -> Any:
        joints = np.vstack([[0, 0], x.reshape(-1, 2), [1, 0]])
        return 500 * np.sum((sqrt(np.sum(np.diff(joints, axis=0) ** 2, axis=1)) - 0.1) ** 2) + joints[:, 1].sum()

    ones = np.ones
    return [
        _analytic("arrowhead", lambda x: np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3), ones(20)),
        _analytic("banded_quartics", quartics, ones(16)),
        _analytic("engvall", lambda x: np.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3), 2 * ones(25)),
        _analytic("dixon_price", lambda x: (x[0] - 1) ** 2 + arange(2, 11) @ (2 * x[1:] ** 2 - x[:-1]) ** 2, ones(10)),
        _analytic("trid", lambda x: np.sum((x - 1) ** 2) - x[1:] @ x[:-1], np.zeros(14)),
        _analytic("zakharov", zakharov, ones(10)),
        _analytic("raydan", lambda x: arange(1, 31) @ (exp(x) - x) / 10, ones(30)),
        _analytic("li_arrowhead", lambda x: np.sum(4 * (x**2 - x[0]) ** 2 + (x - 1) ** 2), 4 * ones(18)),
        _analytic("cubic_valley", lambda x: 100 * (x[1] - x[0] ** 3) ** 2 + (1 - x[0]) ** 2, [-1.2, -1]),
        _analytic("cluster", cluster, [0, 0, 0, 1.2, 0, 0.1, 0.5, 1, 0, 0.6, 0.4, 1, 0.5, 0.3, -1.1]),
        _analytic("hanging_chain", hanging_chain, np.column_stack([arange(1, 12) / 12, -0.1 * ones(11)]).ravel()),
    ]


def _statistics() -> list[Case]:
    rng, t = np.random.default_rng(1), np.linspace(0.2, 12, 50)
    lives, mixed = 900 * rng.weibull(1.7, 200), np.append(rng.normal(0, 1, 150), rng.normal(3, 0.6, 100))
    heavy = 2 + 0.7 * t + rng.standard_cauchy(50) / 3

    def mixture(x: Any) -> Any:
        densities = exp(-(((mixed - x[1:3, None]) / exp(x[3:, None])) ** 2) / 2 - x[3:, None])
        return -log((densities[0] + exp(x[0]) * densities[1]) / (1 + exp(x[0]))).sum()

    def beats(x: Any) -> Any:
        return x[:2] @ sin(t * x[2:4, None] + x[4:, None])

    def cauchy(x: Any) -> Any:
        return log(1 + (heavy - x[0] - x[1] * t) ** 2 / x[2] ** 2).sum() + 25 * log(x[2] ** 2)

    def weibull(x: Any) -> Any:
        return np.sum((lives / x[1]) ** x[0] - log(x[0] / x[1]) - (x[0] - 1) * log(lives / x[1]))

    return [
        _analytic("weibull", weibull, [1, 500]),
        _analytic("mixture", mixture, [0, -1, 2, 0, 0]),
        _analytic("robust_line", cauchy, [0, 1, 1]),
        fit("inhibition", lambda x: x[0] * t / (x[1] + t + t * t / x[2]), [120, 2, 6], [50, 1, 20], 0.5),
        fit("diode", lambda x: x[0] * log(1 + t / x[1]) + x[2] * t, [0.04, 1e-6, 0.01], [0.026, 1e-5, 0.1], 1e-3),
        fit("resonance", lambda x: x[0] / np.hypot(x[1] ** 2 - t * t, x[2] * t), [40, 5, 0.8], [10, 4, 2], 0.05),
        fit("gompertz", lambda x: x[0] * exp(-exp(x[1] - x[2] * t)) + x[3], [80, 2, 0.5, 3], [50, 1, 1, 0], 0.5),
        fit("lifetimes", lambda x: x[:2] @ exp(-t / x[2:4, None]) + x[4], [9, 4, 0.7, 4, 1], [5, 5, 1, 9, 0.5], 0.01),
        fit(
            "beats",
            lambda x: x[:2] @ sin(t * x[2:4, None] + x[4:, None]),
            [2, 1, 1, 1.7, 0.3, 1],
            [1, 1, 1.1, 1.6, 0, 0],
            0.05,
        ),
    ]


def unconstrained() -> list[Case]:
    return [*_classics(), *_statistics()]


# fmt: off
def constrained() -> list[Case]:
    """More of Hock and Schittkowski's."""
    def valley(a: float, b: float) -> float:
        return 100 * (b - a**2)**2 + (1 - a)**2

    return [
        numbered(8, lambda a, b: -1.0, [2, 1], -1, zero=lambda a, b: [a**2 + b**2 - 25, a * b - 9]),
        numbered(11, lambda a, b: (a - 5)**2 + b**2 - 25, [4.9, 0.1], -8.498464223,
                 nonnegative=lambda a, b: [b - a**2]),
        numbered(12, lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, [0, 0], -30,
                 nonnegative=lambda a, b: [25 - 4 * a**2 - b**2]),
        numbered(17, valley, [-2, 1], 1, box=([-0.5, -inf], [0.5, 1]), nonnegative=lambda a, b: [b**2 - a, a**2 - b]),
        numbered(19, lambda a, b: (a - 10)**3 + (b - 20)**3, [20.1, 5.84], -6961.813876, box=([13, 0], 100),
                 nonnegative=lambda a, b: [(a - 5)**2 + (b - 5)**2 - 100, 82.81 - (b - 5)**2 - (a - 6)**2]),
        numbered(22, lambda a, b: (a - 2)**2 + (b - 1)**2, [2, 2], 1, linear=[(-inf, [1, 1], 2)],
                 nonnegative=lambda a, b: [b - a**2]),
        numbered(24, lambda a, b: ((a - 3)**2 - 9) * b**3 / (27 * sqrt(3)), [1, 0.5], -1, box=(0, inf),
                 linear=[(0, [1 / sqrt(3), -1], inf), (0, [1, sqrt(3)], 6)]),
        numbered(29, lambda a, b, c: -a * b * c, [1, 1, 1], -16 * sqrt(2),
                 nonnegative=lambda a, b, c: [48 - a**2 - 2 * b**2 - 4 * c**2]),
        numbered(30, lambda a, b, c: a**2 + b**2 + c**2, [1, 1, 1], 1, box=([1, -10, -10], 10),
                 nonnegative=lambda a, b, c: [a**2 + b**2 - 1]),
        numbered(31, lambda a, b, c: 9 * a**2 + b**2 + 9 * c**2, [1, 1, 1], 6, box=([-10, 1, -10], [10, 10, 1]),
                 nonnegative=lambda a, b, c: [a * b - 1]),
        numbered(33, lambda a, b, c: (a - 1) * (a - 2) * (a - 3) + c, [0, 0, 3], sqrt(2) - 6, box=(0, [inf, inf, 5]),
                 nonnegative=lambda a, b, c: [c**2 - a**2 - b**2, a**2 + b**2 + c**2 - 4]),
        numbered(41, lambda a, b, c, d: 2 - a * b * c, [2] * 4, 52 / 27, box=(0, [1, 1, 1, 2]),
                 linear=[(0, [1, 2, 2, -1], 0)]),
        numbered(42, lambda a, b, c, d: (a - 1)**2 + (b - 2)**2 + (c - 3)**2 + (d - 4)**2, [1] * 4, 28 - 10 * sqrt(2),
                 linear=[(2, [1, 0, 0, 0], 2)], zero=lambda a, b, c, d: [c**2 + d**2 - 2]),
        numbered(49, lambda a, b, c, d, e: (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6, [10, 7, 2, -3, 0.8], 0,
                 linear=[(7, [1, 1, 1, 4, 0], 7), (6, [0, 0, 1, 0, 5], 6)]),
        numbered(56, lambda a, b, c, *_: -a * b * c,
                 [1, 1, 1, *[np.arcsin(sqrt(1 / 4.2))] * 3, np.arcsin(sqrt(5 / 7.2))], -3.456,
                 zero=lambda a, b, c, d, e, f, g: [a - 4.2 * sin(d)**2, b - 4.2 * sin(e)**2, c - 4.2 * sin(f)**2,
                                                   a + 2 * b + 2 * c - 7.2 * sin(g)**2]),
        numbered(60, lambda a, b, c: (a - 1)**2 + (a - b)**2 + (b - c)**4, [2] * 3, 0.03256820025, box=(-10, 10),
                 zero=lambda a, b, c: [a * (1 + b**2) + c**4 - 4 - 3 * sqrt(2)]),
        numbered(61, lambda a, b, c: 4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c, [0] * 3, -143.6461422,
                 zero=lambda a, b, c: [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11]),
        numbered(66, lambda a, b, c: 0.2 * c - 0.8 * a, [0, 1.05, 2.9], 0.5181632741, box=(0, [100, 100, 10]),
                 nonnegative=lambda a, b, c: [b - exp(a), c - exp(b)]),
        numbered(72, lambda *x: 1 + sum(x), [1] * 4, 727.67937, box=(0.001, [4e5, 3e5, 2e5, 1e5]),
                 nonnegative=lambda a, b, c, d: [0.0401 - 4 / a - 2.25 / b - 1 / c - 0.25 / d,
                                                 0.010085 - 0.16 / a - 0.36 / b - 0.64 / c - 0.64 / d]),
        numbered(73, lambda a, b, c, d: 24.55 * a + 26.75 * b + 39 * c + 40.5 * d, [1] * 4, 29.894378, box=(0, inf),
                 linear=[(5, [2.3, 5.6, 11.1, 1.3], inf), (1, [1] * 4, 1)],
                 nonnegative=lambda a, b, c, d: [
                     12 * a + 11.9 * b + 41.8 * c + 52.1 * d - 21
                     - 1.645 * sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * c**2 + 0.62 * d**2)]),
        numbered(78, lambda a, b, c, d, e: a * b * c * d * e, [-2, 1.5, 2, -1, -1], -2.91970041,
                 zero=lambda a, b, c, d, e: [a**2 + b**2 + c**2 + d**2 + e**2 - 10,
                                             b * c - 5 * d * e, a**3 + b**3 + 1]),
        numbered(79, lambda a, b, c, d, e: (a - 1)**2 + (a - b)**2 + (b - c)**2 + (c - d)**4 + (d - e)**4, [2] * 5,
                 0.0787768209, zero=lambda a, b, c, d, e: [a + b**2 + c**3 - 2 - 3 * sqrt(2),
                                                           b - c**2 + d + 2 - 2 * sqrt(2), a * e - 2]),
        numbered(93, lambda a, b, c, d, e, f: a * d * (a + b + c) * (0.0204 + 0.0607 * e**2)
                                              + b * c * (a + 1.57 * b + d) * (0.0187 + 0.0437 * f**2),
                 [5.54, 4.4, 12.02, 11.82, 0.702, 0.852], 135.075961, box=(0, inf),
                 nonnegative=lambda a, b, c, d, e, f: [0.001 * a * b * c * d * e * f - 2.07,
                                                       1 - 0.00062 * a * d * e**2 * (a + b + c)
                                                       - 0.00058 * b * c * f**2 * (a + 1.57 * b + d)]),
        numbered(104, lambda a, b, c, d, e, f, g, h: 0.4 * (a / g)**0.67 + 0.4 * (b / h)**0.67 + 10 - a - b,
                 [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], 3.9511634396, box=(0.1, 10),
                 nonnegative=lambda a, b, c, d, e, f, g, h: [
                     1 - 0.0588 * e * g - 0.1 * a, 1 - 0.0588 * f * h - 0.1 * a - 0.1 * b,
                     1 - 4 * c / e - 2 / (c**0.71 * e) - 0.0588 * g / c**1.3,
                     1 - 4 * d / f - 2 / (d**0.71 * f) - 0.0588 * h / d**1.3]),
    ]
# fmt: on
