"""What a search may claim of the point where it ends."""

import numpy as np

from vf04.solver import messages
from vf04.solver.ending import covariance, explore, terrain
from vf04.solver.messages import listed
from vf04.solver.model.box import on_bound
from vf04.solver.records import Index, Reason
from vf04.solver.state import State, Verdict
from vf04.solver.task import Task

RUNAWAY_X, RUNAWAY_F = 1e20, 1e14  # So many times their first sizes, x and f are taken to be unbounded.
DISTANT, LOST = 1e5, 1e-7  # The same for x, if the search stalls there, or its error is this part of its gain.
NOTABLE_NOISE = 1e-12  # of f's first value. Less than this is only floating point's.


def runaway(task: Task, state: State) -> Verdict | None:
    site, first_f = state.site, state.watch.first_f
    plunged = site.f < -RUNAWAY_F * max(abs(first_f), state.watch.first_scale, 1.0)
    return _unbounded(task, state, 0.0 if plunged else RUNAWAY_X)


def _lost_in_the_distance(task: Task, state: State) -> Verdict | None:
    """Far enough down an endless slope, rounding swamps f before x is large enough for `runaway`."""
    return _unbounded(task, state, DISTANT) if state.site.f < -2 * abs(state.watch.first_f) else None


def _unbounded(task: Task, state: State, factor: float) -> Verdict | None:
    """If some variables have gone more than so many times their size, in a direction that has no bound."""
    moved = state.site.x - state.start
    far = abs(moved) / np.maximum(np.maximum(task.typical, abs(state.start)), 1.0)
    far[np.isfinite(np.where(moved > 0, task.upper, task.lower))] = 0.0
    if not (far.max(initial=0.0) > factor and state.is_feasible(task)):
        return None
    return _verdict(task, state, "unbounded", messages.UNBOUNDED, np.flatnonzero(far >= explore.MOVES * far.max()))


def stalled(task: Task, state: State) -> Verdict:
    if verdict := _lost_in_the_distance(task, state):
        return verdict
    if state.site.blind or state.watch.edge or state.walls:
        return at_the_edge(task, state)
    if state.watch.kinked:
        return _verdict(task, state, "precision_limit", messages.KINK)
    if state.watch.blurred:
        return _verdict(task, state, "precision_limit", messages.BLURRED)
    advice = messages.CLASSIC_ADVICE if task.classic else messages.STALLED_ADVICE
    message = messages.STALLED.format(decrease=abs(state.site.change), advice=advice)
    return _verdict(task, state, "precision_limit", message)


def at_the_edge(task: Task, state: State) -> Verdict:
    return _verdict(task, state, "precision_limit", messages.UNDEFINED_NEARBY)


def settled(task: Task, state: State) -> Verdict:
    """The verdict on a point from which exploring has found no way down."""
    site = state.site
    if state.error > LOST * state.gain and (verdict := _lost_in_the_distance(task, state)):
        return verdict
    if terrain.is_flat(task, state):
        return _verdict(task, state, "flat", messages.FLAT)
    if len(plateau := terrain.plateau(task, state)):
        return _verdict(task, state, "flat", messages.PLATEAU, plateau)

    checked = messages.CHECKED_WHOLLY if site.whole else messages.CHECKED_BY_COLUMNS
    count = np.count_nonzero(~np.isnan(site.curvatures))
    sentences = [checked.format(optimum=task.optimum, count=count) if task.n else messages.ALL_FIXED]
    if len(resting := np.flatnonzero(on_bound(task, site.x))):
        sentences.append(messages.ON_BOUNDS.format(names=listed(task.names, resting)))
    if len(level := terrain.undetermined(task, state)):
        sentences.append(messages.NOT_UNIQUE.format(names=listed(task.names, level)))
    if (noise := state.gauge.noise_in_f) > NOTABLE_NOISE * abs(state.watch.first_f) > 0:
        sentences.append(messages.NOISY.format(error=noise))
    matrix, caveats = covariance.measure(task, state, task.options.error_def) if task.options.error_def else (None, [])
    return Verdict("converged", " ".join([*sentences, *caveats, *state.notes]), matrix)


def _verdict(task: Task, state: State, reason: Reason, template: str, variables: Index | None = None) -> Verdict:
    names = "" if variables is None else listed(task.names, variables)
    return Verdict(reason, " ".join([template.format(names=names, optimum=task.optimum), *state.notes]))
