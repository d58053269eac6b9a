"""What a run asks of a strategy. A new kind is a subclass, and a line in `begin`. Strategies may hold others."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Caveat, End, Minimum, Posterior, Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Point, Verdict
from vf04.solver.task import Task


@saved
@dataclass(frozen=True)
class Standing:
    """Where a search is, and what it knows there. f is NaN until it has a value."""

    x: Array
    f: float
    violation: float  # of the constraints, in all: 0 if x is feasible
    S: Array
    level: Mask  # the columns of S along which f showed no curvature
    step: Array  # to the model's minimum
    change: float  # what that step should add to f, or NaN while there is no model
    error: float  # the deviation of the error in the Lagrangian
    typical: Array
    feasible_within: Array
    multipliers: Array
    remaining: float | None  # these two as in `Progress`
    noise: float | None
    believed: Point | None  # if answers are random: the point that is believed best, with the means of its answers
    rough: bool = False  # the search went by long probes, since short ones show only the error in f
    violations: Array | None = None  # of each constraint

    @property
    def magnitudes(self) -> Array:
        return np.maximum(abs(self.x), self.typical)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Least is best."""
        return bool(np.isnan(self.f)), self.violation, self.f


@dataclass(frozen=True)
class Findings:
    """What a strategy has to report, however the run ends. `notes` are added to the message if it has no verdict."""

    covariance: Array | None = None
    gradient: Array | None = None
    jacobian: Array | None = None
    minima: tuple[Minimum, ...] | None = None
    intervals: Array | None = None
    profiles: tuple[Array, ...] | None = None
    notes: list[str] = field(default_factory=list)
    confirmed: bool = False  # the best point has been checked to be a local minimum
    warnings: tuple[Caveat, ...] = ()
    interval_ends: tuple[tuple[End, End], ...] | None = None
    output_errors: Array | None = None
    posterior: Posterior | None = None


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
    def note_late(self, task: Task, x: Array, row: Array) -> None:
        """An answer that came after its batch had closed."""

    def note_random(self) -> None:  # noqa: B027 - most strategies leave that to their searches
        """A point that was asked for twice has given two answers."""

    def take_up(self, task: Task) -> bool:
        """The options may ask for more than when the run ended. True if it now has points to ask for again."""
        return False

    @property
    def holds_the_answer(self) -> bool:
        """Whether the best point is final, so that no later evaluation takes its place."""
        return False

    @abstractmethod
    def reopen(self, task: Task, afresh: bool = False) -> None:
        """Take back the verdict, as a `Search` does."""

    @property
    @abstractmethod
    def standing(self) -> Standing:
        """That of the search which speaks for the run: the one at the best point."""

    @abstractmethod
    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        """`best` is the run's best point, which may be a probe beside the point that was judged."""

    @property
    def has_converged(self) -> bool:
        return self.verdict is not None and self.verdict.reason == "converged"
