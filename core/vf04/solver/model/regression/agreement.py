"""One fit that sees nothing to gain proves little, so fresh probes must go on agreeing with it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import HUGE, Task

OF_ERROR_DEF = 0.3  # Ripples of this part of `error_def` move the minimum by a small part of a standard error.
# The fresh probes that must agree: so many whole quadratics, and this share of the run so far. A slow fall hides in
# random noise for long. A repeatable f needs less, since shorter probes check it again.
RANDOM_CONFIRMATION, REPEATABLE_CONFIRMATION = (4.0, 0.75), (1.0, 0.25)
FRUITLESS_RUNS, FRUITLESS_QUADRATICS = (
    3,
    40,
)  # the probes that may bring no progress: in runs so far, and in whole quadratics
STALE = 900  # So many probes without a gain show that only averaging is left to do.
NO_ROUGHNESS, SMOOTH_SPAN = 1e-3, 1e-3  # This much roughness is none.
# Around a kink, or a zero of f that its noise shares, the probes shrink for ever. They stop at this part of the
# variables' sizes, if their rise is down to this part of f, or f to this part of its first value.
SPENT_SPAN, SPENT_RISE, ROUGH_ZERO = 1e-5, 1e-9, 1e-14
LAST_SPAN = 1e-11

# "smooth" and "bottom" both say that f is smooth within the probes. At the bottom, no digits are left to find either.
Conclusion = Literal["agreed", "exhausted", "smooth", "bottom", "stuck"]


@saved
@dataclass(frozen=True)
class Estimate:
    """What one fit says. `level` is the rise that probes aim for, and `span` their length in the variables' sizes."""

    x: Array  # where its step ends
    f: float
    gain: float
    remaining: float
    noise: float  # of the Lagrangian
    spread: float  # of the Lagrangian's values
    level: float
    span: float
    roughness: float  # the part of the values' spread that no polynomial explains
    drift: float  # what has been gained since the point `Agreement.since`


@saved
@dataclass
class Agreement:
    """Counts are of evaluations. `since` is the point at which the present run of quiet fits began."""

    since: Array | None = None
    quiet_from: int = 0
    quiet_level: float = 0.0
    first_quiet_noise: float = 0.0
    smooth_from: int = 0
    gained_at: int = 0  # when f last fell by more than its noise
    gained_f: float = np.inf
    progress_at: int = 0  # when it did that, or the gain that is left halved
    progress_gain: float = np.inf

    def judge(self, state: State, estimate: Estimate, evaluations: int) -> Conclusion | None:
        task = state.task
        terms = min((task.n + 1) * (task.n + 2) // 2, 10 * task.n) + 25
        rough = state.errors.random.any() or estimate.roughness > NO_ROUGHNESS or estimate.span > SMOOTH_SPAN
        if _is_exhausted(estimate, state.trail.first_f):
            return "exhausted" if rough else "bottom"
        if rough:
            self.smooth_from = evaluations
        elif evaluations - self.smooth_from >= 2 * terms:
            return "smooth"

        allowed = termination.averaged_goal(state)
        quadratics, share = RANDOM_CONFIRMATION if state.errors.random.any() else REPEATABLE_CONFIRMATION
        shrinking = estimate.level < self.quiet_level / 2 and estimate.noise > harmless(task)
        if not estimate.gain <= allowed * (1 if self.since is None else 2):
            self.since = None
        elif self.since is None or estimate.drift > 2 * allowed or shrinking:
            self.since, self.quiet_from, self.quiet_level = estimate.x, evaluations, estimate.level
            self.first_quiet_noise = self.first_quiet_noise or estimate.noise
        elif evaluations - self.quiet_from >= max(quadratics * terms, share * self.quiet_from):
            return "agreed" if estimate.gain <= allowed else None

        if estimate.f < self.gained_f - estimate.noise:
            self.gained_at, self.gained_f, self.progress_gain = evaluations, estimate.f, np.inf
        if estimate.gain <= self.progress_gain / 2:
            self.progress_at, self.progress_gain = evaluations, min(estimate.gain, HUGE)
        if evaluations - self.progress_at > max(FRUITLESS_RUNS * self.progress_at, FRUITLESS_QUADRATICS * terms):
            return "stuck"
        return None

    def is_stale(self, evaluations: int) -> bool:
        return evaluations - self.gained_at > STALE

    def depth_of_dips(self, f: float) -> float:
        """The error at which the least of f's trend was found. If that exceeds f, it has since shrunk with f."""
        return min(self.first_quiet_noise, abs(f))

    def begin_again(self, evaluations: int) -> None:
        """What the fits have agreed on so far no longer counts."""
        self.since, self.progress_at = None, evaluations


def _is_exhausted(estimate: Estimate, first_f: float) -> bool:
    f, gained, left = abs(estimate.f), abs(first_f - estimate.f), max(estimate.level, estimate.gain)
    spent = left <= SPENT_RISE * min(f, gained) or max(f, left) <= ROUGH_ZERO * abs(first_f)
    return estimate.span < LAST_SPAN or (estimate.span < SPENT_SPAN and spent)


def harmless(task: Task) -> float:
    """The repeatable error that the user would not mind, if that is known."""
    return task.options.tolerance or OF_ERROR_DEF * (task.options.error_def or 0.0)
