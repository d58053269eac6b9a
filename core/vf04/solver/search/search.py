"""One local search: the paper's loop of direction, step, probe, scale and update, stopping wherever it needs f.

    survey ──▶ step ──▶ probe ──▶ step ──▶ … ──▶ survey ──▶ scan ──▶ verdict
                 └─ no step helps: a stall, and `Recovery` names a remedy

    where `Detection` finds f rough, the model changes to a regression:    cloud ──▶ cloud ──▶ … ──▶ verdict

The loop decides only what comes next. It owns the iterate and the trials that are out. Every other fact belongs to one
of its parts, which reads the search through a `State` and is told what happened through its `note_…` calls.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.convergence import flat_directions, scans, termination, verdicts
from vf04.solver.convergence.evidence import Evidence
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model import retries
from vf04.solver.model.base import Model
from vf04.solver.model.gradient_check import GradientCheck
from vf04.solver.model.regression.model import RegressionModel
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.scales import Scales
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.search.detection import Detection
from vf04.solver.search.late import Needs
from vf04.solver.search.methods import parts_for
from vf04.solver.search.restoration import Restoration
from vf04.solver.search.trials import Underway
from vf04.solver.state import Point, State, Trail, Verdict
from vf04.solver.step.domain import Domain
from vf04.solver.step.line_search import LineSearch
from vf04.solver.step.recovery import Recovery
from vf04.solver.task import Task

Phase = Literal[
    "survey",  # measure the slopes and curvature where we stand: at the start, after a stall, and before the end
    "step",  # try points along the search direction
    "probe",  # finish the probes about the point that was accepted
    "scan",  # look far along columns that showed no positive curvature, and make sure that the point is no dip
    "cloud",  # step and probe at once, with long probes
]


@saved
@dataclass
class Search:
    """`ask` for points and `tell` their rows, in turn, until there is a `verdict`."""

    model: Model
    line: LineSearch
    recovery: Recovery
    detection: Detection
    iterate: Iterate
    scales: Scales
    trail: Trail
    gradient: GradientCheck
    plain: bool
    domain: Domain = field(default_factory=Domain)
    evidence: Evidence = field(default_factory=Evidence)
    restoring: "Restoring | None" = None
    phase: Phase = "survey"
    unscaled: bool = True  # S holds only the variables' sizes
    underway: Underway = field(default_factory=Underway)
    outlook: Outlook | None = None  # the model's, at the iterate
    settled: bool = False  # the stopping rule holds there, though the point may not have been checked yet
    width: int = 1
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None, plain: bool = False) -> Self:
        """From x, with the factor S if one is known. A `plain` search keeps to short probes, and the nearest dip."""
        iterate = Iterate.unexplored(task, x, np.diag(task.typical) if S is None else S)
        return cls(*parts_for(task, plain), iterate, Scales.first(task), Trail(x), GradientCheck.first(task), plain)

    def state(self, task: Task) -> State:
        recovery, evidence = self.recovery, self.evidence
        return State(
            task, self.iterate, self.scales, self.trail, self.width, self.unscaled, self.gradient.trust == "trusted",
            recovery.stalls, recovery.setbacks, recovery.restarted, evidence.checks,
            evidence.forecasts, evidence.digits_are_slow, self.domain.edge,
        )  # fmt: skip

    @property
    def warnings(self) -> list[str]:
        """All so far. The verdict repeats them."""
        return self.gradient.warnings

    def remaining(self, task: Task) -> float | None:
        """How much lower f could still get than at the best point so far, if that is known."""
        state, iterate, lowest = self.state(task), self.iterate, self.trail.lowest
        if self.restoring or self.outlook is None or (remaining := self.outlook.remaining) is None:
            return None
        if not state.is_feasible():  # the best point is an earlier one, which may lie far above the iterate
            return remaining + float(max(lowest.row[0] - iterate.f, 0.0)) if lowest else None
        # A saddle, a plateau, a dip and a step of a staircase all promise nothing, until they are checked.
        if self.verdict:
            in_doubt = self.verdict.reason != "converged" and (self.settled or iterate.blind)
        else:
            in_doubt = self.settled or iterate.blind or self.detection.is_suspicious
        return None if in_doubt else max(remaining, state.errors.depth_of_dips(iterate.f))

    def noise(self, task: Task) -> float | None:
        """The deviation of f's error near the iterate."""
        return float(self.scales.errors.deviations(self.iterate.values)[0]) if self.iterate.is_evaluated else None

    def jacobian(self, task: Task) -> Array | None:
        """Of a fit's outputs, if the model has kept it."""
        return None if self.restoring else self.model.jacobian(self.state(task))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        """The next points, and which of them are probes."""
        if self.restoring:
            return self.restoring.search.ask(self.restoring.problem.task(task), width)
        task, self.width = self.domain.confine(task, self.iterate.x), width
        if self.phase == "scan" or not self.detection.due:
            self._plan(task)
        looks = self.detection.plan(self.state(task), self.trials, -self.underway.count % width)
        if len(looks) and not self.trail.evaluations:  # they go in the very first round, and the survey's rest waits
            self.underway.send(width - len(looks))
        points, is_probe = self.underway.points(task)
        is_probe = np.concatenate([is_probe | (self.phase == "scan"), np.ones(len(looks), bool)])
        return np.vstack([points, looks]), is_probe

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        """Which of the points last asked for must still be waited for, given f and the constraints at the others."""
        if self.restoring or self.phase in ("survey", "scan") or len(self.detection.points(task)):
            return Needs.all_of(answered)
        return self.underway.needs(self.state(task), self._chooser, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        """Take the rows for the points last asked for. Only those that it no longer `needs` may be unanswered."""
        if self.restoring:
            self._after_restoring(task, self.restoring, rows)
        else:
            self._after_round(self.domain.confine(task, self.iterate.x), rows, answered)
        if self.verdict and self.verdict.reason in ("precision_limit", "infeasible"):
            self.detection.note_failure(self.state(task), self.evidence.kinked)
        if found := self.detection.found:
            self.take_long_probes(task, found.S, found.errors)

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        """An answer that the search went on without. If it is still the lowest at the end, the search goes there."""
        if self.trail.new_lowest(task, row[None], self.scales.feasible_within) is not None:
            self.trail.note_lowest(x, row[task.head])

    def reopen(self, task: Task, afresh: bool = False) -> None:
        """Take back the verdict, to judge the point again: by other options, or `afresh`, as if f had changed."""
        self.verdict = None
        self.recovery.reopen()
        self.evidence.forget_checks()
        if afresh:  # from the best point, with nothing that undefined or rough answers have taught
            best = self.trail.lowest or Point(self.iterate.x, self.iterate.row)
            if self.phase == "cloud":  # its lowest answer may have been a lucky one
                best, self.trail = Point(self.iterate.x, self.iterate.row * np.nan), replace(self.trail, lowest=None)
            self.model, _, self.recovery, self.detection = parts_for(task, self.plain)
            self.domain, self.evidence = Domain(), Evidence()
            self.scales.errors.forget(task)
            self.scales.restore_intervals()
            self.scales.errors.note_dips(None)
            self._discard_S(task, best.x, best.row)
        elif self.phase != "cloud":
            self._enter("survey")

    # The loop

    @property
    def trials(self) -> list[Trial]:
        return self.underway.trials

    @property
    def _chooser(self) -> LineSearch | None:
        return self.line if self.phase == "step" else None

    def _enter(self, phase: Phase, trials: list[Trial] | None = None) -> None:
        self.phase = phase
        self.underway.begin(trials or [])

    def _plan(self, task: Task) -> None:
        try:
            self._plan_trials(task)
        except np.linalg.LinAlgError:
            self._after_breakdown(task)
            self._plan_trials(task)
        if self.phase == "step":
            self.underway.send(self.width)
        elif self.phase == "scan":
            self.underway.send_scans(-self.detection.due_count(self.state(task)) % self.width or self.width)
        else:
            self.underway.send_all(task, self.width)

    def _plan_trials(self, task: Task) -> None:
        state, here = self.state(task), self.iterate
        if self.phase in ("step", "cloud"):
            self.underway.begin(self.model.plan_step(state, self.line))
        elif self.phase == "survey" and not self.trials:
            # A point that was ranked under other tolerances is asked for again, or the run might not have it as best.
            known = here.is_evaluated and (self.evidence.counted or not state.is_feasible())
            frame = Frame(here.S, here.slopes, np.zeros(task.n))
            self.underway.begin([trial := Trial.at(task, here.x, frame, row=here.row if known else None)])
            self.model.plan_survey(state, trial)
            self.detection.make_room(state, trial)

    def _after_round(self, task: Task, rows: Array, answered: Mask) -> None:
        """The round had the search's own points, and then the detection's."""
        looks, count = self.detection.points(task), self.underway.count
        self.detection.note_answers(self.state(task), rows[count:], rows[:count])
        self.trail.count(evaluations=len(rows))
        for x, row in zip(looks, rows[count:], strict=True):
            self.note_late(task, x, row)
        if self.detection.found and count:
            self.trail.note_first_row(rows[0, task.head])
        if self.detection.found or not (self.underway.sent or self.phase == "scan"):
            return
        self.underway.record(self.state(task), self._chooser, rows[:count], answered[:count])
        try:
            self._act(task)
        except np.linalg.LinAlgError:
            self._after_breakdown(task)
            if self.recovery.is_exhausted:
                self._end(self._stalled(task))
        missed = self.phase == "step" and self.line.misses > 0
        self.detection.note_search(self.state(task), missed, self.settled)

    def _act(self, task: Task) -> None:
        if self.phase == "step":
            self._after_step(task)
        elif self.phase == "cloud":
            self._after_cloud(task)
        elif self.phase == "scan":
            self._after_scans(task)
        elif self.trials[0].answered.all():
            (self._after_probes if self.phase == "probe" else self._after_survey)(task)

    def _after_step(self, task: Task) -> None:
        """Steps 2 and 3."""
        state, trials = self.state(task), self.trials
        accepted = self.line.accepted(state, trials)
        self.scales.errors.note_noise(task, trials[0].on_line(task))
        self.model.note_round(state, trials, accepted)
        self.domain.note_round(state, trials[0])
        if accepted is None:
            self.iterate, goes_on = self.line.step_back(state, trials, self.domain)
            if goes_on:
                self._enter("step")
            else:
                self._stall(task)
        else:
            if not accepted.stencil:
                self.model.plan_probes(state, accepted)
            self._enter("probe", [accepted])
            if accepted.answered.all():
                self._after_probes(task, first=trials[0])

    def _after_probes(self, task: Task, first: Trial | None = None) -> None:
        """Steps 4, 5 and 6, and step 1 of the next iteration."""
        (trial,), origin = self.trials, self.iterate
        if retries.for_slopes(task, trial) or self.model.read_probes(self.state(task), trial) == "again":
            return
        self._stand_at(task, trial, first or trial)
        self.trail.count(iterations=1)
        state = self.state(task)
        if flat_directions.has_faded(state) and not task.problem.fit:
            self.trail.note_fading(trial.x)
        self.model.note_step(state, origin, trial)
        self.evidence.note_step(state)
        self.recovery.note_step(state, origin, trial, self.line.alpha)
        # Unlike a survey's, these probes have not had their faults put right.
        if trial.thorough and not self.iterate.blind and not self.model.unresolved(self.state(task), trial).any():
            self._note_check(task, trial)
        self.scales.shrink_sizes(trial.x, self.domain.nearing_open_ends(trial.x))

        self.outlook = self.model.outlook(state := self.state(task))
        self.evidence.note_outlook(state, self.outlook)
        self.settled = termination.is_settled(state := self.state(task), self.outlook)
        if self.domain.is_endless(task, trial.x):
            self._end(verdicts.at_the_edge(state))
        elif verdict := verdicts.runaway(state):
            self._end(verdict)
        elif state.uses_gradient and not np.isfinite(self.iterate.row).all():
            self._enter("survey")
        elif self.recovery.has_overstayed(state) and (lower := termination.lower_point(state)):
            self._jump(task, lower.x, lower.row)
        elif self.recovery.is_crawling() and not self.settled:
            self._stall(task, crawling=True)
        else:
            self._go_on(task)

    def _after_cloud(self, task: Task) -> None:
        """Steps 2 to 6 at once. Each cloud checks the last, so no survey or scan is needed at the end."""
        (trial,), origin = self.trials, self.iterate
        if not np.isnan(trial.rows[0, 0]):
            self.trail.note_first_row(trial.rows[0, task.head])
        self.iterate, self.unscaled = self.model.iterate_at(self.state(task), trial, trial), False
        self.trail.count(iterations=1)
        self.model.note_step(state := self.state(task), origin, trial)
        self._enter("cloud")
        outlook = self._judge(task)
        if verdict := verdicts.runaway(state):
            self._end(verdict)
        elif outlook.smooth:
            self._take_short_probes(task)
        elif self.settled:
            self._end(verdicts.settled(state, outlook, []))
        elif outlook.stuck or outlook.confirmed:
            self._end(verdicts.stuck(state, outlook))

    def _after_survey(self, task: Task) -> None:
        (trial,), state = self.trials, self.state(task)
        if np.isnan(trial.rows[0, 0]):
            if lowest := self.trail.lowest:
                self._jump(task, lowest.x, lowest.row)
            else:
                self.verdict = Verdict("precision_limit", messages.UNDEFINED_START)
        elif self._completes_survey(state, trial):
            self._stand_at(task, trial, trial)
            self.model.note_survey(self.state(task), trial)
            self.evidence.note_survey(self.state(task))
            if trial.thorough:
                self._note_check(task, trial)
            self.unscaled = False
            self._judge(task)
            if self.recovery.ends_after_survey() and not self.settled:
                self._end(self._stalled(task))
            else:
                self._go_on(task)

    def _completes_survey(self, state: State, trial: Trial) -> bool:
        """False if some of its probes must be made again, or a new survey has been begun."""
        if retries.for_chance(trial):
            return False
        if self.domain.bound_at_edge(state, trial):
            self.recovery.note_way_out()
        elif retries.for_undefined(state.task, trial) or (finding := self.model.read_survey(state, trial)) == "again":
            return False
        elif finding == "complete":
            self.trail.note_first_row(trial.rows[0, state.task.head])
            if self.gradient.passes(state, trial):
                return True
        self._discard_S(state.task, trial.x, trial.rows[0].copy())
        return False

    def _stand_at(self, task: Task, trial: Trial, first: Trial) -> None:
        self.iterate = iterate = self.model.iterate_at(self.state(task), trial, first)
        self.scales.note_slopes(task, iterate.x, iterate.S, iterate.slopes)
        revised = bool(task.m) and self.scales.revise_tolerances(task)
        if is_first := not self.trail.iterations and self.unscaled:
            self.trail.note_first_variation(self.scales.errors.variation[0])
        self.evidence.note_iterate(is_first, not trial.known, revised)

    def _note_check(self, task: Task, trial: Trial) -> None:
        state = self.state(task)
        self.evidence.note_check(state, trial, self.model.unresolved(state, trial))

    # The end

    def _judge(self, task: Task) -> Outlook:
        self.outlook = self.model.outlook(state := self.state(task))
        self.settled = termination.is_settled(state, self.outlook)
        return self.outlook

    def _go_on(self, task: Task) -> None:
        """Take another step, or else make sure that none is needed."""
        state = self.state(task)
        if not self.settled:
            self.domain.note_line_search()
            if self.line.begin(state):
                self._enter("step")
            else:
                self._stall(task)
        elif self.domain.binds(state):
            if self.domain.release(state):
                self._discard_S(task, self.iterate.x, self.iterate.row)
            else:
                self._end(verdicts.at_the_edge(state))
        elif self.outlook and self.outlook.checked:
            self._conclude(task, [])
        elif self.evidence.needs_another_check(state):
            self._enter("survey")
        elif lower := termination.lower_point(state):
            self._jump(task, lower.x, lower.row)
        elif self.iterate.blind or self.evidence.kinked:
            self._end(self._stalled(task))
        else:
            self._enter("scan", scans.plan(state))
            self._after_scans(task)

    def _after_scans(self, task: Task) -> None:
        state = self.state(task)
        if lower := termination.lower_point(state):
            self._jump(task, lower.x, lower.row)
        elif down := flat_directions.way_down(state, self.trials):
            self._jump(task, down.x, down.rows[0].copy())
        elif not self.detection.wants_a_last_look(state) and all(trial.answered[0] for trial in self.trials):
            self._conclude(task, self.trials)

    def _conclude(self, task: Task, scanned: list[Trial]) -> None:
        state, outlook = self.state(task), self.outlook
        assert outlook
        verdict = self._stalled(task) if self.evidence.blurred else verdicts.settled(state, outlook, scanned)
        merged = outlook.merged if outlook.checked else flat_directions.has_merged(state)
        if (verdict.reason == "flat" or merged) and self.recovery.may_restart(state):
            self._restart(task)
        elif state.restarted and (lower := termination.lower_point(state)):
            self._jump(task, lower.x, lower.row)
        else:
            self._end(verdict)
            self._enter("survey")

    def _stalled(self, task: Task) -> Verdict:
        return verdicts.stalled(self.state(task), self.evidence, self.domain.is_at_edge, self.recovery.ADVICE)

    def _end(self, verdict: Verdict) -> None:
        self.verdict = replace(verdict, message=" ".join([verdict.message, *self.warnings]))

    # Changes of model

    def take_long_probes(self, task: Task, S: Array, errors: Array, sizes: Array | None = None) -> None:
        """Go on along S. `errors` are those of f and the constraints, or 0 where they are not known."""
        self.detection.note_long_probes()
        self.scales.errors.forget(task)
        self.scales.errors.note_rough(errors > 0)
        self.scales.errors.note_errors(task, errors)
        start = self.trail.lowest or Point(self.iterate.x, self.iterate.row)
        sizes = self.scales.magnitudes(start.x) if sizes is None else sizes
        self.model = RegressionModel.at(self.state(task), start, S, sizes, stays=self.detection.changes > 1)
        self.verdict, self.restoring, self.outlook, self.settled, self.domain = None, None, None, False, Domain()
        self._enter("cloud")

    def _take_short_probes(self, task: Task) -> None:
        self.detection.note_short_probes()
        self.model = parts_for(task).model
        self.scales.errors.forget(task)
        self.recovery.reopen()
        self._jump(task, self.iterate.x, None)

    # Remedies

    def _stall(self, task: Task, crawling: bool = False) -> None:
        """No step helps."""
        self.recovery.note_stall(self.state(task), self.evidence.kinked)
        self.model.note_stall()
        self.line.note_stall()
        self._enter("survey")
        self._judge(task)
        state = self.state(task)
        if self.settled:
            self._go_on(task)
        elif self.recovery.needs_restoration(state, crawling):
            problem = Restoration.of(state)
            self.restoring = Restoring(problem, Search.at(problem.task(task), self.iterate.x, plain=True))
        elif successor := self.model.successor(state):
            self.model = successor
            self._discard_S(task, self.iterate.x, self.iterate.row)
        elif (remedy := self.recovery.next_remedy(state)) == "shorten intervals":
            self.scales.shorten_intervals()
        elif remedy == "discard S":
            self._discard_S(task, self.iterate.x, self.iterate.row)
        elif remedy == "restart":
            self._restart(task)
        elif remedy == "give up":
            self._give_up(state)

    def _give_up(self, state: State) -> None:
        if not state.is_feasible():
            self.verdict = Verdict("infeasible", messages.INFEASIBLE)
        elif state.restarted and (lower := termination.lower_point(state)):
            self._jump(state.task, lower.x, lower.row)
        else:
            self._end(self._stalled(state.task))

    def _discard_S(self, task: Task, x: Array, row: Array | None) -> None:
        """Survey this point, with no memory of the curvature. `row` is its answer, if that is known."""
        row = row if row is None or len(row) == task.row_size else None  # the history keeps no residuals
        self.iterate, self.unscaled = Iterate.unexplored(task, x, np.diag(self.scales.sizes(x)), row), True
        self.outlook, self.settled = None, False
        self.evidence.forget_checks()
        self._enter("survey")

    def _after_breakdown(self, task: Task) -> None:
        """Answers hundreds of decades apart have made S singular."""
        self.recovery.note_breakdown()
        self._discard_S(task, self.iterate.x, self.iterate.row if self.iterate.is_evaluated else None)

    def _restart(self, task: Task) -> None:
        self.recovery.note_restart(self.state(task))
        self._jump(task, self.trail.start, self.trail.first_row)

    def _jump(self, task: Task, x: Array, row: Array | None) -> None:
        """Go on from a point that no step led to, unless there have been too many setbacks."""
        if self.recovery.is_exhausted:
            self._end(self._stalled(task))
            return
        self.trail.count(iterations=1)
        self.scales.restore_intervals()
        for part in (self.model, self.recovery, self.domain, self.evidence):
            part.note_jump()
        self._discard_S(task, x, row)

    def _after_restoring(self, task: Task, restoring: "Restoring", rows: Array) -> None:
        problem, inner, before = restoring.problem, restoring.search, restoring.search.trail.iterations
        inner.tell(problem.task(task), problem.rows(task, rows), np.ones(len(rows), bool))
        self.trail.count(iterations=inner.trail.iterations - before, evaluations=len(rows))
        if problem.is_solved(inner.iterate.f, inner.trail.first_f):
            self.restoring = None
            self.recovery.note_way_out()
            self._discard_S(task, inner.iterate.x, None)
        elif inner.verdict:
            # Searches that hold other whole values are compared with this one, so it must stand at its least violation.
            found = task.history.at(inner.iterate.x, task.space.logarithmic).defined().rows
            if len(found) and found.shape[1] == task.row_size:
                self._discard_S(task, inner.iterate.x, found[-1])
            self.restoring, self.verdict = None, Verdict("infeasible", messages.INFEASIBLE)


@saved
@dataclass(frozen=True)
class Restoring:
    """A search within a search, for a feasible point."""

    problem: Restoration
    search: Search
