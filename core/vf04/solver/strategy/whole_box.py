"""A search of the whole box. Each round is shared by several *attempts*: some exploring, and then a local search.

There are three ways to explore (explorers.py). Each gets a share of the evaluations, which grows when its attempts
find something better.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Point, Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.explorers import Scatter, Sweep, Trend
from vf04.solver.strategy.local import local_search
from vf04.solver.strategy.minima import Minima, rank, resolution
from vf04.solver.strategy.pool import Pool
from vf04.solver.strategy.sampling import in_box
from vf04.solver.task import Task

SCATTER, TREND, SWEEP = range(3)
REWARD, FADING = 2.0, 0.7  # What a gain adds to its kind's share of 1, and what a failure keeps of that.
TREND_REACHES = (0.3, 0.1)  # in turn, as parts of the box. The shorter is about the best point.
MOST_MINIMA = 20  # that are kept and listed
WORTH_LISTING = 8  # A search is dropped once it is plainly heading for a minimum that is worse than so many others.
SURE = 0.02  # That is plain when this part of the difference is left to gain.
CRAWLING, STRETCH = 0.05, 5  # One that is not the best must close this part of the difference in so many batches.
PATIENCE, PATIENCE_WITH_A_LIMIT = 8, 100  # failed attempts in a row, for each variable


@saved
@dataclass
class Attempt:
    kind: int
    explorer: Scatter | Trend | Sweep | None
    search: Strategy | None = None
    share: int = 1  # of a round
    values: list[float] = field(default_factory=list)  # the search's f, after each of its last batches

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        part = self.search or self.explorer
        assert part
        return part.ask(task, self.share)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        if self.search:
            return self.search.needs(task, values, answered)
        return Needs.with_quorum(np.arange(len(answered)) == 0, np.ones(len(answered), bool), answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        if self.search:
            warnings = self.search.tell(task, rows, answered)
            self.values = [*self.values[-STRETCH:], self.search.standing.f]
            return warnings
        assert self.explorer
        self.explorer.tell(task, rows, answered)
        return []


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
    lowest: Point | None = None  # of all the feasible answers, with f alone for its row
    asked: Array = field(default_factory=lambda: np.zeros((0, 0)))
    record: float = np.inf  # the best f at which an attempt has ended
    polished: float = np.inf  # the f from which a thorough search last set out
    searches: int = 0
    failures: int = 0  # attempts in a row that found nothing better
    is_random: bool = False
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "WholeBox":
        first, rng = local_search(task, x, S), np.random.default_rng(task.options.seed)
        sample = Scatter.of(task, rng, np.empty((0, task.n)), first=x)
        attempts = [Attempt(SCATTER, sample), Attempt(SCATTER, None, first, _share(task))]
        return cls(Pool.of(task, attempts), first, is_random=bool(task.options.noise))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        self.asked, is_probe = self.pool.ask(task, width, width, lambda: self._next_attempt(task))
        return self.asked, is_probe

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        self._note_lowest(task, self.asked, rows)
        counts = dict(zip(map(id, self.pool.running), self.pool.asked, strict=False))
        told, warnings = self.pool.tell(task, rows, answered)
        self.iterations += 1
        for attempt in told:
            self.spent[attempt.kind] += counts[id(attempt)] / self.shares[attempt.kind]
        best = self._leader(told)
        going = [going_on for attempt in told if (going_on := self._after(task, attempt, best))]
        self.pool.readmit(going)
        if not self.pool.running and self._is_out_of_patience(task):
            self._conclude(task)
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self._note_lowest(task, x[None], row[None])

    def note_random(self) -> None:
        self.is_random = True

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.pool.admit([Attempt(SCATTER, None, search, _share(task)) for search in self.minima.reopen(task, afresh)])
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return self._leader().standing

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        leader = self._leader()
        findings = self.minima.findings(task, leader, best)
        confirmed = findings.confirmed and not self._has_lower_point(leader)
        return replace(findings, notes=[*findings.notes, *self._summary(task, leader)], confirmed=confirmed)

    def _leader(self, others: list[Attempt] | None = None) -> Strategy:
        running = [attempt.search for attempt in [*self.pool.running, *(others or [])] if attempt.search]
        return self.minima.leader(running) if running or self.minima.ended else self.first

    def _note_lowest(self, task: Task, points: Array, rows: Array) -> None:
        feasible = np.all(task.violations(rows[:, 1 : 1 + task.m]) <= self.standing.feasible_within, axis=1)
        f = np.where(feasible & np.isfinite(rows[:, 0]), rows[:, 0], np.inf)
        if f.min(initial=np.inf) < (self.lowest.row[0] if self.lowest else np.inf):
            self.lowest = Point(points[f.argmin()].copy(), f[[f.argmin()]])

    def _has_lower_point(self, leader: Strategy) -> bool:
        """The run's answer is the best point seen, so a search must set out from it unless one has ended there."""
        here = leader.standing
        if self.lowest is None or self.is_random:
            return False
        slack = 2 * abs(here.multipliers) @ here.feasible_within + np.nan_to_num(resolution(here))
        return bool(here.violation or not self.lowest.row[0] >= here.f - slack)

    def _after(self, task: Task, attempt: Attempt, leader: Strategy) -> Attempt | None:
        """The attempt as it goes on, if it does."""
        explorer, search = attempt.explorer, attempt.search
        if search is None:
            assert explorer
            if not explorer.done:
                return attempt
            if explorer.start is None:
                self._note_end(attempt, None)
                return None
            return Attempt(
                attempt.kind, None, local_search(task, explorer.start, plain=not self.is_random), _share(task)
            )
        self.is_random |= search.standing.believed is not None
        if search.verdict:
            self.minima.add(search)
            self.minima.keep_best(MOST_MINIMA)
        elif search is leader or not (self.minima.absorbs(search) or self._is_hopeless(task, attempt, search, leader)):
            return attempt
        self.searches += 1
        self._note_end(attempt, search.standing)
        return None

    def _is_hopeless(self, task: Task, attempt: Attempt, search: Strategy, leader: Strategy) -> bool:
        here, known = search.standing, sorted(minimum.standing.f for minimum in self.minima.found)
        is_closing = here.remaining is not None and here.remaining < SURE * (here.f - leader.standing.f)
        if len(attempt.values) > STRETCH and not (here.violation or is_closing):
            return bool(attempt.values[0] - here.f < CRAWLING * (here.f - leader.standing.f))
        if len(known) < WORTH_LISTING or here.remaining is None or here.violation:
            return False
        return bool(here.remaining < SURE * (here.f - known[WORTH_LISTING - 1]))

    def _note_end(self, attempt: Attempt, end: Standing | None) -> None:
        kind = attempt.kind
        if end and not end.violation and end.f + np.nan_to_num(resolution(end)) < self.record:
            self.shares[kind] += REWARD * np.isfinite(self.record)
            self.record, self.failures = end.f, 0
        else:
            self.shares[kind], self.failures = 1 + FADING * (self.shares[kind] - 1), self.failures + 1

    def _is_out_of_patience(self, task: Task) -> bool:
        options = task.options
        limited = options.max_evaluations is not None or options.max_iterations is not None
        patience = (PATIENCE_WITH_A_LIMIT if limited else PATIENCE) * (task.n + 1)
        points = np.prod(np.where(task.integers, task.upper - task.lower + 1, np.inf))  # the box may hold only a few
        return bool(self.failures >= min(patience, float(points)))

    def _next_attempt(self, task: Task) -> Attempt | None:
        """Of the kind that is furthest behind its share. Trends and sweeps run one at a time."""
        if self._is_out_of_patience(task) or not self.iterations:
            return None
        leader, rng = self._leader(), np.random.default_rng([task.options.seed, int(self.begun.sum()), 1])
        best, busy = leader.standing, {attempt.kind for attempt in self.pool.running if attempt.explorer}
        kinds = [SCATTER, *([TREND] if TREND not in busy else [])]
        kinds += [SWEEP] if SWEEP not in busy and self.searches and best.rank[:2] == (False, 0) else []
        kind = min(kinds, key=lambda kind: self.spent[kind])
        turn = int(self.begun[kind])
        self.begun[kind] += 1
        if kind == SWEEP:
            return Attempt(kind, Sweep.through(task, rng, best, turn % task.n))
        if kind == TREND:
            reach = TREND_REACHES[turn % len(TREND_REACHES)]
            x = (
                best.x
                if reach < max(TREND_REACHES)
                else in_box(task, rng.uniform(0.3, 0.7, task.n) if turn else np.full(task.n, 0.5))
            )
            share = min(task.options.width, max(task.options.width // 2, 2 * task.n + 2))
            return Attempt(kind, Trend.around(task, x, reach, best), share=share)
        return Attempt(
            kind, Scatter.of(task, rng, np.array([one.standing.x for one in self.minima.found]).reshape(-1, task.n))
        )

    def _conclude(self, task: Task) -> None:
        """A best point that short probes could not confirm gets one search that may take to long ones."""
        leader = self._leader()
        x, f = (self.lowest.x, self.lowest.row[0]) if self.lowest else (leader.standing.x, np.inf)
        if (self._has_lower_point(leader) or not (leader.has_converged or self.is_random)) and f < self.polished:
            self.polished = f - np.nan_to_num(resolution(leader.standing)) - abs(f) * 1e-3
            self.pool.admit([Attempt(SCATTER, None, local_search(task, x), task.options.width)])
            return
        verdict = leader.verdict or Verdict("precision_limit", messages.UNCONFIRMED.format(optimum=task.optimum))
        if leader.has_converged and self._has_lower_point(leader):
            verdict = Verdict("precision_limit", messages.UNCONFIRMED.format(optimum=task.optimum))
        self.verdict = replace(verdict, message=" ".join([verdict.message, *self._summary(task, leader)]))

    def _summary(self, task: Task, leader: Strategy) -> list[str]:
        minima = self.minima
        if not minima.found:
            return [messages.NOT_GLOBAL]
        reached = minima.reached[min(range(len(minima.found)), key=lambda k: rank(minima.found[k]))]
        opening = messages.REACHED.format(reached=reached, searches=self.searches, optimum=task.optimum)
        return [opening, messages.NOT_GLOBAL, *minima.caveats(task, leader)]


def _share(task: Task) -> int:
    """A local search gets room for all the curvature if three of them fit in a round, and else for the diagonal."""
    n, width = int(np.count_nonzero(~task.integers)), task.options.width
    whole = (n + 1) * (n + 2) // 2
    return min(width, max(width // 4, whole if 3 * whole <= width else 2 * n + 2))
