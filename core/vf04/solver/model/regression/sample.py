"""The answers that the regression remembers. Those at one point are merged, so averaging takes no memory."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask


@saved
@dataclass(frozen=True)
class ProbeSample:
    """A row for each distinct point, the oldest first. The columns are f and each constraint.

    `scatter` is the sum of squares of a point's answers about their mean.
    """

    points: Array
    means: Array
    scatter: Array
    counts: Array
    earlier_tread: float = 0.0  # for when all the values that are left lie on one step

    @classmethod
    def empty(cls, n: int, columns: int) -> "ProbeSample":
        return cls(np.zeros((0, n)), np.zeros((0, columns)), np.zeros((0, columns)), np.zeros(0))

    def __len__(self) -> int:
        return len(self.counts)

    def find(self, x: Array) -> int | None:
        found = np.flatnonzero((self.points == x).all(axis=1))
        return int(found[0]) if len(found) else None

    def only(self, which: Index | Mask) -> "ProbeSample":
        return ProbeSample(self.points[which], self.means[which], self.scatter[which], self.counts[which], self.tread())

    def with_answers(self, points: Array, values: Array) -> "ProbeSample":
        """New points go to the end. Means and scatter follow Welford's update, which leaves equal answers exact."""
        rows = {x.tobytes(): i for i, x in enumerate(self.points + 0.0)}  # adding zero turns −0 into 0
        spare = np.zeros_like(values)
        known, means, scatter = (
            np.vstack([self.points, points]),
            *(np.vstack([a, spare]) for a in (self.means, self.scatter)),
        )
        counts = np.append(self.counts, np.zeros(len(points)))
        for k, (x, value) in enumerate(zip(points + 0.0, values, strict=True)):
            i = rows.setdefault(x.tobytes(), len(self) + k)
            surprise = value - means[i]
            counts[i] += 1
            means[i] += surprise / counts[i]
            scatter[i] += surprise * (value - means[i])
        return ProbeSample(known, means, scatter, counts, self.earlier_tread).only(counts > 0)

    def tread(self) -> float:
        """The height of f's steps, if distinct points share a value: the least difference between two values."""
        values, ties = np.unique(self.means[:, 0], return_counts=True)
        if len(values) < 2:
            return self.earlier_tread
        stepped = len(values) < 0.9 * len(self) and (len(values) == 2 or np.any(ties[1:] > 1))  # not just a level floor
        return float(np.diff(values).min()) if stepped else 0.0

    def has_zero_floor(self) -> bool:
        """Whether f is exactly zero over a region, as a penalty is, and has no steps that could hide a lower value."""
        f = self.means[:, 0]
        return not (f.min() or self.tread()) and bool(np.count_nonzero(f == 0) > self.points.shape[1])
