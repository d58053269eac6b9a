"""Finds out that f is rough, at little cost where it is smooth.

    in the first round     spare slots hold x0 a second time and, if the round is wide, a transect
    on the way             a transect follows short steps that f did not bear out, each time after a longer wait
    before any verdict     a transect tells a minimum from a dip

The errors that short probes measure for themselves count too, once they are large or keep the search from moving.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.convergence.verdicts import NOTABLE_NOISE
from vf04.solver.numerics import transect
from vf04.solver.numerics.error import differ
from vf04.solver.numerics.transect import POSITIONS, Transect
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import Task

MOST_VARIABLES = 200  # The regression's memory could not hold the slopes of more.
MOST_CHANGES = 3  # A search changes to long probes only so often, or it could go back and forth for ever.
EARLY = 3  # iterations, in which S learns little
WIDE = 32  # A first round of so many points has room for a transect.
FIRST_PROBES = 0.3  # the regression's, in the variables' sizes

# Roughness matters if it is this part of how f varies along a transect, or over the variables' sizes, or of the gain
# that the next step should bring.
OF_TRANSECT, OF_VARIATION, OF_STEP = 1e-4, 1e-5, 1e-3
WELL_INSIDE = 30  # A constraint's roughness does not matter while it is so many deviations inside its ends.
WALL = 0.5  # Roughness is less than this part of the values in the middle of a transect.
BEYOND_A_PENALTY = 100  # It is also less than so many times the first value, or the lowest.
PEAK = 0.05  # Early on, a departure of more than this part of f is taken for a narrow peak, which is smooth.
SHORT_STEP, SKEWED = 0.03, 0.2  # A smooth f is nearly a quadratic over a step of this part of the variables' sizes.
UNCURVED_STEP = 30  # A model whose step is so many sizes long has seen no curvature, as between kinks.
ODD_STEPS = 2  # So many steps that a smooth f would not have given earn a transect.
TRANSECT_BACKOFF = 3  # The next one waits until the run is so many times as long.
THRIFT = 30  # In narrow rounds it also waits until transects have taken only one point in so many.
NO_DIP = 1e-6  # A last transect that a quintic follows to this part of its rise leaves no room for a dip.
SHORTER_LOOK, MOST_LOOKS = 0.2, 2  # Otherwise it is made again, so much shorter.


@saved
@dataclass(frozen=True)
class Roughness:
    """What was found: the deviation of the error in f and in each constraint, and the probes to begin with."""

    errors: Array
    S: Array


@saved
@dataclass
class Detection:
    """Its points go after the search's own in a round. In the end it may have `found` roughness."""

    watching: bool  # The search makes short probes, and could change to long ones.
    due: Transect | None = None
    out: Transect | None = None
    repeated: Array | None = None  # a point that is out for a second time
    found: Roughness | None = None
    changes: int = 0
    last_x: Array | None = None
    stalls: int = 0
    odd_steps: int = 0
    quiet_until: int = 0  # in evaluations
    looks: int = 0
    last_looks: int = 0  # the transects so far about the point that is about to be judged
    cleared: Transect | None = None  # the last of them, if it showed nothing
    closing: bool = False  # the transect that is due or out is one of them

    @property
    def is_suspicious(self) -> bool:
        """Whether steps have been odd, and no transect has cleared them yet."""
        return self.watching and not self.closing and (self.due is not None or self.odd_steps >= ODD_STEPS)

    # The points

    def make_room(self, state: State, trial: Trial) -> None:
        """In the first survey, the probes that only fill up a round give way: to a transect, or at least to x0."""
        if state.trail.evaluations or not self.watching:
            return
        pattern, spare = trial.probes.pattern, -len(trial.rows) % state.width
        fillers, wanted = len(pattern.triples) + len(pattern.line), 1 + len(POSITIONS) * (state.width >= WIDE)
        lacking = (wanted if wanted <= spare + fillers else 1) - spare
        if 0 < lacking <= fillers:
            line = pattern.line if lacking <= len(pattern.triples) else pattern.line[:0]
            pattern = replace(pattern, triples=pattern.triples[: fillers - len(line) - lacking], line=line)
        elif lacking > 0 and pattern.pivots and not (pattern.whole or pattern.by_gradient):
            pattern = replace(pattern, pivots=pattern.pivots - 1)
        else:
            return
        trial.lay_out(pattern, trial.probes.h, trial.probes.one_sided)

    def plan(self, state: State, trials: list[Trial], spare: int) -> Array:
        """Its points for a round that has these trials, and so many slots to spare."""
        self.out, self.due, self.repeated = self.due, None, None
        if self.out:
            self.repeated = state.iterate.x if self._repeats_last_point(state) else None
        elif self.watching and trials:
            self.closing, first = False, trials[0]
            if not state.trail.evaluations and spare and state.width > 2:
                self.repeated = first.x
                self.out = _wide(state, first.x) if spare > len(POSITIONS) else None
            elif first.thorough and spare >= len(POSITIONS) and not state.stalls and self._owes_a_look(state):
                self.out, self.closing = _about_a_minimum(state, first.x), True
        return self.points(state.task)

    def due_count(self, state: State) -> int:
        return len(POSITIONS) + self._repeats_last_point(state) if self.due else 0

    def _repeats_last_point(self, state: State) -> bool:
        """A last look asks for x again too, if short probes have met with noise."""
        return self.closing and bool(_notable(state, state.errors.noise).any())

    def points(self, task: Task) -> Array:
        """Those that are out."""
        line = [self.out.points(task)] if self.out else []
        return np.vstack([np.zeros((0, task.n)), *line, *([] if self.repeated is None else [self.repeated])])

    # The answers

    def note_answers(self, state: State, rows: Array, own: Array) -> None:
        """`rows` are for its points, and `own` for the search's in the same batch."""
        task, line, first = state.task, self.out, not state.trail.evaluations
        if not self.watching:
            return
        values, own = rows[:, : 1 + task.m], own[:, : 1 + task.m]
        if self.repeated is not None:
            differences = np.nan_to_num(abs(values[-1] - (own[0] if first else state.iterate.values)))
            # In the first round, they matter if they swamp the changes that the short probes make.
            changes = np.nan_to_num(np.median(abs(own[1:] - own[0]), axis=0)) if first else 0.0
            random = differ(values[-1], own[0] if first else state.iterate.values)
            if np.any(random & (differences > changes / 10)):
                self._find(state, differences, None)
            elif np.any(random & (differences > changes / 1000)) and not line:  # two answers may be close by chance
                self.due = _wide(state, self.repeated)
        if line and not self.found:
            self._read(state, line, values[: len(POSITIONS)])
        elif first and len(own) > 2 and np.mean(own[1:, 0] == own[0, 0]) > 0.5 and not task.m:
            self.due = _wide(state, state.iterate.x)  # short probes change nothing, as on a staircase
        self.out, self.repeated = None, None

    def _read(self, state: State, line: Transect, values: Array) -> None:
        errors, left = (part * state.task.is_answered for part in transect.read(values))
        variation = np.fmax.reduce(values) - np.fmin.reduce(values)
        matters = errors > OF_TRANSECT * variation
        if not state.unscaled:
            matters |= errors * abs(state.iterate.weights) > OF_STEP * abs(state.iterate.change)
        # A steep wall at one end of the line is no polynomial either, but it dwarfs the values in the middle.
        middle = np.sort(values, axis=0)[len(values) // 2]
        matters &= errors < WALL * np.fmax(abs(middle), middle - np.fmin.reduce(values))
        usual = np.fmax(abs(np.fmin.reduce(values)), _first_values(state))
        matters &= (
            errors < BEYOND_A_PENALTY * usual
        )  # or f at the start, where most of the line lies beyond a penalty's edge
        if self.closing:  # what short probes have measured, they have allowed for
            matters &= errors > 10 * state.errors.deviations(state.iterate.values)
            matters &= (errors > (state.task.options.tolerance or 0.0) / 10) | bool(state.task.options.error_def)
        elif state.trail.iterations < EARLY:
            matters &= errors < PEAK * np.fmax(variation, np.fmax.reduce(abs(values)))
        if np.any(matters & _notable(state, errors) & _may_bind(state.task, values, errors)):
            self._find(state, errors, line)
        elif not self.closing:
            self.looks += 1
            spent = self.looks * max(len(POSITIONS) - state.width, 0)  # beyond one round each
            self.quiet_until = max(
                TRANSECT_BACKOFF * state.trail.evaluations * (state.trail.iterations > 0), THRIFT * spent
            )
        else:
            self.last_looks += 1
            unclear = np.nan_to_num(left[0], posinf=0.0) > NO_DIP * variation[0] and state.task.options.error_def
            self.cleared = None if unclear and self.last_looks < MOST_LOOKS else line

    def note_search(self, state: State, missed: bool, settled: bool) -> None:
        """The search has acted on a round of its own. `missed` if no step of it was accepted."""
        if self.found or not self.watching:
            return
        iterate = state.iterate
        if _has_met_with_noise(state):
            self._find(state, state.errors.measured, None)
            return
        if state.unscaled or self.due:
            return
        self.odd_steps += 0 if settled else self._oddness(state, missed)
        self.last_x, self.stalls = iterate.x, state.stalls
        if self.odd_steps >= ODD_STEPS and state.trail.evaluations >= self.quiet_until:
            self.due, self.closing, self.odd_steps = _wide(state, iterate.x), False, 0

    def _oddness(self, state: State, missed: bool) -> int:
        """How much the last round counts towards a transect."""
        iterate = state.iterate
        reach = np.max(abs(iterate.S @ iterate.u) / state.magnitudes)
        if self.last_x is None:  # a first step this short is what the curvature of a ripple gives
            return ODD_STEPS * bool(reach < SHORT_STEP and not self.looks)
        if state.stalls > self.stalls:
            return ODD_STEPS
        moved = np.max(abs(iterate.x - self.last_x) / state.magnitudes)
        failed = missed or (moved > 0 and iterate.skew > SKEWED) or (0 < moved < SHORT_STEP and reach > UNCURVED_STEP)
        worth_taking = abs(iterate.change) > 100 * termination.negligible(state)
        return int(failed and worth_taking and ((moved or reach) < SHORT_STEP or reach > UNCURVED_STEP))

    def wants_a_last_look(self, state: State) -> bool:
        """Before a success. If it does, a transect is now due."""
        if owed := self._owes_a_look(state):
            line = _about_a_minimum(state, state.iterate.x)
            self.due, self.closing = Transect(line.x, line.arm * SHORTER_LOOK**self.last_looks), True
        return owed

    def note_failure(self, state: State, kinked: bool) -> None:
        """Short probes can get no further. Long ones may, if the cause is a kink or an error."""
        errors = state.errors.measured
        if self.watching and state.iterate.is_evaluated and (kinked or _notable(state, errors).any()):
            self._find(state, errors, None)

    def _owes_a_look(self, state: State) -> bool:
        if not self.watching or state.unscaled or termination.has_vanished(state) or not state.iterate.f:
            return False
        if termination.is_coarse(state) and state.trail.iterations >= EARLY and not (self.odd_steps or self.looks):
            return False
        line = self.cleared
        return line is None or bool(np.any(abs(state.iterate.x - line.x) > 2 * abs(line.arm) + 1e-3 * state.magnitudes))

    def _find(self, state: State, errors: Array, line: Transect | None) -> None:
        """What S has learnt is kept, if it can have learnt anything. But it may be the shape of one dip."""
        iterate, sizes = state.iterate, state.magnitudes
        S = np.diag(FIRST_PROBES * sizes)
        if not state.unscaled and (state.trail.iterations >= EARLY or self.closing):
            rise = max(30 * float(errors @ abs(iterate.weights)), float(abs(iterate.change)))
            left, lengths, _ = np.linalg.svd(np.nan_to_num(iterate.S * np.sqrt(2 * rise) / sizes[:, None]))
            least = np.max(abs(line.arm) / sizes) if line else 1e-6
            S = sizes[:, None] * left * np.clip(lengths, least, FIRST_PROBES)
        self.found, self.due = Roughness(errors, S), None

    def note_long_probes(self) -> None:
        self.found, self.due, self.last_x, self.odd_steps = None, None, None, 0
        self.watching, self.changes = False, self.changes + 1

    def note_short_probes(self) -> None:
        self.watching = self.changes < MOST_CHANGES


def _first_values(state: State) -> Array:
    first, count = state.trail.first_row, 1 + state.task.m
    return np.zeros(count) if first is None else abs(first[:count])


def _notable(state: State, errors: Array) -> Mask:
    notable: Mask = errors > NOTABLE_NOISE * _first_values(state)
    return notable


def _has_met_with_noise(state: State) -> bool:
    """Whether the errors that short probes have measured are large, or keep the search from moving."""
    errors, variation = state.errors.measured, state.errors.variation
    if not errors.any():
        return False
    variation = np.append(max(variation[0], state.trail.first_variation), variation[1:])
    if state.unscaled and (lowest := state.trail.lowest):  # no slope has been measured yet
        variation = np.maximum(variation, abs(lowest.row[: len(errors)]))
    harmful = ((errors > OF_VARIATION * variation) & (variation > 0)) | (state.stalls > 1)
    return bool(np.any(harmful & _notable(state, errors) & _may_bind(state.task, state.iterate.values[None], errors)))


def _may_bind(task: Task, values: Array, errors: Array) -> Mask:
    """f, and the constraints that are not well inside their ends at all these values. The others may be rough."""
    room = np.minimum(values[:, 1:] - task.c_lower, task.c_upper - values[:, 1:])
    return np.append(True, ~np.all(room > WELL_INSIDE * errors[1:], axis=0))


def _sizes(state: State) -> Array:
    """Once the search is under way, a start that was far too large no longer sets the scale."""
    return state.magnitudes if state.trail.iterations < EARLY else state.scales.sizes(state.iterate.x)


def _wide(state: State, x: Array) -> Transect:
    return Transect.through(state.task, x, np.diag(_sizes(state)), _sizes(state))


def _about_a_minimum(state: State, x: Array) -> Transect:
    """Along it the model rises by a good part of f, which is well beyond a standard error, or the rim of a dip."""
    rise = max(0.3 * abs(state.iterate.f), 1e-3 * state.gain, state.task.options.error_def or 0.0)
    return Transect.through(state.task, x, state.iterate.S * np.sqrt(2 * rise), _sizes(state))
