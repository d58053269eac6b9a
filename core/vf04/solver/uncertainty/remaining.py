"""The `remaining` that a run shows while it searches. Users stop on that number, so it needs a record behind it.

A model's forecast can be far too low for an iteration or two: on a shoulder, in a ripple's dip, or before its probes
have found their scale. So each forecast stands for a while, and the one that leaves the most to gain is shown.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from vf04.solver.codec import saved

PROVEN = 2  # While forecasts come true, each stands for so many iterations,
STANDS = 8  # and otherwise for so many.
DELIVERED = 0.1  # A step that gains this part of what was said to remain bears it out. Models allow a margin of three.
FALLING, WARY = 3, 1e-3  # After a curved valley the margin is far wider, so this part does if forecasts fall so fast.


@saved
@dataclass
class TrackRecord:
    """f and what the search said was left, at the end of each of the last iterations. NaN stands for no forecast."""

    values: list[float] = field(default_factory=list)
    forecasts: list[float] = field(default_factory=list)
    standing: int = 0  # how many of those forecasts still stand

    def note(self, f: float, remaining: float | None, is_new: bool) -> None:
        kept = slice(-STANDS, None if is_new else -1)
        self.values = [*self.values[kept], f]
        self.forecasts = [*self.forecasts[kept], np.nan if remaining is None else remaining]
        came_true = len(self._last) > PROVEN and all(
            (WARY if then < said / FALLING else DELIVERED) * said <= f - lower <= said
            for (f, said), (lower, then) in pairwise(self._last)
        )
        self.standing = PROVEN if came_true else max(min(self.standing + is_new, STANDS), 1)

    @property
    def _last(self) -> list[tuple[float, float]]:
        return list(zip(self.values, self.forecasts, strict=True))[-1 - PROVEN :]

    @property
    def remaining(self) -> float | None:
        if len(self._last) <= PROVEN or np.isnan(self._last).any():
            return None
        return float(
            np.nanmax((np.array(self.forecasts) - (np.array(self.values) - self.values[-1]))[-self.standing :])
        )
