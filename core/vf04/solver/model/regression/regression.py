"""The regression model's round: probe at a length that suits the roughness, fit, step, and scale S.

It is the paper's loop with long probes. S still shapes them and is still scaled to the curvature that they measure.
But a probe now raises f by a few deviations of its error, and all the probes near x are read together.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence.verdicts import RUNAWAY_X
from vf04.solver.model.regression import incumbent, memory, probes
from vf04.solver.model.regression.descent import Path, descend, merit, onto_constraints, placed
from vf04.solver.model.regression.incumbent import Gaps
from vf04.solver.model.regression.probes import Axes
from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.settling import Finding, Reading, Settling, harmless
from vf04.solver.model.regression.surrogate import Prior, Surrogate
from vf04.solver.model.regression.transect import ARITHMETIC
from vf04.solver.model.regression.zoom import Zoom
from vf04.solver.numerics.scales import FEASIBLE, NOISY_FEASIBLE
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import Point
from vf04.solver.task import Task

# The rise that probes aim for
RISE = 3.0  # in deviations of f's error
MANY = 10  # With more variables than this, each gets less of a probe's rise, so that grows in proportion.
GAIN_SHARE = 0.1  # Far from the minimum it is this part of what the step should gain, or the doubt in that.
KEEP = 0.25  # Probes keep this part of their least rise, so that S can change its shape while it shrinks.
SMOOTH_ENOUGH = 0.02  # Beyond this misfit, in spreads, the surrogate's curvature is believed only amid its sample.

# What fills a batch
LEAST_BATCH = 4
STEPS_SHARE = 8  # One point in so many lies on the step's path. The rest are probes.
STALE = 900  # So many probes without a gain show that only averaging is left to do.
REPEATED = 0.6  # the share of probes that then go to known points
FINAL_REPEATS = 4  # answers at the point that is handed over, if they are random

RADIUS = 6.0  # the longest step, in probes
CAUTION = 3  # In a curved valley more is hidden than straight probes suggest.
CLIFF = 1e6  # times f's usual size. Many objectives answer with a huge number where they are undefined.


@saved
@dataclass(frozen=True)
class Anchor:
    """The evaluated point from which the last step set out, and the merit above which that step has failed."""

    x: Array
    S: Array
    merit: float
    margin: float


@saved
@dataclass
class Regression:
    """`ask` for points and `tell` their rows, in turn, until there is a `finding`.

    `best` is the point to hand over. It only ever moves to a point that the last batch evaluated for the first time.
    """

    x: Array
    S: Array
    factor: Array  # S, scaled to unit curvature as the paper has it
    sizes: Array
    first_answer: Array  # at the start, before the hand-over. It may be a lucky one, so it is only compared with.
    sample: ProbeSample
    prior: Prior
    settling: Settling
    best: Array
    random: Mask  # for f and each constraint: two answers at one point have differed
    rough: Mask  # they have, or an error was known at the hand-over
    feasible_within: Array
    multipliers: Array
    penalties: Array
    errors: Array  # the deviation of the error in f and in each constraint
    steps: list[Array] = field(default_factory=list)  # points to try beside x, in order of worth
    sent: Array | None = None
    anchor: Anchor | None = None
    restoring: Array | None = None  # a point on its way onto the constraints
    trust: float = 1.0  # the part of RADIUS that a step may take
    noise_bound: bool = False  # it is the noise that sets the probes' length
    mostly_random: bool = False  # repeats account for most of the error
    averaging: bool = False
    undefined_steps: float = 0.0  # their share of the last few
    level_variables: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # those that a level axis moves
    zoom: Zoom = field(default_factory=Zoom)
    noise: float | None = None
    remaining: float | None = None
    evaluations: int = 0
    iterations: int = 0
    finding: Finding | None = None

    @classmethod
    def at(
        cls, task: Task, start: Point, S: Array, sizes: Array, errors: Array, feasible_within: Array, first_f: float
    ) -> "Regression":
        """`sizes` are the variables' own, and `first_f` is f where the run began."""
        x, columns, none = start.x, 1 + task.m, np.zeros(task.m)
        sample, prior, random = ProbeSample.empty(task.n, columns), Prior.first(task), np.zeros(columns, bool)
        S, rough = probes.limited(task, S, sizes, sizes), errors > 0
        within = np.maximum(feasible_within, np.where(np.isnan(task.c_tolerance), FEASIBLE * (1 + task.c_ends), 0.0))
        return cls(
            x, S, S, sizes, start.row[:columns], sample, prior, Settling(first_f), x, random, rough, within, none, none,
            errors,
        )  # fmt: skip

    @property
    def is_random(self) -> bool:
        return bool(self.random.any())

    @property
    def is_at_edge(self) -> bool:
        """Whether steps keep leading to where f is undefined."""
        return self.undefined_steps > 0.3

    @property
    def has_gained(self) -> bool:
        return bool(self.settling.first_f - self.settling.gained_f > 10 * (self.noise or 0.0))

    @property
    def quiet_probes(self) -> int:
        """How many have been made since the fits last saw something to gain."""
        return 0 if self.settling.since is None else self.evaluations - self.settling.quiet_from

    def answers_at_best(self) -> tuple[Array, int]:
        """Their mean, and their count."""
        i = self.sample.find(self.best)
        return (self.first_answer, 0) if i is None else (self.sample.means[i], int(self.sample.counts[i]))

    def reopen(self) -> None:
        self.finding = None
        self.settling.begin_again(self.evaluations)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        """The next points, and which of them are probes."""
        least = max(LEAST_BATCH, task.n // 4, task.n + 3 - len(self.sample))
        count, rng = -(-least // width) * width, np.random.default_rng([task.options.seed, self.evaluations])
        steps = [self.x, *self.steps[: max(count // STEPS_SHARE - 1, 0)]]
        if not self.evaluations:
            steps.append(self.x)
        if self.restoring is not None:
            steps.append(self.restoring)
        if self.settling.since is not None:
            steps += [self.best] * min(self._repeats_due(), max(count // STEPS_SHARE, 1))
        elif self.is_random and not np.any(self.sample.counts[self._distances() < 2] > 1) and self.iterations > 1:
            steps.append(self.best)  # to keep the noise measured
        room = count - len(steps)
        known = self._least_repeated(int(REPEATED * room) if self.averaging else 0)
        new = probes.around(task, self.x, self.S, min(room - len(known), memory.MOST_NEW), rng)
        self.sent = np.vstack([steps, np.resize(np.vstack([new, known]), (room, task.n)) if self.is_random else new])
        return self.sent, np.arange(len(self.sent)) >= len(steps)

    def _repeats_due(self) -> int:
        """Even a repeatable f is asked twice, since two random answers may have agreed by chance."""
        return max((FINAL_REPEATS if self.is_random else 2) - self.answers_at_best()[1], 0)

    def _least_repeated(self, count: int) -> Array:
        lengths = self._distances()
        useful = np.flatnonzero((lengths > probes.SHORTEST) & (lengths < 1.2 * probes.LONGEST))
        return self.sample.points[useful[np.argsort(self.sample.counts[useful], kind="stable")[:count]]]

    def _distances(self) -> Array:
        distances: Array = np.linalg.norm(np.linalg.solve(self.S, (self.sample.points - self.x).T), axis=0)
        return distances

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        """Take the rows for the points last asked for. The first must be answered."""
        assert self.sent is not None
        points, values = self.sent[answered], rows[answered, : 1 + task.m]
        self.evaluations += len(points)
        defined, known = self._defined(values), len(self.sample)
        self.sample = self.sample.with_answers(points[defined], values[defined])
        self._note_repeats(task, None if known else values[0])
        self.undefined_steps += ((not defined[0]) - self.undefined_steps) / 8
        self._retreat_if_failed(points, np.where(defined, merit(task, values, self.penalties), np.inf))
        if len(self.sample) < min(task.n + 2, self.evaluations // 4 + 2):
            self.finding = "stalled" if self.evaluations > 100 * (task.n + 2) else None
            return
        fresh, pace = self.sample.points[known:], min(len(points) / (2 * task.n + 2), 1.0) ** 0.7
        try:
            self._step(task, self._fit(task, len(points), len(fresh)), fresh, pace)
        except np.linalg.LinAlgError:  # answers hundreds of decades apart
            self.finding = "stalled"
        if not (self.is_random or task.m) and self.sample.has_zero_floor():
            self.finding = "exhausted"
        if np.max(abs(self.x) / np.maximum(task.typical, 1.0)) > RUNAWAY_X:
            self.finding = "unbounded"
        self.iterations += 1

    def look_further(self, task: Task) -> None:
        """Go on with longer probes, if f has seemed level in one variable, or has not fallen at all."""
        doubtful = len(self.level_variables) == 1 or not self.has_gained
        if doubtful and (S := self.zoom.further(task, self.S, self.level_variables)) is not None:
            stretched = (S != self.S).any(axis=1)
            self.sizes = np.maximum(self.sizes, stretched * np.linalg.norm(S, axis=1))
            self.S, self.anchor = S, None
            self.reopen()

    def look_closer(self, task: Task) -> None:
        """Go on with shorter probes, if the error may be a kink's, or the surrogate's own."""
        noise = float(np.hypot.reduce(self.errors * np.append(1, self.multipliers)))
        if self.mostly_random or noise <= max(self.sample.tread(), harmless(task)):
            return
        if (S := self.zoom.closer(self.S, self._span(), noise)) is not None:
            self.S, self.prior, self.anchor = S, Prior.first(task), None
            self.reopen()

    def note_dip(self) -> None:
        """f is smooth here, but only within a dip. The error that counts is the one at which the trend was found."""
        self.zoom.note_dip(self.settling.depth_of_dips(self.answers_at_best()[0][0]))
        self.noise = self.remaining = max(self.noise or 0.0, self.zoom.noise)

    def _span(self) -> float:
        return float(np.max(np.linalg.norm(self.S, axis=1) / self.sizes))

    def _note_repeats(self, task: Task, at_start: Array | None) -> None:
        """Sums that are taken in another order differ too, but in their last digits only."""
        differ = np.any(np.sqrt(self.sample.scatter) > ARITHMETIC * abs(self.sample.means), axis=0)
        if at_start is not None:
            differ |= abs(at_start - self.first_answer) > ARITHMETIC * abs(at_start)
        self.random = self.random | (differ & task.is_answered)
        self.rough = self.rough | self.random

    def _defined(self, values: Array) -> Mask:
        f = np.concatenate([self.sample.means[:, 0], values[np.isfinite(values[:, 0]), 0]])
        if not len(f):
            return np.zeros(len(values), bool)
        usual = np.sort(f)[len(f) // 4]
        cliff = usual + CLIFF * np.fmax(abs(usual) + usual - f.min(), abs(self.settling.first_f))
        defined: Mask = values[:, 0] <= (cliff or np.inf)
        return defined

    def _retreat_if_failed(self, points: Array, merits: Array) -> None:
        """A surface is most exact at its origin, so after a failed step that goes back to the best point."""
        anchor, lowest = self.anchor, int(np.argmin(merits))
        if np.mean(np.isinf(merits)) > 0.6:
            self.S = self.S / 2
        if anchor is None:
            return
        if merits[0] <= anchor.merit + anchor.margin:
            self.trust = min(1.5 * self.trust, 1.0)
            return
        self.x, self.trust = points[lowest] if merits[lowest] < anchor.merit else anchor.x, max(self.trust / 2, 0.1)
        if merits[lowest] > anchor.merit + anchor.margin:
            self.S = anchor.S / (2 if np.isinf(merits[lowest]) else 1)

    def _fit(self, task: Task, batch: int, fresh: int) -> Surrogate:
        self.sample, near = memory.pruned(
            self.sample, self._distances(), batch, fresh, self.best, noisy=self.noise_bound, averaging=self.averaging
        )
        passes = 1 if batch <= 16 else 2  # a large batch can call for quite other variances
        surrogate = Surrogate(task, self.sample, self.x, self.S, near, self.prior, self.random, passes)
        self.prior, self.errors, self.mostly_random = surrogate.next_prior, surrogate.noise, surrogate.is_mostly_random
        if task.m:
            within = np.where(self.random[1:], NOISY_FEASIBLE * surrogate.noise[1:], self.feasible_within)
            self.feasible_within = np.where(np.isnan(task.c_tolerance), within, task.c_tolerance)
        return surrogate

    def _step(self, task: Task, surrogate: Surrogate, fresh: Array, pace: float) -> None:
        """`pace` is below 1 if the batch was too small to show every direction."""
        # The way down from the best point, and how far to go along it.
        start = int(np.argmin(merit(task, surrogate.fitted, self.penalties) + surrogate.doubts[:, 0]))
        u = surrogate.u[start]
        path = descend(task, surrogate, u if np.linalg.norm(u) < 2 else 0 * u, self.multipliers)
        self.multipliers, self.penalties = path.multipliers, np.maximum(path.penalties, self.penalties / 4)
        weights = np.append(1, abs(self.multipliers))
        spread, noise = float(self.prior.spreads @ weights), float(np.hypot.reduce(surrogate.noise * weights))
        k = path.trusted(spread, RADIUS * pace * self.trust)

        # The curvature there, and the rise that the next probes should have.
        least, misfit = RISE * max(task.n / MANY, 1.0) * noise, surrogate.misfit @ weights
        level = float(max(least, path.doubts[k], GAIN_SHARE * path.gains[k], misfit))
        axes = Axes.at(task, surrogate, path.u[k] * (misfit < SMOOTH_ENOUGH * spread), self.multipliers, level)
        level = max(level, KEEP * float(axes.stiffness(level).min()))
        self.noise_bound = level <= least

        self.best = incumbent.choose(
            task, surrogate, self.sample, self.best, fresh, self.random, self.feasible_within, self.penalties, noise
        )
        self._judge(task, surrogate, path, k, axes.hidden_gain(level), level)
        here = float(merit(task, surrogate.fitted[start], self.penalties))
        self.anchor = Anchor(self.sample.points[start], self.S, here, max(level, 0.3 * spread) + RISE * noise)
        self._restore(task, surrogate)
        self.x, *self.steps = (placed(task, surrogate, u, self.multipliers) for u in path.worth_trying(k))
        if path.gains[k] > RISE * max(path.doubts[k], noise):  # a drift along a level axis is no reason to grow
            self.sizes = np.maximum(self.sizes, abs(self.x))
        self._scale(task, axes, level, pace)

    def _scale(self, task: Task, axes: Axes, level: float, pace: float) -> None:
        columns = self.S @ axes.directions
        if not self.zoom.noise:
            self.factor = columns / np.sqrt(2 * axes.stiffness(level))
        moves = abs(columns[:, axes.are_level(level)]) / self.sizes[:, None]
        self.level_variables = np.flatnonzero((moves > 0.2 * moves.max(axis=0)).any(axis=1))
        self.S = probes.limited(task, self.S @ axes.scaling(level, pace), self.x, self.sizes)

    def _restore(self, task: Task, surrogate: Surrogate) -> None:
        """A surrogate meets an exact constraint to a few digits only, so one point a round is corrected further."""
        origins, self.restoring = [x for x in (self.restoring, self.x) if x is not None and task.m], None
        for x in origins:
            if (i := self.sample.find(x)) is not None and np.linalg.norm(surrogate.u[i]) < 2:
                c = np.where(self.random, surrogate.fitted[i], self.sample.means[i])[1:]
                if np.any(task.violations(c) > self.feasible_within):
                    self.restoring = np.where(task.integers, x, onto_constraints(task, surrogate, x, c))
                    return

    def _judge(self, task: Task, surrogate: Surrogate, path: Path, k: int, hidden: float, level: float) -> None:
        since, best = self.settling.since, self.sample.find(self.best) or 0
        earlier = path.u[0] if since is None else surrogate.position(since)
        gaps = Gaps.of(task, surrogate, path, k, surrogate.u[best], earlier, self.penalties, hidden)
        weights = np.append(1, abs(self.multipliers))
        noise, own = float(np.hypot.reduce(surrogate.noise * weights)), float(surrogate.noise[0])
        self.noise, self.remaining = own, gaps.best_as_fitted + CAUTION * gaps.hidden
        left = gaps.hidden + gaps.best
        if not self.is_random:  # the lowest answer lies in some dip, so it is the trend's minimum that has to be found
            left = gaps.hidden + max(gaps.start, gaps.best - RISE * noise if task.m else 0.0)
            self.noise = own if harmless(task) else max(own, self.zoom.noise)
            self.remaining = max(self.remaining, self.noise)
        if np.any(task.violations(self.sample.means[best, 1:]) > self.feasible_within):
            left = np.inf

        roughness = float(np.max(((surrogate.noise + surrogate.misfit) / self.prior.spreads)[task.is_answered]))
        reading = Reading(
            gaps.merit, left, noise, own * bool(self.random[0]), level, self._span(), roughness, gaps.earlier,
            self.is_random,
        )  # fmt: skip
        self.finding = self.settling.judge(task, reading, surrogate.point(path.u[k]), self.evaluations)
        if self.zoom.meets_jump(self._span(), float(self.prior.spreads @ weights)):
            self.finding = "settled"
        elif self.finding == "settled" and self._repeats_due():
            self.finding = None
        self.averaging = self.is_random and left < noise and self.evaluations - self.settling.gained_at > STALE
