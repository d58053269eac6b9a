"""vf04, driven through the solver's own ask and tell."""

from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.meter import Meter
from vf04.functions import Function
from vf04.solver.records import Array, Options, Problem
from vf04.solver.results import Outcome
from vf04.solver.run import Run


def drive(problem: Problem, answers: Callable[[Array], Iterable[float | Array]]) -> Outcome:
    """Run to the end. `answers` is given each batch of points."""
    run = Run(problem)
    while run.outcome is None:
        ids, batch = run.unanswered(), run.batch
        for point_id, answer in zip(ids, answers(batch.points[np.array(ids, int) - batch.first_id]), strict=True):
            run.record(point_id, answer)
        run.advance()
    return run.outcome


def solve(function: Function, problem: Problem) -> Outcome:
    """Run on a function that has no constraints, and send its gradient if the options promise one."""

    def answer(x: Array) -> float | Array:
        if problem.options.gradient and function.gradient:
            return np.append(function.evaluate(x), function.gradient(x))
        return function.evaluate(x)

    return drive(problem, lambda points: map(answer, points))


def vf04_with_tolerance(meter: Meter) -> None:
    """The run is told how close to the minimum it must come, but not where that is."""
    vf04(meter, tolerance=meter.case.slack)


def vf04(meter: Meter, tolerance: float | None = None) -> None:
    """Default options. The run is not told the target, and ends when it sees fit."""
    case = meter.case

    def answers(points: Array) -> list[Array]:
        return [np.array([f, *case.c(x)]) for x, f in zip(points, meter.batch(points), strict=True)]

    outcome = drive(case.problem(Options(width=meter.width, tolerance=tolerance)), answers)
    meter.score.success, meter.score.reason = outcome.success, outcome.reason
    meter.score.remaining = outcome.progress.remaining
    if outcome.progress.x is not None and outcome.progress.f is not None:
        # From here on, judge the point that the user is handed.
        feasible = case.is_feasible(outcome.progress.x)
        meter.score.gap = (outcome.progress.f - case.minimum) / case.slack if feasible else np.inf
