"""What a search may claim of the point where it ends."""

import numpy as np

from vf04.solver import messages
from vf04.solver.convergence import covariance, flat_directions, scans
from vf04.solver.convergence.evidence import Evidence
from vf04.solver.messages import listed
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Index
from vf04.solver.results import Reason
from vf04.solver.state import State, Verdict

RUNAWAY_X, RUNAWAY_F = 1e20, 1e14  # So many times their first sizes, x and f are taken to be unbounded.
DISTANT, LOST = 1e5, 1e-7  # The same for x, if the search stalls there, or its error is this part of its gain,
ENDLESS = 500  # or it is still going after so many iterations, as it does down a curved valley.
NOTABLE_NOISE = 1e-12  # of f's first value. Less than this is only floating point's.

FAILS_NEARBY = (
    "Stalled where the objective is undefined or fails close by, so the point can't be confirmed as a {optimum}. "
    "Tighten the active constraints until it has a value just beyond them. If it was failing, mend it and resume."
)
MERGED = (
    "f hardly changes along a direction in {names}, so the point is not unique in practice. If terms of a model have "
    "merged there, a start at which they differ more may end lower."
)


def runaway(state: State) -> Verdict | None:
    iterate, first_f = state.iterate, state.trail.first_f
    plunged = iterate.f < -RUNAWAY_F * max(abs(first_f), state.trail.first_variation, 1.0)
    verdict = _unbounded(state, 0.0 if plunged else RUNAWAY_X)
    return verdict or (_lost_in_the_distance(state) if state.trail.iterations > ENDLESS else None)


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
    if faded and len(far := np.flatnonzero(abs(state.iterate.x) > flat_directions.FAR * state.scales.typical)):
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


def settled(state: State, scanned: list[Trial], drifted: bool = False) -> Verdict:
    """The verdict on a point from which the scans have found no way down."""
    task, iterate = state.task, state.iterate
    if state.error > LOST * state.gain and (verdict := _lost_in_the_distance(state)):
        return verdict
    if flat_directions.is_flat(state, scanned):
        return _verdict(state, "flat", messages.FLAT)
    if len(plateau := flat_directions.plateau(state, scanned, drifted)):
        return _verdict(state, "flat", messages.PLATEAU, plateau)

    checked = messages.CHECKED_WHOLLY if iterate.whole else messages.CHECKED_BY_COLUMNS
    count = np.count_nonzero(~np.isnan(iterate.curvatures))
    sentences = [checked.format(optimum=task.optimum, count=count) if task.n else messages.ALL_FIXED]
    if len(resting := np.flatnonzero(on_bound(task, iterate.x))):
        sentences.append(messages.ON_BOUNDS.format(names=listed(task.names, resting)))
    if len(level := flat_directions.undetermined(state, scanned)):
        sentences.append(messages.NOT_UNIQUE.format(names=listed(task.names, level)))
    elif len(merged := flat_directions.merged(state)):
        sentences.append(MERGED.format(names=listed(task.names, merged)))
    if (noise := state.scales.noise_in_f) > NOTABLE_NOISE * abs(state.trail.first_f) > 0:
        sentences.append(messages.NOISY.format(error=noise))
    if not task.options.error_def:
        return Verdict("converged", " ".join(sentences))
    matrix, caveats = covariance.measure(state, task.options.error_def, flat_directions.higher_order(state, scanned))
    return Verdict("converged", " ".join([*sentences, *caveats]), matrix)


def _verdict(state: State, reason: Reason, template: str, variables: Index | None = None) -> Verdict:
    names = "" if variables is None else listed(state.task.names, variables)
    return Verdict(reason, template.format(names=names, optimum=state.task.optimum))
