"""The emulator's test: what it foresaw of each batch, against what the objective then answered."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.arrays import Array
from vf04.solver.codec import saved
from vf04.solver.uncertainty.posterior.replica import USELESS

TESTED = 48  # The latest points that the emulator is judged by.
MISS = 0.3  # The root mean square of their errors in log density. They are mostly where the emulator is least sure.
EXTRA_MISS = 0.05  # The same for a prediction or a constraint, as a share of its band.
OVER_A_CLIFF = 0.15  # So many of them may prove hopeless, since they are chosen to find where a cliff lies.


@saved
@dataclass(frozen=True)
class Foresight:
    """What the emulator said of a batch. `edge` is the cost within which nearly all the draws lay."""

    costs: Array
    extras: Array
    bands: Array  # the width of each extra's
    ignorance: Array  # the part of each error that is the emulator's own, and not the objective's noise
    edge: float


@saved
@dataclass
class Scorecard:
    """`misses` has a row for each point: its error in log density, the worst of its extras', and its ignorance."""

    noise: float  # of the cost, as the search measured it
    misses: Array = field(default_factory=lambda: np.empty((0, 3)))

    def note(self, seen: Foresight, costs: Array, extras: Array) -> None:
        """Only the points count that belong to the posterior, by the emulator or in truth."""
        matter = np.minimum(costs, seen.costs) < seen.edge
        if np.count_nonzero(hopeless := matter & (costs > USELESS**2)) <= OVER_A_CLIFF * np.count_nonzero(matter):
            matter &= ~hopeless
        widths = seen.bands + abs(seen.extras - np.median(seen.extras, axis=0)) + 1e-9 * abs(seen.extras)
        astray = np.fmax.reduce(abs(extras - seen.extras) / widths, axis=1, initial=0.0)
        misses = np.column_stack([abs(costs - seen.costs) / 2, astray, seen.ignorance])
        self.misses = np.vstack([self.misses, misses[matter]])[-max(TESTED, int(matter.sum())) :]

    @property
    def passes(self) -> bool:
        """Noise is excused only as far as the search measured it too, and only where the emulator has averaged it."""
        if len(self.misses) < TESTED:
            return False
        squares = np.mean(self.misses[:, :2] ** 2, axis=0)
        excused = min(self.noise**2 / (squares[0] + 1e-300), 1.0) * (1 - np.mean(self.misses[:, 2]))
        return bool(np.all(np.sqrt(squares * (1 - excused)) < [MISS, EXTRA_MISS]))
