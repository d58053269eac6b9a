"""The arguments that `vf04.minimize` and `Client.minimize` share: some state the problem, and some how to evaluate."""

from collections.abc import Mapping
from typing import Any

from vf04.library.evaluation.calls import Objective
from vf04.library.evaluation.workers import Evaluator
from vf04.library.problem.signatures import keywords_of
from vf04.library.problem.statement import Statement, Variables


def read_request(fun: Objective, x0: Variables, arguments: Mapping[str, Any]) -> tuple[Evaluator, Statement]:
    how = {name: arguments[name] for name in keywords_of(Evaluator) if name in arguments}
    evaluator = Evaluator(fun, **how)
    problem = {name: value for name, value in arguments.items() if name not in how}
    if problem.get("width") is None:
        problem["width"] = evaluator.width
    return evaluator, Statement(x0, **problem)


def fit_of(
    data: Any, sigma: Any, at: Any, loss: str, loss_scale: float, groups: Any = None, estimate_sigma: bool = False
) -> dict[str, Any]:
    fit = {"data": data, "sigma": sigma, "at": at, "loss": loss, "loss_scale": loss_scale, "groups": groups}
    return fit | ({"estimate_sigma": estimate_sigma} if estimate_sigma else {})
