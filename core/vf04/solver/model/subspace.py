"""Steps from a part of the slopes, where a round can't hold them all.

S is turned so that a few of its columns span the latest steps, and those are probed first. Along a curved valley they
often promise more than the other columns did. Then the search steps on at once within their span, for one round a step.
"""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.patterns import whole_rounds
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index
from vf04.solver.state import State

COLUMNS, SUBSPACE_SHARE = (
    4,
    3,
)  # The subspace has so many columns, or one in so many, and any more that fit in the same rounds.


@saved
@dataclass(frozen=True)
class FullyProbed:
    """The last point where all the slopes were measured, and its slopes outside the subspace."""

    x: Array
    slopes: Array


@saved
@dataclass
class RecentSteps:
    recent: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # its columns, the latest step's first
    planned: int = 0  # how many it has at the trial that is out
    elsewhere: float = np.inf  # the decrease that the other columns promised when they were last probed
    anchor: FullyProbed | None = None  # while the iterate is partial

    def size(self, state: State) -> int:
        """How many columns to probe first. 0 if that would save no round."""
        n, width = state.task.n, state.width
        if self.anchor:
            return len(self.recent)
        if n < max(width, SUBSPACE_SHARE) or state.task.m or state.uses_gradient or state.checks:
            return 0
        # The slots that the last round of probes would leave empty go to other step lengths, in the first round.
        steps = min(whole_rounds(1 + n, width) - n, max(width - COLUMNS, 1), COLUMNS)
        return whole_rounds(1 + min(COLUMNS, n // SUBSPACE_SHARE), width) - steps

    def turn(self, state: State, trial: Trial) -> Index:
        """Powell's rotation: the step becomes a column, and earlier ones stay in the next. Returns those columns."""
        self.planned = size = self.size(state)
        if not size:
            return self.recent[:0]
        if self.anchor:
            trial.reframe(Frame(trial.frame.S, trial.frame.slopes + self.anchor.slopes, trial.frame.step))
        held, _ = trial.hold_bounds(state.task, state.iterate.intervals(state.scales, trial))
        recent, step = self.recent[~held[self.recent]], trial.frame.step
        others = np.argsort(-abs(step), kind="stable")
        columns = np.concatenate([recent, others[~held[others] & ~np.isin(others, recent) & (step[others] != 0)]])
        if len(columns) > 1:
            earlier = np.eye(len(columns), min(len(recent), len(columns) - 1))
            frame = trial.frame.rotated(columns, np.column_stack([step[columns], earlier]))
            trial.reframe(Frame(frame.S, frame.slopes, frame.step * ~np.isin(np.arange(len(step)), columns[1:])))
        return np.concatenate([columns, np.setdiff1d(np.arange(len(step)), columns)])[:size]

    def is_worth_a_step(self, state: State, trial: Trial, partial: Iterate) -> bool:
        """Whether the columns probed so far promise more for a round than the others did."""
        probed, width = trial.probes.pattern.once, state.width
        if partial.blind or np.delete(trial.frame.step, probed).any() or np.delete(partial.u, probed).any():
            return False
        price = whole_rounds(state.task.n - len(probed), width) / whole_rounds(1 + len(probed), width)
        return bool(
            abs(partial.change) > max(self.elsewhere / price, termination.negligible(state, termination.CAUTION))
        )

    def outside(self, trial: Trial, z: Array) -> Array:
        """The part of the change z in the slopes that the trial's own step does not account for."""
        outside = z * bool(trial.deferred or self.anchor)
        outside[trial.probes.pattern.once if trial.deferred else self.recent] = 0.0
        return outside

    def updated(self, state: State, trial: Trial, frame: Frame, outside: Array) -> Frame:
        """The slopes outside the subspace have changed over the whole way from the anchor, so that is their step."""
        if trial.deferred or not self.anchor:
            return frame
        way, sizes = np.zeros(len(outside)), state.magnitudes
        columns = np.nan_to_num(frame.S[:, self.recent] / sizes[:, None])
        way[self.recent] = np.linalg.lstsq(columns, (trial.x - self.anchor.x) / sizes)[0]
        return Frame(frame.S, frame.slopes, way).updated(way + outside)

    def note_step(self, origin: Iterate, trial: Trial, iterate: Iterate) -> None:
        self.recent = trial.probes.pattern.once[: self.planned]
        if iterate.partial:
            slopes = trial.frame.slopes.copy()
            slopes[self.recent] = 0.0
            self.anchor = FullyProbed(self.anchor.x if self.anchor else origin.x, slopes)
        else:
            self.anchor, self.elsewhere = None, float(np.sum(np.delete(iterate.u, self.recent) ** 2) / 2)
