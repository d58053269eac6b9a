"""Planned differences, the default model: each round is filled with the points that are worth most, for its width.

Probes go out with their trial point, before it is known to be good. A round is *wide* if all the curvature can be
measured in it: then several steps are tried, each with its own probes. If not, one step gets probes, and others only
a value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model import closing, patterns
from vf04.solver.model.base import Finding, Model, read_errors
from vf04.solver.model.closing import Closing
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.pooling import pooled
from vf04.solver.model.reading import Reading
from vf04.solver.model.schedule import Schedule
from vf04.solver.model.subspace import RecentSteps
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import FEW
from vf04.solver.numerics.iterate import Cubic, Iterate
from vf04.solver.numerics.noise import NOISE_LINE
from vf04.solver.numerics.path import CurvedPath, StraightPath
from vf04.solver.numerics.stencil import BLUR
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.step import watchdog
from vf04.solver.step.edge import Edge, turned_by
from vf04.solver.step.line_search import MOST_CUT, LineSearch
from vf04.solver.step.trust_region import TrustRegion
from vf04.solver.step.watchdog import Watchdog
from vf04.solver.task import Task

# Step lengths, as multiples of the line search's, in order of worth.
PROBED_STEPS = (1, 2, 0.4, 4, 0.12, 0.03, 8, 1.4)
VALUE_STEPS = (1, 2.5, 0.4, 1.6, 6, 0.1, 0.65, 20)
RETREATS = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4)  # after a miss
FIRST_CLAIM = 3  # So many probed steps are worth more than third derivatives, and any further ones less.
SAME_STEP = 1e-3  # Two steps that differ by less than this part are not both worth trying.

SKEW_LIMIT = 3  # How far the values at a step's ends may move its mean curvature towards that at its end.
DAMPING = 0.2  # Powell's: the least curvature that an update takes from a Lagrangian, which need not be convex.


@saved
@dataclass
class PlannedModel(Model):
    schedule: Schedule = field(default_factory=Schedule)
    region: TrustRegion = field(default_factory=TrustRegion)
    subspace: RecentSteps = field(default_factory=RecentSteps)
    closing: Closing = field(default_factory=Closing)
    edge: Edge = field(default_factory=Edge)
    rejected: list[Watchdog] = field(default_factory=list)  # the last round's

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        ahead, self.rejected = watchdog.most_promising(state, self.region, self.rejected), []
        sure = not line.misses and self.schedule.is_closing(state)
        path = self.region.path_from(state, state.iterate, self.region.prefers_logarithms and not sure)
        whole = patterns.counts(state, state.iterate.x).whole
        if state.width <= whole or state.task.options.scaling == "off":
            return self._narrow_round(state, line, self._steps(state, line, path, VALUE_STEPS), sure)
        if sure or (not line.misses and termination.is_one_step_away(state)):
            # Its probes can serve as the last survey, and so save a round.
            trial = next(self._steps(state, line, path, PROBED_STEPS))
            thorough = not (state.uses_gradient or on_bound(state.task, trial.x).any())
            patterns.add(state, trial, self.schedule.turn, state.width - 1, thorough)
            return [trial]
        return self._wide_round(state, self._steps(state, line, path, PROBED_STEPS, ahead), whole)

    def plan_probes(self, state: State, trial: Trial) -> None:
        probes = self.schedule.probes_due(state, trial)
        self._add_probes(state, trial, probes, whole_rounds(probes, state.width))

    def plan_survey(self, state: State, trial: Trial) -> None:
        self.closing.lay_out(state, trial)

    def _resumes(self, state: State, trial: Trial) -> bool:
        """Asks for the probes that were deferred, unless those that have been made are enough."""
        if not trial.deferred:
            return False
        if trial.thorough:
            enough = closing.is_sketch_enough(Reading.of(state, trial, 1.0).diagonal)
        else:
            enough = self.subspace.is_worth_a_step(state, trial, self.iterate_at(state, trial, trial))
        if not enough:
            trial.resume()
        return not enough

    def read_survey(self, state: State, trial: Trial) -> Finding:
        return "again" if self._resumes(state, trial) else super().read_survey(state, trial)

    def read_probes(self, state: State, trial: Trial) -> Finding:
        if self._resumes(state, trial):
            return "again"
        read_errors(state, trial)
        return "complete"

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        reading = Reading.of(state, trial, assumed_curvature=0.0 if state.unscaled else 1.0)
        diagonal = pooled(reading)
        if state.unscaled and np.any(np.isnan(reading.diagonal) & ~np.isnan(diagonal)):  # it corrects lone probes too
            reading = Reading.of(state, trial, assumed_curvature=diagonal)
        scaled = reading.scaled_to_curvature(diagonal)
        frame, cubic = scaled.frame, _cubic(trial, first, scaled.basis, reading.errors[0])
        z, skew = reading.secant(frame)
        near_check = closing.is_within_reach(state, trial) and not reading.blind
        if near_check and (iterate := closing.with_checked_curvature(state, reading.iterate(frame, scaled, skew))):
            return iterate
        if trial.thorough and trial.deferred:  # its columns have shown that the cross terms are small
            return replace(reading.iterate(frame, scaled, skew), whole=True)
        if reading.needs_update:
            outside = self.subspace.outside(trial, z)
            z = _believed_secant(state.task, frame.step, z - outside, skew)
            frame = frame.updated(z) if state.task.m or state.task.n < FEW else frame.updated_boldly(z)
            frame = self.subspace.updated(state, trial, frame, outside)
        iterate = reading.iterate(frame, scaled, skew, cubic)
        as_thorough = iterate.whole or (len(trial.probes.pattern.twice) and not state.iterate.whole)
        return replace(iterate, carried=bool(near_check and as_thorough))

    def outlook(self, state: State) -> Outlook:
        outlook = super().outlook(state)
        if outlook.remaining is None or not state.iterate.partial:
            return outlook
        return replace(outlook, remaining=outlook.remaining + state.forecasts.factor * self.subspace.elsewhere)

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> None:
        self.region.note_round(trials)
        self.edge.note_round(trials)
        self.rejected = [
            Watchdog(self.iterate_at(state, trial, trials[0]), trial.reach, trial.age + 1)
            for trial in watchdog.candidates(trials, accepted)
        ]

    def note_step(self, state: State, origin: Iterate, trial: Trial) -> None:
        self.subspace.note_step(origin, trial, state.iterate)
        self.closing.note_iterate(origin, state.iterate)
        if not state.iterate.partial:
            self.schedule.note_step(state, trial.probes.pattern)
        self.region.note_step(state, origin, trial)

    def note_survey(self, state: State, trial: Trial) -> None:
        self.schedule.note_survey(state.iterate)
        self.closing.note_iterate(state.iterate, state.iterate)
        self.subspace, self.rejected = RecentSteps(), []

    def note_stall(self) -> None:
        self.region.note_stall()

    def note_jump(self) -> None:
        self.schedule, self.region, self.closing = Schedule(), TrustRegion(), Closing()

    def _wide_round(self, state: State, steps: Iterator[Trial], whole: int) -> list[Trial]:
        first, others = next(steps), min(state.width // (1 + whole), FIRST_CLAIM) - 1
        patterns.add(state, first, self.schedule.turn, state.width - 1 - others * (1 + whole))
        trials, room = [first], state.width - len(first.rows)
        while room > whole and (trial := next(steps, None)):
            if (probes := patterns.counts(state, trial.x).whole) < room:
                patterns.add(state, trial, self.schedule.turn, probes)
                trials.append(trial)
                room -= len(trial.rows)
        return trials

    def _narrow_round(self, state: State, line: LineSearch, steps: Iterator[Trial], sure: bool) -> list[Trial]:
        width, first = state.width, next(steps)
        if not line.misses and self.closing.is_due(state, first):
            self.closing.lay_out(state, first)
            return [first, *islice(steps, whole_rounds(len(first.rows), width) - len(first.rows))]
        probes = self.schedule.probes_due(state, first)
        stage = self.subspace.size(state) * (probes == state.task.n)
        slots = whole_rounds(1 + probes, width)
        spare = whole_rounds(1 + stage, width) - 1 - stage if stage else min(slots - 1 - probes, width - 1)
        if not state.trail.iterations:
            spare, stage = width - 1, 0  # the first step's length is little more than a guess
        trials = [first, *islice(steps, 0 if sure else spare)]
        if stage or not probes or whole_rounds(len(trials) + probes, width) < width + whole_rounds(probes, width):
            self._add_probes(state, first, probes, slots - len(trials))  # sent now, they save a round
        return trials

    def _add_probes(self, state: State, trial: Trial, due: int, room: int) -> None:
        first = self.subspace.turn(state, trial)
        if closing.is_within_reach(state, trial):
            room = 0  # spare probes would rescale what the check has measured
        in_stages = len(first) and due == state.task.n  # probes at central intervals are no use without their partners
        budget = due if in_stages or state.task.options.scaling == "off" else max(due, room)
        patterns.add(state, trial, self.schedule.turn, budget, first=first)
        if self.schedule.is_noise_due(state) and not len(trial.probes.pattern.line):
            trial.lay_out(replace(trial.probes.pattern, line=NOISE_LINE), trial.probes.h, trial.probes.one_sided)
        else:
            trial.defer(len(first) * bool(in_stages))

    def _steps(
        self,
        state: State,
        line: LineSearch,
        path: StraightPath,
        multiples: tuple[float, ...],
        ahead: Watchdog | None = None,
    ) -> Iterator[Trial]:
        """Trials in order of worth. Bounds and constraints can bring several to one point, which is given once."""
        seen: list[Trial] = []
        candidates = self._candidates(state, line, path, RETREATS if line.misses else multiples, ahead)
        if (cut := self.edge.cut(state)) and (turned := turned_by(state, cut)):
            path = StraightPath(state.task, turned, state.magnitudes)
            alpha = max(line.alpha, MOST_CUT**line.misses) * self.region.first_alpha(state, path)
            candidates = (path.trial(alpha * multiple) for multiple in RETREATS)
        for trial in candidates:
            if seen and cut and cut.normal @ (trial.x - state.iterate.x) > cut.room:
                continue
            if not any(np.all(abs(trial.x - other.x) <= SAME_STEP * abs(trial.x - state.iterate.x)) for other in seen):
                seen.append(trial)
                yield trial

    def _candidates(
        self, state: State, line: LineSearch, path: StraightPath, multiples: tuple[float, ...], ahead: Watchdog | None
    ) -> Iterator[Trial]:
        alpha = line.alpha * self.region.first_alpha(state, path)
        yield path.trial(alpha)
        if ahead:
            yield ahead.trial(state, self.region)
        yield path.trial(multiples[1] * alpha)
        if isinstance(path, CurvedPath) and not state.iterate.partial:
            rival = self.region.path_from(state, state.iterate, logarithmic=not path.rates.any())
            yield rival.trial(line.alpha * self.region.first_alpha(state, rival))
        for multiple in multiples[2:]:
            yield path.trial(multiple * alpha)


def _believed_secant(task: Task, s: Array, z: Array, skew: float) -> Array:
    """The change in slopes that the update should believe."""
    if task.m and s @ z < DAMPING * (s @ s):
        damped: Array = s + (z - s) * (1 - DAMPING) * (s @ s) / (s @ s - s @ z)
        return damped
    return z * min(max(1 + skew, 1 / SKEW_LIMIT), SKEW_LIMIT) if np.isfinite(skew) else z


def _cubic(trial: Trial, first: Trial, basis: Array | None, error: float) -> Cubic | None:
    """Third derivatives change slowly, so a round's first trial measures them for all."""
    if basis is None or not (first.stencil and first.answered.all()):
        return None
    pattern = first.stencil.pattern
    alike = np.array_equal(pattern.block, trial.probes.pattern.block) and np.array_equal(first.frame.S, trial.frame.S)
    if not (alike and len(pattern.triples)):
        return None
    return Cubic(pattern.block, basis, pattern.triples, first.stencil.cubic_terms(first.rows, 2 * BLUR * error))
