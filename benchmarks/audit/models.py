"""The audit's models. Each is a textbook form, with a truth near which data are drawn."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vf04.solver import Array


class Model(NamedTuple):
    name: str
    outputs: Callable[[Array, Array], Array]  # of the parameters, at some times
    truth: tuple[float, ...]
    span: tuple[float, float]  # of the times
    sigma: float
    linear: tuple[int, ...] = ()  # the parameters that may start at zero, or have either sign
    is_sloppy: bool = False  # the data leave some combination of the parameters loose


def _bell(t: Array, centre: float, width: float) -> Array:
    return np.exp(-(((t - centre) / width) ** 2))


def _epidemic(p: Array, t: Array) -> Array:
    """SIR's infected, by the midpoint rule with a step from each time to the next."""
    susceptible, infected, curve = 1 - p[2] / 1000, p[2] / 1000, []
    for step in np.diff(t, prepend=0.0).tolist():
        new = p[0] * susceptible * infected * step / 2
        half = infected + new - p[1] * infected * step / 2
        new = p[0] * (susceptible - new) * half * step
        susceptible, infected = susceptible - new, infected + new - p[1] * half * step
        curve.append(1000 * infected)
    return np.array(curve)


def _decays(p: Array, t: Array) -> Array:
    return np.asarray(p[::2] @ np.exp(-p[1::2, None] * t))


WELL_POSED = (
    Model("line", lambda p, t: p[0] + p[1] * t, (3, 0.5), (0, 10), 0.2, (0, 1)),
    Model("cubic", lambda p, t: np.polyval(p, t), (0.4, -1, 2, 1), (-2, 3), 0.2, (0, 1, 2, 3)),
    Model("decay", lambda p, t: p[0] * np.exp(-p[1] * t) + p[2], (5, 1.2, 0.8), (0, 4), 0.08, (0, 2)),
    Model("saturation", lambda p, t: p[0] * t / (p[1] + t), (10, 2), (0.2, 12), 0.3, (0,)),
    Model("logistic", lambda p, t: p[0] / (1 + np.exp(p[1] * (p[2] - t))), (20, 0.9, 5), (0, 12), 0.5),
    Model("peak", lambda p, t: p[0] * _bell(t, p[1], p[2]) + p[3], (4, 3, 1.5, 1), (-2, 9), 0.1, (3,)),
    Model("power", lambda p, t: p[0] * t ** p[1] + p[2], (2, 1.4, 3), (0.2, 6), 0.2, (2,)),
    Model("dose", lambda p, t: p[0] + p[1] / (1 + (p[2] / t) ** p[3]), (8, 90, 2, 2), (0.1, 10), 1.0, (0,)),
    Model("ringing", lambda p, t: p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]), (3, 0.5, 2, 0.7), (0, 4), 0.05),
    Model("epidemic", _epidemic, (0.6, 0.25, 5), (1, 30), 4.0),
    Model(
        "peak on a slope",
        lambda p, t: p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3] + p[4] * t,
        (6, 4, 1.5, 2, 0.3),
        (-3, 12),
        0.1,
        (3, 4),
    ),
)
SLOPPY = tuple(
    model._replace(is_sloppy=True)
    for model in (
        Model("two decays", _decays, (5, 1.5, 2, 0.4), (0, 5), 0.1, (0, 2)),
        Model("early saturation", lambda p, t: p[0] * t / (p[1] + t), (10, 8), (0.1, 2), 0.15, (0,)),
        Model("early rise", lambda p, t: p[0] * -np.expm1(-p[1] * t), (20, 0.5), (1, 7), 4.0, (0,)),
        Model("half a dose", lambda p, t: p[0] + p[1] / (1 + (p[2] / t) ** p[3]), (5, 100, 1.5, 1.2), (0.02, 2), 2.0),
        Model("product", lambda p, t: p[0] * np.exp(-p[1] * p[2] * t) + p[3], (5, 2, 0.5, 1), (0, 4), 0.05, (3,)),
        Model(
            "shifted power",
            lambda p, t: p[0] + p[1] * p[2] ** (t - p[3]) + p[4] * t,
            (2, 8, 0.6, 2, 0.3),
            (1, 14),
            0.05,
            (0, 4),
        ),
        Model("idle", lambda p, t: p[0] * np.exp(-p[1] * t) + 0 * p[2], (5, 0.8, 3), (0, 4), 0.1, (0, 2)),
    )
)


def bowl(rng: np.random.Generator, centre: Array) -> Callable[[Array], float]:
    """A rotated quadratic, whose curvatures span four decades, with a quartic term."""
    n = len(centre)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] * 10 ** rng.uniform(0.3, 2.3, n)
    return lambda p: float(np.sum(((p - centre) @ axes) ** 2) + np.sum((p - centre) ** 4))


def valley(rng: np.random.Generator, centre: Array) -> Callable[[Array], float]:
    """Rosenbrock's curved valley, about this centre."""
    depth = 10 ** rng.uniform(2, 3)

    def f(p: Array) -> float:
        z = p - centre + 1
        return float(depth * np.sum(30 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))

    return f


def funnel(rng: np.random.Generator, centre: Array) -> Callable[[Array], float]:
    """A quadratic near its minimum, and a cone far from it."""
    inner = bowl(rng, centre)
    return lambda p: float(100 * np.sqrt(1 + inner(p) / 50))


def wells(rng: np.random.Generator, centre: Array) -> Callable[[Array], float]:
    """Two minima of different depths, along a direction that is no axis."""
    along = np.linalg.qr(rng.normal(size=(len(centre),) * 2))[0]

    def f(p: Array) -> float:
        z = (p - centre) @ along
        return float(400 * (z[0] * (z[0] - 1.2)) ** 2 + 15 * z[0] + 200 * np.sum(z[1:] ** 2))

    return f


SHAPES = (bowl, valley, funnel, wells)
