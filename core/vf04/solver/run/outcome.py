"""The report of how a run ended."""

import numpy as np

from vf04.solver import messages
from vf04.solver.records import ConstraintReport, FitReport, Outcome, Progress, Reason, WarmStart
from vf04.solver.run.ledger import Evaluation, Ledger
from vf04.solver.search.search import Search
from vf04.solver.strategy import Strategy
from vf04.solver.task import Task


def report(task: Task, ledger: Ledger, strategy: Strategy | None, reason: Reason, warm_start: WarmStart) -> Outcome:
    best, ahead = ledger.leader(task), strategy.leader(task) if strategy else None
    constraints = _constraints(task, ledger, best, ahead, reason) if task.m and best else None
    failing = np.flatnonzero([not constraint.satisfied for constraint in constraints or ()])
    covariance = None
    if not (strategy and strategy.verdict and strategy.verdict.reason == reason):
        sentences = [messages.STOPPED[reason], *(ahead.warnings if ahead else [])]
        message = " ".join(sentences + [messages.NONE_FEASIBLE_YET] * bool(len(failing)))
    elif len(failing):
        names = messages.listed([constraint.name for constraint in task.problem.constraints], failing)
        reason, message = "infeasible", messages.INFEASIBLE.format(names=names)
    elif reason == "infeasible":
        reason, message = "precision_limit", messages.LOST_FEASIBILITY
    else:
        message, covariance = strategy.verdict.message, strategy.verdict.covariance
    if covariance is None and ahead:
        covariance = ahead.covariance(task)
    progress = ledger.progress(task, best)
    minima = strategy.minima(task, progress) if strategy else None
    return Outcome(
        progress, reason, message, covariance, constraints, minima, _fit(task, progress), warm_start=warm_start
    )


def _fit(task: Task, best: Progress) -> FitReport | None:
    if task.problem.fit is None or best.outputs is None or best.f is None:
        return None
    dof = int(np.count_nonzero(task.measured)) - task.n
    return FitReport(best.outputs, task.problem.fit.residuals(best.outputs), dof, best.f / dof if dof > 0 else None)


def _constraints(
    task: Task, ledger: Ledger, best: Evaluation, search: Search | None, reason: Reason
) -> tuple[ConstraintReport, ...]:
    values = task.values(best.x[None], best.answer[None])[0, 1 : 1 + task.m]
    violations, within = task.violations(values), ledger.feasible_within
    touching = np.minimum(abs(values - task.c_lower), abs(values - task.c_upper)) <= within
    # Multipliers belong to a minimum. Anywhere else they would only look like an answer.
    multipliers = 0.0 - task.sign * search.iterate.multipliers if search and reason == "converged" else None
    return tuple(
        ConstraintReport(
            constraint.name,
            float(values[k]),
            float(violations[k]),
            satisfied=bool(violations[k] <= within[k]),
            active=bool(touching[k] or (multipliers is not None and multipliers[k] != 0)),
            multiplier=None if multipliers is None else float(multipliers[k]),
            tolerance=float(within[k]),
        )
        for k, constraint in enumerate(task.problem.constraints)
    )
