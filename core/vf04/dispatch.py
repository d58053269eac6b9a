"""The points that are out, and one policy for those that fail. The library, the worker and the pulling client use it.

A run that raises, times out or gives no value may have met the edge of the objective's domain. Or the objective may
have stopped working, as when a licence has run out. The search must be told of the first, and must not be told of the
second. So a failure is held back until a run that began after it has a value. If there is no such run, the best point
is evaluated again, as a *witness*. If that fails too, the objective is broken, and the held points are left unanswered.

It does no I/O and has no clock. A driver reports what happens, and acts on `review` and `call_witness`.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from vf04.jobs.waiting import late_after

F = TypeVar("F")  # what a driver keeps of a failure

WITNESS = 0  # the id of no point

Health = Literal["sound", "doubted", "on_trial", "broken"]
Event = Literal["failed", "cleared", "suspected", "condemned"]

# (health, event): the health that follows. Any other pair changes nothing.
CHANGES: dict[tuple[Health, Event], Health] = {
    ("sound", "failed"): "doubted",  # the failure is held, and other points still go out
    ("doubted", "cleared"): "sound",  # no failure is held any more
    ("doubted", "suspected"): "on_trial",  # only the witness goes out
    ("on_trial", "cleared"): "sound",
    ("on_trial", "condemned"): "broken",  # the witness has failed on every try
}

# A witness costs an evaluation, so shorter runs of failures pass without one. A line search often steps back 3 times.
_FIRST_PATIENCE = 4
_MOST_PATIENCE = 16  # Each false alarm doubles the patience, until witnesses cost only a few percent.
_BY_CHANCE = 1e-4  # how often a trial may condemn an objective that only fails at random
_MOST_TRIES = 20
_RECENT_DURATIONS = 16  # as many as the store keeps, so that a job's notice agrees with its worker
# A copy starts a quick run's time after its original, so it can hardly win unless some runs take about twice the usual.
_UNEVEN = 1.8


class Flight(NamedTuple):
    turn: int  # counts the hand-outs
    since: float


class Dispatcher(Generic[F]):
    """`at_once` is how many points can be out, and `options` are the job's.

    One that `has_rivals` shares its job with other evaluators. If it has never had a value, it gives up sooner.
    """

    def __init__(
        self, at_once: int, options: Mapping[str, Any], durations: Iterable[float] = (), *, has_rivals: bool = False
    ) -> None:
        self.health: Health = "sound"
        self.out: dict[int, Flight] = {}
        self.held: dict[int, F] = {}
        self.durations = deque(durations, _RECENT_DURATIONS)  # of the newest runs that had a value
        self.cause: F | None = None  # why it is broken
        self._at_once, self._has_rivals = at_once, has_rivals
        self._needs_x0 = not options.get("global_search")
        self._is_strict = bool(options.get("confidence") or options.get("draws"))  # a failure may end an interval
        self._unvouched: dict[int, int] = {}  # the turn of each failure that no later run has vouched for
        self._turn = self._successes = self._true_failures = self._false_alarms = self._failed_tries = 0

    @property
    def may_send(self) -> bool:
        return self.health in ("sound", "doubted")

    def sent(self, ids: Iterable[int], now: float) -> None:
        """These points have gone out together."""
        self._turn += 1
        self.out |= dict.fromkeys(ids, Flight(self._turn, now))

    def dropped(self, ids: Iterable[int]) -> None:
        """These points, out or held, have no answer for now."""
        for point_id in ids:
            self.out.pop(point_id, None)
            if self.held.pop(point_id, None) is not None:
                del self._unvouched[point_id]
        self._release([])

    def answered(self, point_id: int, now: float) -> dict[int, F]:
        """The point has a value. Returns the failures that this vouches for, which the search must now be told."""
        self._successes += 1
        if (flight := self.out.pop(point_id, None)) is None:
            return {}
        self.durations.append(now - flight.since)
        if not self._unvouched:
            return {}
        self._false_alarms += point_id == WITNESS
        vouched = [i for i, turn in self._unvouched.items() if turn <= flight.turn or point_id == WITNESS]
        self._true_failures += len(vouched)
        for failed_id in vouched:
            del self._unvouched[failed_id]
        return self._release(vouched)

    def failed(self, point_id: int, failure: F) -> dict[int, F]:
        """The point has no value. Returns it if it is x0, where a failure ends the job in any case."""
        flight = self.out.pop(point_id, None)
        if point_id == 1 and self._needs_x0:
            return {point_id: failure}
        if point_id != WITNESS:
            self.held[point_id], self._unvouched[point_id] = failure, flight.turn if flight else self._turn
            self._change("failed")
        elif self.health == "on_trial":
            self._failed_tries += 1
            if self._failed_tries >= self._tries:
                self.cause = failure
                self._change("condemned")
        return {}

    def review(self, *, has_more: bool = False) -> dict[int, F]:
        """Returns the failures that may pass without a witness. `has_more` says that other points are yet to go out."""
        if self.health != "doubted":
            return {}
        count, newest = len(self._unvouched), max(self._unvouched.values())
        if count < self._patience and (has_more or any(flight.turn >= newest for flight in self.out.values())):
            return {}
        if count <= self._grace:
            return self._release(list(self.held))
        self._failed_tries = 0
        self._change("suspected")
        return {}

    @property
    def needs_witness(self) -> bool:
        """The best point should now be sent, with the id WITNESS. If there is none, call `acquit`."""
        return self.health == "on_trial" and WITNESS not in self.out

    def acquit(self) -> dict[int, F]:
        """No point is known to have a value, so nothing can tell against the objective. Returns the held failures."""
        self.out.pop(WITNESS, None)
        self._unvouched.clear()
        return self._release(list(self.held))

    def late(self, now: float) -> list[int]:
        """The points that have been out far longer than others took, the oldest first."""
        long_ago = now - late_after(self.durations)
        return sorted((i for i, flight in self.out.items() if flight.since < long_ago), key=self.out.__getitem__)

    def until_copies_pay(self, now: float, oldest: float) -> float:
        """The seconds until a free machine is worth a copy. `oldest` is when the first awaited point went out."""
        if not self.durations or max(self.durations) > (limit := _UNEVEN * median(self.durations)):
            return 0.0
        return max(oldest + limit - now, 0.0)

    def first_sent(self, ids: Iterable[int]) -> float:
        return min((self.out[i].since for i in ids if i in self.out), default=-math.inf)

    @property
    def _patience(self) -> int:
        """So many failures in a row start a trial at once. Those of one wave may all land before its successes."""
        doublings = 0 if self._is_strict else self._false_alarms
        return max(min(_FIRST_PATIENCE << doublings, _MOST_PATIENCE), self._at_once)

    @property
    def _grace(self) -> int:
        """So many failures in a row may pass without a witness."""
        if self._false_alarms:
            return self._patience - 1
        return _FIRST_PATIENCE - 1 if self._successes and not self._is_strict else 0

    @property
    def _tries(self) -> int:
        """How often the witness must fail, given how often points failed before (Laplace's rule of succession)."""
        if self._has_rivals and not self._successes:
            return 1
        rate = (self._true_failures + 1) / (self._true_failures + self._successes + 2)
        return min(math.ceil(math.log(_BY_CHANCE) / math.log(rate)), _MOST_TRIES)

    def _release(self, ids: list[int]) -> dict[int, F]:
        released = {point_id: self.held.pop(point_id) for point_id in ids if point_id in self.held}
        if not self.held:
            self._change("cleared")
        return released

    def _change(self, event: Event) -> None:
        self.health = CHANGES.get((self.health, event), self.health)
