"""What is known of the errors at a minimum, and whether the search's own slopes are evidence enough for them."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array, Mask
from vf04.solver.strategy import Findings, Standing
from vf04.solver.task import Task
from vf04.solver.uncertainty import slopes as jacobians
from vf04.solver.uncertainty.covariance import MANY_COLUMNS, Spread, covariance, output_errors
from vf04.solver.uncertainty.probing import SlopeProbes
from vf04.solver.uncertainty.slopes import Slopes
from vf04.solver.uncertainty.statistics import ErrorScale

SAME_SLOPES = 0.1  # Two readings of the slopes agree if they differ by less than this part, in every direction.
LEAST_DOUBT = 1e-3  # of a column. Both readings may rest on the same probes, so closer agreement proves nothing.
ROUGH_PART = 1e-3  # of a sigma. With more noise, every variable is probed afresh, so that the noise is measured too.
MOVED = 0.01  # A move involves a variable if it moves it by this part of the most that it moves any.
MOVED_IN_NOISE = 0.3  # the same, where noise turns its direction
IDLE_LIMIT = 1e-3  # of a unit, over the variables' sizes. A constraint that costs less only happens to touch x.
ENTANGLED = 1e3  # A variable's error over what it would be alone. Beyond this, differences may no longer resolve it.


@saved
@dataclass(frozen=True)
class Errors:
    """f rises by |u|² at a move of S·u. Everything is in the solver's variables."""

    x: Array
    S: Array
    hidden: Array  # columns along which no slope was seen
    scale: ErrorScale
    sizes: Array
    alone: Array  # the move of each variable alone that raises f by 1
    noise: float  # the norm of the error in an answer's residuals
    resting: Mask  # on a bound
    unseen: Mask  # moved by a hidden direction
    undetermined: Mask  # those of the unseen for which a long move changed nothing
    outputs: Array | None = None  # the standard error of each

    @property
    def standard_errors(self) -> Array:
        return np.asarray(np.sqrt(self.scale.unit) * np.linalg.norm(self.S, axis=1))

    @property
    def noise_in_f(self) -> float:
        """Each residual is about one sigma, and its error is multiplied by twice that."""
        return float(2 * self.noise * np.sqrt(np.nan_to_num(self.scale.unit)) + self.noise**2)

    def covariance(self, task: Task) -> Array:
        return covariance(self.S, self.scale.unit, self.unseen | self.resting | task.integers)


class Linearisation:
    """A fit's slopes at the point where a search stands. It is worked out afresh, and never saved."""

    def __init__(self, task: Task, standing: Standing, found: Findings) -> None:
        self.task, self.x, self.sizes, size = task, standing.x, standing.magnitudes, task.objective.size
        self.free = ~(on_bound(task, self.x) | task.integers)
        self.centre = jacobians.answers(task, jacobians.nearest(task, self.x[None], self.sizes))[0]
        self.scale = ErrorScale.of(task, self.centre[:size])
        # An error e in the residuals r puts 2·r·e + e² into f.
        spread, norm = (standing.noise or 0.0) * np.sqrt(size), float(np.linalg.norm(self.centre[:size]))
        self.noise = float(spread / (norm + np.sqrt(norm**2 + spread))) if spread else 0.0
        self.own = jacobians.from_history(task, self.x, self.sizes, self.free)
        given, count = jacobians.from_search(task, self.x, found.jacobian), task.objective.count
        self.J = np.vstack([self.own[:count] if given is None else given, task.prior_jacobian, self.own[size:]])
        normals = self.J[len(self.J) - task.m :].copy()
        normals[task.is_linear] = task.coefficients
        is_idle = abs(standing.multipliers) * (abs(normals) @ self.sizes) < IDLE_LIMIT * self.scale.unit
        self.active = ((standing.multipliers != 0) & ~is_idle) | (task.c_lower == task.c_upper)
        # The search notes it if the objective's own Jacobian disagrees with its values.
        self.is_given = task.options.gradient and not found.notes and found.jacobian is not None

    def errors(self, probes: SlopeProbes | None = None) -> Errors | None:
        """By these probes, or else by what the search has paid for. None if no slopes are known."""
        try:
            return self._errors(probes if probes and probes.is_complete else None)
        except np.linalg.LinAlgError:  # slopes that overflow
            return None

    def _errors(self, probes: SlopeProbes | None) -> Errors | None:
        task, size, sigma = self.task, self.task.objective.size, np.sqrt(self.scale.unit)
        norms = jacobians.column_norms(self.J[:size])
        if probes:
            slopes, sizes, noise, level = probes.slopes, probes.sizes, probes.noise, abs(probes.level / probes.sizes)
        else:
            sizes, noise, level = self.sizes, self.noise, np.empty((0, task.n))
            slopes = Slopes.of_differences(self.J, norms, self.free, sizes, sigma)
        constraints = slopes.J[len(slopes.J) - task.m :][self.active & ~task.is_linear]
        if not (np.isfinite(slopes.J[:size]).all() and np.isfinite(constraints).all()):
            return None
        spread = Spread.of(task, slopes, self.scale.weights, self.active)
        outputs, unseen = output_errors(task, slopes, spread, self.scale), np.zeros(task.n, bool)
        if not (probes or task.measured.all() or self._is_borne_out(spread.S)):
            outputs[~task.measured] = np.nan  # only the history has the predictions' slopes
        if spread.hidden.size:  # the error of a variable that is loose already may be far larger still
            unseen = spread.involves(np.eye(task.n)) | (sigma * np.linalg.norm(spread.S, axis=1) > sizes)
        if is_blurred := bool(spread.hidden.size and noise > SAME_SLOPES * sigma > 0):
            outputs[:] = np.nan  # the noise may hide a slope that adds to every output's error
        moved = MOVED_IN_NOISE if is_blurred else MOVED
        is_level = (level > moved * level.max(axis=1, keepdims=True, initial=0.0)).any(axis=0) | (task.dof < 0)
        alone = 1 / np.where(self.free, jacobians.column_norms(self.scale.weights[:, None] * slopes.J[:size]), norms)
        return Errors(
            self.x, spread.S, spread.hidden, self.scale, sizes, alone, noise, on_bound(task, self.x) & ~task.integers,
            unseen, unseen & is_level, outputs,
        )  # fmt: skip

    def _is_borne_out(self, S: Array) -> bool:
        """Whether the history's shortest secants give the slopes that the search reports."""
        size = self.task.objective.size
        difference = self.scale.weights[:, None] * (self.J - self.own)[:size] @ S
        return bool(np.isfinite(difference).all() and jacobians.column_norms(difference).max(initial=0.0) < SAME_SLOPES)

    def probes(self, errors: Errors | None) -> SlopeProbes | None:
        """Those that would settle a doubt about these errors, if there is one and it is worth a few rounds."""
        task, size, unit, J = self.task, self.task.objective.size, self.scale.unit, self.J
        if not 0 < np.count_nonzero(self.free) <= MANY_COLUMNS or (errors and self._suffice(errors)):
            return None
        sigma, doubts = np.nan_to_num(np.sqrt(unit)), jacobians.column_norms((J - self.own)[:size])
        if self.is_given and task.measured.all() and task.is_linear.all():
            J, doubts = np.nan_to_num(J), np.zeros(task.n)
        doubts += LEAST_DOUBT * jacobians.column_norms(J[:size]) + jacobians.FAINTEST_COLUMN * sigma / self.sizes
        doubts = doubts + np.inf if self.noise > ROUGH_PART * sigma > 0 else doubts
        return SlopeProbes.at(
            task, self.x, self.centre, J, doubts, self.sizes, self.free, self.active, self.noise, unit
        )

    def _suffice(self, errors: Errors) -> bool:
        unit, lengths = self.scale.unit, np.linalg.norm(errors.S, axis=1)
        if errors.hidden.size or (errors.outputs is not None and np.isnan(errors.outputs).any() and unit >= 0):
            return False
        if self.is_given or np.isnan(unit):
            return True
        is_doubted = (lengths > ENTANGLED * errors.alone)[self.free].any() or self.noise > SAME_SLOPES * np.sqrt(
            unit
        ) > 0
        return not is_doubted and self._is_borne_out(errors.S)
