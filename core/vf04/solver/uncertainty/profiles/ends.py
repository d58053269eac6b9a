"""The search for one end of an interval, and the evidence for what is said of it.

The square root of a profile's rise is all but linear in the variable, so a few secant steps find the crossing. But a
search with the variable held can only overstate the profile. So where the way was hard, the crossing is tried again
from other starts, and a jump is never taken for one.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.results import End
from vf04.solver.search.late import Needs
from vf04.solver.task import Task
from vf04.solver.uncertainty.profiles.held import ACCURACY, TETHER, Centre, HeldSearch, Reached
from vf04.solver.uncertainty.profiles.held_fit import HeldFit
from vf04.solver.uncertainty.profiles.paths import predicted

ON_THRESHOLD = 0.03  # A secant from a root that is this close to 1 places the crossing to within about 1%.
NEAR = 0.15  # If the roots on both sides of a closed gap are this close to 1, it holds a steep crossing and no jump.
STRIDE_GROWTH = 4  # of the distance from the minimum, in one step
LEVEL_FOR, FAR = 30, 1e3  # An end is open after so many of the variable's sizes if the profile is level, and at most.
OPEN_DECADES = 12  # the same for a logarithm
NARROW = 0.0025  # of its distance: a gap that has closed
AS_FORETOLD = 0.3  # A profile is as its standard error foretold if they differ by less than this part.
REFUTED = 0.85  # of the threshold: another start that ends below this has found a lower branch
BEYOND = 1.5  # times the crossing's distance: from there it is approached from outside
MOST_PROFILE_POINTS = 40

Errand = Literal["onward", "from the minimum", "outside", "from outside", "from a witness"]


@saved
@dataclass
class EndSearch:
    """`points` are those of the profile, in order of distance. The first is the minimum."""

    variable: int
    side: float
    points: list[Reached]
    gaps: list[float]  # for each point, how far it lay from the nearest one within the threshold when it was sought
    foretold: float  # the distance of the end by the standard error, or NaN
    is_doubted: bool
    held: HeldFit | HeldSearch | None = None
    errand: Errand = "onward"
    errands: list[Errand] = field(default_factory=list)  # the checks of a crossing that are still to come
    trials: Array | None = None  # those that test an edge
    is_confirmed: bool = False  # the crossing was reached with ease, or a second start has led to the same f
    tangent: Array | None = None  # of the path at the minimum, with the loose variables tethered
    tries: int = 0
    word: End = "unknown"
    value: float = np.nan
    cause: Literal["lost", "failed", "noisy"] = "lost"  # of an unknown end

    @classmethod
    def towards(cls, task: Task, centre: Centre, variable: int, side: float) -> "EndSearch":
        """It sets out for where a quadratic would have the end, but by a short step if that is far."""
        errors, i, reach = centre.errors, variable, np.sqrt(centre.threshold)
        sizes, lengths = errors.sizes, reach * np.linalg.norm(errors.S, axis=1)
        foretold = np.nan if errors.unseen[i] or lengths[i] < reach * errors.alone[i] / 10 else lengths[i]
        end = cls(i, side, [Reached(centre.x, centre.f, "settled")], [0.0], foretold, centre.is_loose)
        if errors.unseen[i]:
            axes = errors.hidden / np.linalg.norm(errors.hidden / sizes[:, None], axis=0)
            move = axes @ axes[i] / np.linalg.norm(axes[i])
            move *= min(1.0, 100 * np.fmin.reduce(errors.alone[errors.unseen] / abs(move[errors.unseen])))
        elif np.isnan(foretold):
            move = np.eye(task.n)[i] * np.fmin(reach * errors.alone[i], sizes[i])
        else:
            move = errors.S @ errors.S[i] * centre.threshold / foretold
        if centre.is_loose:
            move /= max(1.0, abs(move / sizes).max() / TETHER)
        if centre.is_loose and task.objective.size and not errors.resting[i]:
            tethered = centre.tethered @ centre.tethered[i]
            tethered *= reach / np.sqrt(tethered[i])
            end.tangent = tethered / tethered[i] if tethered[i] > 0 else None
            move = tethered if tethered[i] > 2 * abs(move[i]) else move
        if end._room(task) == 0:
            end._conclude(task, "bound", 0.0)
        else:
            part = min(1.0, end._room(task) / abs(move[i]))
            end._seek(task, centre, (centre.x + side * part * move)[None], end._place(task, abs(move[i])))
            end.go_on(task, centre)
        return end

    @classmethod
    def unsought(cls, centre: Centre, variable: int, side: float) -> "EndSearch":
        return cls(variable, side, [Reached(centre.x, centre.f, "settled")], [0.0], np.nan, False)

    @property
    def last(self) -> Reached:
        """The point that lies nearest to the end, or the farthest that has a value if the end is not known."""
        known = [point for point in self.points if np.isfinite(point.f)]
        return (
            min(known, key=lambda point: abs(point.x[self.variable] - self.value))
            if np.isfinite(self.value)
            else known[-1]
        )

    @property
    def finished(self) -> bool:
        return self.held is None and self.trials is None

    @property
    def stretch(self) -> float:
        """How many times as far as foretold the crossing is. NaN for any other end."""
        return (
            float(abs(self.value - self.points[0].x[self.variable]) / self.foretold)
            if self.word == "crossed"
            else np.nan
        )

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        points = self.held.ask(task, width) if self.held else self.trials
        assert points is not None
        return points, np.ones(len(points), bool)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.held.needs(task, values, answered) if self.held else Needs.all_of(answered)

    def take(self, task: Task, centre: Centre, rows: Array, answered: Mask) -> None:
        if self.held:
            self.held.tell(task, centre, rows, answered)
        else:
            self._judge_edge(task, centre, rows)
        self.go_on(task, centre)

    def go_on(self, task: Task, centre: Centre) -> None:
        """Act on each point that has been reached. One that linear constraints block costs no evaluation."""
        while self.held and (reached := self.held.reached):
            self.held = None
            if self.errand == "onward":
                self._add(centre, reached)
                self._next(task, centre)
            else:
                self._check(task, centre, reached)

    def try_witness(self, task: Task, centre: Centre, x: Array) -> None:
        """A point beyond the crossing has been seen within the threshold, so the crossing is tried from there."""
        self.errand, self.errands, self.is_confirmed = "from a witness", [], True
        self._seek(task, centre, x[None], self.value)
        self.go_on(task, centre)

    # The profile so far

    def _distances(self) -> Array:
        return np.array([abs(point.x - self.points[0].x)[self.variable] for point in self.points])

    def _roots(self, centre: Centre) -> Array:
        return np.sqrt(np.maximum([point.f - centre.f for point in self.points], 0.0) / centre.threshold)

    def _last_within(self, centre: Centre) -> int:
        return int(np.argmin(np.append(self._roots(centre)[1:] <= 1, False)))

    def _room(self, task: Task) -> float:
        return float(abs((task.upper if self.side > 0 else task.lower) - self.points[0].x)[self.variable])

    def _place(self, task: Task, distance: float) -> float:
        if distance >= self._room(task):
            return float((task.upper if self.side > 0 else task.lower)[self.variable])
        return float(self.points[0].x[self.variable] + self.side * distance)

    def _add(self, centre: Centre, reached: Reached) -> None:
        distance, distances = abs(reached.x - centre.x)[self.variable], self._distances()
        gap, place = abs(distance - distances[self._last_within(centre)]), int(np.searchsorted(distances, distance))
        self.points.insert(max(place, 1), reached)
        self.gaps.insert(max(place, 1), float(gap))
        self.is_doubted |= reached.was_hard

    def _forget(self, place: int, count: int = 1) -> None:
        del self.points[place : place + count], self.gaps[place : place + count]

    # Where to go next

    def _next(self, task: Task, centre: Centre) -> None:
        k = self._last_within(centre)
        distances, roots = self._distances()[: k + 2], self._roots(centre)[: k + 2]
        within, beyond = distances[k], distances[k + 1] if k + 1 < len(distances) else np.inf
        a, b = np.argsort(abs(roots - 1))[:2]  # NaN sorts last
        secant = distances[a] + (1 - roots[a]) * (distances[b] - distances[a]) / (roots[b] - roots[a])
        is_sound, close = bool(within <= secant <= beyond), max(ON_THRESHOLD, centre.noise / centre.threshold)
        is_on_it = abs(roots[a] - 1) <= close and self.points[a].quality == "settled"
        if is_sound and is_on_it and abs(secant - distances[a]) <= 3 * close * secant and secant < self._room(task):
            self._arrive(task, centre, "crossed", secant)
        elif self.tries > MOST_PROFILE_POINTS:
            self._conclude(task, "unknown", np.nan)
        elif np.isfinite(beyond):
            self._narrow(task, centre, k, secant if is_sound else np.nan)
        elif within >= self._room(task):
            self._arrive(task, centre, "bound", within)
        elif self._is_open(task, centre):
            self._arrive(task, centre, "open", np.inf)
        else:
            is_level = k > 1 and abs(roots[k] ** 2 - roots[k - 1] ** 2) < ACCURACY and not self.points[k].was_hard
            farthest = within * (
                STRIDE_GROWTH / 2 if self.points[k].was_hard else STRIDE_GROWTH ** (1 + (is_level and k > 3))
            )
            if is_level and within < (enough := self._open_beyond(task, centre, LEVEL_FOR)):
                farthest = min(farthest, enough * (1 + NARROW))
            self._try(task, centre, min(max(secant, within * (1 + NARROW)), farthest) if is_sound else farthest)

    def _open_beyond(self, task: Task, centre: Centre, sizes: float) -> float:
        size = centre.errors.sizes[self.variable]
        if np.isfinite(self._room(task)):
            return np.inf
        if task.space.logarithmic[self.variable]:
            return float(OPEN_DECADES * np.log(10))
        return float(sizes * np.fmax(size, min(self.foretold, FAR * size)))

    def _is_open(self, task: Task, centre: Centre) -> bool:
        distances, rises = self._distances(), self._roots(centre) ** 2
        is_level = np.ptp(rises[distances >= distances[-1] / STRIDE_GROWTH**2]) < ACCURACY
        return bool(distances[-1] > self._open_beyond(task, centre, LEVEL_FOR if is_level else FAR))

    def _narrow(self, task: Task, centre: Centre, k: int, secant: float) -> None:
        """Between the last point within the threshold and the next. Near zero, a profile changes by decades."""
        (within, beyond), outer = self._distances()[k : k + 2], self.points[k + 1]
        start, inner_value, outer_value = (point.x[self.variable] for point in (self.points[0], self.points[k], outer))
        gap, nearness = beyond - within, min(beyond, max(abs(inner_value), abs(start) / FAR**2))
        if (
            outer.quality != "blocked" and gap < self.gaps[k + 1] / STRIDE_GROWTH**1.5
        ):  # it may be lower from this close
            self._forget(k + 1, len(self.points))
            self.is_doubted = True
            self._try(task, centre, beyond)
        elif gap <= NARROW * max(
            nearness if within else 0.0, self.gaps[-1] / FAR, centre.errors.alone[self.variable] * (not within)
        ):
            self._close_gap(task, centre, k)
        elif within < secant < beyond and self.tries % 4 and self.tries < MOST_PROFILE_POINTS / 4:
            self._try(task, centre, float(np.clip(secant, within + gap / 20, beyond - gap / 20)))
        elif (
            abs(inner_value) < abs(start) / 3
            and inner_value * start > 0
            and outer_value / inner_value < 1 / STRIDE_GROWTH
        ):
            ratio = max(np.sqrt(max(outer_value / inner_value, 0.0)), 1 / LEVEL_FOR)
            self._try(task, centre, abs(inner_value * ratio - start))
        else:
            self._try(task, centre, within + gap / (2 if within else STRIDE_GROWTH))

    def _close_gap(self, task: Task, centre: Centre, k: int) -> None:
        (inner, outer), within = self.points[k : k + 2], self._distances()[k]
        if outer.quality == "blocked":
            self._arrive(task, centre, "edge", within)
        elif outer.quality == "undefined":  # other values of the other variables may lead on, or the objective has died
            moves = np.diag(np.fmin(np.linalg.norm(centre.errors.S, axis=1), centre.errors.sizes))[self._free(task)]
            self.trials = task.inside(np.vstack([outer.x, outer.x + moves, outer.x - moves, inner.x, centre.x]))
        elif outer.quality == "settled" and np.all(abs(self._roots(centre)[k : k + 2] - 1) < NEAR):
            self._arrive(task, centre, "crossed", within)
        else:
            self._conclude(task, "unknown", np.nan)

    def _judge_edge(self, task: Task, centre: Centre, rows: Array) -> None:
        assert self.trials is not None
        is_defined, trials, k, self.trials = np.isfinite(rows[:, 0]), self.trials, self._last_within(centre), None
        if is_defined[0]:
            self._forget(k + 1, len(self.points))
            self._seek(task, centre, trials[:1], trials[0, self.variable])
        elif is_defined[-2:].any() and not is_defined[:-2].any():
            self._arrive(task, centre, "edge", self._distances()[k])
        else:
            self.cause = "failed"
            self._conclude(task, "unknown", np.nan)

    # Checks of what was found

    def _arrive(self, task: Task, centre: Centre, word: End, distance: float) -> None:
        """A long step may have passed over zero, where many models change their nature."""
        start, distances, roots = centre.x[self.variable], self._distances(), self._roots(centre)
        last = self._last_within(centre) if word != "crossed" else int(np.nanargmin(abs(roots - 1)))
        is_straight = abs(roots[last] * self.foretold - distances[last]) <= AS_FORETOLD * distances[last]
        passes_zero = self.side * start < 0 and distance > abs(start) and not task.space.logarithmic[self.variable]
        if passes_zero and not is_straight and not (abs(distances / abs(start) - 0.95) < 0.05).any():
            self._try(task, centre, abs(start) * (1 - 1 / LEVEL_FOR))
            return
        self._conclude(task, word, distance)
        if word == "crossed" and self.is_doubted and self._free(task).any():
            self.errands, self.is_confirmed = ["from the minimum", "outside", "from outside"], not self.last.was_hard
            self._run_errand(task, centre, None)

    def _check(self, task: Task, centre: Centre, reached: Reached) -> None:
        if self.errand != "outside" and reached.f - centre.f < REFUTED * centre.threshold:
            distance = abs(self.value - centre.x[self.variable])
            self._forget(
                int(np.searchsorted(self._distances(), distance * (1 - STRIDE_GROWTH * ON_THRESHOLD)).clip(1)),
                len(self.points),
            )
            self._conclude(task, "unknown", np.nan)
            self.errand, self.errands = "onward", []
            self._add(centre, reached)
            self._next(task, centre)
        else:
            self.is_confirmed |= self.errand != "outside" and bool(reached.f - centre.f < centre.threshold / REFUTED)
            self._run_errand(task, centre, reached)

    def _run_errand(self, task: Task, centre: Centre, last: Reached | None) -> None:
        if not self.errands or (self.errands[0] == "from outside" and not (last and np.isfinite(last.f))):
            if not self.is_confirmed:
                self._conclude(task, "unknown", np.nan)
            return
        self.errand, distance = self.errands.pop(0), abs(self.value - centre.x[self.variable])
        if self.errand == "outside":
            place = self._place(task, BEYOND * distance)
            if place * self.value < 0 and not task.space.logarithmic[self.variable]:
                place = self.value / BEYOND**2
            self._seek(task, centre, predicted(self._defined(), self.variable, place), place)
        else:
            self._seek(task, centre, (last.x if last and self.errand == "from outside" else centre.x)[None], self.value)

    def _conclude(self, task: Task, word: End, distance: float) -> None:
        self.word, self.value = word, self._place(task, distance) if np.isfinite(distance) else np.nan

    # Points of the profile

    def _free(self, task: Task) -> Mask:
        return np.asarray(~task.integers & (np.arange(task.n) != self.variable))

    def _defined(self) -> Array:
        return np.array([point.x for point in self.points if np.isfinite(point.f)])

    def _try(self, task: Task, centre: Centre, distance: float) -> None:
        """The start is foretold from the points within the threshold, and from the next if it was easy to find."""
        k, place = self._last_within(centre), self._place(task, distance)
        known = [point.x for point in self.points[: k + 1]]
        known += [point.x for point in self.points[k + 1 : k + 2] if np.isfinite(point.f) and not point.was_hard]
        starts = predicted(np.array(known), self.variable, place)
        if self.tangent is not None:  # loose variables wander, so that a line through the last points may mislead
            starts = np.vstack([starts, known[k] + (place - known[k][self.variable]) * self.tangent])
        self._seek(task, centre, starts if self.is_doubted else starts[:1], place)

    def _seek(self, task: Task, centre: Centre, starts: Array, place: float) -> None:
        starts = task.inside(np.where(self._free(task), starts, centre.x))
        starts[:, self.variable], self.tries = place, self.tries + 1
        if task.objective.size:
            self.held = HeldFit.at(task, centre, starts, self._free(task))
        else:
            self.held = HeldSearch.at(task, centre, starts[0], self._free(task))
