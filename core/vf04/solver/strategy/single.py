"""One search, which has the whole of every round."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.factor import coordinates
from vf04.solver.records import Array, Mask
from vf04.solver.results import Progress
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Point, Verdict
from vf04.solver.strategy.base import Findings, Standing, Strategy
from vf04.solver.task import Task


@saved
@dataclass
class OneSearch(Strategy):
    search: Search
    latest: Standing
    iterations: int = 0
    verdict: Verdict | None = None

    @classmethod
    def of(cls, task: Task, search: Search) -> "OneSearch":
        return cls(search, _standing(task, search))

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        return self.search.ask(task, width)

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return self.search.needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]:
        search, warned = self.search, len(self.search.warnings)
        search.tell(task, rows, answered)
        self.latest, self.iterations, self.verdict = _standing(task, search), search.trail.iterations, search.verdict
        return search.warnings[warned:]

    def note_late(self, task: Task, x: Array, row: Array) -> None:
        self.search.note_late(task, x, row)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        self.search.reopen(task, afresh)
        self.verdict = None

    @property
    def standing(self) -> Standing:
        return self.latest

    def findings(self, task: Task, best: Progress | None = None) -> Findings:
        search, iterate, gradient = self.search, self.search.iterate, None
        covariance = self.verdict.covariance if self.verdict else None
        if np.isfinite(self.latest.change):
            slopes = coordinates(iterate.S.T, iterate.slopes[:, 0], np.ones(task.n))
            gradient = task.space.derivatives(iterate.x, task.sign * slopes)
        return Findings(
            covariance, gradient, search.jacobian(task), notes=search.warnings, confirmed=self.has_converged
        )


def _standing(task: Task, search: Search) -> Standing:
    state, iterate, scales = search.state(task), search.iterate, search.scales
    violations = task.violations(iterate.values[1:])
    violation = 0.0 if state.is_feasible() else float(violations.sum())
    change = np.nan if search.unscaled or search.restoring else float(iterate.change)
    believed = search.outlook.believed if search.outlook else None
    if believed and np.array_equal(believed.x, iterate.x):  # a fit's residuals go with it
        believed = Point(believed.x, np.append(believed.row, iterate.row[len(believed.row) :]))
    return Standing(
        iterate.x, float(iterate.f), violation, iterate.S, iterate.curvatures == 0, iterate.S @ iterate.u, change,
        float(state.error), scales.typical, scales.feasible_within, iterate.multipliers,
        search.remaining(task), search.noise(task), believed, rough=search.phase == "cloud", violations=violations,
    )  # fmt: skip
