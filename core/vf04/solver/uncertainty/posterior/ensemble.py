"""The posterior of many variables: run draws from the Gaussian at the minimum, and correct those that miss.

The correction is randomise-then-optimise (Bardsley, Solonen, Haario and Laine, 2014). A member's Gaussian draw ξ is its
aim. It moves until its residuals, projected on the Jacobian's range, are those that a linear model has at ξ. The steps
are Broyden's, from the Jacobian at the minimum, so each costs one evaluation. The method's exact weights would need a
Jacobian for each member. They are left out, and so the draws are trusted only where the corrections are small.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.codec import saved
from vf04.solver.history import History
from vf04.solver.task import Task
from vf04.solver.uncertainty.posterior import doubts
from vf04.solver.uncertainty.posterior.density import Density
from vf04.solver.uncertainty.posterior.modes import Mode

MEMBERS = 256  # With so many, the end of a 95% interval is good to 4% of its width.
MOST_CORRECTIONS = 8
ARRIVAL = 1.0  # in deviations, over all directions together: a member that is so near its aim has arrived
NEARLY_ALL = 0.9
LINEAR = 0.2  # in deviations. If no more than this is missed, the Gaussian stands as it is.
SHIFT = 0.5  # in deviations: the most that the corrections may move a mean or a deviation, in draws that are trusted
UNEVEN = 1.0  # The same for the deviation of the known part of the log weights.


@saved
@dataclass
class Ensemble:
    """A row for each member, in t. `best` is where it came nearest its aim, and `gaps` is what was left there."""

    density: Density
    mode: Mode
    aims: Array
    best: Array
    gaps: Array
    costs: Array
    predictions: Array
    trials: Array
    tries: Index  # how many each has had
    updates: Array  # for each try, u and v of the change uvᵀ to each member's inverse Jacobian
    inside: float  # the share of the Gaussian that meets the bounds
    is_alone: bool  # no other minimum has weight
    is_linear: bool = False
    finished: bool = False
    doubt: str | None = doubts.UNTESTED

    @classmethod
    def about(cls, task: Task, density: Density, mode: Mode, is_alone: bool, rng: Generator) -> "Ensemble":
        aims, inside = _gaussian(task, density, mode, MEMBERS, rng)
        unknown = (
            np.full(aims.shape, np.nan),
            np.full(MEMBERS, np.nan),
            np.full((MEMBERS, len(mode.predictions)), np.nan),
        )
        tries, updates = np.zeros(MEMBERS, int), np.zeros((0, 2, *aims.shape))
        return cls(density, mode, aims, aims.copy(), *unknown, aims.copy(), tries, updates, inside, is_alone)

    @property
    def _arrived(self) -> Mask:
        return np.asarray(np.linalg.norm(self.gaps, axis=1) < ARRIVAL)

    @property
    def _moving(self) -> Index:
        """The first batch is a quarter of the members, which is enough to show that a model is linear."""
        moving = np.flatnonzero(~self._arrived & (self.tries < MOST_CORRECTIONS))
        return moving if self.tries.any() else moving[: MEMBERS // 4]

    def ask(self, task: Task, count: int, rng: Generator) -> Array:
        return self.density.points(self.trials[self._moving])

    def tell(self, task: Task, answers: History, rng: Generator) -> None:
        density, who, is_first = self.density, self._moving, not self.tries.any()
        t, residuals, slopes = self.trials[who], answers.rows[:, task.residuals], density.slopes(task, self.mode)
        changes = density.scales * (
            task.objective.softened(residuals)[0] - task.objective.softened(self.mode.residuals)[0]
        )
        gaps = t + (changes - t @ slopes.T) @ slopes - self.aims[who]
        gaps[task.violations(answers.rows[:, 1 : 1 + task.m])[:, ~task.is_linear].any(axis=1)] = np.nan
        self._learn(who, t - self.best[who], gaps - self.gaps[who])
        better = np.linalg.norm(gaps, axis=1) < np.nan_to_num(np.linalg.norm(self.gaps[who], axis=1), nan=np.inf)
        moved, self.tries[who] = who[better], self.tries[who] + 1
        self.best[moved], self.gaps[moved], self.predictions[moved] = (
            t[better],
            gaps[better],
            answers.predictions[better],
        )
        self.costs[moved] = density.cost(task, residuals[better])
        self.tries[who[np.isnan(self.gaps[who, 0])]] = (
            MOST_CORRECTIONS  # it failed where it began, so it has no way to go
        )
        steps = -self._inverse(who, np.nan_to_num(self.gaps[who]))
        reach = np.linalg.norm(t - self.best[who], axis=1) / 2  # after a step that did no good
        steps[~better] *= np.fmin(reach / np.linalg.norm(steps, axis=1), 1.0)[~better, None]
        self.trials[who] = density.coordinates(task.inside(density.points(self.best[who] + steps)))

        self.is_linear = is_first and self._is_linear(task, who)
        left = np.count_nonzero(~self._arrived & (self.tries < MOST_CORRECTIONS))
        if self.is_linear or left < (1 - NEARLY_ALL) * MEMBERS / 4 or not better.any():
            self.end(self._doubt(task))

    def end(self, doubt: str | None) -> None:
        self.finished, self.doubt = True, doubt

    def _inverse(self, who: Index, vectors: Array, transposed: bool = False) -> Array:
        u, v = self.updates[:, int(transposed), who], self.updates[:, int(not transposed), who]
        return np.asarray(vectors + np.einsum("kij,ki->ij", u, np.einsum("kij,ij->ki", v, vectors)))

    def _learn(self, who: Index, steps: Array, changes: Array) -> None:
        """Broyden's good update of the inverse."""
        expected, update = self._inverse(who, changes), np.zeros((1, 2, *self.aims.shape))
        overlap = np.sum(steps * expected, axis=1)
        sound = abs(overlap) > 0.1 * np.linalg.norm(steps, axis=1) * np.linalg.norm(expected, axis=1)
        update[0, 0, who[sound]] = ((steps - expected) / overlap[:, None])[sound]
        update[0, 1, who[sound]] = self._inverse(who, steps, transposed=True)[sound]
        self.updates = np.vstack([self.updates, update]) if sound.any() else self.updates

    def _linear_predictions(self, t: Array) -> Array:
        slopes = self.mode.jacobian[len(self.mode.residuals) :]
        return np.asarray(self.mode.predictions + t @ self.density.axes @ slopes.T)

    def _unevenness(self, task: Task, who: Index | Mask) -> float:
        reached = self.aims[who] + self.gaps[who] - _centre(task, self.density, self.mode)
        squares, dof = np.sum(reached**2, axis=1), task.dof
        expected = squares if task.objective.chi2_unit else task.objective.count * np.log1p(squares / dof)
        return float(np.std(self.costs[who] - expected) / 2)

    def _is_linear(self, task: Task, who: Index) -> bool:
        if np.isnan(self.gaps[who]).any():
            return False
        linear = self._linear_predictions(self.aims[who])
        astray = (self.predictions[who] - linear) / (linear.std(axis=0) + 1e-9 * abs(linear[0]) + 1e-300)
        misses = np.hstack([np.sqrt(np.nanmean(astray**2, axis=0)), np.sqrt(np.mean(self.gaps[who] ** 2, axis=0))])
        return bool(self._arrived[who].all() and misses.max() < LINEAR and self._unevenness(task, who) < UNEVEN / 3)

    def _doubt(self, task: Task) -> str | None:
        density, arrived = self.density, self._arrived
        if density.undetermined.any():
            return doubts.undetermined(task, density.undetermined)
        if not self.is_alone:
            return doubts.ONLY_THE_BEST
        if self.inside < 0.01 or (self.inside < NEARLY_ALL and not self.is_linear):
            return doubts.CUT_OFF
        if self.is_linear:
            return None
        if arrived.mean() < NEARLY_ALL:
            return doubts.NOT_CORRECTED.format(share=1 - arrived.mean())
        aims, best = self.aims[arrived], self.best[arrived]
        before = np.hstack([aims @ density.axes, self._linear_predictions(aims)])
        after = np.hstack([best @ density.axes, self.predictions[arrived]])
        moves = np.maximum(
            abs(after.mean(axis=0) - before.mean(axis=0)), 2 * abs(after.std(axis=0) - before.std(axis=0))
        )
        shift = np.nanmax(moves / (after.std(axis=0) + 1e-9 * abs(after[0]) + 1e-300))
        return None if shift < SHIFT and self._unevenness(task, arrived) < UNEVEN else doubts.FAR_FROM_GAUSSIAN

    @property
    def _members(self) -> Mask:
        """Those that stand for the posterior. There are none while the Gaussian does."""
        known = ~np.isnan(self.costs)
        near = known & (np.linalg.norm(self.gaps, axis=1) < 3 * ARRIVAL)
        return np.asarray((near if near.mean() > 0.5 else known) & (known.mean() > 0.25) & (not self.is_linear))

    def sample(self, task: Task, count: int, rng: Generator) -> Array:
        """A corrected draw costs evaluations, so beyond the members they repeat."""
        if members := int(self._members.sum()):
            return np.asarray(self.best[self._members][np.arange(max(count, members)) % members])
        return _gaussian(task, self.density, self.mode, max(count, 8 * MEMBERS), rng)[0]

    def outputs(self, task: Task, t: Array) -> Array:
        """The measured outputs are linear in the aims, as that is what the members were moved for."""
        members, mode = self._members, self.mode
        t = self.aims[members] if members.any() else t
        predictions = self.predictions[members] if members.any() else self._linear_predictions(t)
        residuals = mode.residuals + t @ (self.density.axes @ mode.jacobian[: len(mode.residuals)].T)
        return task.objective.outputs(residuals, predictions)


def _centre(task: Task, density: Density, mode: Mode) -> Array:
    """It is not quite the minimum if the search stopped short of that, or at a bound."""
    return np.asarray(-density.scales * task.objective.softened(mode.residuals)[0] @ density.slopes(task, mode))


def _gaussian(task: Task, density: Density, mode: Mode, count: int, rng: Generator) -> tuple[Array, float]:
    """Draws within the bounds, and the share that was. If too few are, the rest are moved onto the bounds."""
    kept: list[Array] = []
    centre, dof, tried = _centre(task, density, mode), task.dof, 0
    while sum(map(len, kept)) < count and tried < 100 * count:
        scatter = 1.0 if task.objective.chi2_unit else np.sqrt(dof / rng.chisquare(dof, (count, 1)))
        t = centre + scatter * rng.standard_normal((count, len(centre)))
        kept.append(t[density.allows(task, t)])
        tried += count
    inside = sum(map(len, kept)) / tried
    return np.vstack([*kept, density.coordinates(task.inside(density.points(t)))])[:count], inside
