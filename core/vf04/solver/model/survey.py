"""A survey: the careful measurement of the point where a search stands, at its start, after a stall and at its end."""

from dataclasses import replace

import numpy as np

from vf04.solver.convergence import termination
from vf04.solver.model import patterns
from vf04.solver.model.patterns import MOST_PROBES, Turn, whole_rounds
from vf04.solver.numerics.factor import FEW, spans
from vf04.solver.numerics.noise import NOISE_LINE
from vf04.solver.numerics.scales import FIRST_SPAN
from vf04.solver.numerics.stencil import Pattern, Stencil, pair_count
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

# With FEW variables, a minimum is always checked in every direction.
SMALL_SHARE = 0.25  # With more, only if that adds at most this part to the run so far,
FEW_ROUNDS = 3  # or so many rounds. The first survey measures all the curvature on the same terms.
ENOUGH_CURVATURES = 0.5  # If one round holds this part of the first curvatures, the rest are not worth a second.
# With a coarse tolerance, the cross terms are measured only if the whole check fits in so many rounds, or if they cost
# no more than the columns alone.
PROMPT = 2
STATIONARY_START = 5000  # The cross terms that are worth measuring where no step was ever taken: a saddle is likely.
FEW_GRADIENTS = 30  # The evaluations that a survey may always spend when each gives a row of cross terms.
ONE_POINT = NOISE_LINE[-1:]  # on the line: enough to check a gradient in all the variables at once
EDGE_REACH = 2  # The probes that find the edge of a domain go so many times as far as the step that crossed it.
SECOND_CHECK = 2.5  # Every other check is at intervals this much longer, so that it can disagree with the last.


def lay_out(state: State, trial: Trial, first_pattern: Pattern | None = None) -> None:
    """A point that has no value yet gets what is needed to set out from it. Any other gets enough to judge it by."""
    task, iterate, first = state.task, state.iterate, not state.iterate.is_evaluated
    # An interval that may have to be stretched must not be hemmed in by a bound that is close by.
    stretched = state.unscaled * FIRST_SPAN / spans(iterate.S, np.maximum(state.magnitudes, 1.0))
    held, _ = trial.hold_bounds(task, np.maximum(_intervals(state, trial), stretched))
    h = trial.fit(_intervals(state, trial))
    if first:
        pattern = _first_pattern(state) if first_pattern is None else first_pattern
        slots = whole_rounds(1 + len(pattern), state.width)
        pattern = patterns.with_triples(state, trial, pattern, held, slots - 1)
        if not len(pattern.line) and task.n and slots - 1 - len(pattern) >= len(NOISE_LINE):
            pattern = replace(pattern, line=NOISE_LINE)
    elif state.gradient_suffices and state.trail.iterations and not state.setbacks:
        # The gradient is checked against the values at every probe, which noise or a kink would upset.
        pattern = replace(checking_pattern(state), line=ONE_POINT)
    elif termination.is_coarse(state):
        pattern = checking_pattern(state)
    else:
        pattern = patterns.with_line(state, trial, Stencil(checking_pattern(state), h, held))
    trial.lay_out(pattern, h, held, thorough=not (first and task.n))


def _intervals(state: State, trial: Trial) -> Array:
    iterate, scales = state.iterate, state.scales
    if not state.unscaled:
        return iterate.intervals(scales, trial) * (SECOND_CHECK if state.checks % 2 else 1)
    span, sizes = FIRST_SPAN, scales.sizes(iterate.x) if iterate.is_evaluated else scales.typical
    if state.edge:
        span, sizes = max(EDGE_REACH * state.edge, FIRST_SPAN), state.magnitudes
    h: Array = span / spans(trial.frame.S, sizes)
    return h


def _first_pattern(state: State) -> Pattern:
    task = state.task
    n, width, scaling = task.n, state.width, task.options.scaling != "off"
    one_point = ONE_POINT[:n]
    if state.gradient_suffices:
        return replace(
            patterns.by_gradients(Turn(), n, n if n + 2 <= FEW_ROUNDS * width else max(width - 2, 2)), line=one_point
        )
    slots, whole = whole_rounds(1 + 2 * n, width), 1 + 2 * n + pair_count(n, n)
    if whole <= FEW_ROUNDS * width:
        slots = max(slots, whole)
    elif 2 + n + ENOUGH_CURVATURES * n <= width < slots:
        # One slot is for x0 again. The first and last variables are often of another kind, so it is others that wait.
        return patterns.by_values(Turn(column=n // 2), np.zeros(n, bool), width - 2 - n if scaling else n)
    return patterns.by_values(Turn(), np.zeros(n, bool), slots - 1 - n if scaling else n)


def checking_pattern(state: State) -> Pattern:
    task = state.task
    n, affordable = task.n, max(SMALL_SHARE * state.trail.evaluations, FEW_ROUNDS * state.width)
    if task.options.error_def:
        affordable = MOST_PROBES
    elif not state.trail.iterations:
        affordable = max(affordable, STATIONARY_START)
    if state.gradient_suffices:
        return patterns.by_gradients(Turn(), n, int(max(affordable, FEW_GRADIENTS)))
    pairs = pair_count(n, n)
    if termination.is_coarse(state) and state.trail.iterations:
        whole = whole_rounds(1 + 2 * n + pairs, state.width) <= max(
            whole_rounds(1 + 2 * n, state.width), PROMPT * state.width
        )
        return patterns.by_values(Turn(), np.zeros(n, bool), n + pairs * (whole or pairs <= 2 * n))
    return patterns.by_values(
        Turn(), np.zeros(n, bool), n + pairs * (n <= FEW or pairs <= min(affordable, MOST_PROBES))
    )
