"""Where the long probes go, and how S follows the curvature that they find: the paper's step 5, on a surrogate."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.model.regression.surrogate import Surfaces
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array, Mask
from vf04.solver.task import Task

SHORTEST_PROBE, LONGEST_PROBE = (
    0.5,
    1.3,
)  # A probe's length, in columns of S. Several lengths tell a quartic from a quadratic.
UNEVEN_MIRROR = 0.3  # by how much a probe's mirror image may be longer or shorter
MOST_SHRINKING, MOST_STRETCHING = 0.3, 2.0  # of an axis in one round
LONGEST_IN_SIZES = (
    3.0  # the longest probe, in the variables' sizes, which count as at least 1 since a start may be near zero
)
THINNEST = 1e-13  # of a variable's size: any less, and rounding would make S singular


def directions(n: int, count: int, rng: np.random.Generator, uneven: float = 0.0) -> Array:
    """Positions u along random sets of orthogonal directions. The last half mirrors the first."""
    pairs = (count + 1) // 2
    frames = [np.linalg.qr(rng.standard_normal((n, min(n, pairs - done))))[0].T for done in range(0, pairs, n)]
    u = np.vstack([np.zeros((0, n)), *frames]) * rng.uniform(SHORTEST_PROBE, LONGEST_PROBE, (pairs, 1))
    return np.vstack([u, (-u * rng.uniform(1 - uneven, 1 + uneven, (pairs, 1)))[: count // 2]])


def around(task: Task, x: Array, S: Array, count: int, rng: np.random.Generator) -> Array:
    """Pairs of probes on both sides of x, along directions that are conjugate in S."""
    points = x + directions(task.n, count, rng, UNEVEN_MIRROR) @ S.T
    if (whole := task.integers).any():  # rounded up or down by lot, so that a short probe still moves now and then
        points[:, whole] = np.floor(points[:, whole] + rng.random((count, np.count_nonzero(whole))))
    return task.inside(points)


@dataclass(frozen=True)
class Axes:
    """The Lagrangian's principal axes at a position, and what the surrogate says of a probe along each.

    `rises` is the mean rise on the two sides. `barred` is the first-order rise across whatever binds.
    """

    directions: Array
    rises: Array
    rise_doubts: Array
    slope_doubts: Array
    barred: Array

    @classmethod
    def at(cls, task: Task, surrogate: Surfaces, u: Array, multipliers: Array, level: float) -> "Axes":
        n, weights = task.n, np.append(1, multipliers)
        slopes, hessian = surrogate.derivatives(u, weights)
        normals = surrogate.S[on_bound(task, snapped(task, surrogate.point(u), surrogate.S))]
        pressures = np.linalg.lstsq(normals.T, slopes @ weights)[0] if len(normals) else np.zeros(0)
        walls = np.vstack([(slopes[:, 1:] * multipliers).T, pressures[:, None] * normals])
        directions = np.linalg.eigh(hessian + 2 * (walls.T / level) @ walls)[1]
        ends, one = np.vstack([u, u + directions.T, u - directions.T]), np.eye(n) / 2
        even, odd = np.column_stack([-np.ones(n), one, one]), np.column_stack([np.zeros(n), one, -one])
        rise_doubts, slope_doubts = np.split(surrogate.doubt(ends, np.vstack([even, odd]), weights), 2)
        barred = np.linalg.norm(walls @ directions, axis=0)
        return cls(directions, even @ surrogate.at(ends) @ weights, rise_doubts, slope_doubts, barred)

    def stiffness(self, level: float) -> Array:
        """The rise that a probe may bring. An axis whose curvature is in doubt must not grow on that account."""
        stiffness: Array = np.hypot(self.rises, self.rise_doubts) + self.barred * (self.barred / level)
        return stiffness

    def scaling(self, level: float, pace: float) -> Array:
        """What S is multiplied by, so that probes come to raise f by `level`. It is symmetric: no column turns."""
        factors = np.clip(np.sqrt(level / self.stiffness(level)), MOST_SHRINKING, MOST_STRETCHING) ** pace
        scaling: Array = (self.directions * factors) @ self.directions.T
        return scaling

    def are_level(self, level: float) -> Mask:
        """The axes along which the probes show no rise."""
        return (self.rises < level / 4) & (self.barred < level / 10)

    def hidden_gain(self, level: float) -> float:
        """What the errors in the slopes are expected to cost: s²/4r along an axis with slope s and rise r.

        A level axis has no minimum near x to miss, so it counts for little.
        """
        costs = self.slope_doubts * (self.slope_doubts / (4 * self.stiffness(level)))
        return float(np.nansum(np.where(self.are_level(level), costs / len(costs), costs)))


def snapped(task: Task, x: Array, S: Array) -> Array:
    """A step onto a bound ends within rounding of it. Put it there."""
    hair = 1e-6 * np.linalg.norm(S, axis=1)
    return np.where(x - task.lower < hair, task.lower, np.where(task.upper - x < hair, task.upper, x))


def limited(task: Task, S: Array, x: Array, sizes: Array) -> Array:
    """S with no probe out of reach, none lost in the rounding of x, and none too short to move an integer."""
    reach = np.minimum(LONGEST_IN_SIZES * np.maximum(sizes, 1.0), (task.upper - task.lower) / 2)
    for unit, least, most in ((reach, 0.0, 1.0), (np.maximum(abs(x), THINNEST * sizes), THINNEST, np.inf)):
        left, lengths, right = np.linalg.svd(S / unit[:, None])
        if lengths[0] > most or lengths[-1] < least:
            S = unit[:, None] * (left * np.clip(lengths, least, most)) @ right
    if (whole := task.integers).any() and (short := whole & (np.linalg.norm(S, axis=1) < 1)).any():
        lacking = np.sqrt(np.where(short, 1 - np.sum(S * S, axis=1), 0))
        S = np.linalg.qr(np.vstack([S.T, np.diag(lacking)]))[1].T
    return S
