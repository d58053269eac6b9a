"""What a fit reports: the covariance from the Jacobian, and the parameters that the data do not determine."""

from typing import NamedTuple

import numpy as np

from vf04.solver import messages
from vf04.solver.messages import listed
from vf04.solver.model.regression.verdicts import NOISY_CONSTRAINT, RANDOM, ROUGH
from vf04.solver.model.residuals.surrogate import Posterior, singular_axes
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import split
from vf04.solver.records import Array, Mask
from vf04.solver.state import State

CONVERGED = "Converged: no step from here can improve the fit, by the residuals' measured slopes and curvature."
UNDETERMINED = (
    "The data do not determine {names}: other values fit as well, so no errors are given for them. "
    "Hold some of them fixed, or add data that depend on them."
)
BARELY_DETERMINED = "The data barely determine {names}: the standard error is larger than the parameter's own size."
NO_FREEDOM = "There are no more measurements than parameters, so errors can't be estimated: give sigma to have them."

NOTABLE = 1e-7  # of the residuals' size. Less roughness than this is not worth a sentence.
SINGULAR = 1e-9  # of the largest singular value. Differences resolve no less, even where the answers are exact.
INVOLVED = 1e-3  # A direction involves a variable if it moves it by this part of the most that it moves any.


class Errors(NamedTuple):
    """The covariance is over all the variables, and NaN for those that have none. The masks are over the movable."""

    covariance: Array
    undetermined: Mask
    barely_determined: Mask


def errors(state: State, posterior: Posterior) -> Errors:
    """The inverse of JᵀJ, for moves along the active constraints with the variables on their bounds held."""
    task, iterate, kernel = state.task, state.iterate, posterior.kernel
    resting, gradients = on_bound(task, iterate.x), posterior.slopes[posterior.count :].copy()
    gradients[task.is_linear] = task.coefficients @ kernel.axes
    active = (iterate.multipliers != 0) | (task.c_lower == task.c_upper)
    along = split(np.vstack([kernel.inverse_metric[resting], gradients[active]]))[1]
    _, singular, V = singular_axes(posterior.J @ along)
    V = along @ V
    visible = posterior.is_visible(singular, V) & (singular > SINGULAR * singular.max(initial=0.0))
    singular = np.sqrt(singular**2 - visible * posterior.slope_noise(V) ** 2)  # noise adds to every sum of squares
    S = kernel.axes @ V[:, visible] / singular[visible]
    movable = _variance_of_a_residual(state) * S @ S.T

    # What the slopes' errors could have turned into a hidden direction is not counted as a part of it.
    hidden = np.linalg.norm(kernel.inverse_metric @ V[:, ~visible], axis=1)
    blur = np.linalg.norm(kernel.inverse_metric @ V[:, visible] / singular[visible], axis=1)
    blur *= posterior.slope_noise(V[:, ~visible]).max(initial=0.0)
    undetermined = hidden > np.clip(blur, INVOLVED * hidden.max(initial=0.0), hidden.max(initial=0.0) / 3)
    unknown = undetermined | resting
    movable[unknown], movable[:, unknown] = np.nan, np.nan
    whole = task.space.covariance(iterate.x, movable)
    return Errors(whole, undetermined, np.sqrt(np.diag(movable)) > state.magnitudes)


def jacobian(state: State, posterior: Posterior, weights: Array | float) -> Array | None:
    """Of the outputs, over all the variables. NaN for a missing measurement or a fixed variable. None if sketched."""
    task, kernel, residuals = state.task, posterior.kernel, state.iterate.row[state.task.residuals]
    if posterior.count != len(residuals):
        return None
    softening = weights * task.objective.softened(weights * residuals)[1]
    J = posterior.J @ kernel.metric / kernel.units / softening[:, None]
    return task.space.derivatives(state.iterate.x, task.objective.output_slopes(J))


def _variance_of_a_residual(state: State) -> float:
    """Unless the user has said what it is, the fit's own scatter stands for it. NaN if there is none to go by."""
    task = state.task
    return task.chi2_unit or (float(state.iterate.f / task.dof) if task.dof > 0 else np.nan)


def message(state: State, posterior: Posterior, found: Errors, answers: int) -> str:
    """If the outputs are random, f is the mean of so many `answers`."""
    task, iterate = state.task, state.iterate
    sentences, resting = [CONVERGED], on_bound(task, iterate.x)
    for template, variables in (
        (messages.ON_BOUNDS, resting),
        (UNDETERMINED, found.undetermined),
        (BARELY_DETERMINED, found.barely_determined),
    ):
        if variables.any():
            sentences.append(template.format(names=listed(task.names, np.flatnonzero(variables))))
    if answers:
        sentences.append(RANDOM.format(noise=state.scales.noise[0], count=answers))
    elif posterior.kernel.rough and posterior.kernel.error > NOTABLE * np.linalg.norm(posterior.r):
        sentences.append(ROUGH.format(noise=state.scales.noise[0]))
    for constraint, noise in zip(task.problem.constraints, state.scales.noise[1:], strict=True):
        sentences += [NOISY_CONSTRAINT.format(name=constraint.name, noise=noise)] * bool(noise)
    if np.isnan(_variance_of_a_residual(state)):
        sentences.append(NO_FREEDOM)
    else:
        sentences += [messages.COVARIANCE_ON_BOUND] * bool(resting.any())
        sentences += [messages.COVARIANCE_ALONG] * bool(iterate.multipliers.any())
    return " ".join(sentences)
