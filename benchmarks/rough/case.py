"""One run on a rough objective: what the solver is told, and the true f by which it is judged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.case import Case
from vf04.solver.records import Array

Answer = Callable[[Array, np.random.Generator], float]


@dataclass(frozen=True)
class RoughCase:
    """`truth` has the start, the bounds, the true f and the target. Solvers see only `answer`."""

    truth: Case
    answer: Answer

    def gap(self, x: Array) -> float:
        """How far the true f lies above its minimum."""
        gap = self.truth.f(x) - self.truth.minimum
        return gap if np.isfinite(gap) else np.inf
