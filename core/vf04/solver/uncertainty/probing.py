"""Measures the slopes at a fit's minimum afresh, where the search's own are in doubt.

Each variable is moved both ways, until the residuals change by an amount that suits their noise. Then come longer
moves along the directions that still show no slope. Only such a move is evidence that the data leave a direction loose.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.task import EPS, Task
from vf04.solver.uncertainty.covariance import ABOVE_ERROR, Spread
from vf04.solver.uncertainty.slopes import Slopes, answers, nearest

STRAIGHT = 100  # Outputs commonly bend over about so many sigmas, since they are measured to about 1%.
FIRST, LONG = 0.03, 0.3  # of a variable's size: the longest first move, and a move that counts as long
SHORT_OF_AIM = 30  # A change that is so many times less than the aim is measured again.
BLIND_GROWTH = 1e4  # of a move that changed nothing. Four such steps lead from 1e-16 to 1.
TOO_CURVED = 0.2  # A move is too long if its second difference is more than this part of its first.
BELIEVED = 0.01  # of itself: the most error in a column of the search's Jacobian that is not measured again
AMPLE = 14  # times its error: a slope that needs no longer move
MOST_PROBINGS = 8
STEP_PARTS = np.array([1, 0.3, 0.1, 0.01])  # the parts of a Gauss–Newton step that are tried


@saved
@dataclass
class SlopeProbes:
    """`ask` and `tell` until it is `finished`. Each secant is the slope at x of a parabola through three answers."""

    x: Array
    centre: Array  # as in `answers`
    sizes: Array
    free: Mask
    active: Mask  # of the constraints
    sigma: float  # of a residual
    noise: float  # the norm of the error in an answer's residuals
    floor: float  # the same for floating point alone
    moves: Array  # a row for each secant so far
    changes: Array
    bends: Array  # the error in each change that is not from noise
    gains: Array  # and what its differences multiply the noise by
    level: Array  # a row for each long move that changed nothing which other moves can't undo
    axes: Array  # a row for each move that is out
    ceilings: Array  # for each variable, the longest move that is still worth trying
    believed: int  # how many of the first secants stand for the search's own slopes
    knows_noise: bool = False
    is_stepping: bool = False
    passes: int = 0
    turns: list[Array] = field(default_factory=list)  # the multiples of each axis that are out

    @classmethod
    def at(
        cls, task: Task, x: Array, centre: Array, J: Array, doubts: Array, sizes: Array,
        free: Mask, active: Mask, noise: float, unit: float,
    ) -> "SlopeProbes":  # fmt: skip
        """`doubts` are the errors of J's columns. A variable whose doubt is small needs no probe."""
        r = centre[: task.objective.size]
        outputs = task.objective.residuals(np.zeros(len(task.measured)))
        norms, sigma = np.linalg.norm(J[: len(r)], axis=0), math.sqrt(unit) if unit > 0 else 0.0
        floor = EPS * float(np.linalg.norm(outputs) + np.linalg.norm(r) + np.nansum(norms * abs(x)) + sigma) or EPS
        known = free & (doubts < BELIEVED * norms) & np.isfinite(J).all(axis=0)
        none, moves = np.empty((0, task.n)), np.diag(1 / doubts)[known]
        ceilings = np.minimum(np.maximum(sizes, 1.0), (task.upper - task.lower) / 2)
        probes = cls(
            x, centre, sizes.copy(), free, active, sigma, max(noise, floor), floor,
            moves, (J / doubts).T[known], np.ones(len(moves)), np.zeros(len(moves)), none, none, ceilings, len(moves),
        )  # fmt: skip
        lengths = np.fmin(probes._aim / norms, FIRST * sizes)
        if known.any():  # The search has seen other slopes, so one that it has not seen is hardly there.
            lengths = np.where(norms * sizes < FIRST * sigma, np.minimum(sizes, ceilings), lengths)
        weak = probes._weak_directions(task, known) if known.any() else none
        probes._send(task, np.vstack([np.diag(lengths)[free & ~known], weak]))
        return probes

    @property
    def finished(self) -> bool:
        return not len(self.axes)

    @property
    def is_complete(self) -> bool:
        """Whether every free variable has a secant."""
        return bool(self.moves[:, self.free].any(axis=0).all())

    @property
    def _aim(self) -> float:
        """Central differences err by noise / change, and by (change / STRAIGHT)². Rough answers get less than that."""
        best = (self.noise * (STRAIGHT * self.sigma) ** 2) ** (1 / 3)
        return max(min(best, 2 * self.sigma), 4 * self.noise, self.floor / math.sqrt(EPS))

    @property
    def slopes(self) -> Slopes:
        return self._slopes(self.free)

    def _slopes(self, variables: Mask) -> Slopes:
        return Slopes.regressed(self.moves, self.changes, np.hypot(self.noise * self.gains, self.bends), variables)

    def ask(self, task: Task, width: int = 1) -> Array:
        return task.inside(
            np.vstack([self.x + np.outer(t, axis) for t, axis in zip(self.turns, self.axes, strict=True)])
        )

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return Needs.all_of(answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        if self.is_stepping:
            self.axes = self.axes[:0]
            return
        size, points = task.objective.size, self.ask(task)
        changes = answers(task, nearest(task, points, abs(self.axes).max(axis=0) + EPS * self.sizes)) - self.centre
        changes[:, :size] = rows[:, task.residuals] - self.centre[:size]
        changes[:, len(self.centre) - task.m :] = rows[:, 1 : 1 + task.m] - self.centre[len(self.centre) - task.m :]
        each = np.split(changes, np.cumsum([len(t) for t in self.turns])[:-1])
        if len(self.turns[0]) > 2 and np.isfinite(each[0][:, :size]).all():
            self.noise, self.knows_noise = max(self.floor, _roughness(self.turns[0], each[0][:, :size])), True
        again = [
            self._read(task, axis, t[:2], seen[:2]) for axis, t, seen in zip(self.axes, self.turns, each, strict=True)
        ]
        self.passes += 1
        axes = np.reshape([axis for axis in again if axis is not None], (-1, task.n))
        if self.is_complete:
            self._note_level_moves(task, each)
            axes = axes if len(axes) else self._weak_directions(task, self.free)
        self._send(task, axes if self.passes < MOST_PROBINGS else axes[:0])
        if self.finished and self.is_complete:
            self._try_a_step(task)

    def _try_a_step(self, task: Task) -> None:
        """Slopes that the search could not see may show a way down. Whoever runs the probes follows a lower point."""
        objective, slopes = task.objective, self.slopes
        weights = objective.weights(self.centre[: objective.size])
        roots, softening = objective.softened(weights * self.centre[: objective.size])
        S = Spread.of(task, slopes, weights * softening, self.active).S
        u = -(roots * weights * softening) @ slopes.J[: objective.size] @ S
        if u @ u > (self.sigma / 2 + self.noise) ** 2 + self.floor:
            self.axes, self.turns, self.is_stepping = (S @ u)[None], [STEP_PARTS], True

    def _send(self, task: Task, axes: Array) -> None:
        """Beside a bound, both moves are inward. The first axis of the first moves gets two more, to show the noise."""
        self.axes, self.turns = axes.copy(), []
        for axis in self.axes:
            rooms = np.array([(task.upper - self.x) / axis, (task.lower - self.x) / axis])[:, axis != 0]
            ahead, behind = rooms.max(axis=0).min(initial=1.0), rooms.min(axis=0).max(initial=-1.0)
            longer = ahead if ahead > -behind else behind
            self.turns.append(
                np.array([ahead, behind] if min(ahead, -behind) > abs(longer) / 2 else [longer, longer / 2])
            )
        is_afresh = len(axes) == np.count_nonzero(self.free) or not self.knows_noise
        if not self.believed and is_afresh and len(axes) and (np.count_nonzero(axes, axis=1) == 1).all():
            first = int(np.argmin(abs(axes / self.sizes).max(axis=1)))  # the stiffest is the least likely to bend
            self.axes = np.roll(self.axes, -first, axis=0)
            self.turns = self.turns[first:] + self.turns[:first]
            self.turns[0] = np.append(self.turns[0], self.turns[0] * [0.7, 0.4])

    def _read(self, task: Task, axis: Array, turns: Array, seen: Array) -> Array | None:
        """Keep the secant. Returns the axis at another length if it should be measured again."""
        size, (a, b) = task.objective.size, turns
        if not np.isfinite(seen[:, :size]).all():
            self.ceilings = np.where(axis != 0, np.minimum(self.ceilings, abs(axis)), self.ceilings)
            return axis / 3
        weights = np.array([b / a, -a / b]) / (b - a)
        change, curve = weights @ seen, (seen[0] / a - seen[1] / b)[:size] / (a - b)
        odd, even = float(np.linalg.norm(change[:size])), float(np.linalg.norm(curve))
        even = math.sqrt(max(even**2 - (2 * self.noise / abs(a * b)) ** 2, 0.0))
        is_by_variable = np.count_nonzero(axis) == 1
        apart = odd if is_by_variable else float(np.linalg.norm(self.slopes.J[:size] * axis))
        # The third difference is to the second about as the second is to the first.
        self.bends = np.append(self.bends, even * min(even / apart, 1.0) if even and apart else even)
        self.gains = np.append(self.gains, math.hypot(*weights, weights.sum()))
        self.moves, self.changes = np.vstack([self.moves, axis]), np.vstack([self.changes, change])
        if not is_by_variable:
            return None
        i, length = int(np.argmax(abs(axis))), float(abs(axis).max())
        if odd < ABOVE_ERROR * self.noise * self.gains[-1] + even:  # no slope is seen
            if length >= LONG * self.ceilings[i] and np.linalg.norm(seen[:, :size], axis=1).min() < self._unseen:
                self.level = np.vstack([self.level, axis])
                return None
        elif even < TOO_CURVED * odd:
            self.sizes[i] = max(
                self.sizes[i], length * min(TOO_CURVED * odd / (even or EPS), self.sigma / odd, 1 / EPS**0.25)
            )
        if even > TOO_CURVED * odd:
            is_overshoot, self.ceilings[i] = (
                self.ceilings[i] > length * 0.99 and even > self._aim,
                length / SHORT_OF_AIM,
            )
            return axis / SHORT_OF_AIM if is_overshoot else None
        if odd < self._aim / SHORT_OF_AIM or odd < 2 * self.noise:
            growth = min(self._aim / odd if odd > self.noise else BLIND_GROWTH, BLIND_GROWTH, self.ceilings[i] / length)
            growth = (
                min(growth, max(self._aim / max(odd, self.noise), 3.0))
                if self.noise > self.sigma / BLIND_GROWTH
                else growth
            )
            return axis * growth if growth > 1.5 else None
        return None

    @property
    def _unseen(self) -> float:
        """A change in the residuals that the data can't tell from none."""
        return math.hypot(self.sigma, 1.6 * self.noise)  # two answers differ by √2 times the noise

    def _note_level_moves(self, task: Task, each: list[Array]) -> None:
        if (np.count_nonzero(self.axes, axis=1) == 1).all():
            return
        size, slopes = task.objective.size, self.slopes
        undone = np.linalg.qr(slopes.J[:size] @ Spread.of(task, slopes, np.ones(size), self.active).S)[0]
        for axis, seen in zip(self.axes, each, strict=True):
            left = np.linalg.norm(seen[:, :size] - seen[:, :size] @ undone @ undone.T, axis=1)
            changed = np.linalg.norm(seen[:, :size], axis=1)
            if abs(axis / self.sizes).max() > LONG / 2 and (left < self._unseen + FIRST * changed).any():
                self.level = np.vstack([self.level, axis])

    def _weak_directions(self, task: Task, variables: Mask) -> Array:
        """Those whose slope is not ample yet, at a length that should make it so, unless they were tried as long."""
        is_level = np.count_nonzero(self.level, axis=1) == 1
        size, slopes = task.objective.size, self._slopes(variables & ~self.level[is_level].any(axis=0))
        seen, k = slopes.J[:size] @ slopes.resolution, slopes.resolution.shape[1]
        _, signals, turn = np.linalg.svd(np.vstack([seen, np.zeros((max(k - size, 0), k))]), full_matrices=False)
        axes = []
        for signal, direction in zip(signals, turn @ slopes.resolution.T, strict=True):
            long = LONG / abs(direction / self.sizes).max()
            lengths = [AMPLE * self.noise / math.sqrt(signal**2 - 1)] if signal > ABOVE_ERROR / 2 else [long]
            if self.believed and not self.passes:  # as long as a variable's own probe would have been
                short = self._aim / float(np.linalg.norm(slopes.J[:size] * direction))
                lengths = (
                    [max(short, lengths[0])] if signal > ABOVE_ERROR / 2 else [min(short, long / SHORT_OF_AIM), long]
                )
            if signal < (AMPLE + ABOVE_ERROR) / 2:
                axes += [axis for length in lengths if not self._was_tried(axis := direction * min(length, long))]
        return np.reshape(axes, (-1, task.n))

    def _was_tried(self, axis: Array) -> bool:
        moves, axis = self.moves[self.believed :] / self.sizes, axis / self.sizes
        shares = moves @ axis / (axis @ axis)
        aside = np.linalg.norm(moves - np.outer(shares, axis), axis=1)
        return bool(((abs(shares) > 0.7) & (aside < TOO_CURVED * abs(shares) * np.linalg.norm(axis))).any())


def _roughness(turns: Array, changes: Array) -> float:
    """The norm of an answer's error, by the fourth divided difference of these answers and the centre's."""
    t = np.append(turns, 0.0)
    weights = 1 / (t[:, None] - t + np.eye(len(t))).prod(axis=1)
    return float(np.linalg.norm(weights[:-1] @ changes) / np.linalg.norm(weights))
