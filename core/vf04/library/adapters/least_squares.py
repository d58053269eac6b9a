"""`vf04.least_squares`, for code that was written for SciPy's. SciPy is imported only when it is called."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vf04.library.adapters.scipy_method import driver_for, for_progress
from vf04.library.adapters.tolerances import MESSAGES, Tolerances
from vf04.library.evaluation.calls import Objective
from vf04.library.evaluation.workers import Workers, size_of
from vf04.library.problem.values import bound_pairs
from vf04.library.records import Progress
from vf04.solver import Array

Rho = Callable[[Array], Any]

# ρ(z), ρ′(z) and ρ″(z), where z is a squared residual in units of f_scale.
_LOSSES: dict[str, Rho] = {
    "linear": lambda z: (z, np.ones_like(z), np.zeros_like(z)),
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "huber": lambda z: (
        np.minimum(z, 1) + 2 * (np.fmax(z, 1) ** 0.5 - 1),
        np.fmax(z, 1) ** -0.5,
        -0.5 * (z > 1) * np.fmax(z, 1) ** -1.5,
    ),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}
_SOLVERS_LOSSES = {"linear": "squares", "soft_l1": "soft_l1", "huber": "huber", "cauchy": "cauchy"}
# As SciPy uses them: 2 is a small enough decrease, 0 a limit, -2 a callback's StopIteration, and -1 any other failure.
_STATUS = {"converged": 2, "target": 2, "max_evaluations": 0, "max_iterations": 0, "max_seconds": 0, "cancelled": -2}
_EPS = float(np.finfo(float).eps)


def least_squares(
    fun: Objective,
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-math.inf, math.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: str | Rho = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[Any, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., object] | None = None,
    workers: Workers = None,
    **options: Any,
) -> Any:
    """Takes the arguments of `scipy.optimize.least_squares`, and gives its OptimizeResult.

    `method`, `diff_step`, `tr_solver`, `tr_options` and `jac_sparsity` tune SciPy's own algorithms, and are not used.
    As in SciPy, `max_nfev` leaves out the calls for slopes. The result's `evaluations` counts every call of `fun`.
    `options` takes those of `vf04.fit`, such as `width`, `tolerance` and `checkpoint`.
    """
    from scipy.optimize import OptimizeResult

    if not callable(loss) and loss not in _LOSSES:
        raise ValueError(f"loss: expected a function or one of {', '.join(_LOSSES)}, not {loss!r}")
    if not callable(jac) and jac not in ("2-point", "3-point", "cs"):
        raise ValueError(f"jac: expected a function, '2-point', '3-point' or 'cs', not {jac!r}")
    if np.ndim(x0) > 1:
        raise ValueError("x0: must have at most one dimension")
    x0, rho = np.atleast_1d(x0), loss if callable(loss) else _LOSSES[loss]
    own_loss = None if callable(loss) else _SOLVERS_LOSSES.get(loss)
    model = _Model(
        fun, jac if callable(jac) else None, tuple(args), dict(kwargs or {}), None if own_loss else rho, f_scale
    )
    calls_a_step = 1 if model.jac else 1 + len(x0) * (2 if jac == "3-point" else 1)
    calls_a_step = max(calls_a_step, options.get("width") or size_of(workers) or 1)
    is_limited = max_nfev is not None and max_nfev != math.inf
    arguments: dict[str, Any] = {
        "catch": (),
        "fit": {"loss": own_loss, "loss_scale": f_scale},
        "bounds": bound_pairs(_ends(bounds), len(x0)),
        "scale": None if isinstance(x_scale, str) else x_scale,
        "max_evaluations": (max_nfev or 0) * calls_a_step if is_limited else None,
        "gradient": model.jac is not None,
        "progress": verbose == 2,
    } | options
    with driver_for(model, x0, workers, arguments) as driver:
        report = for_progress(callback, lambda best: {"cost": best.f / 2, "fun": driver.steering.run.progress.outputs})
        tolerances = Tolerances(ftol, xtol, gtol)

        def after_iteration(best: Progress) -> None:
            if report:
                report(best)
            if tolerances.are_met(driver.steering.run):
                raise StopIteration

        result = driver.run(after_iteration, progress=arguments["progress"])
    outcome = driver.steering.outcome
    if outcome is None or outcome.fit is None:
        raise ValueError("fun stopped the search before any point had a value")
    residuals = model.residuals(result.x) if model.rho else outcome.fit.outputs
    calls = result.evaluations + bool(model.rho)
    problem, measured = driver.steering.run.problem, outcome.fit.jacobian
    if model.jac:
        jacobian = model.slopes(result.x)
    elif measured is not None:
        jacobian = measured / model.fold(residuals)[1]
    elif result.reason == "max_evaluations" and "max_evaluations" not in options:  # SciPy does not count these calls
        jacobian, calls = model.differences(result.x, residuals, problem.upper), calls + len(x0)
    else:
        jacobian = np.full((len(residuals), len(x0)), np.nan)
    ending: dict[str, Any] = {"status": _STATUS.get(result.reason, -1)}
    if status := tolerances.status:
        ending = {"status": status, "success": True, "reason": "tolerance", "message": MESSAGES[status]}
    if verbose:
        print(result)
    active = (result.x >= problem.upper).astype(int) - (result.x <= problem.lower)
    _, slopes, curvatures = rho((residuals / f_scale) ** 2)
    gradient = jacobian.T @ (slopes * residuals)
    weights = np.sqrt(np.fmax(slopes + 2 * curvatures * (residuals / f_scale) ** 2, _EPS))  # JᵀJ is then the Hessian
    return OptimizeResult(
        {name: value for name, value in result.items() if name not in ("f", "iterations", "evaluations", "variables")}
        | ending,
        cost=result.f / 2,
        fun=residuals,
        jac=jacobian * weights[:, None],
        grad=gradient,
        optimality=float(np.max(abs(gradient[active * gradient >= 0]), initial=0.0)),
        active_mask=active,
        evaluations=calls,
        nit=result.iterations,
        nfev=math.ceil(result.evaluations / calls_a_step) if is_limited else calls,
        njev=result.evaluations if model.jac else None,
    )


@dataclass(frozen=True)
class _Model:
    """A loss `rho` that the solver lacks is folded into the residuals, so that their squares sum to it."""

    fun: Objective
    jac: Objective | None
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    rho: Rho | None
    f_scale: float

    def __call__(self, x: Array) -> dict[str, Any]:
        outputs, slopes = self.fold(self.residuals(x))
        if self.jac is None:
            return {"outputs": outputs}
        return {"outputs": outputs, "jacobian": self.slopes(x) * slopes}

    def slopes(self, x: Array) -> Array:
        assert self.jac
        jacobian = self.jac(x.copy(), *self.args, **self.kwargs)
        dense = jacobian @ np.eye(len(x)) if hasattr(jacobian, "dot") and jacobian.ndim == 2 else jacobian  # or sparse
        return np.array(dense, float, ndmin=2)

    def differences(self, x: Array, residuals: Array, upper: Array) -> Array:
        steps = math.sqrt(_EPS) * np.fmax(abs(x), 1)
        steps[x + steps > upper] *= -1
        return np.column_stack([self.residuals(x + move) - residuals for move in np.diag(steps)]) / steps

    def residuals(self, x: Array) -> Array:
        residuals: Array = np.atleast_1d(self.fun(x.copy(), *self.args, **self.kwargs))
        return residuals

    def fold(self, residuals: Array) -> tuple[Array, Array | float]:
        """The outputs for the solver, and a column of their slopes in the residuals."""
        if self.rho is None:
            return residuals, 1.0
        losses, slopes, _ = self.rho((residuals / self.f_scale) ** 2)
        outputs = np.sign(residuals) * self.f_scale * np.sqrt(losses)
        return outputs, np.divide(slopes * residuals, outputs, out=np.sqrt(slopes), where=outputs != 0)[:, None]


def _ends(bounds: Any) -> Any:
    if hasattr(bounds, "lb"):
        return bounds
    if len(bounds) != 2:
        raise ValueError("bounds: expected the lower bounds and the upper bounds, as two numbers or two arrays")
    return _Bounds(*bounds)


class _Bounds(NamedTuple):
    lb: Any
    ub: Any
