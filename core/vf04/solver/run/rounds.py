"""When a batch may close: once it is wholly answered, or as soon as the search has what it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Batch, Index, Mask
from vf04.solver.run.asynchronous import Abandoned, Copies, Request
from vf04.solver.run.ledger import Ledger
from vf04.solver.search.late import Needs
from vf04.solver.task import Task

Judge = Callable[[Callable[[], Array], Mask], Needs]  # from the values so far, and which points have them


@saved
@dataclass
class WholeRounds:
    """The ledger's page is the search's batch. `allowed` is always how many more evaluations the limit leaves."""

    issued: int = 0  # the rows that `issue` has passed
    request: Request | None = None  # only for the rest of a batch that was begun asynchronously

    def post(self, task: Task, ledger: Ledger, points: Array, is_probe: Mask) -> None:
        ledger.turn_page(task, points, is_probe)
        self.issued, self.request = 0, None

    def adopt(self, task: Task, ledger: Ledger, batch: Batch) -> None:
        """Makes these the pending points, in place of any that the search gave their ids to."""
        count = batch.first_id - ledger.first_id
        lost = max(count - len(ledger.points), 0)  # ids whose answers a damaged file no longer has
        ledger.extend(np.full((lost, batch.points.shape[1]), np.nan), np.zeros(lost, bool))
        ledger.count_handouts(count, planned=count)
        self.post(task, ledger, batch.points, batch.is_probe)

    def without_search(self, ledger: Ledger) -> "WholeRounds":
        """What still holds once the search that asked for the batch is gone."""
        return WholeRounds(self.issued)

    def open_rows(self, ledger: Ledger, allowed: int) -> Index:
        """Those that still need an answer."""
        return np.flatnonzero(~ledger.answered)[:allowed]

    def wanted_rows(self, ledger: Ledger, allowed: int) -> Index:
        rows = self.open_rows(ledger, allowed)
        return rows[rows < self.issued]

    def has_work(self, ledger: Ledger, allowed: int) -> bool:
        return allowed > 0 and not ledger.answered.all()

    def unissued(self, ledger: Ledger) -> int:
        return len(ledger.points) - self.issued

    def issue(self, task: Task, ledger: Ledger, count: int, allowed: int, judge: Judge) -> slice:
        rows = self.open_rows(ledger, allowed)
        rows = rows[rows >= self.issued][:count]
        if not len(rows):
            return slice(self.issued, self.issued)
        self.issued = int(rows[0] + np.count_nonzero(rows - rows[0] == np.arange(len(rows))))
        return slice(int(rows[0]), self.issued)

    def note_answer(self, ledger: Ledger, row: int) -> None:
        """Before the ledger has it."""

    def suffices(self, task: Task, ledger: Ledger, judge: Judge) -> bool:
        return bool(ledger.answered.all())

    def collect(self, task: Task, ledger: Ledger) -> tuple[Array, Mask]:
        """The rows for the search, and which of them are answered."""
        if self.request:
            return _collected(task, ledger, self.request)
        return task.rows(ledger.points, ledger.answers), ledger.answered

    def abandoned(self, point_id: int) -> Array | None:
        """The point of a closed batch, if its answer may still come."""
        return None

    def note_late_answer(self, point_id: int) -> None:
        pass


@saved
@dataclass
class AsynchronousRounds:
    """The same calls as `WholeRounds`."""

    request: Request
    copies: Copies = field(default_factory=Copies)
    late: Abandoned = field(default_factory=Abandoned)

    def post(self, task: Task, ledger: Ledger, points: Array, is_probe: Mask) -> None:
        self.late.add(ledger)
        self.copies.turn_page()
        ledger.turn_page(task, points[:0], is_probe[:0], planned=len(points))
        self.request = Request.of(points, is_probe)

    def adopt(self, task: Task, ledger: Ledger, batch: Batch) -> None:
        """The points join the page. An empty batch turns it."""
        ledger.count_handouts(batch.first_id - ledger.first_id, ledger.planned or 0)
        if not len(batch.points):
            self.post(task, ledger, batch.points, batch.is_probe)
        ledger.extend(batch.points, batch.is_probe)
        self.request, self.copies = self.without_search(ledger).request, Copies()

    def without_search(self, ledger: Ledger) -> "AsynchronousRounds":
        return AsynchronousRounds(Request.of(ledger.points, ledger.is_probe, len(ledger.points)), late=self.late)

    def open_rows(self, ledger: Ledger, allowed: int) -> Index:
        lacking = ~self.request.answered(ledger)
        is_timer = np.arange(len(ledger.points)) == self.copies.timer
        return np.flatnonzero(lacking[self.request.sources] | (is_timer & ~ledger.answered & lacking.any()))

    wanted_rows = open_rows

    def has_work(self, ledger: Ledger, allowed: int) -> bool:
        return bool(len(self.open_rows(ledger, allowed)) or (allowed > 0 and len(self.request.unsent())))

    def unissued(self, ledger: Ledger) -> int:
        return len(self.request.unsent())

    def issue(self, task: Task, ledger: Ledger, count: int, allowed: int, judge: Judge) -> slice:
        request, start, count = self.request, len(ledger.points), min(count, allowed)
        if count > 0 and (needs := self._needs(task, ledger, judge)).awaited.any():
            request.hand_out(request.unsent()[:count])
            # Until some answer has come, nothing is late. The last of a budget is kept for new points.
            if (
                (spare := count - (len(request.sources) - start))
                and ledger.answered.any()
                and allowed > 2 * ledger.width
            ):
                request.hand_out(self.copies.choose(request, ledger, needs, spare))
            sources = request.sources[start:]
            ledger.extend(request.points[sources], request.is_probe[sources])
        return slice(start, len(ledger.points))

    def note_answer(self, ledger: Ledger, row: int) -> None:
        self.copies.note_answer(self.request, ledger, row)

    def suffices(self, task: Task, ledger: Ledger, judge: Judge) -> bool:
        return not self._needs(task, ledger, judge).awaited.any()

    def collect(self, task: Task, ledger: Ledger) -> tuple[Array, Mask]:
        return _collected(task, ledger, self.request)

    def abandoned(self, point_id: int) -> Array | None:
        return self.late.point(point_id)

    def note_late_answer(self, point_id: int) -> None:
        self.late.forget(point_id)

    def _needs(self, task: Task, ledger: Ledger, judge: Judge) -> Needs:
        request, answered = self.request, self.request.answered(ledger)
        if answered.all() or not self.copies.is_time_up(ledger):
            return Needs.all_of(answered)
        return judge(lambda: task.values(request.points, request.answers(ledger, task.problem.answer_size)), answered)


Rounds = WholeRounds | AsynchronousRounds


def _collected(task: Task, ledger: Ledger, request: Request) -> tuple[Array, Mask]:
    return task.rows(request.points, request.answers(ledger, task.answer_size)), request.answered(ledger)


def rounds_for(task: Task, ledger: Ledger, rounds: Rounds | None, allowed: int) -> Rounds:
    """The kind that the options ask for. `rounds` is what a checkpoint held, which may be the other kind."""
    if not task.options.asynchronous:
        if not isinstance(rounds, AsynchronousRounds):
            ledger.count_answers()
            return rounds or WholeRounds()
        rest = rounds.request.rest(ledger)
        ledger.turn_page(task, rest.points[rest.sources], rest.is_probe[rest.sources])
        return WholeRounds(request=rest)
    if isinstance(rounds, AsynchronousRounds):
        return rounds
    # Evaluators may hold any of the batch's points that the limit allowed, so those count as handed out.
    out = np.concatenate([np.flatnonzero(ledger.answered), WholeRounds().open_rows(ledger, allowed)])
    count = int(out.max(initial=-1)) + 1 if ledger.planned is None else len(ledger.points)
    request = rounds.request if rounds and rounds.request else Request.of(ledger.points, ledger.is_probe, count)
    ledger.count_handouts(count, len(request.points))
    return AsynchronousRounds(replace(request, sources=request.sources[:count]))
