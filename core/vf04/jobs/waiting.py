"""When a point counts as late, and when a run has lost enough time to slow points to be told of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

_LATE_RATIO = 4  # to the usual duration
_LEAST_LATE_SECONDS = 10.0
_JITTER_SECONDS = 0.05  # a round that loses less than this has met only the machine's own unevenness
_LOST_SHARE = 0.5
_LEAST_LOST_SECONDS = 2.0


def late_after(recent_durations: Sequence[float]) -> float:
    """The seconds after which a point is far later than its fellows. Never, if there are none to compare with."""
    return max(_LATE_RATIO * median(recent_durations), _LEAST_LATE_SECONDS) if recent_durations else float("inf")


def in_words(seconds: float) -> str:
    if seconds >= 2 * 3600:
        return f"{seconds / 3600:.1f} h"
    if seconds >= 120:
        return f"{seconds / 60:.0f} min"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


@dataclass
class Waiting:
    """A run's account of the time that its rounds took, and of the part that went to waiting for their slowest."""

    seconds: float = 0.0
    lost: float = 0.0
    has_warned: bool = False

    def add_round(self, starts: Sequence[float], durations: Sequence[float], width: int | None = None) -> str | None:
        """Takes the times of points that were waited for together. Gives the warning, once, when it is due."""
        if self.has_warned or not durations:
            return None
        span = max(start + duration for start, duration in zip(starts, durations, strict=True)) - min(starts)
        idle = span - sum(durations) / min(width or len(durations), len(durations))
        lost = min(idle, max(durations) - fmean(durations))  # machines may also be idle for want of points
        self.seconds += span
        self.lost += lost if lost > _JITTER_SECONDS else 0.0
        if self.lost < max(_LOST_SHARE * self.seconds, _LEAST_LOST_SECONDS):
            return None
        self.has_warned = True
        return (
            f"So far {self.lost / self.seconds:.0%} of the time ({in_words(self.lost)}) has gone to waiting for the "
            "slowest point of each round. With the option `asynchronous`, the search goes on without late points."
        )
