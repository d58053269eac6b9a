"""The distinct minima that several searches have found, and how many of the searches reached each."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.factor import coordinates
from vf04.solver.records import Array
from vf04.solver.results import Minimum, Progress
from vf04.solver.state import Point
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.task import Task

DISTINCT_BEYOND = (
    0.1  # Points further apart than this part of the variables' magnitudes are distinct, whatever a model says.
)
RESOLUTION = 100  # A minimum is known to within so many times f's error, and the decrease that its model still expects.
RANDOM_RESOLUTION = 3  # The same in deviations of random noise, which is measured well.
TIE = 0.1  # Values within this share of a χ² unit are as good as each other: it is a third of a standard error.
LEVEL_SHARE = 1e-3  # A level direction is taken to reach the variables' magnitudes over this.
LUCKIEST = 4  # One random answer in 30,000 lies so many deviations below its mean.
OUTDONE = 7  # That, and three more, since a search's belief and its estimate of the noise may be off too.
CLOSING_SHARE = 0.05  # A step closes on a minimum if it is expected to leave only this part of the difference in f.


@saved
@dataclass
class Minima:
    found: list[Strategy] = field(default_factory=list)  # converged, and distinct
    reached: list[int] = field(default_factory=list)  # how many searches ended at each, or were closing on it
    stuck: Strategy | None = None  # the best of those that ended in any other way
    lowest: Point | None = None  # of all the feasible answers
    undefined: int = 0
    unconfirmed: int = 0

    @property
    def ended(self) -> list[Strategy]:
        return [*self.found, self.stuck] if self.stuck else self.found

    @property
    def reached_best(self) -> int:
        return min(zip(map(rank, self.found), self.reached, strict=True))[1] if self.found else 0

    def note_lowest(self, task: Task, feasible_within: Array) -> None:
        """The history keeps its lowest answers, but not the lowest that is feasible."""
        points, rows = task.history.points, task.history.rows
        feasible = np.all(task.violations(rows[:, 1 : 1 + task.m]) <= feasible_within, axis=1)
        f = np.where(feasible & np.isfinite(rows[:, 0]), rows[:, 0], np.inf)
        if f.min(initial=np.inf) < (self.lowest.row[0] if self.lowest else np.inf):
            self.lowest = Point(points[f.argmin()].copy(), rows[f.argmin()].copy())

    def add(self, task: Task, search: Strategy) -> bool:
        """A search that has its verdict. True if it came to a minimum that was known."""
        twins: list[int] = []
        if search.has_converged:
            twins = [k for k, minimum in enumerate(self.found) if _coincide(task, search.standing, minimum.standing)]
            best = min([*(self.found[k] for k in twins), search], key=lambda twin: twin.standing.f)
            count = 1 + sum(self.reached[k] for k in twins)
            self._keep([k for k in range(len(self.found)) if k not in twins])
            self.found, self.reached = [*self.found, best], [*self.reached, count]
        elif np.isnan(search.standing.f):
            self.undefined += 1
            self.stuck = self.stuck or search
        else:
            self.unconfirmed += 1
            if not self.stuck or rank(search) < rank(self.stuck):
                self.stuck = search
        return bool(twins)

    def absorbs(self, search: Strategy) -> bool:
        """Whether the search's own model has its least point at a known minimum, and at that minimum's value."""
        here = search.standing
        if not (search.iterations and np.isfinite(here.change)):
            return False
        for k, minimum in enumerate(found.standing for found in self.found):
            within = max(CLOSING_SHARE * abs(here.f - minimum.f), resolution(minimum) if minimum.believed else 0.0)
            if _is_near(minimum, here.x + here.step, here.f + here.change, within):
                self.reached[k] += 1
                return True
        return False

    def keep_best(self, count: int) -> None:
        self._keep(sorted(range(len(self.found)), key=lambda k: self.found[k].standing.f)[:count])

    def _keep(self, which: list[int]) -> None:
        self.found, self.reached = [self.found[k] for k in which], [self.reached[k] for k in which]

    def reopen(self, task: Task, afresh: bool) -> list[Strategy]:
        """Takes back every verdict, and gives up the searches."""
        searches = self.ended
        for search in searches:
            search.reopen(task, afresh and search is self.stuck)
        self.unconfirmed -= self.stuck is not None
        self.found, self.reached, self.stuck = [], [], None
        return searches

    def leader(self, running: list[Strategy]) -> Strategy:
        """Where answers are random, a search that is still under way may only have been lucky so far."""
        searches = [*self.ended, *running]
        noise = max((search.standing.error for search in searches if search.standing.believed), default=0.0)

        def allowing_for_luck(search: Strategy) -> tuple[bool, bool, float, float]:
            bounded, undefined, violation, f = rank(search)
            return bounded, undefined, violation, f + (0 if search.standing.believed else LUCKIEST * noise)

        return min(searches, key=allowing_for_luck)

    def findings(self, task: Task, leader: Strategy, best: Progress | None) -> Findings:
        """The minima, best first. The run's best point may be a probe beside one of them, and then stands for it."""
        standings = [search.standing for search in self.found]
        minima = [
            Minimum(task.space.outward(one.x).copy(), float(task.sign * one.f), int(count))
            for one, count in zip(standings, self.reached, strict=True)
        ]
        if best and best.x is not None and best.f is not None:
            x, f = task.space.inward(best.x), task.sign * best.f
            for k in [k for k, one in enumerate(standings) if _is_near(one, x, f, resolution(one))][:1]:
                minima[k] = replace(minima[k], x=best.x.copy(), f=best.f)
        return replace(leader.findings(task), minima=tuple(sorted(minima, key=lambda one: task.sign * one.f)))

    def caveats(self, task: Task, leader: Strategy) -> list[str]:
        sentences = []
        if self.found and not leader.has_converged:
            sentences.append(f"x is better than any of the {task.optima} listed.")
        if self.unconfirmed:
            sentences.append(f"{self.unconfirmed} of the searches ended without confirming a {task.optimum}.")
        if self.undefined:
            sentences.append(f"The objective is undefined at {self.undefined} of the starts.")
        return sentences


def resolution(minimum: Standing) -> float:
    """How closely a converged search knows its minimum, in f's units."""
    if minimum.believed:
        return RANDOM_RESOLUTION * minimum.error
    return RESOLUTION * (abs(minimum.change) + minimum.error)


def tie(task: Task, end: Standing) -> float:
    """By how much another search must differ from this one's f to be better or worse."""
    return max(float(np.nan_to_num(resolution(end))), TIE * (task.chi2_unit or 0.0))


def speaks_for(standing: Standing, lowest: Point | None) -> Standing:
    """A search's standing as that of a run, whose best point is the `lowest` answer of all its searches."""
    if lowest is None:
        return standing
    if standing.believed:  # only an answer that is lower than luck can explain is better than the search's own belief
        outdone = lowest.row[0] < standing.believed.row[0] - OUTDONE * standing.error
        return replace(standing, believed=lowest, remaining=None) if outdone else standing
    is_far = np.any(abs(lowest.x - standing.x) > DISTINCT_BEYOND * standing.magnitudes)
    outdone = lowest.row[0] < standing.f - (0.0 if is_far else standing.remaining or 0.0) - RESOLUTION * standing.error
    return replace(standing, remaining=None) if outdone else standing


def rank(search: Strategy) -> tuple[bool, bool, float, float]:
    """Least is best. A confirmed minimum yields only to a point that is truly lower, or to a way down without end."""
    standing, endless = search.standing, search.verdict is not None and search.verdict.reason == "unbounded"
    undefined, violation, f = standing.rank
    return not endless, undefined, violation, f - (resolution(standing) if search.has_converged else 0)


def _is_near(minimum: Standing, x: Array, f: float, within: float) -> bool:
    """A move along a direction in which f is level leads to the same minimum."""
    if not abs(f - minimum.f) <= within:
        return False
    u = np.where(minimum.level, 0, coordinates(minimum.S, x - minimum.x, minimum.magnitudes))
    move = minimum.S @ u if minimum.level.any() else x - minimum.x
    # Under noise the model was measured by long probes, so it holds further out.
    return bool((minimum.believed or np.all(abs(move) <= DISTINCT_BEYOND * minimum.magnitudes)) and u @ u / 2 <= within)


def _is_along_a_valley(minimum: Standing, x: Array, rise: float) -> bool:
    """Whether x is close to some point at which the minimum's model has risen by only so much along each axis."""
    sizes = minimum.magnitudes
    S = minimum.S / sizes[:, None]
    S = np.where(minimum.level, S / np.linalg.norm(S, axis=0) / LEVEL_SHARE, S * np.sqrt(2 * rise))
    if not np.isfinite(S).all():
        return False
    axes, lengths, _ = np.linalg.svd(S)
    move = (x - minimum.x) / sizes @ axes
    return bool(np.all(abs(axes @ (move - np.clip(move, -lengths, lengths))) <= DISTINCT_BEYOND))


def _coincide(task: Task, a: Standing, b: Standing) -> bool:
    """Where f has a stated unit, searches stop wherever they are once a valley has become level."""
    within = resolution(a) + resolution(b)
    if _is_near(a, b.x, b.f, within) or _is_near(b, a.x, a.f, within):
        return True
    if not task.chi2_unit or abs(a.f - b.f) > TIE * task.chi2_unit or np.any((a.x != b.x) & task.integers):
        return False
    return _is_along_a_valley(a, b.x, task.chi2_unit) or _is_along_a_valley(b, a.x, task.chi2_unit)
