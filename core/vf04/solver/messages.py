"""The sentences with which a run ends. Each says what was found, and what to do next."""

from collections.abc import Sequence

import numpy as np

from vf04.solver.records import Index
from vf04.solver.results import Reason

MOST_NAMES = 5

STOPPED: dict[Reason, str] = {
    "target": "Reached f_target. This need not be a minimum: go on without the target to find one.",
    "max_evaluations": "Stopped at max_evaluations, before a minimum was confirmed. Raise the limit to go on.",
    "max_iterations": "Stopped at max_iterations, before a minimum was confirmed. Raise the limit to go on.",
    "max_seconds": "Stopped at max_seconds, before a minimum was confirmed. Raise the limit to go on.",
    "cancelled": "Cancelled before a minimum was confirmed. The best point so far is kept; resume to go on.",
}
STOPPED_AT_A_MINIMUM: dict[Reason, str] = {
    limit: f"Stopped at {limit}. The best point was checked to be a local {{optimum}}. Raise the limit to go on."
    for limit in ("max_evaluations", "max_iterations", "max_seconds")
} | {"cancelled": "Cancelled. The best point was checked to be a local {optimum}; resume to go on."}
NONE_FEASIBLE_YET = "No point so far meets the constraints."

CHECKED_WHOLLY = "Converged: the point was checked to be a local {optimum} in every direction."
CHECKED_BY_COLUMNS = (
    "Converged: the point was checked to be a local {optimum} along {count} directions that the search holds to be "
    "conjugate, but not across them, which would take many more evaluations. Set error_def to have that checked too."
)
ALL_FIXED = "Every variable is fixed by its bounds, so x0 is the only point."
ON_BOUNDS = "On a bound: {names}."
NOT_UNIQUE = "f does not change along a direction in {names}, so other points are as good."
NOISY = "f has noise or rounding of about {error:.1g}, which limits the accuracy."

ALL_WHOLE = "Converged: no neighbouring whole value of {names} does better."
WHOLE = "No neighbouring whole value of {names} does better, with the other variables adjusted for it."

REACHED = "{reached} of {searches} local searches reached the best {optimum} that was found."
NOT_GLOBAL = "No search can rule out a better point elsewhere in the bounds."
UNCONFIRMED = "The best point could not be confirmed as a {optimum}. Start a local search from x to look closer."

TOO_MANY = "There are too many variables to measure the covariance."

WRONG_GRADIENT = (
    "The objective's gradient disagrees with its values for {names}: it gives {given:.6g} for {name}, where "
    "differences give {measured:.6g}. Differences are used in its place; correct it to save evaluations."
)
DOUBTFUL_GRADIENT = (
    "The objective's gradient keeps disagreeing with its values, though in no one variable, so differences are used "
    "in its place. Check that f is smooth."
)

FLAT = "f is the same at every point tried. Check that the objective uses x, or start where it varies."
PLATEAU = (
    "The search ended on a plateau, where f no longer depends on {names}. This may not be a {optimum}: "
    "start elsewhere, or set bounds that keep it off the plateau."
)
UNBOUNDED = "f keeps improving without limit as the search moves {names}. Add bounds, or check the objective's sign."
KINK = (
    "Stalled at a kink, where f is not smooth, so the point can't be confirmed as a {optimum}. "
    "Smooth the objective, or write the kink as constraints."
)
UNDEFINED_NEARBY = (
    "Stalled where the objective is undefined or fails close by, so the point can't be confirmed as a {optimum}. "
    "If the objective has a domain, give it as bounds or constraints. If it was failing, mend it and resume."
)
BLURRED = (
    "Stalled where noise or a jump in f hides its shape, so the point can't be confirmed as a {optimum}. "
    "Make the objective more precise, or start elsewhere."
)
STALLED = (
    "Stalled: the slopes promise a further {decrease:.2g} in f, but no step delivers it. Accuracy is limited by the "
    "precision of f or by the intervals of the differences. {advice}"
)
STALLED_ADVICE = (
    "If that is small enough, set tolerance above it; if not, check that f is smooth, or start again from x."
)
UNDEFINED_START = "The objective is undefined at the start: start from a point where it has a value"
LOST_FEASIBILITY = (
    "The search left the feasible points and could not get back, so x is the best of them but may not be an optimum. "
    "Start again from x, or check that the constraints are smooth."
)
INFEASIBLE = (
    "No feasible point was found: the violation can't be lessened from here, and is left in {names}. "
    "Check that the constraints and bounds can all be met, or start elsewhere."
)


def listed(names: Sequence[str], which: Index) -> str:
    chosen = [names[i] for i in np.unique(which)]
    if len(chosen) > MOST_NAMES:
        return f"{', '.join(chosen[:MOST_NAMES])} and {len(chosen) - MOST_NAMES} more"
    return ", ".join(chosen)
