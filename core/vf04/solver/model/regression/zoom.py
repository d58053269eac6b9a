"""A search that has settled at one length of probe tries others before it believes that."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index
from vf04.solver.task import Task

ZOOM_OUT, MOST_STRETCHES = 20, 3
ZOOM_IN = 0.25
JUMP = 0.1  # If probes shrink by the square of this, and f's spread by less than this, they straddle a jump.


@saved
@dataclass
class Zoom:
    """`noise` is the repeatable error at which the search last settled before it looked closer, or else 0."""

    noise: float = 0.0
    span: float = 0.0  # the length of the probes then, in the variables' sizes. 0 once a closer look has met a jump.
    stretches: int = 0

    def further(self, task: Task, S: Array, level_variables: Index) -> Array | None:
        """Much longer probes for these variables. f may only seem level because their sizes were guessed too low."""
        hidden = np.isin(np.arange(task.n), level_variables)
        hidden &= ZOOM_OUT * np.linalg.norm(S, axis=1) < task.upper - task.lower
        if not hidden.any() or self.stretches >= MOST_STRETCHES:
            return None
        self.stretches += 1
        return np.where(hidden[:, None], ZOOM_OUT * S, S)

    def closer(self, S: Array, span: float, noise: float) -> Array | None:
        """Shorter probes, while that lessens the error. A kink passes for a repeatable error, but shrinks with them."""
        if self.noise and not (self.span and self.noise > 2 * noise):
            return None
        self.noise, self.span = noise, span
        return ZOOM_IN * S

    def meets_jump(self, span: float, spread: float) -> bool:
        """Whether the closer look has only found the edge of a step, which ends it."""
        if not (span < JUMP**2 * self.span and spread > JUMP * self.noise):
            return False
        self.span, self.stretches = 0.0, MOST_STRETCHES
        return True

    def note_dip(self, noise: float) -> None:
        """f has turned out smooth, but only within one of the dips that made this error."""
        self.noise = self.noise or noise
