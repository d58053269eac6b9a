"""The part of a search that uses long probes: from the hand-over to a verdict, or back to short ones."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.regression import verdicts
from vf04.solver.model.regression.curvature import CurvatureProbes
from vf04.solver.model.regression.regression import Regression
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.records import Array, Mask
from vf04.solver.state import Point, State, Verdict
from vf04.solver.task import Task

DEEPEST = 10  # A fall of more than so many times their depth has left the dips behind.


@saved
@dataclass(frozen=True)
class Dips:
    """The repeatable error at which long probes found the least of f's trend, and the value there."""

    depth: float
    f: float

    def depth_at(self, f: float) -> float:
        return min(self.depth, abs(f)) if self.f - f < DEEPEST * self.depth else 0.0


@saved
@dataclass
class RoughStage:
    """`ask` for points and `tell` their rows, in turn, until there is a `verdict` or it `hands_back`.

    If it `polishes`, it leaves the end to short probes wherever f is repeatable: they find the bottom of the dip.
    """

    regression: Regression
    polishes: bool
    stays: bool  # short probes have been tried once more already, and f was rough again
    curvature: CurvatureProbes | None = None
    verdict: Verdict | None = None
    hands_back: bool = False

    @classmethod
    def at(cls, state: State, start: Point, S: Array, errors: Array, polishes: bool, stays: bool) -> "RoughStage":
        """Begin with probes along S. The start's row is NaN if it is not known, and `errors` are 0 if they are not."""
        sizes, first_f = state.scales.magnitudes(start.x), state.trail.first_f
        regression = Regression.at(state.task, start, S, sizes, errors, state.scales.feasible_within, first_f)
        return cls(regression, polishes, stays)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if self.curvature:
            points = self.curvature.ask(task, width)
            return points, np.ones(len(points), bool)
        return self.regression.ask(task, width)

    def required(self, count: int) -> Mask:
        """Of the points that are out, those that it can't go on without. Any probe may be missing."""
        required: Mask = np.arange(count) < (count if self.curvature else 1)
        return required

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        if self.curvature:
            self.curvature.tell(task, rows)
        else:
            self.regression.tell(task, rows, answered)
            self._act_on_finding(task, self.regression)
        if self.regression.finding and not self.hands_back and (not self.curvature or self.curvature.done):
            self.verdict = verdicts.conclude(task, self.regression, self.curvature)

    def _act_on_finding(self, task: Task, regression: Regression) -> None:
        if regression.finding == "settled":
            regression.look_further(task)
        if regression.finding == "settled" and not self.polishes:
            regression.look_closer(task)
        if regression.finding == "bottom" or (
            regression.finding == "smooth" and (self.stays or task.options.error_def)
        ):
            regression.note_dip()
        if regression.finding in (None, "unbounded"):
            return
        # Where f is smooth only within one of its dips, short probes would take the dip's shape for f's.
        smooth = regression.finding in ("smooth", "bottom") and not regression.zoom.noise
        self.hands_back = not regression.is_random and (self.polishes or smooth)
        found = regression.finding in ("settled", "smooth", "bottom") and not self.hands_back
        if found and task.options.error_def and not regression.multipliers.any():
            self.curvature = CurvatureProbes.at(
                task, regression.best, regression.factor, regression.sizes, regression.noise or 0.0
            )

    @property
    def errors(self) -> Array:
        """The deviation of the error in f and in each constraint, near the best point."""
        return np.append(self.regression.noise or self.regression.errors[0], self.regression.errors[1:])

    def dips(self) -> Dips | None:
        """What short probes can't know, when it hands back to them. If it `polishes`, the dips are what is sought."""
        f = float(self.regression.answers_at_best()[0][0])
        return None if self.polishes else Dips(self.regression.settling.depth_of_dips(f), f)

    def reopen(self) -> None:
        self.verdict, self.curvature = None, None
        self.regression.reopen()

    def believed(self) -> Point | None:
        """If answers are random: the point that is believed best, with the means of f and the constraints there."""
        regression = self.regression
        means, count = regression.answers_at_best()
        return Point(regression.best, means) if regression.is_random and count else None

    def iterate(self, task: Task, before: Iterate) -> Iterate:
        """The best point as the rest of the solver sees an iterate: with S scaled to unit curvature, and no step."""
        regression = self.regression
        means, count = regression.answers_at_best()
        if not count:
            return before
        row = np.concatenate([means, np.full(task.row_size - len(means), np.nan)])
        iterate = Iterate.unexplored(task, regression.best, regression.factor, row)
        return replace(iterate, multipliers=regression.multipliers)
