"""The limits that are in force for a run."""

from vf04.solver.records import Problem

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
