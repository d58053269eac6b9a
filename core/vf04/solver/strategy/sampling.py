"""Points spread through a box, for searches to start from."""

import numpy as np

from vf04.solver.numerics.direction import find_direction
from vf04.solver.records import Array
from vf04.solver.task import Task

WIDE_RATIO = 100  # A range whose ends differ by this factor or more is sampled by its logarithm.
TEXTS_APART = 0.4  # Two texts are as far apart as two random numbers between 0 and 1, in the root of the mean square.


def latin_hypercube(rng: np.random.Generator, count: int, n: int) -> Array:
    """In the unit cube: each variable's range is cut into `count` equal parts, and each part holds one point."""
    return (rng.random((count, n)).argsort(axis=0) + rng.random((count, n))) / max(count, 1)


class Cube:
    """The map between a finite box and the unit cube, in which points are spread evenly."""

    def __init__(self, task: Task) -> None:
        margin = task.integers / 2  # so that an integer's first and last values are as likely as the others
        self._task, self._lower, self._upper = task, task.lower - margin, task.upper + margin
        ratio = self._upper / self._lower
        wide = (ratio >= WIDE_RATIO) | ((ratio > 0) & (ratio <= 1 / WIDE_RATIO))
        self._logarithmic, self._ratio = wide & np.isfinite(ratio), abs(ratio)

    def points(self, parts: Array) -> Array:
        """Those that lie these parts of the way across the box."""
        evenly = (1 - parts) * self._lower + parts * self._upper
        return self._task.nearest(np.where(self._logarithmic, self._lower * self._ratio**parts, evenly))

    def parts(self, points: Array) -> Array:
        evenly = (points - self._lower) / (self._upper - self._lower)
        return np.where(self._logarithmic, np.log(points / self._lower) / np.log(self._ratio), evenly)

    def features(self, points: Array) -> Array:
        """Coordinates for distances. A text gets one for each of its choices, so that all are equally far apart."""
        task = self._task
        texts = [points[:, [i]] == np.arange(task.lower[i], task.upper[i] + 1) for i in np.flatnonzero(task.unordered)]
        return np.hstack([self.parts(points)[:, ~task.unordered], *(TEXTS_APART / np.sqrt(2) * one for one in texts)])


def onto_linear_constraints(task: Task, x: Array) -> Array:
    """The nearest point that meets them: the step of a search that sees no slope in f, nor in the other constraints."""
    if not task.is_linear.any():
        return x.copy()
    c, slopes = np.clip(0.0, task.c_lower, task.c_upper), np.zeros((task.n, 1 + task.m))
    c[task.is_linear] = task.linear_values(x[None])[0]
    slopes[:, 1:][:, task.is_linear] = (task.coefficients * task.typical).T
    return task.nearest(x + task.typical * find_direction(task, x, np.diag(task.typical), c, slopes).u)
