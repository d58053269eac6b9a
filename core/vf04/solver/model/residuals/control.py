"""How far a fit's steps may go, which of them is accepted, and when they count as having stalled."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.residuals.look import is_long, worthwhile
from vf04.solver.model.residuals.newton import FitIterate, is_fresh
from vf04.solver.model.residuals.sample import residuals_of
from vf04.solver.model.residuals.surrogate import Interpolant, ResidualSurrogate
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.step.domain import Domain
from vf04.solver.step.line_search import MISSES, PENALTY, LineSearch
from vf04.solver.step.recovery import Recovery
from vf04.solver.step.trust_region import CAUTIOUS_RADIUS

FIRST_FIT_RADIUS = 1.0  # The first, for a few variables.
VARIABLES_A_RADIUS = 4  # With more variables the first radius grows with their number.
GOOD, FAIR = 0.6, 0.2  # The part of its predicted gain with which a step widens the radius, and keeps it.
RECOVERED = 0.3  # With a new Jacobian the radius gets back this part of what it had earned.
LEAST_CAUTION, MOST_CAUTION = 1e-4, 10.0
TAME = 3  # A trial that changed the residuals by more than so many times what the Jacobian could is no guide.
UNSEEN_ERROR = 0.1  # of the noise's square. A smaller error of the surrogate can't be seen.
FAR_BETTER = 0.5  # A trial whose f is below this part of the others' is worth more than their probes.
UNLUCKY_TRIAL = 3.0  # Under noise a trial may seem so many deviations worse than the iterate, and still be the better.
PROGRESS = 1e-3  # A step that gains this part of f is not a poor one, whatever was promised.
SUSPICIOUS = 1e-3  # With fresh slopes, two misses this short are more likely from roughness than from curvature.


@saved
@dataclass
class Trust:
    """`caution` is the ratio of the surrogate's squared errors to what it has expected them to be."""

    radius: float = 0.0  # 0 until the first step
    earned: float = 0.0  # the radius before any failures that an old Jacobian may have caused
    caution: float = 1.0
    ratio: float = 1.0  # of the last step's gain to the predicted one
    misses: int = 0  # since the last step or the last probes

    def radius_for(self, state: State) -> float:
        radius = self.radius or FIRST_FIT_RADIUS * max(state.task.n / VARIABLES_A_RADIUS, 1.0)
        return min(radius, CAUTIOUS_RADIUS) if state.restarted else radius

    def note_round(
        self, state: State, surrogate: ResidualSurrogate, trials: list[Trial], accepted: Trial | None
    ) -> None:
        """Compare the answers with what the surrogate foretold."""
        if trials[0].known:  # the round made no step
            self.misses, self.ratio, self.radius = 0, 1.0, max(self.radius, RECOVERED * self.earned)
            return
        interpolant, error = surrogate.interpolant, surrogate.kernel.error * surrogate.kernel.rough
        steps = [np.nan_to_num(surrogate.kernel.position(trial.x)) for trial in trials]
        lengths, foretold = [float(np.linalg.norm(z)) for z in steps], interpolant.at(steps[0])
        found = surrogate.projected(residuals_of(state.task, trials[0].rows[:1], surrogate.sample.weights))[0]
        actual = max(np.sum((found - foretold.residuals) ** 2) - error**2, UNSEEN_ERROR * error**2)
        if (
            interpolant.spare
            and np.isfinite(actual)
            and (expected := interpolant.amplitude * foretold.variance + UNSEEN_ERROR * error**2)
        ):
            self.caution = float(np.clip(np.sqrt(self.caution * actual / expected), LEAST_CAUTION, MOST_CAUTION))
        if accepted is None:
            tame = np.linalg.norm(found - interpolant.r) < TAME * (np.linalg.norm(interpolant.J) * lengths[0] + error)
            self._note_miss(state, lengths, bool(tame))
        else:
            k = next(k for k, trial in enumerate(trials) if trial is accepted)
            self._note_step(state, lengths[k], _ratio(state, interpolant, accepted, steps[k]))
        if is_fresh(state.iterate) or (accepted and self.ratio > GOOD):
            self.earned = self.radius

    def _note_step(self, state: State, length: float, ratio: float) -> None:
        radius, self.ratio, self.misses = self.radius_for(state), ratio, 0
        if ratio > GOOD:
            self.radius = max(radius / 2, 2 * length)
        else:
            self.radius = length if ratio > FAIR or not is_fresh(state.iterate) else length / 2

    def _note_miss(self, state: State, lengths: list[float], tame: bool) -> None:
        """A first miss that is `tame` has taught the surrogate enough to try as long a step again."""
        self.misses += 1
        if tame and self.misses == 1:
            self.radius = lengths[0]
        elif is_fresh(state.iterate) or not tame:
            self.radius = min(lengths) * (0.5 if tame else 0.25)
        else:  # the old Jacobian is as likely to be at fault
            self.radius = max(0.7 * min(lengths), 0.3 * self.radius_for(state))

    def note_noise(self, probe_length: float) -> None:
        """A step much shorter than the probes would show nothing but noise."""
        self.radius = self.radius and max(self.radius, probe_length)

    def note_stall(self) -> None:
        self.radius, self.caution, self.misses = max(self.radius, CAUTIOUS_RADIUS), min(self.caution, 1.0), 0


def _ratio(state: State, interpolant: Interpolant, trial: Trial, z: Array) -> float:
    """Of the merit's fall to the one that was foretold. Under noise a small fall counts as agreement."""
    task, iterate, foretold = state.task, state.iterate, interpolant.at(z)

    def penalty(c: Array) -> float:
        return float(PENALTY * abs(iterate.multipliers) @ task.violations(c))

    before = penalty(iterate.values[1:]) + UNLUCKY_TRIAL * state.errors.noise[0]
    fall = iterate.f - trial.rows[0, 0] + before - penalty(trial.rows[0, 1 : 1 + task.m])
    hope = interpolant.squares - foretold.residuals @ foretold.residuals + before - penalty(foretold.constraints)
    return float(fall / np.fmax(hope, np.finfo(float).tiny))


@saved
@dataclass
class FitLineSearch(LineSearch):
    """The model chooses the steps' lengths. A round that only probes the iterate again is accepted as it stands."""

    def begin(self, state: State) -> bool:
        """With no step to take there may still be a look to make."""
        return super().begin(state) or (not state.iterate.u.any() and not state.stalls)

    def accepted(self, state: State, trials: list[Trial]) -> Trial | None:
        """A long move must gain enough to matter, or the search would wander along a level valley."""
        steps = [trial for trial in trials if not is_long(trial)]
        best = self._best_step(state, steps) if steps else None
        bar = (best.rows[0, 0] if best else state.iterate.f) - worthwhile(state)
        lower = [trial for trial in trials if is_long(trial) and trial.rows[0, 0] < bar]
        return min(lower, key=lambda trial: trial.rows[0, 0], default=best)

    def _best_step(self, state: State, trials: list[Trial]) -> Trial | None:
        if trials[0].known:
            return trials[0]
        task, accepted = state.task, super().accepted(state, trials)
        merits = [self.merit(task, trial.rows[0]) for trial in trials]
        least, luck = min(merits), UNLUCKY_TRIAL * state.errors.noise[0]
        if luck and merits[0] < min(least, self.merit(task, state.iterate.row)) + luck:
            return trials[0]
        if accepted and not task.m and 0 <= least < FAR_BETTER * self.merit(task, accepted.rows[0]):
            return trials[merits.index(least)]
        return accepted

    def step_back(self, state: State, trials: list[Trial], domain: Domain) -> tuple[Iterate, bool]:
        """A miss says little against slopes that were not measured here."""
        if not (isinstance(state.iterate, FitIterate) and state.iterate.fresh):
            return state.iterate, True
        self.misses, trials = self.misses + 1, [trial for trial in trials if not is_long(trial)] or trials
        nearest = min(trials, key=lambda trial: trial.reach)
        goes_on = self.shorten(state, trials, nearest, domain)
        if state.task.chi2_unit and state.iterate.promise <= termination.insignificant(state):
            return state.iterate, False  # these digits do not come cheaply
        if state.errors.noise[0]:  # a gain below the noise is still worth the try
            return state.iterate, self.misses < MISSES and not domain.edge
        return state.iterate, goes_on and bool(state.checks or self.misses < 2 or nearest.reach > SUSPICIOUS)


@saved
@dataclass
class FitRecovery(Recovery):
    """In a narrow valley Newton's step promises far more than a good step gains."""

    def note_step(self, state: State, origin: Iterate, trial: Trial, alpha: float) -> None:
        if trial.known:
            return
        poor = self.poor_steps
        super().note_step(state, origin, trial, alpha)
        if state.is_feasible() and (origin.f - state.iterate.f > PROGRESS * origin.f or not is_fresh(origin)):
            self.poor_steps = min(self.poor_steps, max(poor - is_fresh(origin), 0))
