"""The residual model's round.

If a round holds a whole Jacobian, several steps are tried in it, each with its probes. If not, steps are taken on the
surrogate alone for as long as they go well, and spare slots probe the directions in which it knows least.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.base import Finding, Model
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals import newton, probes, report, roughness, tuning
from vf04.solver.model.residuals.control import LUCK, Trust, is_fresh
from vf04.solver.model.residuals.descent import Descent, Step
from vf04.solver.model.residuals.newton import FitIterate
from vf04.solver.model.residuals.roughness import FirstLook, Repeats
from vf04.solver.model.residuals.sample import Sample, residuals_of
from vf04.solver.model.residuals.surrogate import Posterior, Surrogate, singular_axes
from vf04.solver.model.retries import SHRINKS
from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.noise import NOISE_LINE
from vf04.solver.numerics.path import StraightPath
from vf04.solver.numerics.stencil import Pattern, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import Point, State, Verdict
from vf04.solver.step.line_search import PENALTY, LineSearch
from vf04.solver.step.watchdog import Watchdog

RADII = (1, 3, 0.3, 10, 0.08, 1.7, 0.55, 0.02, 30, 0.005)  # as multiples of the trust radius, in order of worth
BOLDNESS = 5  # A step for k times the radius gets the caution times k to minus this power.
MOST_PROBED, NARROW_STEPS = 6, 3
MOST_REPEATS = 7
SHARP = 30.0  # times the slopes: more curvature than smooth outputs tend to have, and how a test raises that bar
GN = 3
PART = 1
LEAP = 1
LR = 10
AL = 1e-4
ALIKE = 0.02  # Two steps that differ by less than this part are not both worth trying.
TAME = 3  # A trial that changed the residuals by more than so many times what the Jacobian could is no guide.
FIRST_SPAN = 1e-6 * np.sqrt(1.1)  # of a lone probe, before anything is known of the variables' scales
CLOSING = 1e-5  # With this part of f left to gain, the next point may be the last,
LAST_DIGITS = 1e-13  # and with this part, f's own rounding hides the rest.
STALE_RATIO, STALE_DOUBT = 0.3, 0.3  # The Jacobian is measured again below this ratio, or this gain over its doubt.
RANDOM_TOLERANCE, REPEATABLE_TOLERANCE = 0.1, 0.3  # of the noise in f. Only a random one can be averaged away.
PLAIN, MERGED = 1e-5, 1e-7  # of the largest singular value: a direction has a slope, and has lost it
VANISHING = 1e-14  # of f's first value
TINY = np.finfo(float).tiny


@saved
@dataclass
class ResidualModel(Model):
    surrogate: Surrogate | None = None  # about the iterate
    sample: Sample | None = None  # the surrogate's, and the answers that have come since
    trust: Trust = field(default_factory=Trust)
    look: FirstLook = field(default_factory=FirstLook)
    repeats: Repeats = field(default_factory=Repeats)
    noise: float = 0.0  # the norm of the error in an answer's residuals, or 0 if that is only floating point's
    turn: int = 0  # the surrogates so far
    drowned: bool = False  # the noise has just come to light, and the iterate's probes are too short for it
    sharpest: float = SHARP  # Curvature beyond this is tested for being roughness.
    rank: int = 0  # the most directions that have had a plain slope at once

    @property
    def _surrogate(self) -> Surrogate:
        assert self.surrogate is not None
        return self.surrogate

    @property
    def _posterior(self) -> Posterior:
        return self._surrogate.posterior

    @property
    def _sharpness(self) -> float:
        return float(np.sqrt(self._posterior.amplitude / np.sum(self._posterior.J**2)))

    @property
    def _is_repeat_due(self) -> bool:
        return bool(self.noise) and self.repeats.random is None

    def _pattern(self, n: int, budget: int) -> Pattern:
        """Rough outputs are asked for twice at one point, to see whether they are random. If so, spare slots repeat."""
        pattern = probes.pattern_for(n, budget - (due := self._is_repeat_due and budget > n))
        return replace(
            pattern, line=np.zeros(min(budget - len(pattern), MOST_REPEATS) if self.repeats.random else int(due))
        )

    # Surveys

    def plan_survey(self, state: State, trial: Trial) -> None:
        task, n, width = state.task, state.task.n, state.width
        slots = whole_rounds(2 * n + (not trial.known) + self._is_repeat_due, width) - (not trial.known)
        if not n:
            super().plan_survey(state, trial)
        elif self.surrogate is None or (state.unscaled and not self._keeps_sample(state, trial)):
            self.surrogate, self.sample, self.look = None, None, FirstLook(self.noise)
            self._plan_first_survey(state, trial)
        elif state.gradient_suffices and not self.noise:
            probes.add(state, self._posterior, trial, probes.pattern_for(n, n), thorough=True)
        else:
            # Where no step was ever taken, symmetry may have put the start on a saddle.
            pattern = self._pattern(n, max(slots, 2 * n + pair_count(n, n) * (not state.history.iterations) * (n < 13)))
            if state.stalls and not task.is_linear.all():
                pattern = replace(pattern, line=NOISE_LINE)
            probes.add(state, self._posterior, trial, pattern, thorough=True)

    def _keeps_sample(self, state: State, trial: Trial) -> bool:
        """Rough answers are worth more the more there are, so a stall is no reason to forget them."""
        return bool(self.noise and not state.edge and np.array_equal(trial.x, self._surrogate.kernel.origin))

    def _plan_first_survey(self, state: State, trial: Trial) -> None:
        task, n, own = state.task, state.task.n, not trial.known
        if state.gradient_suffices:
            pattern = Pattern(line=NOISE_LINE[-1:])  # one probe, by which the Jacobian is checked
        elif state.edge or task.options.gradient:  # these look at both sides of every variable
            pattern = probes.pattern_for(n, 2 * n)
        else:
            pattern = probes.pattern_for(n, whole_rounds(own + n + (state.width == 1), state.width) - own)
        span = np.full(n, FIRST_SPAN)
        if len(pattern.twice) == n > 1 or state.gradient_suffices:
            span[:] = max(probes.CENTRAL / (1 if pattern.pivots else 10), 2 * state.edge)
        span = np.maximum(span, 2 * state.edge)
        sizes = state.magnitudes if state.edge or not state.history.iterations else state.scales.sizes(trial.x)
        held, _ = trial.hold_bounds(task, np.maximum(span, probes.CENTRAL) / spans(trial.frame.S, sizes))
        trial.lay_out(pattern, span / spans(trial.frame.S, sizes), held)

    def read_survey(self, state: State, trial: Trial) -> Finding:
        state.scales.note_noise(state.task, trial.on_line(state.task))
        if self.surrogate is None and self.look.wants_other_intervals(state, trial):
            return "again"
        return "complete"

    # Steps

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        task, n, width, iterate, posterior = state.task, state.task.n, state.width, state.iterate, self._posterior
        steps = self._steps(state, line)
        first = next(steps)
        suspect = not self.noise and is_fresh(iterate) and self._sharpness > self.sharpest
        if suspect or self.drowned or (not is_fresh(iterate) and self._is_stale(state, first)):
            frame = probes.frame_for(state, posterior, np.zeros(n), least_known_first=False)
            trial = self._without_retries(Trial.at(task, iterate.x, frame, row=iterate.row))
            probes.add(
                state,
                posterior,
                trial,
                self._pattern(n, whole_rounds(n * (1 + suspect) + self._is_repeat_due, width)),
                suspect,
            )
            return [trial]

        cost = 0 if state.gradient_suffices and not self.noise else n
        closing = is_fresh(iterate) and not self.trust.misses and self._is_closing(state, first)
        if (closing and 2 * n < width and cost) or (
            self.noise and iterate.f - first.merit < 10 * state.error and width < 2 * (n + 1) * (n + 2)
        ):
            chosen, probed = [first], 1
        else:
            probed = min(width // (cost + 1), MOST_PROBED)
            count = min(width - probed * cost, len(RADII)) if probed else min(NARROW_STEPS, (width + 1) // 2)
            chosen = [first, *islice(steps, count - 1)]
            probed = max(min(probed, len(chosen)), 1)
        trials = [self._trial(state, line, step, partly=width <= n and not k) for k, step in enumerate(chosen)]
        spare = width - len(trials) - (probed - 1) * cost
        for k, trial in enumerate(trials[:probed]):
            if cost and (budget := cost if k else spare) and (PART or budget >= n):
                thorough = closing and not k and budget >= 2 * n and not self.noise
                probes.add(state, posterior, trial, self._pattern(n, budget), thorough)
        return trials

    def _steps(self, state: State, line: LineSearch) -> Iterator[Step]:
        """In order of worth. Those that come to much the same are given once."""
        descent = Descent(state.task, self._posterior, line.penalties, state.iterate.multipliers)
        radius, caution = self.trust.radius_for(state), self.trust.caution
        yield (first := descent.step(radius, caution))
        seen, length = [first.z], min(radius, float(np.linalg.norm(first.z)))
        if GN and self._posterior.spare:
            step = descent.linear_step(radius * GN)
            for k in range(1 + LEAP):
                if k:
                    step = descent.step(radius * LR, 0.0, step, True)
                if all(np.linalg.norm(step.z - z) > AL * np.linalg.norm(step.z) for z in seen):
                    seen.append(step.z)
                    yield step
        for multiple in RADII[1:] if length else ():
            if multiple < 1 or not state.restarted:
                step = descent.step(
                    (radius if multiple > 1 else length) * multiple, caution / multiple**BOLDNESS, first
                )
                if step.z.any() and all(np.linalg.norm(step.z - z) > ALIKE * np.linalg.norm(step.z) for z in seen):
                    seen.append(step.z)
                    yield step

    def _trial(self, state: State, line: LineSearch, step: Step, partly: bool) -> Trial:
        task, iterate, posterior = state.task, state.iterate, self._posterior
        x = Descent(task, posterior, line.penalties, iterate.multipliers).point(step.z)
        whole = np.linalg.norm(np.linalg.solve(posterior.kernel.axes, iterate.S @ iterate.u))
        if np.array_equal(x, iterate.x):  # the surrogate sees no way down, so try the shared step
            alpha = float(np.fmin(1.0, self.trust.radius_for(state) / whole))
            x = StraightPath(task, iterate, state.magnitudes).trial(alpha).x
        z = np.nan_to_num(posterior.kernel.position(x))
        frame = probes.frame_for(state, posterior, z, least_known_first=partly and state.width > 1)
        trial = Trial.at(task, x, frame, float(np.fmin(1.0, np.linalg.norm(z) / whole)))
        trial.reach = float(np.max(abs(x - iterate.x) / state.magnitudes))
        return self._without_retries(trial)

    def _without_retries(self, trial: Trial) -> Trial:
        """A long probe that has no value is likely to have none again, and the surrogate can do without it."""
        return replace(trial, retries=SHRINKS) if self.noise else trial

    def _is_stale(self, state: State, step: Step) -> bool:
        """Whether a new Jacobian is worth its rounds. The more they are, the longer the old one must serve."""
        iterate, price = state.iterate, whole_rounds(state.task.n, state.width) / state.width
        if not step.z.any() or self.trust.misses > np.sqrt(price) - 0.5 + (state.width > state.task.n):
            return True
        if state.width > state.task.n:  # the next step brings its own
            return False
        if price == 1 or self.trust.ratio < STALE_RATIO / np.sqrt(price):
            return True
        f, left = self._posterior.r @ self._posterior.r, step.prediction.residuals @ step.prediction.residuals
        doubt = iterate.doubt * left / f if isinstance(iterate, FitIterate) else 0.0
        return state.is_feasible() and bool(f - left < STALE_DOUBT * min(doubt / price, f))

    def _is_closing(self, state: State, step: Step) -> bool:
        iterate = state.iterate
        short = np.linalg.norm(step.z) < probes.CENTRAL
        return bool(short and abs(iterate.change) < CLOSING * iterate.f) or bool(np.linalg.norm(step.z) < CLOSING)

    def plan_probes(self, state: State, trial: Trial) -> None:
        """None: the next round decides whether they are needed."""
        trial.lay_out(Pattern(), np.ones(state.task.n), np.zeros(state.task.n, bool))

    # Learning

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> list[Watchdog]:
        if trials[0].known:
            self.trust.note_probes()
        else:
            self._note_outcome(state, trials, accepted)
        for trial in trials:
            if trial is not accepted and not np.isnan(trial.rows[0, 0]):
                self._remember(state, trial)
        if accepted is None:
            self._rebuild(state, state.iterate.x)
        return []

    def _note_outcome(self, state: State, trials: list[Trial], accepted: Trial | None) -> None:
        task, iterate, posterior = state.task, state.iterate, self._posterior
        steps = [np.nan_to_num(posterior.kernel.position(trial.x)) for trial in trials]
        lengths, first = [float(np.linalg.norm(z)) for z in steps], posterior.at(steps[0])
        found = self._surrogate.projected(residuals_of(task, trials[0].rows[:1]))[0]
        if posterior.spare:
            error = np.sum((found - first.residuals) ** 2) - self.noise**2
            self.trust.note_error(
                max(error, self.noise**2 / 10), posterior.amplitude * first.variance + self.noise**2 / 10
            )
        if accepted is None:
            tame = np.linalg.norm(found - posterior.r) < TAME * (np.linalg.norm(posterior.J) * lengths[0] + self.noise)
            self.trust.note_miss(state, lengths, bool(tame), is_fresh(iterate))
            return

        def merit(f: float | Array, c: Array) -> float:
            return float(f + PENALTY * abs(iterate.multipliers) @ task.violations(c))

        k = next(k for k, trial in enumerate(trials) if trial is accepted)
        row, predicted = accepted.rows[0], posterior.at(steps[k])
        gain = merit(iterate.f, iterate.values[1:]) - merit(row[0], row[1 : 1 + task.m])
        hope = merit(posterior.r @ posterior.r, iterate.values[1:])
        hope -= merit(predicted.residuals @ predicted.residuals, predicted.constraints)
        luck = LUCK * state.scales.noise[0]
        self.trust.note_step(state, lengths[k], (gain + luck) / np.fmax(hope + luck, TINY), is_fresh(iterate))

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        task = state.task
        if not task.n:
            return Iterate.unexplored(task, trial.x, trial.frame.S, trial.rows[0].copy())
        self.drowned = False
        if self.surrogate is None:
            self.noise, self.sample = self.look.noise, Sample.of(state, trial)
            self.surrogate = tuning.first(state, self.sample, self.look.units(state, trial), self.noise)
        else:
            if trial.thorough and not self.noise and is_fresh(state.iterate):
                self._test_roughness(state, trial)
            self._remember(state, trial, as_centre=True)
            self._rebuild(state, trial.x)
        self.repeats.note(task, trial)
        posterior = self._posterior
        self.rank = max(self.rank, _rank(posterior, PLAIN))
        in_f = newton.noise_in_f(task, posterior, self.noise) if self.noise else 0.0
        if self.noise:
            self.trust.note_noise(probes.balanced(state, posterior))
        state.scales.note_errors(task, np.append(in_f, state.scales.noise[1:]))
        given = state.gradient_suffices and not self.noise and bool(np.isfinite(trial.rows[0]).all())
        return newton.iterate_at(state, posterior, trial, given or len(trial.probes.pattern.once) == task.n)

    def _test_roughness(self, state: State, trial: Trial) -> None:
        if self._sharpness > self.sharpest:
            self.sharpest = SHARP * self._sharpness
        noise = roughness.noise_in(state, trial, self._surrogate)
        if noise > tuning.NOTABLE * tuning.rounding(self._surrogate):
            self.noise = noise
            self.drowned = noise > probes.CENTRAL**2 * np.linalg.norm(self._posterior.J) * 10

    def _remember(self, state: State, trial: Trial, as_centre: bool = False) -> None:
        assert self.sample
        self.sample = self.sample.joined(Sample.of(state, trial), as_centre)

    def _rebuild(self, state: State, x: Array) -> None:
        assert self.sample
        self.turn += 1
        self.surrogate = tuning.moved(state, self._surrogate, self.sample, x, self.noise, self.turn)
        self.sample, self.noise = self.surrogate.sample, tuning.noise_of(self.surrogate)

    def note_stall(self) -> None:
        self.trust.note_stall()

    def note_jump(self) -> None:
        self.trust, self.rank = Trust(), 0

    # What may be claimed

    def unresolved(self, state: State, trial: Trial) -> Mask:
        """None: the slopes' errors are counted in the iterate's doubt."""
        return np.zeros(state.task.n, bool)

    def is_settled(self, state: State) -> bool:
        """By the shared rule, with a margin for f that the surrogate's own errors set."""
        iterate, scales = state.iterate, state.scales
        if not isinstance(iterate, FitIterate) or not (iterate.fresh or iterate.f > VANISHING * state.history.first_f):
            return termination.is_settled(state)
        if not iterate.fresh:
            return False
        margin = max(
            iterate.doubt if state.checks else min(iterate.doubt, CLOSING**2 * iterate.f), LAST_DIGITS * iterate.f
        )
        if self.noise:
            part = RANDOM_TOLERANCE if self.repeats.random else REPEATABLE_TOLERANCE * (1 + state.stalls)
            margin = (
                state.task.options.tolerance or part * scales.noise[0]
            ) - iterate.doubt
            if margin <= 0 and not termination.has_vanished(state):
                return False
            state = replace(state, stalls=0)
        noise = np.append(max(margin / termination.ERRORS, scales.noise[0] * (not self.noise)), scales.noise[1:])
        return termination.is_settled(replace(state, scales=replace(scales, noise=noise)))

    def remaining(self, state: State) -> float | None:
        iterate, remaining = state.iterate, termination.remaining(state)
        if remaining is None or not isinstance(iterate, FitIterate):
            return remaining
        return float(min(remaining + iterate.doubt, iterate.f))

    def has_merged(self, state: State) -> bool:
        """Whether parameters that once had effects of their own have come to stand in for each other."""
        task = state.task
        if self.surrogate is None or task.residuals.stop - task.residuals.start <= task.n:
            return False
        return _rank(self._posterior, MERGED) < self.rank and bool(state.iterate.f > VANISHING * state.history.first_f)

    def verdict(self, state: State, scanned: list[Trial]) -> Verdict:
        verdict = super().verdict(state, scanned)
        if verdict.reason != "converged" or self.surrogate is None:
            return verdict
        errors = report.errors(state, self._posterior)
        return Verdict("converged", report.message(state, self._posterior, errors), errors.covariance)

    def covariance(self, state: State) -> Array | None:
        if not state.task.n:
            return np.zeros((len(state.task.problem.x0),) * 2)
        return None if self.surrogate is None else report.errors(state, self._posterior).covariance

    def jacobian(self, state: State) -> Array | None:
        return None if self.surrogate is None else report.jacobian(state, self._posterior)

    def believed(self) -> Point | None:
        return self.repeats.believed if self.noise else None


def _rank(posterior: Posterior, part: float) -> int:
    singular = singular_axes(posterior.J)[1]
    return int(np.count_nonzero(singular > part * singular[0]))
