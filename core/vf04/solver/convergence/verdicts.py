"""What a search may claim of the point where it ends."""

import numpy as np

from vf04.solver import messages
from vf04.solver.convergence import covariance, flat_directions, scans
from vf04.solver.convergence.evidence import Evidence
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.messages import listed
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Index
from vf04.solver.results import Reason
from vf04.solver.state import State, Verdict

RUNAWAY_X, RUNAWAY_F = 1e20, 1e14  # So many times their first sizes, x and f are taken to be unbounded.
DISTANT, LOST = 1e5, 1e-7  # The same for x, if the search stalls there, or its error is this part of its gain,
ENDLESS_ITERATIONS = 500  # or it is still going after so many iterations, as it does down a curved valley.
HIDDEN_UNITS = 100  # So many units of χ² are ten standard errors.
CLEAR_GAIN = 10  # in deviations of the noise. f's first value is a single answer, and may have heavy tails.
NOTABLE_NOISE = 1e-12  # of f's first value. Less than this is only floating point's.

FAILS_NEARBY = (
    "Stalled where the objective is undefined or fails close by, so the point can't be confirmed as a {optimum}. "
    "Tighten the active constraints until it has a value just beyond them. If it was failing, mend it and resume."
)
MERGED_TERMS = (
    "f hardly changes along a direction in {names}, so the point is not unique in practice. If terms of a model have "
    "merged there, a start at which they differ more may end lower."
)
FITTED = "Converged: by the residuals' measured slopes, no step from here can improve the fit by enough to matter."
SETTLED = "Converged: probes in every direction show about {remaining:.1g} left to gain near x."
EXHAUSTED = (
    "Converged: probes in every direction find no better point, down to the last digits that matter. "
    "f is not smooth there: it has a kink, or an error that vanishes with it."
)
RANDOM = (
    "f has random noise of about {noise:.2g}. x is the point believed best, and f is the mean of {count} answers there."
)
ROUGH = (
    "f is rough: rounding, steps or ripples of about {noise:.2g} limit the accuracy. If the objective has an inner "
    "tolerance, such as an ODE solver's, that may be the cause."
)
AMONG_DIPS = "Longer probes met with ripples of about {depth:.1g}, so another dip nearby may be lower by as much."
NOISY_CONSTRAINT = "The constraint {name} has noise of about {noise:.2g}, and is met to within that."
LEVEL_IN_NOISE = "Along a direction in {names}, f changes by less than its noise."
STUCK = (
    "Stalled: more probes no longer improve f or what is known of it, so the point can't be confirmed as a {optimum}. "
    "Make the objective more precise, set a larger tolerance, or start elsewhere."
)


def runaway(state: State) -> Verdict | None:
    iterate, first_f = state.iterate, state.trail.first_f
    plunged = iterate.f < -RUNAWAY_F * max(abs(first_f), state.trail.first_variation, 1.0)
    verdict = _unbounded(state, 0.0 if plunged else RUNAWAY_X)
    return verdict or (_lost_in_the_distance(state) if state.trail.iterations > ENDLESS_ITERATIONS else None)


def _lost_in_the_distance(state: State) -> Verdict | None:
    """Far enough down an endless slope, rounding swamps f before x is large enough for `runaway`."""
    return _unbounded(state, DISTANT) if state.iterate.f < -2 * abs(state.trail.first_f) else None


def _unbounded(state: State, factor: float) -> Verdict | None:
    """If some variables have gone more than so many times their size, in a direction that has no bound."""
    task, moved = state.task, state.iterate.x - state.trail.start
    far = abs(moved) / np.maximum(np.maximum(task.typical, abs(state.trail.start)), 1.0)
    far[np.isfinite(np.where(moved > 0, task.upper, task.lower))] = 0.0
    if not (far.max(initial=0.0) > factor and state.is_feasible()):
        return None
    return _verdict(state, "unbounded", messages.UNBOUNDED, np.flatnonzero(far >= scans.MOVES * far.max()))


def stalled(state: State, evidence: Evidence, at_edge: bool, advice: str) -> Verdict:
    if verdict := _lost_in_the_distance(state):
        return verdict
    faded = 0 <= state.iterate.f < NOTABLE_NOISE * state.trail.first_f and not evidence.kinked
    if faded and len(far := np.flatnonzero(abs(state.iterate.x) > flat_directions.FAR_OUT * state.scales.typical)):
        return _verdict(state, "flat", messages.PLATEAU, far)
    if state.iterate.blind or at_edge:
        return at_the_edge(state)
    if evidence.kinked:
        return _verdict(state, "precision_limit", messages.KINK)
    if evidence.blurred:
        return _verdict(state, "precision_limit", messages.BLURRED)
    return Verdict("precision_limit", messages.STALLED.format(decrease=abs(state.iterate.change), advice=advice))


def at_the_edge(state: State) -> Verdict:
    template = FAILS_NEARBY if state.iterate.multipliers.any() else messages.UNDEFINED_NEARBY
    return _verdict(state, "precision_limit", template)


def stuck(state: State, outlook: Outlook) -> Verdict:
    """The verdict where long probes lead no further."""
    if outlook.at_edge:
        return at_the_edge(state)
    return _with(_verdict(state, "precision_limit", STUCK), _errors(state, outlook))


def settled(state: State, outlook: Outlook, scanned: list[Trial]) -> Verdict:
    """The verdict on a point from which the scans have found no way down."""
    task = state.task
    if state.error > LOST * state.gain and (verdict := _lost_in_the_distance(state)):
        return verdict
    if _is_lost_in_noise(state):
        return _with(_verdict(state, "precision_limit", messages.BLURRED), _errors(state, outlook))
    if not outlook.checked and flat_directions.is_flat(state, scanned):
        return _verdict(state, "flat", messages.FLAT)
    if len(plateau := flat_directions.plateau(state, scanned) if outlook.plateau is None else outlook.plateau):
        return _verdict(state, "flat", messages.PLATEAU, plateau)
    level = flat_directions.undetermined(state, scanned) if outlook.undetermined is None else outlook.undetermined
    if outlook.averaged and len(level) == task.n and not has_gained(state):
        return _with(_verdict(state, "precision_limit", messages.BLURRED), _errors(state, outlook))

    sentences = [_what_was_checked(state, outlook)]
    if len(resting := np.flatnonzero(on_bound(task, state.iterate.x))):
        sentences.append(messages.ON_BOUNDS.format(names=listed(task.names, resting)))
    if len(level):
        template = LEVEL_IN_NOISE if outlook.averaged else messages.NOT_UNIQUE
        sentences.append(template.format(names=listed(task.names, level)))
    elif not outlook.checked and len(merged := flat_directions.merged(state)):
        sentences.append(MERGED_TERMS.format(names=listed(task.names, merged)))
    sentences += [] if outlook.exhausted else _errors(state, outlook)
    if not task.options.error_def or outlook.checked or task.problem.fit:
        return Verdict("converged", " ".join(sentences))
    matrix, caveats = covariance.measure(state, task.options.error_def, flat_directions.higher_order(state, scanned))
    return Verdict("converged", " ".join([*sentences, *caveats]), matrix)


def _is_lost_in_noise(state: State) -> bool:
    """Whether a fit's noise hides many standard errors, and a good part of all that is left of f."""
    task, noise = state.task, state.errors.noise[0]
    return bool(task.problem.fit and task.chi2_unit and noise > max(HIDDEN_UNITS * task.chi2_unit, state.iterate.f / 4))


def has_gained(state: State) -> bool:
    """Whether f has fallen by clearly more than its noise."""
    return bool(state.trail.first_f - state.iterate.f > CLEAR_GAIN * state.errors.noise[0])


def _what_was_checked(state: State, outlook: Outlook) -> str:
    task, iterate = state.task, state.iterate
    if not task.n:
        return messages.ALL_FIXED
    if outlook.averaged:
        return EXHAUSTED if outlook.exhausted else SETTLED.format(remaining=outlook.remaining or 0.0)
    if task.problem.fit:
        return FITTED
    checked = messages.CHECKED_WHOLLY if iterate.whole else messages.CHECKED_BY_COLUMNS
    return checked.format(optimum=task.optimum, count=np.count_nonzero(~np.isnan(iterate.curvatures)))


def _errors(state: State, outlook: Outlook) -> list[str]:
    """What must be said of the errors in f and the constraints."""
    scales, f, sentences = state.scales, state.iterate.f, []
    if scales.errors.random[0]:
        sentences.append(RANDOM.format(noise=scales.errors.noise[0], count=outlook.answers))
    elif scales.errors.rough[0]:
        sentences.append(ROUGH.format(noise=scales.errors.noise[0]))
    elif not outlook.averaged and scales.errors.noise_in_f > NOTABLE_NOISE * abs(state.trail.first_f) > 0:
        sentences.append(messages.NOISY.format(error=scales.errors.noise_in_f))
    if 0 < (depth := scales.errors.depth_of_dips(f)) < abs(f):
        sentences.append(AMONG_DIPS.format(depth=depth))
    for k in np.flatnonzero(scales.errors.rough[1:]).tolist():
        name = state.task.problem.constraints[k].name
        sentences.append(NOISY_CONSTRAINT.format(name=name, noise=scales.errors.noise[1 + k]))
    return sentences


def _with(verdict: Verdict, sentences: list[str]) -> Verdict:
    return Verdict(verdict.reason, " ".join([verdict.message, *sentences]))


def _verdict(state: State, reason: Reason, template: str, variables: Index | None = None) -> Verdict:
    names = "" if variables is None else listed(state.task.names, variables)
    return Verdict(reason, template.format(names=names, optimum=state.task.optimum))
