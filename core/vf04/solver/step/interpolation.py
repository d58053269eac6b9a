"""Where the best trial of a round has no probes, its slopes can often be inferred from those of the first."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch

LINEAR_SLOPES = 0.02  # Slopes change linearly along a step whose cubic term is below this part of its square term.
IN_LINE = 0.3  # A step is in line with another if it leaves that line by only this part of its length.


@saved
@dataclass
class InterpolatingLineSearch(LineSearch):
    def accepted(self, state: State, trials: list[Trial]) -> Trial | None:
        task, accepted = state.task, super().accepted(state, trials)
        # A merit function has kinks, noise would be taken for shape, and an asynchronous search may lack the probes.
        if not accepted or task.m or state.uses_gradient or state.errors.noise_in_f or task.options.asynchronous:
            return accepted
        best = min(trials, key=lambda trial: self.merit(task, trial.rows[0]))
        return _with_inferred_slopes(state, trials[0], best) or accepted


def _with_inferred_slopes(state: State, probed: Trial, best: Trial) -> Trial | None:
    """On a quadratic this is an exact line search for nothing, which makes the steps conjugate."""
    iterate, stencil = state.iterate, probed.stencil
    if best.stencil or not stencil or stencil.pattern.whole or probed.deferred or probed.thorough or iterate.partial:
        return None
    usable = np.isfinite(probed.rows).all() and np.array_equal(probed.frame.S, iterate.S)
    if not usable or probed.logarithmic or best.logarithmic:
        return None
    old, new = iterate.slopes[:, 0], stencil.read(probed.rows[0, :1], probed.rows[1:, :1], 1.0).slopes[:, 0]
    s, z, step = probed.frame.step, new - old, best.frame.step
    part = step @ s / (s @ s)
    cubic, aside = 6 * (iterate.f - probed.rows[0, 0]) + 3 * (old + new) @ s, step - part * s
    if not (abs(cubic) < LINEAR_SLOPES * s @ z and aside @ aside < IN_LINE**2 * step @ step):
        return None
    return best.with_slopes(old + part * z + aside, stencil)
