"""What a narrow round's values along the path are worth, beyond showing which of them is least."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State
from vf04.solver.step.domain import Domain
from vf04.solver.step.line_search import LineSearch

LINEAR = 0.02  # Slopes change linearly along a step whose cubic term is below this part of its square term.
IN_LINE = 0.3  # A step is in line with another if it leaves that line by only this part of its length.
FURTHEST = 5  # A parabola is trusted to so many times the longest step tried.


@saved
@dataclass
class InterpolatingLineSearch(LineSearch):
    """If the best point has no probes, its slopes are interpolated, or else it is improved before it is probed."""

    def accepted(self, state: State, trials: list[Trial]) -> Trial | None:
        accepted = super().accepted(state, trials)
        if accepted is None or not _is_plain(state):
            return accepted
        best = min(trials, key=lambda trial: self.merit(state.task, trial.rows[0]))
        if inferred := _with_inferred_slopes(state, trials[0], best):
            return inferred
        return None if not accepted.answered[1:].any() and self._least(state, trials) else accepted

    def step_back(self, state: State, trials: list[Trial], domain: Domain) -> tuple[Iterate, bool]:
        if _is_plain(state) and (alpha := self._least(state, trials)):
            self.alpha, self.refined = self.alpha * alpha / trials[0].alpha, True
            return state.iterate, True
        return super().step_back(state, trials, domain)

    def _least(self, state: State, trials: list[Trial]) -> float | None:
        """α at the vertex of the parabola through the best value and its neighbours on the first trial's path."""
        values = {t.alpha: t.rows[0, 0] for t in trials if t.logarithmic == trials[0].logarithmic and not t.age}
        alphas, f = np.array([(0.0, state.iterate.f), *sorted(p for p in values.items() if np.isfinite(p[1]))]).T
        k = int(np.argmin(f))
        if self.refined or not k or len(f) < 3 or any(trial.rows[0, 0] < f[k] for trial in trials):
            return None
        (a, b, c), (fa, fb, fc) = (row[min(k, len(f) - 2) - 1 :][:3] for row in (alphas, f))
        before, after = (fb - fa) / (b - a), (fc - fb) / (c - b)
        vertex = (a + b - before * (c - a) / (after - before)) / 2 if after > before else np.inf
        return float(min(vertex, FURTHEST * c))


def _is_plain(state: State) -> bool:
    """A merit function has kinks, and noise would be taken for shape. With gradients there are no probes to save.

    An asynchronous search does not wait for all the values.
    """
    task = state.task
    return not (task.m or state.uses_gradient or state.scales.noise_in_f or task.options.asynchronous)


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
    if not (abs(cubic) < LINEAR * s @ z and aside @ aside < IN_LINE**2 * step @ step):
        return None
    return best.with_slopes(old + part * z + aside, stencil)
