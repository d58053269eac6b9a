"""A local search with integers. An integer is a variable whose probes can't be shorter than 1.

Each probe is a search of its own, over the continuous variables, which is dropped once it is plain that it can't win.
The best so far is the *centre*. The probes' strides shrink to 1, and the search ends when the centre has converged
and none of its neighbours does better.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Verdict
from vf04.solver.strategy import lattice
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.held import with_whole_values_held
from vf04.solver.strategy.lattice import Lattice
from vf04.solver.strategy.pool import Pool
from vf04.solver.task import Task

FIRST_STRIDE, SHRINKING = 0.2, 4  # of a variable's size; and after probes that found nothing better
SETTLED_SHARE = (
    0.1  # A comparison with the centre is settled when this part of the difference is left to gain, or less.
)
BLIND = 0.01  # A search that has seen less than this share of the centre's noise has taken noise for slopes.
STEPS_TO_FEASIBLE = 3  # Newton's steps from a neighbouring solution meet the constraints about so soon, if they can.
FAR_STRIDES = (2, 4, 8, 16)  # Neighbours' violations are compromises, and may not show the way to feasible points.
RUNAWAY = 2.0**52  # Beyond this, whole numbers can't be told apart.


@saved
@dataclass
class IntegerSearch(Strategy):
    """An iteration is a batch in which the centre has moved."""

    centre: Strategy
    pool: Pool[Strategy]  # the probes that are under way. The centre is among them only while it is being adjusted.
    tried: Lattice
    strides: Array
    plain: bool
    origin: Array  # where the search began
    adjusting: bool = True  # the pool holds the centre, and nothing else
    closing: bool = False  # nothing but the centre's own verdict is missing
    moved: bool = True  # since the last probes were laid out
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(
        cls, task: Task, x: Array, S: Array | None = None, plain: bool = False, near: bool = False
    ) -> "IntegerSearch":
        whole = _counted(task)
        sizes = np.minimum(task.typical, task.upper - task.lower)[whole]
        strides = np.ones(len(sizes)) if plain or near else np.maximum(np.floor(FIRST_STRIDE * sizes), 1)
        centre = with_whole_values_held(task, x, task.typical, S, plain)
        return cls(centre, Pool.of(task, [centre]), Lattice.empty(len(sizes)), strides, plain, x)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.pool.ask(task, width, share_of(task, width, len(self.pool.running)))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.pool.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        before, width = self.standing.x, len(rows)
        told, warnings = self.pool.tell(task, rows, answered)
        for probe in told:
            if self.adjusting:
                self.centre = probe
            if not self._is_decided(probe):
                self.pool.readmit([probe])
                continue
            doubt = 0.0 if probe.verdict else (probe.standing.remaining or 0.0) / (2 * SETTLED_SHARE)
            if not self.adjusting and (again := self._from_the_origin(task, probe)):
                self.pool.readmit([again])
                continue
            noise = np.inf if probe.verdict or probe.standing.violation else probe.standing.noise or 0.0
            self.tried.note(probe.standing.x[_counted(task)], _least(probe.standing), doubt, noise)
            if not self.adjusting and beats(probe.standing, self.standing):
                self.centre, self.moved = probe, True
        self.iterations += not np.array_equal(before, self.standing.x)
        if not self.pool.running:
            self._go_on(task, width)
        return warnings

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        for search in self.pool.running:
            search.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.centre.reopen(task, afresh)
        if afresh:
            self.tried = Lattice.empty(len(self.strides))
        self.verdict = None
        self._adjust()

    @property
    def standing(self) -> Standing:
        """Until the end, the centre's model says nothing of what other whole values may gain."""
        standing = (self.pool.running[0] if self.adjusting and self.pool.running else self.centre).standing
        return standing if self.closing else replace(standing, change=np.nan, remaining=None)

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return replace(self.centre.findings(task), confirmed=self.has_converged)

    def _is_decided(self, probe: Strategy) -> bool:
        if probe.verdict or (self.adjusting and self.closing):
            return probe.verdict is not None
        if self.adjusting:  # a rough value will do to compare the first probes with
            return probe.standing.remaining is not None and not probe.standing.violation
        return is_settled(probe, self.standing) or _is_out_of_reach(probe, self.standing)

    def _from_the_origin(self, task: Task, probe: Strategy) -> Strategy | None:
        """f may be undefined at the centre's continuous values, and yet lower at others."""
        x = np.where(task.integers, probe.standing.x, self.origin)
        if not np.isnan(probe.standing.f) or np.array_equal(x, probe.standing.x):
            return None
        return with_whole_values_held(task, x, task.typical, None, self.plain)

    def _go_on(self, task: Task, width: int) -> None:
        centre, whole = self.centre, _counted(task)
        if np.isnan(self.standing.f) or (centre.verdict and centre.verdict.reason == "unbounded"):
            self.verdict = centre.verdict
            return
        if np.any(endless := whole & (abs(centre.standing.x) > RUNAWAY)):
            names = messages.listed(task.names, np.flatnonzero(endless))
            self.verdict = Verdict("unbounded", messages.UNBOUNDED.format(names=names))
            return
        if centre.verdict:
            self.tried.forget_rivals(centre.standing.f, BLIND * (centre.standing.noise or 0.0))
        while not len(candidates := self._candidates(task, width)) and np.any(self.strides > 1):
            self.moved = False
        if not len(candidates) and centre.verdict and self.standing.violation:  # look further before giving up
            z = centre.standing.x[whole]
            candidates = self._possible(task, np.vstack([lattice.along_axes(z, far + 0 * z) for far in FAR_STRIDES]))
        if len(candidates):
            self.adjusting, self.closing = False, False
            self.pool.admit([self._probe(task, z) for z in candidates])
        elif centre.verdict:
            self.adjusting, self.closing, self.verdict = False, True, self._conclusion(task, centre.verdict)
        else:
            self._adjust()

    def _adjust(self) -> None:
        self.adjusting, self.closing = True, True
        self.pool.admit([self.centre])

    def _candidates(self, task: Task, width: int) -> Array:
        """The model's steps, both neighbours along each axis, and as many moves in pairs as there are integers."""
        z, moved = self.centre.standing.x[_counted(task)], self.moved
        if not moved:
            self.strides = np.ceil(self.strides / SHRINKING)
        elif len(self.tried.points) > 1:  # far from the values tried first, longer strides see the trend
            travelled = abs(z - self.tried.points[0])
            self.strides = np.maximum(self.strides, np.floor(FIRST_STRIDE * travelled / SHRINKING))
        self.moved = False
        slopes, H = self.tried.model(z, self.strides)
        steps = lattice.model_steps(z, self.strides, slopes, H, lattice.MOST_STRIDES)
        certain = self._possible(task, np.vstack([steps[: len(steps) * moved], lattice.along_axes(z, self.strides)]))
        pairs = self._possible(task, lattice.in_pairs(z, self.strides, slopes, H), untried=False)
        room = width // (2 * np.count_nonzero(~task.integers) + 1) - len(certain)
        return self.tried.untried(np.vstack([certain, pairs[: max(2 * len(z), room * bool(len(certain)))]]))

    def _possible(self, task: Task, candidates: Array, untried: bool = True) -> Array:
        """Within the bounds, and not barred by a linear constraint on integers alone that the centre meets."""
        whole = _counted(task)
        points = np.tile(self.standing.x, (1 + len(candidates), 1))
        points[1:, whole] = candidates
        points = task.nearest(points)
        values, lower, upper = task.known_values(points), task.c_lower[task.is_known], task.c_upper[task.is_known]
        within = self.standing.feasible_within[task.is_known]
        broken = ((values < lower - within) | (values > upper + within)) & _are_of_integers(task)
        allowed = points[1:][~(broken[1:] & ~broken[0]).any(axis=1)][:, whole]
        return self.tried.untried(allowed) if untried else allowed

    def _probe(self, task: Task, z: Array) -> Strategy:
        here = self.centre.standing
        x = task.nearest(here.x + here.step)
        x[_counted(task)] = z
        return with_whole_values_held(task, x, here.typical, here.S, self.plain)

    def _conclusion(self, task: Task, verdict: Verdict) -> Verdict:
        if self.standing.violation:
            return Verdict("infeasible", messages.INFEASIBLE)
        if verdict.reason not in ("converged", "flat"):
            return verdict
        names = messages.listed(task.names, np.flatnonzero(_counted(task)))
        if np.ptp(self.tried.values) == 0 and (verdict.reason == "flat" or task.integers.all()):
            return Verdict("flat", messages.FLAT)
        covariance = verdict.covariance
        if task.integers.all():
            return Verdict("converged", messages.ALL_WHOLE.format(names=names) + if_random(task), covariance)
        return replace(verdict, message=f"{verdict.message} {messages.WHOLE.format(names=names)}")


def _counted(task: Task) -> Mask:
    """The whole variables that have an order. Texts stay as they are."""
    return task.integers & ~task.unordered


def _are_of_integers(task: Task) -> Mask:
    """Of the constraints that have coefficients: those in which no continuous variable appears."""
    continuous = task.movable[~task.integers]
    rows = [one.coefficients for one in task.problem.constraints if one.coefficients is not None]
    return np.array([not row[continuous].any() for row in rows], bool)


def if_random(task: Task) -> str:
    """With no continuous variable, no point is asked for twice, so noise can't be seen."""
    return "" if task.options.noise else " This takes f to be repeatable: if it is random, give the option `noise`."


def share_of(task: Task, width: int, searches: int) -> int:
    """With less than central differences, a search wastes more on poor steps than it saves."""
    return max(width // searches, min(width, 2 * int(np.count_nonzero(~task.integers)) + 1))


def is_settled(probe: Strategy, centre: Standing) -> bool:
    """Whether it is plain which of the two will end lower."""
    here = probe.standing
    if here.remaining is None or here.violation or (here.noise or 0.0) < BLIND * (centre.noise or 0.0):
        return False
    # A model that has taken no step rests on the centre's S, and is trusted less.
    return bool(here.remaining <= SETTLED_SHARE ** (1 if probe.iterations else 2) * abs(here.f - _least(centre)))


def _is_out_of_reach(probe: Strategy, centre: Standing) -> bool:
    """Whether it is still infeasible after some steps, and worse than a feasible centre even so."""
    here = probe.standing
    if not here.violation or centre.violation or probe.iterations < STEPS_TO_FEASIBLE:
        return False
    return bool(here.f + min(np.nan_to_num(here.change), 0.0) / SETTLED_SHARE > centre.f)


def _least(standing: Standing) -> float:
    """The f that a search is heading for."""
    return np.nan if standing.violation else standing.f - (standing.remaining or 0.0)


def beats(probe: Standing, centre: Standing) -> bool:
    if probe.violation > 0 and centre.violation > 0 and probe.violations is not None and centre.violations is not None:
        # Each has lessened its squared violations, counted in tolerances. A plain sum would depend on the user's units.
        within = np.maximum(probe.feasible_within, centre.feasible_within)
        lead = np.sum((centre.violations**2 - probe.violations**2) / np.where(within > 0, within, 1.0) ** 2)
        if lead:
            return bool(lead > 0)
    if probe.rank[:2] != centre.rank[:2]:
        return probe.rank[:2] < centre.rank[:2]
    return bool(probe.f < centre.f)
