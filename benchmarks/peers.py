"""The solvers that a user could pick instead, each with its tolerances at zero so that it does not stop short."""

import contextlib
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import scipy.optimize

from benchmarks.meter import SERIAL_ROUND_LIMIT, Meter
from vf04.solver.records import Array, Mask

FORWARD_STEP = np.finfo(float).eps ** (1 / 2)
CENTRAL_STEP = np.finfo(float).eps ** (1 / 3)


def _typical_sizes(meter: Meter) -> Array:
    """First steps for the solvers that need them: a tenth of each start, and well within any box."""
    x0, (lower, upper) = meter.case.x0, meter.case.box
    return np.minimum(0.1 * np.where(x0 == 0, 1, abs(x0)), (upper - lower) / 4)


def scipy_baseline(meter: Meter) -> None:
    """BFGS, or L-BFGS-B in a box, with `workers=`; central differences where they fit in a round."""
    case = meter.case
    if case.constraints:
        return _slsqp(meter)

    def workers(_: Callable[[Array], float], points: Iterable[Array]) -> list[Array]:
        return [np.array([f]) for f in meter.batch(points)]

    options = {"gtol": 0, "maxiter": SERIAL_ROUND_LIMIT, "workers": workers}
    scipy.optimize.minimize(
        meter.value,
        case.x0,
        method="L-BFGS-B" if case.bounds else "BFGS",
        jac="3-point" if 2 * len(case.x0) <= meter.width else None,
        bounds=case.bounds and scipy.optimize.Bounds(*case.bounds),
        options=options | ({"ftol": 0, "maxfun": np.inf} if case.bounds else {}),
    )
    return None


def batched_lbfgsb(meter: Meter) -> None:
    """L-BFGS-B with each point and its forward probes in one batch, as optimParallel runs it."""
    case = meter.case
    lower, upper = case.box
    ceiling = abs(case.f(case.x0)) * 10 + 1  # stands for an undefined value, at which the line search would give up

    def value_and_slopes(x: Array) -> tuple[float, Array]:
        h = FORWARD_STEP * np.maximum(1, abs(x))
        probes = np.clip(x + np.diag(np.where(x + h > upper, -h, h)), lower, upper)
        f, *others = meter.batch([x, *probes])
        if not np.isfinite(f):
            return ceiling, np.zeros(len(x))
        return f, np.nan_to_num((np.array(others) - f) / np.diag(probes - x), posinf=0, neginf=0)

    options = {"gtol": 0, "ftol": 0, "maxiter": SERIAL_ROUND_LIMIT, "maxfun": SERIAL_ROUND_LIMIT}
    bounds = scipy.optimize.Bounds(lower, upper)
    scipy.optimize.minimize(value_and_slopes, case.x0, method="L-BFGS-B", jac=True, bounds=bounds, options=options)


def _slsqp(meter: Meter) -> None:
    """SLSQP at its best: f and the constraints share each point, and all the differences go in one batch."""
    case, (lower, upper) = meter.case, meter.case.limits

    def evaluate(points: Array) -> Array:
        return np.column_stack([meter.batch(points), [case.constraint_values(x) for x in points]])

    @cache
    def values(x: tuple[float, ...]) -> Array:
        return np.asarray(evaluate(np.array([x]))[0])

    @cache
    def slopes(x: tuple[float, ...]) -> Array:
        steps = np.diag(CENTRAL_STEP * np.maximum(1, np.abs(x)))
        ahead, behind = np.clip(x + steps, *case.box), np.clip(x - steps, *case.box)
        up, down = np.split(evaluate(np.vstack([ahead, behind])), 2)
        return np.ascontiguousarray((up - down).T / np.diag(ahead - behind))

    def constraint(rows: Mask) -> scipy.optimize.NonlinearConstraint:
        return scipy.optimize.NonlinearConstraint(
            lambda x: values(tuple(x))[1:][rows], lower[rows], upper[rows], lambda x: slopes(tuple(x))[1:][rows]
        )

    scipy.optimize.minimize(
        lambda x: values(tuple(x))[0],
        case.x0,
        method="SLSQP",
        jac=lambda x: slopes(tuple(x))[0].copy(),
        bounds=scipy.optimize.Bounds(*case.box),
        constraints=[constraint(rows) for rows in (lower == upper, lower != upper) if rows.any()],
        options={"ftol": 1e-16, "maxiter": 1000},
    )


def migrad(meter: Meter) -> None:
    import iminuit

    minuit = iminuit.Minuit(meter.value, meter.case.x0)
    minuit.errordef, minuit.tol = 1, 1e-20
    minuit.limits = list(zip(*meter.case.box, strict=True))
    minuit.migrad(ncall=SERIAL_ROUND_LIMIT)


def bobyqa(meter: Meter) -> None:
    import nlopt

    search = nlopt.opt(nlopt.LN_BOBYQA, len(meter.case.x0))
    search.set_min_objective(lambda x, _: meter.value(x))
    search.set_lower_bounds(meter.case.box[0])
    search.set_upper_bounds(meter.case.box[1])
    search.set_initial_step(_typical_sizes(meter))
    with contextlib.suppress(nlopt.RoundoffLimited):
        search.optimize(meter.case.x0)


def cma_es(meter: Meter) -> None:
    """A generation fills a round, unless the default population is larger."""
    import cma

    case = meter.case
    options = {
        "popsize": max(meter.width, 4 + int(3 * np.log(len(case.x0)))),
        "CMA_stds": _typical_sizes(meter),
        "seed": 1,
        "verbose": -9,
        "maxiter": np.inf,
        **dict.fromkeys(("tolfun", "tolfunhist", "tolx"), 0),
    }
    search = cma.CMAEvolutionStrategy(case.x0, 1, options | ({"bounds": list(case.bounds)} if case.bounds else {}))
    while not search.stop():
        points = search.ask()
        search.tell(points, np.nan_to_num(meter.batch(points), nan=1e300, posinf=1e300).tolist())
