"""Every evaluation of a run, once. The run writes it, and searches, strategies and the uncertainty read it."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.codec import saved

MOST_POINTS = 4096  # No reader fits a model to more, since a Gaussian process costs the cube of its points.
MOST_NUMBERS = 2**21  # This is 16 MB.


@saved
@dataclass
class History:
    """A row for each answer, the oldest first, in the solver's own variables. An undefined point's row is all NaN.

    It is bounded in size. When it is full it keeps its newest answers and its lowest, so a position does not last.
    """

    points: Array
    rows: Array  # as a search is told them
    predictions: Array  # the outputs of a fit that have no measurement

    @classmethod
    def empty(cls, n: int, row_size: int, prediction_count: int) -> "History":
        return cls(np.empty((0, n)), np.empty((0, row_size)), np.empty((0, prediction_count)))

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Array, rows: Array, predictions: Array) -> None:
        most = min(MOST_POINTS, MOST_NUMBERS // (points.shape[1] + rows.shape[1] + predictions.shape[1]) + 1)
        f = np.append(self.rows[:, 0], rows[:, 0])
        kept = np.full(len(f), len(f) <= most)
        if len(f) > most:
            kept[-(most // 3 + 1) :] = kept[np.argsort(f, kind="stable")[: most // 3]] = True
        old, new = kept[: len(self)], kept[len(self) :]
        self.points = np.vstack([self.points[old], points[new]])
        self.rows = np.vstack([self.rows[old], rows[new]])
        self.predictions = np.vstack([self.predictions[old], predictions[new]])

    def only(self, which: Index | Mask) -> "History":
        return History(self.points[which], self.rows[which], self.predictions[which])

    def defined(self) -> "History":
        return self.only(~np.isnan(self.rows[:, 0]))
