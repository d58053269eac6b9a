"""A long step along a curved valley lands on its wall, and is rejected. One more step from there is often far ahead.

So where a round has room, the most promising of the rejected points gets a trial of its own. That is the
watchdog technique, run beside the usual steps instead of in their place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.path import CurvedPath
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State
from vf04.solver.step.trust_region import TrustRegion

OLDEST = 4  # The steps that the watchdog may take without overtaking the search.
WAY_BACK = 0.3  # The valley's floor must lie within this part of the step that left it.


@saved
@dataclass(frozen=True)
class Watchdog:
    """A rejected point with its own model, the reach of the step that led to it, and the age of a step from it."""

    iterate: Iterate
    reach: float
    age: int

    def trial(self, state: State, region: TrustRegion) -> Trial:
        path = region.path_from(state, self.iterate, region.prefers_logarithms)
        return replace(path.trial(float(np.fmin(1.0, self.reach / path.length))), reach=self.reach, age=self.age)


def candidates(trials: Sequence[Trial], accepted: Trial | None) -> list[Trial]:
    """The rejected trials whose probes give a whole model."""
    return [
        trial
        for trial in trials
        if len(trials) > 1
        and trial is not accepted
        and trial.stencil
        and trial.stencil.pattern.whole
        and trial.age < OLDEST
        and np.isfinite(trial.rows).all()
    ]


def most_promising(state: State, region: TrustRegion, rejected: Sequence[Watchdog]) -> Watchdog | None:
    """The one whose own model promises most, if that is better than where the search stands."""
    best, chosen = state.iterate.f + (state.iterate.change if state.task.m else 0), None
    for candidate in rejected:
        iterate = candidate.iterate
        if iterate.left or not (hope := iterate.f + iterate.change) < best:
            continue
        if isinstance(path := region.path_from(state, iterate), CurvedPath):
            hope = iterate.f - path.decrease(min(1.0, WAY_BACK * candidate.reach / path.length))
        if hope < best:
            best, chosen = hope, candidate
    return chosen
