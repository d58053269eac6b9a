"""The residual model: what the search loop asks of it, and what it learns from each answer."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.base import Finding, Model
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals import newton, probes, report, roughness, tuning
from vf04.solver.model.residuals.control import Trust
from vf04.solver.model.residuals.first_look import FirstLook
from vf04.solver.model.residuals.newton import VANISHING, FitIterate, is_fresh
from vf04.solver.model.residuals.roughness import Repeats
from vf04.solver.model.residuals.rounds import Round
from vf04.solver.model.residuals.sample import Sample, residual_count, weights_at
from vf04.solver.model.residuals.surrogate import Posterior, Surrogate
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.noise import NOISE_LINE
from vf04.solver.numerics.stencil import Pattern, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import Point, State, Verdict
from vf04.solver.step.line_search import LineSearch
from vf04.solver.step.watchdog import Watchdog

SHARP = 30.0  # times the slopes: more curvature than smooth outputs tend to have. A test raises that bar by as much.
DROWNED = 1e-5  # of the Jacobian's norm. With more noise than this, the probes that found it are too short for it.
PLAIN, MERGED = 1e-5, 1e-7  # of the largest singular value: a direction has a slope, and has lost it
SMALL = 12  # Up to so many variables, a start that is already stationary is checked across the columns too.


@saved
@dataclass
class ResidualModel(Model):
    surrogate: Surrogate | None = None  # about the iterate
    sample: Sample | None = None  # the surrogate's, and the answers that have come since
    trust: Trust = field(default_factory=Trust)
    look: FirstLook = field(default_factory=FirstLook)
    repeats: Repeats = field(default_factory=Repeats)
    noise: float = 0.0  # the norm of the error in an answer's residuals, or 0 if that is only floating point's
    drowned: bool = False  # that has just come to light, and the iterate's probes are too short for it
    sharpest: float = SHARP  # Curvature beyond this is tested for being roughness.
    rank: int = 0  # the most directions that have had a plain slope at once
    turn: int = 0  # the surrogates so far

    @property
    def _surrogate(self) -> Surrogate:
        assert self.surrogate is not None
        return self.surrogate

    @property
    def _posterior(self) -> Posterior:
        return self._surrogate.posterior

    # Planning

    def plan_survey(self, state: State, trial: Trial) -> None:
        task, n, own, rough = state.task, state.task.n, not trial.known, bool(self.noise)
        if not n:
            super().plan_survey(state, trial)
        elif self.surrogate is None or (state.unscaled and not self._keeps_sample(state, trial)):
            self.surrogate, self.sample, self.look = None, None, FirstLook(self.noise)
            self.look.lay_out(state, trial)
        elif state.gradient_suffices and not rough:
            probes.add(state, self._posterior, trial, probes.pattern_for(n, n), thorough=True)
        else:
            count = 2 * n + self.repeats.is_due(rough) + pair_count(n, n) * (n <= SMALL and not state.trail.iterations)
            pattern = self.repeats.pattern(n, whole_rounds(own + count, state.width) - own, rough)
            if state.stalls and not task.is_linear.all():  # the noise may be in a constraint alone
                pattern = replace(pattern, line=NOISE_LINE)
            probes.add(state, self._posterior, trial, pattern, thorough=True)

    def _keeps_sample(self, state: State, trial: Trial) -> bool:
        """Rough answers are worth more the more there are, so a stall is no reason to forget them."""
        return bool(self.noise and not state.edge and np.array_equal(trial.x, self._surrogate.kernel.origin))

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        planned = Round(state, self._posterior, self.trust, self.repeats, line.penalties)
        suspect = not self.noise and is_fresh(state.iterate) and self._posterior.sharpness > self.sharpest
        return [planned.probes_here(paired=suspect)] if suspect or self.drowned else planned.trials()

    def plan_probes(self, state: State, trial: Trial) -> None:
        """None: the next round decides whether they are needed."""
        trial.lay_out(Pattern(), np.ones(state.task.n), np.zeros(state.task.n, bool))

    # Learning

    def read_survey(self, state: State, trial: Trial) -> Finding:
        state.scales.note_noise(state.task, trial.on_line(state.task))
        return "again" if self.surrogate is None and self.look.wants_other_intervals(state, trial) else "complete"

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> list[Watchdog]:
        self.trust.note_round(state, self._surrogate, trials, accepted)
        for trial in trials:
            if trial is not accepted and not np.isnan(trial.rows[0, 0]):
                self._remember(state, trial)
        if accepted is None:
            self._rebuild(state, state.iterate.x)
        return []

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        task, self.drowned = state.task, False
        if not task.n:
            return Iterate.unexplored(task, trial.x, trial.frame.S, trial.rows[0].copy())
        if self.surrogate is None:
            self.noise, self.sample = self.look.noise, Sample.of(state, trial, weights_at(task, trial.rows[0]))
            self.surrogate = tuning.first(state, self.sample, self.look.units(state, trial), self.noise)
        else:
            if trial.thorough and not self.noise and is_fresh(state.iterate):
                self._test_roughness(state, trial)
            self._remember(state, trial, as_centre=True)
            self._rebuild(state, trial.x)
        posterior, noise_in_f = self._posterior, 0.0
        self.repeats.note(task, trial)
        self.rank = max(self.rank, posterior.rank(PLAIN))
        if self.noise:
            noise_in_f = newton.noise_in_f(task, posterior, self.noise)
            self.trust.note_noise(probes.balanced(state, posterior))
        state.scales.note_errors(task, np.append(noise_in_f, state.scales.noise[1:]))
        given = state.gradient_suffices and not self.noise and bool(np.isfinite(trial.rows[0]).all())
        return newton.iterate_at(state, posterior, trial, fresh=given or len(trial.probes.pattern.once) == task.n)

    def _test_roughness(self, state: State, trial: Trial) -> None:
        if self._posterior.sharpness > self.sharpest:
            self.sharpest = SHARP * self._posterior.sharpness
        noise = roughness.noise_in(state, trial, self._surrogate)
        if noise > tuning.NOTABLE * tuning.rounding(self._surrogate):
            self.noise, self.drowned = noise, bool(noise > DROWNED * np.linalg.norm(self._posterior.J))

    def _remember(self, state: State, trial: Trial, as_centre: bool = False) -> None:
        assert self.sample
        self.sample = self.sample.joined(Sample.of(state, trial, self.sample.weights), as_centre)
        if as_centre and state.task.objective.estimates_sigma:
            self.sample = self.sample.reweighted(state, trial)

    def _rebuild(self, state: State, x: Array) -> None:
        """If the sample defeats the arithmetic, the search surveys afresh, with none of it."""
        assert self.sample
        old, self.surrogate, self.turn = self._surrogate, None, self.turn + 1
        surrogate = tuning.moved(state, old, self.sample, x, self.noise, self.turn)
        self.sample, self.noise, self.surrogate = surrogate.sample, tuning.noise_of(surrogate), surrogate

    def note_stall(self) -> None:
        self.trust.note_stall()

    def note_jump(self) -> None:
        self.trust, self.rank = Trust(), 0

    # What may be claimed

    def unresolved(self, state: State, trial: Trial) -> Mask:
        """None: the slopes' errors are counted in the iterate's doubt."""
        return np.zeros(state.task.n, bool)

    def is_settled(self, state: State) -> bool:
        return newton.is_settled(state, bool(self.noise), bool(self.repeats.random))

    def remaining(self, state: State) -> float | None:
        iterate, remaining = state.iterate, termination.remaining(state)
        if remaining is None or self.surrogate is None or not isinstance(iterate, FitIterate):
            return remaining
        return float(min(remaining + iterate.doubt, self._posterior.r @ self._posterior.r))

    def has_merged(self, state: State) -> bool:
        """Whether parameters that once had effects of their own have come to stand in for each other."""
        if self.surrogate is None or residual_count(state.task) <= state.task.n:
            return False
        return self._posterior.rank(MERGED) < self.rank and bool(state.iterate.f > VANISHING * state.trail.first_f)

    def verdict(self, state: State, scanned: list[Trial]) -> Verdict:
        verdict = super().verdict(state, scanned)
        if verdict.reason != "converged" or self.surrogate is None:
            return verdict
        errors = report.errors(state, self._posterior)
        message = report.message(state, self._posterior, errors, self.repeats.count if self.believed() else 0)
        return Verdict("converged", message, errors.covariance)

    def covariance(self, state: State) -> Array | None:
        if not state.task.n:
            return np.zeros((len(state.task.problem.x0),) * 2)
        return None if self.surrogate is None else report.errors(state, self._posterior).covariance

    def jacobian(self, state: State) -> Array | None:
        return (
            None if self.surrogate is None else report.jacobian(state, self._posterior, self.surrogate.sample.weights)
        )

    def believed(self) -> Point | None:
        return self.repeats.believed if self.noise else None
