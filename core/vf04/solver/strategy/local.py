"""The strategy that finds one local minimum."""

from dataclasses import dataclass

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.descent import descent
from vf04.solver.strategy.explorers import explorer_needs
from vf04.solver.strategy.guide import MOST_SHARE, Guide
from vf04.solver.task import Task


def local_search(task: Task, x: Array, S: Array | None = None) -> Strategy:
    """From x, with the factor S if one is known."""
    if S is None and Guide.is_needed(task):
        return Guided(Guide.at(task, x), descent(task, x))
    return descent(task, x, S)


@saved
@dataclass
class Guided(Strategy):
    """A guide, and then a descent from the best point. Each of the guide's batches is an iteration."""

    guide: Guide
    search: Strategy  # While the guide is at work, this is one from x0 that has been asked nothing.
    iterations: int = 0
    verdict: Verdict | None = None

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.search.ask(task, width) if self.guide.done else self.guide.ask(task, min(width, MOST_SHARE))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.search.needs(task, values, answered) if self.guide.done else explorer_needs(answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        if self.guide.done:
            before, warnings = self.search.iterations, self.search.tell(task, rows, answered)
            self.iterations, self.verdict = self.iterations + self.search.iterations - before, self.search.verdict
            return warnings
        self.guide.tell(task, rows, answered)
        self.iterations += 1
        if self.guide.done:
            self.search = descent(task, self.guide.best, near=True)
        return []

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        if self.guide.done:
            self.search.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.search.reopen(task, afresh)
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return self.search.standing

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return self.search.findings(task, best)
