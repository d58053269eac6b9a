"""Runs the solver from the outside, and notes all that it asks for."""

from dataclasses import dataclass

import numpy as np

from benchmarks.ours import drive
from vf04.solver.records import Options, Outcome, Problem

WIDTHS = (1, 8, 64)


@dataclass
class Trace:
    outcome: Outcome
    points: np.ndarray
    values: np.ndarray

    def __getattr__(self, name):
        return getattr(self.outcome if hasattr(self.outcome, name) else self.outcome.progress, name)

    def __repr__(self):
        return repr(self.outcome)


def problem(x0, lower=-np.inf, upper=np.inf, constraints=(), **options):
    n = len(x0)
    box = np.full(n, lower, float), np.full(n, upper, float)
    names = tuple(f"x[{i}]" for i in range(n))
    return Problem(np.array(x0, float), *box, names, constraints=tuple(constraints), options=Options(**options))


def solve(fun, x0, **settings):
    """`fun` gives f, or the whole row of an answer."""
    points, rows = [], []

    def answers(batch):
        with np.errstate(all="ignore"):
            answered = [np.array(fun(x), float, ndmin=1) for x in batch]
        points.extend(batch.copy())
        rows.extend(answered)
        return answered

    outcome = drive(problem(x0, **settings), answers)
    return Trace(outcome, np.array(points), np.array([row[0] for row in rows]))
