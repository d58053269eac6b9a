"""A few points on one straight line, which is long enough to cross a ripple. They show whether f is smooth."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.error import ARITHMETIC
from vf04.solver.numerics.noise import departures
from vf04.solver.numerics.stencil import irregular
from vf04.solver.records import Array
from vf04.solver.task import Task

POSITIONS = np.array([-1.0, -0.77, -0.41, -0.17, 0.11, 0.47, 0.71, 0.97])  # uneven, so that no period hides between
LEAST_POINTS = len(POSITIONS) - 1  # with fewer answers, a quintic leaves nothing
SPAN = 0.1  # the furthest that a variable moves, in its own size
STRAY = 0.003  # the same, across a linear constraint
STUBBORN = 0.2  # A quintic leaves at least this part of what a cubic leaves of a rough f.


@saved
@dataclass(frozen=True)
class Transect:
    """The line through x ± arm."""

    x: Array
    arm: Array

    @classmethod
    def through(cls, task: Task, x: Array, S: Array, sizes: Array) -> "Transect":
        """Oblique to all the columns of S, and about as long. Near a bound it moves aside, and integers stay put."""
        columns = S / np.maximum(np.max(abs(S) / sizes[:, None], axis=0) / SPAN, 1.0)
        arm = columns @ irregular(task.n) / np.sqrt(task.n) * ~task.integers
        arm /= max(float(np.max(abs(arm) / np.minimum(SPAN * sizes, (task.upper - task.lower) / 4))), 1.0)
        arm = _along_constraints(task, x, arm, sizes)
        return cls(np.clip(x, task.lower + abs(arm), task.upper - abs(arm)), arm)

    def points(self, task: Task) -> Array:
        return task.inside(self.x + np.outer(POSITIONS, self.arm))


def _along_constraints(task: Task, x: Array, arm: Array, sizes: Array) -> Array:
    """The arm, turned along the linear constraints that it could cross, and along the bounds that would move it."""
    c, reach = task.linear_values(x), np.max(abs(arm) / sizes) * sizes
    room = np.minimum(c - task.c_lower[task.is_linear], task.c_upper[task.is_linear] - c)
    if not (near := room < 2 * abs(task.coefficients) @ reach).any():
        return arm
    held = task.integers | (np.minimum(x - task.lower, task.upper - x) < reach)
    normals = np.vstack([task.coefficients[near], np.eye(task.n)[held]])
    across = np.linalg.lstsq(normals * sizes, normals @ arm)[0]
    turned: Array = arm - across * sizes * (1 - STRAY / max(abs(across).max(), STRAY))
    return turned * ~task.integers / max(float(np.max(abs(turned) / reach)), 1.0)


def read(values: Array) -> tuple[Array, Array]:
    """For each column: the deviation of its roughness, or 0 if it has none; and what a quintic leaves of it."""
    answered = np.isfinite(values).all(axis=1)
    if np.count_nonzero(answered) < LEAST_POINTS:
        return np.zeros(values.shape[1]), np.full(values.shape[1], np.inf)
    values = values[answered]
    cubic, quintic = departures(POSITIONS[answered], values)
    real = quintic > ARITHMETIC * abs(values).max(axis=0)
    return np.where(real & (quintic > STUBBORN * cubic), cubic, 0.0), quintic * real
