"""The regression model's round: probe at a length that suits the roughness, fit, step, and scale S.

It is the paper's loop with long probes. S still shapes them and is still scaled to the curvature that they measure.
But a probe now raises f by a few deviations of its error, and all the probes near x are read together.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression import probes
from vf04.solver.model.regression.descent import Path, descend, merit, onto_constraints
from vf04.solver.model.regression.probes import Axes
from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.settling import Finding, Reading, Settling, harmless
from vf04.solver.model.regression.surrogate import Prior, Surrogate, spread_of
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import Point
from vf04.solver.task import Task

RISE = 3.0  # A probe should raise f by so many deviations of its error,
GAIN_SHARE = 0.1  # or by this part of what the step should gain, or by the doubt in that.
MANY = 10  # With more variables than this, each gets less of a probe's rise, so that grows in proportion.
REACH = 3.0  # the longest probe, in the variables' sizes
RADIUS = 6.0  # the longest step, in probes
LEAST_BATCH, MOST_NEW = 4, 250  # points between two fits; and new ones among them
STEPS_SHARE = 8  # One point in so many lies on the step's path. The rest are probes.
LEAST_MEMORY, NOISY_MEMORY, MEMORY = 160, 240, 300  # points. A fit costs their cube.
FORGOTTEN = 30  # in probes. The fourth powers of points beyond this would swamp the others' digits.
STALE = 3  # So many memories' worth of probes without a gain show that only averaging is left to do.
REPEATED = 0.6  # the share of probes that go to known points, once only averaging is left to do
FINAL_REPEATS = 4  # answers at the point that is handed over, if they are random
NOISY_FEASIBLE = 4  # in deviations of a constraint's random error
FEASIBLE = 1e-10  # the same for an exact one, as a part of its end, if short probes have not yet set that
FURTHER, MOST_STRETCHES = 20, 3  # how probes are lengthened along a variable that seems to have no effect
CAUTION = 2  # In a curved valley more is hidden than straight probes suggest.
JUMP = 0.1  # If probes shrink by the square of this, and f's spread by less than this, they straddle a jump.
RUNAWAY = 1e20  # times the variables' first sizes
CLIFF = 1e6  # in spreads. Many objectives answer with a huge number where they are undefined.
ZOOM = 0.25
SMOOTH_ENOUGH = 0.02  # Beyond this misfit, in spreads, the surrogate's curvature is believed only amid its sample.
APART = 0.15  # Steps that are closer than this, in probes, are not both worth trying.
KEEP = 0.25  # Probes keep this part of their least rise, so that S can change its shape while it shrinks.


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
    averaging: bool = False
    undefined_steps: float = 0.0  # their recent share, beyond that among the probes
    level_variables: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # those that a level axis moves
    coarse_span: float = 0.0  # and the length of its probes then, in the variables' sizes
    stays: bool = False  # short probes have been tried once more already, and f was rough again
    stretches: int = 0
    coarse_noise: float = 0.0  # the repeatable error at which the search last settled, before it looked closer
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
        S, rough = probes.limited(task, S, sizes, _reach(task, sizes)), errors > 0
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
        return self.undefined_steps > 0.5

    @property
    def has_gained(self) -> bool:
        return bool(self.settling.first_f - self.settling.gained_f > 10 * (self.noise or 0.0))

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
        room = count - len(steps)
        known = self._least_repeated(int(REPEATED * room) if self.averaging else 0)
        new = probes.around(task, self.x, self.S, min(room - len(known), MOST_NEW), rng)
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

    def tell(self, task: Task, rows: Array, answered: Mask, looks_closer: bool = True) -> None:
        """Take the rows for the points last asked for. The first must be answered."""
        assert self.sent is not None
        points, values = self.sent[answered], rows[answered, : 1 + task.m]
        self.evaluations += len(points)
        defined, known = self._defined(values), len(self.sample)
        self.sample = self.sample.with_answers(points[defined], values[defined])
        differ = self.sample.scatter.any(axis=0) | (abs(values[0] - self.first_answer) > 0) * (not known)
        self.random = self.random | (differ & task.is_answered)
        self.rough = self.rough | self.random
        self.undefined_steps += (np.mean(defined) * (not defined[0]) * 2 - self.undefined_steps) / 8
        fresh = self.sample.points[known:]
        self._retreat_if_failed(task, points, np.where(defined, merit(task, values, self.penalties), np.inf))
        if len(self.sample) < min(task.n + 2, self.evaluations // 4 + 2):
            self.finding = "stalled" if self.evaluations > 100 * (task.n + 2) else None
            return
        try:
            self._step(
                task, self._fit(task, len(points), len(fresh)), fresh, min(len(points) / (2 * task.n + 2), 1.0) ** 0.7
            )
        except np.linalg.LinAlgError:  # answers hundreds of decades apart
            self.finding = "stalled"
        if self.finding == "smooth" and (self.stays or task.options.error_def):
            self.coarse_noise = self.coarse_noise or self.settling.first_quiet_noise
            self.noise = self.remaining = max(self.noise or 0.0, self.coarse_noise)
        if self._is_on_zero_floor(task):
            self.finding = "exhausted"
        if self.finding == "settled":
            self._look_further(task)
        if self.finding == "settled" and looks_closer:
            self._look_closer(task)
        if np.max(abs(self.x) / np.maximum(task.typical, 1.0)) > RUNAWAY:
            self.finding = "unbounded"
        self.iterations += 1

    def _defined(self, values: Array) -> Mask:
        f = np.concatenate([self.sample.means[:, 0], values[np.isfinite(values[:, 0]), 0]])
        if not len(f):
            return np.zeros(len(values), bool)
        usual = np.sort(f)[len(f) // 4]
        cliff = usual + CLIFF * np.fmax(abs(usual) + usual - f.min(), abs(self.settling.first_f))
        defined: Mask = values[:, 0] <= (cliff or np.inf)
        return defined

    def _retreat_if_failed(self, task: Task, points: Array, merits: Array) -> None:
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
        """Forget the points that are furthest, highest and oldest, and fit the rest."""
        n, sample, distances = task.n, self.sample, self._distances()
        most = max(MEMORY, min(8 * n, 2 * MEMORY), 2 * min(batch, MOST_NEW))
        memory = int(
            np.clip(
                max(3 * (n + 1) * (n + 2) / 2, 2.5 * batch), NOISY_MEMORY if self.noise_bound else LEAST_MEMORY, most
            )
        )
        near_count = max(min(batch, MOST_NEW) // 2, 3 * n, min(len(sample), memory) // 3)
        low, spread = spread_of(sample.means[np.argsort(distances)[:near_count], 0])
        heights = np.clip((sample.means[:, 0] - low) / spread, 0, 1e3)
        ages = np.arange(len(sample))[::-1] / memory
        burden = (
            np.maximum(distances, self.averaging) ** 2
            + self.averaging * 0.5 * (distances < 0.4)
            + 0.1 * heights
            + 0.5 * ages
            - np.log(sample.counts)
        )
        burden[len(sample) - fresh :] -= np.log(sample.counts.max()) + self.averaging  # repeats must not crowd them out
        if (i := sample.find(self.best)) is not None:
            burden[i] = -np.inf
        within_reach = max(np.count_nonzero(distances < FORGOTTEN) + 1, near_count)
        kept = np.sort(np.argsort(burden)[: min(memory, within_reach)])
        self.sample, near = sample.only(kept), np.argsort(np.where(distances < 0.2, 1.0, distances)[kept])[:near_count]
        surrogate = Surrogate(task, self.sample, self.x, self.S, near, self.prior, self.random, 1 + (batch > 16))
        self.prior, self.errors = surrogate.next_prior, surrogate.noise
        if task.m:
            within = np.where(self.random[1:], NOISY_FEASIBLE * surrogate.noise[1:], self.feasible_within)
            self.feasible_within = np.where(np.isnan(task.c_tolerance), within, task.c_tolerance)
        return surrogate

    def _step(self, task: Task, surrogate: Surrogate, fresh: Array, pace: float) -> None:
        """`pace` is below 1 if the batch was too small to show every direction."""
        merits = merit(task, surrogate.fitted, self.penalties)
        start = int(np.argmin(merits + surrogate.doubts[:, 0]))
        u = surrogate.u[start]
        path = descend(task, surrogate, u if np.linalg.norm(u) < 2 else 0 * u, self.multipliers)
        self.multipliers, self.penalties = path.multipliers, np.maximum(path.penalties, self.penalties / 4)
        weights = np.append(1, abs(self.multipliers))
        spread, noise = float(self.prior.spreads @ weights), float(np.hypot.reduce(surrogate.noise * weights))
        k = path.trusted(spread, RADIUS * pace * self.trust)
        least = RISE * max(task.n / MANY, 1.0) * noise
        level = float(max(least, path.doubts[k], GAIN_SHARE * path.gains[k], surrogate.misfit @ weights))
        axes = Axes.at(
            task,
            surrogate,
            path.u[k] * (1 if surrogate.misfit @ weights < SMOOTH_ENOUGH * spread else 0),
            self.multipliers,
            level,
        )

        level = max(level, KEEP * float(axes.stiffness(level).min()))
        self.noise_bound = level <= least
        self._choose_best(task, surrogate, fresh, noise)
        self._judge(task, surrogate, path, k, axes.hidden_gain(level), level)
        margin = max(level, 0.3 * spread) + RISE * noise
        here = float(merit(task, surrogate.fitted[start], self.penalties))
        self.anchor = Anchor(self.sample.points[start], self.S, here, margin)
        self._restore(task, surrogate)

        order = sorted(range(1, len(path.u)), key=lambda i: abs(i - k - 0.1)) or [0]
        order = [
            i for j, i in enumerate(order) if all(np.linalg.norm(path.u[i] - path.u[h]) > APART for h in order[:j])
        ]
        self.x, *self.steps = (self._placed(task, surrogate, path.u[i]) for i in order)
        if path.gains[k] > RISE * max(path.doubts[k], noise):
            self.sizes = np.maximum(self.sizes, abs(self.x))
        if not self.coarse_noise:
            self.factor = self.S @ axes.directions / np.sqrt(2 * axes.stiffness(level))
        moves = abs(self.S @ axes.directions[:, axes.are_level(level)]) / self.sizes[:, None]
        self.level_variables = np.flatnonzero((moves > 0.2 * moves.max(axis=0)).any(axis=1))
        S = self.S @ axes.scaling(level, pace)
        self.S = probes.limited(
            task, S, np.maximum(abs(self.x), probes.THINNEST * self.sizes), _reach(task, self.sizes)
        )

    def _placed(self, task: Task, surrogate: Surrogate, u: Array) -> Array:
        """The point at u. If integers must be rounded, the other variables make up for it."""
        x = probes.snapped(task, surrogate.point(u), self.S)
        if not (whole := task.integers).any():
            return x
        x = np.where(whole, np.round(x), x)
        if not whole.all():
            held = task.within(np.where(whole, x, task.lower), np.where(whole, x, task.upper))
            path = descend(held, surrogate, surrogate.position(x), self.multipliers)
            x = held.inside(surrogate.point(path.u[min(3, len(path.u) - 1)]))
        return x

    def _choose_best(self, task: Task, surrogate: Surrogate, fresh: Array, noise: float) -> None:
        """A repeatable value is taken as it is, and a random one as the surrogate has it, with a margin for doubt."""
        sample, held = self.sample, self.sample.find(self.best)
        is_fresh = {x.tobytes() for x in fresh}
        rows: Index = np.flatnonzero([x.tobytes() in is_fresh or i == held for i, x in enumerate(sample.points)])
        if not len(rows):
            return
        values = np.where(self.random, surrogate.fitted, sample.means)[rows]
        scores = values[:, 0]
        if self.is_random:
            scores = merit(task, values, self.penalties) + 0.3 * surrogate.doubts[rows, 0] * self.random[0]
            scores -= 0.02 * noise * (rows == held)  # so that its repeats are not thrown away for nothing
        excess = np.maximum(task.violations(values[:, 1:]) - self.feasible_within, 0) @ (
            1 / (self.prior.spreads[1:] + ~task.is_answered[1:])
        )
        self.best = sample.points[rows[np.lexsort((scores, excess))[0]]]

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
        """`hidden` is the gain that the errors in the slopes may hide, beyond that of the step to position k."""
        since, best = self.settling.since, self.sample.find(self.best) or 0
        earlier = path.u[0] if since is None else surrogate.position(since)
        positions, weights = (
            np.array([path.u[k], path.u[0], surrogate.u[best], earlier]),
            np.append(1, self.multipliers),
        )
        merits = merit(task, surrogate.at(positions), self.penalties)
        gaps = np.maximum(merits[1:] - merits[0], 0)
        doubts = surrogate.doubt(positions, np.column_stack([-np.ones(3), np.eye(3)]), weights)
        start, handed, drift = np.maximum(gaps - doubts, 0).tolist()  # the lowest of a fit is lower than the truth
        # Where a constraint binds, an error in its surface moves the minimum to first order.
        hidden += float(surrogate.doubt(positions[:1], np.ones((1, 1)), np.append(0, self.multipliers))[0])
        nearby = np.linalg.norm(path.u, axis=1) < max(2, np.linalg.norm(path.u[k]))
        hidden += float(np.max((path.gains - 2 * path.doubts)[nearby] - path.gains[k], initial=0.0))
        noise = float(np.hypot.reduce(surrogate.noise * weights))
        self.noise, self.remaining = float(surrogate.noise[0]), float(gaps[1]) + CAUTION * hidden
        # The lowest of repeatable answers lies in some dip, so it is the trend's minimum that has to be found.
        left = hidden + (handed if self.is_random else max(start, handed - RISE * noise if task.m else 0.0))
        if np.any(task.violations(self.sample.means[best, 1:]) > self.feasible_within):
            left = np.inf
        if not self.is_random:
            self.noise = self.noise if harmless(task) else max(self.noise, self.coarse_noise)
            self.remaining = max(self.remaining, self.noise)
        span = float(np.max(np.linalg.norm(self.S, axis=1) / self.sizes))
        roughness = float(np.max(((surrogate.noise + surrogate.misfit) / self.prior.spreads)[task.is_answered]))
        averaged = float(surrogate.noise[0]) * bool(self.random[0])
        reading = Reading(float(merits[1]), left, noise, averaged, level, span, roughness, drift, self.is_random)
        self.finding = self.settling.judge(task, reading, surrogate.point(path.u[k]), self.evaluations)
        if (
            self.coarse_noise
            and span < JUMP**2 * self.coarse_span
            and self.prior.spreads @ abs(weights) > JUMP * self.coarse_noise
        ):
            self.finding, self.stretches, self.coarse_span = "settled", MOST_STRETCHES, 0.0
            return
        if self.finding == "settled" and self._repeats_due():
            self.finding = None
        stale = self.evaluations - self.settling.gained_at > STALE * MEMORY
        self.averaging = self.is_random and left < noise and stale

    def _is_on_zero_floor(self, task: Task) -> bool:
        """Whether f is exactly zero over a region, as a penalty is. It has no steps that could hide a lower value."""
        f = self.sample.means[:, 0]
        return not (self.is_random or task.m or f.min() or self.sample.tread()) and bool(np.sum(f == 0) > task.n)

    def _look_further(self, task: Task) -> None:
        """f may only seem level because a variable's size was guessed far too low. So try much longer probes."""
        lengths, hidden = np.linalg.norm(self.S, axis=1), np.zeros(task.n, bool)
        hidden[self.level_variables] = len(self.level_variables) == 1 or not self.has_gained
        hidden &= FURTHER * lengths < task.upper - task.lower
        if hidden.any() and self.stretches < MOST_STRETCHES:
            self.S, self.anchor = np.where(hidden[:, None], FURTHER * self.S, self.S), None
            self.sizes = np.where(hidden, np.maximum(self.sizes, FURTHER * lengths), self.sizes)
            self.stretches += 1
            self.reopen()

    def _look_closer(self, task: Task) -> None:
        """A kink passes for a repeatable error, but shrinks with the probes. So try shorter ones, while that helps."""
        noise = float(np.hypot.reduce(self.errors * np.append(1, self.multipliers)))
        if self.is_random or self.sample.tread() or noise <= harmless(task):
            return
        if not self.coarse_noise or (self.coarse_span and self.coarse_noise > 2 * noise):
            self.coarse_span = float(np.max(np.linalg.norm(self.S, axis=1) / self.sizes))
            self.coarse_noise, self.S, self.prior, self.anchor = noise, ZOOM * self.S, Prior.first(task), None
            self.reopen()


def _reach(task: Task, sizes: Array) -> Array:
    """A start near zero says nothing of the scale, so a variable may always reach as far as one of size 1."""
    reach: Array = np.minimum(REACH * np.maximum(sizes, 1.0), (task.upper - task.lower) / 2)
    return reach
