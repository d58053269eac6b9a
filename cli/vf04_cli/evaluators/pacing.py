"""When to talk to the service, if runs are so short that a request is a noticeable share of one."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median

_SHORT_SECONDS = 1.0  # beside a longer run, requests cost nothing worth saving
_LEAD_SECONDS = 0.04  # half of it is enough for a request
_GATHER_SECONDS = 0.01
_RUNS_REMEMBERED = 9


class Pacer:
    """It expects a run to take as long as the last few did."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._starts: dict[int, float] = {}
        self._durations: deque[float] = deque(maxlen=_RUNS_REMEMBERED)

    @contextmanager
    def timing(self, point_id: int) -> Iterator[None]:
        self._starts[point_id] = self._clock()
        try:
            yield
        finally:
            self._durations.append(self._clock() - self._starts.pop(point_id))

    @property
    def busy(self) -> list[int]:
        return list(self._starts)

    def about_to_end(self) -> int:
        """Points for these runs' slots can be fetched now, so that the slots don't stand idle during the request."""
        return sum(abs(left) <= _LEAD_SECONDS for left in self._seconds_left())

    def until_next_fetch(self) -> float:
        """Half of the lead, so that the runs which started just after this one are fetched for too."""
        waits = (left - _LEAD_SECONDS / 2 for left in self._seconds_left() if left > _LEAD_SECONDS)
        return min(waits, default=float("inf"))

    def is_worth_gathering(self, since: float) -> bool:
        """Whether another answer is so near that it should go in the same request as one that landed at `since`."""
        is_near = any(abs(left) <= _GATHER_SECONDS for left in self._seconds_left())
        return is_near and self._clock() - since < _GATHER_SECONDS

    def _seconds_left(self) -> list[float]:
        if not (durations := self._durations.copy()) or (usual := median(durations)) > _SHORT_SECONDS:
            return []
        return [start + usual - self._clock() for start in list(self._starts.values())]
