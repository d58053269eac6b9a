"""The covariance of a rough f's variables, from its curvature over about one standard error.

The curvature of a shorter stretch may be a ripple's. So probes that raise f by `error_def`, or by more if the noise
calls for it, are fitted by a plain quadratic, and S is scaled to that until it fits.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression.probes import directions
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array
from vf04.solver.task import Task

ABOVE_NOISE, FAR_ABOVE_NOISE = 20, 1e4  # the least and the most rise of a probe, in deviations of the noise
FURTHEST = 50  # A rise of more than so many times `error_def` says little of the curvature within one error.
MOST_FREE = 30  # variables: a fit of all their pairs takes seconds beyond this
PROBES_A_TERM, TRIES = 3, 5
FITTING = 2.0  # S fits if every rise is within this factor of its aim,
PRECISE = 0.2  # and is known to this part of itself.


@saved
@dataclass
class CurvatureProbes:
    """`ask` and `tell` until it is `done`. `S` has a column for each variable that is not on a bound."""

    x: Array
    S: Array
    rise: float
    tries: int = 0
    sent: Array | None = None
    covariance: Array | None = None  # over the movable variables, if it could be measured
    done: bool = False

    @classmethod
    def at(cls, task: Task, x: Array, S: Array, noise: float) -> "CurvatureProbes":
        """S is scaled to unit curvature."""
        error_def, free = task.options.error_def or 1.0, ~(on_bound(task, x) | task.integers)
        rise = float(np.clip(error_def, ABOVE_NOISE * noise, FAR_ABOVE_NOISE * noise or np.inf))
        along = np.linalg.svd(S[~free])[2][np.count_nonzero(~free) :].T
        hopeless = rise > FURTHEST * error_def or not 0 < np.count_nonzero(free) <= MOST_FREE
        return cls(x, free[:, None] * (S @ along) * np.sqrt(2 * rise), rise, done=hopeless)

    def ask(self, task: Task, width: int) -> Array:
        k = self.S.shape[1]
        count = -(-(PROBES_A_TERM * (k + 1) * (k + 2) // 2 + 12) // width) * width
        rng = np.random.default_rng([task.options.seed, self.tries])
        self.sent = task.inside(self.x + directions(k, count, rng) @ self.S.T)
        return self.sent

    def tell(self, task: Task, rows: Array) -> None:
        assert self.sent is not None
        k, defined, self.tries = self.S.shape[1], np.isfinite(rows[:, 0]), self.tries + 1
        units = np.linalg.norm(self.S, axis=1) + ~self.S.any(axis=1)
        u = np.linalg.lstsq(self.S / units[:, None], ((self.sent[defined] - self.x) / units).T)[0].T
        i, j = np.triu_indices(k)
        terms, f = np.column_stack([np.ones(len(u)), u, u[:, i] * u[:, j]]), rows[defined, 0] / self.rise
        self.done = self.tries >= TRIES
        if len(u) < 1.5 * terms.shape[1]:
            self.S = self.S / 2
            return
        inverse = np.linalg.pinv(terms.T @ terms)
        coefficients, H = inverse @ (terms.T @ (f - f.min())), np.zeros((k, k))
        H[i, j] = coefficients[1 + k :] / 2
        rises, axes = np.linalg.eigh(H + H.T)
        # Cubic terms cancel between a probe and its mirror image, so they do not count against the curvature.
        misfits = np.full(len(rows), np.nan)
        misfits[defined] = f - f.min() - terms @ coefficients
        half = len(rows) // 2
        even = np.nan_to_num(misfits[:half] + misfits[-half:]) / np.sqrt(2)
        variance = even @ even / max(len(u) / 2 - len(i) - 1, 1)
        squares = (axes[i] * axes[j]).T
        doubts = np.sqrt(variance * np.sum(squares @ inverse[1 + k :, 1 + k :] * squares, axis=1))
        if np.all((rises > 1 / FITTING) & (rises < FITTING) & (doubts < PRECISE * rises)):
            S = self.S @ axes / np.sqrt(rises * self.rise)
            self.covariance, self.done = (task.options.error_def or 1.0) * S @ S.T, True
        else:
            self.S = self.S @ axes / np.sqrt(np.clip(np.hypot(rises, doubts), 1 / 25, 100))
