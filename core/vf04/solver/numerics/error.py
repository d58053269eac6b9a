"""The one estimate of the error in f and in each constraint: rounding, a repeatable roughness, or random noise.

Every model reads it, and each adds what its own probes can measure.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.noise import NOISE_LINE, departures, rounding_error
from vf04.solver.records import Array, Mask
from vf04.solver.task import EPS, Task

ARITHMETIC = 1e-10  # Sums that are taken in another order can differ by this part, so a smaller error is not noise.
INNER_ROUNDING = 10  # Noise within so many times the effect of rounding x is that, and shrinks with the slopes.
SHAPE = 0.1  # If a quintic leaves only this part of what a cubic does, that was f's shape and not noise.
DEEPEST = 10  # A fall of more than so many times their depth has left the dips behind.


def differ(first: Array, second: Array) -> Mask:
    """Where two answers at one point show that the objective is random."""
    return abs(first - second) > ARITHMETIC * abs(first)


@saved
@dataclass(frozen=True)
class Dips:
    """The repeatable error at which long probes found the least of f's trend, and the value there."""

    depth: float
    f: float

    def depth_at(self, f: float) -> float:
        return min(self.depth, abs(f)) if self.f - f < DEEPEST * self.depth else 0.0


@saved
@dataclass
class ErrorEstimate:
    """Each array has an entry for f and one for each constraint."""

    noise: Array  # the deviation that probes have measured
    rounding: Array  # the deviation that the answers' digits show
    precision: Array  # the relative error of the objective's arithmetic
    variation: Array  # how much the value changes when the variables change by their own size
    rough: Mask  # the error is too large for short probes
    random: Mask  # two answers at one point have differed
    dips: Dips | None = None

    @classmethod
    def first(cls, task: Task) -> "ErrorEstimate":
        zero = np.zeros(1 + task.m)
        return cls(task.noise_hint, zero, zero + EPS, zero, zero > 0, zero > 0)

    @property
    def noise_in_f(self) -> float:
        """f's error, if it is more than floating point's."""
        return float(max(self.noise[0], self.rounding[0]))

    @property
    def measured(self) -> Array:
        """The same for f and each constraint."""
        return np.maximum(self.noise, self.rounding)

    def last_digits(self, values: Array) -> Array:
        """The least error that these values can have: that of rounding them, and x."""
        return EPS * np.fmax(abs(values), self.variation)

    def deviations(self, values: Array) -> Array:
        """Those of these values' errors, from whatever cause."""
        return np.maximum(self.measured, np.fmax(self.precision * abs(values), EPS * self.variation))

    def deviation_of_f(self, f: float) -> float:
        return float(max(self.noise[0], self.rounding[0], EPS * self.variation[0], self.precision[0] * abs(f)))

    def depth_of_dips(self, f: float) -> float:
        """How much lower another dip may be, though f is smooth within this one."""
        return self.dips.depth_at(f) if self.dips and not self.rough.any() else 0.0

    def note_digits(self, task: Task, probes: Array) -> None:
        found = [rounding_error(probes[:, k]) if task.is_answered[k] else 0.0 for k in range(1 + task.m)]
        self.rounding = np.array([old if new is None else new for old, new in zip(self.rounding, found, strict=True)])

    def note_noise(self, task: Task, line: Array) -> None:
        """Take the noise from values on NOISE_LINE, if there are any. If all are equal, the line was too short."""
        if len(line) < len(NOISE_LINE):
            return
        line = line[: len(NOISE_LINE)]
        (cubic, quintic), size = departures(NOISE_LINE, line), abs(line[0])
        measured = np.where(quintic > SHAPE * cubic, cubic, np.minimum(quintic, self.deviations(line[0])))
        measured = measured * task.is_answered
        told = np.isfinite(measured) & (np.ptp(line, axis=0) > 0)
        arithmetic = measured < ARITHMETIC * size
        measured[~arithmetic & (measured < INNER_ROUNDING * EPS * self.variation)] = 0.0
        self.precision = np.where(told, np.where(arithmetic, np.maximum(measured / size, EPS), EPS), self.precision)
        self.noise = np.where(told, np.maximum(np.where(arithmetic, 0, measured), task.noise_hint), self.noise)

    def note_errors(self, task: Task, errors: Array) -> None:
        """Take the deviations from a model that measures them by regression."""
        self.noise = np.maximum(errors, task.noise_hint)

    def note_rough(self, rough: Mask) -> None:
        self.rough = self.rough | rough

    def note_random(self, random: Mask) -> None:
        self.random, self.rough = self.random | random, self.rough | random

    def note_dips(self, dips: Dips | None) -> None:
        self.dips = dips

    def note_variation(self, variation: Array) -> None:
        self.variation = variation

    def forget(self, task: Task) -> None:
        """Probes of another length meet with another error. Only the dips stay, since short probes can't see them."""
        zero = np.zeros(1 + task.m)
        self.noise, self.rounding, self.precision, self.variation = task.noise_hint, zero, zero + EPS, zero
        self.rough = self.random = zero > 0
