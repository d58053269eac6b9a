"""How much is left to gain. The model's own figure is too low in a curved valley, so it is judged by its record."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.iterate import Iterate

REMEMBERED = 8  # iterations
UNSEEN = 3  # The allowance for directions that no step has tried yet.
MOST_SHORTFALL = 333  # On the shoulder of Wood's function a quadratic model sees about this much less than is left.


@saved
@dataclass
class Forecasts:
    """f at the last few iterates, and the decrease that the model foresaw from each."""

    values: list[float] = field(default_factory=list)
    decreases: list[float] = field(default_factory=list)
    factor: float = UNSEEN  # how many times the model's figure may remain: by the most that it has lately fallen short

    def note(self, iterate: Iterate) -> None:
        self.values = [*self.values[-REMEMBERED:], iterate.f]
        self.decreases = [*self.decreases[-REMEMBERED:], abs(iterate.change)]
        shortfalls = (abs(np.array(self.values) - iterate.f) + self.decreases[-1]) / self.decreases
        worst = float(np.max(shortfalls, where=np.isfinite(shortfalls), initial=1.0))
        self.factor = min(UNSEEN * worst, MOST_SHORTFALL)

    @property
    def next_decrease(self) -> float:
        """What the model will foresee after the next step, if that does as well as the last."""
        before, now = [0.0, np.inf, *self.decreases][-2:]
        return now * min(now / before, 1.0) if 0 < before < np.inf else now
