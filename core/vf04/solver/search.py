"""One local search: the paper's six steps, as a loop that stops wherever it needs the objective.

    (1) direction   p = −Sy, or a quadratic program     direction.py
    (2) step        find α with f(x + αp) < f(x)        line_search.py
    (3) move        x⁺ = x + αp
    (4) probe       the slopes ȳ along S's columns      stencil.py
    (5) scale       S to the curvature measured         scaling.py
    (6) update      S by the BFGS formula               factor.py

`site.build_site` does (4) to (6) and then (1). The two methods share all this, and differ in what fills a round:
classic.py and rounds.py. Around the loop stand the surveys that begin it, rescue it from a stall, and check its end.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver import classic, covariance, explore, gradient_check, line_search, messages, rounds, stopping, survey
from vf04.solver.gauge import Gauge
from vf04.solver.noise import NOISE_LINE, SURVEY_LINE, is_kinked
from vf04.solver.probing import pass_turn
from vf04.solver.records import Array, Mask
from vf04.solver.restoration import Restoration
from vf04.solver.site import Site, build_site, lagrangian
from vf04.solver.state import Line, Lowest, Phase, State, Verdict
from vf04.solver.stencil import Stencil
from vf04.solver.task import Task
from vf04.solver.trial import Trial

BATCH_NUMBERS = 2**23  # The most coordinates in a batch (64 MB). Only a whole stencil in many variables is split.
SCOUT_AGE = 4
SHORT_STEP, SHORT_STEPS = 0.02, 5
STALLS = 4
RESCUES = 8


@dataclass
class Search(State):
    """`ask` for points and `tell` their rows, in turn, until there is a `verdict`."""

    restoration: Restoration | None = None
    rescuer: "Search | None" = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "Search":
        """A search from x, with the factor S if one is known."""
        site = Site.unexplored(task, x, np.diag(task.typical) if S is None else S)
        gradient = "trusted" if task.options.gradient else "none"
        return cls(site, Gauge.first(task), Line(np.zeros(task.m)), x, gradient=gradient)

    @property
    def x(self) -> Array:
        return self.site.x

    @property
    def f(self) -> float:
        return self.site.f

    @property
    def S(self) -> Array:
        return self.site.S

    @property
    def remaining(self) -> float:
        """The decrease that the model still expects."""
        return np.inf if self.unscaled or self.rescuer else abs(self.site.change)

    @property
    def aim(self) -> Array:
        """Where the model has its minimum."""
        return self.site.x + self.site.S @ self.site.u

    def distance(self, x: Array) -> float:
        """How much the model's curvature alone would add to f on the way to x."""
        try:
            u = np.linalg.solve(self.site.S, x - self.site.x)
        except np.linalg.LinAlgError:
            return np.inf
        return float(u @ u / 2)

    def feasible(self, task: Task) -> bool:
        return bool(np.all(task.violations(self.site.values[1:]) <= self.gauge.feasible_within(task)))

    def reopen(self) -> None:
        """Take back the verdict, to judge the point again by other options."""
        self.verdict, self.watch.stalls, self.watch.surveys, self.watch.rescues = None, 0, 0, 0
        self._enter("survey")

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        """The next points, and which of them are probes."""
        if self.rescuer and self.restoration:
            return self.rescuer.ask(self.restoration.task(task), width)
        self.width, room = width, max(width, BATCH_NUMBERS // max(task.n, 1))
        if self.phase == "step":
            self.trials, room = (classic if task.classic else rounds).plan_step(task, self)
        elif not self.trials:
            self.trials = [survey.plan_survey(task, self)]
        self.sent = []
        for trial in reversed(self.trials):  # the first trial's probes get what room the others leave
            self.sent.insert(0, trial.missing[: max(room, 1)])
            room -= len(self.sent[0])
        points = np.vstack([trial.points(task, which) for trial, which in zip(self.trials, self.sent, strict=True)])
        return points, (np.concatenate(self.sent) > 0) | (self.phase == "explore")

    def tell(self, task: Task, rows: Array) -> list[str]:
        """Take the rows for the points last asked for. Returns new warnings."""
        self.evaluations += len(rows)
        if self.rescuer and self.restoration:
            self._after_rescue_round(task, self.rescuer, self.restoration, rows)
            return []
        told = len(self.notes)
        self._file(task, rows)
        if self.phase == "step":
            self._after_step(task)
        elif self.phase == "explore":
            self._after_ladders(task)
        elif self.phase == "probe":
            self._after_probes(task)
        else:
            self._after_survey(task)
        return self.notes[told:]

    def _file(self, task: Task, rows: Array) -> None:
        """Put each row with its trial, and note the lowest feasible one."""
        start = 0
        for trial, which in zip(self.trials, self.sent, strict=True):
            trial.rows[which], trial.answered[which] = rows[start : start + len(which)], True
            start += len(which)
            f = trial.rows[which, 0]
            if task.m:
                violations = task.violations(trial.rows[which, 1 : 1 + task.m])
                f = np.where(np.all(violations <= self.gauge.strictly_within(task), axis=1), f, np.nan)
            if np.any(f < (self.watch.lowest.row[0] if self.watch.lowest else np.inf)):
                k = which[np.nanargmin(f)]
                self.watch.lowest = Lowest(trial.points(task, np.array([k]))[0], trial.rows[k].copy())

    def _enter(self, phase: Phase, trials: list[Trial] | None = None) -> None:
        self.phase, self.trials, self.sent = phase, trials or [], []

    # The loop.

    def _after_step(self, task: Task) -> None:
        """Steps 2 and 3."""
        winner = line_search.accepted(task, self)
        others = [trial for trial in self.trials if trial is not winner and trial.answered.all()]
        scouts = (
            [
                self._site_at(task, trial, trial.stencil)
                for trial in others
                if trial.stencil
                and trial.stencil.pattern.whole
                and trial.age < SCOUT_AGE
                and np.isfinite(trial.rows).all()
            ]
            if len(self.trials) > 1
            else []
        )
        if winner:
            if not winner.stencil:
                (classic if task.classic else rounds).plan_probes(task, self, winner)
            self._enter("probe", [winner])
            self._after_probes(task)
        elif line_search.step_back(task, self):
            self._enter("step")
        else:
            self._stall(task)
        hopeful = [site for site in scouts if site.f + site.change < self.site.f + self.site.change and not site.left]
        self.line.scout = min(hopeful, key=lambda site: site.f + site.change, default=None)

    def _after_probes(self, task: Task) -> None:
        """Steps 4, 5 and 6, and step 1 of the next iteration."""
        trial = self.trials[0]
        if not (trial.stencil and trial.answered.all()) or survey.retry_undefined(task, trial, trial.stencil, False):
            return
        if not task.classic:
            self.gauge.note_digits(task, trial.rows[1:] if len(trial.rows) > 1 else trial.rows)
        before, self.site = self.site, replace(self._site_at(task, trial, trial.stencil), age=0)
        self.gauge.note_slopes(task, self.x, self.S, self.site.slopes)
        self.iterations += 1
        pace, watch = self.pace, self.watch
        pass_turn(pace, trial.stencil.pattern)
        pace.since_whole = 0 if self.site.whole else pace.since_whole + 1
        pace.cubics = [*pace.cubics[-rounds.MEMORY :], self.site.cubic]
        pace.decreases = [*pace.decreases[-rounds.MEMORY :], abs(self.site.change)]
        short = (0 < trial.alpha < SHORT_STEP * line_search.first_alpha(task, self, before)) or before.left > 0.5
        watch.short_steps, watch.surveys = watch.short_steps + 1 if short else 0, 0
        if watch.stalls and self._has_gained(task):
            watch.stalls = 0

        if verdict := stopping.runaway(task, self):
            self.verdict = verdict
        elif stopping.is_settled(task, self) or not np.isfinite(trial.rows[0]).all() and self.gradient == "trusted":
            self._enter("survey")
        elif watch.short_steps >= SHORT_STEPS and not task.classic:
            self._stall(task)
        else:
            self._begin_line(task)

    def _site_at(self, task: Task, trial: Trial, stencil: Stencil, unscaled: bool = False) -> Site:
        trusted = self.gradient == "trusted"
        return build_site(task, self.gauge, trial, stencil, self.site, unscaled=unscaled, use_gradient=trusted)

    def _begin_line(self, task: Task) -> None:
        line_search.begin(task, self)
        step = self.S @ self.site.u
        if np.isfinite(step).all() and np.any(self.x + step != self.x):
            self._enter("step")
        else:
            self._stall(task)

    # Stalls.

    def _has_gained(self, task: Task) -> bool:
        gain = abs(self.watch.stalled_at - self.f)
        return bool(
            gain > stopping.STALL_SLACK * stopping.margin(task, self)
            and gain > 1e-9 * abs(self.watch.first_f - self.f) * 0
        )

    def _stall(self, task: Task) -> None:
        """No step helps. Measure again; then with shorter intervals; then with a fresh S; then give up."""
        watch = self.watch
        watch.stalls, watch.stalled_at, watch.short_steps = watch.stalls + 1, self.f, 0
        self._enter("survey")
        if not self.is_feasible(task, self.site.row) and (watch.stalls > 1 or self.site.left):
            self._begin_rescue(task)
        elif watch.stalls > STALLS:
            self._give_up(task)
        elif watch.stalls == STALLS - 1:
            self._forget_curvature(task)
        elif watch.stalls > 1:
            self.gauge.fineness = max(self.gauge.fineness / 30, 1e-3)

    def _give_up(self, task: Task, kinked: bool = False) -> None:
        if task.classic or not self._jump_to_lowest(task):
            self.verdict = stopping.stalled(task, self, kinked)

    def _forget_curvature(self, task: Task) -> None:
        self.site, self.unscaled = Site.unexplored(task, self.x, np.diag(self.gauge.sizes(self.x)), self.site.row), True
        self._enter("survey")

    def _jump(self, task: Task, x: Array, row: Array | None) -> None:
        """Go on from a point that no step led to."""
        self.site = replace(self.site, x=x, row=np.full(task.row_size, np.nan) if row is None else row)
        self.iterations, self.watch.surveys, self.watch.stalls = self.iterations + 1, 0, 0
        self._forget_curvature(task)

    def _jump_to_lowest(self, task: Task) -> bool:
        lowest, site = self.watch.lowest, self.site
        slack = abs(site.multipliers) @ self.gauge.strictly_within(task)
        needed = 2 * slack + max(
            stopping.STALL_SLACK * stopping.margin(task, self),
            stopping.VANISHED_F
            * abs(self.watch.first_f)
            * (abs(self.f) > 0 and lowest is not None and lowest.row[0] * self.f >= 0),
        )
        if lowest and lowest.row[0] < self.f - needed and self.is_feasible(task, lowest.row):
            self._jump(task, lowest.x, lowest.row)
            return True
        return False

    def _begin_rescue(self, task: Task) -> None:
        self.watch.rescues += 1
        if self.watch.rescues > RESCUES or not task.n:
            self.verdict = Verdict("infeasible", messages.INFEASIBLE)
        else:
            self.restoration = Restoration.for_site(task, self)
            self.rescuer = Search.at(self.restoration.task(task), self.x)

    def _after_rescue_round(self, task: Task, rescuer: "Search", restoration: Restoration, rows: Array) -> None:
        before = rescuer.iterations
        rescuer.tell(restoration.task(task), restoration.rows(task, rows))
        self.iterations += rescuer.iterations - before
        if rescuer.f <= 1e-6 * rescuer.watch.first_f:
            self.rescuer = None
            self.line = Line(np.zeros(task.m))
            self._jump(task, rescuer.x, None)
        elif rescuer.verdict:
            self.rescuer, self.verdict = None, Verdict("infeasible", messages.INFEASIBLE)

    # Surveys.

    def _after_survey(self, task: Task) -> None:
        trial, gauge, watch = self.trials[0], self.gauge, self.watch
        if not (trial.stencil and trial.answered.all()):
            return
        stencil, first = trial.stencil, np.isnan(watch.first_f)
        if np.isnan(trial.rows[0, 0]):
            self.verdict = Verdict("precision_limit", messages.UNDEFINED_START)
            return
        line = trial.rows[len(trial.rows) - len(stencil.pattern.line) :, : 1 + task.m]
        if survey.retry_undefined(task, trial, stencil, True):
            return
        if not (task.classic and first):
            gauge.note_digits(task, trial.rows[1:])
            if len(line) >= len(NOISE_LINE):
                gauge.note_line(task, line)
            if survey.retry_unresolved(task, self, trial, stencil):
                return
            if self.unscaled:
                survey.note_sizes(task, self, trial, stencil)
        if first:
            watch.first_f = trial.rows[0, 0]
        if self.gradient == "doubted":
            gradient_check.resolve_doubt(task, self, trial, stencil)
        elif self.gradient == "trusted" and gradient_check.arouses_doubt(task, self, trial):
            self.gradient, self.site = "doubted", replace(self.site, row=trial.rows[0].copy())
            self._forget_curvature(task)
            return

        was_unscaled = self.unscaled
        self.site, self.unscaled = self._site_at(task, trial, stencil, self.unscaled), False
        gauge.note_slopes(task, self.x, self.S, self.site.slopes)
        watch.surveys += 1
        self.pace.decreases = [abs(self.site.change)]
        self.pace.since_whole = 0
        if not stopping.is_settled(task, self):
            if task.classic and watch.stalls:
                self._give_up(task)
            else:
                self._begin_line(task)
        elif task.n and (len(line) < len(SURVEY_LINE) or self._needs_second_look(task, was_unscaled)):
            self._enter("survey")
        elif self.site.blind:
            self._give_up(task)
        elif (
            task.n
            and is_kinked(
                (line[len(NOISE_LINE) :] - self.site.values) @ lagrangian(self.site.multipliers),
                max(self.site.error(gauge), stopping.margin(task, self) / 10),
            )
            and not stencil.one_sided.all()
        ):
            self._give_up(task, kinked=True)
        elif not self._jump_to_lowest(task):
            columns = explore.doubtful_columns(self, stopping.has_vanished(self))
            self._enter("explore", explore.plan_ladders(task, self, columns))
            self._after_ladders(task)

    def _needs_second_look(self, task: Task, was_unscaled: bool) -> bool:
        surveys, site = self.watch.surveys, self.site
        if task.options.error_def and site.whole:
            return surveys < 2 or (surveys < 4 and bool(covariance.unconfirmed(self).any()))
        return surveys < 2 and (was_unscaled or bool(np.any(site.growth[site.curvatures > 0] > 10)))

    def _after_ladders(self, task: Task) -> None:
        if not all(trial.answered.all() for trial in self.trials) or self._jump_to_lowest(task):
            return
        columns = explore.doubtful_columns(self, stopping.has_vanished(self))
        down = explore.way_down(task, self, columns, stopping.STALL_SLACK * stopping.margin(task, self))
        if down and self.watch.rescues < RESCUES:
            self.watch.rescues += 1
            self._jump(task, down.x, down.rows[0].copy())
        else:
            self.verdict = stopping.stalled(task, self) if down else stopping.settled(task, self, columns)
            self._enter("survey")
