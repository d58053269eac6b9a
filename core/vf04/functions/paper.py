"""The six problems of Table 4.2 in Coope (1989), with their gradients."""

import numpy as np

from vf04.functions.function import Function, fixed_start, quiet, repeated_start
from vf04.solver.records import Array


@quiet
def rosenbrock(x: Array) -> float:
    a, b = x[::2], x[1::2]
    return float(np.sum(100 * (b - a * a) ** 2 + (1 - a) ** 2))


@quiet
def rosenbrock_gradient(x: Array) -> Array:
    a, b = x[::2], x[1::2]
    return np.column_stack([-400 * a * (b - a * a) - 2 * (1 - a), 200 * (b - a * a)]).ravel()


def _helix_height(x: Array) -> np.float64:
    """The height above the helix. The angle is cut along the negative x₂ axis, away from the start."""
    turn = np.arctan2(x[1], x[0]) / (2 * np.pi)
    return np.float64(x[2] - 10 * (turn + (turn < -0.25)))


@quiet
def helix(x: Array) -> float:
    return float(100 * (_helix_height(x) ** 2 + (np.hypot(x[0], x[1]) - 1) ** 2) + x[2] ** 2)


@quiet
def helix_gradient(x: Array) -> Array:
    height, radius = _helix_height(x), np.hypot(x[0], x[1])
    around, outward = 1000 * height / (np.pi * radius**2), 200 * (radius - 1) / radius
    return np.array([outward * x[0] + around * x[1], outward * x[1] - around * x[0], 200 * height + 2 * x[2]])


@quiet
def hilbert_gradient(x: Array) -> Array:
    # Entry (i, j) depends on i + j alone, so the product is a correlation and the matrix is never formed.
    return np.asarray(2 * np.correlate(1 / np.arange(1, 2 * len(x)), x), dtype=float)


@quiet
def hilbert(x: Array) -> float:
    return float(x @ hilbert_gradient(x) / 2)


@quiet
def wood(x: Array) -> float:
    a, b, c, d = x
    valleys = 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
    return float(valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2)


@quiet
def wood_gradient(x: Array) -> Array:
    a, b, c, d = x
    together, apart = 20 * (b + d - 2), 0.2 * (b - d)
    return np.array(
        [
            -400 * a * (b - a * a) - 2 * (1 - a),
            200 * (b - a * a) + together + apart,
            -360 * c * (d - c * c) - 2 * (1 - c),
            180 * (d - c * c) + together - apart,
        ]
    )


@quiet
def powell(x: Array) -> float:
    a, b, c, d = x.reshape(-1, 4).T
    return float(np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4))


@quiet
def powell_gradient(x: Array) -> Array:
    a, b, c, d = x.reshape(-1, 4).T
    p, q, r, s = 2 * (a + 10 * b), 10 * (c - d), 4 * (b - 2 * c) ** 3, 40 * (a - d) ** 3
    return np.column_stack([p + s, 10 * p + r, q - 2 * r, -q - s]).ravel()


# F55 fits a cubic to 51 points of a sine wave, with errors in both coordinates: 51 abscissae, then 4 coefficients.
_ABSCISSAE = 0.125664 * np.arange(51)
_ORDINATES = np.sin(_ABSCISSAE)


def _f55_misfits(x: Array) -> tuple[Array, Array]:
    t, (a, b, c, d) = x[:51], x[51:]
    return t - _ABSCISSAE, a + t * (b + t * (c + t * d)) - _ORDINATES


@quiet
def f55(x: Array) -> float:
    across, up = _f55_misfits(x)
    return float(across @ across + up @ up)


@quiet
def f55_gradient(x: Array) -> Array:
    across, up = _f55_misfits(x)
    t, (b, c, d) = x[:51], x[52:]
    return 2 * np.concatenate([across + up * (b + t * (2 * c + 3 * t * d)), up @ np.vander(t, 4, increasing=True)])


FUNCTIONS = (
    Function(
        "rosenbrock",
        "Rosenbrock's curved valley, once for each pair of variables",
        rosenbrock,
        repeated_start([-1.2, 1]),
        default_n=2,
        scalable=True,
        minimum=0.0,
        gradient=rosenbrock_gradient,
    ),
    Function(
        "helix",
        "Fletcher and Powell's helical valley",
        helix,
        fixed_start([-1, 0, 0]),
        default_n=3,
        minimum=0.0,
        gradient=helix_gradient,
    ),
    Function(
        "hilbert",
        "The ill-conditioned quadratic form of the Hilbert matrix",
        hilbert,
        repeated_start([1]),
        default_n=5,
        scalable=True,
        minimum=0.0,
        gradient=hilbert_gradient,
    ),
    Function(
        "wood",
        "Wood's two coupled valleys, with a saddle on the way",
        wood,
        fixed_start([-3, -1, -3, -1]),
        default_n=4,
        minimum=0.0,
        gradient=wood_gradient,
    ),
    Function(
        "powell",
        "Powell's quartic, singular at its minimum, once for every four variables",
        powell,
        repeated_start([3, -1, 0, 1]),
        default_n=4,
        scalable=True,
        minimum=0.0,
        gradient=powell_gradient,
    ),
    Function(
        "f55",
        "A cubic fitted to 51 points of a sine wave, with errors in both coordinates",
        f55,
        fixed_start(np.append((1 + _ORDINATES / 2) * _ABSCISSAE, np.zeros(4))),
        default_n=55,
        minimum=0.132470103792989,
        gradient=f55_gradient,
    ),
)
