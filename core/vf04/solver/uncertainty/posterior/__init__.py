"""Draws from a fit's posterior, and the band of each output. This is a stage that follows the search."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from vf04.solver.arrays import Array, Mask
from vf04.solver.codec import saved
from vf04.solver.history import MOST_NUMBERS, History
from vf04.solver.results import Caveat, Posterior
from vf04.solver.search.late import Needs
from vf04.solver.strategy.restricted import Subspace
from vf04.solver.task import Task
from vf04.solver.uncertainty.posterior import doubts
from vf04.solver.uncertainty.posterior.density import Density
from vf04.solver.uncertainty.posterior.ensemble import Ensemble
from vf04.solver.uncertainty.posterior.learning import Learning
from vf04.solver.uncertainty.posterior.modes import Mode

__all__ = ["HeldSampler", "Sampler"]

MOST_EMULATED = 20  # variables. With more, a few hundred points can't show an emulator how the outputs curve.
LEAST_HISTORY = 300  # points. A fit with very many outputs has room for fewer, which can't serve an emulator.
SMALLEST_TEST, LARGEST_TEST = 32, 256  # Fewer points teach too little for the work between batches; more teach no more.
NEGLIGIBLE = 12.0  # A minimum with so much cost has under 1% of the weight, unless it is much the wider.
EXACT_FIT = 1e-10  # of the outputs' terms. A scatter below this is what rounding and the search have left.
BAND_NUMBERS = 2**22  # The most outputs, over all the draws, that the bands are taken from.


@saved
@dataclass
class Sampler:
    """`ask` and `tell` until it has `finished`. It can `report` at any time."""

    modes: list[Mode]  # the best first
    noise: float  # of f
    method: Learning | Ensemble | None = None  # None while the modes' slopes are measured
    batches: int = 0
    points: Array | None = None  # those that were last asked for

    @classmethod
    def begin(cls, task: Task, minima: Array, jacobian: Array | None, noise: float | None) -> "Sampler":
        """`minima` has a row for each, the best first. `jacobian` is that of the residuals there, if it is known."""
        sampler = cls([Mode.recalled(task, x, None if k else jacobian) for k, x in enumerate(minima)], noise or 0.0)
        best = sampler.modes[0]
        terms = np.linalg.norm(np.nan_to_num(best.jacobian[: len(best.residuals)]) * best.x)
        if not (task.chi2_unit or np.sqrt(sampler._unit(task)) > EXACT_FIT * terms):
            sampler.modes = []
        elif _can_emulate(task) and all(mode.is_known for mode in sampler.modes):
            sampler._choose_method(task)
        return sampler

    @property
    def finished(self) -> bool:
        return self.method.finished if self.method else not self.modes

    def ask(self, task: Task, width: int) -> Array:
        if self.method:
            least = max(SMALLEST_TEST, 4 * task.n)
            count = min(-(-least // width) * width, LARGEST_TEST)  # whole rounds
            self.points = task.inside(self.method.ask(task, count, _generator(task, self.batches, 1)))
        else:
            self.points = np.vstack(
                [self.modes[k].probes(task, self._unit(task), self.noise) for k in self._unmeasured(task)]
            )
        return self.points

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        """An emulator can do without the last few of a batch."""
        everything = np.ones(len(answered), bool)
        return Needs.with_quorum(everything ^ isinstance(self.method, Learning), everything, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        assert self.points is not None
        rows = np.where(answered[:, None], rows, np.nan)
        answers = History(self.points, rows, _predictions_at(task.history, self.points, rows[:, 0]))
        self.batches += 1
        if self.method:
            try:
                return self.method.tell(task, answers, _generator(task, self.batches, 2))
            except np.linalg.LinAlgError:  # a posterior that can't be followed must not cost the fit its answer
                self.method.end(doubts.MISSED)
                return None
        for k, own in zip(self._unmeasured(task), np.arange(len(rows)).reshape(-1, task.n + 1), strict=True):
            self.modes[k] = self.modes[k].measured(task, answers.only(own))
        return self._choose_method(task)

    def _unit(self, task: Task) -> float:
        """How far f rises for one unit of χ²."""
        return task.chi2_unit or (
            float(task.objective.value(self.modes[0].residuals)) / task.dof if task.dof > 0 else 0.0
        )

    def _unmeasured(self, task: Task) -> list[int]:
        """An emulator only starts from the slopes. An ensemble rests on them, so for it they are always measured."""
        return [k for k, mode in enumerate(self.modes) if not mode.is_known] if _can_emulate(task) else [0]

    def _choose_method(self, task: Task) -> None:
        density, rng = Density.about(task, self.modes[0]), _generator(task, 0, 0)
        costs = [float(density.cost(task, mode.residuals)) for mode in self.modes]
        if _can_emulate(task):
            weighty = [mode for mode, cost in zip(self.modes, costs, strict=True) if cost < 3 * NEGLIGIBLE]
            self.method = Learning.about(task, density, weighty, self.noise / self._unit(task), rng)
        else:
            self.method = Ensemble.about(task, density, self.modes[0], min(costs[1:], default=np.inf) > NEGLIGIBLE, rng)

    def report(self, task: Task) -> tuple[Posterior | None, list[Caveat]]:
        """At the level and with the count of draws that the options now ask for."""
        if self.method is None:
            return None, [Caveat("no_posterior", doubts.UNTESTED if self.modes else doubts.NO_SCATTER_TO_DRAW)]
        method, count, level = self.method, task.options.draws or 1, task.options.confidence or 0.95
        rng = _generator(task, self.batches, 3)
        t = rng.permutation(method.sample(task, count, rng))
        x = task.space.outward(task.inside(method.density.points(t)))
        distinct = x[np.unique(t[:, 0], return_index=True)[1]] if isinstance(method, Ensemble) else x
        ends = _ends(distinct, level)
        outputs = method.outputs(task, t[: max(BAND_NUMBERS // len(task.measured), 200)])
        bands = np.full((len(task.measured), 3), np.nan) if outputs is None else _ends(outputs, level)
        caveats = [Caveat("unreliable_posterior", method.doubt)] if method.doubt else []
        if len(distinct) < count:
            caveats.append(Caveat("repeated_draws", doubts.REPEATED_DRAWS.format(count=len(distinct))))
        return Posterior(x[:count], ends[:, 1], ends[:, ::2], bands, level, not method.doubt), caveats


@saved
@dataclass
class HeldSampler:
    """Draws of the continuous variables, with the whole ones held at their best values."""

    space: Subspace
    inner: Sampler

    @classmethod
    def begin(cls, task: Task, minima: Array, jacobian: Array | None, noise: float | None) -> "HeldSampler":
        free = ~task.integers
        space, alike = Subspace(minima[0], free, task.typical), (minima.round() == minima[0])[:, ~free].all(axis=1)
        slopes = None if jacobian is None else jacobian[:, free]
        return cls(space, Sampler.begin(space.task(task), minima[alike][:, free], slopes, noise))

    @property
    def finished(self) -> bool:
        return self.inner.finished

    def ask(self, task: Task, width: int) -> Array:
        return self.space.points(self.inner.ask(self.space.task(task), width))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.inner.needs(self.space.task(task), values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        self.inner.tell(self.space.task(task), self.space.rows(task, rows), answered)

    def report(self, task: Task) -> tuple[Posterior | None, list[Caveat]]:
        posterior, caveats = self.inner.report(self.space.task(task))
        if posterior:  # a held value has no spread that could be reported
            held = np.isin(np.arange(task.space.size), task.movable[task.integers])
            median, intervals = (
                np.where(held, np.nan, posterior.median),
                np.where(held[:, None], np.nan, posterior.intervals),
            )
            posterior = replace(posterior, median=median, intervals=intervals)
        return posterior, caveats


def _can_emulate(task: Task) -> bool:
    numbers = task.n + task.row_size + task.history.predictions.shape[1]
    return task.n <= MOST_EMULATED and numbers * LEAST_HISTORY <= MOST_NUMBERS


def _ends(sample: Array, level: float) -> Array:
    """Rows of [low, median, high]. By Weibull's rule they hold a fresh draw at just that level, however few."""
    quantile = np.nanquantile if np.isnan(sample).any() else np.quantile  # the first is far slower
    return np.asarray(quantile(sample, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0, method="weibull").T)


def _generator(task: Task, batch: int, purpose: int) -> Generator:
    """No generator is kept, so that there is none to save."""
    return np.random.default_rng([abs(task.options.seed), batch, purpose])


def _predictions_at(history: History, points: Array, f: Array) -> Array:
    """A row has no predictions, so they are looked up. They are NaN for a point that the history has dropped."""
    predictions = np.full((len(points), history.predictions.shape[1]), np.nan)
    for k, x in enumerate(points):
        if len(alike := np.flatnonzero(history.rows[:, 0] == f[k])):
            predictions[k] = history.predictions[alike[np.argmin(abs(history.points[alike] - x).sum(axis=1))]]
    return predictions
