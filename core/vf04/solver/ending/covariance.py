"""The covariance of the variables, from the curvature that the last survey measured."""

import numpy as np

from vf04.solver.ending.explore import moved_by
from vf04.solver.ending.stopping import unconfirmed
from vf04.solver.messages import listed
from vf04.solver.model.box import on_bound
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import Task


def measure(task: Task, state: State, error_def: float) -> tuple[Array, list[str]]:
    """2·error_def·H⁻¹ over all the variables, and what must be said of it. What can't be trusted is NaN."""
    site, notes = state.site, []
    singular = unconfirmed(state)
    S = site.S[:, (site.curvatures > 0) & ~singular]
    movable = 2 * error_def * S @ S.T
    unknown = np.zeros(task.n, bool)
    if not site.whole:
        unknown[:] = True
        notes.append("There are too many variables to measure the covariance.")
    else:
        if singular.any():
            unknown[moved_by(state, np.flatnonzero(singular))] = True
            names = listed(task.names, np.flatnonzero(unknown))
            notes.append(
                f"The covariance is singular: f does not determine {names} to second order, so no errors are given for them."
            )
        if (resting := on_bound(task, site.x)).any():
            unknown |= resting
            notes.append(
                "The covariance can't be trusted on a bound: it is left out for those variables, and holds them fixed."
            )
        if site.multipliers.any():
            notes.append("The covariance is for moves along the active constraints.")
    movable[unknown], movable[:, unknown] = np.nan, np.nan
    whole = np.zeros((len(task.problem.x0),) * 2)
    whole[np.ix_(task.movable, task.movable)] = movable
    return whole, notes
