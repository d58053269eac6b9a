"""When the regression may stop. One fit that sees nothing to gain proves little, so fresh probes must agree with it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array
from vf04.solver.task import HUGE, Task

RANDOM_TOLERANCE = 0.1  # of the noise. Repeats average a random error down.
LASTING_TOLERANCE = 0.5  # Nothing averages out a ripple at x, and a constraint is met only within its noise.
OF_ERROR_DEF = 0.3  # Ripples of this part of `error_def` move the minimum by a small part of a standard error.
CONFIRMING, CONFIRMING_SHARE = 4.0, 0.75  # the fresh probes that it takes: in whole quadratics, and of the run so far
PATIENCE, LEAST_PATIENCE = 3, 40  # the probes that may bring no progress: in runs so far, and in whole quadratics
SMOOTH, SMOOTH_SPAN = 1e-3, 1e-3  # This much roughness is none.
# Around a kink, or a zero of f that its noise shares, the probes shrink for ever. They stop at this part of the
# variables' sizes, if their rise is down to this part of f, or f to this part of its first value.
SHORT, LAST_DIGITS, VANISHED = 1e-5, 1e-9, 1e-14
SHORTEST = 1e-11

# "smooth" and "bottom" both say that f is smooth within the probes. At the bottom, no digits are left to find either.
Finding = Literal["settled", "exhausted", "smooth", "bottom", "stalled", "unbounded"]


@dataclass(frozen=True)
class Reading:
    """What one fit says. `level` is the rise that probes aim for, and `span` their length in the variables' sizes."""

    f: float
    remaining: float
    noise: float  # of the Lagrangian
    averaged: float  # the part of it that is f's own, and random
    level: float
    span: float
    roughness: float  # the part of the values' spread that no polynomial explains
    drift: float  # what has been gained since the point `Settling.since`
    random: bool


@saved
@dataclass
class Settling:
    """Counts are of evaluations. `since` is the point at which the present run of quiet fits began."""

    first_f: float
    since: Array | None = None
    quiet_from: int = 0
    quiet_level: float = 0.0
    first_quiet_noise: float = 0.0
    smooth_from: int = 0
    gained_at: int = 0  # when f last fell by more than its noise
    gained_f: float = np.inf
    progress_at: int = 0  # when it did that, or `remaining` halved
    progress_remaining: float = np.inf

    def judge(self, task: Task, reading: Reading, x: Array, evaluations: int) -> Finding | None:
        terms = min((task.n + 1) * (task.n + 2) // 2, 10 * task.n) + 25
        self.first_f = reading.f if np.isnan(self.first_f) else self.first_f
        rough = reading.random or reading.roughness > SMOOTH or reading.span > SMOOTH_SPAN
        if self._is_exhausted(reading):
            return "exhausted" if rough else "bottom"
        if rough:
            self.smooth_from = evaluations
        elif evaluations - self.smooth_from >= 2 * terms:
            return "smooth"

        allowed = tolerance(task, reading)
        shrinking = reading.level < self.quiet_level / 2 and reading.noise > harmless(task)
        if not reading.remaining <= allowed * (1 if self.since is None else 2):
            self.since = None
        elif self.since is None or reading.drift > 2 * allowed or shrinking:
            self.since, self.quiet_from, self.quiet_level = x, evaluations, reading.level
            self.first_quiet_noise = self.first_quiet_noise or reading.noise
        elif evaluations - self.quiet_from >= max(CONFIRMING * terms, CONFIRMING_SHARE * self.quiet_from):
            return "settled" if reading.remaining <= allowed else None

        if reading.f < self.gained_f - reading.noise:
            self.gained_at, self.gained_f, self.progress_remaining = evaluations, reading.f, np.inf
        if reading.remaining <= self.progress_remaining / 2:
            self.progress_at, self.progress_remaining = evaluations, min(reading.remaining, HUGE)
        if evaluations - self.progress_at > max(PATIENCE * self.progress_at, LEAST_PATIENCE * terms):
            return "stalled"
        return None

    def depth_of_dips(self, f: float) -> float:
        """The error at which the least of f's trend was found. If that exceeds f, it has since shrunk with f."""
        return min(self.first_quiet_noise, abs(f))

    def begin_again(self, evaluations: int) -> None:
        """What the fits have agreed on so far no longer counts."""
        self.since, self.progress_at = None, evaluations

    def _is_exhausted(self, reading: Reading) -> bool:
        f, gain, left = abs(reading.f), abs(self.first_f - reading.f), max(reading.level, reading.remaining)
        spent = left <= LAST_DIGITS * min(f, gain) or max(f, left) <= VANISHED * abs(self.first_f)
        return reading.span < SHORTEST or (reading.span < SHORT and spent)


def harmless(task: Task) -> float:
    """The repeatable error that the user would not mind, if that is known."""
    return task.options.tolerance or OF_ERROR_DEF * (task.options.error_def or 0.0)


def tolerance(task: Task, reading: Reading) -> float:
    if reading.random and task.options.tolerance:
        return task.options.tolerance
    lasting = np.sqrt(max((reading.noise - reading.averaged) * (reading.noise + reading.averaged), 0.0))
    own = float(RANDOM_TOLERANCE * reading.averaged + LASTING_TOLERANCE * lasting)
    return own if reading.random else max(task.options.tolerance or 0.0, own)
