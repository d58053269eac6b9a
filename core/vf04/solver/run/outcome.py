"""The report of how a run ended."""

import numpy as np

from vf04.solver import messages
from vf04.solver.records import Array, WarmStart
from vf04.solver.results import ConstraintReport, FitReport, Outcome, Progress, Reason
from vf04.solver.run.ledger import Evaluation, Ledger
from vf04.solver.strategy import Findings, Strategy
from vf04.solver.task import Task
from vf04.solver.uncertainty import caveats
from vf04.solver.uncertainty.profiles.report import around
from vf04.solver.uncertainty.statistics import chi2_tail


def report(task: Task, ledger: Ledger, strategy: Strategy | None, reason: Reason, warm_start: WarmStart) -> Outcome:
    best = ledger.leader(task)
    progress = ledger.progress(task, best)
    found = around(strategy.findings(task, progress), task, progress) if strategy else Findings()
    # Multipliers belong to a minimum. Anywhere else they would only look like an answer.
    multipliers = 0.0 - task.sign * strategy.standing.multipliers if strategy and reason == "converged" else None
    constraints = _constraints(task, ledger, best, multipliers) if task.m and best else None
    failing = np.flatnonzero([not constraint.satisfied for constraint in constraints or ()])
    if not (strategy and strategy.verdict and strategy.verdict.reason == reason):
        opening = messages.STOPPED_AT_A_MINIMUM.get(reason) if found.confirmed else None
        opening = opening.format(optimum=task.optimum) if opening else messages.STOPPED[reason]
        message = " ".join([opening, *found.notes] + [messages.NONE_FEASIBLE_YET] * bool(len(failing)))
    elif len(failing):
        names = messages.listed([constraint.name for constraint in task.problem.constraints], failing)
        reason, message = "infeasible", messages.INFEASIBLE.format(names=names)
    elif reason == "infeasible":
        reason, message = "precision_limit", messages.LOST_FEASIBILITY
    else:
        message = strategy.verdict.message
    fit = _fit(task, progress, found)
    warnings = (*(caveats.of_fit(task, fit, found.confirmed) if fit else ()), *found.warnings)
    return Outcome(
        progress, reason, message, found.covariance, constraints, found.minima, fit,
        found.intervals, found.profiles, warm_start, found.gradient,
        warnings=warnings, interval_ends=found.interval_ends, posterior=found.posterior,
    )  # fmt: skip


def _fit(task: Task, best: Progress, found: Findings) -> FitReport | None:
    stated, objective, dof = task.problem.fit, task.objective, task.dof
    if stated is None or best.x is None or best.outputs is None or best.f is None:
        return None
    residuals = objective.residuals(best.outputs)
    chi2 = objective.chi2(residuals)
    priors = float(np.sum(objective.prior_residuals(best.x) ** 2)) if objective.prior_count else 0.0
    # Only squares of residuals whose sigma was known beforehand follow the χ² distribution.
    is_testable = stated.sigma is not None and not (objective.estimates_sigma or objective.is_robust) and dof > 0
    return FitReport(
        best.outputs, objective.shown_residuals(best.outputs), dof,
        (chi2 + priors if objective.estimates_sigma else best.f) / dof if dof > 0 else None, found.jacobian, chi2,
        chi2_tail(chi2 + priors / (task.chi2_unit or 1.0), dof) if is_testable else None,
        objective.groups(residuals), found.output_errors,
    )  # fmt: skip


def _constraints(
    task: Task, ledger: Ledger, best: Evaluation, multipliers: Array | None
) -> tuple[ConstraintReport, ...]:
    values = task.values(best.x[None], best.answer[None])[0, 1 : 1 + task.m]
    violations, within = task.violations(values), ledger.feasible_within
    touching = np.minimum(abs(values - task.c_lower), abs(values - task.c_upper)) <= within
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
