"""What a search has learnt of the problem's units and errors, and the intervals that follow from it."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.factor import spans
from vf04.solver.noise import NOISE_LINE, rounding_error, scatter
from vf04.solver.records import Array, Mask
from vf04.solver.task import EPS, Task

# Intervals as parts of the variables' sizes. They are not round, lest exact values look rounded.
FIRST_SPAN = 1e-4 * np.sqrt(1.1)  # before any curvature is known: about ε^¼, as for any second difference
SHORTEST_SPAN = 1e-8 * np.sqrt(1.1)  # below it, the rounding of x spoils the differences
LONGEST_SPAN = 1e-3 * np.sqrt(1.1)  # above it, third derivatives do
WIDEST_SPAN = 0.3  # how far noise, or a variable that seems to have no effect, may stretch an interval

# Intervals along a column of unit curvature, in units of √(f's error).
ROOMY = 1e4  # rounding inside the objective is often a thousand times its last digit
TIGHT = 30  # measures a curvature to within 1%
FORWARD = 1e-2  # a lone probe's interval, as a part of a central one: its error grows with h, not with h²

SMALLEST_SIZE = 1e-2  # A variable that passes through zero keeps this part of its typical size.
FEASIBLE = 1e-12  # The violation that counts as none, as a part of a constraint's scale. Newton's steps get there.


@dataclass
class Gauge:
    """`noise`, `rounding` and `scales` have an entry for f and for each constraint."""

    typical: Array
    noise: Array
    rounding: Array
    scales: Array  # how much a constraint changes when the variables change by their own size; 0 for f
    fineness: float = 1.0  # shortens the intervals after a stall, in case they were its cause

    @classmethod
    def first(cls, task: Task) -> "Gauge":
        return cls(task.typical, task.noise_hint, np.zeros(1 + task.m), np.zeros(1 + task.m))

    def sizes(self, x: Array) -> Array:
        return np.maximum(abs(x), SMALLEST_SIZE * self.typical)

    def extents(self, x: Array) -> Array:
        """How far each variable may plausibly have to go."""
        return np.maximum(abs(x), self.typical)

    def errors(self, values: Array) -> Array:
        """The deviation of the error in f and in each constraint."""
        arithmetic = EPS * np.fmax(abs(values), self.scales)
        return np.maximum(np.maximum(self.noise, self.rounding), arithmetic)

    def feasible_within(self, task: Task) -> Array:
        """The violation of each constraint that still counts as feasible."""
        return np.where(np.isnan(task.c_tolerance), self._attainable(), task.c_tolerance)

    def strictly_within(self, task: Task) -> Array:
        """The violation that a search aims for. A generous tolerance is no reason to stop short of the constraint."""
        return np.maximum(np.fmin(task.c_tolerance, self._attainable()), 4 * EPS * self.scales[1:])

    def _attainable(self) -> Array:
        return np.maximum(FEASIBLE * self.scales, 4 * np.maximum(self.noise, self.rounding))[1:]

    def intervals(self, x: Array, S: Array, error: float, central: Mask) -> Array:
        """Intervals along columns of about unit curvature. Nothing here depends on the units of x or of f."""
        span, unit = spans(S, self.sizes(x)), np.sqrt(error)
        shortest, wanted = self.fineness * SHORTEST_SPAN / span, np.minimum(ROOMY * unit, LONGEST_SPAN / span)
        h = self.fineness * wanted * np.where(central, 1, FORWARD)
        if np.any(h < TIGHT * unit):
            h = np.maximum(h, np.minimum(TIGHT * unit * np.where(central, 1, 0.1), self.widest(x, S)))
        return np.maximum(h, shortest)

    def widest(self, x: Array, S: Array) -> Array:
        """A start near zero says nothing of the scale, so as a last resort a variable's size is taken to be 1."""
        return WIDEST_SPAN / spans(S, np.maximum(self.extents(x), 1.0))

    def note_digits(self, task: Task, probes: Array) -> None:
        found = [rounding_error(probes[:, k]) if task.is_answered[k] else 0.0 for k in range(1 + task.m)]
        self.rounding = np.array([old if new is None else new for old, new in zip(self.rounding, found, strict=True)])

    def note_line(self, task: Task, line: Array) -> None:
        """Take the noise from values on the line. If they are all equal, the line was too short to show any."""
        measured = scatter(line[: len(NOISE_LINE)]) * task.is_answered
        self.noise = np.where(measured > 0, np.maximum(measured, task.noise_hint), self.noise)

    def note_slopes(self, task: Task, x: Array, S: Array, slopes: Array) -> None:
        if task.m:
            sizes = self.sizes(x)
            scales = np.max(abs(slopes[:, 1:]) / spans(S, sizes)[:, None], axis=0, initial=0.0)
            scales[task.is_linear] = abs(task.coefficients) @ sizes
            self.scales = np.concatenate([[0.0], np.maximum(scales, task.c_ends)])
