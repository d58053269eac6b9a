"""The covariance of the variables, from the curvature that the last survey measured."""

import numpy as np

from vf04.solver import messages
from vf04.solver.convergence.evidence import unconfirmed
from vf04.solver.convergence.scans import moved_by
from vf04.solver.messages import listed
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array
from vf04.solver.state import State


def measure(state: State, error_def: float, higher_order: list[int]) -> tuple[Array, list[str]]:
    """2·error_def·H⁻¹ over all the variables, and what must be said of it. What can't be trusted is NaN."""
    task, iterate, notes = state.task, state.iterate, []
    singular = unconfirmed(iterate)
    singular[higher_order] = True  # a quartic's curvature is real, but vanishes at its minimum
    S = iterate.S[:, (iterate.curvatures > 0) & ~singular]
    movable = 2 * error_def * S @ S.T
    unknown = np.zeros(task.n, bool)
    if not iterate.whole:
        unknown[:] = True
        notes.append(messages.TOO_MANY)
    else:
        if singular.any():
            unknown[moved_by(state, np.flatnonzero(singular))] = True
            names = listed(task.names, np.flatnonzero(unknown))
            notes.append(messages.SINGULAR.format(names=names))
        if (resting := on_bound(task, iterate.x)).any():
            unknown |= resting
            notes.append(messages.COVARIANCE_ON_BOUND)
        if iterate.multipliers.any():
            notes.append(messages.COVARIANCE_ALONG)
    movable[unknown], movable[:, unknown] = np.nan, np.nan
    whole = np.zeros((len(task.problem.x0),) * 2)
    whole[np.ix_(task.movable, task.movable)] = movable
    return whole, notes
