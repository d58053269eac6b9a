"""Many starts: local searches that share each round and one budget."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.descent import descent
from vf04.solver.strategy.minima import Minima, speaks_for
from vf04.solver.strategy.pool import Pool
from vf04.solver.strategy.sampling import latin_hypercube, onto_linear_constraints
from vf04.solver.task import Task

START_SIZES = (
    3  # Where a bound is missing, starts lie within so many typical sizes of x0: enough to try the other sign.
)


@saved
@dataclass
class ManyStarts(Strategy):
    """An iteration is a batch in which any of the searches took a step.

    Searches are finished before more are begun, so that a budget that ends early has bought minima, and later searches
    can stop at them.
    """

    waiting: Array  # the starts that no search has left from yet
    pool: Pool[Strategy]
    minima: Minima = field(default_factory=Minima)
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "ManyStarts":
        """The first search is from x."""
        return cls(_spread(task, (task.options.starts or 1) - 1), Pool.of(task, [descent(task, x, S)]))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        # With less than central differences, a search wastes more on poor steps than it saves.
        share = max(width // (len(self.pool.running) + len(self.waiting)), min(width, 2 * task.n + 1))
        return self.pool.ask(task, width, share, lambda: self._next_search(task))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        self.minima.note_lowest(task, self.standing.feasible_within)
        everyone = list(self.pool.running)
        before = sum(search.iterations for search in everyone)
        told, warnings = self.pool.tell(task, rows, answered)
        self.iterations += sum(search.iterations for search in everyone) > before
        for search in told:
            if search.verdict:
                self.minima.add(task, search)
                self.verdict = search.verdict if search.verdict.reason == "unbounded" else self.verdict
        self.pool.readmit([search for search in told if not (search.verdict or self.minima.absorbs(search))])
        if not (self.verdict or self.pool.running or len(self.waiting)):
            self.verdict = self._conclusion(task)
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self._leader.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.pool.admit(self.minima.reopen(task, afresh))
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return speaks_for(self._leader.standing, self.minima.lowest)

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return self.minima.findings(task, self._leader, best)

    @property
    def _leader(self) -> Strategy:
        return self.minima.leader(self.pool.running)

    def _next_search(self, task: Task) -> Strategy | None:
        if not len(self.waiting):
            return None
        x, self.waiting = self.waiting[0], self.waiting[1:]
        return descent(task, onto_linear_constraints(task, x))

    def _conclusion(self, task: Task) -> Verdict:
        leader, count = self._leader, len(self.minima.found)
        assert leader.verdict is not None
        optima = f"1 {task.optimum}" if count == 1 else f"{count} distinct {task.optima}"
        sentences = [leader.verdict.message, f"The starts led to {optima}; more starts may find others."]
        return replace(leader.verdict, message=" ".join(sentences + self.minima.caveats(task, leader)))


def _spread(task: Task, count: int) -> Array:
    boxed, reach = np.isfinite(task.lower) & np.isfinite(task.upper), START_SIZES * task.typical
    lower = np.where(boxed, task.lower, np.maximum(task.lower, task.x0 - reach))
    upper = np.where(boxed, task.upper, np.minimum(task.upper, task.x0 + reach))
    margin = task.integers / 2  # so that an integer's first and last values are as likely as the others
    parts = latin_hypercube(np.random.default_rng(task.options.seed), count, task.n)
    return task.nearest(np.clip((1 - parts) * (lower - margin) + parts * (upper + margin), lower, upper))
