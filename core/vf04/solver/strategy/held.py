"""The search that is left when the whole variables are held. If all are whole, that is one evaluation."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.numerics.scales import EXACT
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.state import Point, Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.strategy.restricted import HELD_SPAN, Restricted, Subspace
from vf04.solver.task import EPS, Task

AVERAGED_ANSWERS = 16  # Under noise, the mean of so many tells apart two points that differ by one deviation.


def with_whole_values_held(task: Task, x: Array, typical: Array, S: Array | None, plain: bool) -> Strategy:
    if task.integers.all():
        return LonePoint.at(task, x)
    return Restricted.within(task, Subspace(x, ~task.integers, typical), S, plain)


@saved
@dataclass
class LonePoint(Strategy):
    latest: Standing
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def at(cls, task: Task, x: Array) -> "LonePoint":
        none, S = np.zeros(task.n), HELD_SPAN * np.eye(task.n)
        unknown = Standing(
            x, np.nan, np.nan, S, none > 0, none, np.nan, 0.0, task.typical, np.nan_to_num(task.c_tolerance),
            np.zeros(task.m), None, None, None,
        )  # fmt: skip
        return cls(unknown)

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        points = np.tile(self.latest.x, (AVERAGED_ANSWERS if task.options.noise else 1, 1))
        return points, np.zeros(len(points), bool)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return Needs.all_of(answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        defined = rows[~np.isnan(rows[:, 0])]
        row = defined.mean(axis=0) if len(defined) else rows[0]
        f, c = float(row[0]), row[1 : 1 + task.m]
        if np.isnan(f):
            self.verdict = Verdict("precision_limit", messages.UNDEFINED_START)
            return []
        # No step can mend a violation, so only rounding is forgiven.
        sizes = np.fmax.reduce(abs(task.history.rows[:, 1 : 1 + task.m]), initial=0.0)
        within = np.where(np.isnan(task.c_tolerance), EXACT * np.minimum(sizes, 1 + task.c_ends), task.c_tolerance)
        violations, error = task.violations(c), max(EPS * abs(f), task.options.noise or 0.0)
        violation = float(violations.sum()) if np.any(violations > within) else 0.0
        self.latest = replace(
            self.latest, f=f, violation=violation, change=0.0, error=error, feasible_within=within, remaining=0.0,
            noise=error, violations=violations,
            believed=Point(self.latest.x, row) if task.options.noise else None,
        )  # fmt: skip
        self.verdict = Verdict("infeasible", messages.INFEASIBLE) if violation else Verdict("converged", "")
        return []

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        """It waits for all of its answers."""

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return self.latest

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        return Findings()
