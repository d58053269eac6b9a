"""The merit function, by which every model ranks points that may break the constraints."""

import numpy as np

from vf04.solver.records import Array
from vf04.solver.task import Task


def merit(task: Task, rows: Array, penalties: Array) -> Array:
    """f + penalties·violations, for each row. This is Han's exact penalty. It is infinite at an undefined point."""
    merits = rows[..., 0] + task.violations(rows[..., 1 : 1 + task.m]) @ penalties if task.m else rows[..., 0]
    return np.where(np.isnan(merits), np.inf, merits)
