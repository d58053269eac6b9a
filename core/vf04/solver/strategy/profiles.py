"""Profile-likelihood intervals. Once a minimum is confirmed, all their ends are sought side by side.

The profile of a variable is the least f with that variable held. An end is where the profile has risen by the
*threshold*. The square root of the rise is all but linear in the variable, so a few secant steps find it.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Minimum, Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.local import local_search
from vf04.solver.strategy.minima import resolution
from vf04.solver.strategy.pool import Pool
from vf04.solver.strategy.restricted import Restricted, Subspace
from vf04.solver.task import Task

ACCURACY = 0.01  # of the threshold, for a point of a profile; and of the root of the rise, for an end
MOST_GROWTH = 4  # of the distance from the minimum, in one step
FAR = 1e3  # An end that is not within so many magnitudes, or first distances, is open.
MOST_POINTS, MOST_BATCHES = 24, 60  # for one end, and for one of its points
LOWER = 1e-4  # of the threshold: a point that is so much lower than the minimum is followed


@saved
@dataclass
class End:
    """The search for one end. `points` are those of the profile so far, from the minimum outward in order of trial."""

    variable: int
    side: float
    points: Array
    rises: Array  # NaN where f is undefined, or the constraints can't be met
    search: Restricted | None = None
    found: float = np.nan

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        assert self.search
        points, _ = self.search.ask(task, width)
        return points, np.ones(len(points), bool)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        assert self.search
        return self.search.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        assert self.search
        return self.search.tell(task, rows, answered)

    def set_out(self, task: Task, minimum: Standing, threshold: float) -> None:
        """Towards where a quadratic would have the end."""
        i = self.variable
        along = minimum.S @ minimum.S[i]
        distance = min(np.sqrt(2 * threshold * along[i]), MOST_GROWTH * minimum.magnitudes[i])
        self._try(
            task, minimum, threshold, minimum.x + self.side * distance * np.nan_to_num(along / along[i]), minimum.S
        )

    def go_on(self, task: Task, minimum: Standing, threshold: float) -> None:
        """Take a point of the profile if its search has come close enough, and choose the next."""
        assert self.search
        here, noise = self.search.standing, minimum.noise or 0.0
        rise = here.f - (here.remaining or 0.0) - minimum.f
        enough = max(2 * ACCURACY * max(threshold, rise), noise)
        is_close = here.remaining is not None and here.remaining <= enough and not here.violation
        if not (is_close or self.search.verdict or self.search.batches > MOST_BATCHES):
            return
        x = task.inside(here.x + here.step) if is_close else here.x
        self.points, self.search = np.vstack([self.points, x]), None
        self.rises = np.append(self.rises, np.nan if here.violation else max(rise, 0.0))
        distance, is_final = self._next_distance(minimum, threshold, max(ACCURACY, noise / threshold))
        if is_final:
            ends = task.lower[self.variable], task.upper[self.variable]
            self.found = float(np.clip(self.points[0, self.variable] + self.side * distance, *ends))
        else:
            self._try(task, minimum, threshold, self._predicted(distance), minimum.S if np.isnan(rise) else here.S)

    @property
    def distances(self) -> Array:
        distances: Array = abs(self.points[:, self.variable] - self.points[0, self.variable])
        return distances

    def _next_distance(self, minimum: Standing, threshold: float, accuracy: float) -> tuple[float, bool]:
        """And whether that is the end itself, which is NaN if it is open."""
        distances, roots = self.distances, np.sqrt(self.rises / threshold)
        beyond = np.min(distances[~(roots <= 1)], initial=np.inf)
        within = np.max(distances[(roots <= 1) & (distances < beyond)])
        a, b = np.argsort(abs(roots - 1))[:2]  # NaN sorts last
        secant = distances[a] + (1 - roots[a]) * (distances[b] - distances[a]) / (roots[b] - roots[a])
        is_sound = within <= secant <= beyond
        if is_sound and abs(roots[a] - 1) <= accuracy and abs(secant - distances[a]) <= 3 * accuracy * secant:
            return secant, True
        if np.isfinite(beyond):
            middle, gap = (within + beyond) / 2, beyond - within
            if gap <= accuracy * beyond / 4 or len(distances) > MOST_POINTS:
                return middle, True
            return (
                secant if is_sound and min(secant - within, beyond - secant) > 0 and len(distances) % 4 else middle
            ), False
        if within > FAR * max(distances[1], minimum.magnitudes[self.variable]) or len(distances) > MOST_POINTS:
            return np.nan, True
        farthest = within * MOST_GROWTH ** max(1, len(distances) - 3)
        return (min(secant, farthest) if is_sound else farthest), False

    def _predicted(self, distance: float) -> Array:
        """Where the profile passes at this distance, by the two nearest points."""
        known = np.flatnonzero(np.isfinite(self.rises))
        distances = self.distances
        a, b = (*known[np.argsort(abs(distances[known] - distance))], 1)[:2]
        part = (distance - distances[a]) / (distances[b] - distances[a])
        x: Array = self.points[a] + np.nan_to_num(part, posinf=0.0, neginf=0.0) * (self.points[b] - self.points[a])
        x[self.variable] = self.points[0, self.variable] + self.side * distance
        return x

    def _try(self, task: Task, minimum: Standing, threshold: float, x: Array, S: Array) -> None:
        """If the profile has already reached the variable's bound, that is the end."""
        i, x = self.variable, task.inside(np.where(task.integers, minimum.x, x))
        if x[i] in self.points[:, i]:
            self.found = float(x[i])
            return
        free = ~task.integers & (np.arange(task.n) != i)
        noise = minimum.noise if (minimum.noise or 0.0) > ACCURACY**3 * threshold else None
        space = Subspace(x, free, minimum.typical, ACCURACY * threshold, noise)
        self.search = Restricted.within(task, space, S, plain=not minimum.believed)


@saved
@dataclass
class Profiles(Strategy):
    """`inner` finds the minimum. If a profile then leads lower, a search from there takes its place."""

    inner: Strategy
    pool: Pool[End]
    finished: list[End] = field(default_factory=list)
    first: Strategy | None = None  # the strategy that was replaced, for the minima that it found
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def after(cls, task: Task, inner: Strategy) -> "Profiles":
        return cls(inner, Pool.of(task, []))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if not self.pool.running:
            return self.inner.ask(task, width)
        return self.pool.ask(task, width, max(width // len(self.pool.running), min(width, 2 * task.n - 1)))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return (self.pool if self.pool.running else self.inner).needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        if self.pool.running:
            self._go_on(task, self.pool.tell(task, rows, answered)[0])
            warnings = []
        else:
            before = self.inner.iterations
            warnings = self.inner.tell(task, rows, answered)
            self.iterations += self.inner.iterations - before
            if self.inner.has_converged:
                self._begin(task)
        if self.inner.verdict and not self.pool.running:
            self.verdict = replace(
                self.inner.verdict, message=" ".join([self.inner.verdict.message, *self._notes(task)])
            )
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        if not self.inner.verdict:
            self.inner.note_late(task, x, row)

    def note_random(self) -> None:
        self.inner.note_random()

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.inner.reopen(task, afresh)
        self.finished, self.verdict = [], None

    @property
    def standing(self) -> Standing:
        return self.inner.standing

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        findings = self.inner.findings(task, best)
        if self.first and (earlier := self.first.findings(task).minima) is not None:
            x, f = task.expand(self.standing.x[None])[0], task.sign * self.standing.f
            findings = replace(findings, minima=(Minimum(x, f),) * self.inner.has_converged + earlier)
        if self.pool.running:
            return replace(findings, notes=[*findings.notes, messages.INTERVALS_UNFINISHED])
        if not self.finished:
            return findings
        x, f = task.expand(self.standing.x[None])[0], self.standing.f
        intervals, profiles = np.column_stack([x, x]), [np.array([[value, task.sign * f]]) for value in x]
        intervals[task.movable[task.integers]] = np.nan
        for end in self.finished:
            i, known = task.movable[end.variable], np.flatnonzero(np.isfinite(end.rises))[1:]
            rows = np.vstack(
                [profiles[i], np.column_stack([end.points[known, end.variable], task.sign * (f + end.rises[known])])]
            )
            intervals[i, int(end.side > 0)], profiles[i] = end.found, rows[np.argsort(rows[:, 0])]
        return replace(findings, intervals=intervals, profiles=tuple(profiles))

    def _begin(self, task: Task) -> None:
        minimum, rise = self.standing, threshold(task, self.standing.f)
        variables = np.flatnonzero(~task.integers).tolist() if rise > 0 else []
        ends = [End(i, side, minimum.x[None], np.zeros(1)) for i in variables for side in (-1.0, 1.0)]
        for end in ends:
            end.set_out(task, minimum, rise)
        self.finished = [end for end in ends if not end.search]
        self.pool.admit([end for end in ends if end.search])

    def _go_on(self, task: Task, told: list[End]) -> None:
        minimum, rise = self.standing, threshold(task, self.standing.f)
        lowest = min((end.search.standing for end in told if end.search), key=lambda one: one.rank, default=minimum)
        if not lowest.violation and lowest.f < minimum.f - max(
            LOWER * rise, min(resolution(minimum), 4 * minimum.error)
        ):
            self.first, self.inner = self.first or self.inner, local_search(task, lowest.x)
            self.pool, self.finished = Pool.of(task, []), []
            return
        for end in told:
            end.go_on(task, minimum, rise)
        self.finished += [end for end in told if not end.search]
        self.pool.admit([end for end in told if end.search])

    def _notes(self, task: Task) -> list[str]:
        if not self.inner.has_converged:
            return [messages.NO_INTERVALS.format(optimum=task.optimum)]
        notes = [messages.FOLLOWED.format(optimum=task.optimum)] if self.first else []
        if not threshold(task, self.standing.f) > 0:
            return [*notes, messages.NO_SCATTER]
        bounds = [
            end.variable for end in self.finished if end.found in (task.lower[end.variable], task.upper[end.variable])
        ]
        for template, variables in (
            (messages.OPEN_INTERVALS, [end.variable for end in self.finished if np.isnan(end.found)]),
            (messages.BOUNDED_INTERVALS, bounds),
            (messages.WHOLE_INTERVALS, np.flatnonzero(task.integers).tolist()),
        ):
            if variables:
                notes.append(template.format(names=messages.listed(task.names, np.array(variables))))
        return notes


def threshold(task: Task, f: float) -> float:
    """The rise in f at an interval's end. Where a fit's scatter comes from f itself, Student's t allows for that."""
    options, fit = task.options, task.problem.fit
    confidence = options.confidence or 0.0
    if options.error_def or (fit and fit.sigma is not None):
        return (options.error_def or 1.0) * NormalDist().inv_cdf((1 + confidence) / 2) ** 2
    dof = int(np.count_nonzero(task.measured)) - task.n
    return f / dof * student_t(confidence, dof) ** 2 if dof > 0 else 0.0


def student_t(confidence: float, dof: int) -> float:
    """The t for which |T| < t has this probability. With t = √dof·tan θ, the density of θ is cos^(dof − 1) θ."""
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(dof)), 4001)
    density = np.cos(angles) ** (dof - 1)
    mass = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return math.sqrt(dof) * math.tan(np.interp(confidence * mass[-1], mass, angles))
