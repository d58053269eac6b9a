"""Every evaluation of a run, once. The run writes it, and searches, strategies and the uncertainty read it."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.codec import saved

MOST_POINTS = 4096  # No reader fits a model to more, since a Gaussian process costs the cube of its points.
MOST_NUMBERS = 2**21  # This is 16 MB.
ROUND_TRIP = 1e-15  # a few roundings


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
        new, count = (points, rows, predictions), len(self) + len(points)
        if count > most:
            kept = np.zeros(count, bool)
            lowest = np.argsort(np.append(self.rows[:, 0], rows[:, 0]), kind="stable")[: most // 3]
            kept[lowest] = kept[-(most // 3 + 1) :] = True
            old, fresh = kept[: len(self)], kept[len(self) :]
            self.points, self.rows, self.predictions = (
                np.vstack([held[old], added[fresh]]) for held, added in zip(self._arrays, new, strict=True)
            )
        else:
            self.points, self.rows, self.predictions = map(_appended, self._arrays, new, [min(2 * count, most)] * 3)

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.points, self.rows, self.predictions

    def only(self, which: Index | Mask) -> "History":
        return History(self.points[which], self.rows[which], self.predictions[which])

    def at(self, x: Array, logarithmic: Mask) -> "History":
        """The answers at this point. A logarithm has come back from the user's units only to within rounding."""
        same = np.isclose(self.points, x, rtol=ROUND_TRIP, atol=ROUND_TRIP * logarithmic)
        return self.only(np.flatnonzero(same.all(axis=1)))

    def defined(self) -> "History":
        return self.only(~np.isnan(self.rows[:, 0]))


def _appended(held: Array, added: Array, capacity: int) -> Array:
    """The rows are the start of a longer array, which has room for more. So a round does not copy the whole history."""
    room, count = held.base, len(held) + len(added)
    if not (isinstance(room, np.ndarray) and room.shape[1:] == held.shape[1:] and len(room) >= count):
        room = np.empty((capacity, held.shape[1]))
        room[: len(held)] = held
    room[len(held) : count] = added
    return room[:count]
