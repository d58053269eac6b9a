"""The covariance of the variables, from the curvature that the last survey measured."""

import numpy as np

from vf04.solver import messages
from vf04.solver.convergence.evidence import unconfirmed
from vf04.solver.convergence.scans import moved_by
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array
from vf04.solver.state import State


def measure(state: State, error_def: float, higher_order: list[int]) -> tuple[Array | None, list[str]]:
    """2·error_def·H⁻¹ over all the variables. It is NaN for those that a singular direction moves, or on a bound."""
    task, iterate = state.task, state.iterate
    if not iterate.whole:
        return None, [messages.TOO_MANY]
    singular = unconfirmed(iterate)
    singular[higher_order] = True  # a quartic's curvature is real, but vanishes at its minimum
    S, unknown = iterate.S[:, (iterate.curvatures > 0) & ~singular], on_bound(task, iterate.x)
    if singular.any():
        unknown[moved_by(state, np.flatnonzero(singular))] = True
    return task.space.covariance(iterate.x, np.where(unknown[:, None] | unknown, np.nan, 2 * error_def * S @ S.T)), []
