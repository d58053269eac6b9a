"""The regression model's round: probe at a length that suits the roughness, fit, step, and scale S.

It is the paper's loop with long probes. S still shapes them and is still scaled to the curvature that they measure.
But a probe now raises f by a few deviations of its error, and all the probes near x are read together.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import verdicts
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model.base import Model
from vf04.solver.model.regression import incumbent, memory, probes
from vf04.solver.model.regression.agreement import Agreement, Conclusion, Estimate, harmless
from vf04.solver.model.regression.descent import Path, descend, onto_constraints, placed
from vf04.solver.model.regression.incumbent import Gaps
from vf04.solver.model.regression.probes import Axes
from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.surrogate import Hyperparameters, Surfaces
from vf04.solver.model.regression.zoom import Zoom
from vf04.solver.numerics.error import Dips, differ
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.merit import merit
from vf04.solver.numerics.scales import FEASIBLE, NOISY_FEASIBLE
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import Point, State
from vf04.solver.step.line_search import LineSearch
from vf04.solver.task import Task

# The rise that probes aim for
RISE = 3.0  # in deviations of f's error
UNSHARED_RISE = 10  # With more variables than this, each gets less of a probe's rise, so that grows in proportion.
GAIN_SHARE = 0.1  # Far from the minimum it is this part of what the step should gain, or the doubt in that.
KEEP = 0.25  # Probes keep this part of their least rise, so that S can change its shape while it shrinks.
SMOOTH_ENOUGH = 0.02  # Beyond this misfit, in spreads, the surrogate's curvature is believed only amid its sample.

# What fills a batch
SMALLEST_CLOUD = 4
STEPS_SHARE = 8  # One point in so many lies on the step's path. The rest are probes.
REPEATED = 0.6  # the share of probes that then go to known points
FINAL_REPEATS = 4  # answers at the point that is handed over, if they are random

AT_EDGE = 0.3  # Steps that are undefined more often than this are not failing by chance.
LONGEST_LEAP = 6.0  # the longest step, in probes
HIDDEN_ALLOWANCE = 3  # In a curved valley more is hidden than straight probes suggest.
STAND_IN = 1e6  # times f's usual size. Many objectives answer with a huge number where they are undefined.


@saved
@dataclass(frozen=True)
class Anchor:
    """The evaluated point from which the last step set out, and the merit above which that step has failed."""

    x: Array
    S: Array
    merit: float
    margin: float


@saved
@dataclass(kw_only=True)
class RegressionModel(Model):
    """Its probes lie about `x`, which is where its last step ended. The iterate is `best`, the point to hand over.

    That only ever moves to a point that the last round evaluated for the first time.
    """

    x: Array
    S: Array  # of the probes
    factor: Array  # S, scaled to unit curvature as the paper has it
    sizes: Array
    first_answer: Array  # at the start, from a short probe. It may be a lucky one, so it is only compared with.
    sample: ProbeSample
    prior: Hyperparameters
    best: Array
    multipliers: Array
    penalties: Array
    stays: bool  # short probes have been tried once more already, and f was rough again
    steps: list[Array] = field(default_factory=list)  # points to try beside x, in order of worth
    anchor: Anchor | None = None
    restoring: Array | None = None  # a point on its way onto the constraints
    trust: float = 1.0  # the part of LONGEST_LEAP that a step may take
    noise_bound: bool = False  # it is the noise that sets the probes' length
    mostly_random: bool = False  # repeats account for most of the error
    averaging: bool = False
    undefined_steps: float = 0.0  # their share of the last few
    level_variables: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # those that a level axis moves
    estimate: Estimate | None = None
    agreement: Agreement = field(default_factory=Agreement)
    zoom: Zoom = field(default_factory=Zoom)
    conclusion: Conclusion | None = None
    evaluations: int = 0
    fits: int = 0

    @classmethod
    def at(cls, state: State, start: Point, S: Array, sizes: Array, stays: bool) -> "RegressionModel":
        """Begin with probes along S. The start's row is NaN if it is not known."""
        task, x = state.task, start.x
        S, none = probes.limited(task, S, sizes, sizes), np.zeros(task.m)
        least = np.where(np.isnan(task.c_tolerance), FEASIBLE * (1 + task.c_ends), 0.0)
        state.scales.note_tolerances(np.maximum(state.scales.feasible_within, least))
        return cls(
            x=x, S=S, factor=S, sizes=sizes, first_answer=start.row[: 1 + task.m], best=x, stays=stays,
            sample=ProbeSample.empty(task.n, 1 + task.m), prior=Hyperparameters.first(task),
            multipliers=none, penalties=none,
        )  # fmt: skip

    @property
    def quiet_probes(self) -> int:
        """How many have been made since the fits last saw something to gain."""
        return 0 if self.agreement.since is None else self.evaluations - self.agreement.quiet_from

    # Planning

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        task, width, is_random = state.task, state.width, state.errors.random.any()
        frame = Frame(self.S, state.iterate.slopes, np.zeros(task.n))
        if self.conclusion:  # the search has been reopened
            self._go_on()
        least = max(SMALLEST_CLOUD, task.n // 4, task.n + 3 - len(self.sample))
        count, rng = -(-least // width) * width, np.random.default_rng([task.options.seed, self.evaluations])
        steps = [self.x, *self.steps[: max(count // STEPS_SHARE - 1, 0)]]
        if not self.evaluations:
            steps.append(self.x)
        if self.restoring is not None:
            steps.append(self.restoring)
        if self.agreement.since is not None:
            steps += [self.best] * min(self._repeats_due(state), max(count // STEPS_SHARE, 1))
        elif is_random and not np.any(self.sample.counts[self._distances() < 2] > 1) and self.fits > 1:
            steps.append(self.best)  # to keep the noise measured
        room = count - len(steps)
        known = self._least_repeated(int(REPEATED * room) if self.averaging else 0)
        new = probes.around(task, self.x, self.S, min(room - len(known), memory.MOST_NEW), rng)
        points = np.vstack([steps, np.resize(np.vstack([new, known]), (room, task.n)) if is_random else new])
        return [Trial.amid(task, points, frame, len(steps))]

    def _repeats_due(self, state: State) -> int:
        """Even a repeatable f is asked twice, since two random answers may have agreed by chance."""
        return max((FINAL_REPEATS if state.errors.random.any() else 2) - self._answers_at_best()[1], 0)

    def _answers_at_best(self) -> tuple[Array, int]:
        """Their mean, and their count."""
        i = self.sample.find(self.best)
        return (self.first_answer, 0) if i is None else (self.sample.means[i], int(self.sample.counts[i]))

    def _least_repeated(self, count: int) -> Array:
        lengths = self._distances()
        useful = np.flatnonzero((lengths > probes.SHORTEST_PROBE) & (lengths < 1.2 * probes.LONGEST_PROBE))
        return self.sample.points[useful[np.argsort(self.sample.counts[useful], kind="stable")[:count]]]

    def _distances(self) -> Array:
        distances: Array = np.linalg.norm(np.linalg.solve(self.S, (self.sample.points - self.x).T), axis=0)
        return distances

    # Reading

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        """The best point, with the means of its answers. It has no step of its own."""
        task = state.task
        self._learn(state, trial.points(task, np.flatnonzero(trial.answered)), trial.rows[trial.answered, : 1 + task.m])
        means, count = self._answers_at_best()
        if not count:
            return state.iterate
        row = np.concatenate([means, np.full(task.row_size - len(means), np.nan)])
        return replace(Iterate.unexplored(task, self.best, self.factor, row), multipliers=self.multipliers)

    def _learn(self, state: State, points: Array, values: Array) -> None:
        task, known, defined = state.task, len(self.sample), self._defined(values, state.trail.first_f)
        self.evaluations, self.estimate = self.evaluations + len(points), None
        self.sample = self.sample.with_answers(points[defined], values[defined])
        self._note_repeats(state, None if known else values[0])
        self.undefined_steps += ((not defined[0]) - self.undefined_steps) / 8
        self._retreat_if_failed(points, np.where(defined, merit(task, values, self.penalties), np.inf))
        if len(self.sample) < min(task.n + 2, self.evaluations // 4 + 2):
            self.conclusion = "stuck" if self.evaluations > 100 * (task.n + 2) else None
            return
        fresh, pace = self.sample.points[known:], min(len(points) / (2 * task.n + 2), 1.0) ** 0.7
        try:
            self._step(state, self._fit(state, len(points), len(fresh)), fresh, pace)
        except np.linalg.LinAlgError:  # answers hundreds of decades apart
            self.conclusion = "stuck"
        self.fits += 1

    def outlook(self, state: State) -> Outlook:
        estimate, conclusion, errors = self.estimate, self.conclusion, state.errors
        (means, count), is_random = self._answers_at_best(), bool(errors.random.any())
        # Where f is smooth only within one of its dips, short probes would take the dip's shape for f's.
        smooth = conclusion in ("smooth", "bottom") and not (self.zoom.noise or is_random)
        confirmed = conclusion not in (None, "stuck")
        return Outlook(
            gain=0.0 if confirmed else estimate.gain if estimate else np.inf,
            remaining=float(max(estimate.remaining, 0.0 if is_random else errors.noise[0])) if estimate else None,
            confirmed=confirmed, checked=True, averaged=True,
            undetermined=self.level_variables, plateau=self.level_variables[:0],
            answers=count,
            believed=Point(self.best, means) if is_random and count else None,
            stuck=conclusion == "stuck", at_edge=self.undefined_steps > AT_EDGE,
            exhausted=conclusion == "exhausted", smooth=smooth,
        )  # fmt: skip

    def note_step(self, state: State, origin: Iterate, trial: Trial) -> None:
        task, estimate, errors = state.task, self.estimate, state.errors.noise
        if self.conclusion or estimate is None:
            return
        is_random, f = bool(state.errors.random.any()), float(state.iterate.f)
        self.conclusion = self.agreement.judge(state, estimate, self.evaluations)
        self.averaging = is_random and estimate.gain < estimate.noise and self.agreement.is_stale(self.evaluations)
        if self.zoom.meets_jump(estimate.span, estimate.spread):
            self.conclusion = "agreed"
        elif self.conclusion == "agreed" and self._repeats_due(state):
            self.conclusion = None
        if not (is_random or task.m) and self.sample.has_zero_floor():
            self.conclusion = "exhausted"
        if self.conclusion == "agreed" and (self._looks_further(state) or self._looks_closer(task, estimate.noise)):
            self._go_on()

        # Where f is smooth only within a dip, the error that counts is the one at which the trend was found.
        stays = self.stays or task.options.error_def
        if in_a_dip := self.conclusion == "bottom" or (self.conclusion == "smooth" and stays):
            self.zoom.note_dip(self.agreement.depth_of_dips(f))
        if in_a_dip or not (is_random or harmless(task)):
            state.errors.note_errors(task, np.append(max(errors[0], self.zoom.noise), errors[1:]))
        if self.outlook(state).smooth:
            state.errors.note_dips(Dips(self.agreement.depth_of_dips(f), f))

    def _go_on(self) -> None:
        self.conclusion = None
        self.agreement.begin_again(self.evaluations)

    def _looks_further(self, state: State) -> bool:
        """Longer probes are tried if f has seemed level in one variable, or has not fallen at all."""
        doubtful = len(self.level_variables) == 1 or not verdicts.has_gained(state)
        if not doubtful or (S := self.zoom.further(state.task, self.S, self.level_variables)) is None:
            return False
        stretched = (S != self.S).any(axis=1)
        self.S, self.sizes, self.anchor = S, np.maximum(self.sizes, stretched * np.linalg.norm(S, axis=1)), None
        return True

    def _looks_closer(self, task: Task, noise: float) -> bool:
        """Shorter probes are tried if the error may be a kink's, or the surrogate's own."""
        if self.mostly_random or noise <= max(self.sample.tread(), harmless(task)):
            return False
        if (S := self.zoom.closer(self.S, self._span(), noise)) is None:
            return False
        self.S, self.prior, self.anchor = S, Hyperparameters.first(task), None
        return True

    def _span(self) -> float:
        return float(np.max(np.linalg.norm(self.S, axis=1) / self.sizes))

    def _note_repeats(self, state: State, at_start: Array | None) -> None:
        random = differ(self.sample.means, self.sample.means + np.sqrt(self.sample.scatter)).any(axis=0)
        if at_start is not None:
            random |= differ(at_start, self.first_answer)
        state.errors.note_random(random & state.task.is_answered)

    def _defined(self, values: Array, first_f: float) -> Mask:
        f = np.concatenate([self.sample.means[:, 0], values[np.isfinite(values[:, 0]), 0]])
        if not len(f):
            return np.zeros(len(values), bool)
        usual = np.sort(f)[len(f) // 4]
        cliff = usual + STAND_IN * np.fmax(abs(usual) + usual - f.min(), abs(first_f))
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

    def _fit(self, state: State, batch: int, fresh: int) -> Surfaces:
        task, scales = state.task, state.scales
        self.sample, near = memory.pruned(
            self.sample, self._distances(), batch, fresh, self.best, noisy=self.noise_bound, averaging=self.averaging
        )
        passes = 1 if batch <= 16 else 2  # a large batch can call for quite other variances
        surrogate = Surfaces(task, self.sample, self.x, self.S, near, self.prior, scales.errors.random, passes)
        self.prior, self.mostly_random = surrogate.next_prior, surrogate.is_mostly_random
        scales.errors.note_errors(task, surrogate.noise)
        within = np.where(scales.errors.random[1:], NOISY_FEASIBLE * surrogate.noise[1:], scales.feasible_within)
        scales.note_tolerances(np.where(np.isnan(task.c_tolerance), within, task.c_tolerance))
        return surrogate

    def _step(self, state: State, surrogate: Surfaces, fresh: Array, pace: float) -> None:
        """`pace` is below 1 if the batch was too small to show every direction."""
        task = state.task
        # The way down from the best point, and how far to go along it.
        start = int(np.argmin(merit(task, surrogate.fitted, self.penalties) + surrogate.doubts[:, 0]))
        u = surrogate.u[start]
        path = descend(task, surrogate, u if np.linalg.norm(u) < 2 else 0 * u, self.multipliers)
        self.multipliers, self.penalties = path.multipliers, np.maximum(path.penalties, self.penalties / 4)
        weights = np.append(1, abs(self.multipliers))
        spread, noise = float(self.prior.spreads @ weights), float(np.hypot.reduce(surrogate.noise * weights))
        k = path.trusted(spread, LONGEST_LEAP * pace * self.trust)

        # The curvature there, and the rise that the next probes should have.
        least, misfit = RISE * max(task.n / UNSHARED_RISE, 1.0) * noise, surrogate.misfit @ weights
        level = float(max(least, path.doubts[k], GAIN_SHARE * path.gains[k], misfit))
        axes = Axes.at(task, surrogate, path.u[k] * (misfit < SMOOTH_ENOUGH * spread), self.multipliers, level)
        level = max(level, KEEP * float(axes.stiffness(level).min()))
        self.noise_bound = level <= least

        self.best = incumbent.choose(state, surrogate, self.sample, self.best, fresh, self.penalties, noise)
        self.estimate = self._estimate(state, surrogate, path, k, axes.hidden_gain(level), level)
        here = float(merit(task, surrogate.fitted[start], self.penalties))
        self.anchor = Anchor(self.sample.points[start], self.S, here, max(level, 0.3 * spread) + RISE * noise)
        self._restore(state, surrogate)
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

    def _restore(self, state: State, surrogate: Surfaces) -> None:
        """A surrogate meets an exact constraint to a few digits only, so one point a round is corrected further."""
        task, scales = state.task, state.scales
        origins, self.restoring = [x for x in (self.restoring, self.x) if x is not None and task.m], None
        for x in origins:
            if (i := self.sample.find(x)) is not None and np.linalg.norm(surrogate.u[i]) < 2:
                c = np.where(scales.errors.random, surrogate.fitted[i], self.sample.means[i])[1:]
                if np.any(task.violations(c) > scales.feasible_within):
                    self.restoring = np.where(task.integers, x, onto_constraints(task, surrogate, x, c))
                    return

    def _estimate(self, state: State, surrogate: Surfaces, path: Path, k: int, hidden: float, level: float) -> Estimate:
        task, since, best = state.task, self.agreement.since, self.sample.find(self.best) or 0
        earlier = path.u[0] if since is None else surrogate.position(since)
        gaps = Gaps.of(task, surrogate, path, k, surrogate.u[best], earlier, self.penalties, hidden)
        weights = np.append(1, abs(self.multipliers))
        noise, gain = float(np.hypot.reduce(surrogate.noise * weights)), gaps.hidden + gaps.best
        if not state.errors.random.any():  # the lowest answer lies in some dip, so the trend's minimum is what counts
            gain = gaps.hidden + max(gaps.start, gaps.best - RISE * noise if task.m else 0.0)
        if np.any(task.violations(self.sample.means[best, 1:]) > state.scales.feasible_within):
            gain = np.inf
        roughness = float(np.max(((surrogate.noise + surrogate.misfit) / self.prior.spreads)[task.is_answered]))
        return Estimate(
            surrogate.point(path.u[k]), gaps.merit, gain, gaps.best_as_fitted + HIDDEN_ALLOWANCE * gaps.hidden, noise,
            float(self.prior.spreads @ weights), level, self._span(), roughness, gaps.earlier,
        )  # fmt: skip
