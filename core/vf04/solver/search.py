"""One local search: the paper's six steps."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.records import Array, Mask, Reason
from vf04.solver.task import EPS, Task


@dataclass
class Verdict:
    reason: Reason
    message: str
    covariance: Array | None = None


@dataclass
class Search:
    x: Array
    S: Array
    y: Array
    h: Array
    central: Mask
    last_y: Array | None = None
    f: float = np.nan
    alpha: float = 1.0
    misses: int = 0
    probing: bool = True
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array, S: Array | None = None) -> "Search":
        scale = np.ones(task.n) if task.options.scale is None else task.options.scale[task.movable]
        return cls(x, np.diag(scale) if S is None else S, np.zeros(task.n), np.ones(task.n), np.ones(task.n, bool))

    def reopen(self) -> None:
        self.verdict, self.probing, self.last_y = None, True, None

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if not self.probing:
            return (self.x - self.alpha * self.S @ self.y)[None], np.zeros(1, bool)
        size = np.linalg.norm(self.x) or 1.0
        self.h = np.clip(1e-6, EPS**0.5 * size, EPS**0.25 * size) / np.linalg.norm(self.S, axis=0)
        self.central = (abs(self.alpha * self.y) < 10 * self.h) | (self.iterations % 4 == 0)
        steps, first = (self.S * self.h).T, int(np.isnan(self.f))
        points = np.vstack([self.x[None][:first], self.x + steps, self.x - steps[self.central]])
        return points, np.arange(len(points)) >= first

    def tell(self, task: Task, rows: Array) -> list[str]:
        v, a, slope = rows[:, 0], self.alpha, self.y @ self.y
        if not self.probing:
            if v[0] < self.f - 0.1 * a * slope:
                self.x, self.f, self.last_y, self.probing = self.x - a * self.S @ self.y, v[0], self.y, True
                self.iterations += 1
            else:
                self.alpha = np.fmax(0.1 * a, slope * a * a / (2 * (v[0] - self.f + a * slope)))
                self.misses += 1
                if self.misses > 10:
                    self.verdict = Verdict("precision_limit", "No lower point was found.")
            return []
        if np.isnan(self.f):
            self.f, v = v[0], v[1:]
        up, down, h = v[: task.n], v[task.n :], self.h[self.central]
        y, d = (up - self.f) / self.h, np.ones(task.n)
        y[self.central] = (up[self.central] - down) / (2 * h)
        d[self.central] = np.fmax((up[self.central] - 2 * self.f + down) / h**2, 0.1) ** -0.5
        S, y_new = self.S * d, y * d
        if self.last_y is not None and (u := self.last_y / d) @ (z := d * (y - self.last_y)) < 0:
            w = z / (u @ z) - u / np.sqrt(-(u @ u) * (u @ z) / a)
            S, y_new = S - np.outer(S @ u, w), y_new - (u @ y_new) * w
        self.S, self.y, self.alpha, self.misses, self.probing = S, y_new, 1.0, 0, False
        if not np.isfinite(y_new).all():
            self.verdict = Verdict("precision_limit", "The objective is undefined beside the best point.")
        elif y_new @ y_new / 2 <= (task.options.tolerance or 1e-14 * abs(self.f) + 1e-16):
            self.verdict = Verdict("converged", "No decrease is left to be had.")
        return []
