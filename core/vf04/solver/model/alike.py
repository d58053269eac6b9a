"""The first S, where many variables are alike: the coordinates of atoms, or the values on a mesh.

Their starts say nothing of their scale, and the curvature along each axis changes as soon as the search moves. So they
share one size, their curvatures are drawn towards their mean, and a sample of them may be enough. The first step shows
whether that was right: where they hardly interact, each gets its own curvature back.
"""

from dataclasses import replace

import numpy as np

from vf04.solver.arrays import well_mixed
from vf04.solver.model import retries
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.reading import Reading
from vf04.solver.numerics.factor import FEW, Frame
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State

QUARTILES = 4  # Curvatures are alike if their quartiles are within this factor of their median,
ABOVE, BELOW = 10, 1e3  # but for those that lie so many times above or below it.
POOLING = 0.7  # the weight of the mean
SAMPLE = 5  # The fewest curvatures that may stand for all,
SAVING = 0.4  # where that saves this part of the survey's rounds,
SPREAD = 0.5  # and their relative spread, times the part that is not measured, is below this.
CLEARLY = 0.5  # Pooling is undone if the curvatures as measured miss the first secant by only this part as much.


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


def before_pooling(state: State, trial: Trial) -> Array | None:
    """If this survey's curvatures are pooled, each variable's own, or NaN where it was not in the sample."""
    if not _applies(state, trial):
        return None
    diagonal, S = Reading.of(state, trial, assumed_curvature=0.0).diagonal, abs(trial.frame.S)
    own: Array = (abs(diagonal) / S.max(axis=0) ** 2)[S.argmax(axis=1)]
    return own if pooled(state, trial, diagonal)[1].any() else None


def told_apart(reading: Reading, own: Array) -> Frame | None:
    """After the first step: a new S along the axes, if the variables' own curvatures foresaw the change in slopes."""
    if reading.trial.deferred or reading.blind or not reading.needs_update:
        return None
    lengths = abs(reading.state.iterate.S).max(axis=1)  # of the pooled S, whose columns the step may have turned
    frame = reading.frame.mixed(np.arange(len(own)), np.linalg.inv(reading.frame.S / lengths[:, None]))
    s, z, own, sampled = frame.step, reading.secant(frame)[0], own * lengths**2, np.isfinite(own)
    (multiple, miss), (_, pooled_miss) = (_best_multiple(guess[sampled], z[sampled]) for guess in (own * s, s))
    if not (multiple > 0 and miss < CLEARLY * pooled_miss):
        return None
    seen = np.where(sampled, own, z / s / multiple)
    believed = multiple * np.where((seen > 1 / BELOW) & (seen < ABOVE), seen, 1.0)
    return replace(frame, S=np.diag(lengths)).scaled(believed**-0.5)


def _best_multiple(guess: Array, z: Array) -> tuple[np.float64, np.float64]:
    """The multiple of the guess that comes closest to z, and by how much it misses."""
    multiple = np.float64(guess @ z / (guess @ guess))
    return multiple, np.float64(np.linalg.norm(z - multiple * guess))
