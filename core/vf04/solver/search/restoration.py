"""When steps no longer lessen the violation of the constraints, a search of its own minimises that alone."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

RESTORED = 1e-6  # of the squared violation


@saved
@dataclass(frozen=True)
class Restoration:
    """The problem of least squared violation. The linear constraints that are met already are `kept` as constraints."""

    units: Array
    kept: Mask

    @classmethod
    def of(cls, state: State) -> "Restoration":
        task = state.task
        violations, within = task.violations(state.iterate.values[1:]), state.scales.feasible_within
        units = np.where(within > 0, within, 1.0)  # as the ledger weighs them, so that both agree on the least
        kept = task.is_linear & (violations <= state.scales.strictly_within())
        return cls(units * (np.max(violations / units) or 1.0), kept)

    def task(self, task: Task) -> Task:
        return task.constraints_only(self.kept)

    @staticmethod
    def is_solved(f: float, first_f: float) -> bool:
        """Whether the violation is down so far that the constraints' linear models will do the rest."""
        return bool(f <= RESTORED * first_f)

    def rows(self, task: Task, rows: Array) -> Array:
        c = rows[:, 1 : 1 + task.m]
        squares = np.sum((task.violations(c) / self.units)[:, ~self.kept] ** 2, axis=1)
        return np.column_stack([np.where(np.isfinite(squares), squares + 0 * rows[:, 0], np.nan), c[:, self.kept]])
