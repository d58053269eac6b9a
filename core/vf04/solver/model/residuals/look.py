"""Long moves, which tell a level valley from a plateau on the way down.

They go along the directions that the data hardly fix. A straight move leaves a curved valley, so one that the
Jacobian could bring back to a lower point than the iterate is tried again, corrected.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.residuals.sample import residuals_of
from vf04.solver.model.residuals.surrogate import Interpolant, ResidualSurrogate, singular_axes
from vf04.solver.numerics.box import on_bound
from vf04.solver.numerics.factor import Frame
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import Task

DISTANCES = 1.0, 3.0, 0.3, 10.0  # in the kernel's units, in order of worth
MOST_DIRECTIONS = 8
CORRECTED_MOVES = 2  # the most moves of one round that are tried again
PRICE = 0.1  # of the misfit that a long move has added: what a correction pays for a whole unit of length
IMPLAUSIBLE = 3.09  # A normal deviate is larger once in a thousand times.


def chi2_unit(state: State) -> float:
    """As stated, or else by the fit's own scatter. It is 0 if there is neither."""
    return termination.insignificant(state) / termination.INSIGNIFICANT


def is_good_fit(task: Task, squares: float) -> bool:
    """Whether the stated errors explain the misfit, by Wilson and Hilferty's approximation to χ²."""
    if not task.chi2_unit or task.objective.estimates_sigma:
        return False
    dof = max(task.dof, 1)
    return bool(np.cbrt(squares / task.chi2_unit / dof) < 1 - 2 / (9 * dof) + IMPLAUSIBLE * np.sqrt(2 / (9 * dof)))


def is_long(trial: Trial) -> bool:
    return bool(np.isinf(trial.alpha))


def worthwhile(state: State) -> float:
    """The gain for which a long move is followed."""
    return max(termination.insignificant(state), float(termination.negligible(state)))


@saved
@dataclass
class Look:
    moves: Array | None = None  # the points that are still to be tried
    f: float = np.inf  # where the first were sent, if any have been
    is_loose: bool = False  # there are directions to look along
    corrected: bool = False  # only corrections are left, and they get none of their own

    @property
    def is_done(self) -> bool:
        return self.moves is None or not len(self.moves)

    def note_iterate(self, state: State, interpolant: Interpolant) -> None:
        """A look holds until f has fallen by enough to matter."""
        if self.f - state.iterate.f > worthwhile(state):
            directions = _weak_directions(state, interpolant)
            self.moves, self.is_loose = _long_moves(state, interpolant, directions), bool(len(directions))
            self.f, self.corrected = np.inf, False

    def take(self, state: State, count: int) -> list[Trial]:
        if self.moves is None or self.is_done or count < 1:
            return []
        iterate, points, self.moves = state.iterate, self.moves[:count], self.moves[count:]
        self.f = iterate.f if np.isinf(self.f) else self.f
        return [Trial.at(state.task, x, Frame(iterate.S, iterate.slopes, iterate.u), np.inf) for x in points]

    def note_answers(self, state: State, surrogate: ResidualSurrogate, trials: list[Trial]) -> None:
        task, interpolant, kernel = state.task, surrogate.interpolant, surrogate.kernel
        if self.corrected or self.moves is None:
            return
        hopes = []
        for trial in trials:
            r = surrogate.projected(residuals_of(task, trial.rows[:1], surrogate.sample.weights))[0]
            if np.isfinite(r @ r):
                free = ~on_bound(task, trial.x)
                damping = np.sqrt(max(np.sum((r - interpolant.r) ** 2) * PRICE, chi2_unit(state)))
                A = np.vstack([interpolant.J * free, damping * np.eye(task.n)])
                back = np.linalg.lstsq(A, -(r := np.append(r, np.zeros(task.n))))[0]
                if (left := np.sum((r + A @ back) ** 2)) < interpolant.squares - worthwhile(state):
                    hopes.append((left, task.inside(trial.x + kernel.growth(trial.x) * kernel.units * back)))
        best = [x for _, x in sorted(hopes, key=lambda hope: hope[0])[:CORRECTED_MOVES]]
        self.moves = np.vstack([self.moves, *best])
        self.corrected = len(best) == len(self.moves)


def _long_moves(state: State, interpolant: Interpolant, directions: Array) -> Array:
    """A poor fit gets them all. A good one gets a round's worth, and at least one each way along each direction."""
    task, x, squares = state.task, state.iterate.x, interpolant.squares
    if task.m or squares <= worthwhile(state) or not (len(directions) and interpolant.J.any()):
        return np.empty((0, task.n))
    points = [task.inside(x + state.iterate.S @ state.iterate.u)]
    points += [_moved(state, interpolant, sign * far * z) for far in DISTANCES for z in directions for sign in (1, -1)]
    distinct = [point for point in {p.tobytes(): p for p in points}.values() if np.any(point != x)]
    count = max(state.width, 2 * len(directions)) if is_good_fit(task, squares) else len(distinct)
    return np.reshape(distinct[:count], (-1, task.n))


def _weak_directions(state: State, interpolant: Interpolant) -> Array:
    """Those along which a whole unit costs less than a unit of χ²: single variables, then combinations of the rest."""
    norms, axes = np.linalg.norm(interpolant.J, axis=0), np.eye(state.task.n)
    weak = norms**2 < chi2_unit(state)
    weak |= (state.iterate.x == state.trail.start) & ~on_bound(state.task, state.iterate.x)  # it may be on a ridge
    directions = axes[np.argsort(norms)[: np.count_nonzero(weak)]]
    if np.any(rest := ~weak & ~on_bound(state.task, state.iterate.x)):
        _, singular, V = singular_axes(interpolant.J[:, rest])
        directions = np.vstack([directions, V[:, singular**2 < chi2_unit(state)].T[::-1] @ axes[rest]])
    return directions[:MOST_DIRECTIONS]


def _moved(state: State, interpolant: Interpolant, z: Array) -> Array:
    """A variable whose unit is its size, such as a rate, goes towards zero by a factor."""
    x, moves = state.iterate.x, interpolant.kernel.units * z
    shrinks = (x * moves < 0) & (x * state.trail.start > 0) & (interpolant.kernel.units == abs(x))
    return state.task.inside(np.where(shrinks, x * np.exp(moves / x), interpolant.kernel.point(z)))
