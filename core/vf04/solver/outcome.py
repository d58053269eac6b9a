"""The limits of a run, and the report of how it ended."""

import numpy as np

from vf04.solver import messages
from vf04.solver.ledger import Evaluation, Ledger
from vf04.solver.records import ConstraintReport, Outcome, Problem, Reason
from vf04.solver.search import Search
from vf04.solver.starts import Starts, leader
from vf04.solver.task import Task

# The default limits are there to end a run that has gone wrong. Hard curved valleys take over a thousand iterations.
ITERATIONS_A_START = 3000
ITERATIONS_A_VARIABLE = 20


def _default_iterations(problem: Problem) -> int:
    return (ITERATIONS_A_START + ITERATIONS_A_VARIABLE * len(problem.x0)) * (problem.options.starts or 1)


def iteration_limit(problem: Problem) -> int:
    if problem.options.max_iterations is not None:
        return problem.options.max_iterations
    return _default_iterations(problem)


def evaluation_limit(problem: Problem) -> int:
    if problem.options.max_evaluations is not None:
        return problem.options.max_evaluations
    iterations = max(iteration_limit(problem), _default_iterations(problem))
    return iterations * max(2 * len(problem.x0) + 1, problem.options.width)


def report(task: Task, ledger: Ledger, search: Search | Starts | None, reason: Reason) -> Outcome:
    best, ahead = ledger.leader(task), leader(task, search) if search else None
    constraints = _constraints(task, ledger, best, ahead, reason) if task.m and best else None
    failing = np.flatnonzero([not constraint.satisfied for constraint in constraints or ()])
    covariance = None
    if not (search and search.verdict and search.verdict.reason == reason):
        sentences = [messages.STOPPED[reason], *(ahead.notes if ahead else [])]
        message = " ".join(sentences + [messages.NONE_FEASIBLE_YET] * bool(len(failing)))
    elif len(failing):
        names = messages.listed([constraint.name for constraint in task.problem.constraints], failing)
        reason, message = "infeasible", messages.INFEASIBLE.format(names=names)
    elif reason == "infeasible":
        reason, message = "precision_limit", messages.LOST_FEASIBILITY
    else:
        message, covariance = search.verdict.message, search.verdict.covariance
    progress = ledger.progress(best)
    minima = search.minima(task, progress) if isinstance(search, Starts) else None
    return Outcome(progress, reason, message, covariance, constraints, minima)


def _constraints(
    task: Task, ledger: Ledger, best: Evaluation, search: Search | None, reason: Reason
) -> tuple[ConstraintReport, ...]:
    values = task.rows(best.x[None], best.answer[None])[0, 1 : 1 + task.m]
    violations, within = task.violations(values), ledger.feasible_within
    touching = np.minimum(abs(values - task.c_lower), abs(values - task.c_upper)) <= within
    # Multipliers belong to a minimum. Anywhere else they would only look like an answer.
    multipliers = 0.0 - task.sign * search.site.multipliers if search and reason == "converged" else None
    return tuple(
        ConstraintReport(
            constraint.name,
            float(values[k]),
            float(violations[k]),
            satisfied=bool(violations[k] <= within[k]),
            active=bool(touching[k] or (multipliers is not None and multipliers[k] != 0)),
            multiplier=None if multipliers is None else float(multipliers[k]),
        )
        for k, constraint in enumerate(task.problem.constraints)
    )
