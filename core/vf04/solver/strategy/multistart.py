"""Many starts: local searches that share each round and one budget, and the distinct minima that they find."""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.factor import coordinates
from vf04.solver.records import Array, Mask, Minimum, Progress
from vf04.solver.search.begin import search_from
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Strategy
from vf04.solver.strategy.pool import Pool
from vf04.solver.task import Task

REACH = 3  # Where a bound is missing, starts lie within so many typical sizes of x0: enough to try the other sign.
NEARBY = 0.1  # Points further apart than this part of the variables' magnitudes are distinct, whatever a model says.
DOUBT = 100  # A minimum is known to within so many times f's error, and the decrease that its model still expects.
AGREEMENT = 0.05  # A step closes on a minimum if it is expected to leave only this part of the difference in f.


@saved
@dataclass
class ManyStarts(Strategy):
    """An iteration is a batch in which any of the searches took a step.

    Searches are finished before more are begun, so that a budget that ends early has bought minima, and later searches
    can stop at them.
    """

    waiting: Array  # the starts that no search has left from yet
    pool: Pool[Search]
    found: list[Search] = field(default_factory=list)  # converged, and distinct
    stuck: Search | None = None  # the best of those that ended in any other way
    undefined: int = 0
    unconfirmed: int = 0
    warned: list[str] = field(default_factory=list)
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "ManyStarts":
        """The first search is from x."""
        others = _spread(task, (task.options.starts or 1) - 1)
        return cls(others, Pool.of(task, [search_from(task, x, S)]))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        # With less than central differences, a search wastes more on poor steps than it saves.
        share = max(width // (len(self.pool.running) + len(self.waiting)), min(width, 2 * task.n + 1))
        return self.pool.ask(task, width, share, lambda: self._next_search(task))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        everyone, warned = list(self.pool.running), len(self.warned)
        before = sum(search.history.iterations for search in everyone)
        told = self.pool.tell(task, rows, answered)
        self.iterations += sum(search.history.iterations for search in everyone) > before
        for search in told:
            self.warned += [warning for warning in search.warnings if warning not in self.warned]
            if search.verdict:
                self._retire(task, search, search.verdict)
        self.pool.readmit([s for s in told if not (s.verdict or any(_closes_on(s, minimum) for minimum in self.found))])
        if not (self.verdict or self.pool.running or len(self.waiting)):
            self.verdict = self._conclusion(task)
        return self.warned[warned:]

    def reopen(self, task: Task, afresh: bool = False) -> None:
        """Take back the verdicts, as a `Search` does."""
        for search in self._ended():
            search.reopen(task, afresh and search is self.stuck)
            self.pool.admit([search])
        self.unconfirmed -= self.stuck is not None
        self.found, self.stuck, self.verdict = [], None, None

    def leader(self, task: Task) -> Search:
        if self.stuck and self.stuck.verdict and self.stuck.verdict.reason == "unbounded":
            return self.stuck
        return min([*self._ended(), *self.pool.running], key=lambda search: _rank(task, search))

    def minima(self, task: Task, best: Progress) -> tuple[Minimum, ...]:
        """Best first. The run's best point may be a probe beside one of them, and then stands for it."""
        minima = [
            Minimum(task.expand(search.iterate.x[None])[0].copy(), float(task.sign * search.iterate.f))
            for search in self.found
        ]
        for i, search in enumerate(self.found):
            if (
                best.x is not None
                and best.f is not None
                and _is_near(search, best.x[task.movable], task.sign * best.f, _resolution(search))
            ):
                minima[i] = Minimum(best.x.copy(), best.f)
                break
        return tuple(sorted(minima, key=lambda minimum: task.sign * minimum.f))

    def _ended(self) -> list[Search]:
        return [*self.found, self.stuck] if self.stuck else self.found

    def _next_search(self, task: Task) -> Search | None:
        if not len(self.waiting):
            return None
        x, self.waiting = self.waiting[0], self.waiting[1:]
        return search_from(task, _onto_linear_constraints(task, x) if task.is_linear.any() else x.copy())

    def _retire(self, task: Task, search: Search, verdict: Verdict) -> None:
        if verdict.reason == "converged":
            others = [minimum for minimum in self.found if not _coincide(search, minimum)]
            twins = [minimum for minimum in self.found if _coincide(search, minimum)]
            self.found = [*others, min([*twins, search], key=lambda twin: twin.iterate.f)]
        elif np.isnan(search.history.first_f):
            self.undefined += 1
            self.stuck = self.stuck or search
        elif not self.verdict:
            self.unconfirmed += 1
            if verdict.reason == "unbounded":
                self.stuck, self.verdict = search, verdict
            elif not self.stuck or _rank(task, search) < _rank(task, self.stuck):
                self.stuck = search

    def _conclusion(self, task: Task) -> Verdict:
        verdict, count = self.leader(task).verdict, len(self.found)
        assert verdict is not None
        plural = task.optimum.removesuffix("um") + "a"
        optima = f"1 {task.optimum}" if count == 1 else f"{count} distinct {plural}"
        sentences = [verdict.message, f"The starts led to {optima}; more starts may find others."]
        if count and verdict.reason != "converged":
            sentences.append(f"x is better than any of the {plural} listed.")
        if self.unconfirmed:
            sentences.append(f"{self.unconfirmed} of the searches ended without confirming a {task.optimum}.")
        if self.undefined:
            sentences.append(f"The objective is undefined at {self.undefined} of the starts.")
        return replace(verdict, message=" ".join(sentences))


def _spread(task: Task, count: int) -> Array:
    """A Latin hypercube: each variable's range is cut into `count` equal parts, and each part holds one start."""
    boxed, reach = np.isfinite(task.lower) & np.isfinite(task.upper), REACH * task.typical
    lower = np.where(boxed, task.lower, np.maximum(task.lower, task.x0 - reach))
    upper = np.where(boxed, task.upper, np.minimum(task.upper, task.x0 + reach))
    rng = np.random.default_rng(task.options.seed)
    parts = (rng.random((count, task.n)).argsort(axis=0) + rng.random((count, task.n))) / max(count, 1)
    return np.asarray(np.clip((1 - parts) * lower + parts * upper, lower, upper))


def _onto_linear_constraints(task: Task, x: Array) -> Array:
    """The nearest point that meets them: the step of a search that sees no slope in f, nor in the other constraints."""
    c, slopes = np.clip(0.0, task.c_lower, task.c_upper), np.zeros((task.n, 1 + task.m))
    unanswered = np.zeros((1, task.problem.answer_size))
    c[task.is_linear] = task.values(task.expand(x[None]), unanswered)[0, 1 : 1 + task.m][task.is_linear]
    slopes[:, 1:][:, task.is_linear] = (task.coefficients * task.typical).T
    step = task.typical * find_direction(task, x, np.diag(task.typical), c, slopes).u
    return np.clip(x + step, task.lower, task.upper)


def _remaining(search: Search) -> float:
    """The decrease that the model still expects."""
    return np.inf if search.unscaled or search.restoring else float(abs(search.iterate.change))


def _rise_to(search: Search, x: Array) -> float:
    """How much the model's curvature alone would add to f on the way to x."""
    u = coordinates(search.iterate.S, x - search.iterate.x, search.scales.magnitudes(search.iterate.x))
    return float(u @ u / 2)


def _resolution(search: Search) -> float:
    """How closely a converged search knows its minimum, in f's units."""
    return float(DOUBT * (_remaining(search) + search.iterate.error(search.scales)))


def _rank(task: Task, search: Search) -> tuple[bool, bool, float]:
    """Least is best. A confirmed minimum yields only to a point that is truly lower."""
    confirmed = search.verdict is not None and search.verdict.reason == "converged"
    return (
        bool(np.isnan(search.iterate.f)),
        not search.state(task).is_feasible(),
        search.iterate.f - (_resolution(search) if confirmed else 0),
    )


def _is_near(minimum: Search, x: Array, f: float, within: float) -> bool:
    if not abs(f - minimum.iterate.f) <= within or np.any(
        abs(x - minimum.iterate.x) > NEARBY * minimum.scales.magnitudes(minimum.iterate.x)
    ):
        return False
    return _rise_to(minimum, x) <= within


def _coincide(a: Search, b: Search) -> bool:
    within = _resolution(a) + _resolution(b)
    return _is_near(a, b.iterate.x, b.iterate.f, within) or _is_near(b, a.iterate.x, a.iterate.f, within)


def _closes_on(search: Search, minimum: Search) -> bool:
    """Whether the search's own model has its least point where this minimum is, and at this minimum's value."""
    if not (search.history.iterations and np.isfinite(_remaining(search))):
        return False
    iterate = search.iterate
    return _is_near(
        minimum,
        iterate.x + iterate.S @ iterate.u,
        iterate.f + iterate.change,
        AGREEMENT * abs(iterate.f - minimum.iterate.f),
    )
