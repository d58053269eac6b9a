"""The conjugate factor S, for which SSᵀ estimates the inverse Hessian, and every change that is made to it."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index

# With more variables, most of S is a guess unless all the curvature has been measured. A whole Hessian of 12 is 91
# points, which is about what the rest of a short search costs.
FEW = 12
DEPENDENT = 1e-10  # Unit normals that are this close to a lower rank have it.
BOLDEST = 0.1  # The least part of BFGS's curvature that a bolder update keeps.


@saved
@dataclass(frozen=True)
class Frame:
    """S, with what is expressed in its columns and must change when they do.

    `slopes` holds directional derivatives, a row for each column of S: the paper's y. `step` holds the coordinates of
    the step just taken, so that x⁺ − x = S·step. Carrying them along spares us ever inverting S.
    """

    S: Array
    slopes: Array
    step: Array

    def scaled(self, d: Array) -> "Frame":
        """S ← SD. The step becomes D⁻¹·step, where the paper's text would have D·step and stalls."""
        return Frame(self.S * d, self.slopes * d[:, None], self.step / d)

    def mixed(self, columns: Index, M: Array) -> "Frame":
        """Replace these columns by their combinations, S[:, columns]·M."""
        S, slopes, step = self.S.copy(), self.slopes.copy(), self.step.copy()
        S[:, columns], slopes[columns] = S[:, columns] @ M, M.T @ slopes[columns]
        if step[columns].any():
            step[columns] = np.linalg.solve(M, step[columns])
        return Frame(S, slopes, step)

    def sheared(self, pivots: Index, others: Index, C: Array) -> "Frame":
        """Take S[:, pivots]·C from the other columns: a step of Gram and Schmidt."""
        S, slopes, step = self.S.copy(), self.slopes.copy(), self.step.copy()
        S[:, others] -= S[:, pivots] @ C
        slopes[others] -= C.T @ slopes[pivots]
        step[pivots] += C @ step[others]
        return Frame(S, slopes, step)

    def rotated(self, columns: Index, normals: Array) -> "Frame":
        """Turn these columns, leaving SSᵀ as it is, so that all but the first k are orthogonal to k normals."""
        raw, tau = np.linalg.qr(normals, mode="raw")
        k = len(tau)
        V = np.tril(raw.T, -1) + np.eye(len(columns), k)
        # Householder's reflections as I − V·W, which costs O(kn²) to apply where their product would cost O(n³).
        W = np.linalg.solve(np.eye(k) + tau[:, None] * np.triu(V.T @ V, 1), tau[:, None] * V.T)
        S, slopes, step = self.S.copy(), self.slopes.copy(), self.step.copy()
        S[:, columns] -= (S[:, columns] @ V) @ W
        slopes[columns] -= W.T @ (V.T @ slopes[columns])
        step[columns] -= W.T @ (V.T @ step[columns])
        return Frame(S, slopes, step)

    def updated(self, z: Array) -> "Frame":
        """The BFGS update (2.3)–(2.6), given the change z in the slopes over the step. Skipped if (3.5) fails."""
        s = self.step
        if not (curvature := s @ z) > 0:
            return self
        v = s / (np.linalg.norm(s) * np.sqrt(curvature)) - z / curvature
        if not np.isfinite(v).all():
            return self
        return Frame(self.S + np.outer(self.S @ s, v), self.slopes + np.outer(v, s @ self.slopes), 0 * s)

    def updated_boldly(self, z: Array) -> "Frame":
        """BFGS is slow to lengthen an S that is too short. There, go on through Broyden's family towards SR1."""
        frame, s = self.updated(z), self.step
        b, h, w = s @ s / (s @ z), z @ z / (s @ z), z / (s @ z) - s / (s @ s)
        if frame is self or not (h < 1 < b and 0 < w @ w < np.inf):
            return frame
        # The family's members differ only in the curvature along w, and SR1's is b(1 − h)/(b − 1) times BFGS's.
        v = (np.clip(b * (1 - h) / (b - 1), BOLDEST, 1) ** -0.5 - 1) * w / (w @ w)
        return Frame(frame.S + np.outer(frame.S @ w, v), frame.slopes + np.outer(v, w @ frame.slopes), frame.step)


def spans(S: Array, sizes: Array) -> Array:
    """Each column's length: the largest part of its size by which it moves a variable."""
    lengths: Array = np.max(abs(S) / sizes[:, None], axis=0, initial=0.0)
    return lengths


def principal_axes(S: Array, sizes: Array) -> tuple[Array, Array]:
    """The rotation V that makes the columns of SV orthogonal in these units, longest first. Returns their lengths too.

    Conjugate columns stay conjugate, and the direction of a valley gets a column to itself.
    """
    relative = S / sizes[:, None]
    if not np.isfinite(relative).all():
        return np.ones(S.shape[1]), np.eye(S.shape[1])
    _, lengths, Vt = np.linalg.svd(relative, full_matrices=False)
    return lengths, Vt.T


def coordinates(S: Array, p: Array, sizes: Array) -> Array:
    """u such that Su = p, at a cost of n³. Infinite if S is singular."""
    try:
        return np.asarray(np.linalg.solve(S / sizes[:, None], p / sizes), float)
    except np.linalg.LinAlgError:
        return np.full(len(p), np.inf)


def split(normals: Array) -> tuple[Array, Array]:
    """Orthonormal bases for the directions across these rows, and along them. An unused coordinate keeps its axis."""
    lengths, used = np.linalg.norm(normals, axis=1, keepdims=True), normals.any(axis=0)
    axes = np.eye(normals.shape[1])
    if not (used.any() and np.isfinite(lengths).all()):
        return axes[:, :0], axes
    _, singular, Vt = np.linalg.svd(normals[:, used] / np.where(lengths > 0, lengths, 1.0))
    rank, turned = np.count_nonzero(singular > DEPENDENT), axes[:, used] @ Vt.T
    return turned[:, :rank], np.hstack([turned[:, rank:], axes[:, ~used]])
