"""Rounds to the best known χ² plus 1, for fits that are given only their bounds, beside multistart least squares."""

import contextlib
import itertools
import math

import numpy as np
import scipy.optimize

from benchmarks.fits.calibration import Calibration
from benchmarks.meter import RunOverError
from vf04.solver import Array, Fit, Options, Problem, Run

WIDTH, ROUNDS = 64, 100


def _target(case: Calibration) -> float:
    return case.chi2(case.nominal) + 1


def multistart(case: Calibration, seed: int) -> float:
    """SciPy's `least_squares` from random starts, in as many lanes as a round holds Jacobians. NaN if it misses."""
    lanes, soonest = [0] * max(WIDTH // len(case.nominal), 1), ROUNDS + 1
    for k in itertools.count():
        if (begun := min(lanes)) >= soonest - 1:
            break
        rounds, on_target = _one_start(case, case.start(None, 1000 * seed + k), soonest - 1 - begun)
        lanes[lanes.index(begun)] += rounds
        soonest = begun + rounds if on_target else soonest
    return soonest if soonest <= ROUNDS else math.nan


def _one_start(case: Calibration, x0: Array, most_rounds: int) -> tuple[int, bool]:
    """A trial takes a round, and so does a Jacobian."""
    rounds, target, on_target = 0, _target(case), False

    def in_a_round(points: list[Array]) -> list[Array]:
        nonlocal rounds, on_target
        rounds, residuals = rounds + 1, [case.residuals(x) for x in points]
        on_target = any(r @ r <= target for r in residuals)
        if on_target or rounds >= most_rounds:
            raise RunOverError
        return residuals

    with contextlib.suppress(RunOverError, ValueError):  # the second is for a probe at which the model fails
        scipy.optimize.least_squares(
            lambda x: in_a_round([x])[0],
            x0,
            bounds=(case.lower, case.upper),
            diff_step=1e-4,
            workers=lambda _, points: in_a_round(list(points)),
        )
    return rounds, on_target


def vf04(case: Calibration, seed: int) -> float:
    """Its x0 is the peer's first start."""
    fit, target = Fit(case.data, case.sigma), _target(case)
    options = Options(width=WIDTH, global_search=True, max_evaluations=WIDTH * ROUNDS, f_target=target, seed=seed)
    x0, lower, upper = 10 ** np.array([case.start(None, 1000 * seed), case.lower, case.upper])
    logs = tuple(range(len(x0)))
    run = Run(Problem(x0, lower, upper, tuple(case.parameters), options=options, fit=fit, log=logs))
    while run.outcome is None:
        for point_id in run.unanswered():
            with np.errstate(all="ignore"):
                run.record(point_id, fit.row(case.outputs(run.point(point_id))))
        run.advance()
    return run.progress.rounds if run.outcome.reason == "target" else math.nan
