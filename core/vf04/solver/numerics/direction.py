"""Step 1, the search direction: p = −Sy, or the solution of a quadratic program where bounds or constraints bar it.

In the coordinates u of the columns of S the model is yᵀu + ½uᵀu. Its Hessian is the identity, which is the form that
dual active-set methods such as Goldfarb and Idnani's start from.
"""

from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

from vf04.solver.numerics.factor import DEPENDENT
from vf04.solver.records import Array
from vf04.solver.task import Task

# When the linearised constraints contradict each other: the part of each violation that a step may leave, and the
# solver's tolerance. The second rung is for redundant constraints, whose measured slopes never quite agree.
RELAXATIONS = ((0.0, 1e-14), (0.0, 1e-8), (0.01, 1e-8), (0.3, 1e-8), (0.9, 1e-8), (1.0, 1e-8))
DAQP_INFINITY = 1e30  # DAQP's infinity
WHOLE_PROGRAM = 100  # With more variables, the n³ of the whole program would outweigh the rest of an iteration.


@dataclass(frozen=True)
class Direction:
    """p = Su. The Lagrangian is f + multipliers·c. `normals` has a row for each bound and constraint that binds."""

    u: Array
    multipliers: Array
    normals: Array
    left: float = 0.0  # the part of the violations that the step leaves


class Cut(NamedTuple):
    """A step p must have normal·p ≤ room."""

    normal: Array
    room: float


def find_direction(task: Task, x: Array, S: Array, c: Array, slopes: Array, cut: Cut | None = None) -> Direction:
    """The step that minimises the model. `c` holds the constraints' values, and `slopes` f's and theirs."""
    y, n = slopes[:, 0], len(slopes)
    if not (task.bounded or task.m or cut) or not n:
        return Direction(-y, np.zeros(task.m), np.zeros((0, n)))
    bounded = np.flatnonzero(np.isfinite(task.lower) | np.isfinite(task.upper))
    A = np.vstack([slopes[:, 1:].T, S[bounded]])
    lower = np.concatenate([task.c_lower - c, (task.lower - x)[bounded]])
    upper = np.concatenate([task.c_upper - c, (task.upper - x)[bounded]])
    if cut:
        A, lower, upper = np.vstack([A, cut.normal @ S]), np.append(lower, -np.inf), np.append(upper, cut.room)
    lengths = np.linalg.norm(A, axis=1)
    lengths[lengths == 0] = 1.0
    A, lower, upper = A / lengths[:, None], lower / lengths, upper / lengths
    violation = np.maximum(np.maximum(lower, -upper), 0.0)
    for left, tolerance in RELAXATIONS:
        if solution := nearest(-y, A, lower - left * violation, upper + left * violation, tolerance):
            u, multipliers = solution
            return Direction(u, (multipliers / lengths)[: task.m], A[multipliers != 0], left)
    return Direction(np.zeros(n), np.zeros(task.m), np.zeros((0, n)), 1.0)


def nearest(target: Array, A: Array, lower: Array, upper: Array, tolerance: float) -> tuple[Array, Array] | None:
    """The point of lower ≤ Au ≤ upper that is nearest to the target, and its multipliers. None if there is none."""
    # A held variable bounds one coordinate. If nothing else is in the way, that is all there is to solve: O(n²).
    rows = np.flatnonzero(np.count_nonzero(A, axis=1) == 1)
    columns, first = np.unique(abs(A[rows]).argmax(axis=1), return_index=True)
    rows = rows[first]
    u, multipliers, signs = target.copy(), np.zeros(len(A)), A[rows, columns]
    u[columns] = signs * np.clip(signs * target[columns], lower[rows], upper[rows])
    multipliers[rows] = signs * (target - u)[columns]
    if np.all((lower <= (reached := A @ u)) & (reached <= upper)):
        return u, multipliers
    if not (np.isfinite(A).all() and np.isfinite(target).all()):
        return None
    if (
        len(u) > WHOLE_PROGRAM
    ):  # the coordinates that were stopped stay so, for this step, and only the rest are solved for
        free, shift = u == target, A @ (u * (u != target))
        others = multipliers == 0
        ends = (lower - shift)[others], (upper - shift)[others]
        if solution := _nearest_by_few_rows(target[free], A[np.ix_(others, free)], *ends, tolerance):
            u[free], multipliers[others] = solution
            return u, multipliers
    return _solve(target, A, lower, upper, tolerance)


def _nearest_by_few_rows(
    target: Array, A: Array, lower: Array, upper: Array, tolerance: float
) -> tuple[Array, Array] | None:
    """Take in rows as they are found to be in the way. The answer lies in their span, so k rows cost O(k²n)."""
    u, multipliers, used = target, np.zeros(len(A)), np.zeros(len(A), bool)
    while (broken := ~used & ((lower > (reached := A @ u)) | (reached > upper))).any():
        used |= broken
        if not A[broken].any(axis=1).all():
            return None
        Q, R = np.linalg.qr(A[used].T)
        if (solution := _solve(target @ Q, R.T.copy(), lower[used], upper[used], tolerance)) is None:
            return None
        u, multipliers[used] = target + Q @ (solution[0] - target @ Q), solution[1]
    return u, multipliers


def _solve(target: Array, A: Array, lower: Array, upper: Array, tolerance: float) -> tuple[Array, Array] | None:
    unit = max(abs(target).max(), lower.max(), -upper.min())
    if not 0 < unit < np.inf:
        return None
    ends = np.clip([upper / unit, lower / unit], -DAQP_INFINITY, DAQP_INFINITY)
    u, _, status, info = daqp.solve(np.eye(len(target)), -target / unit, A, ends[0], ends[1], primal_tol=tolerance)
    if status != 1 or not np.isfinite(u).all():
        return None
    u, multipliers = u * unit, info["lam"] * unit
    # Near a solution u is a small difference of large terms, so put it back on the binding constraints.
    binding = multipliers != 0
    missed = np.where(multipliers > 0, upper, lower)[binding] - A[binding] @ u
    u += np.linalg.lstsq(A[binding], missed, rcond=DEPENDENT)[0]
    return np.where(A[binding].any(axis=0), u, target), multipliers  # exact where nothing is in the way
