"""The first S, where many variables are alike: the values on a mesh, or the coordinates of atoms.

The curvature along each axis changes as soon as the search moves, so their mean is a better guess than each one's own.
"""

import numpy as np

from vf04.solver.numerics.factor import FEW
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

QUARTILES = 4  # Curvatures are alike if their quartiles are within this factor of their median.
ABOVE, BELOW = 10, 1e3  # One that lies so many times above or below the median is of another kind.
POOLING = 0.7  # The weight of the mean.


def pooled(state: State, trial: Trial, diagonal: Array) -> Array:
    """The curvature to believe along each column. Among a few variables a likeness may be chance."""
    task, measured, S = state.task, np.isfinite(diagonal), trial.frame.S
    is_first = state.unscaled and not (trial.thorough or task.m) and np.count_nonzero(S) == task.n
    if not is_first or trial.probes.pattern.whole or trial.probes.pattern.by_gradient or not measured.any():
        return diagonal
    squares = abs(S).max(axis=0) ** 2
    own = abs(diagonal) / squares
    low, median, high = np.percentile(own[measured], [25, 50, 75])
    if task.n < FEW or not (high / QUARTILES < median < QUARTILES * low and np.median(diagonal[measured]) > 0):
        return diagonal
    alike = (median / BELOW < own) & (own < ABOVE * median)
    mean = np.mean(own[alike]) * squares
    return np.where(alike, POOLING * mean + (1 - POOLING) * abs(diagonal), np.where(measured, diagonal, mean))
