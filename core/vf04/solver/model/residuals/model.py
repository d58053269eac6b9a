"""The residual model: what the search loop asks of it, and what it learns from each answer."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model.base import Finding, Model
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals import newton, probes, roughness, tuning
from vf04.solver.model.residuals.control import Trust
from vf04.solver.model.residuals.descent import Descent
from vf04.solver.model.residuals.first_survey import FirstSurvey
from vf04.solver.model.residuals.look import Look, chi2_unit, is_good_fit, is_long
from vf04.solver.model.residuals.newton import FitIterate, is_fresh
from vf04.solver.model.residuals.roughness import Repeats
from vf04.solver.model.residuals.rounds import Round
from vf04.solver.model.residuals.sample import Sample, output_slopes, weights_at
from vf04.solver.model.residuals.surrogate import Interpolant, ResidualSurrogate
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.stencil import Pattern, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch

SHARP = 30.0  # times the slopes: more curvature than smooth outputs tend to have. A test raises that bar by as much.
DROWNING_NOISE = (
    1e-5  # of the Jacobian's norm. With more noise than this, the probes that found it are too short for it.
)
NOISE_GROWTH = 30  # times that noise. So near the minimum, what the interpolant misses beyond this is its own fault.
SLOPING, LOST_SLOPE = 1e-5, 1e-7  # of the largest singular value: a direction has a slope, and has lost it
CROSSED = 12  # Up to so many variables, a start that is already stationary is checked across the columns too.
ROUNDED_GAIN = 1e-13  # With this part of f left to gain, its own rounding hides the rest.
UNCHECKED = 1e-10  # of f: the most that the doubt of lone probes may excuse, since pairs would lessen it
VANISHING = 1e-14  # of f's first value
NOTABLE_ROUGHNESS = 1e-7  # of f. Less roughness than this leaves x the digits that most solvers give.
RACING = 0.01  # of the promise. A step that leaves less has added a digit to x, which no step does along a valley.
RECENT_JACOBIANS = (
    3  # The gain of so many Jacobians stands for what is left along a valley that promises under a unit of χ².
)


@saved
@dataclass
class ResidualModel(Model):
    surrogate: ResidualSurrogate | None = None  # about the iterate
    sample: Sample | None = None  # the surrogate's, and the answers that have come since
    trust: Trust = field(default_factory=Trust)
    first: FirstSurvey = field(default_factory=FirstSurvey)
    look: Look = field(default_factory=Look)
    repeats: Repeats = field(default_factory=Repeats)
    noise: float = 0.0  # the norm of the error in an answer's residuals, or 0 if that is only floating point's
    measured: float = 0.0  # the same, by the last test or before the last unit of χ² was reached
    drowned: bool = False  # that has just come to light, and the iterate's probes are too short for it
    sharpest: float = SHARP  # Curvature beyond this is tested for being roughness.
    rank: int = 0  # the most directions that have had a plain slope at once
    turn: int = 0  # the surrogates so far
    is_racing: bool = False  # the last step converged as Newton's do
    values: list[float] = field(default_factory=list)  # f at the last points that had a Jacobian of their own

    @property
    def _surrogate(self) -> ResidualSurrogate:
        assert self.surrogate is not None
        return self.surrogate

    @property
    def _interpolant(self) -> Interpolant:
        return self._surrogate.interpolant

    # Planning

    def plan_survey(self, state: State, trial: Trial) -> None:
        task, n, own, rough = state.task, state.task.n, not trial.known, bool(self.noise)
        if not n:
            super().plan_survey(state, trial)
        elif self.surrogate is None or (state.unscaled and not self._keeps_sample(state, trial)):
            self.surrogate, self.sample, self.first = None, None, FirstSurvey(self.noise)
            self.first.lay_out(state, trial)
        elif state.gradient_suffices and not rough:
            probes.add(state, self._interpolant, trial, probes.pattern_for(n, n), thorough=True)
        else:
            count = 2 * n + self.repeats.is_due(rough)
            count += pair_count(n, n) * (n <= CROSSED and _is_at_start(state))
            pattern = self.repeats.pattern(state, whole_rounds(own + count, state.width) - own, rough)
            if state.stalls and not (state.errors.random[0] and task.is_linear.all()):
                pattern = replace(probes.pattern_for(n, 2 * n), line=roughness.LINE)
            probes.add(state, self._interpolant, trial, pattern, thorough=True)

    def _keeps_sample(self, state: State, trial: Trial) -> bool:
        """Rough answers are worth more the more there are, so a stall is no reason to forget them."""
        return bool(self.noise and not state.edge and np.array_equal(trial.x, self._surrogate.kernel.origin))

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        planned = Round(state, self._interpolant, self.trust, self.repeats, line.penalties)
        n, width, outlook = state.task.n, state.width, self._outlook_if_confirmed(state)
        if self._is_suspect(state) or self.drowned:
            return [planned.probes_here() if self.drowned else planned.line_here()]
        is_settled = termination.is_settled(state, outlook)
        if is_settled and is_fresh(state.iterate) and not self.look.is_done:
            return [planned.here(), *self.look.take(state, width)]
        if is_settled and not is_fresh(state.iterate):
            paired = _needs_pairs(state)
            moves = self.look.take(state, -n * (1 + paired) % width)
            return [planned.probes_here(paired, others=len(moves)), *moves]
        # Near the end, a wide round has room to look as well as to step.
        moves = self.look.take(state, (width - 2 * n - 1) * (outlook.gain <= termination.insignificant(state)))
        return [*planned.trials(width - len(moves)), *moves]

    def plan_probes(self, state: State, trial: Trial) -> None:
        """None: the next round decides whether they are needed."""
        trial.lay_out(Pattern(), np.ones(state.task.n), np.zeros(state.task.n, bool))

    # Learning

    def read_survey(self, state: State, trial: Trial) -> Finding:
        state.errors.note_noise(state.task, trial.on_line(state.task))
        return "again" if self.surrogate is None and self.first.wants_other_intervals(state, trial) else "complete"

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> None:
        steps = [trial for trial in trials if not is_long(trial)]
        self.look.note_answers(state, self._surrogate, [trial for trial in trials if is_long(trial)])
        if steps and not (accepted and is_long(accepted)):
            self.trust.note_round(state, self._surrogate, steps, accepted)
        for trial in steps:
            if trial is not accepted and not np.isnan(trial.rows[0, 0]):
                self._remember(state, trial)
        if accepted is None:
            self._rebuild(state, state.iterate.x)

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        task, self.drowned = state.task, False
        if not task.n:
            return Iterate.unexplored(task, trial.x, trial.frame.S, trial.rows[0].copy())
        if self.surrogate is None:
            self.noise, self.sample = self.first.noise, Sample.of(state, trial, weights_at(task, trial.rows[0]))
            self.measured = self.noise
            self.surrogate = tuning.first(state, self.sample, self.first.units(state, trial), self.noise)
        elif trial.known and len(trial.rows) == 1:  # the round only looked around
            return state.iterate
        else:
            if trial.probes.pattern.line.any():
                self._test_roughness(state, trial)
            self._remember(state, trial, as_centre=True)
            self._rebuild(state, trial.x)
        interpolant = self._interpolant
        self.repeats.note(state, trial)
        self.rank = max(self.rank, interpolant.rank(SLOPING))
        if self.noise:
            self.trust.note_noise(probes.balanced(state, interpolant))
        noise = np.append(self.noise and newton.noise_in_f(task, interpolant, self.noise), state.errors.noise[1:])
        state.errors.note_errors(task, noise)
        state.errors.note_rough(np.append(noise[0] > NOTABLE_ROUGHNESS * interpolant.squares, noise[1:] > 0))

        given = state.gradient_suffices and not self.noise and bool(np.isfinite(trial.rows[0]).all())
        fresh = given or len(trial.probes.pattern.once) == task.n or (trial.known and is_fresh(state.iterate))
        iterate = newton.iterate_at(state, interpolant, trial, fresh)
        descent = Descent(task, interpolant, np.zeros(task.m), iterate.multipliers)
        if iterate.fresh and iterate.f not in self.values:
            self.values = [*self.values[-RECENT_JACOBIANS:], iterate.f]
        self.look.note_iterate(replace(state, iterate=iterate), interpolant)
        promise, origin = np.nan if task.m else descent.promise(), state.iterate
        self.measured = self.measured if promise < chi2_unit(state) else self.noise
        self.is_racing = not isinstance(origin, FitIterate) or bool(promise < RACING * origin.promise)
        return replace(iterate, promise=promise)

    def _is_suspect(self, state: State) -> bool:
        return not self.noise and is_fresh(state.iterate) and self._interpolant.sharpness > self.sharpest

    def _test_roughness(self, state: State, trial: Trial) -> None:
        if self._interpolant.sharpness > self.sharpest:
            self.sharpest = SHARP * self._interpolant.sharpness
        noise = roughness.noise_on_line(state.task, trial)
        if noise > tuning.BEYOND_ROUNDING * tuning.rounding(self._surrogate):
            self.drowned = not self.noise and bool(noise > DROWNING_NOISE * np.linalg.norm(self._interpolant.J))
            self.noise, self.measured = max(self.noise, noise), noise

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
        most = np.inf if state.errors.random[0] else NOISE_GROWTH * self.measured
        self.sample, self.noise, self.surrogate = surrogate.sample, min(tuning.noise_of(surrogate), most), surrogate

    def note_stall(self) -> None:
        self.trust.note_stall()

    def note_jump(self) -> None:
        self.trust, self.look, self.rank, self.values = Trust(), Look(), 0, []

    # The evidence

    def outlook(self, state: State) -> Outlook:
        iterate = state.iterate
        if self.surrogate is None or not isinstance(iterate, FitIterate):
            return termination.quadratic_outlook(state)
        outlook = self._outlook_if_confirmed(state)
        owes_a_look = not self.look.is_done and termination.is_settled(state, outlook)
        confirmed = iterate.fresh and not (owes_a_look or self.drowned or self._is_suspect(state))
        return replace(outlook, confirmed=confirmed or termination.has_vanished(state))

    def _outlook_if_confirmed(self, state: State) -> Outlook:
        task, iterate, squares = state.task, state.iterate, self._interpolant.squares
        assert isinstance(iterate, FitIterate)
        newtons, unit, good = termination.quadratic_outlook(state), chi2_unit(state), self._is_good(state)
        gain, remaining = newtons.gain, newtons.remaining
        if unit and not task.m:
            # Newton's gain is too small on a plateau, whose curvature is a guess, and too large along a level valley.
            gain = iterate.promise if iterate.promise > termination.insignificant(state) else min(gain, iterate.promise)
            remaining = remaining and max(remaining, termination.ROOM * iterate.promise)
        averaged = bool(state.errors.noise[0] > NOTABLE_ROUGHNESS * squares) and not termination.has_vanished(state)
        if averaged:
            gain, doubt = gain + iterate.doubt, 0.0
        else:
            doubt = max(
                min(iterate.doubt, np.inf if state.checks or self.noise else UNCHECKED * squares),
                ROUNDED_GAIN * squares,
            )
        is_clear = state.errors.noise[0] < termination.insignificant(state)
        if len(self.values) > RECENT_JACOBIANS and iterate.promise + iterate.doubt < unit and is_clear:
            gain = min(gain, abs(self.values[0] - iterate.f))
        is_unseen = iterate.blind or (self._interpolant.idle.any() and not self.look.is_done)
        has_merged = task.dof > 0 and not good and self._interpolant.rank(LOST_SLOPE) < self.rank
        # A poor fit that has lost a direction is scanned as well.
        needs_scans = (
            task.m or iterate.blind or self._interpolant.idle.all() or (not good and any(iterate.curvatures <= 0))
        )
        checked = not (needs_scans or (_needs_pairs(state) and not state.checks))
        none = np.zeros(0, np.intp)
        return Outlook(
            min(gain, squares) if not task.m else gain,
            None if remaining is None or is_unseen else min(remaining + iterate.doubt, squares),
            doubt,
            checked=checked,
            averaged=averaged,
            digits_are_dear=bool(task.chi2_unit) and self.look.is_loose and not self.is_racing,
            undetermined=none,  # uncertainty/ names them
            plateau=none if good or checked else None,
            merged=has_merged and bool(abs(iterate.f) > VANISHING * state.trail.first_f),
            believed=self.repeats.believed(state),
            answers=self.repeats.count,
        )

    def _is_good(self, state: State) -> bool:
        return is_good_fit(state.task, self._interpolant.squares)

    def unresolved(self, state: State, trial: Trial) -> Mask:
        """None: the slopes' errors are counted in the iterate's doubt."""
        return np.zeros(state.task.n, bool)

    def jacobian(self, state: State) -> Array | None:
        """None if the residuals are sketched."""
        if self.surrogate is None or self._interpolant.count != state.task.objective.size:
            return None
        return output_slopes(state, self._interpolant.J / self.surrogate.kernel.units, self.surrogate.sample.weights)


def _is_at_start(state: State) -> bool:
    return np.array_equal(state.iterate.x, state.trail.start)


def _needs_pairs(state: State) -> bool:
    """Pairs of probes check a point that no step led to, or whose errors are not stated or are lost in noise."""
    return _is_at_start(state) or not state.errors.noise[0] < termination.INSIGNIFICANT * (state.task.chi2_unit or 0)
