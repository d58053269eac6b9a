"""The limits of a run, and the report of how it ended."""

from vf04.solver.ledger import Ledger
from vf04.solver.records import Outcome, Problem, Reason
from vf04.solver.search import Search
from vf04.solver.task import Task

# The default limits are there to end a run that has gone wrong. Hard curved valleys take over a thousand iterations.
ITERATIONS_A_START = 3000
ITERATIONS_A_VARIABLE = 20

_STOPS: dict[Reason, str] = {
    "target": "Reached f_target. This need not be a minimum: go on without the target to find one.",
    "max_evaluations": "Stopped at max_evaluations, before a minimum was confirmed. Raise the limit to go on.",
    "max_iterations": "Stopped at max_iterations, before a minimum was confirmed. Raise the limit to go on.",
    "max_seconds": "Stopped at max_seconds, before a minimum was confirmed. Raise the limit to go on.",
    "cancelled": "Cancelled before a minimum was confirmed. The best point so far is kept; resume to go on.",
}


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


def report(task: Task, ledger: Ledger, search: Search | None, reason: Reason) -> Outcome:
    progress = ledger.progress(ledger.leader(task))
    if search and search.verdict and search.verdict.reason == reason:
        return Outcome(progress, reason, search.verdict.message)
    return Outcome(progress, reason, _STOPS[reason])
