"""The residuals and their slopes at each minimum: from the history where that serves, and otherwise from probes."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array
from vf04.solver.codec import saved
from vf04.solver.history import History
from vf04.solver.task import Task
from vf04.solver.uncertainty import slopes

PROBE = 0.01, 0.5  # of a variable's error with the others held: for exact answers, and for the noisiest
BLIND_PROBE = 1e-3  # of its size, where that error is not known


@saved
@dataclass(frozen=True)
class Mode:
    """A minimum. The rows of `jacobian` are those of the residuals, and then of the predictions."""

    x: Array
    residuals: Array
    predictions: Array
    jacobian: Array

    @classmethod
    def recalled(cls, task: Task, x: Array, jacobian: Array | None) -> "Mode":
        """`jacobian` is the residuals', if the search has one. What the history does not hold is NaN."""
        sizes = np.maximum(abs(x), task.typical)
        known = slopes.nearest(task, x[None], sizes)
        J = slopes.from_history(task, x, sizes, np.ones(task.n, bool))[: task.objective.size + known.predictions.size]
        if not np.allclose(known.points[0] / sizes, x / sizes, atol=BLIND_PROBE):
            J[:] = np.nan
        elif jacobian is not None and np.isfinite(jacobian).all():
            J[: task.objective.size] = jacobian
        return cls(x, known.rows[0, task.residuals], known.predictions[0], J)

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.jacobian[: len(self.residuals)]).all())

    def probes(self, task: Task, unit: float, noise: float) -> Array:
        """x, and then a move of each variable. `noise` is that of f, and `unit` is f's rise for one unit of χ²."""
        alone = np.sqrt(unit) / np.linalg.norm(self.jacobian[: len(self.residuals)], axis=0)
        sizes, share = np.maximum(abs(self.x), task.typical), np.clip(np.sqrt(noise / unit), *PROBE)
        steps = np.where(alone > 0, share * np.minimum(alone, sizes), BLIND_PROBE * sizes)
        steps = np.where(task.upper - self.x < np.minimum(steps, self.x - task.lower), -steps, steps)
        return task.inside(np.vstack([self.x, self.x + np.diag(steps)]))

    def measured(self, task: Task, answers: History) -> "Mode":
        """From the answers at `probes`. A column whose probe failed stays as it was."""
        values = np.hstack([answers.rows[:, task.residuals], answers.predictions])
        centre = np.where(np.isnan(values[0]), np.append(self.residuals, self.predictions), values[0])
        J, count = (values[1:] - centre).T / np.diag(answers.points[1:] - self.x), len(self.residuals)
        J = np.where(np.isnan(J), self.jacobian, J)
        return Mode(self.x, centre[:count], centre[count:], np.vstack([np.nan_to_num(J[:count]), J[count:]]))
