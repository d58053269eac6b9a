"""Whether the outputs are rough, and whether the first probes suit the variables. Many outputs are many replicates, so
a few probes can tell."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals.probes import BALANCED, LONGEST, SHORT
from vf04.solver.model.residuals.sample import linearised_residuals, residuals_of
from vf04.solver.model.residuals.surrogate import Surrogate
from vf04.solver.numerics.factor import spans
from vf04.solver.numerics.scales import SHORTEST_SPAN
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import Point, State
from vf04.solver.task import EPS, NO_SIZE, Task

RETRIES = 7
STRETCH, SHRINK = 30, 1e-3
FAINT = 1e4  # A change of fewer roundings than this gives a slope to less than four digits.
PLAIN = 10  # The same for noise, where one digit must do.
BENT = 0.05  # A second difference of this part of the first shows noise, or a probe that is far too long.
ALIKE = 4  # Noise alone changes the outputs by amounts that are within this factor, whatever the direction.
COARSE = 0.05  # A lone probe that changes the residuals by this part of themselves is far too long.
ODD = 0.3  # Over a short distance a smooth function's cubic term is far less than this part of its square term.
HARMLESS = 3e-4  # As long as steps succeed, slopes may be wrong by this part.
BEYOND = 100  # times the error that the slopes should have


def _differences(state: State, trial: Trial) -> tuple[Array, Array]:
    """For each column: what its first probe changed in the residuals, and their second difference, or NaN."""
    stencil, residuals = trial.probes, residuals_of(state.task, trial.rows[: 1 + 2 * state.task.n])
    first, second = stencil.changes(residuals[0], residuals[1:])
    return first, np.where(stencil.one_sided[:, None], second - 2 * first, second + first)


@saved
@dataclass
class FirstLook:
    """Reads a survey that was made with no model to go by, and changes its intervals until they suit the outputs."""

    noise: float = 0.0  # the norm of an answer's error, or 0 if that is only floating point's
    bend: float = 0.0  # the second difference that is being tested, by a shorter pair of probes
    level: bool = False  # it proved to be a parabola's, at a point with no slope
    silent: Array | None = None  # for each column, the longest interval that has changed nothing at all

    def wants_other_intervals(self, state: State, trial: Trial) -> bool:
        """True if some probes are to be made again."""
        stencil, h = trial.probes, abs(trial.probes.h)
        if trial.retries >= RETRIES or trial.cramped or not len(stencil.pattern.once) or state.gradient_suffices:
            return False
        changes, bends = (np.linalg.norm(part, axis=1) for part in _differences(state, trial))
        if np.isnan(changes).any():
            return False
        per_size = spans(trial.frame.S, state.scales.magnitudes(trial.x))
        size = float(np.linalg.norm(residuals_of(state.task, trial.rows[0])))
        rounding = EPS * (size + np.median(changes / (h * spans(trial.frame.S, np.maximum(abs(trial.x), NO_SIZE)))))
        self._note_steps(changes, h, rounding)
        too_long = self._too_long(changes, bends, size, rounding)
        if self.noise:
            slope = np.max(changes / (h * per_size), where=changes > PLAIN / 3 * self.noise, initial=0.0) or size
            span = np.clip(BALANCED * np.sqrt(self.noise / max(slope, size)), 0, LONGEST)
            longer = np.maximum(span / per_size, np.minimum(STRETCH * h, LONGEST / per_size))
            wanted = np.where((changes < PLAIN * self.noise) & (h * per_size < LONGEST / 4), longer, h)
        else:
            longer = np.minimum(h * STRETCH ** (1 + (trial.retries > 2)), state.scales.widest(trial.x, trial.frame.S))
            wanted = np.where(changes <= FAINT * rounding, np.maximum(longer, h), h)
            shortest = SHORTEST_SPAN / spans(trial.frame.S, np.maximum(abs(trial.x), NO_SIZE))
            wanted = np.where(too_long, np.clip(SHRINK * h, shortest, h), wanted)
        return trial.change_intervals(stencil, np.copysign(wanted, stencil.h))

    def units(self, state: State, trial: Trial) -> Array:
        """A first guess at the variables' units. One whose probe had to be shortened is sharper than its size says."""
        magnitudes = state.scales.magnitudes(trial.x)
        if not trial.retries:
            return magnitudes
        return np.asarray(np.minimum(magnitudes, np.max(abs(trial.frame.S * trial.probes.h), axis=1) / SHORT))

    def _note_steps(self, changes: Array, h: Array, rounding: float) -> None:
        """A change that should have shown at the last interval, and did not, came as a step: something is rounded."""
        silent = np.zeros(len(h)) if self.silent is None else self.silent
        missed = changes * np.minimum(silent / h, 1.0)
        if np.any(stepped := missed > FAINT * rounding):
            self.noise = max(self.noise, float(np.max(np.sqrt(missed * changes)[stepped])) / np.sqrt(12))
        self.silent = np.where(changes == 0, h, 0.0)

    def _too_long(self, changes: Array, bends: Array, size: float, rounding: float) -> Mask:
        """The columns whose probes should be shorter. Noise is what stays as it was when they are."""
        tested, self.bend = self.bend, 0.0
        vanished = tested > 0 and bool(np.any((changes <= FAINT * rounding) & ~np.isnan(bends)))
        if vanished and tested * SHRINK**2 > PLAIN * rounding and np.any(changes == 0):
            self.noise = tested / np.sqrt(6)  # even a parabola would have shown
        self.level |= vanished
        if self.noise or self.level:
            return np.zeros(len(changes), bool)
        bent = (bends > BENT * changes) & (bends > FAINT * rounding)
        largest, least = (
            float(np.max(bends, where=bent, initial=0.0)),
            np.min(changes, where=changes > 0, initial=np.inf),
        )
        everywhere = len(changes) > 1 and changes.max() < ALIKE * largest
        if largest / ALIKE < least < np.inf and (everywhere or 0 < tested / ALIKE < largest):
            self.noise = largest / np.sqrt(6)
        else:
            self.bend = largest
        return np.asarray(bent | ((changes > COARSE * size) & (changes > np.median(changes) / SHRINK)))


@saved
@dataclass
class Repeats:
    """The answers at the iterate. If two at one point differ, the outputs are random."""

    random: bool | None = None
    x: Array | None = None
    total: Array | None = None  # of f and the constraints
    count: int = 0

    def note(self, task: Task, trial: Trial) -> None:
        """A probe at the place 0 on the stencil's line is a repeat."""
        own, again = trial.rows[0, : 1 + task.m], trial.on_line(task)[trial.probes.pattern.line == 0]
        again = again[~np.isnan(again[:, 0])]
        if self.x is None or self.total is None or not np.array_equal(self.x, trial.x):
            self.x, self.total, self.count = trial.x, own.copy(), 1
        self.total, self.count = self.total + again.sum(axis=0), self.count + len(again)
        if len(again) and not trial.nudges:
            self.random = self.random or bool(np.any(again != own))

    @property
    def believed(self) -> Point | None:
        return (
            Point(self.x, self.total / self.count)
            if self.random and self.x is not None and self.total is not None
            else None
        )


def noise_in(state: State, trial: Trial, surrogate: Surrogate) -> float:
    """The error that pairs of long probes show, where they disagree with the slopes that short ones gave. Else 0."""
    task, kernel, stencil = state.task, surrogate.kernel, trial.probes
    posterior = surrogate.posterior
    which = np.arange(1 + len(stencil.pattern.once) + len(stencil.pattern.twice))
    if np.isnan(trial.rows[which, 0]).any() or not len(stencil.pattern.twice):
        return 0.0
    seen = surrogate.projected(linearised_residuals(task, trial.rows[which]))
    z = kernel.position(trial.points(task, which))
    slopes = posterior.slopes_at(z[0])[: posterior.count]
    first, second = stencil.changes(seen[0], seen[1:])
    ahead, behind = stencil.changes(z[0], z[1:])
    one_sided = stencil.one_sided[:, None]
    bends = np.linalg.norm(np.where(one_sided, second - 2 * first, second + first), axis=1)
    odd, along = (np.where(one_sided, 4 * a - b, a - b) / 2 for a, b in ((first, second), (ahead, behind)))
    surprises = np.linalg.norm(odd - along @ slopes.T, axis=1)
    rough = (surprises > ODD * bends) & (surprises > BEYOND * posterior.slope_noise(along.T))
    drift = (
        np.linalg.norm(z[0]) * np.sqrt(posterior.amplitude) * np.linalg.norm(along, axis=1)
    )  # since the short probes
    rough &= surprises > PLAIN * drift
    if not state.stalls:
        rough &= surprises > HARMLESS * np.linalg.norm(odd, axis=1)
    return float(np.max(np.minimum(surprises, bends), where=rough, initial=0.0)) / 2
