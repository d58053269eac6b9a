"""A local search with texts, such as a material. Texts have no order, so every other choice is a neighbour.

Each neighbour is a search of its own over all the numbers, which is dropped once it is plain that it can't win.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.held import with_whole_values_held
from vf04.solver.strategy.integers import IntegerSearch, beats, if_random, is_settled, share_of
from vf04.solver.strategy.pool import Pool
from vf04.solver.task import Task

NO_OTHER = "No other choice of {names} did better, with the other variables adjusted for it."
ALL_TEXTS = "Converged: no other choice for any one of {names} does better."


@saved
@dataclass
class TextSearch(Strategy):
    """An iteration is a batch in which the best point has moved."""

    pool: Pool[Strategy]
    tried: Array  # a row of texts' positions for each search that was begun
    plain: bool
    centre: Strategy | None = None  # the best of the searches that have ended
    varies: bool = False  # two of them have ended at different values
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None, plain: bool = False, near: bool = False) -> "TextSearch":
        return cls(Pool.of(task, [_with_texts_held(task, x, S, plain, near)]), x[None, task.unordered], plain)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.pool.ask(task, width, share_of(task, width, len(self.pool.running)))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        before = self.standing.x
        told, warnings = self.pool.tell(task, rows, answered)
        for search in told:
            if search.verdict:
                self._note_end(search)
        self.pool.readmit([search for search in told if not (search.verdict or self._has_lost(search))])
        self.iterations += not np.array_equal(before, self.standing.x)
        if not self.pool.running:
            self._go_on(task)
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        for search in self.pool.running:
            search.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        assert self.centre
        self.centre.reopen(task, afresh)
        self.pool.admit([self.centre])
        if afresh:
            self.tried = self.centre.standing.x[None, task.unordered]
        self.centre, self.verdict = None, None

    @property
    def standing(self) -> Standing:
        """Until the end, no model says what another text may gain."""
        standing = self._leader.standing
        return standing if self.verdict else replace(standing, change=np.nan, remaining=None)

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return replace(self._leader.findings(task), confirmed=self.has_converged)

    @property
    def _leader(self) -> Strategy:
        return min([*filter(None, [self.centre]), *self.pool.running], key=lambda search: search.standing.rank)

    def _note_end(self, search: Strategy) -> None:
        self.varies |= self.centre is not None and search.standing.rank != self.centre.standing.rank
        if self.centre is None or beats(search.standing, self.centre.standing):
            self.centre = search

    def _has_lost(self, search: Strategy) -> bool:
        return (
            self.centre is not None
            and beats(self.centre.standing, search.standing)
            and is_settled(search, self.centre.standing)
        )

    def _go_on(self, task: Task) -> None:
        assert self.centre
        assert self.centre.verdict
        here, verdict = self.centre.standing, self.centre.verdict
        if np.isnan(here.f) or verdict.reason == "unbounded":
            self.verdict = verdict
        elif len(starts := self._untried_neighbours(task, here.x)):
            self.tried = np.vstack([self.tried, starts[:, task.unordered]])
            self.pool.admit([_with_texts_held(task, x, here.S, self.plain, near=True) for x in starts])
        else:
            self.verdict = self._conclusion(task, verdict)

    def _untried_neighbours(self, task: Task, x: Array) -> Array:
        points = np.array([
            np.where(np.arange(task.n) == i, position, x)
            for i in np.flatnonzero(task.unordered)
            for position in np.arange(task.lower[i], task.upper[i] + 1)
        ])  # fmt: skip
        tried = {tuple(positions) for positions in self.tried}
        return points[[tuple(positions) not in tried for positions in points[:, task.unordered]]]

    def _conclusion(self, task: Task, verdict: Verdict) -> Verdict:
        names = messages.listed(task.names, np.flatnonzero(task.unordered))
        if task.unordered.all() and verdict.reason == "converged":
            return (
                replace(verdict, message=ALL_TEXTS.format(names=names) + if_random(task))
                if self.varies
                else Verdict("flat", messages.FLAT)
            )
        if verdict.reason != "converged":
            return verdict
        return replace(verdict, message=f"{verdict.message} {NO_OTHER.format(names=names)}")


def _with_texts_held(task: Task, x: Array, S: Array | None, plain: bool, near: bool) -> Strategy:
    if np.any(task.integers & ~task.unordered):
        return IntegerSearch.at(task, x, S, plain, near)
    return with_whole_values_held(task, x, task.typical, S, plain)
