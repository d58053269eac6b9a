"""What a run asks of a strategy. A new kind is a subclass, and a line in `begin`."""

from abc import ABC, abstractmethod

from vf04.solver.records import Array, Mask, Minimum, Progress
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Verdict
from vf04.solver.task import Task


class Strategy(ABC):
    """`ask` for points and `tell` their rows, in turn, until there is a `verdict`."""

    iterations: int
    verdict: Verdict | None

    @abstractmethod
    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        """The next points, and which of them are probes."""

    @abstractmethod
    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        """Which of them must still be waited for, under `asynchronous`."""

    @abstractmethod
    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        """Take the rows for the points last asked for. Returns new warnings."""

    @abstractmethod
    def reopen(self, task: Task, afresh: bool = False) -> None:
        """Take back the verdict, as a `Search` does."""

    @abstractmethod
    def leader(self, task: Task) -> Search:
        """The search that speaks for the run: the one at the best point."""

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        """An answer that came after its batch had closed."""
        self.leader(task).note_late(task, x, row)

    def minima(self, task: Task, best: Progress) -> tuple[Minimum, ...] | None:
        """The distinct minima, best first, if this strategy looks for several."""
        return None
