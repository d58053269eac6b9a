"""Which path the next step takes, and how far along it the first trial lies."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.factor import FEW, coordinates
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.path import MOST_LOG_STEP, CurvedPath, StraightPath
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State

# Where most of S is a guess, a path is straight, since bending it spoils the steps' conjugacy, and its first trial is
# cut short as much as the last ones should have been.
MOST_WHOLE = 300  # Curved and logarithmic paths cost n³.
LEAST_LENGTH, FULL_LENGTH = 0.5, 0.8  # of the model's step: the shortest first trial, and one not worth cutting

# The longest first trial, in magnitudes: as a rule, and after a restart, which long steps may have caused.
LONGEST_TRIAL, CAUTIOUS_RADIUS = 10.0, 0.3
TRUST_GROWTH, SHRINKAGE = (
    3,
    0.5,
)  # A curved path is trusted this much further than the last step, and loses trust no faster.

CROSSING = 3  # A variable whose plain step is so many times its value would be trapped near zero by its logarithm.
VOTE, VOTES = 0.3, 4  # A path that would have gained this part more has a whole vote, and so many votes are averaged.


@saved
@dataclass
class TrustRegion:
    radius: float = 1.0  # how far a path is trusted, in the variables' magnitudes
    length: float = LEAST_LENGTH  # of the first trial, with many variables
    votes: float = -0.2  # above 0 if steps have lately gone better in the logarithms of the variables
    rivals: bool = False  # the last round tried both a plain and a logarithmic path, each with probes

    @property
    def prefers_logarithms(self) -> bool:
        return bool(self.votes > 0)

    def path_from(self, state: State, iterate: Iterate, logarithmic: bool = False) -> StraightPath:
        task = state.task
        most = MOST_WHOLE if iterate.whole else min(FEW, state.width - 1) if state.width > 1 else FEW
        kind = CurvedPath if task.n <= most and not task.m else StraightPath
        path = kind(task, iterate, state.scales.magnitudes(iterate.x))
        if not logarithmic or iterate.partial:
            return path
        step = path.trial(self.first_alpha(state, path)).x - iterate.x
        return kind(task, iterate, path.magnitudes, _may_be_factors(state, iterate, step, CROSSING))

    def first_alpha(self, state: State, path: StraightPath) -> float:
        radius = CAUTIOUS_RADIUS if state.restarted else LONGEST_TRIAL
        if state.task.m:
            return float(np.fmin(1.0, radius / path.length))
        is_guess = state.task.n > FEW and not (state.iterate.whole or state.iterate.partial or state.uses_gradient)
        length = self.length if is_guess and self.length < FULL_LENGTH else 1.0
        return float(np.fmin(length, min(radius, self.radius) / path.length))

    def note_round(self, trials: list[Trial]) -> None:
        self.rivals = len({trial.logarithmic for trial in trials if trial.stencil and not trial.age}) > 1

    def note_step(self, state: State, origin: Iterate, trial: Trial) -> None:
        """Learn from the step just taken how far to trust the next, and whether logarithms suit the variables."""
        iterate, side = state.iterate, 1.0 if trial.logarithmic else -1.0
        self.radius = max(TRUST_GROWTH * trial.reach, self.radius * (SHRINKAGE if trial.alpha < 1 else 1))
        step = trial.frame.step
        curvature = 2 * (iterate.f - origin.f - trial.frame.slopes[:, 0] @ step) / (step @ step)  # S made it 1
        self.length = float(np.clip(np.sqrt(self.length / curvature), LEAST_LENGTH, 1)) if curvature > 0 else 1.0
        if state.task.m or trial.age or iterate.partial or origin.partial:
            return
        if self.rivals:
            self.votes = side
        elif state.task.n <= FEW:
            # The other kind of step would have ended a little way from here, where the new model can judge it for free.
            p = iterate.x - origin.x
            aside = np.where(_may_be_factors(state, origin, p, MOST_LOG_STEP), -side * p**2 / (2 * origin.x), 0)
            u = coordinates(iterate.S, aside, state.magnitudes)
            if np.isfinite(loss := (iterate.slopes[:, 0] @ u + u @ u / 2) / (origin.f - iterate.f)):
                self.votes += (side * min(max(float(loss) / VOTE, -1.0), 1.0) - self.votes) / VOTES
        else:
            self.votes = -1.0

    def note_stall(self) -> None:
        self.radius = max(self.radius, TrustRegion.radius)


def _may_be_factors(state: State, iterate: Iterate, step: Array, most: float) -> Mask:
    """The variables that have kept their sign, and that the step moves by less than so many times themselves."""
    return (iterate.x * state.trail.start > 0) & (abs(step) < most * abs(iterate.x))
