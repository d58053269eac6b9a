"""What a search has learnt of the problem's units, and the intervals and tolerances that suit them and f's error."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.error import ErrorEstimate
from vf04.solver.numerics.factor import spans
from vf04.solver.records import Array, Mask
from vf04.solver.task import Task

# Intervals as parts of the variables' sizes. They are not round, lest exact values look rounded.
FIRST_SPAN = 1e-4 * np.sqrt(1.1)  # before any curvature is known: about ε^¼, as for any second difference
SHORTEST_SPAN = 3e-12 * np.sqrt(1.1)  # below it, the rounding of x spoils the differences
LONGEST_SPAN = 1e-3 * np.sqrt(1.1)  # above it, third derivatives do
WIDEST_SPAN = 0.3  # how far noise, or a variable that seems to have no effect, may stretch an interval

# Intervals along a column of unit curvature, in units of the square root of an error in f.
ROOMY = 1e4  # of its last digit: rounding inside the objective is often a thousand times that
TIGHT = 30  # of its measured error: gives a curvature to within 1%
FORWARD = 1e-2  # a lone probe's interval, as a part of a central one: its error grows with h, not with h²
TIGHT_FORWARD = 0.1  # the same where noise sets the interval
FINER, FINEST = 30, 1e-3  # how the intervals shrink at a repeated stall

SMALLEST_SIZE = 1e-2  # A variable that passes through zero keeps this part of its typical size.

# A violation, as a part of its constraint's scale. Newton's steps reach the first, so a search aims for it.
# The second still counts as feasible, unless it would show in the constraint's own ninth decimal.
EXACT, FEASIBLE, NINTH_DECIMAL = 1e-12, 1e-10, 1e-9
TOO_TIGHT, TOO_LOOSE = 2, 10  # how far a tolerance may be from these before it is revised
NOISY_FEASIBLE = 4  # in deviations of the constraint's noise


@saved
@dataclass
class Scales:
    errors: ErrorEstimate
    typical: Array  # the size of each variable
    breadth: Array  # the largest size that each may turn out to have: that of its box, or else 1
    feasible_within: Array  # for each constraint: the violation that still counts as feasible
    fineness: float = 1.0  # shortens the intervals after a stall, in case they were its cause

    @classmethod
    def first(cls, task: Task) -> "Scales":
        box = task.upper - task.lower
        breadth = np.maximum(np.where(np.isfinite(box) & (task.m == 0), box, 1.0), 1.0)
        return cls(ErrorEstimate.first(task), task.typical, breadth, np.nan_to_num(task.c_tolerance))

    @property
    def constraint_noise(self) -> float:
        """The largest noise in a constraint, as a part of its variation."""
        return float(np.fmax.reduce(self.errors.noise[1:] / self.errors.variation[1:], initial=0.0))

    def sizes(self, x: Array) -> Array:
        return np.maximum(abs(x), SMALLEST_SIZE * self.typical)

    def magnitudes(self, x: Array) -> Array:
        """How far each variable may plausibly have to go."""
        return np.maximum(abs(x), self.typical)

    def strictly_within(self) -> Array:
        """The violation that a search aims for. A generous tolerance is no reason to stop short of the constraint."""
        return np.minimum(self.feasible_within, self._attainable())

    def revise_tolerances(self, task: Task) -> bool:
        """True if any has changed. That changes which point is the run's best, so it is done only when far off."""
        wanted = np.maximum(self._attainable(), np.minimum(FEASIBLE * self.errors.variation[1:], NINTH_DECIMAL))
        wanted, old = np.where(np.isnan(task.c_tolerance), wanted, task.c_tolerance), self.feasible_within
        far_off = (wanted > TOO_TIGHT * old) | (wanted * TOO_LOOSE < old)
        self.feasible_within = np.where(far_off, wanted, old)
        return bool(far_off.any())

    def _attainable(self) -> Array:
        attainable: Array = np.maximum(EXACT * self.errors.variation, NOISY_FEASIBLE * self.errors.measured)
        return attainable[1:]

    def intervals(self, x: Array, S: Array, values: Array, weights: Array, central: Mask | bool = True) -> Array:
        """Intervals along columns of about unit curvature in weights·values. Nothing here depends on any units."""
        span, weights = spans(S, self.sizes(x)), abs(weights)
        roomy, tight = (
            ROOMY * np.sqrt(self.errors.last_digits(values) @ weights),
            TIGHT * np.sqrt(self.errors.deviations(values) @ weights),
        )
        h = self.fineness * np.minimum(max(roomy, 10 * tight), LONGEST_SPAN / span) * np.where(central, 1, FORWARD)
        if np.any(h < (needed := tight * np.where(central, 1, TIGHT_FORWARD))):
            h = np.maximum(h, np.minimum(needed, self.widest(x, S)))
        return np.asarray(np.maximum(h, SHORTEST_SPAN / span))

    def widest(self, x: Array, S: Array) -> Array:
        """A start near zero says nothing of the scale: as a last resort a variable's breadth stands for its size."""
        return WIDEST_SPAN / spans(S, np.maximum(self.magnitudes(x), self.breadth))

    def note_tolerances(self, feasible_within: Array) -> None:
        self.feasible_within = feasible_within

    def note_slopes(self, task: Task, x: Array, S: Array, slopes: Array) -> None:
        sizes = self.sizes(x)
        variation = np.nan_to_num(np.max(abs(slopes) / spans(S, sizes)[:, None], axis=0, initial=0.0), posinf=0.0)
        if task.m:
            variation[1:][task.is_linear] = abs(task.coefficients) @ sizes
            variation[1:] = np.maximum(variation[1:], task.c_ends)
        self.errors.note_variation(variation)

    def note_intervals(self, x: Array, S: Array, h: Array) -> None:
        """Where the first intervals had to change, the variables' typical sizes were wrong."""
        moves = np.max(abs(S) * abs(h), axis=1, initial=0.0) / FIRST_SPAN
        grown = np.minimum(moves, np.maximum(self.typical, self.breadth))
        self.typical = np.where(x == 0, grown, np.maximum(grown, self.typical))

    def shrink_sizes(self, x: Array, which: Mask) -> None:
        """These variables change f on the scale of their present values."""
        self.typical = np.where(which, np.minimum(self.typical, abs(x)), self.typical)

    def shorten_intervals(self) -> None:
        self.fineness = max(self.fineness / FINER, FINEST)

    def restore_intervals(self) -> None:
        self.fineness = 1.0
