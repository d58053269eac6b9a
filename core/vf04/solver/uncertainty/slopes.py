"""The Jacobian at a fit's minimum, from what the search has already paid for."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.history import History
from vf04.solver.records import Array, Mask
from vf04.solver.task import EPS, Task

DIFFERENCES = 1e-7  # Forward differences know a column to about this part of itself, which is a few times √ε.
FAINTEST_COLUMN = (
    1e-5  # of a sigma, over a variable's size. Probes that went by that size may have lost less in rounding.
)
EXTRA_SECANTS = 64  # Two stencils and so many more points are read from the history.


def answers(task: Task, history: History) -> Array:
    """For each point: the residuals, then the predictions, then the constraints. Slopes have a row for each."""
    return np.hstack([history.rows[:, task.residuals], history.predictions, history.rows[:, 1 : 1 + task.m]])


def nearest(task: Task, points: Array, sizes: Array) -> History:
    """The newest answer that is nearest to each of these points, since logarithms do not come back exactly."""
    history = task.history
    gaps = [abs((history.points - x) / sizes).max(axis=1, initial=0.0) + 0 * history.rows[:, 0] for x in points]
    return history.only(len(history) - 1 - np.argmin(np.nan_to_num(gaps, nan=np.inf)[:, ::-1], axis=1))


@dataclass(frozen=True)
class Slopes:
    """`J` has a row for each entry of `answers`, and is NaN where it is not known.

    The columns of `resolution` span the moves that were measured. Along each, the residuals' change is known to 1.
    """

    J: Array
    resolution: Array

    @classmethod
    def regressed(cls, moves: Array, changes: Array, errors: Array, free: Mask) -> "Slopes":
        """By weighted least squares, from secants and the norms of their residuals' errors."""
        J, order = np.zeros((changes.shape[1], len(free))), np.argsort(errors / abs(moves).max(axis=1, initial=0.0))
        weighted = (moves[:, free] / errors[:, None])[order]
        lengths = np.linalg.norm(weighted, axis=0)
        lengths[lengths == 0] = 1.0
        Q, R = np.linalg.qr(np.vstack([weighted / lengths, EPS * np.eye(len(lengths))]))
        J[:, free] = np.linalg.solve(R, Q[: len(order)].T @ (changes / errors[:, None])[order]).T / lengths
        return cls(J, np.eye(len(free))[:, free] @ (R * lengths).T)

    @classmethod
    def of_differences(cls, J: Array, norms: Array, free: Mask, sizes: Array, sigma: float) -> "Slopes":
        """For a Jacobian whose errors were not measured. `norms` are those of its columns, over the residuals."""
        errors = np.fmax(DIFFERENCES * norms, FAINTEST_COLUMN * sigma / sizes)
        return cls(J, np.diag(np.where(errors > 0, 1 / errors, sizes / DIFFERENCES))[:, free])


def column_norms(J: Array) -> Array:
    """With no copy of J, which may take a gigabyte."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", J, J)))


def from_history(task: Task, x: Array, sizes: Array, free: Mask) -> Array:
    """Each point near x gives a secant to its nearest earlier neighbour. Short, near secants count for the most."""
    history = task.history
    z = (history.points - x) / sizes
    usable = np.flatnonzero(np.isfinite(history.rows[:, 0]) & (abs(z[:, ~free]) < DIFFERENCES).all(axis=1))
    if len(usable) <= np.count_nonzero(free):
        usable = np.flatnonzero(np.isfinite(history.rows[:, 0]) & ~z[:, task.integers].any(axis=1))
        free = ~task.integers
    far = np.linalg.norm(z[usable], axis=1)
    chosen = np.sort(usable[np.argsort(far)[: 2 * task.n + EXTRA_SECANTS]])
    z, values, squares = z[chosen], answers(task, history.only(chosen)), np.sum(z[chosen] ** 2, axis=1)
    gaps = squares[:, None] + squares - 2 * z @ z.T
    gaps[np.triu_indices(len(z))] = np.inf
    parents = gaps.argmin(axis=1) if len(z) else chosen
    lengths = np.linalg.norm(z - z[parents], axis=1)
    errors, kept = EPS + lengths * (lengths + np.sqrt(squares)), lengths > 0  # rounding, and the slopes' own change
    kept &= np.isfinite(values - values[parents]).all(axis=1, where=np.isfinite(values).any(axis=0))
    if np.count_nonzero(kept) < np.count_nonzero(free):
        return np.broadcast_to(np.nan, (values.shape[1], task.n))
    return Slopes.regressed((z - z[parents])[kept], (values - values[parents])[kept], errors[kept], free).J / sizes


def from_search(task: Task, x: Array, jacobian: Array | None) -> Array | None:
    """The measured residuals' Jacobian, from the one of the outputs that the search reports."""
    if jacobian is None:
        return None
    own = task.space.own_derivatives(task.space.outward(x), task.objective.residual_slopes(jacobian))
    own[:, task.integers] = 0.0
    return own if np.isfinite(own).all() else None
