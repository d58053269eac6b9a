"""Problems from Hock and Schittkowski's collection (1981), under their numbers there.

The variables x₁, x₂, … are called a, b, …. A start outside the bounds is moved onto them.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import exp, inf, log, pi, sin, sqrt
from numpy.typing import ArrayLike

from benchmarks.problems.case import Case
from vf04.solver.records import Array, Constraint

Values = Callable[..., Sequence[float]]


def numbered(
    number: int,
    f: Callable[..., float],
    x0: Sequence[float],
    minimum: float,
    *,
    box: tuple[ArrayLike, ArrayLike] = (-inf, inf),
    linear: Sequence[tuple[float, Sequence[float], float]] = (),
    zero: Values = lambda *x: (),
    nonnegative: Values = lambda *x: (),
    within: tuple[Values, Sequence[tuple[float, float]]] = (lambda *x: (), ()),
) -> Case:
    lower, upper = (np.full(len(x0), end, float) for end in box)
    start, (ranged, ranges) = np.clip(np.array(x0, float), lower, upper), within
    ends = [(0, 0)] * len(zero(*start)) + [(0, inf)] * len(nonnegative(*start)) + list(ranges)
    constraints = (
        *(Constraint(f"linear {i}", low, high, np.array(row, float)) for i, (low, row, high) in enumerate(linear)),
        *(Constraint(f"nonlinear {i}", low, high) for i, (low, high) in enumerate(ends)),
    )

    def c(x: Array) -> list[float]:
        return [*zero(*x), *nonnegative(*x), *ranged(*x)]

    slack = 1e-6 * max(1, abs(minimum))
    return Case(f"hs{number}", lambda x: f(*x), start, minimum, slack, (lower, upper), constraints, c)


# fmt: off
def _equalities() -> list[Case]:
    return [
        numbered(6, lambda a, b: (1 - a)**2, [-1.2, 1], 0, zero=lambda a, b: [10 * (b - a**2)]),
        numbered(7, lambda a, b: log(1 + a**2) - b, [2, 2], -sqrt(3), zero=lambda a, b: [(1 + a**2)**2 + b**2 - 4]),
        numbered(9, lambda a, b: sin(pi * a / 12) * np.cos(pi * b / 16), [0, 0], -0.5, linear=[(0, [4, -3], 0)]),
        numbered(26, lambda a, b, c: (a - b)**2 + (b - c)**4, [-2.6, 2, 2], 0,
                 zero=lambda a, b, c: [(1 + b**2) * a + c**4 - 3]),
        numbered(27, lambda a, b, c: 0.01 * (a - 1)**2 + (b - a**2)**2, [2, 2, 2], 0.04,
                 zero=lambda a, b, c: [a + c**2 + 1]),
        numbered(39, lambda a, b, c, d: -a, [2, 2, 2, 2], -1,
                 zero=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
        numbered(40, lambda a, b, c, d: -a * b * c * d, [0.8] * 4, -0.25,
                 zero=lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]),
        numbered(46, lambda a, b, c, d, e: (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6,
                 [sqrt(0.5), 1.75, 0.5, 2, 2], 0,
                 zero=lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 1, b + c**4 * d**2 - 2]),
        numbered(48, lambda a, b, c, d, e: (a - 1)**2 + (b - c)**2 + (d - e)**2, [3, 5, -3, 2, -2], 0,
                 linear=[(5, [1, 1, 1, 1, 1], 5), (-3, [0, 0, 1, -2, -2], -3)]),
        numbered(62, lambda a, b, c: -32.174 * (255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
                                                + 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
                                                + 290 * log((c + 0.03) / (0.13 * c + 0.03))),
                 [0.7, 0.2, 0.1], -26272.51448, box=(0, 1), linear=[(1, [1, 1, 1], 1)]),
        numbered(63, lambda a, b, c: 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c, [2, 2, 2], 961.7151721,
                 box=(0, inf), linear=[(56, [8, 14, 7], 56)], zero=lambda a, b, c: [a**2 + b**2 + c**2 - 25]),
        numbered(77, lambda a, b, c, d, e: (a - 1)**2 + (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6,
                 [2] * 5, 0.24150513,
                 zero=lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 2 * sqrt(2), b + c**4 * d**2 - 8 - sqrt(2)]),
        numbered(80, lambda a, b, c, d, e: exp(a * b * c * d * e), [-2, 2, 2, -1, -1], 0.0539498478,
                 box=([-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2]),
                 zero=lambda a, b, c, d, e: [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e,
                                             a**3 + b**3 + 1]),
    ]


def _inequalities() -> list[Case]:
    return [
        numbered(10, lambda a, b: a - b, [-10, 10], -1, nonnegative=lambda a, b: [1 - 3 * a**2 + 2 * a * b - b**2]),
        numbered(15, lambda a, b: 100 * (b - a**2)**2 + (1 - a)**2, [-2, 1], 306.5, box=(-inf, [0.5, inf]),
                 nonnegative=lambda a, b: [a * b - 1, a + b**2]),
        numbered(18, lambda a, b: 0.01 * a**2 + b**2, [2, 2], 5, box=([2, 0], 50),
                 nonnegative=lambda a, b: [a * b - 25, a**2 + b**2 - 25]),
        numbered(21, lambda a, b: 0.01 * a**2 + b**2 - 100, [-1, -1], -99.96, box=([2, -50], 50),
                 linear=[(10, [10, -1], inf)]),
        numbered(23, lambda a, b: a**2 + b**2, [3, 1], 2, box=(-50, 50), linear=[(1, [1, 1], inf)],
                 nonnegative=lambda a, b: [a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a]),
        numbered(34, lambda a, b, c: -a, [0, 1.05, 2.9], -log(log(10)), box=(0, [100, 100, 10]),
                 nonnegative=lambda a, b, c: [b - exp(a), c - exp(b)]),
        numbered(35, lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a * (a + b + c) + 2 * b**2 + c**2,
                 [0.5] * 3, 1 / 9,
                 box=(0, inf), linear=[(-inf, [1, 1, 2], 3)]),
        numbered(37, lambda a, b, c: -a * b * c, [10] * 3, -3456, box=(0, 42), linear=[(0, [1, 2, 2], 72)]),
        numbered(43, lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d, [0] * 4, -44,
                 nonnegative=lambda a, b, c, d: [8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
                                                 10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
                                                 5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d]),
        numbered(64, lambda a, b, c: 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, [1] * 3, 6299.842428,
                 box=(1e-5, inf), nonnegative=lambda a, b, c: [1 - 4 / a - 32 / b - 120 / c]),
        numbered(65, lambda a, b, c: (a - b)**2 + (a + b - 10)**2 / 9 + (c - 5)**2, [-5, 5, 0], 0.9535288567,
                 box=([-4.5, -4.5, -5], [4.5, 4.5, 5]), nonnegative=lambda a, b, c: [48 - a**2 - b**2 - c**2]),
        numbered(83, lambda a, b, c, d, e: 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141,
                 [78, 33, 27, 27, 27], -30665.53867, box=([78, 33, 27, 27, 27], [102, 45, 45, 45, 45]),
                 within=(lambda a, b, c, d, e: [85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e,
                                                80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2,
                                                9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d],
                         [(0, 92), (90, 110), (20, 25)])),
        numbered(100, lambda a, b, c, d, e, f, g: (a - 10)**2 + 5 * (b - 12)**2 + c**4 + 3 * (d - 11)**2 + 10 * e**6
                                                  + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
                 [1, 2, 0, 4, 0, 1, 1], 680.6300573,
                 nonnegative=lambda a, b, c, d, e, f, g: [127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
                                                          282 - 7 * a - 3 * b - 10 * c**2 - d + e,
                                                          196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
                                                          3 * a * b - 4 * a**2 - b**2 - 2 * c**2 - 5 * f + 11 * g]),
        numbered(106, lambda a, b, c, *_: a + b + c, [5000, 5000, 5000, 200, 350, 150, 225, 425], 7049.248021,
                 box=([100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5),
                 linear=[(-inf, [0, 0, 0, 0.0025, 0, 0.0025, 0, 0], 1),
                         (-inf, [0, 0, 0, -0.0025, 0.0025, 0, 0.0025, 0], 1),
                         (-inf, [0, 0, 0, 0, -0.01, 0, 0, 0.01], 1)],
                 nonnegative=lambda a, b, c, d, e, f, g, h: [a * f - 833.33252 * d - 100 * a + 83333.333,
                                                             b * g - 1250 * e - b * d + 1250 * d,
                                                             c * h - 1250000 - c * e + 2500 * e]),
        numbered(113, lambda a, b, c, d, e, f, g, h, i, j: a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10)**2
                                                           + 4 * (d - 5)**2 + (e - 3)**2 + 2 * (f - 1)**2 + 5 * g**2
                                                           + 7 * (h - 11)**2 + 2 * (i - 10)**2 + (j - 7)**2 + 45,
                 [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], 24.3062091,
                 linear=[(-inf, [4, 5, 0, 0, 0, 0, -3, 9, 0, 0], 105), (-inf, [10, -8, 0, 0, 0, 0, -17, 2, 0, 0], 0),
                         (-inf, [-8, 2, 0, 0, 0, 0, 0, 0, 5, -2], 12)],
                 nonnegative=lambda a, b, c, d, e, f, g, h, i, j: [
                     120 - 3 * (a - 2)**2 - 4 * (b - 3)**2 - 2 * c**2 + 7 * d,
                     40 - 5 * a**2 - 8 * b - (c - 6)**2 + 2 * d,
                     30 - 0.5 * (a - 8)**2 - 2 * (b - 4)**2 - 3 * e**2 + f,
                     2 * a * b - a**2 - 2 * (b - 2)**2 - 14 * e + 6 * f,
                     3 * a - 6 * b - 12 * (i - 8)**2 + 7 * j]),
    ]


def _mixed() -> list[Case]:
    return [
        numbered(14, lambda a, b: (a - 2)**2 + (b - 1)**2, [2, 2], 9 - 2.875 * sqrt(7), linear=[(-1, [1, -2], -1)],
                 nonnegative=lambda a, b: [1 - a**2 / 4 - b**2]),
        numbered(32, lambda a, b, c: (a + 3 * b + c)**2 + 4 * (a - b)**2, [0.1, 0.7, 0.2], 1, box=(0, inf),
                 linear=[(1, [1, 1, 1], 1)], nonnegative=lambda a, b, c: [6 * b + 4 * c - a**3 - 3]),
        numbered(71, lambda a, b, c, d: a * d * (a + b + c) + c, [1, 5, 5, 1], 17.0140173, box=(1, 5),
                 zero=lambda a, b, c, d: [a**2 + b**2 + c**2 + d**2 - 40],
                 nonnegative=lambda a, b, c, d: [a * b * c * d - 25]),
        numbered(74, lambda a, b, c, d: 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [0] * 4, 5126.4981,
                 box=([0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55]), linear=[(-0.55, [0, 0, -1, 1], 0.55)],
                 zero=lambda a, b, c, d: [1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
                                          1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
                                          1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8]),
    ]
# fmt: on


def constrained() -> list[Case]:
    return sorted([*_equalities(), *_inequalities(), *_mixed()], key=lambda case: int(case.name[2:]))
