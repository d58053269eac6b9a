"""Refuses a problem whose parts make no sense together, and says why."""

import numpy as np

from vf04.solver import messages
from vf04.solver.records import Problem
from vf04.solver.search.methods import task_for


def check(problem: Problem) -> None:
    """Raises ValueError with the reason."""
    options, whole = problem.options, np.isin(np.arange(len(problem.x0)), problem.integers)
    if len(broken := np.flatnonzero(whole & (problem.x0 != np.round(problem.x0)))):
        name, value = problem.names[broken[0]], problem.x0[broken[0]]
        raise ValueError(f"x0: {name} is listed in `integers`, but starts at {value}, which is not a whole number")
    if options.global_search and len(unbounded := np.flatnonzero(~np.isfinite(problem.upper - problem.lower))):
        names = messages.listed(problem.names, unbounded)
        raise ValueError(f"bounds: `global_search` needs a finite lower and upper bound for {names}")
    if options.confidence and not (problem.fit or options.error_def):
        raise ValueError("options.confidence: needs `fit` or `error_def`, which say how far f rises at one error")
    if options.draws and not problem.fit:
        raise ValueError("options.draws: needs `fit`, since the posterior is worked out from a fit's residuals")
    if options.profile and not (options.confidence or options.draws):
        raise ValueError("options.profile: chooses the variables that get intervals, so it needs `confidence` too")
    if problem.fit and options.maximize:
        raise ValueError("options.maximize: a fit makes its residuals small, so it can't be maximised")
    task_for(problem)
