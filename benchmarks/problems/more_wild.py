"""Moré and Wild's least-squares problems (2009), as the optimagic package has them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.problems.case import Case
from vf04.solver.records import Array

MOST_VARIABLES = 12


@dataclass(frozen=True)
class LeastSquares:
    """`minimum` is the least sum of squares that is known."""

    name: str
    residuals: Callable[[Array], Array]
    x0: Array
    minimum: float

    def f(self, x: Array) -> float:
        residuals = self.residuals(x)
        return float(residuals @ residuals)

    @property
    def gap(self) -> float:
        return self.f(self.x0) - self.minimum

    def case(self, part: float = 1e-7) -> Case:
        """The sum of squares as a scalar objective, solved when only this part of the gap is left."""
        return Case(self.name, self.f, self.x0, self.minimum, part * self.gap)


@cache
def more_wild() -> tuple[LeastSquares, ...]:
    """All 53 runs. Those with `bad_start` in their names start ten times as far out as usual."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS  # takes seconds to import

    return tuple(
        LeastSquares(name, entry["fun"], np.array(entry["start_x"], float), float(entry["solution_criterion"]))
        for name, entry in MORE_WILD_PROBLEMS.items()
        if len(entry["start_x"]) <= MOST_VARIABLES
    )


def usual_starts() -> list[LeastSquares]:
    """The 37 runs from the usual starts."""
    return [problem for problem in more_wild() if "bad_start" not in problem.name]


def bad_starts() -> list[LeastSquares]:
    """The other 16."""
    return [problem for problem in more_wild() if "bad_start" in problem.name]
