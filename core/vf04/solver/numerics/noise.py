"""How much of an answer is error: rounding, seen in its digits, and noise, seen along a short line."""

from decimal import Decimal

import numpy as np

from vf04.solver.records import Array, Mask

# Positions on a stencil's oblique line, in intervals. The noise points lie to one side, so that a kink at the centre
# is not taken for noise, and unevenly, so that rounding errors do not fall into a pattern.
NOISE_LINE = np.array([0.05, 0.093, 0.152, 0.197, 0.256, 0.311, 0.348, 0.4])
KINK_LINE = np.array([-0.25, 0.25, -1.0, 1.0])  # in lengths of a lever, which is some intervals long

SHORT = 1e-12  # A value whose last digit is worth more than this part of it has been rounded.
KINKED = 7  # Over four times the distance, a smooth minimum rises 16-fold and a kink 4-fold.
PLAIN = 30  # A rise of so many errors is no accident.

SMOOTH = 0.1  # If a quintic leaves only this part of what a cubic does, that was f's shape and not noise.

_POLYNOMIALS = np.linalg.qr(np.vander(NOISE_LINE - NOISE_LINE.mean(), increasing=True))[0]  # orthonormal on the line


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
        if max(last_bit, last_digit) < SHORT * abs(value):
            return 0.0
        seen.add(value)
        finest = min(finest, max(last_bit, last_digit))
    return float(finest / np.sqrt(12)) if len(seen) > 1 else None


def scatter(values: Array) -> tuple[Array, Mask]:
    """The deviation of each column of values on NOISE_LINE from a cubic, after Moré and Wild; and where it is noise."""
    cubic, quintic = (_deviation(values - values[0], degree) for degree in (3, 5))
    rough = quintic > SMOOTH * cubic
    return np.where(rough, cubic, quintic), rough


def _deviation(values: Array, degree: int) -> Array:
    beyond = _POLYNOMIALS[:, degree + 1 :]
    deviation: Array = np.hypot.reduce(beyond.T @ values, axis=0) / np.sqrt(beyond.shape[1])
    return deviation


def is_kinked(rises: Array, error: float) -> bool:
    """Whether the rises from the centre to KINK_LINE grow like a distance, and not like its square."""
    near, far = rises[0] + rises[1], rises[2] + rises[3]
    return bool(near > PLAIN * error and far < KINKED * near)
