"""Whether outputs that have passed for smooth are rough, and whether rough ones are random."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals.probes import pattern_for
from vf04.solver.model.residuals.sample import linearised_residuals
from vf04.solver.model.residuals.surrogate import Surrogate
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import Point, State
from vf04.solver.task import Task

MOST_REPEATS = 7
DRIFT = 10  # times what the slopes should have changed by since they were measured
ODD = 0.3  # Over a short distance a smooth function's cubic term is far less than this part of its square term.
PLAIN = 1e-2  # A second difference of this part of the first is no curvature, over so short a distance.
HARMLESS = 3e-4  # As long as steps succeed, slopes may be wrong by this part.
BEYOND = 100  # times the error that the slopes should have


@saved
@dataclass
class Repeats:
    """The answers at the iterate. If two at one point differ, the outputs are random."""

    random: bool | None = None
    x: Array | None = None
    total: Array | None = None  # of f and the constraints
    count: int = 0

    def is_due(self, rough: bool) -> bool:
        """Rough outputs are asked for twice at one point, to see whether they are random."""
        return rough and self.random is None

    def pattern(self, n: int, budget: int, rough: bool) -> Pattern:
        """The probes for this many slots, with any repeat that is due. Random outputs get the spare slots too."""
        pattern = pattern_for(n, budget - (due := self.is_due(rough) and budget > n))
        count = min(budget - len(pattern), MOST_REPEATS) if rough and self.random else int(due)
        return replace(pattern, line=np.zeros(count))

    def note(self, task: Task, trial: Trial) -> None:
        """A probe at the place 0 on the stencil's line is a repeat."""
        own, again = trial.rows[0, : 1 + task.m], trial.on_line(task)[trial.probes.pattern.line == 0]
        again = again[~np.isnan(again[:, 0])]
        if self.x is None or self.total is None or not np.array_equal(self.x, trial.x):
            self.x, self.total, self.count = trial.x, own.copy(), 1
        self.total, self.count = self.total + again.sum(axis=0), self.count + len(again)
        if len(again) and not trial.nudges:
            self.random = self.random or bool(np.any(again != own))

    @property
    def believed(self) -> Point | None:
        return (
            Point(self.x, self.total / self.count)
            if self.random and self.x is not None and self.total is not None
            else None
        )


def noise_in(state: State, trial: Trial, surrogate: Surrogate) -> float:
    """The error that pairs of long probes show, where they disagree with the slopes that short ones gave. Else 0."""
    task, kernel, stencil = state.task, surrogate.kernel, trial.probes
    posterior = surrogate.posterior
    which = np.arange(1 + len(stencil.pattern.once) + len(stencil.pattern.twice))
    if np.isnan(trial.rows[which, 0]).any() or not len(stencil.pattern.twice):
        return 0.0
    seen = surrogate.projected(linearised_residuals(task, trial.rows[which], surrogate.sample.weights))
    z = kernel.position(trial.points(task, which))
    slopes = posterior.slopes_at(z[0])[: posterior.count]
    first, second = stencil.changes(seen[0], seen[1:])
    ahead, behind = stencil.changes(z[0], z[1:])
    one_sided = stencil.one_sided[:, None]
    bends = np.linalg.norm(np.where(one_sided, second - 2 * first, second + first), axis=1)
    odd, along = (np.where(one_sided, 4 * a - b, a - b) / 2 for a, b in ((first, second), (ahead, behind)))
    surprises = np.linalg.norm(odd - along @ slopes.T, axis=1)
    rough = (surprises > ODD * bends) & (surprises > BEYOND * posterior.slope_noise(along.T))
    drift = np.linalg.norm(z[0]) * np.sqrt(posterior.amplitude) * np.linalg.norm(along, axis=1)
    rough &= surprises > DRIFT * drift
    if not state.stalls:
        changes = np.linalg.norm(odd, axis=1)
        rough &= surprises > HARMLESS * changes
        if task.problem.fit and task.problem.fit.loss != "squares":  # its bends upset the surrogate's slopes too
            rough &= bends > PLAIN * changes
    return float(np.max(np.minimum(surprises, bends), where=rough, initial=0.0)) / 2
