"""What must be said beside an answer. A `Caveat` is a warning, and a plain sentence goes only into the message."""

import numpy as np

from vf04.solver.messages import listed
from vf04.solver.records import Mask
from vf04.solver.results import Caveat, FitReport, Minimum
from vf04.solver.task import Task
from vf04.solver.uncertainty.errors import Errors
from vf04.solver.uncertainty.profiles.ends import EndSearch

POOR = 1e-3  # a p-value
DISAGREE = 2.0  # An end is so many times as far as the standard error foretold, or as near.

POOR_FIT = "The fit is poor: χ² is {chi2:.4g} for {dof} degrees of freedom, which chance would give {chance}. "
POOR_AT_A_MINIMUM = (
    "Check the model, its signs and units, and sigma, or start elsewhere. The errors hold only if the model is right."
)
POOR_SO_FAR = "The search has not confirmed a minimum, so it may still improve."
IMPRECISE_MINIMUM = (
    "x may lie as far as {errors:.1f} standard errors from the best values, and the errors do not allow for that. "
    "Make the objective less noisy, or lower the tolerance."
)
TOO_FEW = (
    "There are {count} measurements for {n} variables, so the data can't determine them all. "
    "Add priors, or hold some variables fixed."
)
NO_FREEDOM = "There are no more measurements than parameters, so errors can't be estimated: give sigma to have them."
UNDETERMINED = (
    "The data do not determine {names}: other values fit as well, so no errors are given for them. "
    "Hold some of them fixed, or add priors or data that depend on them."
)
NO_SLOPE = (
    "No errors are given for {names}: the outputs showed no slope along them at x. Set confidence to get intervals."
)
SINGULAR_COVARIANCE = (
    "The covariance is singular: f does not determine {names} to second order, so no errors are given for them."
)
NO_CURVATURE = "No standard errors are given: f's curvature could not be measured at their scale."
NO_SLOPES = "No errors are given, since the outputs' slopes at x could not be measured. Check that runs near x work."
BARELY_DETERMINED = "The data barely determine {names}: the standard error is larger than the parameter's own size."
UNCONFIRMED_ERRORS = "The errors are those of a point that is not confirmed as a {optimum}, so they may be far off."
ON_BOUND = "The covariance can't be trusted on a bound: it is left out for those variables, and holds them fixed."
ALONG = "The covariance is for moves along the active constraints."
UNWEIGHTED_PRIORS = (
    "Without sigma it is taken as 1, so the priors' weight depends on the data's units. Give sigma or estimate_sigma."
)
EXACT_GROUP = "The model meets the group {label} exactly, so its sigma can't be estimated and the errors are too small."
FAILED_RUNS = "{failed} of {total} runs failed or had no value, and the search went round them."
RIVAL_MINIMUM = (
    "Another {optimum} fits nearly as well: its f differs by {gap:.2g}. The errors describe only the best. "
    "Compare those that are listed."
)

NO_DRAWS = "There are no draws, since the search has not reached a minimum."
NOTHING_TO_DRAW = "There are no draws, since no variable is continuous."
NO_INTERVALS = "No intervals are given, since they need a confirmed {optimum}."
NO_THRESHOLD = "No intervals are given, since the residuals show no scatter to judge by. Give sigma."
INTERVALS_UNFINISHED = "The intervals were not finished. Raise the limit to go on with them."
FOLLOWED = "{what} led to a better {optimum} than the first that was found, and x is that one."
OPEN = "The data do not fix an end of the interval for {names}."
ENDS_AT_A_BOUND = "The interval ends at a bound for {names}."
AT_AN_EDGE = "The interval ends at the edge of the constraints, or of where f is defined, for {names}."
WHOLE_HELD = "The intervals hold {names} fixed, and none is given for an integer."
DRAWS_HELD = "The draws hold {names} fixed."
MISLEADING_ERROR = "The standard error misleads for {names}: the profile is far from a parabola. Quote the interval."
UNKNOWN = {
    "lost": "An end of the interval is unknown for {names}: its profile jumps, or could not be followed. "
    "Bounds, priors or `log` for the loose variables would help.",
    "failed": "An end of the interval is unknown for {names}, since runs failed there. Mend them, and start from x.",
    "noisy": "An end of the interval is unknown for {names}, since noise hides it. Make the objective more precise.",
}


def _about(task: Task, template: str, variables: Mask | list[int]) -> list[str]:
    which = np.arange(task.n)[variables]
    return [template.format(names=listed(task.names, which))] if len(which) else []


def _warnings(code: str, sentences: list[str]) -> list[Caveat]:
    return [Caveat(code, sentence) for sentence in sentences]


def of_fit(task: Task, fit: FitReport, is_confirmed: bool) -> list[Caveat]:
    """These are given wherever the run has stopped."""
    found, objective, stated = [], task.objective, task.problem.fit
    assert stated
    if fit.p_value is not None and fit.p_value < POOR:
        chance = f"with a probability of {fit.p_value:.1g}" if fit.p_value > POOR**3 else "less than once in a billion"
        advice = POOR_AT_A_MINIMUM if is_confirmed else POOR_SO_FAR
        found.append(Caveat("poor_fit", POOR_FIT.format(chi2=fit.chi2, dof=fit.dof, chance=chance) + advice))
    if fit.dof < 0:
        found.append(Caveat("undetermined", TOO_FEW.format(count=objective.count, n=task.n)))
    if objective.prior_count and stated.sigma is None and not (stated.estimate_sigma or task.options.error_def):
        found.append(Caveat("no_sigma", UNWEIGHTED_PRIORS))
    for label, group in (fit.groups or {}).items() if stated.estimate_sigma else ():
        if group.sigma_factor is not None and group.sigma_factor <= 2 * stated.least_factors[label]:
            found.append(Caveat("exact_fit", EXACT_GROUP.format(label=label)))
    return found


def of_errors(task: Task, errors: Errors | None, is_along: bool) -> list[Caveat | str]:
    """At a confirmed minimum."""
    held = [ON_BOUND] * bool(errors and errors.resting.any()) + [ALONG] * is_along
    if errors is None:
        return [Caveat("unknown_errors", NO_SLOPES)]
    if not task.objective.size and errors.unseen.any() and not errors.undetermined.any():
        return [Caveat("unknown_errors", NO_CURVATURE)]
    if not task.objective.size:
        return [*_warnings("undetermined", _about(task, SINGULAR_COVARIANCE, errors.undetermined)), *held]
    loose = (errors.standard_errors > np.maximum(abs(errors.x), task.typical)) & ~errors.unseen
    found: list[Caveat | str] = [
        *_warnings("undetermined", _about(task, UNDETERMINED, errors.undetermined)),
        *_warnings("unknown_errors", _about(task, NO_SLOPE, errors.unseen & ~errors.undetermined)),
        *_about(task, BARELY_DETERMINED, loose),
    ]
    return [*found, NO_FREEDOM] if np.isnan(errors.scale.unit) else found + held


def of_intervals(task: Task, ends: list[EndSearch]) -> list[Caveat | str]:
    def those(word: str) -> list[int]:
        return [end.variable for end in ends if end.word == word]

    found: list[Caveat | str] = [*_warnings("undetermined", _about(task, OPEN, those("open")))]
    for cause, template in UNKNOWN.items():
        unknown = [end.variable for end in ends if end.word == "unknown" and end.cause == cause]
        found += _warnings("unknown_intervals", _about(task, template, unknown))
    skewed = [end.variable for end in ends if abs(np.log(end.stretch)) > np.log(DISAGREE)]
    found += _warnings("misleading_errors", _about(task, MISLEADING_ERROR, skewed))
    for template, variables in (
        (ENDS_AT_A_BOUND, those("bound")),
        (AT_AN_EDGE, those("edge")),
        (WHOLE_HELD, task.integers),
    ):
        found += _about(task, template, variables)
    return found


def of_draws(task: Task) -> list[str]:
    return _about(task, DRAWS_HELD, task.integers)


def of_remaining(remaining: float | None, unit: float) -> list[Caveat]:
    """`unit` is how far f rises at one standard error."""
    units = (remaining or 0.0) / unit if unit > 0 else 0.0
    return [Caveat("imprecise_minimum", IMPRECISE_MINIMUM.format(errors=np.sqrt(units)))] if units > 1 else []


def of_minima(task: Task, minima: tuple[Minimum, ...] | None, threshold: float) -> list[Caveat]:
    gap = abs(minima[1].f - minima[0].f) if minima and len(minima) > 1 else np.inf
    return [Caveat("other_minima", RIVAL_MINIMUM.format(optimum=task.optimum, gap=gap))] if gap < threshold else []
