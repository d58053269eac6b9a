"""The point that the regression would hand over, and how much lower f could still get near it."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.convergence.termination import RANDOM_TOLERANCE
from vf04.solver.model.regression.descent import Path
from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.surrogate import Surfaces
from vf04.solver.numerics.merit import merit
from vf04.solver.records import Array, Index
from vf04.solver.state import State
from vf04.solver.task import Task

PESSIMISM = 0.3  # A point is taken to be worse than its fit by so many deviations of that.
LOYALTY = 0.02  # of the noise: the best point's repeats are not thrown away for less. A tight tolerance lessens both.


def choose(
    state: State, surrogate: Surfaces, sample: ProbeSample, held: Array, fresh: Array, penalties: Array, noise: float
) -> Array:
    """The best of the point that is `held` and the `fresh` ones: feasible if any is, and then lowest.

    A repeatable value is taken as it is, and a random one as the surrogate has it.
    """
    task, random, within = state.task, state.errors.random, state.scales.feasible_within
    at, is_fresh = sample.find(held), {x.tobytes() for x in fresh}
    rows: Index = np.flatnonzero([x.tobytes() in is_fresh or i == at for i, x in enumerate(sample.points)])
    if not len(rows):
        return held
    values = np.where(random, surrogate.fitted, sample.means)[rows]
    scores = values[:, 0]
    if random.any():
        wariness = min((task.options.tolerance or np.inf) / np.float64(RANDOM_TOLERANCE * noise), 1.0)
        scores = merit(task, values, penalties) + wariness * PESSIMISM * surrogate.doubts[rows, 0] * random[0]
        scores -= wariness * LOYALTY * noise * (rows == at)
    units = np.where(task.is_linear, 1.0, surrogate.next_prior.spreads[1:])
    excess = np.maximum(task.violations(values[:, 1:]) - within, 0) @ (1 / units)
    best: Array = sample.points[rows[np.lexsort((scores, excess))[0]]]
    return best


@dataclass(frozen=True)
class Gaps:
    """How far the merit at three points lies above that at the step's end, and what may be hidden below that.

    The lowest point of a fit is lower than the truth, so a gap counts only by as much as it exceeds its own doubt.
    """

    merit: float  # at the path's start
    start: float
    best: float
    earlier: float
    best_as_fitted: float
    hidden: float

    @classmethod
    def of(
        cls, task: Task, surrogate: Surfaces, path: Path, k: int, best: Array, earlier: Array, penalties: Array,
        hidden: float,
    ) -> "Gaps":  # fmt: skip
        """The step ends at the path's position k. `hidden` is what the errors in the slopes there may hide."""
        positions, multipliers = np.array([path.u[k], path.u[0], best, earlier]), path.multipliers
        merits = merit(task, surrogate.at(positions), penalties)
        gaps = np.maximum(merits[1:] - merits[0], 0)
        doubts = surrogate.doubt(positions, np.column_stack([-np.ones(3), np.eye(3)]), np.append(1, multipliers))
        start, at_best, at_earlier = np.maximum(gaps - doubts, 0).tolist()
        # Where a constraint binds, an error in its surface moves the minimum to first order.
        hidden += float(surrogate.doubt(positions[:1], np.ones((1, 1)), np.append(0, multipliers))[0])
        nearby = np.linalg.norm(path.u, axis=1) < max(2, np.linalg.norm(path.u[k]))
        hidden += float(np.max((path.gains - 2 * path.doubts)[nearby] - path.gains[k], initial=0.0))
        return cls(float(merits[1]), start, at_best, at_earlier, float(gaps[1]), hidden)
