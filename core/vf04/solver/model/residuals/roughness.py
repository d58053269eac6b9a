"""Whether outputs that have passed for smooth are rough, and whether rough ones are random."""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model.residuals.probes import pattern_for
from vf04.solver.model.residuals.sample import weights_at
from vf04.solver.numerics.error import SHAPE, differ
from vf04.solver.numerics.noise import NOISE_LINE, departures
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import Point, State
from vf04.solver.task import Task

MOST_REPEATS = 7
LINE = 5 * NOISE_LINE  # in the intervals of a pair. It reaches as far as a one-sided pair does.
WAVY = 1e-3  # So short a line leaves a smooth function far less than this part of its change beyond the cubic term.


@saved
@dataclass
class Repeats:
    """The answers at the iterate."""

    tested: bool = False  # some point has been asked for twice
    x: Array | None = None
    total: Array | None = None  # of f and the constraints
    count: int = 0

    def is_due(self, rough: bool) -> bool:
        """Rough outputs are asked for twice at one point, to see whether they are random."""
        return rough and not self.tested

    def pattern(self, state: State, budget: int, rough: bool) -> Pattern:
        """The probes for this many slots, with any repeat that is due. Random outputs get the spare slots too."""
        n = state.task.n
        pattern = pattern_for(n, budget - (due := self.is_due(rough) and budget > n))
        count = min(budget - len(pattern), MOST_REPEATS) if rough and state.errors.random[0] else int(due)
        return replace(pattern, line=np.zeros(count))

    def note(self, state: State, trial: Trial) -> None:
        """A probe at the place 0 on the stencil's line is a repeat."""
        task = state.task
        own, again = trial.rows[0, : 1 + task.m], trial.on_line(task)[trial.probes.pattern.line == 0]
        again = again[~np.isnan(again[:, 0])]
        if self.x is None or self.total is None or not np.array_equal(self.x, trial.x):
            self.x, self.total, self.count = trial.x, own.copy(), 1
        self.total, self.count = self.total + again.sum(axis=0), self.count + len(again)
        if len(again) and not trial.nudges:
            self.tested = True
            state.errors.note_random(np.asarray(differ(own, again).any(axis=0)))

    def believed(self, state: State) -> Point | None:
        if self.x is None or self.total is None or not state.errors.random.any():
            return None
        return Point(self.x, self.total / self.count)


def noise_on_line(task: Task, trial: Trial) -> float:
    """The norm of an answer's error, as the points on LINE show it. It is 0 if there are none, or any failed."""
    residuals = trial.rows[-len(LINE) :, task.residuals]
    if not np.array_equal(trial.probes.pattern.line, LINE) or np.isnan(residuals).any():
        return 0.0
    cubic, quintic = map(np.linalg.norm, departures(LINE, residuals * weights_at(task, trial.rows[0])))
    is_rough = quintic > SHAPE * cubic or cubic > WAVY * np.linalg.norm(np.ptp(residuals, axis=0))
    return float(cubic * is_rough)
