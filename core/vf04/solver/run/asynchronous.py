"""Asynchronous rounds: points get their ids as they are handed out, and a batch closes without the late ones.

The ledger's page then holds the points that have been handed out since the search last asked. Several of them may be
copies of one point that it asked for, their *source*.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.arrays import well_mixed
from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask
from vf04.solver.run.ledger import Ledger
from vf04.solver.search.late import Needs

LATE_NUMBERS, LATE_POINTS = 2**18, 1024  # The most coordinates, and points, that are kept for answers still to come.

# Copies help where machines are slow, and not where points are. So the share of copies that beat their original is
# tracked, over about so many races, or two rounds' worth.
# It is about 0.2 if times are log-normal with σ = 0.5, and 0.4 with σ = 1.
RACES = 30
LOSING = 0.03  # Below this, only the last few points are copied.
LAST_FEW = 1 / 32  # of the width
WINNING = 0.06  # Below this, the search goes on without late points. Above it, that costs more rounds than it saves.
# Above this, every free machine gets a copy. Below it a point gets one, since more would keep their machines well into
# the next round.
SWEEPING = 0.3
# The last points to come need not be late. So the first point to be answered is sent again, as a timer.


@saved
@dataclass
class Request:
    """What the search has asked for, with any answers that it had before the ledger's present page."""

    points: Array
    is_probe: Mask
    earlier_ids: Index
    earlier_answers: Array
    sources: Index  # for each row of the page

    @classmethod
    def of(cls, points: Array, is_probe: Mask, handed_out: int = 0) -> "Request":
        return cls(points, is_probe, np.zeros(0, np.intp), np.zeros((0, 0)), np.arange(handed_out))

    def answered(self, ledger: Ledger) -> Mask:
        answered = np.zeros(len(self.points), bool)
        answered[self.earlier_ids] = answered[self.sources[ledger.answered]] = True
        return answered

    def answers(self, ledger: Ledger, columns: int) -> Array:
        """The first columns of each point's answer. Of several, it takes the lowest id that has a value."""
        answers = np.full((len(self.points), columns), np.nan)
        known = self.earlier_answers[:, :columns]
        answers[self.earlier_ids, : known.shape[1]] = known
        rows = np.flatnonzero(ledger.answered & np.isfinite(ledger.answers[:, 0]))
        sources, first = np.unique(self.sources[rows], return_index=True)
        answers[sources] = ledger.answers[rows[first], :columns]
        return answers

    def unsent(self) -> Index:
        """Trial points go first. Probes follow well mixed, so that a trial's place in the queue can't make it late."""
        waiting = np.ones(len(self.points), bool)
        waiting[self.sources] = waiting[self.earlier_ids] = False
        rows = np.flatnonzero(waiting)
        return rows[np.argsort(np.where(self.is_probe[rows], well_mixed(rows), -1), kind="stable")]

    def hand_out(self, sources: Index) -> None:
        self.sources = np.concatenate([self.sources, sources])

    def rest(self, ledger: Ledger) -> "Request":
        """The same request for a new page, which holds each point that has no answer yet."""
        answered = self.answered(ledger)
        known = self.answers(ledger, ledger.answers.shape[1])[answered]
        return Request(self.points, self.is_probe, np.flatnonzero(answered), known, np.flatnonzero(~answered))


@saved
@dataclass
class Copies:
    """Chooses the points that free machines should evaluate again."""

    wins: float = (LOSING + WINNING) / 2
    timer: int = -1  # its row on the present page, if one has been sent

    def is_time_up(self, ledger: Ledger) -> bool:
        """Whether the points that are still out have taken twice as long as a quick one, and copies won't help."""
        return bool(self.timer >= 0 and ledger.answered[self.timer] and self.wins <= WINNING)

    def turn_page(self) -> None:
        self.timer = -1

    def note_answer(self, request: Request, ledger: Ledger, row: int) -> None:
        """Before the ledger has it."""
        rivals = np.flatnonzero(request.sources == request.sources[row])
        if len(rivals) > 1 and not ledger.answered[rivals].any():
            self.wins += (float(row != rivals[0]) - self.wins) / max(RACES, 2 * ledger.width)

    def choose(self, request: Request, ledger: Ledger, needs: Needs, count: int) -> Index:
        if self.timer < 0 and self.wins <= SWEEPING:
            self.timer = len(request.sources)
            timer = request.sources[ledger.answered.argmax()]
            return np.append(timer, self._copies(request, ledger, needs, count - 1))
        return self._copies(request, ledger, needs, count)

    def _copies(self, request: Request, ledger: Ledger, needs: Needs, count: int) -> Index:
        """Those that are out the fewest times come first, and of them those that the search must have."""
        times = np.bincount(request.sources, minlength=len(request.points))
        candidates = np.flatnonzero(needs.awaited)
        if self.wins < LOSING and len(candidates) > 1 + LAST_FEW * ledger.width:
            return candidates[:0]
        is_last_and_late = len(candidates) == 1 and self.timer in np.flatnonzero(ledger.answered)
        most = ledger.width if self.wins > SWEEPING else 2 + is_last_and_late  # a copy may hang too
        turns = np.arange(min(count, most))
        sources, copy = np.repeat(candidates, len(turns)), (times[candidates, None] + turns).ravel()
        order = np.lexsort((~needs.required[sources], copy))
        return sources[order[copy[order] < most][:count]]


@saved
@dataclass
class Abandoned:
    """The points of closed pages whose answers may still come. Only the newest are remembered."""

    ids: Index = field(default_factory=lambda: np.zeros(0, np.intp))
    points: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def add(self, ledger: Ledger) -> None:
        rows, n = np.flatnonzero(~ledger.answered), ledger.points.shape[1]
        most = min(LATE_POINTS, LATE_NUMBERS // n + 1)
        self.ids = np.concatenate([self.ids, ledger.first_id + rows])[-most:]
        self.points = np.vstack([self.points.reshape(-1, n), ledger.points[rows]])[-most:]

    def point(self, point_id: int) -> Array | None:
        found = np.flatnonzero(self.ids == point_id)
        return self.points[found[0]] if len(found) else None

    def forget(self, point_id: int) -> None:
        kept = self.ids != point_id
        self.ids, self.points = self.ids[kept], self.points[kept]
