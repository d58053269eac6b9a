"""The first S, where many variables are alike: the coordinates of atoms, or the values on a mesh.

Their starts say nothing of their scale, and the curvature along each axis changes as soon as the search moves. So they
share one size, their curvatures are drawn towards their mean, and a sample of them may be enough.
"""

from dataclasses import replace

import numpy as np

from vf04.solver.arrays import well_mixed
from vf04.solver.model import retries
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.numerics.factor import FEW
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State

QUARTILES = 4  # Curvatures are alike if their quartiles are within this factor of their median,
ABOVE, BELOW = 10, 1e3  # but for those that lie so many times above or below it.
POOLING = 0.7  # the weight of the mean
SAMPLE = 5  # The fewest curvatures that may stand for all,
SAVING = 0.4  # where that saves this part of the survey's rounds,
SPREAD = 0.5  # and their relative spread, times the part that is not measured, is below this.


def _applies(state: State, trial: Trial) -> bool:
    """Whether this is a first survey along the axes. Among a few variables, a likeness may be chance."""
    task, pattern = state.task, trial.probes.pattern
    other_kind = trial.thorough or pattern.whole or pattern.by_gradient or task.m
    return state.unscaled and task.n >= FEW and not other_kind and np.count_nonzero(trial.frame.S) == task.n


def _alike(curvatures: Array) -> Mask:
    sizes = abs(curvatures)
    low, median, high = np.percentile(sizes, [25, 50, 75])
    most_are = median < QUARTILES * low and high < QUARTILES * median and np.median(curvatures) > 0
    alike: Mask = (median / BELOW < sizes) & (sizes < ABOVE * median) & most_are
    return alike


def sample(state: State, trial: Trial) -> None:
    """Defer most of a first survey's backward probes."""
    n, stencil = state.task.n, trial.probes
    slots = whole_rounds(2 + n + SAMPLE, state.width)
    if _applies(state, trial) and slots <= (1 - SAVING) * whole_rounds(1 + 2 * n, state.width):
        order = np.argsort(well_mixed(np.arange(n)))
        trial.lay_out(replace(stencil.pattern, twice=order), stencil.h, stencil.one_sided)
        trial.defer(slots - 2)  # one slot is x0's, and one is left for the look for noise


def is_sample_enough(state: State, trial: Trial) -> bool:
    """A variable of another kind that is not in the sample gives itself away by its slope."""
    if trial.retries or np.isnan(trial.rows[:, 0]).any() or retries.unresolved(state, trial).any():
        return False
    found, sampled = trial.probes.read(trial.rows[0, :1], trial.rows[1:, :1], 0.0), trial.probes.pattern.twice
    lengths = abs(trial.frame.S).max(axis=0)
    curvatures, slopes = (found.curvatures[:, 0] / lengths**2)[sampled], abs(found.slopes[:, 0] / lengths)
    spread = np.std(curvatures) / np.mean(abs(curvatures)) * (1 - len(sampled) / len(slopes))
    slopes_alike = np.median(slopes) / BELOW < slopes.min() and slopes.max() < QUARTILES * slopes[sampled].max()
    return bool(_alike(curvatures).all() and slopes_alike and spread < SPREAD)


def pooled(state: State, trial: Trial, diagonal: Array) -> tuple[Array, Mask]:
    """The curvature to believe along each column, and the variables that are alike."""
    measured, alike = np.isfinite(diagonal), np.zeros(len(diagonal), bool)
    if not (_applies(state, trial) and measured.any()):
        return diagonal, alike
    squares = abs(trial.frame.S).max(axis=0) ** 2
    alike[measured] = _alike((diagonal / squares)[measured])
    if not alike.any():
        return diagonal, alike
    mean = np.mean(abs(diagonal / squares)[alike]) * squares
    alike |= ~measured & bool(trial.deferred)
    believed = np.where(measured, POOLING * mean + (1 - POOLING) * abs(diagonal), mean)
    return np.where(alike, believed, diagonal), np.count_nonzero(trial.frame.S[:, alike], axis=1) > 0
