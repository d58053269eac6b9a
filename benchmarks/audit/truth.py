"""What is true of a plain problem, by SciPy. Nothing here uses vf04's own numerics."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, stats

from benchmarks.audit.plain import HUBER, Plain
from vf04.solver import Array

STEP = 1e-4  # of a variable's size, for central differences of a plain problem
WALL = 1e8  # stands for a residual or an f that is undefined
IDLE = 0.01  # A limit that costs f less than this, over its whole size, only happens to touch the minimum.
NULL = 1e-7  # A singular value below this part of the largest is the differences' own error.


class Found(NamedTuple):
    p: Array
    f: float  # infinite if no feasible point was found


def polish(plain: Plain, start: Array, held: tuple[int, ...] = ()) -> Found:
    """The local minimum from this start, with the whole numbers and these other variables held."""
    free = ~np.isin(np.arange(len(start)), held + plain.integers)
    sizes = np.maximum(abs(plain.truth), 1e-3 * abs(start))[free]
    lower, upper = plain.lower[free] / sizes, plain.upper[free] / sizes

    def point(z: Array) -> Array:
        p = start.copy()
        p[free] = z * sizes
        return p

    def f(z: Array) -> float:
        return float(np.nan_to_num(plain.f(point(z)), nan=WALL**2, posinf=WALL**2))

    def residuals(z: Array) -> Array:
        r = plain.residuals(point(z))
        return np.where(abs(r) < WALL, r, WALL)

    z, limit = np.clip(start[free] / sizes, lower, upper), plain.limit
    unlimited = z
    if free.any() and plain.outputs:
        method = "trf" if np.isfinite([lower, upper]).any() else "lm"
        unlimited = optimize.least_squares(
            residuals, z, bounds=(lower, upper), method=method, x_scale="jac", max_nfev=300
        ).x
    elif free.any():
        unlimited = optimize.minimize(f, z, method="L-BFGS-B", bounds=optimize.Bounds(lower, upper), tol=1e-12).x
    if not limit or limit.value(point(unlimited)) <= limit.upper:
        return Found(point(unlimited), f(unlimited))
    room = {"type": "ineq", "fun": lambda z: limit.upper - limit.value(point(z))}
    found = [Found(start, np.inf)]
    for first in (z, unlimited) * bool(free.any()):
        unit = 10 * max(abs(f(first)), 100.0)  # SLSQP's first step is as long as the gradient
        end = optimize.minimize(
            lambda z, unit=unit: f(z) / unit, first, method="SLSQP", bounds=optimize.Bounds(lower, upper),
            constraints=room, tol=1e-11,
        ).x  # fmt: skip
        if limit.value(point(end)) <= limit.upper + 1e-6:
            found.append(Found(point(end), f(end)))
            if found[-1].f <= f(z) + 1e-6:
                break
    return min(found, key=lambda one: one.f)


def polish_whole(plain: Plain, start: Array) -> Found:
    """The same, but the next whole values are tried too."""
    starts = [start + step * np.eye(len(start))[i] for i in plain.integers for step in (-1, 1)]
    inside = [p for p in starts if np.all((plain.lower <= p) & (p <= plain.upper))]
    return min((polish(plain, p) for p in [start, *inside]), key=lambda one: one.f)


def profile(plain: Plain, minimum: Array, i: int, value: float, steps: int) -> float:
    """The least f with variable i at this value: by a jump from the minimum, and by following the valley in steps."""
    p = before = minimum
    path = np.linspace(minimum[i], value, steps + 1)
    if value * minimum[i] > 0:
        path = np.geomspace(minimum[i], value, steps + 1)
    for place in path[1:]:
        starts = [np.where(np.arange(len(p)) == i, place, guess) for guess in (p, 2 * p - before, p * p / before)]
        start = min(starts, key=lambda one: np.nan_to_num(plain.f(np.clip(one, plain.lower, plain.upper)), nan=np.inf))
        before, (p, f) = p, polish(plain, np.nan_to_num(start), (i,))
    return min(f, polish(plain, np.where(np.arange(len(p)) == i, value, minimum), (i,)).f)


def slopes(plain: Plain, function: Callable[[Array], Array | float], p: Array) -> Array:
    """A column for each variable."""
    steps = STEP * np.maximum(abs(p), 0.01 * abs(plain.truth))
    return np.array([(function(p + move) - function(p - move)) / (2 * move.sum()) for move in np.diag(steps)]).T


def degrees_of_freedom(plain: Plain) -> int:
    return int(np.count_nonzero(~np.isnan(plain.data))) + len(plain.beliefs(plain.x0)) - len(plain.x0)


def unit(plain: Plain, p: Array) -> float:
    """The rise of f at one standard error. For a robust loss it is Huber's, from his 1981 book, section 7.6."""
    if not plain.outputs:
        return plain.error_def or 1.0
    if plain.is_robust:
        r = plain.misfits(p)
        if plain.states_sigma:  # only the outliers depart from it
            r[abs(r) < 3] = stats.norm.ppf(np.linspace(0, 1, 2 * np.count_nonzero(abs(r) < 3) + 1)[1::2])
        return float(np.sum(np.clip(r, -HUBER, HUBER) ** 2) / degrees_of_freedom(plain) / np.mean(abs(r) <= HUBER))
    return 1.0 if plain.states_sigma else plain.f(p) / degrees_of_freedom(plain)


def threshold(plain: Plain, p: Array, confidence: float) -> float:
    level = (1 + confidence) / 2
    is_known = plain.states_sigma
    return (
        unit(plain, p)
        * float(stats.norm.ppf(level) if is_known else stats.t.ppf(level, degrees_of_freedom(plain))) ** 2
    )


def on_a_bound(plain: Plain, p: Array) -> Array:
    return np.asarray(np.minimum(p - plain.lower, plain.upper - p) < 1e-6 * abs(plain.truth))


def multiplier(plain: Plain, p: Array) -> float:
    """The rate at which the least f changes as the limit is raised."""
    if not plain.limit or plain.limit.value(p) < plain.limit.upper - 1e-5:
        return 0.0
    free = ~on_a_bound(plain, p)
    gradient, normal = (
        slopes(plain, function, p)[free] * plain.truth[free] for function in (plain.f, plain.limit.value)
    )
    return float(gradient @ normal / (normal @ normal))


def spread(plain: Plain, p: Array, is_limited: bool = True) -> Array:
    """A factor of the covariance at p, with what is active there held. A direction with no curvature has a vast one."""
    n, sizes = len(p), np.maximum(abs(p), 0.01 * abs(plain.truth))
    held = np.eye(n)[on_a_bound(plain, p) | np.isin(np.arange(n), plain.integers)]
    limit, rate = plain.limit, multiplier(plain, p) * is_limited
    if limit and abs(rate * limit.upper) > IDLE:
        held = np.vstack([held, slopes(plain, limit.value, p) * sizes])
    along = sizes[:, None] * (linalg.null_space(held) if len(held) else np.eye(n))
    if plain.outputs:
        inliers = np.mean(abs(plain.misfits(p)) <= HUBER) if plain.is_robust else 1.0
        J = slopes(plain, plain.misfits, p) * plain.weights(p)[:, None] * np.sqrt(inliers)
        _, roots, axes = np.linalg.svd(np.vstack([J, slopes(plain, plain.beliefs, p)]) @ along, full_matrices=False)
    else:

        def lagrangian(q: Array) -> float:
            return plain.f(q) - (rate * limit.value(q) if limit else 0.0)

        H = slopes(plain, lambda q: slopes(plain, lagrangian, q), p)
        _, curvatures, axes = np.linalg.svd(along.T @ H @ along / 2)
        roots = np.sqrt(curvatures)
    roots = np.where(roots > NULL * roots.max(initial=0.0), roots, NULL**2)
    return np.asarray(along @ axes.T / roots * np.sqrt(unit(plain, p)))


def determined(plain: Plain, p: Array, function: Callable[[Array], Array]) -> Array:
    """The standard errors of a function's values. They are infinite where a level direction changes the value."""
    S = spread(plain, p)
    level = np.linalg.norm(S / abs(plain.truth)[:, None], axis=0) > 1 / NULL
    moves = slopes(plain, function, p) @ S
    reach = abs(slopes(plain, function, p)) @ np.maximum(abs(p), abs(plain.truth))
    unit_moves = abs(moves[:, level]) / np.linalg.norm(
        S[:, level] / np.maximum(abs(p), abs(plain.truth))[:, None], axis=0
    )
    return np.where((unit_moves > 1e-5 * reach[:, None]).any(axis=1), np.inf, np.linalg.norm(moves[:, ~level], axis=1))
