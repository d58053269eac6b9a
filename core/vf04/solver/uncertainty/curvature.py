"""The errors of a problem that is no fit, from f's curvature at its minimum.

A smooth f's curvature is what the search measured as it checked the point. But over so short a stretch, a rough f's may
be a ripple's. So there probes that raise f by `error_def`, or by more if the noise calls for it, are fitted by least
squares, and S is scaled to the quadratic terms until it fits. Quartic terms take up the bend of a valley, which would
otherwise pass for curvature.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.probes import directions
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import split
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.strategy import Standing
from vf04.solver.task import Task
from vf04.solver.uncertainty.errors import Errors
from vf04.solver.uncertainty.slopes import from_history
from vf04.solver.uncertainty.statistics import ErrorScale

SPOILING = 1e-7  # of `error_def`: an error in f that can spoil the curvature of short probes
OFFSET_RATIO = (
    1e4  # A variable that is so many times its error is an offset, and probes that go by its size are too long.
)
ABOVE_NOISE = 15  # the least rise of a probe, in deviations of the noise
FURTHEST = 20  # A rise of more than so many times `error_def` says little of the curvature within one error.
MOST_FREE = 30  # variables: a fit of all their pairs takes seconds beyond this
PROBES_A_TERM, TRIES = 4, 4
BENDING = 2  # the axes whose quartic terms are all fitted
FITTING = 3.0  # S fits if every rise is within this factor of its aim,
KNOWN_CURVATURE = 0.25  # and is known to this part of itself.
INVOLVED = 0.1  # A variable has no error if the axes that do not fit would add this part to it.


def errors_of_the_search(task: Task, minimum: Standing, covariance: Array | None) -> Errors:
    """`covariance` is over all the variables, as the search reports it. It is NaN where it was not measured."""
    scale, x = ErrorScale(np.empty(0), task.chi2_unit or np.nan), minimum.x
    resting, guess = on_bound(task, x) & ~task.integers, np.sqrt(2) * minimum.S
    own = np.full((task.n, task.n), np.nan)
    if covariance is not None and not minimum.rough:
        own = covariance[np.ix_(task.movable, task.movable)] / np.outer(*[task.space.slopes(x)] * 2) / scale.unit
    unseen = np.isnan(own.diagonal()) & ~resting & ~task.integers
    lengths = np.sqrt(np.nan_to_num(own.diagonal()))
    variances, axes = np.linalg.eigh(np.nan_to_num(own / np.outer(lengths, lengths)))
    S = lengths[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
    alone = (
        np.fmin(1 / np.linalg.norm(np.linalg.pinv(guess / minimum.magnitudes[:, None]), axis=0), 1.0)
        * minimum.magnitudes
    )
    is_singular = covariance is not None and not minimum.rough and not _has_offset(minimum, alone, scale.unit)
    return Errors(x, S, guess, scale, minimum.magnitudes, alone, 0.0, resting, unseen, unseen & is_singular)


def _has_offset(minimum: Standing, alone: Array, unit: float) -> bool:
    return bool((minimum.magnitudes > OFFSET_RATIO * alone * np.sqrt(unit)).any())


@saved
@dataclass
class CurvatureFit:
    """`ask` and `tell` until it has `finished`. `S` has a column for each direction along the active constraints."""

    x: Array
    S: Array
    sizes: Array
    multipliers: Array
    rise: float
    is_smooth: bool
    tries: int = 0
    sent: Array | None = None
    factor: Array | None = None  # as in `Errors`, if it could be measured
    unseen: Mask | None = None
    finished: bool = False

    @classmethod
    def wanted(cls, task: Task, minimum: Standing, errors: Errors) -> "CurvatureFit | None":
        """None if the search's own curvature will do, or if no probes could do better."""
        x, sizes, S, unit, noise = minimum.x, errors.sizes, minimum.S, errors.scale.unit, minimum.noise or 0.0
        free, has_offset = ~(errors.resting | task.integers), _has_offset(minimum, errors.alone, unit)
        is_doubted = minimum.rough or noise > SPOILING * unit or (has_offset and errors.unseen.any())
        rise = max(unit, ABOVE_NOISE * noise)
        if not is_doubted or rise > FURTHEST * unit or not 0 < np.count_nonzero(free) <= MOST_FREE:
            return None
        normals = from_history(task, x, sizes, free).copy()
        normals[task.is_linear] = task.coefficients
        active = (minimum.multipliers != 0) | (task.c_lower == task.c_upper)
        along = free[:, None] * (S @ split(np.vstack([S[~free], normals[active] @ S]))[1])
        is_usable = along.size and np.isfinite(normals[active]).all()
        return (
            cls(x, along * np.sqrt(2 * rise), sizes, minimum.multipliers, rise, noise < SPOILING * unit)
            if is_usable
            else None
        )

    def errors(self, errors: Errors) -> Errors:
        """The search's own errors, with what has been measured in their place."""
        if self.factor is None or self.unseen is None:
            return errors
        return replace(errors, S=self.factor, unseen=self.unseen, undetermined=self.unseen & self.is_smooth)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return Needs.with_quorum(answered & False, answered | True, answered)

    def ask(self, task: Task, width: int) -> Array:
        k = self.S.shape[1]
        count = -(-(PROBES_A_TERM * (k + 1) * (k + 4) // 2 + 40) // width) * width
        rng = np.random.default_rng([task.options.seed, self.tries])
        self.sent = task.inside(self.x + directions(k, count, rng) @ self.S.T)
        return self.sent

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        """It fits the Lagrangian, whose curvature along the constraints is that of f on them."""
        assert self.sent is not None
        k, defined, self.tries = self.S.shape[1], np.isfinite(rows[:, 0]), self.tries + 1
        # A valley bends most along the longest axes, so the quartic terms are taken along those.
        _, lengths, turn = np.linalg.svd(self.S / self.sizes[:, None], full_matrices=False)
        S, f = self.S @ turn.T, (rows[:, 0] + rows[:, 1 : 1 + task.m] @ self.multipliers)[defined] / self.rise
        u = ((self.sent[defined] - self.x) / self.sizes) @ (S / self.sizes[:, None]) / lengths**2
        (i, j), (p, q) = np.triu_indices(k), np.triu_indices(min(k, BENDING))
        quartics = np.unique([sorted((p[a], q[a], p[b], q[b])) for a in range(len(p)) for b in range(a + 1)], axis=0)
        terms = np.column_stack(
            [u[:, i] * u[:, j], np.ones(len(u)), u, u[:, quartics].prod(axis=2), u[:, BENDING:] ** 4]
        )
        self.finished = self.tries >= TRIES
        if len(u) < 2 * terms.shape[1]:
            self.S = self.S / 2
            return
        inverse = np.linalg.pinv(terms.T @ terms)
        coefficients, H = inverse @ (terms.T @ (f - f.min())), np.zeros((k, k))
        H[i, j] = coefficients[: len(i)] / 2
        rises, axes = np.linalg.eigh(H + H.T)
        # Cubic terms cancel between a probe and its mirror image, so they do not count against the curvature.
        misfits, half = np.full(len(rows), np.nan), len(rows) // 2
        misfits[defined] = f - f.min() - terms @ coefficients
        even = np.nan_to_num(misfits[:half] + misfits[-half:]) / np.sqrt(2)
        variance, squares = even @ even / max(len(u) / 2 - terms.shape[1] + k, 1), (axes[i] * axes[j]).T
        doubts = np.sqrt(variance * np.sum(squares @ inverse[: len(i), : len(i)] * squares, axis=1))
        fits = (rises > 1 / FITTING) & (rises < FITTING) & (doubts < KNOWN_CURVATURE * rises)
        self.S = S @ axes / np.sqrt(np.clip(np.hypot(rises, doubts), 1 / 25, 100))
        self.finished |= bool(fits.all())
        if fits.any():  # An axis that does not fit has at least the error that its largest likely curvature gives.
            lengths = S @ axes / np.sqrt(np.where(fits, rises, abs(rises) + 2 * doubts + 1 / 25) * self.rise)
            self.factor = lengths[:, fits]
            self.unseen = np.linalg.norm(lengths[:, ~fits], axis=1) > INVOLVED * np.linalg.norm(self.factor, axis=1)
        if doubts.min() > KNOWN_CURVATURE:  # the error in f is larger over these lengths than the search found it
            growth = min(2 * doubts.min() / KNOWN_CURVATURE, FURTHEST * (task.chi2_unit or 1.0) / self.rise)
            self.S, self.rise = S * np.sqrt(growth), self.rise * growth
            self.finished |= bool(growth < 1.5)
