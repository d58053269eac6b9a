"""Step 5, automatic scaling: make S agree with the curvature that the probes have measured.

The paper scales each column to unit curvature (3.3). Where cross terms are measured too, the columns are also made
conjugate, which is (3.3) for a matrix.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.numerics.factor import Frame, principal_axes, spans, split
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.records import Array, Index

FLOOR = 1e-3  # The least that vf04 believes of a column, whose step is kept in check by LONGEST_STEP as well.
EIGEN_FLOOR = 1e-6  # The same for combinations of columns. Cross terms are one-sided, and no more accurate than this.
ACROSS_FLOOR = 0.1  # The same across binding constraints, where curvature hardly matters to the step.
LONGEST_STEP = 1e2  # In the variables' magnitudes: how far a column along which f looks straight may lead.


@dataclass(frozen=True)
class Curvature:
    """The Lagrangian's, along the columns of a frame. `blur` is such that error hides blurᵢ·blurⱼ of sᵢᵀHsⱼ."""

    diagonal: Array
    cross: Array
    blur: Array


@dataclass(frozen=True)
class Scaled:
    """A frame after scaling, and for each of its columns:

    `curvatures`: 1 if it could be scaled, 0 if none could be seen, below 0 if negative, NaN if it was not measured.
    `growth`: its length in the columns of the old frame, so 1 if S was right.
    """

    frame: Frame
    curvatures: Array
    growth: Array
    basis: Array | None = None  # after a whole stencil, the block's new columns in terms of its old ones

    @classmethod
    def without_curvature(cls, frame: Frame) -> "Scaled":
        """A frame about whose curvature no claim is made."""
        return cls(frame, np.full(len(frame.step), np.nan), np.ones(len(frame.step)))


def rescale(
    frame: Frame, pattern: Pattern, curvature: Curvature, normals: Array, magnitudes: Array, unscaled: bool
) -> Scaled:
    """An `unscaled` frame is in the units of x alone, so no particular curvature is expected of it."""
    measured, hidden = curvature.diagonal, curvature.blur**2
    seen = np.where(abs(measured) > hidden, measured, 0 * measured)
    believed = np.maximum(abs(seen), _straight(frame, magnitudes))
    if unscaled:
        believed = np.where(believed > 0, believed, np.fmax.reduce(believed, initial=0.0) or 1.0)
    else:
        believed = np.where(seen == 0, np.maximum(believed, np.minimum(hidden, 1.0)), believed)
        believed = np.where((seen == 0) & ~frame.slopes[:, 0].astype(bool), 1.0, np.maximum(believed, FLOOR))
    d = np.where(np.isfinite(believed), believed**-0.5, 1.0)
    frame, actual = frame.scaled(d), seen * d**2
    block, k = pattern.block, pattern.pivots
    H = np.nan_to_num(curvature.cross * np.outer(d[block[:k]], d[block]), posinf=0.0, neginf=0.0)
    if not k:
        return Scaled(frame, actual, d)
    blur = np.nan_to_num((curvature.blur * d)[block], posinf=0.0)
    H[abs(H) <= np.outer(blur[:k], blur)] = 0.0
    if not pattern.whole:
        return Scaled(_shear(frame, block, H, blur), actual, d)
    T, actual[block] = _conjugate(H, blur, (normals * d)[:, block])
    if np.count_nonzero(unit := actual[block] == 1) > 1:
        T[:, unit] = T[:, unit] @ principal_axes(frame.S[:, block] @ T[:, unit], magnitudes)[1]
    frame = frame.mixed(block, T)
    restraint = np.ones(len(d))
    restraint[block] = np.maximum(_straight(frame, magnitudes)[block], 1.0) ** -0.5
    restraint[actual == 1] = 1.0
    basis = d[block, None] * T * restraint[block]
    d[block] = np.linalg.norm(basis, axis=0)
    return Scaled(frame.scaled(restraint), actual * restraint**2, d, basis)


def _straight(frame: Frame, magnitudes: Array) -> Array:
    """The curvature at which the step along each column would be LONGEST_STEP."""
    return abs(frame.slopes[:, 0]) * spans(frame.S, magnitudes) / LONGEST_STEP


def _unit_curvature(H: Array, blur: Array, floor: float) -> tuple[Array, Array]:
    """T such that TᵀHT is diagonal, with ±1 wherever the curvature can be believed; and that diagonal."""
    T, eigenvalues = np.eye(len(H)), np.zeros(len(H))
    live = np.flatnonzero(H.any(axis=0))  # a variable with no effect must not be mixed into the others
    if len(live):
        found, V = np.linalg.eigh(H[np.ix_(live, live)])
        least = np.maximum(np.minimum(blur[live] ** 2 @ V**2, 1.0), floor)
        believed = np.maximum(abs(found), least)
        T[np.ix_(live, live)], eigenvalues[live] = (
            V / np.sqrt(believed),
            np.where(abs(found) > least, np.sign(found), 0),
        )
    return T, eigenvalues


def _conjugate(H: Array, blur: Array, normals: Array) -> tuple[Array, Array]:
    """Make all the columns conjugate. The last ones run along the binding constraints, and the first across them.

    A minimum needs positive curvature only along the constraints, so what is done to the rest must not disturb that.
    The columns across them are given no curvature: NaN.
    """
    if not normals.any():
        return _unit_curvature(H, blur, EIGEN_FLOOR)
    across, along = split(normals)
    T, signs = _unit_curvature(along.T @ H @ along, np.sqrt(blur**2 @ along**2), EIGEN_FLOOR)
    along = along @ T
    across = across - (along * signs) @ (along.T @ H @ across)
    T, _ = _unit_curvature(across.T @ H @ across, np.sqrt(blur**2 @ across**2), ACROSS_FLOOR)
    return np.hstack([across @ T, along]), np.concatenate([np.full(across.shape[1], np.nan), signs])


def _shear(frame: Frame, block: Index, H: Array, blur: Array) -> Frame:
    """Make the pivots conjugate to each other, and the rest of the block conjugate to them."""
    k = len(H)
    T, signs = _unit_curvature(H[:, :k], blur[:k], FLOOR)
    return frame.mixed(block[:k], T).sheared(block[:k], block[k:], signs[:, None] * (T.T @ H[:, k:]))
