"""The answers that the model remembers: those nearest to the iterate, from accepted and rejected trials alike."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals import sketch
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

GIVEN_SPAN = 1e-8  # A column of a given Jacobian is kept as a probe this long, in the variable's size.
ALONE = 1e-6  # A probe moves one variable alone if it moves the others by no more than this part of that.
SAME_WEIGHT = 1e-3  # Weights that are wrong by this part move the minimum by about as many standard errors.
WILD = 1e100  # Residuals beyond this would overflow in products, and say nothing of anywhere else.


def residuals_of(task: Task, rows: Array, weights: Array | float = 1.0) -> Array:
    """The residuals whose squares sum to f, whatever the loss. With estimated sigmas they give only its changes."""
    return task.objective.softened(weights * rows[..., task.residuals])[0]


def weights_at(task: Task, row: Array) -> Array | float:
    """The inverse factors of the sigmas, if these are estimated."""
    return task.objective.weights(row[task.residuals]) if task.objective.estimates_sigma else 1.0


def output_slopes(state: State, J: Array, weights: Array | float) -> Array:
    """The outputs' Jacobian at the iterate in the user's terms, from that of `residuals_of`."""
    task, iterate = state.task, state.iterate
    softening = weights * task.objective.softened(weights * iterate.row[task.residuals])[1]
    return task.space.derivatives(iterate.x, task.objective.output_slopes(J / softening[:, None]))


@saved
@dataclass(frozen=True)
class Sample:
    """A point whose parent is −1 has its own residuals and constraints. A probe has their changes from its parent."""

    points: Array
    residuals: Array
    constraints: Array
    parents: Index
    exact_span: Array | None  # as in sketch.py. This and the next come from the iterate's last whole set of probes.
    idle: Mask  # the variables that have changed nothing at all
    weights: Array | float = 1.0  # of the residuals

    @classmethod
    def of(cls, state: State, trial: Trial, weights: Array | float) -> "Sample":
        """A trial that has a value, and those of its probes that have one."""
        task, centre = state.task, trial.rows[0]
        which = np.flatnonzero(trial.answered & ~np.isnan(trial.rows[:, 0]))
        which = which if trial.stencil and len(trial.stencil.pattern.once) else which[:1]  # a line alone is only a test
        points, residuals = trial.points(task, which), residuals_of(task, trial.rows[which], weights)
        constraints = trial.rows[which, 1 : 1 + task.m]
        residuals, constraints = (np.vstack([v[:1], v[1:] - v[0]]) for v in (residuals, constraints))
        if state.gradient_suffices:
            moves = (trial.x + GIVEN_SPAN * state.scales.sizes(trial.x)) - trial.x
            J = centre[task.jacobian].reshape(-1, task.n).T * weights
            J *= task.objective.softened(weights * centre[task.residuals])[1]
            points = np.insert(points, 1, trial.x + np.diag(moves), axis=0)
            residuals = np.insert(residuals, 1, J * moves[:, None], axis=0)
            constraints = np.insert(constraints, 1, np.zeros((task.n, task.m)), axis=0)
        usable = (abs(residuals) < WILD).all(axis=1) & (points != trial.x).any(axis=1)
        usable[0] = True
        points, residuals, constraints = points[usable], residuals[usable], constraints[usable]
        moves = abs(points - trial.x)[~(residuals.any(axis=1) | constraints.any(axis=1))] / state.magnitudes
        idle = (moves > (1 - ALONE) * moves.sum(axis=1, keepdims=True)).any(axis=0)
        parents = np.append(-1, np.zeros(len(points) - 1, np.intp))
        span = sketch.exact_span(residuals, task.n)
        return cls(points, sketch.sketched(residuals, task.n), constraints, parents, span, idle, weights)

    def reweighted(self, state: State, trial: Trial) -> "Sample":
        """With the sigmas as they are estimated at this trial, which is the new iterate and is here already."""
        task, weights = state.task, weights_at(state.task, trial.rows[0])
        if self.exact_span is None and not task.objective.is_robust:
            return replace(self, residuals=self.residuals * (weights / self.weights), weights=weights)
        # A sketch or a loss can't be undone, so new weights cost the earlier trials.
        has_moved = not np.allclose(weights, self.weights, SAME_WEIGHT, 0.0)
        has_slopes = state.gradient_suffices or len(trial.probes.pattern.once) == task.n
        return Sample.of(state, trial, weights) if has_moved and has_slopes else self

    def joined(self, other: "Sample", as_centre: bool = False) -> "Sample":
        """With one more trial. If its point is here already, only its probes are new."""
        parent = self.index_of(other.points[0])
        new = slice(0 if parent is None else 1, None)
        parents = np.where(other.parents < 0, -1, len(self.points) if parent is None else parent)
        latest = other if as_centre and len(other.points) > len(other.idle) else self
        return Sample(
            np.vstack([self.points, other.points[new]]),
            np.vstack([self.residuals, other.residuals[new]]),
            np.vstack([self.constraints, other.constraints[new]]),
            np.append(self.parents, parents[new]),
            latest.exact_span,
            latest.idle,
            self.weights,
        )

    def index_of(self, x: Array) -> int | None:
        found = np.flatnonzero((self.parents < 0) & (self.points == x).all(axis=1))
        return int(found[0]) if len(found) else None

    @property
    def roots(self) -> Index:
        """For each point: itself, or its parent if it is a probe."""
        return np.where(self.parents < 0, np.arange(len(self.parents)), self.parents)

    def only(self, kept: Mask) -> "Sample":
        """These points, but for probes that have lost their parent."""
        kept = kept & kept[self.roots]
        places = np.append(np.cumsum(kept) - 1, -1)
        return replace(
            self,
            points=self.points[kept],
            residuals=self.residuals[kept],
            constraints=self.constraints[kept],
            parents=places[self.parents[kept]],
        )

    def nearest(self, x: Array, units: Array, count: int, most: int) -> "Sample":
        """So many points, or up to the `most` within a unit of x: by their trials, newest probes first."""
        distances = np.linalg.norm((self.points[self.roots] - x) / units, axis=1)
        kept, count = np.zeros(len(distances), bool), int(np.clip(np.count_nonzero(distances < 1), count, most))
        kept[np.lexsort((-np.arange(len(kept)), self.parents >= 0, distances))[:count]] = True
        return self.only(kept)

    def without_drowned_probes(self, units: Array, span: float, noise: float) -> "Sample":
        """Probes that are shorter than the span, and changed little more than the noise, follow a ripple or nothing."""
        lengths = np.linalg.norm((self.points - self.points[self.roots]) / units, axis=1)
        clear = (self.parents >= 0) & ((lengths > span) | (np.linalg.norm(self.residuals, axis=1) > 3 * noise))
        return self.only(clear | (self.parents < 0)) if np.count_nonzero(clear) >= len(units) else self
