"""One point of a fit's profile, by Levenberg and Marquardt's method from a start that is already close.

Its probes are as long as the errors at the minimum call for, so the variables' units and offsets do not matter. A trial
that misses a curved valley is bent back into it, as in Transtrum and Sethna's geodesic acceleration.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.direction import Direction, find_direction
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.task import EPS, Task
from vf04.solver.uncertainty.probing import STRAIGHT
from vf04.solver.uncertainty.profiles.held import ACCURACY, Centre, Quality, Reached

LEAST_DAMPING = ACCURACY / 10  # What a move by each variable's size costs in the model, as a part of the threshold.
LADDER = np.array([1, 0.1, 30])  # the dampings that are tried at once, as multiples of the last good one
WELL_AIMED = 0.5  # A trial that gains less than this part of its promise is bent.
EASY, MOST_JACOBIANS, MOST_REJECTIONS = 3, 40, 5
IDLE_JACOBIANS = 3  # The search has settled if so many Jacobians in a row gain next to nothing.
LONGEST_INTERVAL = 1e-3  # of a variable's size
MISJUDGED = 100  # A probe is made again if it changed the residuals so many times more than it aimed to.


@saved
@dataclass
class HeldFit:
    """Each batch holds some `trials`, and may go on with probes about the first of them or about `x`."""

    free: Mask
    trials: Array
    intervals: Array  # of each variable's probe
    penalties: Array  # for each constraint's violation
    probed: Mask  # the variables whose probes are in the batch
    reached: Reached | None = None
    x: Array | None = None
    row: Array | None = None
    J: Array | None = None  # of the residuals and then the constraints, at x. A column that is still wanted is NaN.
    dampings: Array = field(default_factory=lambda: np.zeros(0))  # of the trials, unless they are starts
    promise: float = 0.0  # of the first trial
    damping: float = LEAST_DAMPING
    merits: list[float] = field(default_factory=list)  # at each Jacobian
    rival: list[Array] = field(default_factory=list)  # the trials and their rows, while their bent copies are out
    setbacks: int = 0  # the batches in a row that have left something undefined
    rejections: int = 0  # the sets of trials in a row that have gained nothing
    was_hard: bool = False

    @classmethod
    def at(cls, task: Task, centre: Centre, starts: Array, free: Mask, intervals: Array | None = None) -> "HeldFit":
        """The best of the starts is taken."""
        errors = centre.errors
        intervals = _aim(centre) * errors.alone if intervals is None else intervals
        moved = [
            _onto_linear_constraints(task, x, free, np.fmin(errors.sizes, STRAIGHT * errors.alone)) for x in starts
        ]
        trials = np.reshape([x for x in moved if x is not None], (-1, task.n))
        descent = cls(free, trials, intervals, 2 * abs(centre.multipliers), free & False)
        if not len(trials):
            descent.reached = Reached(starts[0], np.nan, "blocked")
        descent._plan_probes(centre, len(trials) == 1)
        return descent

    def ask(self, task: Task, width: int) -> Array:
        return np.vstack([self.trials, self._probes(task)])

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return Needs.all_of(answered)

    def tell(self, task: Task, centre: Centre, rows: Array, answered: Mask) -> None:
        probes, tried, probe_rows = self._probes(task), rows[: len(self.trials)], rows[len(self.trials) :]
        if len(tried):
            chosen = self._choose(task, centre, tried)
            if chosen is None:
                return
            probed, self.J = self.probed, np.where(self.free, np.nan, np.zeros((task.objective.size + task.m, 1)))
            self.probed = probed & (chosen == 0)
        assert self.J is not None and self.row is not None
        if centre.uses_gradient:
            self.J[: task.objective.size] = np.where(self.free, self.row[task.jacobian].reshape(-1, task.n), 0.0)
            self.J[task.objective.size :] = task.coefficients
        if self.probed.any():
            self._read_probes(task, centre, probes, probe_rows)
        self.trials, self.probed = self.trials[:0], np.asarray(np.isnan(self.J).any(axis=0))
        if not self.probed.any():
            self.setbacks = 0
            self._linearise(task, centre)
        elif self.setbacks > EASY + 1 or centre.uses_gradient:
            self._finish(task, centre, "lost")

    # Probes

    def _plan_probes(self, centre: Centre, at_once: bool) -> None:
        self.probed = self.free & (at_once and not centre.uses_gradient)
        if len(self.trials):
            x = self.trials[0]
            longest = LONGEST_INTERVAL * _stretch(centre) * _sizes(centre, x)
            lengths = np.clip(np.nan_to_num(abs(self.intervals), nan=np.inf), 100 * EPS * abs(x), longest)
            self.intervals = np.copysign(lengths, self.intervals)

    def _probes(self, task: Task) -> Array:
        """Each goes the way in which there is room."""
        x = self.trials[0] if len(self.trials) else self.x
        assert x is not None
        ahead, behind = task.inside(x + self.intervals), task.inside(x - self.intervals)
        moved = np.where(abs(ahead - x) >= abs(behind - x) / 2, ahead, behind)
        return np.where(np.eye(task.n, dtype=bool)[self.probed], moved, x)

    def _read_probes(self, task: Task, centre: Centre, probes: Array, rows: Array) -> None:
        assert self.J is not None and self.x is not None and self.row is not None
        which, aim = np.flatnonzero(self.probed), _aim(centre)
        moves = (probes - self.x)[np.arange(len(which)), which]
        changes = _outputs(task, rows) - _outputs(task, self.row)
        excess = np.linalg.norm(changes[:, : task.objective.size] * centre.errors.scale.weights, axis=1) / aim
        self.J[:, which] = np.where((excess > MISJUDGED) & (self.setbacks < EASY), np.nan, changes.T / moves)
        # A probe that failed is made again on the other side.
        self.intervals = self.intervals.copy()
        self.intervals[which] = np.where(np.isnan(excess), -moves, moves / np.maximum(excess, 1 / MISJUDGED))
        self.setbacks += bool(np.isnan(self.J).any())

    # Steps

    def _merit(self, task: Task, rows: Array) -> Array:
        merits = rows[..., 0] + task.violations(rows[..., 1 : 1 + task.m]) @ self.penalties
        return np.where(np.isnan(merits), np.inf, merits)

    def _step(
        self, task: Task, centre: Centre, damping: float, miss: Array | float = 0.0
    ) -> tuple[Array, float, Direction]:
        """With what it should add to f. `miss` is what the linear model is known to leave out, where it leads."""
        assert self.J is not None and self.x is not None and self.row is not None
        size, objective, values = task.objective.size, task.objective, _outputs(task, self.row) + miss
        weights = objective.weights(self.row[task.residuals])
        roots, slopes = objective.softened(weights * self.row[task.residuals])
        J = (weights * slopes)[:, None] * self.J[:size]
        r = roots + weights * slopes * (values[:size] - self.row[task.residuals])
        axes = np.diag(_sizes(centre, self.x))[:, self.free]
        R = np.linalg.qr(np.vstack([J @ axes, np.sqrt(damping * centre.threshold) * np.eye(axes.shape[1])]))[1]
        S = np.linalg.solve(R.T, axes.T).T / np.sqrt(2)
        gradients = np.vstack([2 * r @ J, self.J[size:]])
        gradients[1:][task.is_linear] = task.coefficients
        direction = find_direction(task, self.x, S, values[size:], (gradients @ S).T)
        x = task.inside(self.x + S @ direction.u)
        return x, float(np.sum((r + J @ (x - self.x)) ** 2) - roots @ roots), direction

    def _linearise(self, task: Task, centre: Centre) -> None:
        """Judge x by its fresh Jacobian, and plan the next trials unless it is good enough."""
        assert self.row is not None and self.x is not None
        x, change, direction = self._step(task, centre, LEAST_DAMPING)
        self.penalties = np.maximum(self.penalties, 2 * abs(direction.multipliers))
        f, merit = float(self.row[0]), float(self._merit(task, self.row))
        self.merits.append(merit)
        self.was_hard |= len(self.merits) > EASY
        is_near = not direction.left and merit - f <= 4 * ACCURACY * centre.threshold
        if direction.left and (len(self.merits) > EASY or np.array_equal(x, self.x)):
            self.reached = Reached(self.x, np.nan, "blocked")
        elif is_near and centre.suffices(f, -change):
            is_short = abs((x - self.x) / _sizes(centre, self.x)).max() < 0.1
            self.reached = Reached(x if is_short else self.x, f + change, "settled", self.was_hard)
        elif (
            is_near
            and len(self.merits) > IDLE_JACOBIANS
            and self.merits[-1 - IDLE_JACOBIANS] - merit < self._negligible(centre)
        ):
            self._finish(task, centre, "settled")
        elif len(self.merits) > MOST_JACOBIANS:
            self._finish(task, centre, "lost")
        else:
            self._plan_trials(task, centre)

    def _negligible(self, centre: Centre) -> float:
        """A gain too small to matter. Far beyond the threshold, so is one that would take ages to come back to it."""
        assert self.row is not None
        return max(ACCURACY / 4 * centre.threshold, ACCURACY * float(self.row[0] - centre.f - 2 * centre.threshold))

    def _plan_trials(self, task: Task, centre: Centre) -> None:
        assert self.row is not None and self.x is not None
        dampings = self.damping * (LADDER if self.was_hard else LADDER[:1])
        self.dampings = np.array(list(dict.fromkeys(np.maximum(dampings, LEAST_DAMPING).tolist())))
        steps = [self._step(task, centre, damping) for damping in self.dampings]
        self.trials = np.array([x for x, _, _ in steps])
        if task.violations(self.row[1 : 1 + task.m]).any():  # no damping shortens a step back to the constraints
            self.trials = self.x + (self.trials - self.x) / 4**self.rejections
        self.promise = float(self._merit(task, self.row) - self.row[0] - steps[0][1])
        self._plan_probes(centre, not self.was_hard)

    def _choose(self, task: Task, centre: Centre, rows: Array) -> int | None:
        """Move to the best trial and return its place, or else plan others."""
        merits, trials = self._merit(task, rows), self.trials
        if self.rival:
            trials, rows = np.vstack([trials, self.rival[0]]), np.vstack([rows, self.rival[1]])
            merits = self._merit(task, rows)
        best, is_bent, self.rival = int(np.argmin(merits)), bool(self.rival), []
        gain = np.inf if self.row is None else float(self._merit(task, self.row) - merits[best])
        if np.isinf(merits[best]):
            self.setbacks += 1
            if self.row is None and self.setbacks > 1:
                self.reached = Reached(trials[0], np.nan, "undefined")
            if self.row is None:
                self.probed = self.probed & False
                return None
        elif gain < WELL_AIMED * self.promise and not is_bent:
            self._bend(task, centre, rows)
            return None
        if gain > 0:
            self.x, self.row, self.setbacks, self.rejections = trials[best], rows[best].copy(), 0, 0
            if len(self.dampings):
                self.damping = float(self.dampings[best % len(self.dampings)]) / (
                    3 if gain > WELL_AIMED * self.promise else 1
                )
            return best
        self.was_hard, self.damping = True, float(self.dampings.max()) * LADDER.max()
        self.rejections += 1
        self._plan_trials(task, centre)
        if self.rejections > MOST_REJECTIONS or not self.promise > self._negligible(centre) / 10:
            self._finish(task, centre, "lost" if self.setbacks else "settled")
        return None

    def _bend(self, task: Task, centre: Centre, rows: Array) -> None:
        assert self.J is not None and self.x is not None and self.row is not None
        misses = _outputs(task, rows) - _outputs(task, self.row) - (self.trials - self.x) @ self.J.T
        misses[~(abs(misses) < 1 / EPS).all(axis=1)] = 0.0
        self.rival, self.was_hard, self.probed = [self.trials, rows], True, self.probed & False
        self.trials = np.array([self._step(task, centre, *pair)[0] for pair in zip(self.dampings, misses, strict=True)])

    def _finish(self, task: Task, centre: Centre, quality: Quality) -> None:
        assert self.x is not None and self.row is not None
        merit = float(self._merit(task, self.row))
        if merit - self.row[0] > centre.threshold:  # the violation can't be lessened from here
            merit, quality = np.nan, "blocked"
        self.reached = Reached(self.x, merit, quality, True)


def _outputs(task: Task, rows: Array) -> Array:
    return np.concatenate([rows[..., task.residuals], rows[..., 1 : 1 + task.m]], axis=-1)


def _sizes(centre: Centre, x: Array) -> Array:
    return np.maximum(abs(x), centre.errors.sizes)


def _aim(centre: Centre) -> float:
    """The change that a probe should make. Forward differences err by noise / change, and by change / STRAIGHT."""
    sigma = np.sqrt(centre.errors.scale.unit)
    return float(max(sigma / STRAIGHT, np.sqrt(centre.errors.noise * STRAIGHT * sigma)))


def _stretch(centre: Centre) -> float:
    """Noise calls for longer probes."""
    return max(1.0, 10 * _aim(centre) / np.sqrt(centre.errors.scale.unit))


def _onto_linear_constraints(task: Task, x: Array, free: Mask, units: Array) -> Array | None:
    """The nearest point that meets them, or None if the free variables can't."""
    c, gradients = np.clip(0.0, task.c_lower, task.c_upper), np.zeros((1 + task.m, task.n))
    c[task.is_linear], gradients[1:][task.is_linear] = task.linear_values(x[None])[0], task.coefficients
    slack = 100 * EPS * (abs(gradients[1:]) @ abs(x))
    if np.all(task.violations(c) <= slack):
        return x
    S = np.diag(units)[:, free]
    moved = task.inside(x + S @ find_direction(task, x, S, c, (gradients @ S).T).u)
    c[task.is_linear] = task.linear_values(moved[None])[0]
    return moved if np.all(task.violations(c) <= 1000 * slack) else None
