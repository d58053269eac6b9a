"""The figures behind /metrics. They are counted in the store, so every API process reports the whole service."""

from bisect import bisect_left
from collections import defaultdict
from typing import Literal, get_args

FailureKind = Literal[
    "unreachable",  # no connection, so no point was seen and none is to blame
    "dropped",
    "busy",  # 502, 503 or 504
    "throttled",  # 429, which is about the rate of requests and never about a point
    "error",  # 500, or an exception
    "timeout",
    "fatal",  # trying again would not help
]
FAILURE_KINDS: tuple[FailureKind, ...] = get_args(FailureKind)

# Seconds. An evaluation may take a millisecond or a day.
BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, 14400, 86400)


class Tally:
    """Counts that ride along with a job's next write."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, float] = defaultdict(float)

    def count(self, name: str, amount: float = 1) -> None:
        self._counts[name] += amount

    def observe(self, histogram: str, seconds: float) -> None:
        self.count(f"{histogram}:{bisect_left(BUCKETS, seconds)}")
        self.count(f"{histogram}:sum", seconds)

    def take(self) -> dict[str, float]:
        counts, self._counts = self._counts, defaultdict(float)
        return counts
