"""What fills a round of steps in a fit.

If the round holds a whole Jacobian, several steps are tried, each with its probes. If not, steps are taken on the
surrogate alone for as long as they go well, and spare slots probe the directions in which it knows least.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from vf04.solver.model.patterns import whole_rounds
from vf04.solver.model.residuals import probes
from vf04.solver.model.residuals.control import Trust
from vf04.solver.model.residuals.descent import Descent, Step
from vf04.solver.model.residuals.newton import FitIterate, is_fresh
from vf04.solver.model.residuals.roughness import LINE, Repeats
from vf04.solver.model.residuals.surrogate import Interpolant
from vf04.solver.model.retries import SHRINKS
from vf04.solver.numerics.path import StraightPath
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

# Other steps are sought within these multiples of the trust radius.
RADII = 3, 1 / 3, 9, 1 / 9, 27, 1 / 27, 1 / 81
BOLDNESS = 5  # A step for k times the radius gets the caution times k to minus this power.
STEPS_A_ROUND, MOST_PROBED, NARROW_STEPS = 10, 6, 3
SAME, NEARLY_SAME = (
    1e-4,
    0.02,
)  # Steps are given once if they differ by less than this part: the first three, and the rest.
CLOSING = 1e-5  # With this part of f left to gain, or a step this short, the next point may be the last.
DROWNING = 10  # With a gain of fewer errors than this, other steps could not be told from the first.
STALE_RATIO, STALE_DOUBT = 0.3, 0.3  # The Jacobian is measured again below this ratio, or this gain over its doubt.


class Round:
    """Plans one round. It is never saved."""

    def __init__(
        self, state: State, interpolant: Interpolant, trust: Trust, repeats: Repeats, penalties: Array
    ) -> None:
        self.state, self.interpolant, self.trust, self.repeats = state, interpolant, trust, repeats
        self._descent = Descent(state.task, interpolant, penalties, state.iterate.multipliers)
        self._rough = interpolant.kernel.rough

    def here(self) -> Trial:
        """The iterate again."""
        frame = probes.frame_for(self.state, self.interpolant, np.zeros(self.state.task.n), least_known_first=False)
        return self._with_its_retries(
            Trial.at(self.state.task, self.state.iterate.x, frame, row=self.state.iterate.row)
        )

    def line_here(self) -> Trial:
        """With the test for roughness."""
        trial = self.here()
        probes.add(self.state, self.interpolant, trial, Pattern(line=LINE))
        return trial

    def probes_here(self, paired: bool = False, others: int = 0) -> Trial:
        """With a whole set of probes, beside so many other points."""
        state, trial = self.state, self.here()
        count = state.task.n * (1 + paired) + self.repeats.is_due(self._rough)
        pattern = self.repeats.pattern(state, whole_rounds(count + others, state.width) - others, self._rough)
        probes.add(state, self.interpolant, trial, pattern, thorough=paired)
        return trial

    def trials(self, width: int) -> list[Trial]:
        state, n, steps = self.state, self.state.task.n, self._steps()
        first = next(steps)
        if not is_fresh(state.iterate) and self._is_stale(first):
            return [self.probes_here()]
        cost = 0 if state.gradient_suffices and not self._rough else n  # the probes of a Jacobian
        closing = bool(cost) and 2 * n < width and self._is_closing(first)
        drowning = self._rough and self.interpolant.squares - first.merit < DROWNING * state.error
        if closing or (drowning and width < 2 * (n + 1) * (n + 2)):
            probed = count = 1
        elif probed := min(width // (cost + 1), MOST_PROBED):
            count = min(width - probed * cost, STEPS_A_ROUND)
        else:
            count = min(NARROW_STEPS, (width + 1) // 2)
        trials = [self._trial(first, partly=1 < width <= n), *map(self._trial, islice(steps, count - 1))]
        others = trials[1:probed] if cost else []
        if cost and (spare := width - len(trials) - len(others) * cost):
            pattern = self.repeats.pattern(state, spare, self._rough)
            probes.add(state, self.interpolant, trials[0], pattern, thorough=closing and not self._rough)
        for trial in others:
            probes.add(state, self.interpolant, trial, probes.pattern_for(n, n))
        return trials

    def _steps(self) -> Iterator[Step]:
        seen: list[Array] = []
        for step, alike in self._candidates():
            distinct = all(np.linalg.norm(step.z - z) > alike * np.linalg.norm(step.z) for z in seen)
            if not seen or (distinct and step.z.any()):
                seen.append(step.z)
                yield step

    def _candidates(self) -> Iterator[tuple[Step, float]]:
        descent, bold = self._descent, not self.state.restarted
        radius, caution = self.trust.radius_for(self.state), self.trust.caution
        yield (first := descent.step(radius, caution)), SAME
        if bold and self.interpolant.spare:
            # The surrogate's curvature may mislead. Or its least may lie beyond a wall that a descent would not climb.
            yield (plain := descent.linear_step(RADII[0] * radius)), SAME
            yield descent.step_from(plain, RADII[2] * radius), SAME
        length = min(radius, float(np.linalg.norm(first.z)))
        for multiple in RADII if length else ():
            if bold or multiple < 1:
                within = multiple * (radius if multiple > 1 else length)
                yield descent.step(within, caution / multiple**BOLDNESS, first), NEARLY_SAME

    def _trial(self, step: Step, partly: bool = False) -> Trial:
        """`partly` says that there is room for only some of its probes."""
        state, task, iterate, kernel = self.state, self.state.task, self.state.iterate, self.interpolant.kernel
        x, newton = self._descent.point(step.z), np.linalg.norm(iterate.S @ iterate.u / kernel.units)
        if np.array_equal(x, iterate.x):  # the surrogate sees no way down, so try the shared step
            alpha = float(np.fmin(1.0, self.trust.radius_for(state) / newton))
            x = StraightPath(task, iterate, state.magnitudes).trial(alpha).x
        z = np.nan_to_num(kernel.position(x))
        frame = probes.frame_for(state, self.interpolant, z, least_known_first=partly)
        trial = Trial.at(task, x, frame, float(np.fmin(1.0, np.linalg.norm(z) / newton)))
        trial.reach = float(np.max(abs(x - iterate.x) / state.magnitudes))
        return self._with_its_retries(trial)

    def _with_its_retries(self, trial: Trial) -> Trial:
        """A long probe gets none. If it has no value it would have none again, and the surrogate can do without it."""
        return replace(trial, retries=SHRINKS) if self._rough else trial

    def _is_stale(self, step: Step) -> bool:
        """Whether a new Jacobian is worth its rounds. The more they are, the longer the old one must serve."""
        state, iterate = self.state, self.state.iterate
        price, wide = whole_rounds(state.task.n, state.width) / state.width, state.width > state.task.n
        if not step.z.any() or self.trust.misses > np.sqrt(price) - 0.5 + wide:
            return True
        if wide:  # the next step brings its own
            return False
        if price == 1 or self.trust.ratio < STALE_RATIO / np.sqrt(price):
            return True
        f, left = self.interpolant.squares, step.prediction.residuals @ step.prediction.residuals
        doubt = iterate.doubt * left / f if isinstance(iterate, FitIterate) else 0.0
        return state.is_feasible() and bool(f - left < STALE_DOUBT * min(doubt / price, f))

    def _is_closing(self, step: Step) -> bool:
        """Whether the step's own probes should be thorough, so that they can serve as the last survey."""
        iterate, length = self.state.iterate, np.linalg.norm(step.z)
        near = length < CLOSING or (length < probes.CENTRAL and abs(iterate.change) < CLOSING * abs(iterate.f))
        return bool(near) and is_fresh(iterate) and not self.trust.misses
