"""A survey: the careful measurement of the point where a search stands, with intervals that adjust until they work."""

from dataclasses import replace

import numpy as np

from vf04.solver import classic
from vf04.solver.factor import Frame, spans
from vf04.solver.gauge import FIRST_SPAN, TIGHT
from vf04.solver.noise import NOISE_LINE, SURVEY_LINE
from vf04.solver.probing import gradient_pattern, value_pattern, whole_rounds
from vf04.solver.records import Array
from vf04.solver.rounds import MOST_PROBES
from vf04.solver.state import Pace, State
from vf04.solver.stencil import Pattern, Stencil, pair_count
from vf04.solver.task import Task
from vf04.solver.trial import Trial

SMALL = 12  # Up to so many variables, a minimum is always checked in every direction.
SMALL_SHARE = 0.25  # With more, only if that adds at most this part to the run so far, or a few rounds.
FEW_ROUNDS = 3
FIRST_ROUNDS = 3
FEW_GRADIENTS = 30  # The most evaluations that a survey spends on gradients alone when they take more rounds.

RETRIES = 8  # Enough to stretch an interval across any likely mistake of scale.
UNDEFINED_RETRIES = 3
SHRINK = 0.03  # of an interval whose probe was undefined
RESOLVED = 100  # A second difference of so many errors gives a curvature to a few per cent.
STRAIGHT = 1e6  # A first difference of so many errors, with no second, shows a line and not a short interval.


def plan_survey(task: Task, state: State) -> Trial:
    site, gauge, n = state.site, state.gauge, task.n
    known = None if np.isnan(site.f) else site.row
    trial = Trial.at(task, site.x, Frame(site.S, site.slopes, np.zeros(n)), row=known)
    if task.classic and known is None and state.gradient != "trusted":
        classic.plan_probes(task, state, trial)
        return trial

    def intervals() -> Array:
        if state.unscaled:
            return FIRST_SPAN / spans(trial.frame.S, gauge.typical)
        # A second look is taken at other intervals, so that it can disagree with the first.
        return (
            gauge.intervals(site.x, trial.frame.S, site.error(gauge), np.ones(n, bool))
            * (1, 2.5)[state.watch.surveys % 2]
        )

    held, _ = trial.hold_bounds(task, intervals())
    pattern = _first_pattern(task, state) if known is None else _checking_pattern(task, state)
    trial.lay_out(pattern, intervals(), held)
    return trial


def _first_pattern(task: Task, state: State) -> Pattern:
    n, width, scales = task.n, state.width, task.options.scaling != "off"
    if task.classic:
        return Pattern(np.arange(n * scales), np.arange(n * scales), line=NOISE_LINE[-1:])
    if state.gradient_suffices(task):
        budget = n if n <= FEW_GRADIENTS else max(width - 2, 2)
        return replace(gradient_pattern(Pace(), n, budget), line=NOISE_LINE[-1:][:n])
    slots, whole = whole_rounds(1 + 2 * n, width), 1 + 2 * n + pair_count(n, n)
    if scales and whole <= max(FIRST_ROUNDS * width, slots):
        slots = whole_rounds(whole, width)
    pattern = value_pattern(Pace(), np.zeros(n, bool), slots - 1 - n if scales else n)
    return replace(pattern, line=NOISE_LINE) if n and slots - 1 - len(pattern) >= len(NOISE_LINE) else pattern


def _checking_pattern(task: Task, state: State) -> Pattern:
    n = task.n
    affordable = max(SMALL_SHARE * state.evaluations, FEW_ROUNDS * state.width)
    if task.options.error_def or not state.iterations:
        affordable = MOST_PROBES if task.options.error_def else max(affordable, MOST_PROBES / 10)
    if state.gradient_suffices(task):
        pattern = gradient_pattern(Pace(), n, int(max(affordable, FEW_GRADIENTS)))
    else:
        pairs = pair_count(n, n)
        pattern = value_pattern(
            Pace(), np.zeros(n, bool), n + pairs * (n <= SMALL or pairs <= min(affordable, MOST_PROBES))
        )
    return replace(pattern, line=SURVEY_LINE if n else SURVEY_LINE[:0])


def retry_undefined(task: Task, trial: Trial, stencil: Stencil, thorough: bool) -> bool:
    """Shorten the intervals whose probes were undefined. Unless `thorough`, only those that gave no slope at all."""
    undefined = np.isnan(trial.rows[1:, 0])
    if not undefined.any() or trial.retries >= UNDEFINED_RETRIES:
        return False
    i, _, j, _ = stencil.layout()
    failed = np.zeros(task.n, bool)
    failed[i[undefined[: len(i)]]] = failed[j[undefined[: len(i)]]] = True
    if not thorough:
        failed &= np.isnan(stencil.changes(trial.rows[0, :1], trial.rows[1:, :1])).all(axis=0)[:, 0]
        failed &= not stencil.pattern.by_gradient
    elif not failed.any():
        failed[:] = True  # it was a point on the line
    # If the probe failed by chance, any other point will do, so the first retry keeps most of the interval.
    factor = 0.6 if thorough and not trial.retries and not task.classic else SHRINK
    return trial.change_intervals(stencil, np.where(failed, factor, 1) * stencil.h)


def retry_unresolved(task: Task, state: State, trial: Trial, stencil: Stencil) -> bool:
    """Stretch the intervals that were too short to change the answers by more than their error."""
    pattern, gauge, q = stencil.pattern, state.gauge, 1 + task.m
    if trial.retries >= RETRIES or not len(pattern.twice) or np.isnan(trial.rows[:, 0]).any():
        return False
    centre = trial.rows[0, :q]
    first, second = stencil.changes(centre, trial.rows[1:, :q])
    errors = np.maximum(gauge.errors(centre), np.finfo(float).tiny)
    bends = np.where(stencil.one_sided[:, None], second - 2 * first, second + first)
    bend, slope = (np.max((abs(change) / errors)[:, task.is_answered], axis=1) for change in (bends, first))
    short = (bend < RESOLVED) & (slope < STRAIGHT)
    # Aim for the tight interval if some curvature shows, or else for a slope that is plain.
    factor = np.where(bend > 4, TIGHT / np.sqrt(bend), np.clip(3 * STRAIGHT / slope, 10, 10.0 * 10**trial.retries))
    if not state.unscaled or gauge.noise[0] + gauge.rounding[0] > 0:
        factor = np.minimum(factor, 10 * 3**trial.retries)
    h = abs(stencil.h)
    wanted = np.where(short, np.maximum(np.minimum(h * factor, gauge.widest(trial.x, trial.frame.S)), h), h)
    if state.unscaled and centre[0]:
        # A start of zero was given a size of 1, which may be far too large.
        guessed = abs(trial.frame.S[trial.x == 0]).any(axis=0)
        ratio = abs(bends[:, 0] / centre[0])
        wanted = np.where(
            guessed & (ratio > 1e-2) & (trial.retries < 4), h * np.clip(FIRST_SPAN / np.sqrt(ratio), 1e-4, 1), wanted
        )
    return trial.change_intervals(stencil, wanted)


def note_sizes(task: Task, state: State, trial: Trial, stencil: Stencil) -> None:
    """Where the first intervals had to change, the variables' typical sizes were wrong. Correct them, and S."""
    gauge = state.gauge
    stretch = abs(stencil.h) * spans(trial.frame.S, gauge.typical) / FIRST_SPAN
    moves = np.max(abs(trial.frame.S) * abs(stencil.h), axis=1, initial=0.0) / FIRST_SPAN
    grown = np.minimum(moves, np.maximum(gauge.typical, 1.0))
    if trial.retries and len(stretch):
        gauge.typical = np.where(trial.x == 0, grown, np.maximum(grown, gauge.typical))
