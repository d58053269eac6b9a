"""Where a profile's path will pass, by the points that it has passed."""

from itertools import product

import numpy as np

from vf04.solver.records import Array


def predicted(points: Array, variable: int, value: float) -> Array:
    """Rows of guesses, the likeliest first. The last is the nearest point itself, with only this variable moved.

    A valley is often straight in the logarithms of some variables. So each variable is carried on in a line, on the
    scales that would have best foretold the third nearest point.
    """
    near = points[np.argsort(abs(points[:, variable] - value))[:3]]
    guesses = near[:1]
    if len(near) > 1:
        lines = _lines(near, variable, value)
        guesses = np.vstack(
            [lines if abs(value - near[0, variable]) > abs(near[1] - near[0])[variable] / 4 else lines[:1], guesses]
        )
    if len(near) > 2:
        misses = np.nan_to_num(abs(_lines(near, variable, near[2, variable]) - near[2]), nan=np.inf)
        guesses = np.vstack([lines[misses.argmin(axis=0), np.arange(near.shape[1])], guesses])
    guesses = np.where(np.arange(near.shape[1]) == variable, value, guesses)
    guesses = guesses[np.isfinite(guesses).all(axis=1)]
    return guesses[np.sort(np.unique(guesses, axis=0, return_index=True)[1])]


def _lines(near: Array, variable: int, value: float) -> Array:
    """Through the first two points, with the held variable and the others each as they are or as logarithms."""
    (a, b), lines = near[:2], []
    for is_held_logged, are_others_logged in product((False, True), repeat=2):
        part = (value - a[variable]) / (b[variable] - a[variable])
        if is_held_logged and value / a[variable] > 0 and b[variable] / a[variable] > 0:
            part = np.log(value / a[variable]) / np.log(b[variable] / a[variable])
        lines.append(np.where(are_others_logged & (b / a > 0), a * abs(b / a) ** part, a + part * (b - a)))
    return np.array(lines)
