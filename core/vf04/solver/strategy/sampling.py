"""Points spread through a box, for searches to start from."""

import numpy as np

from vf04.solver.numerics.direction import find_direction
from vf04.solver.records import Array
from vf04.solver.task import Task

DECADES = 100  # A range whose ends differ by this factor or more is sampled by its logarithm.


def latin_hypercube(rng: np.random.Generator, count: int, n: int) -> Array:
    """In the unit cube: each variable's range is cut into `count` equal parts, and each part holds one point."""
    return (rng.random((count, n)).argsort(axis=0) + rng.random((count, n))) / max(count, 1)


def in_box(task: Task, parts: Array) -> Array:
    """The points that lie these parts of the way across finite bounds."""
    margin = task.integers / 2  # so that an integer's first and last values are as likely as the others
    lower, upper = task.lower - margin, task.upper + margin
    ratio = upper / lower
    by_logarithm = (ratio >= DECADES) | ((ratio > 0) & (ratio <= 1 / DECADES))
    return task.nearest(
        np.where(by_logarithm & np.isfinite(ratio), lower * abs(ratio) ** parts, (1 - parts) * lower + parts * upper)
    )


def onto_linear_constraints(task: Task, x: Array) -> Array:
    """The nearest point that meets them: the step of a search that sees no slope in f, nor in the other constraints."""
    if not task.is_linear.any():
        return x.copy()
    c, slopes = np.clip(0.0, task.c_lower, task.c_upper), np.zeros((task.n, 1 + task.m))
    c[task.is_linear] = task.linear_values(x[None])[0]
    slopes[:, 1:][:, task.is_linear] = (task.coefficients * task.typical).T
    return task.nearest(x + task.typical * find_direction(task, x, np.diag(task.typical), c, slopes).u)
