"""The strategy round every other. When the search has ended, it runs the stages that say how sure the answer is."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Caveat, Minimum, Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy import Findings, Standing, Strategy, local
from vf04.solver.task import Task
from vf04.solver.uncertainty import caveats, curvature
from vf04.solver.uncertainty.curvature import CurvatureFit
from vf04.solver.uncertainty.errors import Errors, Linearisation
from vf04.solver.uncertainty.posterior import HeldSampler, Sampler
from vf04.solver.uncertainty.probing import SlopeProbes
from vf04.solver.uncertainty.profiles import regressed
from vf04.solver.uncertainty.profiles.held import Centre
from vf04.solver.uncertainty.profiles.regressed import Regressed
from vf04.solver.uncertainty.profiles.report import with_intervals
from vf04.solver.uncertainty.profiles.tracing import Tracing
from vf04.solver.uncertainty.remaining import TrackRecord
from vf04.solver.uncertainty.statistics import ErrorScale

USUAL_CONFIDENCE = 0.95
LOWER = 0.1  # of a unit of χ², which is a third of a standard error: a point that is so much lower is followed
LOWEST_BY_CHANCE = 5  # deviations of the noise. The lowest of some thousand answers is seldom that far below its mean.


@saved
@dataclass
class Assessment(Strategy):
    """The stages run in the order of their fields. If one leads lower, a search from there takes `search`'s place."""

    search: Strategy
    probes: SlopeProbes | CurvatureFit | None = None
    errors: Errors | None = None
    profiles: Tracing | Regressed | None = None
    draws: Sampler | HeldSampler | None = None
    is_assessed: bool = False  # `errors` are final
    first: Strategy | None = None  # the search that was replaced, for the minima that it found
    followed: str = ""  # what led lower
    record: TrackRecord = field(default_factory=TrackRecord)
    runs: int = 0  # the search's answers,
    failed: int = 0  # and those among them that had no value
    iterations: int = 0
    verdict: Verdict | None = None

    @property
    def _stage(self) -> SlopeProbes | CurvatureFit | Tracing | Regressed | Sampler | HeldSampler | None:
        return next((stage for stage in (self.probes, self.profiles, self.draws) if stage and not stage.finished), None)

    @property
    def holds_the_answer(self) -> bool:
        """A later stage's point must not take the answer's place merely by being a hair lower, far down a valley."""
        return bool(self.profiles or self.draws)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if not (stage := self._stage):
            return self.search.ask(task, width)
        points = stage.ask(task, width)
        return points, np.ones(len(points), bool)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return (self._stage or self.search).needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        warnings = []
        if stage := self._stage:
            stage.tell(task, rows, answered)
            what = "A long move" if stage is self.probes else "A profile" if stage is self.profiles else "A draw"
            self._follow_a_lower_point(task, rows, what)
        else:
            before = self.search.iterations
            warnings = self.search.tell(task, rows, answered)
            self.iterations += self.search.iterations - before
            self.record.note(self.search.standing.f, self.search.standing.remaining, self.search.iterations > before)
            self.runs += int(np.count_nonzero(answered))
            self.failed += int(np.count_nonzero(answered & np.isnan(rows[:, 0])))
        self._go_on(task)
        return warnings

    def take_up(self, task: Task) -> bool:
        had_ended = self.verdict is not None
        if had_ended:
            self._go_on(task)
        return had_ended and self.verdict is None

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        if not self.search.verdict:
            self.search.note_late(task, x, row)

    def note_random(self) -> None:
        self.search.note_random()

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.search.reopen(task, afresh)
        self._forget_stages()

    @property
    def standing(self) -> Standing:
        standing = self.search.standing
        return standing if self.search.has_converged else replace(standing, remaining=self.record.remaining)

    # The stages

    def _forget_stages(self) -> None:
        self.probes = self.errors = self.profiles = self.draws = self.verdict = None
        self.is_assessed = False

    def _go_on(self, task: Task) -> None:
        self.verdict = None
        if not self.search.verdict:
            return
        if self.search.has_converged:
            self._assess_errors(task)
            self._plan_profiles(task)
        self._plan_draws(task)
        if not self._stage:
            sentences = [said.message if isinstance(said, Caveat) else said for said in self._remarks(task)]
            self.verdict = replace(self.search.verdict, message=" ".join([self.search.verdict.message, *sentences]))

    def _assess_errors(self, task: Task) -> None:
        if self.is_assessed or self._stage:
            return
        if not (task.objective.size or task.chi2_unit):
            self.is_assessed = True
            return
        found, probes = self.search.findings(task), self.probes
        if task.objective.size:
            slopes = Linearisation(task, self.standing, found)
            self.errors = slopes.errors(probes if isinstance(probes, SlopeProbes) else None)
            self.probes = None if probes else slopes.probes(self.errors)
            self.probes = self.probes if self._stage else None
        elif isinstance(probes, CurvatureFit) and self.errors:
            self.errors, self.probes = probes.errors(self.errors), None
        else:
            self.errors = curvature.errors_of_the_search(task, self.standing, found.covariance)
            self.probes = CurvatureFit.wanted(task, self.standing, self.errors)
        self.is_assessed = not self._stage

    def _plan_profiles(self, task: Task) -> None:
        errors, confidence = self.errors, task.options.confidence
        threshold = errors.scale.threshold(confidence) if errors and confidence and self.is_assessed else 0.0
        if not (errors and threshold > 0):
            self.profiles = None
            return
        if not self.profiles or self.profiles.centre.threshold != threshold:
            minimum, trusts_gradient = self.standing, not self.search.findings(task).notes
            centre = Centre(
                errors, minimum.S, minimum.f, threshold, minimum.multipliers, minimum.feasible_within,
                minimum.noise or 0.0, minimum.believed is not None,
                task.options.gradient and bool(task.is_linear.all()) and trusts_gradient,
            )  # fmt: skip
            self.profiles = (Regressed if regressed.is_needed(centre) else Tracing).of(task, centre)
        self.profiles.add(task, task.profiled & ~task.integers)

    def _plan_draws(self, task: Task) -> None:
        """They test themselves on real evaluations, so they need no confirmed minimum to start from."""
        assert self.search.verdict
        if self.draws or self._stage or not task.options.draws or self.search.verdict.reason == "infeasible":
            return
        if task.integers.all():
            return
        found, best = self.findings(task), self.standing
        others = [task.space.inward(minimum.x) for minimum in found.minima or ()]
        minima = [best.x, *(x for x in others if not np.allclose(x, best.x, rtol=1e-6))]
        jacobian = Linearisation(task, best, found).J[: task.objective.size]
        sampler = HeldSampler if task.integers.any() else Sampler
        self.draws = sampler.begin(task, np.array(minima), jacobian, best.noise)

    def _follow_a_lower_point(self, task: Task, rows: Array, what: str) -> None:
        """The batch that has just been told is at the end of the history."""
        minimum, recent = self.standing, task.history.only(np.arange(len(task.history))[-len(rows) :])
        is_feasible = (task.violations(recent.rows[:, 1 : 1 + task.m]) <= minimum.feasible_within).all(axis=1)
        f = np.where(is_feasible & np.isfinite(recent.rows[:, 0]), recent.rows[:, 0], np.inf)
        unit = self.errors.scale.unit if self.errors else np.nan
        margin = max(LOWER * np.nan_to_num(unit, nan=abs(minimum.f)), minimum.remaining or 0.0)
        if f.min() < minimum.f - margin - LOWEST_BY_CHANCE * max(
            minimum.noise or 0.0, self.errors.noise_in_f if self.errors else 0.0
        ):
            self.first, self.record = self.first or self.search, TrackRecord()
            self.search, self.followed = local.local_search(task, task.nearest(recent.points[f.argmin()])), what
            self._forget_stages()

    # What is reported

    def _remarks(self, task: Task) -> list[Caveat | str]:
        said: list[Caveat | str] = []
        if self.followed:
            said.append(caveats.FOLLOWED.format(what=self.followed, optimum=task.optimum))
        if self.is_assessed and (task.objective.size or task.chi2_unit):
            said += caveats.of_errors(task, self.errors, bool(self.standing.multipliers.any()))
        if self.profiles and task.options.confidence:
            said += caveats.of_intervals(task, self.profiles.asked_for(task))
            said += [] if self.profiles.finished else [Caveat("unknown_intervals", caveats.INTERVALS_UNFINISHED)]
        elif task.options.confidence and self.search.verdict and not self._stage:
            why = caveats.NO_THRESHOLD if self.errors else caveats.NO_INTERVALS.format(optimum=task.optimum)
            said.append(Caveat("unknown_intervals", why))
        if self.draws and task.options.draws:
            said += caveats.of_draws(task)
        return said

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        found, remarks, errors = self.search.findings(task, best), self._remarks(task), self.errors
        warnings = [said for said in remarks if isinstance(said, Caveat)]
        if self.first and (earlier := self.first.findings(task).minima) is not None:
            here = Minimum(task.space.outward(self.standing.x), task.sign * self.standing.f)
            found = replace(found, minima=(*[here] * self.search.has_converged, *earlier))
        if task.objective.size and not errors and np.isfinite(self.standing.f) and len(task.history):
            errors = Linearisation(task, self.standing, found).errors()
        covariance = task.space.covariance(errors.x, errors.covariance(task)) if errors else None
        found = replace(found, covariance=covariance, output_errors=errors.outputs if errors else None)
        if found.covariance is not None and not found.confirmed:
            warnings.append(Caveat("unconfirmed_errors", caveats.UNCONFIRMED_ERRORS.format(optimum=task.optimum)))
        if self.profiles and task.options.confidence and (self.profiles.finished or self.profiles.asked_for(task)):
            found = with_intervals(found, task, self.profiles.centre, self.profiles.asked_for(task))
        scale = errors.scale if errors else ErrorScale(np.empty(0), task.chi2_unit or np.nan)
        warnings += caveats.of_minima(task, found.minima, scale.threshold(task.options.confidence or USUAL_CONFIDENCE))
        if found.confirmed:
            warnings += caveats.of_remaining(self.search.standing.remaining, scale.unit)
        if self.draws and task.options.draws:
            posterior, doubts = self.draws.report(task)
            found, warnings = replace(found, posterior=posterior), [*warnings, *doubts]
        elif task.options.draws:
            why = caveats.NOTHING_TO_DRAW if task.integers.all() else caveats.NO_DRAWS
            warnings.append(Caveat("no_posterior", why))
        if self.failed:
            warnings.append(Caveat("failed_runs", caveats.FAILED_RUNS.format(failed=self.failed, total=self.runs)))
        notes = [said.message if isinstance(said, Caveat) else said for said in remarks]
        return replace(found, warnings=(*found.warnings, *warnings), notes=[*found.notes, *notes])
