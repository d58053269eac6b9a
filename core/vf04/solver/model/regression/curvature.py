"""The covariance of a rough f's variables, from its curvature over about one standard error.

The curvature of a shorter stretch may be a ripple's. So probes that raise f by `error_def`, or by more if the noise
calls for it, are fitted by least squares, and S is scaled to the quadratic terms until it fits. Quartic terms
take up the bend of a valley, which would otherwise pass for curvature.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.probes import directions
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array
from vf04.solver.task import Task

ABOVE_NOISE, FAR_ABOVE_NOISE = 15, 1e4  # the least and the most rise of a probe, in deviations of the noise
FURTHEST = 20  # A rise of more than so many times `error_def` says little of the curvature within one error.
MOST_FREE = 30  # variables: a fit of all their pairs takes seconds beyond this
PROBES_A_TERM, TRIES = 4, 4
BENDING = 2  # the axes whose quartic terms are all fitted
FITTING = 3.0  # S fits if every rise is within this factor of its aim,
PRECISE = 0.25  # and is known to this part of itself.


@saved
@dataclass
class CurvatureProbes:
    """`ask` and `tell` until it is `done`. `S` has a column for each variable that is not on a bound."""

    x: Array
    S: Array
    sizes: Array
    rise: float
    tries: int = 0
    sent: Array | None = None
    covariance: Array | None = None  # over the movable variables, if it could be measured
    done: bool = False

    @classmethod
    def at(cls, task: Task, x: Array, S: Array, sizes: Array, noise: float) -> "CurvatureProbes":
        """S is scaled to unit curvature."""
        error_def, free = task.options.error_def or 1.0, ~(on_bound(task, x) | task.integers)
        rise = float(np.clip(error_def, ABOVE_NOISE * noise, FAR_ABOVE_NOISE * noise or np.inf))
        along = np.linalg.svd(S[~free])[2][np.count_nonzero(~free) :].T
        hopeless = rise > FURTHEST * error_def or not 0 < np.count_nonzero(free) <= MOST_FREE
        return cls(x, free[:, None] * (S @ along) * np.sqrt(2 * rise), sizes, rise, done=hopeless)

    def ask(self, task: Task, width: int) -> Array:
        k = self.S.shape[1]
        count = -(-(PROBES_A_TERM * (k + 1) * (k + 4) // 2 + 40) // width) * width
        rng = np.random.default_rng([task.options.seed, self.tries])
        self.sent = task.inside(self.x + directions(k, count, rng) @ self.S.T)
        return self.sent

    def tell(self, task: Task, rows: Array) -> None:
        assert self.sent is not None
        k, defined, self.tries = self.S.shape[1], np.isfinite(rows[:, 0]), self.tries + 1
        # A valley bends most along the longest axes, so the quartic terms are taken along those.
        _, lengths, turn = np.linalg.svd(self.S / self.sizes[:, None], full_matrices=False)
        S, f = self.S @ turn.T, rows[defined, 0] / self.rise
        u = ((self.sent[defined] - self.x) / self.sizes) @ (S / self.sizes[:, None]) / lengths**2
        (i, j), (p, q) = np.triu_indices(k), np.triu_indices(min(k, BENDING))
        quartics = np.unique([sorted((p[a], q[a], p[b], q[b])) for a in range(len(p)) for b in range(a + 1)], axis=0)
        terms = np.column_stack(
            [u[:, i] * u[:, j], np.ones(len(u)), u, u[:, quartics].prod(axis=2), u[:, BENDING:] ** 4]
        )
        self.done = self.tries >= TRIES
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
        if np.all((rises > 1 / FITTING) & (rises < FITTING) & (doubts < PRECISE * rises)):
            S = S @ axes / np.sqrt(rises * self.rise)
            self.covariance, self.done = (task.options.error_def or 1.0) * S @ S.T, True
        else:
            self.done |= self.tries > 1 and bool(doubts.min() > 2 * PRECISE)  # no scaling will mend that
            self.S = S @ axes / np.sqrt(np.clip(np.hypot(rises, doubts), 1 / 25, 100))
