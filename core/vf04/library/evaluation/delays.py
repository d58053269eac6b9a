"""Says why a local search is waiting, as a job's `notice` does."""

import time
from collections.abc import Mapping, Sequence
from statistics import median

from vf04.jobs.waiting import Waiting, in_words, late_after
from vf04.library.display.notices import warn
from vf04.library.history import Evaluation

_LATE_POINTS_SHOWN = 3
_LOOK_SECONDS = 0.5


class Delays:
    def __init__(self, at_once: int, *, is_asynchronous: bool) -> None:
        self._at_once, self._is_asynchronous = at_once, is_asynchronous
        self._round: list[tuple[float, float]] = []
        self._waiting = Waiting()
        self._named: set[int] = set()
        self._looked = time.monotonic()

    def answered(self, evaluation: Evaluation) -> None:
        self._round.append((evaluation.started, evaluation.duration))

    def round_ended(self) -> None:
        spans, self._round = self._round, []
        if spans and self._at_once > 1 and not self._is_asynchronous:
            starts, durations = zip(*spans, strict=True)
            if advice := self._waiting.add_round(starts, durations, self._at_once):
                warn(advice)

    @property
    def is_due(self) -> bool:
        return len(self._named) < _LATE_POINTS_SHOWN and time.monotonic() - self._looked >= _LOOK_SECONDS

    def name_late_point(self, started: Mapping[int, float], durations: Sequence[float]) -> None:
        """`started` has the time at which each point that is awaited was handed out."""
        self._looked = time.monotonic()
        oldest = min(started, key=started.__getitem__, default=None)
        if oldest is None or oldest in self._named:
            return
        if (seconds := time.time() - started[oldest]) > late_after(durations):
            self._named.add(oldest)
            usual = in_words(median(durations))
            remedy = "" if self._is_asynchronous else ", or asynchronous=True to go on without late points"
            warn(
                f"Point {oldest} has been out for {in_words(seconds)}, where others took about {usual}. "
                f"If runs can hang, give a `timeout`{remedy}. Ctrl-C returns the best point so far."
            )
