"""One point of a profile: the least f with a variable held. This is what any way of finding it must offer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.strategy.restricted import Restricted, Subspace
from vf04.solver.task import Task
from vf04.solver.uncertainty.errors import Errors

ACCURACY = 0.02  # of the threshold, for a point of a profile. That is 1% of the distance to an end.
TETHER = 1 / 3  # of its size: the most that a loose variable moves in a first step
MOST_BATCHES = 60  # for one point of a problem that is no fit

Quality = Literal[
    "settled",  # a minimum
    "lost",  # the search gave up, so its f only bounds the profile from above
    "blocked",  # the constraints can't be met
    "undefined",  # no point that was tried has a value
]


@saved
@dataclass(frozen=True)
class Centre:
    """The minimum that the profiles leave from."""

    errors: Errors
    S: Array  # the search's own factor
    f: float
    threshold: float
    multipliers: Array
    feasible_within: Array
    noise: float  # the deviation of f's error
    is_random: bool
    uses_gradient: bool  # the objective gives one, and the search found no fault with it

    @property
    def x(self) -> Array:
        return self.errors.x

    @property
    def is_loose(self) -> bool:
        """Whether some interval is likely to be far longer than its variable's size."""
        errors = self.errors
        lengths = np.sqrt(self.threshold) * np.linalg.norm(errors.S, axis=1)
        return bool(errors.unseen.any() or (lengths > 2 * errors.sizes).any())

    @cached_property
    def tethered(self) -> Array:
        """The covariance's factor, as it would be with a prior that keeps each variable near the minimum."""
        errors = self.errors
        axes, scale = np.hstack([errors.S, errors.hidden]), TETHER * errors.sizes / np.sqrt(self.threshold)
        R = np.linalg.qr(np.vstack([axes / scale[:, None], np.eye(axes.shape[1])]))[1]
        return np.asarray(np.linalg.solve(R.T, axes.T).T)

    def suffices(self, f: float, promise: float) -> bool:
        """Whether a search that has this much left to gain may stop. Far from the threshold, a rough value will do."""
        rise = f - promise - self.f
        rough = min(abs(rise - self.threshold) / 2, max(self.threshold, rise) / 4)
        return abs(promise) <= max(2 * ACCURACY * self.threshold, rough, self.noise)


@saved
@dataclass(frozen=True)
class Reached:
    x: Array
    f: float  # NaN unless it is settled or lost
    quality: Quality
    was_hard: bool = False  # the search did not go straight there


class Held(Protocol):
    reached: Reached | None

    def ask(self, task: Task, width: int) -> Array: ...

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs: ...

    def tell(self, task: Task, centre: Centre, rows: Array, answered: Mask) -> None: ...


@saved
@dataclass
class HeldSearch:
    """The run's own kind of search, for an f that has no residuals."""

    search: Restricted
    reached: Reached | None = None

    @classmethod
    def at(cls, task: Task, centre: Centre, x: Array, free: Mask) -> "HeldSearch":
        noise = centre.noise if centre.noise > ACCURACY**3 * centre.threshold else None
        space = Subspace(x, free, centre.errors.sizes, ACCURACY * centre.threshold / 2, noise)
        return cls(Restricted.within(task, space, centre.S, plain=not centre.is_random))

    def ask(self, task: Task, width: int) -> Array:
        return self.search.ask(task, width)[0]

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.search.needs(task, values, answered)

    def tell(self, task: Task, centre: Centre, rows: Array, answered: Mask) -> None:
        search = self.search
        search.tell(task, rows, answered)
        here = search.standing
        is_hard = search.iterations > 2 * task.n
        enough, left = max(ACCURACY * max(centre.threshold, here.f - centre.f), centre.noise), here.remaining
        if left is None and not (here.level.any() or centre.noise > ACCURACY**3 * centre.threshold):
            left = abs(here.change)  # The curvature is known from the minimum, so no check of it is needed.
        if left is not None and left <= enough and not here.violation:
            self.reached = Reached(task.inside(here.x + here.step), here.f - left, "settled", is_hard)
        elif search.verdict or search.batches > MOST_BATCHES:
            if np.isnan(here.f) or here.violation:
                is_infeasible = search.verdict and search.verdict.reason == "infeasible"
                self.reached = Reached(here.x, np.nan, "blocked" if is_infeasible else "undefined", True)
            else:
                is_settled = search.verdict and search.verdict.reason in ("converged", "flat")
                self.reached = Reached(here.x, here.f, "settled" if is_settled else "lost", is_hard or not is_settled)
