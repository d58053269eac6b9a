"""A fit's covariance and its outputs' errors, from the slopes at its minimum."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.factor import split
from vf04.solver.records import Array, Mask
from vf04.solver.task import Task
from vf04.solver.uncertainty.slopes import DIFFERENCES, Slopes, column_norms
from vf04.solver.uncertainty.statistics import ErrorScale

ABOVE_ERROR = 3.0  # A direction has a slope if that is so many times its error.
TURNED = 0.3  # The slopes' error is spread over many residuals, so about this part of it at most turns a direction.
MANY_COLUMNS = 50  # With more variables, a Jacobian that is plainly of full rank is spared its singular values.


@saved
@dataclass(frozen=True)
class Spread:
    """SSᵀ is the inverse of JᵀJ, for moves along the active constraints. Along `hidden`, no slope could be seen."""

    S: Array
    hidden: Array  # as long as it takes for the slopes' error to reach 1
    blur: Array  # what the same error could have turned into a hidden direction, for each visible one

    @classmethod
    def of(cls, task: Task, slopes: Slopes, weights: Array, active: Mask) -> "Spread":
        J, moves = slopes.J[: len(weights)], slopes.resolution
        if active.any():
            normals = slopes.J[len(slopes.J) - task.m :].copy()
            normals[task.is_linear] = task.coefficients
            moves = moves @ split(normals[active] @ moves)[1]
        if moves.shape[1] > MANY_COLUMNS and (factor := _plain_factor(weights[:, None] * J, moves)) is not None:
            return cls(moves @ factor, moves[:, :0], moves[:, :0])
        seen, k = J @ moves, moves.shape[1]
        _, signals, axes = np.linalg.svd(np.vstack([seen, np.zeros((max(k - len(seen), 0), k))]), full_matrices=False)
        visible = signals > ABOVE_ERROR
        blur = moves @ axes[visible].T / signals[visible]
        # The slopes' error adds 1 to each squared signal.
        whitened = weights[:, None] * (J @ blur) * np.sqrt(1 - signals[visible] ** -2)
        R = np.linalg.qr(whitened)[1]
        return cls(np.linalg.solve(R.T, blur.T).T, moves @ axes[~visible].T, blur)

    def involves(self, gradients: Array, hidden: Array | None = None) -> Mask:
        """Which of these rows' quantities a hidden direction changes, by more than its own error could."""
        hidden = self.hidden if hidden is None else hidden
        floor = np.linalg.norm(abs(gradients) @ abs(hidden), axis=1) * DIFFERENCES**0.5
        return np.asarray(
            np.linalg.norm(gradients @ hidden, axis=1) > TURNED * np.linalg.norm(gradients @ self.blur, axis=1) + floor
        )


def _plain_factor(J: Array, moves: Array) -> Array | None:
    gram = moves.T @ (J.T @ J) @ moves
    lengths = np.sqrt(gram.diagonal())
    try:
        factor = np.linalg.inv(np.linalg.cholesky(gram / np.outer(lengths, lengths))).T / lengths[:, None]
    except np.linalg.LinAlgError:
        return None
    is_plain = np.sum((lengths[:, None] * factor) ** 2, axis=1).max() < 1 / DIFFERENCES and lengths.min() > ABOVE_ERROR
    return factor if is_plain else None


def covariance(S: Array, unit: float, unknown: Mask) -> Array:
    """f rises by |u|² at a move of S·u, and by `unit` at one standard error. What is unknown is NaN."""
    return np.where(unknown[:, None] | unknown, np.nan, unit * S @ S.T)


def output_errors(task: Task, slopes: Slopes, spread: Spread, scale: ErrorScale) -> Array:
    """A measured output is determined even where the variables are not. A prediction need not be."""
    size, errors = task.objective.size, np.empty(len(task.measured))
    predicted = slopes.J[size : len(slopes.J) - task.m]
    parts = np.array_split(spread.S, 1 + task.n // MANY_COLUMNS, axis=1)  # a few columns at a time, to spare memory
    variances = np.sum([column_norms(task.objective.output_slopes(slopes.J[:size] @ S).T) ** 2 for S in parts], axis=0)
    errors[task.measured] = np.sqrt(variances[task.measured])
    errors[~task.measured] = np.where(spread.involves(predicted), np.nan, np.linalg.norm(predicted @ spread.S, axis=1))
    errors[~task.measured] += 0 * predicted.sum(axis=1)
    return np.asarray(errors * np.sqrt(scale.unit))
