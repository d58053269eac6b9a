"""How much of an answer is error: rounding, seen in its digits, and noise, seen along a short line."""

from decimal import Decimal

import numpy as np

from vf04.solver.records import Array

# Positions on a stencil's oblique line, in intervals. The noise points lie to one side, so that a kink at the centre
# is not taken for noise, and unevenly, so that rounding errors do not fall into a pattern.
NOISE_LINE = np.array([0.05, 0.093, 0.152, 0.197, 0.256, 0.311, 0.348, 0.4])
KINK_LINE = np.array([-0.25, 0.25, -1.0, 1.0])  # in lengths of a lever, which is some intervals long

ROUNDED = 1e-12  # A value whose last digit is worth more than this part of it has been rounded.
KINKED = 7  # Over four times the distance, a smooth minimum rises 16-fold and a kink 4-fold.
CLEAR_RISE = 30  # A rise of so many errors is no accident.


def rounding_error(values: Array) -> float | None:
    """The deviation that comes of rounding to the digits, decimal or binary, that probes' values have.

    None if they don't tell: a value that never changes may be short and still exact.
    """
    seen: set[float] = set()
    finest = np.inf
    for value in values[np.isfinite(values) & (values != 0)][: 4 * len(NOISE_LINE)].tolist():
        numerator, denominator = value.as_integer_ratio()
        last_bit = (numerator & -numerator) / denominator
        last_digit = 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)
        if max(last_bit, last_digit) < ROUNDED * abs(value):
            return 0.0
        seen.add(value)
        finest = min(finest, max(last_bit, last_digit))
    return float(finest / np.sqrt(12)) if len(seen) > 1 else None


def departures(positions: Array, values: Array) -> tuple[Array, Array]:
    """The deviation of each column of values on a line from a cubic, and from a quintic.

    A polynomial follows a smooth f the better, the higher its degree. It follows noise, ripples, steps and kinks no
    better. Moré and Wild (2011) measure noise in this way.
    """
    parts = np.linalg.qr(np.vander(positions - positions.mean(), increasing=True))[0].T @ (values - values[0])
    cubic, quintic = (np.hypot.reduce(parts[k:], axis=0, initial=0) / np.sqrt(len(parts) - k) for k in (4, 6))
    return cubic, quintic


def is_kinked(rises: Array, error: float) -> bool:
    """Whether the rises from the centre to KINK_LINE grow like a distance, and not like its square."""
    near, far = rises[0] + rises[1], rises[2] + rises[3]
    return bool(near > CLEAR_RISE * error and far < KINKED * near)
