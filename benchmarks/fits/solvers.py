"""The solvers that are compared. The peers' tolerances are near zero, so that they do not stop short."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
import scipy.optimize

from benchmarks.fits.case import FitCase, Meter, RunOverError, Score
from vf04.solver import Array, Fit, Options, Problem, Run

OURS, SCIPY, DFO_LS = "vf04", "SciPy", "DFO-LS"
UNDEFINED = 1e10  # DFO-LS gives up at a residual that is not finite, so its users give it a large one.


def vf04(meter: Meter) -> None:
    """Default options. The run is not told the target, and ends when it sees fit."""
    case, free = meter.case, np.full(len(meter.case.x0), np.inf)
    names, fit = tuple(f"x[{i}]" for i in range(len(free))), Fit(sigma=np.ones(1) if case.sigma_is_known else None)
    run = Run(Problem(case.x0, *(case.bounds or (-free, free)), names, options=Options(width=meter.width), fit=fit))
    while run.outcome is None:
        ids, batch = run.unanswered(), run.batch
        for point_id, residuals in zip(ids, meter.evaluate(batch.points[np.array(ids) - batch.first_id]), strict=True):
            run.record(point_id, fit.row(residuals))
        run.advance()
        if (x := (run.outcome.progress if run.outcome else run.progress).x) is not None:
            meter.judge(x)
    meter.score.success = run.outcome.success
    if run.outcome.covariance is not None:
        meter.score.errors = np.sqrt(np.diag(run.outcome.covariance)).tolist()


def least_squares(meter: Meter) -> None:
    """SciPy's default method, with the differences of a Jacobian in one batch. Odd units are scaled away for it."""
    units = meter.case.units if meter.case.odd_units else 1.0
    scipy.optimize.least_squares(
        lambda z: meter.batch([z * units])[0],
        meter.case.x0 / units,
        workers=lambda _, points: meter.batch(z * units for z in points),
        max_nfev=meter.limit,
        **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15),
    )


def dfo_ls(meter: Meter) -> None:
    """Its variables are scaled by their starts, and it is told when the outputs are random."""
    import dfols

    case = meter.case
    units = case.units

    def residuals(z: Array) -> Array:
        return np.clip(np.nan_to_num(meter.batch([z * units])[0], nan=UNDEFINED), -UNDEFINED, UNDEFINED)

    precision = {"model.abs_tol": 1e-30, "model.rel_tol": 1e-30}
    dfols.solve(
        residuals,
        case.x0 / units,
        maxfun=meter.limit,
        rhoend=1e-12,
        objfun_has_noise=case.random,
        user_params=precision,
        do_logging=False,
    )


SOLVERS: dict[str, Callable[[Meter], None]] = {OURS: vf04, SCIPY: least_squares, DFO_LS: dfo_ls}
PACKAGES = {SCIPY: "scipy", DFO_LS: "DFO-LS"}


def score(solver: str, case: FitCase, width: int) -> Score:
    meter = Meter(case, width, stop_at_target=solver != OURS)
    # A peer may also fail on a Jacobian that is not finite. Then its run is over.
    endings = (RunOverError,) if solver == OURS else (RunOverError, ValueError, np.linalg.LinAlgError)
    with contextlib.suppress(*endings), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        SOLVERS[solver](meter)
    return meter.score
