"""One local search: the paper's six steps, as a loop that stops wherever it needs the objective.

    (1) direction   p = −Sy, or a quadratic program     model/direction.py
    (2) step        find α with f(x + αp) < f(x)        policies/line_search.py, along model/path.py
    (3) move        x⁺ = x + αp
    (4) probe       the slopes ȳ along S's columns      model/stencil.py
    (5) scale       S to the curvature measured         model/scaling.py
    (6) update      S by the BFGS formula               model/factor.py

`build_site` does (4) to (6) and then (1). The two methods share all this, and differ in what fills a round:
policies/classic.py and policies/rounds.py. Around the loop stand the surveys that begin it, revive it after a stall,
and check its end.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver import messages
from vf04.solver.ending import explore, stopping, terrain, verdicts
from vf04.solver.model.gauge import Gauge
from vf04.solver.model.site import Site, build_site
from vf04.solver.model.trial import Trial
from vf04.solver.policies import (
    classic,
    gradient_check,
    line_search,
    pacing,
    recovery,
    retries,
    rounds,
    scouting,
    steering,
    survey,
    walls,
)
from vf04.solver.policies.restoration import Restoration
from vf04.solver.records import Array, Mask
from vf04.solver.state import Line, State, Trust, Verdict
from vf04.solver.task import Task

BATCH_NUMBERS = 2**23  # The most coordinates in a batch (64 MB). Only a whole stencil in many variables is split.


@dataclass
class Search(State):
    """`ask` for points and `tell` their rows, in turn, until there is a `verdict`."""

    rescue: "Rescue | None" = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "Search":
        """A search from x, with the factor S if one is known."""
        site = Site.unexplored(task, x, np.diag(task.typical) if S is None else S)
        gradient: Trust = "trusted" if task.options.gradient else "none"
        return cls(site, Gauge.first(task), Line(np.zeros(task.m)), x, gradient=gradient)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        """Take back the verdict, to judge the point again: by other options, or `afresh`, as if f had changed."""
        self.verdict, self.watch.stalls, self.watch.setbacks, self.watch.looks = None, 0, 0, 0
        self.enter("survey")
        if afresh:
            recovery.forget_failures(task, self)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        """The next points, and which of them are probes."""
        if self.rescue:
            return self.rescue.search.ask(self.rescue.problem.task(task), width)
        task = walls.confine(task, self)
        self.width = width
        try:
            self._plan(task)
        except np.linalg.LinAlgError:
            recovery.from_breakdown(task, self)
            self._plan(task)
        room = width if self.phase == "step" else max(width, BATCH_NUMBERS // max(task.n, 1) // width * width)
        self.sent = []
        for trial in reversed(self.trials):  # the first trial's probes get what room the others leave
            self.sent.insert(0, trial.missing[: max(room, 1)])
            room -= len(self.sent[0])
        points = np.vstack([trial.points(task, which) for trial, which in zip(self.trials, self.sent, strict=True)])
        return points, (np.concatenate(self.sent) > 0) | (self.phase == "explore")

    def _plan(self, task: Task) -> None:
        if self.phase == "step":
            self.trials = (classic if task.classic else rounds).plan_step(task, self)
        elif not self.trials:
            self.trials = [survey.plan(task, self)]

    def tell(self, task: Task, rows: Array) -> list[str]:
        """Take the rows for the points last asked for. Returns new warnings."""
        self.evaluations, told, start = self.evaluations + len(rows), len(self.notes), 0
        if self.rescue:
            self._after_rescue_round(task, self.rescue, rows)
            return []
        task = walls.confine(task, self)
        for trial, which in zip(self.trials, self.sent, strict=True):
            trial.rows[which], trial.answered[which] = rows[start : start + len(which)], True
            retries.discard_penalties(self, trial)
            recovery.note_lowest(task, self, trial, which)
            start += len(which)
        try:
            self._act(task)
        except np.linalg.LinAlgError:
            recovery.from_breakdown(task, self)
            if self.watch.setbacks > recovery.SETBACKS:
                self.verdict = verdicts.stalled(task, self)
        return self.notes[told:]

    def _act(self, task: Task) -> None:
        if self.phase == "step":
            self._after_step(task)
        elif all(trial.answered.all() for trial in self.trials):
            after = {"probe": self._after_probes, "survey": self._after_survey, "explore": self._after_exploring}
            after[self.phase](task)

    def _after_step(self, task: Task) -> None:
        """Steps 2 and 3."""
        trials, winner = self.trials, line_search.accepted(task, self)
        survey.note_noise(task, self, trials[0])
        self.line.rivals = len({trial.logarithmic for trial in trials if trial.stencil and not trial.age}) > 1
        rejected = [(trial, self._site_at(task, trial)) for trial in scouting.candidates(trials, winner)]
        walls.note_open_ends(task, self)
        if winner is None:
            if line_search.step_back(task, self):
                self.enter("step")
            else:
                self._stall(task)
        else:
            if not winner.stencil:
                (classic if task.classic else rounds).plan_probes(task, self, winner)
            self.enter("probe", [winner])
            if winner.answered.all():
                self._after_probes(task, donor=trials[0])
        self.line.scout = scouting.choose(task, self, rejected)

    def _after_probes(self, task: Task, donor: Trial | None = None) -> None:
        """Steps 4, 5 and 6, and step 1 of the next iteration."""
        (trial,) = self.trials
        if retries.for_slopes(task, trial):
            return
        if not task.classic:
            self.gauge.note_digits(task, trial.rows[1:])
        origin = self.site
        self._stand_at(task, self._site_at(task, trial, donor), trial)
        self.iterations += 1
        pacing.note_iteration(self, trial)
        stopping.note_iteration(self)
        steering.note_iteration(task, self, origin, trial)
        crawling = recovery.note_iteration(task, self, origin, trial)
        self.watch.looks = 0
        if survey.is_thorough(task, self, trial):
            survey.note_look(task, self, trial)
        walls.follow_open_ends(task, self)
        if verdict := self.verdict or verdicts.runaway(task, self):
            self.verdict = verdict
        elif self.gradient == "trusted" and not np.isfinite(self.site.row).all():
            self.enter("survey")
        elif crawling and not stopping.is_settled(task, self):
            self._stall(task, crawling=True)
        else:
            self._go_on(task)

    def _after_survey(self, task: Task) -> None:
        (trial,) = self.trials
        if np.isnan(trial.rows[0, 0]):
            recovery.from_undefined(task, self)
            return
        if not survey.is_complete(task, self, trial) or not gradient_check.passes(task, self, trial):
            return
        self._stand_at(task, self._site_at(task, trial), trial)
        self.pace.decreases, self.pace.since_whole = [abs(self.site.change)], 0
        if survey.is_thorough(task, self, trial):
            survey.note_look(task, self, trial)
        self.unscaled = False
        if task.classic and self.watch.stalls > 1 and not stopping.is_settled(task, self):
            # The paper's diagnostic, once a survey's slopes have failed too.
            self.verdict = verdicts.stalled(task, self)
        else:
            self._go_on(task)

    def _site_at(self, task: Task, trial: Trial, donor: Trial | None = None) -> Site:
        donor, trusted = donor or self.trials[0], self.gradient == "trusted"
        return build_site(task, self.gauge, trial, self.site, donor, unscaled=self.unscaled, use_gradient=trusted)

    def _stand_at(self, task: Task, site: Site, trial: Trial) -> None:
        self.site = site
        self.gauge.note_slopes(task, site.x, site.S, site.slopes)
        revised = bool(task.m) and self.gauge.revise_tolerances(task)
        first = not self.iterations and self.unscaled
        if first:
            self.watch.first_scale = self.gauge.scales[0]
        self.watch.counted = first or ((self.watch.counted or not trial.known) and not revised)

    def _go_on(self, task: Task) -> None:
        """Take another step, or else make sure that none is needed."""
        if not stopping.is_settled(task, self):
            if line_search.begin(task, self):
                self.enter("step")
            else:
                self._stall(task)
        elif walls.is_against(task, self):
            if not walls.take_down(task, self):
                self.verdict = verdicts.at_the_edge(task, self)
        elif stopping.needs_another_look(task, self):
            self.enter("survey")
        elif recovery.jump_to_lowest(task, self):
            return
        elif self.site.blind or self.watch.kinked:
            self.verdict = verdicts.stalled(task, self)
        else:
            self.enter("explore", explore.plan(task, self))
            if all(trial.answered.all() for trial in self.trials):
                self._after_exploring(task)

    def _after_exploring(self, task: Task) -> None:
        if not (recovery.jump_to_lowest(task, self) or recovery.leave_saddle(task, self)):
            verdict = (verdicts.stalled if self.watch.blurred else verdicts.settled)(task, self)
            doubtful = verdict.reason == "flat" or terrain.has_merged(task, self)
            if not (doubtful and recovery.restart(task, self)):
                self.verdict = verdict
                self.enter("survey")

    def _stall(self, task: Task, crawling: bool = False) -> None:
        """No step helps."""
        recovery.note_stall(task, self)
        if stopping.is_settled(task, self):
            self._go_on(task)
        elif recovery.needs_rescue(task, self, crawling):
            problem = Restoration.for_site(task, self)
            self.rescue = Rescue(problem, Search.at(problem.task(task), self.site.x))
        else:
            recovery.from_stall(task, self)

    def _after_rescue_round(self, task: Task, rescue: "Rescue", rows: Array) -> None:
        search, before = rescue.search, rescue.search.iterations
        search.tell(rescue.problem.task(task), rescue.problem.rows(task, rows))
        self.iterations += search.iterations - before
        if rescue.problem.is_solved(search):
            self.rescue, self.line, self.watch.stalls = None, Line(np.zeros(task.m)), 0
            self.start_afresh(task, search.site.x, None)
        elif search.verdict:
            self.rescue, self.verdict = None, Verdict("infeasible", messages.INFEASIBLE)


@dataclass(frozen=True)
class Rescue:
    """A search within a search, for a feasible point."""

    problem: Restoration
    search: Search
