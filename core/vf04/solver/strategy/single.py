"""One search, which has the whole of every round."""

from dataclasses import dataclass

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.begin import search_from
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Strategy
from vf04.solver.task import Task


@saved
@dataclass
class OneSearch(Strategy):
    search: Search
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "OneSearch":
        return cls(search_from(task, x, S))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.search.ask(task, width)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.search.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        warned = len(self.search.warnings)
        self.search.tell(task, rows, answered)
        self.iterations, self.verdict = self.search.history.iterations, self.search.verdict
        return self.search.warnings[warned:]

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.search.reopen(task, afresh)
        self.verdict = None

    def leader(self, task: Task) -> Search:
        return self.search
