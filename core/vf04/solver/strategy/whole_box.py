"""A search of the whole box. Each round is shared by several *attempts*: some exploring, and then a local search.

There are three ways to explore. Each gets a share of the evaluations, which grows when its attempts find something
better.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.descent import descent
from vf04.solver.strategy.explorers import Scatter, Trend, explorer_needs
from vf04.solver.strategy.guide import Guide
from vf04.solver.strategy.minima import OUTDONE, Minima, resolution, speaks_for
from vf04.solver.strategy.patience import Patience, budget
from vf04.solver.strategy.pool import Pool
from vf04.solver.task import Task

SCATTER, TREND, GUIDE = range(3)
REWARD, FADING = 2.0, 0.7  # What a gain adds to its kind's share of 1, and what a failure keeps of that.
SAMPLE_SHARE, GUIDE_SHARE = 0.05, 0.55  # of a small budget. The rest lets a local search reach the bottom.
FIT_STEPS = 2  # beside its Jacobian, in each round of a fit

MOST_MINIMA = 20  # that are kept and listed
WORTH_LISTING = 8  # A search is dropped once it is plainly heading for a minimum that is worse than so many others.
PLAINLY_CLOSING = 0.02  # That is plain when this share of the difference is left to gain.
CRAWLING, CRAWLING_BATCHES = (
    0.05,
    5,
)  # One that is not the best must close this share of the difference in so many batches.


@saved
@dataclass
class Attempt:
    kind: int
    part: Scatter | Trend | Guide | Strategy  # an explorer, or the local search that follows it
    share: int = 1  # of a round
    values: list[float] = field(default_factory=list)  # the search's f, after each of its last batches

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.part.ask(task, self.share)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.part.needs(task, values, answered) if isinstance(self.part, Strategy) else explorer_needs(answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        warnings = self.part.tell(task, rows, answered) or []
        if isinstance(self.part, Strategy):
            self.values = [*self.values[-CRAWLING_BATCHES:], self.part.standing.f]
        return warnings


@saved
@dataclass
class WholeBox(Strategy):
    """An iteration is a batch."""

    pool: Pool[Attempt]
    first: Strategy  # the search from x0, which speaks for the run until another is ahead
    minima: Minima = field(default_factory=Minima)
    shares: Array = field(default_factory=lambda: np.ones(3))  # these three for each kind of attempt
    spent: Array = field(default_factory=lambda: np.zeros(3))  # evaluations, over the share at the time
    begun: Array = field(default_factory=lambda: np.zeros(3))
    patience: Patience = field(default_factory=Patience)
    polished: float = np.inf  # the f from which a thorough search last set out
    searches: int = 0
    is_random: bool = False
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "WholeBox":
        first = descent(task, x, S)
        sample = Scatter.first(task, x, SAMPLE_SHARE * budget(task) if _is_guided(task) else np.inf)
        attempts = [Attempt(SCATTER, sample), Attempt(SCATTER, first, _share(task))]
        return cls(Pool.of(task, attempts), first, is_random=bool(task.options.noise))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.pool.ask(task, width, width, lambda: self._next_attempt(task))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        self.minima.note_lowest(task, self.standing.feasible_within)
        counts = dict(zip(map(id, self.pool.running), self.pool.asked, strict=False))
        told, warnings = self.pool.tell(task, rows, answered)
        for attempt in told:
            self.spent[attempt.kind] += counts[id(attempt)] / self.shares[attempt.kind]
        leader = self._leader(told)
        self.pool.readmit([going_on for attempt in told for going_on in self._after(task, attempt, leader)])
        if not self.iterations and _is_guided(task):
            self.pool.readmit(
                [Attempt(GUIDE, Guide.at(task, self.standing.x, GUIDE_SHARE * budget(task)), Guide.share(task))]
            )
        self.iterations += 1
        self.patience.note_batch(len(rows), has_minimum=bool(self.minima.found))
        if not self.pool.running and self.patience.stops_beginning(task):
            self._conclude(task)
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self.minima.note_lowest(task, self.standing.feasible_within)

    def note_random(self) -> None:
        self.is_random = True

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.pool.admit([Attempt(SCATTER, search, _share(task)) for search in self.minima.reopen(task, afresh)])
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return speaks_for(self._leader().standing, self.minima.lowest)

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        leader = self._leader()
        findings = self.minima.findings(task, leader, best)
        confirmed = findings.confirmed and not self._has_lower_point(leader)
        return replace(findings, notes=[*findings.notes, *self._summary(task, leader)], confirmed=confirmed)

    def _leader(self, others: list[Attempt] | None = None) -> Strategy:
        running = [one.part for one in [*self.pool.running, *(others or [])] if isinstance(one.part, Strategy)]
        return self.minima.leader(running) if running or self.minima.ended else self.first

    def _has_lower_point(self, leader: Strategy) -> bool:
        """The run's answer is the best point seen, so a search must set out from it unless one has ended there."""
        here, lowest = leader.standing, self.minima.lowest
        if lowest is None or (self.is_random and not here.believed):
            return False
        slack = OUTDONE * here.error if here.believed else np.nan_to_num(resolution(here))
        slack += 2 * abs(here.multipliers) @ here.feasible_within
        return bool(here.violation or not lowest.row[0] >= here.f - slack)

    def _after(self, task: Task, attempt: Attempt, leader: Strategy) -> list[Attempt]:
        """What goes on from it."""
        part, kind = attempt.part, attempt.kind
        if not isinstance(part, Strategy):
            if self.patience.stops_exploring(task):
                return []
            return self._searches_from(task, kind, part.starts) if part.done else [attempt]
        self.is_random |= part.standing.believed is not None
        if part.verdict:
            is_known = self.minima.add(task, part)
            self.minima.keep_best(MOST_MINIMA)
        else:
            is_known = part is not leader and self.minima.absorbs(part)
            if part is leader or not (is_known or self._is_hopeless(task, attempt, part.standing, leader)):
                return [attempt]
        if kind == SCATTER and (is_known or part.has_converged):
            self.patience.note_arrival(task, part.standing, is_known)
        self.searches += 1
        self._note_end(task, kind, part.standing)
        return []

    def _searches_from(self, task: Task, kind: int, starts: list[Array]) -> list[Attempt]:
        """The guide's start is the best point of all, which deserves long probes if f is rough."""
        if not starts:
            self._note_end(task, kind, None)
        if kind == GUIDE:
            return [Attempt(kind, descent(_sized_by_box(task), x, near=True), _share(task)) for x in starts]
        return [Attempt(kind, descent(task, x, plain=not self.is_random), _share(task)) for x in starts]

    def _is_hopeless(self, task: Task, attempt: Attempt, here: Standing, leader: Strategy) -> bool:
        if self.patience.must_leave_the_rest(task):
            return True
        known, behind = sorted(minimum.standing.f for minimum in self.minima.found), here.f - leader.standing.f
        left = abs(here.change) if here.remaining is None else here.remaining  # it is None while a point is checked
        is_closing = left < PLAINLY_CLOSING * behind
        if len(attempt.values) > CRAWLING_BATCHES and not (here.violation or is_closing):
            return bool(attempt.values[0] - here.f < CRAWLING * behind)
        if len(known) < WORTH_LISTING or here.remaining is None or here.violation:
            return False
        return bool(here.remaining < PLAINLY_CLOSING * (here.f - known[WORTH_LISTING - 1]))

    def _note_end(self, task: Task, kind: int, end: Standing | None) -> None:
        had_record = np.isfinite(self.patience.record)
        if self.patience.note_end(task, end):
            self.shares[kind] += REWARD * had_record
        else:
            self.shares[kind] = 1 + FADING * (self.shares[kind] - 1)

    def _next_attempt(self, task: Task) -> Attempt | None:
        """Of the kind that is furthest behind its share. Trends and guides run one at a time."""
        if self.patience.stops_beginning(task) or not self.iterations:
            return None
        busy = {attempt.kind for attempt in self.pool.running if not isinstance(attempt.part, Strategy)}
        suitable = {TREND: not (task.unordered.any() or task.problem.fit), GUIDE: Guide.is_needed(task)}
        kinds = [SCATTER, *(kind for kind, suits in suitable.items() if suits and kind not in busy)]
        kind = min(kinds, key=lambda kind: self.spent[kind])
        rng, turn = np.random.default_rng([task.options.seed, int(self.begun.sum()), 1]), int(self.begun[kind])
        self.begun[kind] += 1
        if kind == GUIDE:
            return Attempt(kind, Guide.at(task, self.standing.x, turn=1 + turn), Guide.share(task))
        if kind == TREND:
            return Attempt(kind, Trend.of(task, rng, self._leader().standing, turn), Trend.share(task))
        return Attempt(kind, Scatter.of(task, rng, [one.standing.x for one in self.minima.found]))

    def _conclude(self, task: Task) -> None:
        """A best point that short probes could not confirm gets one search that may take to long ones."""
        leader, lowest = self._leader(), self.minima.lowest
        x, f = (lowest.x, lowest.row[0]) if lowest else (leader.standing.x, np.inf)
        if (self._has_lower_point(leader) or not (leader.has_converged or self.is_random)) and f < self.polished:
            self.polished = f - np.nan_to_num(resolution(leader.standing)) - abs(f) * 1e-3
            self.pool.admit([Attempt(SCATTER, descent(task, x), task.options.width)])
            return
        verdict = leader.verdict or Verdict("precision_limit", messages.UNCONFIRMED.format(optimum=task.optimum))
        if leader.has_converged and self._has_lower_point(leader):
            verdict = Verdict("precision_limit", messages.UNCONFIRMED.format(optimum=task.optimum))
        self.verdict = replace(verdict, message=" ".join([verdict.message, *self._summary(task, leader)]))

    def _summary(self, task: Task, leader: Strategy) -> list[str]:
        if not self.minima.found:
            return [messages.NOT_GLOBAL]
        counts = {"reached": self.minima.reached_best, "searches": self.searches}
        opening = messages.REACHED.format(optimum=task.optimum, **counts)
        return [opening, messages.NOT_GLOBAL, *self.minima.caveats(task, leader)]


def _is_guided(task: Task) -> bool:
    """A fit's own searches learn far more from its residuals than a model of f can, unless whole values bar them."""
    return Guide.suits(task) and bool(task.integers.any() or not task.problem.fit)


def _sized_by_box(task: Task) -> Task:
    """A start of zero says nothing of a variable's size. Its distance from zero in a random point would."""
    if task.options.scale is not None:
        return task
    is_unknown = (task.x0 == 0) & ~task.space.logarithmic
    typical = np.where(is_unknown, (task.upper - task.lower) / 4, task.typical)
    return task.holding(np.ones(task.n, bool), task.x0, typical)


def _share(task: Task) -> int:
    """A local search gets room for all the curvature if three of them fit in a round, and else for the diagonal.

    A fit needs only its Jacobian, and a few steps to choose from.
    """
    n, width = int(np.count_nonzero(~task.integers)), task.options.width
    if task.problem.fit and not task.integers.any():
        return min(width, n + FIT_STEPS)
    whole = (n + 1) * (n + 2) // 2
    return min(width, max(width // 4, whole if 3 * whole <= width else 2 * n + 2))
