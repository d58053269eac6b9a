"""A survey with no surrogate to go by. It finds out whether the variables' sizes suit them, and sees plain noise.

Many outputs are many replicates, so a single pair of probes can tell.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals.probes import BALANCED, CENTRAL, LONE_PROBE, WIDEST_PROBE, pattern_for
from vf04.solver.model.residuals.sample import residuals_of
from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.noise import NOISE_LINE
from vf04.solver.numerics.scales import FIRST_SPAN, SHORTEST_SPAN
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import EPS, NO_SIZE

PAST_THE_EDGE = 2  # The probes that find an edge go so many times as far as the step that crossed it.
RETRIES = 7
SURVEY_STRETCH, SURVEY_SHRINK = 30, 1e-3
FAINT_CHANGE = 1e4  # A change of fewer roundings than this gives a slope to less than four digits.
CLEAR_CHANGE = 10  # The same for noise, where one digit must do.
BENT_PAIR = 0.05  # A second difference of this part of the first shows noise, or a probe that is far too long.
LIKE_NOISE = 4  # Noise alone changes the outputs by amounts that are within this factor, whatever the direction.
COARSE_CHANGE = 0.05  # A lone probe that changes the residuals by this part of themselves is far too long.


def _differences(state: State, trial: Trial) -> tuple[Array, Array]:
    """For each column: what its first probe changed in the residuals, and their second difference, or NaN."""
    stencil, residuals = trial.probes, residuals_of(state.task, trial.rows[: 1 + 2 * state.task.n])
    first, second = stencil.changes(residuals[0], residuals[1:])
    return first, np.where(stencil.one_sided[:, None], second - 2 * first, second + first)


@saved
@dataclass
class FirstSurvey:
    """Changes the survey's intervals until they suit the outputs."""

    noise: float = 0.0  # the norm of an answer's error, or 0 if that is only floating point's
    bend: float = 0.0  # the second difference that is being tested, by a shorter pair of probes
    level: bool = False  # it proved to be a parabola's, at a point with no slope
    silent: Array | None = None  # for each column, the longest interval that has changed nothing at all

    def lay_out(self, state: State, trial: Trial) -> None:
        """A probe for each slope. Spare slots pair them, which shows noise and curvature. Width 1 buys one pair."""
        task, n, own = state.task, state.task.n, not trial.known
        if state.gradient_suffices:
            pattern = Pattern(line=NOISE_LINE[-1:])  # one probe, by which the Jacobian is checked
        elif state.edge or task.options.gradient:  # an edge, and a doubted Jacobian, are examined on both sides
            pattern = pattern_for(n, 2 * n)
        else:
            pattern = pattern_for(n, whole_rounds(own + n + (state.width == 1), state.width) - own)
        span = max(CENTRAL if pattern.pivots else FIRST_SPAN, PAST_THE_EDGE * state.edge)
        sizes = state.magnitudes if state.edge or not state.trail.iterations else state.scales.sizes(trial.x)
        held, _ = trial.hold_bounds(task, max(span, CENTRAL) / spans(trial.frame.S, sizes))
        trial.lay_out(pattern, span / spans(trial.frame.S, sizes), held)

    def wants_other_intervals(self, state: State, trial: Trial) -> bool:
        """True if some probes are to be made again."""
        stencil, h = trial.probes, abs(trial.probes.h)
        if trial.retries >= RETRIES or trial.cramped or not len(stencil.pattern.once) or state.gradient_suffices:
            return False
        changes, bends = (np.linalg.norm(part, axis=1) for part in _differences(state, trial))
        if np.isnan(changes).any():
            return False
        per_size = spans(trial.frame.S, state.scales.magnitudes(trial.x))
        size = float(np.linalg.norm(residuals_of(state.task, trial.rows[0])))
        rounding = EPS * (size + np.median(changes / (h * spans(trial.frame.S, np.maximum(abs(trial.x), NO_SIZE)))))
        self._note_steps(changes, h, rounding)
        too_long = self._too_long(changes, bends, size, rounding)
        if self.noise:
            slope = np.max(changes / (h * per_size), where=changes > CLEAR_CHANGE / 3 * self.noise, initial=0.0) or size
            span = np.clip(BALANCED * np.sqrt(self.noise / max(slope, size)), 0, WIDEST_PROBE)
            longer = np.maximum(span / per_size, np.minimum(SURVEY_STRETCH * h, WIDEST_PROBE / per_size))
            wanted = np.where((changes < CLEAR_CHANGE * self.noise) & (h * per_size < WIDEST_PROBE / 4), longer, h)
        else:
            longer = np.minimum(
                h * SURVEY_STRETCH ** (1 + (trial.retries > 2)), state.scales.widest(trial.x, trial.frame.S)
            )
            if trial.retries:  # a start such as 1e-16 is a zero that has been rounded
                tiny = state.scales.magnitudes(trial.x) < FIRST_SPAN**2 * state.scales.breadth
                full = FIRST_SPAN / spans(trial.frame.S, state.scales.breadth)
                longer = np.where(tiny @ (trial.frame.S != 0), np.maximum(longer, FIRST_SPAN * full), longer)
            wanted = np.where(changes <= FAINT_CHANGE * rounding, np.maximum(longer, h), h)
            shortest = SHORTEST_SPAN / spans(trial.frame.S, np.maximum(abs(trial.x), NO_SIZE))
            wanted = np.where(too_long, np.clip(SURVEY_SHRINK * h, shortest, h), wanted)
        return trial.change_intervals(stencil, np.copysign(wanted, stencil.h))

    def units(self, state: State, trial: Trial) -> Array:
        """A first guess at the variables' units. A probe that had to change its length shows a wrong size."""
        magnitudes = state.scales.magnitudes(trial.x)
        if not trial.retries:
            return magnitudes
        moves = np.max(abs(trial.frame.S * trial.probes.h), axis=1)
        return np.asarray(np.clip(magnitudes, moves, moves / LONE_PROBE))

    def _note_steps(self, changes: Array, h: Array, rounding: float) -> None:
        """A change that should have shown at the last interval, and did not, came as a step: something is rounded."""
        silent = np.zeros(len(h)) if self.silent is None else self.silent
        missed = changes * np.minimum(silent / h, 1.0)
        if np.any(stepped := missed > FAINT_CHANGE * rounding):
            self.noise = max(self.noise, float(np.max(np.sqrt(missed * changes)[stepped])) / np.sqrt(12))
        self.silent = np.where(changes == 0, h, 0.0)

    def _too_long(self, changes: Array, bends: Array, size: float, rounding: float) -> Mask:
        """The columns whose probes should be shorter. Noise is what stays as it was when they are."""
        tested, self.bend = self.bend, 0.0
        vanished = tested > 0 and bool(np.any((changes <= FAINT_CHANGE * rounding) & ~np.isnan(bends)))
        if vanished and tested * SURVEY_SHRINK**2 > CLEAR_CHANGE * rounding and np.any(changes == 0):
            self.noise = tested / np.sqrt(6)  # even a parabola would have shown
        self.level |= vanished
        if self.noise or self.level:
            return np.zeros(len(changes), bool)
        bent = (bends > BENT_PAIR * changes) & (bends > max(FAINT_CHANGE * rounding, SURVEY_SHRINK * changes.max()))
        largest, least = (
            float(np.max(bends, where=bent, initial=0.0)),
            np.min(changes, where=changes > 0, initial=np.inf),
        )
        everywhere = len(changes) > 1 and changes.max() < LIKE_NOISE * largest
        if largest / LIKE_NOISE < least < np.inf and (everywhere or 0 < tested / LIKE_NOISE < largest):
            self.noise = largest / np.sqrt(6)
        else:
            self.bend = largest
        return np.asarray(bent | ((changes > COARSE_CHANGE * size) & (changes > np.median(changes) / SURVEY_SHRINK)))
