"""What is known about a registered function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vf04.solver.records import Array

Start = Callable[[int], Array]


def no_start(n: int) -> Array:
    raise ValueError("this function has no standard start, so the job must give x0")


@dataclass(frozen=True)
class Function:
    """`start(n)` is the standard start in n variables, or a ValueError that says which n are allowed.

    `default_n` is None where there is no standard start. `minimum` is the least value, where that is known.
    """

    name: str
    description: str
    evaluate: Callable[[Array], float]
    start: Start = no_start
    default_n: int | None = None
    scalable: bool = False
    minimum: float | None = None
    gradient: Callable[[Array], Array] | None = None


def fixed_start(x0: ArrayLike) -> Start:
    """The start of a function that has one size."""
    point = np.array(x0, dtype=float)

    def start(n: int) -> Array:
        if n != len(point):
            raise ValueError(f"this function has exactly {len(point)} variables, not {n}")
        return point.copy()

    return start


def repeated_start(block: Sequence[float]) -> Start:
    """The start of a function that takes any number of whole blocks of variables."""
    size = len(block)

    def start(n: int) -> Array:
        if n < size or n % size:
            raise ValueError(f"this function takes {size}, {2 * size}, {3 * size}, … variables, not {n}")
        return np.tile(np.array(block, dtype=float), n // size)

    return start


def graded_start(formula: Callable[[Array, int], Array]) -> Start:
    """The start of a function of any size, from a formula in the indices 1, …, n and n."""
    ones = repeated_start([1.0])
    return lambda n: formula(np.cumsum(ones(n)), n)


# A far trial point may overflow. That is an undefined value, from which the solver steps back, and no cause to warn.
quiet = np.errstate(all="ignore")
