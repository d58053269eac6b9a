"""The posterior of a few variables: sample an emulator, evaluate where it is unsure, and stop when it is borne out.

Two crowds walk on the emulator. The *draws* follow the posterior. The *explorers* are hotter and hopeful, so they reach
beyond it. A batch is chosen from both, and what the emulator foresees of it is written down before it is evaluated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from vf04.solver.arrays import Array
from vf04.solver.codec import saved
from vf04.solver.history import History
from vf04.solver.task import Task
from vf04.solver.uncertainty.posterior import doubts
from vf04.solver.uncertainty.posterior.chains import Mixture, walked
from vf04.solver.uncertainty.posterior.density import Density
from vf04.solver.uncertainty.posterior.modes import Mode
from vf04.solver.uncertainty.posterior.replica import USELESS, Replica, Tunings, extras_of
from vf04.solver.uncertainty.posterior.scoring import Foresight, Scorecard

WALKERS, CYCLE_STEPS = 256, 10  # in each crowd; and the steps that they take before their guide is fitted again
LEAST_CYCLES, MOST_CYCLES = 2, 5  # of such steps between two batches. They go on while the crowds spread.
SHORTEST_WALK, LONGEST_WALK, THINNING = 48, 192, 3  # of the last walk, which gives the sample
AIMED_ERROR, ALLOWED_ERROR = 0.02, 0.08  # the chance error of an interval's end, as a share of its width
MOST_TIPS, MOST_FAR_FITS = 12, 3  # Each is one more Gaussian in the guide.
MOST_EVALUATIONS, LEAST_BATCHES = 2000, 12  # before it gives up
MOST_LONG_WALKS = 4  # If so many fail on an emulator that has passed its test, more evaluations will not help.
SPILL = 0.07  # Draws have moved on if so many lie beyond one end of an earlier 95% interval.
ENDS = 0.025, 0.5, 0.975


@saved
@dataclass
class Learning:
    """All its points are in t. `seeds` and `factors` are the Gaussians about the minima, which no walker may forget."""

    density: Density
    seeds: Array
    factors: Array
    draws: Array
    explorers: Array
    scorecard: Scorecard
    tunings: Tunings
    asked: Array = field(default_factory=lambda: np.empty((0, 0)))
    foresight: Foresight | None = None
    far_fits: int = 0
    long_walks: int = 0
    batches: int = 0
    evaluations: int = 0
    finished: bool = False
    doubt: str | None = doubts.UNTESTED

    @classmethod
    def about(cls, task: Task, density: Density, modes: list[Mode], noise: float, rng: Generator) -> "Learning":
        seeds = density.coordinates(np.array([mode.x for mode in modes]))
        factors = np.array([density.factor(density.slopes(task, mode)) for mode in modes])
        draws, explorers = _crowds(task, density, Mixture.even(seeds, factors), rng)
        return cls(density, seeds, factors, draws, explorers, Scorecard(noise), Tunings(np.zeros(task.n, bool)))

    def ask(self, task: Task, count: int, rng: Generator) -> Array:
        if not self.tunings.values:
            self.asked = rng.permutation(self.explorers)[:count]
            return self.density.points(self.asked)
        replica, draws = self._replica(task), rng.permutation(self.draws)[: max(2 * WALKERS, 2 * count)]
        pool = np.vstack([draws, rng.permutation(self.explorers)[: len(draws)]])
        costs, extras, _ = replica.foreseen(pool)
        edge = float(np.quantile(costs[: len(draws)], 0.995))
        scouts = self._scouts(task, replica, count // 8, rng)
        plain = count // 4  # These are not chosen, so they test the emulator where it thinks itself sure.
        weights = np.exp(-np.maximum(np.sqrt(np.maximum(costs, 0.0)) - np.sqrt(max(edge, 0.0)), 0.0))[plain:]
        chosen = plain + replica.most_informative(pool[plain:], count - plain - len(scouts), weights)
        self.asked = np.vstack([pool[:plain], pool[chosen], scouts])
        bands = np.diff(np.quantile(extras[: len(draws)], [ENDS[0], ENDS[2]], axis=0), axis=0)[0]
        costs, extras, variances = replica.foreseen(self.asked)
        variances = variances + replica.emulator.noise**2 * (1 + pool.shape[1]) / self.evaluations  # the trend's
        ignorance = variances / (variances + replica.emulator.noise**2)
        self.foresight = Foresight(costs, extras, bands, ignorance, edge)
        return self.density.points(self.asked)

    def tell(self, task: Task, answers: History, rng: Generator) -> None:
        self.batches, self.evaluations = self.batches + 1, self.evaluations + len(answers)
        costs = self.density.cost(task, answers.rows[:, task.residuals])
        if np.isnan(costs).mean() > 0.9:
            return self.end(doubts.FAILING)
        excess = np.sqrt(np.nanquantile(costs, 0.25)) / USELESS
        if excess > 1 and not self.tunings.values and self.batches < LEAST_BATCHES / 2:
            # The Gaussians are far too wide to learn from. What they leave out is quadratic at least.
            self.factors = self.factors * np.clip(np.sqrt(self.density.bulk / USELESS / excess), 0.01, 1.0)
            self.draws, self.explorers = _crowds(task, self.density, Mixture.even(self.seeds, self.factors), rng)
            return None
        tested, explored = self.draws, self.explorers
        has_news = self._take_in_far_fits(task, costs)
        if self.finished:
            return None
        if self.foresight:
            self.scorecard.note(self.foresight, costs, extras_of(task, answers))
        replica = self._replica(task, tune=True)
        self.tunings = replica.tunings
        self._walk(replica, rng)
        if not has_news and self.scorecard.passes and not _has_moved(explored, self.explorers):
            self.draws, error = self._sampled(task, replica, 0, rng)
            if error < ALLOWED_ERROR and not _has_moved(tested, self.draws):
                return self.end(None)
            self.long_walks += 1
            if self.long_walks == MOST_LONG_WALKS:
                return self.end(doubts.UNSETTLED)
        loose = self.density.undetermined & self.density.is_open(task).any(axis=0)
        if loose.any() and self.evaluations >= MOST_EVALUATIONS / 4:
            self.end(doubts.undetermined(task, loose))
        elif self.evaluations >= MOST_EVALUATIONS and self.batches >= LEAST_BATCHES:
            self.end(doubts.UNSETTLED if self.scorecard.passes else doubts.MISSED)
        return None

    def sample(self, task: Task, count: int, rng: Generator) -> Array:
        """At least so many draws, and more if they are at hand."""
        if count <= len(self.draws) or not self.tunings.values:
            return self.draws[np.arange(max(count, len(self.draws))) % len(self.draws)]
        return self._sampled(task, self._replica(task), count, rng)[0]

    def outputs(self, task: Task, t: Array) -> Array | None:
        return self._replica(task).outputs(t) if self.tunings.values else None

    def end(self, doubt: str | None) -> None:
        self.finished, self.doubt = True, doubt

    def _replica(self, task: Task, tune: bool = False) -> Replica:
        return Replica(task, self.density, self.explorers, self.tunings, tune)

    # Walking

    def _guide(self, replica: Replica, rng: Generator) -> Mixture:
        """The Gaussians at the explorers' outermost points lead on along a ridge that is too thin to be stumbled on."""
        draws, explorers = (Mixture.fitted(crowd, len(self.seeds), rng) for crowd in (self.draws, self.explorers))
        x = self.density.points(self.explorers)
        tips = self.explorers[rng.permutation(np.union1d(x.argmin(axis=0), x.argmax(axis=0)))[:MOST_TIPS]]
        at_tips = Mixture.even(tips, np.array([*map(replica.factor, tips)]))
        fitted = (0.45, draws, 1.05), (0.3, explorers, 1.05), (0.08, explorers, 2.0)
        return Mixture.joined([*fitted, (0.12, at_tips, 1.0), (0.05, Mixture.even(self.seeds, self.factors), 1.0)])

    def _walk(self, replica: Replica, rng: Generator) -> None:
        cost = replica.cost(np.repeat([1.0, _heat(self.seeds.shape[1])], WALKERS))
        for cycle in range(1, MOST_CYCLES + 1):
            before, walkers = self.explorers, np.vstack([self.draws[-WALKERS:], self.explorers[-WALKERS:]])
            path = walked(walkers, cost, self._guide(replica, rng), CYCLE_STEPS, rng)
            self.draws, self.explorers = _recent(path[:, :WALKERS]), _recent(path[:, WALKERS:])
            if cycle >= LEAST_CYCLES and not _has_moved(before, self.explorers, 0.7 * SPILL):
                break

    def _sampled(self, task: Task, replica: Replica, count: int, rng: Generator) -> tuple[Array, float]:
        """At least so many draws from one walk with a fixed guide, and the chance error of their intervals' ends."""
        cost, guide, walkers = replica.cost(np.ones(WALKERS)), self._guide(replica, rng), self.draws[-WALKERS:]
        path, error = np.empty((0, *walkers.shape)), np.inf
        while len(path) * WALKERS < count or (error > AIMED_ERROR and len(path) * THINNING < LONGEST_WALK):
            path = np.vstack([path, walked(walkers, cost, guide, SHORTEST_WALK, rng)[THINNING - 1 :: THINNING]])
            walkers, error = path[-1], _chance_error(task.space.outward(self.density.points(path[-LONGEST_WALK:])))
        # A long tail in a logarithm is far longer in the user's units, so it is judged on its own scale.
        return path.reshape(-1, path.shape[2]), _chance_error(self.density.points(path[-LONGEST_WALK:]))

    # Plateaus

    def _scouts(self, task: Task, replica: Replica, count: int, rng: Generator) -> Array:
        """Points far out along each long tail that no prior ends. A plateau there may outweigh the minimum."""
        density, x = self.density, self.density.points(self.explorers)
        low, middle, high = np.quantile(x, [0.005, 0.5, 0.995], axis=0)
        sides = np.where(high - middle > middle - low, 1.0, -1.0)
        reach, other = np.maximum(high - middle, middle - low), np.minimum(high - middle, middle - low)
        room = np.where(sides > 0, task.upper - middle, middle - task.lower)
        room = np.where(np.isinf(room), 2.5 * density.horizon(task), room)
        towards_zero = ~task.space.logarithmic & (low * high > 0) & (sides * middle < 0)
        tails = (reach > 1.3 * other) & (room > 3 * reach) & ~towards_zero & ~task.prior_jacobian.any(axis=0)
        scouts = np.empty((count * tails.any(), task.n))
        for k in range(len(scouts)):
            i = rng.choice(np.flatnonzero(tails))
            outermost = rng.choice(np.argsort(sides[i] * x[:, i])[-len(x) // 50 :], 8)
            furthest = x[outermost[np.argmin(replica.foreseen(self.explorers[outermost])[0])]]
            direction = np.eye(task.n)[i] * sides[i] if k % 3 < 2 else (furthest - middle) / abs(furthest - middle)[i]
            scouts[k] = furthest + direction * reach[i] * (room[i] / reach[i] - 1.5) ** np.sqrt(rng.random())
        t = density.coordinates(task.inside(scouts))
        return t[density.allows(task, t)]

    def _take_in_far_fits(self, task: Task, costs: Array) -> bool:
        """Whether a point far from the crowds fits well, given the room out there. It then becomes a seed."""
        density, x = self.density, self.density.points(self.asked)
        crowd = density.points(self.explorers)
        distances = np.max(abs(x - crowd.mean(axis=0)) / np.ptp(crowd, axis=0), axis=1)
        good = density.may_have_weight(x, costs)
        if (endless := (density.endlessness(task, x[good]) >= 1).any(axis=0)).any():
            self.end(doubts.improper(task, np.asarray(endless)))
        far = np.flatnonzero(good & (distances > 1.5) & (self.far_fits < MOST_FAR_FITS))
        for k in far[np.argsort(costs[far])][:1]:
            self.far_fits += 1
            move = (self.asked[k] - self.explorers.mean(axis=0)) / 2
            factor = np.linalg.cholesky(np.cov(self.explorers.T) + np.outer(move, move))
            self.seeds, self.factors = np.vstack([self.seeds, self.asked[k]]), np.vstack([self.factors, factor[None]])
            self.explorers = np.vstack([self.explorers, np.tile(self.asked[k], (WALKERS // 8, 1))])
        return bool(len(far))


def _heat(dimension: int) -> float:
    """It takes the explorers about one deviation further out than the draws."""
    return float(1 + 1.2 / np.sqrt(dimension))


def _crowds(task: Task, density: Density, gaussians: Mixture, rng: Generator) -> Iterator[Array]:
    """The first draws and explorers, which follow these Gaussians within the bounds."""
    for heat in 1.0, _heat(len(density.axes)):
        guide = Mixture.joined([(1.0, gaussians, np.sqrt(heat))])

        def cost(t: Array, ceilings: Array, guide: Mixture = guide) -> Array:
            return np.where(density.allows(task, t), guide.membership(t)[0], np.inf)

        starts = guide.means[np.arange(WALKERS) % len(guide.means)]
        yield _recent(walked(starts, cost, guide, 2 * CYCLE_STEPS, rng))


def _recent(path: Array) -> Array:
    """The later positions of the walkers, which end with their present ones."""
    return path[-7:].reshape(-1, path.shape[2])


def _has_moved(old: Array, new: Array, spill: float = SPILL) -> bool:
    low, high = np.quantile(old, [ENDS[0], ENDS[2]], axis=0)
    return bool(max(np.mean(new < low, axis=0).max(), np.mean(new > high, axis=0).max()) > spill)


def _chance_error(path: Array) -> float:
    """The walkers are independent, so 16 groups of them show how far their quantiles scatter."""
    steps, count, n = path.shape
    ends = np.quantile(path.reshape(steps * count // 16, 16, n), ENDS, axis=0)
    return float(np.nanmax(ends.std(axis=1) / 4 / np.median(ends[2] - ends[0], axis=0), initial=0.0))
