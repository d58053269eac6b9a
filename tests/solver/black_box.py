"""Runs the solver from the outside, and notes all that it asks for."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.records import Options, Problem
from vf04.solver.results import Outcome
from vf04.solver.run import Run

WIDTHS = (1, 8, 64)


@dataclass
class Trace:
    outcome: Outcome
    points: np.ndarray
    values: np.ndarray
    is_probe: np.ndarray

    def __getattr__(self, name):
        return getattr(self.outcome if hasattr(self.outcome, name) else self.outcome.progress, name)

    def __repr__(self):
        return repr(self.outcome)


def problem(x0, lower=-np.inf, upper=np.inf, constraints=(), method="vf04", **options):
    n = len(x0)
    box = np.full(n, lower, float), np.full(n, upper, float)
    names = tuple(f"x[{i}]" for i in range(n))
    return Problem(np.array(x0, float), *box, names, method, tuple(constraints), Options(**options))


def solve(fun, x0, **settings):
    """`fun` gives f, or the whole row of an answer."""
    return finish(Run(problem(x0, **settings)), fun)


def finish(run, fun):
    seen = []
    while run.outcome is None:
        batch = run.batch
        for point_id in run.unanswered():
            row = point_id - batch.first_id
            with np.errstate(all="ignore"):
                answer = np.array(fun(batch.points[row]), float, ndmin=1)
            run.record(point_id, answer)
            seen.append((batch.points[row].copy(), answer[0], batch.is_probe[row]))
        run.advance()
    return Trace(run.outcome, *map(np.array, zip(*seen, strict=True)))
