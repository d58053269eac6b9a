"""What is known of the errors at a minimum, and whether the search's own slopes are evidence enough for them."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array, Mask
from vf04.solver.strategy import Findings, Standing
from vf04.solver.task import Task
from vf04.solver.uncertainty import slopes as jacobians
from vf04.solver.uncertainty.covariance import MANY, Spread, covariance, output_errors
from vf04.solver.uncertainty.probing import SlopeProbes
from vf04.solver.uncertainty.slopes import Slopes
from vf04.solver.uncertainty.statistics import ErrorScale

AGREEMENT = 0.1  # Two readings of the slopes agree if they differ by less than this part, in every direction.
LEAST_DOUBT = 1e-4  # of a column. Both readings may rest on the same probes, so closer agreement proves nothing.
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
        self.active = (standing.multipliers != 0) | (task.c_lower == task.c_upper)
        self.centre = jacobians.answers(task, jacobians.nearest(task, self.x[None], self.sizes))[0]
        self.scale = ErrorScale.of(task, self.centre[:size])
        # An error e in the residuals r puts 2·r·e + e² into f.
        spread, norm = (standing.noise or 0.0) * np.sqrt(size), float(np.linalg.norm(self.centre[:size]))
        self.noise = float(spread / (norm + np.sqrt(norm**2 + spread))) if spread else 0.0
        self.own = jacobians.from_history(task, self.x, self.sizes, self.free)
        self.J = self.own.copy()
        if (given := jacobians.from_search(task, self.x, found.jacobian)) is not None and np.isfinite(given).all():
            self.J[:size] = given
        # The search notes it if the objective's own Jacobian disagrees with its values.
        self.is_given = task.options.gradient and not found.notes and found.jacobian is not None

    def errors(self, probes: SlopeProbes | None = None) -> Errors | None:
        """By these probes, or else by what the search has paid for. None if no slopes are known."""
        task, size, level = self.task, self.task.objective.size, np.empty((0, self.task.n))
        norms, sizes, noise = np.linalg.norm(self.J[:size], axis=0), self.sizes, self.noise
        slopes = Slopes.of_differences(self.J, norms, self.free, sizes, np.sqrt(self.scale.unit))
        if is_probed := bool(probes and probes.moves.any(axis=0)[self.free].all()):
            assert probes
            slopes, sizes, noise, level = probes.slopes, probes.sizes, probes.noise, probes.level
        constraints = slopes.J[len(slopes.J) - task.m :][self.active & ~task.is_linear]
        if not (np.isfinite(slopes.J[:size]).all() and np.isfinite(constraints).all()):
            return None
        spread = Spread.of(task, slopes, self.scale.weights, self.active)
        if not (is_probed or self._is_borne_out(spread.S)):  # only the history has the predictions' slopes
            J = slopes.J.copy()
            J[size : len(J) - task.m] = np.nan
            slopes = Slopes(J, slopes.resolution)
        unseen = spread.involves(np.eye(task.n)) if spread.hidden.size else np.zeros(task.n, bool)
        if spread.hidden.size:  # the error of a variable that is loose already may be far larger still
            unseen |= np.sqrt(self.scale.unit) * np.linalg.norm(spread.S, axis=1) > sizes
        is_level = (abs(level / sizes) > 0.01 * abs(level / sizes).max(axis=1, keepdims=True, initial=0.0)).any(axis=0)
        alone = 1 / np.linalg.norm(self.scale.weights[:, None] * np.where(self.free, slopes.J, self.J)[:size], axis=0)
        return Errors(
            self.x, spread.S, spread.hidden, self.scale, sizes, alone, noise, on_bound(task, self.x) & ~task.integers,
            unseen, unseen & is_level, output_errors(task, slopes, spread, self.scale),
        )  # fmt: skip

    def _is_borne_out(self, S: Array) -> bool:
        """Whether the history's shortest secants give the slopes that the search reports."""
        size = self.task.objective.size
        difference = self.scale.weights[:, None] * (self.J - self.own)[:size] @ S
        return bool(np.isfinite(difference).all() and np.linalg.norm(difference, axis=0).max(initial=0.0) < AGREEMENT)

    def probes(self, errors: Errors | None) -> SlopeProbes | None:
        """Those that would settle a doubt about these errors, if there is one and it is worth a few rounds."""
        task, size, unit = self.task, self.task.objective.size, self.scale.unit
        is_rough, norms = self.noise > AGREEMENT**3 * np.sqrt(unit), np.linalg.norm(self.J[:size], axis=0)
        if not 0 < np.count_nonzero(self.free) <= MANY or (errors and self._suffice(errors)):
            return None
        doubts = np.linalg.norm((self.J - self.own)[:size], axis=0)
        doubts = np.where(self.is_given and task.measured.all() and task.is_linear.all(), 0.0, doubts)
        doubts += (
            np.inf if is_rough else LEAST_DOUBT * norms + jacobians.FAINTEST * np.nan_to_num(np.sqrt(unit)) / self.sizes
        )
        J = np.nan_to_num(self.J) if self.is_given and task.measured.all() and task.is_linear.all() else self.J
        return SlopeProbes.at(
            task, self.x, self.centre, J, doubts, self.sizes, self.free, self.active, self.noise, unit
        )

    def _suffice(self, errors: Errors) -> bool:
        unit, is_entangled = (
            self.scale.unit,
            (np.linalg.norm(errors.S, axis=1) > ENTANGLED * errors.alone)[self.free].any(),
        )
        if errors.hidden.size or (errors.outputs is not None and np.isnan(errors.outputs).any() and unit >= 0):
            return False
        if self.is_given or np.isnan(unit):
            return True
        is_rough = self.noise > AGREEMENT * np.sqrt(unit)
        return not (is_entangled or is_rough) and self._is_borne_out(errors.S)
