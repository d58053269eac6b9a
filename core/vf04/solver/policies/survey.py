"""A survey: the careful measurement of the point where a search stands, at its start, after a stall and at its end."""

from dataclasses import replace

import numpy as np

from vf04.solver.ending import stopping
from vf04.solver.model.box import on_bound
from vf04.solver.model.factor import Frame, spans
from vf04.solver.model.gauge import FIRST_SPAN
from vf04.solver.model.noise import KINK_LINE, NOISE_LINE, is_kinked
from vf04.solver.model.stencil import Pattern, Stencil, pair_count
from vf04.solver.model.trial import Trial
from vf04.solver.policies import classic, probing, retries, walls
from vf04.solver.policies.probing import MOST_PROBES, whole_rounds
from vf04.solver.records import Array
from vf04.solver.state import Pace, State
from vf04.solver.task import Task

SMALL = 12  # Up to so many variables, a minimum is always checked in every direction.
SMALL_SHARE = 0.25  # With more, only if that adds at most this part to the run so far,
FEW_ROUNDS = 3  # or so many rounds. The first survey measures all the curvature on the same terms.
STATIONARY_START = 5000  # The cross terms that are worth measuring where no step was ever taken: a saddle is likely.
FEW_GRADIENTS = 30  # The evaluations that a survey may always spend when each gives a row of cross terms.
SWAMPED = 0.05  # Noise that hides this part of all the gain can also make a slope look level.
MISLED = 1e3  # An error that was too low by less than this did no harm, since intervals have room.
ONE_POINT = NOISE_LINE[-1:]  # on the line: enough to check a gradient in all the variables at once
SECOND_LOOK = 2.5  # Every other look is at intervals this much longer, so that it can disagree with the last.


def plan(task: Task, state: State) -> Trial:
    site, first = state.site, np.isnan(state.site.f)
    # A point that was ranked under other tolerances is asked for again, or the run might not have it as its best.
    known = not first and (state.watch.counted or not state.is_feasible(task))
    trial = Trial.at(task, site.x, Frame(site.S, site.slopes, np.zeros(task.n)), row=site.row if known else None)
    if task.classic and first and state.gradient != "trusted":
        classic.plan_probes(task, state, trial)
        return trial

    # An interval that may have to be stretched must not be hemmed in by a bound that is close by.
    stretched = state.unscaled * FIRST_SPAN / spans(site.S, np.maximum(state.extents, 1.0))
    held, _ = trial.hold_bounds(task, np.maximum(_intervals(state, trial), stretched))
    h = trial.fit(_intervals(state, trial))
    if first:
        pattern = _first_pattern(task, state)
        slots = whole_rounds(1 + len(pattern), state.width)
        pattern = probing.with_triples(task, state, trial, pattern, held, slots - 1)
        if not len(pattern.line) and task.n and slots - 1 - len(pattern) >= len(NOISE_LINE):
            pattern = replace(pattern, line=NOISE_LINE)
    elif state.gradient_suffices(task) and state.iterations and not state.watch.setbacks:
        # The gradient is checked against the values at every probe, which noise or a kink would upset.
        pattern = replace(_checking_pattern(task, state), line=ONE_POINT)
    else:
        pattern = probing.with_line(task, state, trial, Stencil(_checking_pattern(task, state), h, held))
    trial.thorough = not (first and task.n)
    trial.lay_out(pattern, h, held)
    return trial


def _intervals(state: State, trial: Trial) -> Array:
    site, gauge = state.site, state.gauge
    if not state.unscaled:
        return site.intervals(gauge, trial) * (SECOND_LOOK if state.watch.looks % 2 else 1)
    span, sizes = FIRST_SPAN, gauge.typical if np.isnan(site.f) else gauge.sizes(site.x)
    if state.watch.edge:
        span, sizes = max(walls.PROBE_REACH * state.watch.edge, FIRST_SPAN), state.extents
    h: Array = span / spans(trial.frame.S, sizes)
    return h


def _first_pattern(task: Task, state: State) -> Pattern:
    n, width, scales = task.n, state.width, task.options.scaling != "off"
    one_point = ONE_POINT[:n]
    if task.classic:
        return Pattern(np.arange(n * scales), np.arange(n * scales), line=one_point)
    if state.gradient_suffices(task):
        return replace(
            probing.by_gradients(Pace(), n, n if n + 2 <= FEW_ROUNDS * width else max(width - 2, 2)), line=one_point
        )
    slots, whole = whole_rounds(1 + 2 * n, width), 1 + 2 * n + pair_count(n, n)
    if whole <= FEW_ROUNDS * width:
        slots = max(slots, whole)
    return probing.by_values(Pace(), np.zeros(n, bool), slots - 1 - n if scales else n)


def _checking_pattern(task: Task, state: State) -> Pattern:
    n, affordable = task.n, max(SMALL_SHARE * state.evaluations, FEW_ROUNDS * state.width)
    if task.options.error_def:
        affordable = MOST_PROBES
    elif not state.iterations:
        affordable = max(affordable, STATIONARY_START)
    if state.gradient_suffices(task):
        return probing.by_gradients(Pace(), n, int(max(affordable, FEW_GRADIENTS)))
    pairs = pair_count(n, n)
    return probing.by_values(
        Pace(), np.zeros(n, bool), n + pairs * (n <= SMALL or pairs <= min(affordable, MOST_PROBES))
    )


def is_complete(task: Task, state: State, trial: Trial) -> bool:
    """Learn from a survey's answers. False if some of its probes must be made again, at other intervals."""
    first = np.isnan(state.watch.first_f)
    if retries.for_chance(trial) or walls.put_up(task, state, trial) or retries.for_undefined(task, trial):
        return False
    if not (task.classic and first):
        supposed = state.error
        state.gauge.note_digits(task, trial.rows[1:])
        note_noise(task, state, trial)
        if state.error > MISLED * supposed and not state.unscaled and _misled(task, state, trial):
            state.watch.misled = True
            state.start_afresh(task, trial.x, trial.rows[0].copy())
            return False
        if retries.for_unresolved(task, state, trial):
            return False
        if state.unscaled and trial.retries:
            _note_sizes(state, trial)
    if first:
        state.watch.first_row = trial.rows[0].copy()
    return True


def _misled(task: Task, state: State, trial: Trial) -> bool:
    """Whether noise has just come to light that swamps the probes. Then S was learnt from nothing but that noise."""
    return state.gauge.noise_in_f > 0 and not state.watch.misled and bool(retries.unresolved(task, state, trial).any())


def _note_sizes(state: State, trial: Trial) -> None:
    """Where the first intervals had to change, the variables' typical sizes were wrong."""
    gauge = state.gauge
    moves = np.max(abs(trial.frame.S) * abs(trial.probes.h), axis=1, initial=0.0) / FIRST_SPAN
    grown = np.minimum(moves, np.maximum(gauge.typical, gauge.breadth))
    gauge.typical = np.where(trial.x == 0, grown, np.maximum(grown, gauge.typical))


def _line(task: Task, trial: Trial) -> Array:
    """f and the constraints at the points on the trial's line, if it has one."""
    count = len(trial.stencil.pattern.line) if trial.stencil and trial.answered.all() else 0
    return trial.rows[len(trial.rows) - count :, : 1 + task.m]


def note_noise(task: Task, state: State, trial: Trial) -> None:
    if len(line := _line(task, trial)) >= len(NOISE_LINE):
        state.gauge.note_noise(task, line[: len(NOISE_LINE)])


def can_ride_along(task: Task, state: State, trial: Trial) -> bool:
    """Whether a step's own probes can serve as the last survey, and so save its round."""
    return state.gradient != "trusted" and not on_bound(task, trial.x).any()


def is_thorough(task: Task, state: State, trial: Trial) -> bool:
    """Whether these probes are enough to judge their point by. Only a survey's have had their faults put right."""
    if trial.thorough and state.phase == "probe":
        return not (state.site.blind or retries.unresolved(task, state, trial).any())
    return trial.thorough


def note_look(task: Task, state: State, trial: Trial) -> None:
    site, watch, beyond = state.site, state.watch, _line(task, trial)[len(NOISE_LINE) :]
    watch.looks += 1
    watch.kinked = len(beyond) == len(KINK_LINE) and is_kinked((beyond - site.values) @ site.weights, state.error)
    hidden = retries.unresolved(task, state, trial) & ~trial.probes.one_sided
    watch.blurred = bool(hidden.any() and (trial.cramped or (hidden.all() and state.gauge.noise[0] > 0 and not task.m)))
    if state.gauge.noise_in_f and state.iterations and stopping.negligible(task, state) > SWAMPED * state.gain:
        watch.blurred |= bool(np.any(site.curvatures <= 0))
    if stopping.has_vanished(state):  # there is no doubting a point at which f is zero to all its digits
        watch.kinked = watch.blurred = False
