"""Planned differences, the default model: each round is filled with the points that are worth most, for its width.

Probes go out with their trial point, before it is known to be good. A round is *wide* if all the curvature can be
measured in it: then several steps are tried, each with its own probes. If not, one step gets probes, and others only
a value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model import patterns
from vf04.solver.model.base import Model
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.reading import Reading
from vf04.solver.model.schedule import Schedule
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.iterate import Cubic, Iterate
from vf04.solver.numerics.path import CurvedPath, StraightPath
from vf04.solver.numerics.stencil import BLUR
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.step import watchdog
from vf04.solver.step.line_search import LineSearch
from vf04.solver.step.trust_region import TrustRegion
from vf04.solver.step.watchdog import Watchdog
from vf04.solver.task import Task

# Step lengths, as multiples of the line search's, in order of worth.
PROBED_STEPS = (1, 2, 0.4, 4, 0.12, 0.03, 8, 1.4)
VALUE_STEPS = (1, 2.5, 0.4, 1.6, 6, 0.1, 0.65, 20)
RETREATS = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4)  # after a miss
FIRST_CLAIM = 3  # So many probed steps are worth more than third derivatives, and any further ones less.
ALIKE = 1e-3  # Two steps that differ by less than this part are not both worth trying.

SKEW_LIMIT = 3  # How far the values at a step's ends may move its mean curvature towards that at its end.
DAMPING = 0.2  # Powell's: the least curvature that an update takes from a Lagrangian, which need not be convex.


@saved
@dataclass
class PlannedModel(Model):
    schedule: Schedule = field(default_factory=Schedule)
    region: TrustRegion = field(default_factory=TrustRegion)
    watchdog: Watchdog | None = None  # for the next round alone

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        ahead, self.watchdog = self.watchdog, None
        closing = not line.misses and self.schedule.is_closing(state)
        path = self.region.path_from(state, state.iterate, self.region.prefers_logarithms and not closing)
        whole = patterns.counts(state, state.iterate.x).whole
        if state.width <= whole or state.task.options.scaling == "off":
            return self._narrow_round(state, self._steps(state, line, path, VALUE_STEPS), closing)
        if closing:  # its probes can serve as the last survey, and so save a round
            trial = next(self._steps(state, line, path, PROBED_STEPS))
            thorough = not (state.uses_gradient or on_bound(state.task, trial.x).any())
            patterns.add(state, trial, self.schedule.turn, state.width - 1, thorough)
            return [trial]
        return self._wide_round(state, self._steps(state, line, path, PROBED_STEPS, ahead), whole)

    def plan_probes(self, state: State, trial: Trial) -> None:
        probes = self.schedule.probes_due(state, trial)
        budget = probes if state.task.options.scaling == "off" else whole_rounds(probes, state.width)
        patterns.add(state, trial, self.schedule.turn, budget)

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        reading = Reading.of(state, trial, assumed_curvature=0.0 if state.unscaled else 1.0)
        scaled = reading.scaled_to_curvature()
        frame = scaled.frame
        z, skew = reading.secant(frame)
        if reading.needs_update:
            frame = frame.updated(_believed_secant(state.task, frame.step, z, skew))
        return reading.iterate(frame, scaled, skew, _cubic(trial, first, scaled.basis, reading.errors[0]))

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> list[Watchdog]:
        self.region.note_round(trials)
        rejected = watchdog.candidates(trials, accepted)
        return [Watchdog(self.iterate_at(state, trial, trials[0]), trial.reach, trial.age + 1) for trial in rejected]

    def note_rejected(self, state: State, rejected: list[Watchdog]) -> None:
        self.watchdog = watchdog.most_promising(state, self.region, rejected)

    def note_probes(self, state: State, trial: Trial) -> None:
        state.scales.note_digits(state.task, trial.rows[1:])

    def note_step(self, state: State, origin: Iterate, trial: Trial) -> None:
        self.schedule.note_step(state.iterate, trial.probes.pattern)
        self.region.note_step(state, origin, trial)

    def note_survey(self, state: State) -> None:
        self.schedule.note_survey(state.iterate)

    def note_stall(self) -> None:
        self.region.note_stall()

    def note_jump(self) -> None:
        self.schedule, self.region = Schedule(), TrustRegion()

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

    def _narrow_round(self, state: State, steps: Iterator[Trial], closing: bool) -> list[Trial]:
        width, first = state.width, next(steps)
        probes = self.schedule.probes_due(state, first)
        slots = whole_rounds(1 + probes, width)
        spare = min(slots - 1 - probes, width - 1)
        if not state.history.iterations:
            spare = width - 1  # the first step's length is little more than a guess
        trials = [first, *islice(steps, 0 if closing else spare)]
        if probes and whole_rounds(len(trials) + probes, width) >= width + whole_rounds(probes, width):
            return trials  # sending probes now would not save a round
        budget = probes if state.task.options.scaling == "off" else max(probes, slots - len(trials))
        patterns.add(state, first, self.schedule.turn, budget)
        return trials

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
        for trial in self._candidates(state, line, path, RETREATS if line.misses else multiples, ahead):
            if not any(np.all(abs(trial.x - other.x) <= ALIKE * abs(trial.x - state.iterate.x)) for other in seen):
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
        if isinstance(path, CurvedPath):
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
