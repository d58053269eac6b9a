"""Looks far along the columns that showed no positive curvature, to tell a minimum from a saddle or a plateau.

Each such column is scanned: it gets points at growing distances on both sides, and towards zero.
"""

import numpy as np

from vf04.solver.convergence import termination
from vf04.solver.numerics.box import margins
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.factor import Frame, spans
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import State

MOST_COLUMNS = 6
OUTWARD = np.geomspace(1e-4, 10, 8)  # in the variables' magnitudes, both ways
INWARD = 1 - np.array([0.3, 0.1, 0.03, 1e-2, 1e-3])  # of the way to zero, where a variable that ran off may belong
APPROACH = 1 - np.append(np.geomspace(0.1, 1e-7, 7), 0)  # of the way to a constraint beyond which f is undefined
SCAN_POINTS = 2 * len(OUTWARD) + len(INWARD)
FAIR_STEP = 0.3  # A way down is most often found, and is most worth having, about so many magnitudes away.
ONWARD = 0.5  # of the way that the search has come. One last point looks for a plateau straight ahead.
MOVES = 1e-3  # A column moves a variable if by at least this part of the most that it moves any.
# A curvature is doubted if it would raise f by only so many errors over a whole magnitude. Noise is known more surely.
FAINT_CURVATURE, FAINT_IN_NOISE = 1e6, 10
UNLOCATED = 1e-2  # So is one along which the step is still so many magnitudes: f may be nearing an asymptote.
INFLECTED = 1e-5  # The same as a part of the gain, where f has vanished: x³ does that at its inflection too.


def faint_columns(state: State, rise: float) -> Mask:
    """Those whose curvature, if it is positive at all, would raise f by less than this over a whole magnitude."""
    iterate = state.iterate
    return (iterate.curvatures <= 0) | ((iterate.curvatures > 0) & (rise * spans(iterate.S, state.magnitudes) ** 2 > 1))


def _doubtful_columns(state: State) -> Index:
    """Those of negative curvature first, then those that move the variables that have come furthest."""
    iterate = state.iterate
    doubtful = faint_columns(
        state, (FAINT_IN_NOISE if state.errors.noise_in_f else FAINT_CURVATURE) * termination.resolution(state)
    )
    if termination.has_vanished(state) and (faint := faint_columns(state, INFLECTED * state.gain)).any():
        doubtful[np.argmax(faint * spans(iterate.S, state.magnitudes))] = True
    lengths = spans(iterate.S, state.magnitudes)
    if not (state.task.options.tolerance or state.errors.noise_in_f):
        doubtful |= (iterate.curvatures > 0) & (abs(iterate.u) * lengths > UNLOCATED)
    if error_def := state.task.options.error_def:  # a standard error beyond a whole magnitude
        doubtful |= faint_columns(state, error_def) & (not state.errors.noise_in_f)
    travelled = abs(iterate.x - state.trail.start) / state.magnitudes @ (iterate.S != 0)
    order = np.lexsort((-travelled, np.sign(iterate.curvatures)))
    return order[doubtful[order]][:MOST_COLUMNS]


def moved_by(state: State, columns: Index | list[int]) -> Index:
    """The variables that these columns move."""
    parts = abs(state.iterate.S[:, columns]) / state.magnitudes[:, None]
    return np.flatnonzero((parts > MOVES * parts.max(axis=0, initial=0.0)).any(axis=1))


def plan(state: State) -> list[Trial]:
    """SCAN_POINTS for each column, then any ahead. `alpha` is a point's signed distance, in magnitudes."""
    task, iterate, trials = state.task, state.iterate, []
    frame, seen = Frame(iterate.S, iterate.slopes, iterate.u), {iterate.x.tobytes()}
    for j in _doubtful_columns(state).tolist():
        column, i = iterate.S[:, j], np.argmax(abs(iterate.S[:, j]) / state.magnitudes)
        if len(moved_by(state, [j])) == 1 and not task.m:
            column = column * (np.arange(task.n) == i)  # the rest is error, which a long scan would magnify
        direction = column * state.magnitudes[i] / abs(column[i])
        for distance in np.concatenate([OUTWARD, -OUTWARD, -INWARD * iterate.x[i] / direction[i]]):
            x = task.inside(iterate.x + distance * direction)
            if x.tobytes() in seen or _breaks_linear_constraints(state, x):
                trials.append(Trial.at(task, iterate.x, frame, row=iterate.row))  # a missing point
            else:
                trials.append(Trial.at(task, x, frame, distance))
            seen.add(x.tobytes())
    ahead = iterate.x + ONWARD * (iterate.x - state.trail.start)
    if (
        len(trials) >= SCAN_POINTS
        and state.trail.iterations
        and not task.m
        and np.array_equal(task.inside(ahead), ahead)
    ):
        trials.append(Trial.at(task, ahead, frame, np.inf))
    return trials + _approach(state)


def most_telling(trials: list[Trial], count: int) -> list[int]:
    """Of the points that are not answered yet, those whose distance is nearest to a fair step."""
    distances = {
        k: abs(np.log(abs(trial.alpha) / FAIR_STEP)) for k, trial in enumerate(trials) if not trial.answered[0]
    }
    return sorted(distances, key=lambda k: np.nan_to_num(distances[k]))[:count]


def _approach(state: State) -> list[Trial]:
    """Points ever closer to the minimum on the constraints themselves, if the search has kept inside them."""
    task, iterate = state.task, state.iterate
    if not (task.m and np.any((kept := margins(task)) * iterate.multipliers)):
        return []
    outward = -np.sign(iterate.multipliers) * kept  # the same as moving the ends back out
    u = find_direction(task, iterate.x, iterate.S, iterate.values[1:] + outward, iterate.slopes).u
    frame = Frame(iterate.S, iterate.slopes, u)
    return [Trial.at(task, task.inside(iterate.x + part * iterate.S @ u), frame, np.nan) for part in APPROACH]


def _breaks_linear_constraints(state: State, x: Array) -> bool:
    task, values = state.task, state.iterate.values[1:].copy()
    values[task.is_linear] += task.coefficients @ (x - state.iterate.x)
    return bool(np.any(task.violations(values) > state.scales.feasible_within))


def by_column(state: State, trials: list[Trial]) -> list[tuple[int, list[Trial]]]:
    """Each column that was scanned, with its points."""
    return [(j, trials[k * SCAN_POINTS :][:SCAN_POINTS]) for k, j in enumerate(_doubtful_columns(state).tolist())]


def point_ahead(trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.alpha == np.inf]


def rises(state: State, points: list[Trial]) -> Array:
    """How much higher f is than at the iterate. NaN for a point that is missing or undefined."""
    return np.array([np.nan if point.known else point.rows[0, 0] - state.iterate.f for point in points])
