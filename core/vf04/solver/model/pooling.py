"""The first S, where many variables are alike and share their effect on f, as the values on a mesh do.

The curvature along an axis then comes from what they share, so the mean is a better guess than each one's own.
"""

import numpy as np

from vf04.solver.model.reading import Reading
from vf04.solver.numerics.factor import FEW
from vf04.solver.records import Array

QUARTILES = 4  # Curvatures are alike if their quartiles are within this factor of their median.
ABOVE, BELOW = 10, 1e3  # One that lies so many times above or below the median is of another kind.
OVERLAP = 1.5  # If the variables, one at a time, promise so many times f in all, they promise the same thing.
POOLING = 0.7  # The weight of the mean.


def pooled(reading: Reading) -> Array:
    """The curvature to believe along each column."""
    state, trial, diagonal = reading.state, reading.trial, reading.diagonal
    task, measured, pattern, S = state.task, np.isfinite(diagonal), trial.probes.pattern, trial.frame.S
    is_first = state.unscaled and not (trial.thorough or task.m) and np.count_nonzero(S) == task.n
    if task.n < FEW or not is_first or pattern.whole or pattern.by_gradient or not measured.any():
        return diagonal  # among a few variables a likeness may be chance
    squares = abs(S).max(axis=0) ** 2
    own = abs(diagonal) / squares
    low, median, high = np.percentile(own[measured], [25, 50, 75])
    alike = (median / BELOW < own) & (own < ABOVE * median)
    mean = np.mean(own[alike]) * squares
    if not (high / QUARTILES < median < QUARTILES * low):
        return diagonal
    diagonal = np.where(measured, diagonal, mean)
    promised = np.sum(reading.frame.slopes[:, 0] ** 2 / abs(diagonal), where=diagonal != 0) / 2
    if not promised > OVERLAP * abs(trial.rows[0, 0]):
        return diagonal
    return np.where(alike, POOLING * mean + (1 - POOLING) * abs(diagonal), diagonal)
