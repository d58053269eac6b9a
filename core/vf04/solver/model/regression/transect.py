"""A few points on one straight line, which show whether f is smooth at that scale.

A polynomial follows a smooth f the better, the higher its degree. It follows noise, ripples, steps and kinks no better.
Moré and Wild (2011) measure noise in this way; here the line is long enough to cross a ripple.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.stencil import irregular
from vf04.solver.records import Array
from vf04.solver.task import Task

POSITIONS = np.array([-1.0, -0.77, -0.41, -0.17, 0.11, 0.47, 0.71, 0.97])  # uneven, so that no period hides between
LEAST_POINTS = len(POSITIONS) - 1  # with fewer answers, a quintic leaves nothing
SPAN = 0.1  # the furthest that a variable moves, in its own size
STUBBORN = 0.2  # A quintic leaves at least this part of what a cubic leaves of a rough f.
ARITHMETIC = 1e-10  # An error below this part of the values may be floating point's.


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
        return cls(np.clip(x, task.lower + abs(arm), task.upper - abs(arm)), arm)

    def points(self, task: Task) -> Array:
        return task.inside(self.x + np.outer(POSITIONS, self.arm))


def read(values: Array) -> tuple[Array, Array]:
    """For each column: the deviation of its roughness, or 0 if it has none; and what a quintic leaves of it."""
    answered = np.isfinite(values).all(axis=1)
    if np.count_nonzero(answered) < LEAST_POINTS:
        return np.zeros(values.shape[1]), np.full(values.shape[1], np.inf)
    values, polynomials = values[answered], np.linalg.qr(np.vander(POSITIONS[answered], increasing=True))[0]
    parts = polynomials.T @ (values - values[0])
    cubic, quintic = (
        np.hypot.reduce(parts[terms:], axis=0, initial=0) / np.sqrt(len(parts) - terms) for terms in (4, 6)
    )
    real = quintic > ARITHMETIC * abs(values).max(axis=0)
    return np.where(real & (quintic > STUBBORN * cubic), cubic, 0.0), quintic * real
