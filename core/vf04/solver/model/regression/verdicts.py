"""What the regression may claim, in words."""

import numpy as np

from vf04.solver import messages
from vf04.solver.messages import listed
from vf04.solver.model.regression.curvature import CurvatureProbes
from vf04.solver.model.regression.regression import Regression
from vf04.solver.numerics.box import on_bound
from vf04.solver.records import Array
from vf04.solver.state import Verdict
from vf04.solver.task import Task

SETTLED = "Converged: probes in every direction show about {remaining:.1g} left to gain near x."
EXHAUSTED = "Converged: probes in every direction find no better point, down to the last digits that matter."
NOT_SMOOTH = "f is not smooth there: it has a kink, or an error that vanishes with it."
RANDOM = (
    "f has random noise of about {noise:.2g}. x is the point believed best, and f is the mean of {count} answers there."
)
ROUGH = (
    "f is rough: rounding, steps or ripples of about {noise:.2g} limit the accuracy. If the objective has an inner "
    "tolerance, such as an ODE solver's, that may be the cause."
)
AMONG_DIPS = "Longer probes met with ripples of about {depth:.1g}, so another dip nearby may be lower by as much."
NOISY_CONSTRAINT = "The constraint {name} has noise of about {noise:.2g}, and is met to within that."
UNDETERMINED = "Along a direction in {names}, f changes by less than its noise."
NO_COVARIANCE = "No standard errors are given: f's curvature could not be measured at their scale."
STALLED = (
    "Stalled: more probes no longer improve f or what is known of it, so the point can't be confirmed as a {optimum}. "
    "Make the objective more precise, set a larger tolerance, or start elsewhere."
)


def conclude(task: Task, regression: Regression, curvature: CurvatureProbes | None) -> Verdict:
    x, finding = regression.best, regression.finding
    if finding == "unbounded":
        far = abs(regression.x) / task.typical
        return Verdict(
            "unbounded", messages.UNBOUNDED.format(names=listed(task.names, np.flatnonzero(far > 1e-3 * far.max())))
        )
    if finding == "stalled" and regression.is_at_edge:
        return Verdict("precision_limit", messages.UNDEFINED_NEARBY.format(optimum=task.optimum))
    if finding == "stalled":
        return Verdict("precision_limit", " ".join([STALLED.format(optimum=task.optimum), *_errors(task, regression)]))
    if len(regression.level_variables) == task.n and not regression.has_gained:
        return Verdict(
            "precision_limit", " ".join([messages.BLURRED.format(optimum=task.optimum), *_errors(task, regression)])
        )
    if finding == "exhausted":
        sentences = [EXHAUSTED, NOT_SMOOTH]
    else:
        sentences = [SETTLED.format(remaining=regression.remaining), *_errors(task, regression)]
        if len(regression.level_variables):
            sentences.append(UNDETERMINED.format(names=listed(task.names, regression.level_variables)))
    if (resting := on_bound(task, x)).any():
        sentences.append(messages.ON_BOUNDS.format(names=listed(task.names, np.flatnonzero(resting))))
    covariance = _covariance(task, x, curvature) if task.options.error_def else None
    if covariance is not None and (curvature is None or curvature.covariance is None):
        sentences.append(NO_COVARIANCE)
    elif covariance is not None and resting.any():
        sentences.append(messages.COVARIANCE_ON_BOUND)
    return Verdict("converged", " ".join(sentences), covariance)


def _errors(task: Task, regression: Regression) -> list[str]:
    sentences, noise, rough = [], regression.noise or 0.0, regression.rough
    if regression.random[0]:
        sentences.append(RANDOM.format(noise=noise, count=regression.answers_at_best()[1]))
    elif rough[0]:
        sentences.append(ROUGH.format(noise=noise))
    for k in np.flatnonzero(rough[1:]).tolist():
        sentences.append(NOISY_CONSTRAINT.format(name=task.problem.constraints[k].name, noise=regression.errors[1 + k]))
    return sentences


def _covariance(task: Task, x: Array, curvature: CurvatureProbes | None) -> Array:
    """Over all the variables. What was not measured is NaN."""
    movable = np.full((task.n, task.n), np.nan)
    if curvature is not None and curvature.covariance is not None:
        free = curvature.S.any(axis=1)
        movable = np.where(np.outer(free, free), curvature.covariance, np.nan)
    return task.space.covariance(x, movable)
