"""`vf04.scipy_method`. SciPy is imported only when it calls us."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vf04.jobs.problem import OptionsSpec
from vf04.jobs.text import suggest
from vf04.library.evaluation.calls import Objective
from vf04.library.evaluation.driver import Callback, Driver
from vf04.library.evaluation.workers import Workers, size_of
from vf04.library.problem.request import read_request
from vf04.library.problem.values import bound_pairs, plain
from vf04.library.records import Progress, Result
from vf04.solver import Array, Outcome, UndefinedStartError

_SCIPYS_NAMES = {"tol": "tolerance", "maxiter": "max_iterations", "maxfev": "max_evaluations"}
# As SciPy's own methods use them: 0 is success, 1 a limit, 2 a loss of precision, and 99 a callback's StopIteration.
_STATUS = {"max_evaluations": 1, "max_iterations": 1, "max_seconds": 1, "precision_limit": 2, "cancelled": 99}
_OTHER_STATUS = 3
_ARGUMENTS = ("timeout", "retries", "catch", "checkpoint", "progress", "warm_start")  # of vf04.minimize
_VARIABLES = ("integers", "log", "choices", "priors")
_MAP_WIDTH = 8


def scipy_method(
    fun: Objective,
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    workers: Workers = 1,
    method: str = "vf04",
    disp: bool = False,
    **options: Any,
) -> Any:
    """Pass it as `scipy.optimize.minimize(fun, x0, method=vf04.scipy_method)`, which then gives an OptimizeResult.

    `options` takes `maxiter`, `maxfev`, `disp`, `workers` and any of `vf04.minimize`'s. Hessians are not used.
    """
    x0 = np.atleast_1d(np.asarray(x0, float))
    if bounds is not None:
        bounds = bound_pairs(bounds, len(x0)) if hasattr(bounds, "lb") else plain(bounds)
        bounds = bounds * len(x0) if len(bounds) == 1 else bounds
        x0 = _moved_inside(x0, bounds)
    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        fun, jac = vars(fun)["fun"], True  # SciPy's cache for `jac=True` holds one point, and is not safe in threads
    specs, functions = _constraints(constraints, x0)
    objective = _Combined(fun, args, jac if jac is True or callable(jac) else None, functions)
    problem = {"bounds": bounds, "constraints": specs, "method": method, "gradient": objective.jac is not None}
    with driver_for(objective, x0, workers, _known(options) | problem) as driver:
        try:
            result = driver.run(
                for_progress(callback, lambda best: {"fun": best.f}), progress=options.get("progress", False)
            )
        except UndefinedStartError as error:  # as SciPy's own methods do, so that basinhopping goes on
            undefined = {"x": x0.tolist(), "f": math.inf, "reason": "undefined_start", "message": str(error)}
            result = Result(driver.steering.cancel().to_dict() | undefined)
    if disp:
        print(result)
    return _for_scipy(result, driver.steering.outcome, has_gradient=objective.jac is not None)


def driver_for(fun: Objective, x0: Array, workers: Workers, arguments: dict[str, Any]) -> Driver:
    """SciPy takes any map as `workers`, and asks for no width. Ctrl-C is left to pass, or an outer loop would go on."""
    if arguments.get("width") is None and size_of(workers) is None:
        arguments = arguments | {"width": 1 if workers is map else _MAP_WIDTH}
    request = {name: value for name, value in arguments.items() if name not in ("checkpoint", "progress")}
    return Driver(*read_request(fun, x0, request | {"workers": workers}), arguments.get("checkpoint"))


@dataclass(frozen=True)
class _Combined:
    """f, its gradient and the constraints share each point, and so each probe."""

    fun: Objective
    args: tuple[Any, ...]
    jac: Any
    constraints: list[tuple[Objective, tuple[Any, ...]]]

    def __call__(self, x: Array) -> dict[str, Any]:
        f, gradient = self.fun(x.copy(), *self.args), None
        if self.jac is not None:
            f, gradient = f if self.jac is True else (f, self.jac(x.copy(), *self.args))
        c = [value for function, args in self.constraints for value in np.ravel(function(x.copy(), *args))]
        return {"f": f, "c": c, "gradient": None if gradient is None else np.ravel(gradient)}


def _moved_inside(x0: Array, pairs: list[Any]) -> Array:
    if len(pairs) != len(x0):
        return x0  # it is refused later, with the rest of what may be wrong
    ends = np.array([pair or (None, None) for pair in pairs], float)  # None becomes NaN, which fmin and fmax pass over
    return np.where(np.isnan(x0), x0, np.fmin(np.fmax(x0, ends[:, 0]), ends[:, 1]))


def _constraints(given: Any, x0: Array) -> tuple[list[dict[str, Any]], list[tuple[Objective, tuple[Any, ...]]]]:
    """A constraint for each component, and the functions of those that are not linear."""
    specs, functions = [], []
    for index, constraint in enumerate([given] if isinstance(given, Mapping) or hasattr(given, "lb") else given or ()):
        name = f"constraints[{index}]"
        if hasattr(constraint, "A"):
            matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
            rows = np.atleast_2d(matrix).tolist()
        else:
            functions.append(_function_of(constraint, name))
            function, args = functions[-1]
            rows = [None] * np.size(function(x0.copy(), *args))  # only a call tells how many values it has
        if isinstance(constraint, Mapping):
            ends = [(0.0, 0.0 if constraint["type"].lower() == "eq" else math.inf)] * len(rows)
        else:
            ends = bound_pairs(constraint, len(rows))
        specs += [
            {"name": f"{name}[{k}]" if len(rows) > 1 else name, "lower": lower, "upper": upper, "coefficients": row}
            for k, (row, (lower, upper)) in enumerate(zip(rows, ends, strict=True))
        ]
    return specs, functions


def _function_of(constraint: Any, name: str) -> tuple[Objective, tuple[Any, ...]]:
    if hasattr(constraint, "fun"):
        return constraint.fun, ()
    is_typed = isinstance(constraint, Mapping) and str(constraint.get("type")).lower() in ("eq", "ineq")
    if not is_typed or not callable(constraint.get("fun")):
        raise ValueError(
            f'{name}: expected a LinearConstraint, a NonlinearConstraint, or a dict with "fun" and a "type" of "eq" '
            'or "ineq"'
        )
    return constraint["fun"], tuple(constraint.get("args", ()))


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """SciPy asks a method to pass over what it does not know, and its own methods warn of it."""
    from scipy.optimize import OptimizeWarning

    known: dict[str, Any] = {}
    for name, value in options.items():
        if name in _SCIPYS_NAMES:
            known.setdefault(_SCIPYS_NAMES[name], None if value == math.inf else value)
        elif name in OptionsSpec.model_fields or name in (*_ARGUMENTS, *_VARIABLES):
            known[name] = value
        elif value is not None:
            nearest = suggest(
                name, [*_SCIPYS_NAMES, *OptionsSpec.model_fields, *_ARGUMENTS, *_VARIABLES, "workers", "disp"]
            )
            warnings.warn(f"vf04 has no option {name!r}; {nearest}", OptimizeWarning, stacklevel=4)
    return known


def for_progress(
    callback: Callable[..., object] | None, fields: Callable[[Progress], dict[str, Any]]
) -> Callback | None:
    """SciPy tells its two kinds of callback apart by the name of the parameter."""
    from scipy.optimize import OptimizeResult

    if callback is None:
        return None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False
    if not wants_result:
        return lambda best: callback(best.x)
    return lambda best: callback(
        intermediate_result=OptimizeResult(x=best.x, **fields(best), nit=best.iterations, nfev=best.evaluations)
    )


def _for_scipy(result: Result, outcome: Outcome | None, *, has_gradient: bool) -> Any:
    from scipy.optimize import OptimizeResult

    renamed = {"f": "fun", "iterations": "nit", "evaluations": "nfev"}
    fields = {renamed.get(name, name): value for name, value in result.items() if name != "variables"}
    fields["status"] = 0 if result.success else _STATUS.get(result.reason, _OTHER_STATUS)
    gradient = outcome.gradient if outcome else None
    fields["jac"] = np.full(len(result.variables), np.nan) if gradient is None else gradient
    if has_gradient:
        fields["njev"] = result.evaluations
    if result.constraints:
        fields["maxcv"] = max(constraint.violation for constraint in result.constraints)
    return OptimizeResult(fields)
