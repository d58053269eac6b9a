"""The model for a fit with many more unknowns than a round has slots. It steps in every round, with no whole Jacobian.

Each round holds one step, and probes about it along the columns that are least sure.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model.base import Finding, Model
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals.control import FAIR, GOOD
from vf04.solver.model.residuals.look import chi2_unit
from vf04.solver.model.residuals.model import ROUNDED_GAIN, ResidualModel
from vf04.solver.model.residuals.newton import FitIterate, is_fresh
from vf04.solver.model.residuals.probes import AMPLE_PROBE, CENTRAL, LONE_PROBE
from vf04.solver.model.residuals.sample import residuals_of, weights_at
from vf04.solver.model.residuals.tracking import TrackedJacobian
from vf04.solver.model.residuals.tuning import MOST_TUNED, MUTE
from vf04.solver.model.retries import SHRINKS
from vf04.solver.numerics.factor import Frame, spans
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.path import SNAP
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch
from vf04.solver.task import Task

POINTS_A_STEP = 16  # A step waits for so many points, however narrow the rounds are.
OF_THE_PRIOR = 0.03  # of a variable's deviation: its probe's length, and the age up to which a slope counts as fresh
STALLED_STRETCH = 10  # of the probes, after a stall
OF_THE_STEP = 0.03  # Without stated errors the probes shrink with the steps, so that x gets all its digits.
MOST_INTERPOLATED = 1000  # With more variables a round of the interpolating model takes many seconds.


def model_for(task: Task) -> Model:
    """Priors make a step worth taking before every slope is known. Without them only the cost of the algebra counts."""
    is_large = task.n > MOST_TUNED or (_has_priors(task) and task.n > 2 * max(task.options.width, POINTS_A_STEP))
    return LargeModel() if is_large and not (task.m or task.options.gradient) else ResidualModel()


@saved
@dataclass
class LargeModel(Model):
    tracked: TrackedJacobian | None = None
    radius: float = 1.0
    damping: float = 0.0
    foreseen: float = 0.0  # the gain of the step that is out
    stretch: float = 1.0  # of the probes
    misses: int = 0
    waited: int = 0  # the probes since the last step
    turn: int = 0

    @property
    def _tracked(self) -> TrackedJacobian:
        assert self.tracked
        return self.tracked

    # Planning

    def plan_survey(self, state: State, trial: Trial) -> None:
        if state.unscaled:
            self.tracked = TrackedJacobian.unknown(state.task, state.scales.magnitudes(trial.x))
        trial.reframe(Frame(self._tracked.S, 0 * trial.frame.slopes, trial.frame.step))
        self._with_probes(state, trial)

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        task, iterate, tracked = state.task, state.iterate, self._tracked
        is_blind = not np.all(
            tracked.probed | tracked.has_prior
        )  # no prior holds back a variable that has no slope yet
        is_over = self.misses and abs(iterate.change) <= termination.insignificant(state)
        if not is_fresh(iterate) and (is_blind or is_over or self.misses > 1):
            self.misses = bool(is_over)
            trial = Trial.at(task, iterate.x, Frame(tracked.S, iterate.slopes, 0 * iterate.u), row=iterate.row)
        else:
            move = tracked.step(task, iterate.x, iterate.row, self.radius, self.damping)
            self.foreseen, self.damping, self.waited = move.gain, move.damping, 0
            x = _snapped(task, iterate.x + tracked.S @ move.z, tracked.sizes)
            trial = Trial.at(task, x, Frame(tracked.S, move.gradient[:, None], move.z), 1.0)
            trial.reach = float(np.max(abs(x - iterate.x) / state.magnitudes))
        return [self._with_probes(state, trial)]

    def _with_probes(self, state: State, trial: Trial) -> Trial:
        """They change sides each round, unless a bound is in the way. One that fails is simply due again."""
        task, tracked, own, self.turn = state.task, self._tracked, not trial.known, self.turn + 1
        count = min(whole_rounds(POINTS_A_STEP, state.width) - own, task.n)
        step = tracked.length(trial.x - state.iterate.x)
        columns = np.sort(np.argsort(-tracked.variances * (tracked.ages**2 + step**2), kind="stable")[:count])
        near = max(step, tracked.length(state.iterate.S @ state.iterate.u)) or 1.0
        lone = AMPLE_PROBE if task.chi2_unit else np.clip(OF_THE_STEP * near, LONE_PROBE, AMPLE_PROBE)
        h = self.stretch * np.where(tracked.has_prior, OF_THE_PRIOR, lone)[columns]
        h /= spans(tracked.S[:, columns], tracked.sizes)
        moves = (tracked.S[:, columns] * (h := h * (-1) ** self.turn)).T
        ahead, behind = (abs(task.inside(trial.x + side * moves) - trial.x).sum(axis=1) for side in (1, -1))
        intervals = np.ones(task.n) * abs(h).min()
        intervals[columns] = np.where(ahead < behind / 2, -h, h)
        trial.lay_out(Pattern(columns), intervals, np.zeros(task.n, bool))
        self.waited += count
        return replace(trial, retries=SHRINKS)

    # Learning

    def read_survey(self, state: State, trial: Trial) -> Finding:
        return "complete"

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> None:
        if not trials or (trial := trials[0]).known:
            return
        tracked, iterate, move = self._tracked, state.iterate, trial.x - state.iterate.x
        length, ratio = tracked.length(move), (iterate.f - trial.rows[0, 0]) / max(self.foreseen, np.finfo(float).tiny)
        self.misses = 0 if accepted else self.misses + 1
        if accepted:
            self.radius = max(self.radius, 3 * length) if ratio > GOOD else self.radius if ratio > FAIR else length / 2
            tracked.note_age(length)
        else:  # old slopes are no reason to shorten steps without end
            self.radius = max(length / 3, 0.0 if is_fresh(iterate) else min(self.radius, CENTRAL))
        self._learn(state.task, move[None], trial.rows[:1], iterate.row, length / 2)
        if not accepted:
            self._learn_from_probes(state.task, trial, length)

    def _learn_from_probes(self, task: Task, trial: Trial, distance: float) -> None:
        moves = trial.points(task, np.arange(1, len(trial.rows))) - trial.x
        self._learn(task, moves, trial.rows[1:], trial.rows[0], distance)

    def _learn(self, task: Task, moves: Array, rows: Array, centre: Array, distance: float) -> None:
        """A row that has failed, or has not been answered, is NaN."""
        own = slice(task.residuals.start, task.residuals.start + task.objective.count)
        changes = rows[:, own] - centre[own]
        if (usable := np.isfinite(np.einsum("ij,ij->i", changes, changes)) & moves.any(axis=1)).any():
            self._tracked.note_secants(moves[usable], changes if usable.all() else changes[usable], distance)

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        """S is scaled as a whole, so that the loop's quadratic model foresees the gain of this model's step."""
        task, tracked, row, n = state.task, self._tracked, trial.rows[0].copy(), state.task.n
        self._learn_from_probes(task, trial, 0.0)
        move = tracked.step(task, trial.x, row, max(self.radius, 1.0), self.damping)
        scale = np.linalg.norm(move.z) / np.sqrt(-2 * (move.gain + move.gradient @ move.z))
        scale = scale if 0 < scale < np.inf else 1.0
        fresh = bool(np.all(tracked.ages <= np.where(tracked.has_prior, OF_THE_PRIOR, CENTRAL)))
        blind = not fresh and self.waited > 3 * n  # some probes keep failing
        return FitIterate(
            trial.x, row, scale * tracked.S, scale * move.gradient[:, None], move.z / scale, np.zeros(n), np.zeros(0),
            np.ones(n), np.ones(n), blind=blind, fresh=fresh or blind, promise=abs(move.gain),
        )  # fmt: skip

    def note_stall(self) -> None:
        """The probes may have been too short for rough outputs, so all the slopes are measured again."""
        self.radius, self.misses, self.stretch, self.waited = 1.0, 0, STALLED_STRETCH, 0
        self._tracked.note_age(STALLED_STRETCH * OF_THE_PRIOR)

    def successor(self, state: State) -> Model | None:
        """The interpolating model copes with noise, wrong sizes and variables that have no effect."""
        is_needed = not _has_priors(state.task) or self._is_mute(state).any()
        return ResidualModel() if is_needed and state.stalls > 1 and state.task.n <= MOST_INTERPOLATED else None

    def _is_mute(self, state: State) -> Mask:
        """The variables that have no prior, and have shown no effect."""
        J = self._tracked.J
        return np.asarray((np.einsum("ij,ij->j", J, J) <= MUTE**2 * _squares(state)) & ~self._tracked.has_prior)

    # The evidence

    def outlook(self, state: State) -> Outlook:
        iterate, task = state.iterate, state.task
        if not isinstance(iterate, FitIterate):
            return replace(termination.quadratic_outlook(state), confirmed=False)
        squares, none = _squares(state), np.zeros(0, np.intp)
        is_seen = iterate.fresh and not iterate.blind and not self._is_mute(state).any()
        # Fresh slopes whose small promise no step keeps show only their own errors.
        is_feigned = iterate.promise < state.stalls * chi2_unit(state) / termination.ROOM
        remaining = max(termination.ROOM * iterate.promise, float(termination.resolution(state)))
        return Outlook(
            iterate.promise,
            min(remaining, squares) if is_seen else None,
            max(ROUNDED_GAIN * squares, iterate.promise * is_feigned),
            confirmed=is_seen or termination.has_vanished(state),
            checked=True,
            digits_are_dear=bool(task.chi2_unit),
            undetermined=none,
            plateau=none,
        )

    def unresolved(self, state: State, trial: Trial) -> Mask:
        return np.zeros(state.task.n, bool)

    def jacobian(self, state: State) -> Array | None:
        """None until every column has been probed."""
        if not self.tracked or not self.tracked.probed.all():
            return None
        task = state.task
        return task.space.derivatives(state.iterate.x, task.objective.output_slopes(self.tracked.slopes_in_x()))


def _has_priors(task: Task) -> bool:
    return task.objective.prior_count >= task.n / 2


def _squares(state: State) -> float:
    task, row = state.task, state.iterate.row
    return float(np.sum(residuals_of(task, row, weights_at(task, row)) ** 2))


def _snapped(task: Task, x: Array, sizes: Array) -> Array:
    """A step that rounding has left a hair inside a bound was meant to reach it."""
    hair = SNAP * LONE_PROBE * sizes
    return task.inside(np.where(x - task.lower < hair, task.lower, np.where(task.upper - x < hair, task.upper, x)))
