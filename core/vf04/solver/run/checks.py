"""Refuses a problem whose parts make no sense together, and says why."""

import numpy as np

from vf04.solver import messages
from vf04.solver.records import Problem
from vf04.solver.search.methods import task_for
from vf04.solver.statement.fit import Fit
from vf04.solver.task import Task

# The likelihood grows without end as a group's residuals vanish, and any model with a level and a slope can meet two.
SMALLEST_GROUP = 3
MOST_DRAWN_NUMBERS = 4_000_000  # This is 32 MB.


@np.errstate(all="ignore")  # what overflows is refused
def check(problem: Problem) -> None:
    """Raises ValueError with the reason."""
    _check_variables(problem)
    _check_options(problem)
    _check_draws(problem)
    _check_priors(problem)
    task = task_for(problem, problem.fit.size if problem.fit else None)
    if problem.options.global_search and len(unbounded := np.flatnonzero(~np.isfinite(task.upper - task.lower))):
        names, above_0 = messages.listed(task.names, unbounded), task.space.logarithmic[unbounded].any()
        advice = ". That of a `log` variable must be above 0" * bool(above_0)
        raise ValueError(f"bounds: `global_search` needs a finite lower and upper bound for {names}{advice}")
    if problem.options.draws and len(bent := np.flatnonzero(~task.is_linear & (task.c_lower == task.c_upper))):
        name = problem.constraints[bent[0]].name
        raise ValueError(f"options.draws: they can't keep to the equation {name}. Solve it for one variable instead")
    if problem.fit:
        _check_sigma(problem.fit)
    if problem.fit and problem.fit.estimate_sigma:
        _check_estimate(problem.fit, task)


def _check_variables(problem: Problem) -> None:
    x0, names = problem.x0, problem.names
    for i in problem.integers:
        if x0[i] != np.round(x0[i]):
            raise ValueError(
                f"x0: {names[i]} is listed in `integers`, but starts at {x0[i]}, which is not a whole number"
            )
    for i in problem.log:
        if not x0[i] > 0:
            raise ValueError(f"x0: {names[i]} is listed in `log`, so it must start above 0, and not at {x0[i]:g}")
        if -np.inf < problem.lower[i] < 0:
            raise ValueError(f"bounds: {names[i]} is listed in `log`, so its lower bound can't be below 0")


def _check_options(problem: Problem) -> None:
    options = problem.options
    if options.confidence and not (problem.fit or options.error_def):
        raise ValueError("options.confidence: needs `fit` or `error_def`, which say how far f rises at one error")
    if options.profile and not (options.confidence or options.draws):
        raise ValueError("options.profile: chooses the variables that get intervals, so it needs `confidence` too")
    if problem.fit and options.maximize:
        raise ValueError("options.maximize: a fit makes its residuals small, so it can't be maximised")


def _check_draws(problem: Problem) -> None:
    if not (draws := problem.options.draws):
        return
    if not problem.fit:
        raise ValueError("options.draws: needs `fit`, since the posterior is worked out from a fit's residuals")
    if draws * len(problem.x0) > MOST_DRAWN_NUMBERS:
        raise ValueError(f"options.draws: draws × variables is over the limit of {MOST_DRAWN_NUMBERS:,}")


def _check_priors(problem: Problem) -> None:
    if problem.priors and not (problem.fit or problem.options.error_def):
        raise ValueError("priors: they need `fit` or the option `error_def`, which say how to weigh them against f")
    for index, prior in enumerate(problem.priors):
        try:
            _ = prior.whitening
        except np.linalg.LinAlgError:
            if prior.places is None:
                raise ValueError(
                    f"priors[{index}].correlation: is not positive definite, so no variables could be correlated so"
                ) from None
            raise ValueError(
                f"priors[{index}].places: some are the same, or too close for this `length` to tell them apart"
            ) from None


def _check_sigma(fit: Fit) -> None:
    try:
        _ = fit.whitening
    except np.linalg.LinAlgError:
        raise ValueError("fit.sigma: as a matrix it is a covariance, but it is not positive definite") from None


def _check_estimate(fit: Fit, task: Task) -> None:
    field, count = "fit.estimate_sigma", task.objective.count
    if task.options.error_def not in (None, 1):
        raise ValueError(f"{field}: it sets the scale of the errors itself, so leave out the option `error_def`")
    if fit.loss == "cauchy" and fit.loss_scale <= 1:
        raise ValueError(f"{field}: the loss `cauchy` has a likeliest sigma only if `loss_scale` is above 1")
    if not count:
        return
    group_of = np.zeros(count)
    for number, (label, members) in enumerate(fit.members.items()):
        group_of[members] = number
        if 0 < (size := len(group_of[members])) < SMALLEST_GROUP:
            raise ValueError(
                f"{field}: the group {label!r} is too small to estimate, with {size} of the {SMALLEST_GROUP} "
                "measurements that it takes. Join it to another group"
            )
    if task.dof <= 0:
        raise ValueError(f"{field}: {task.n} variables can meet all {count} measurements, which leaves no scatter")
    if fit.whitening is not None and fit.whitening[group_of[:, None] != group_of].any():
        raise ValueError(f"{field}: sigma correlates measurements of different groups, so they can't be scaled apart")
