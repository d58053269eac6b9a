"""The points at which a landscape expects the most gain (Jones, Schonlau and Welch 1998), found by evolution.

Evolution needs no slopes, so whole numbers, texts and constraints all go through the same few lines.
"""

import numpy as np

from vf04.solver.records import Array, Mask
from vf04.solver.strategy.landscape import Landscape
from vf04.solver.strategy.sampling import Cube
from vf04.solver.task import Task

LONGEST_MOVE = 0.2  # The longest first moves, as a share of the box. DYCORS begins with the same.
SHORTEST_MOVE = 0.01  # The shortest are this share of those.
PARENTS, CHILDREN = 12, 48  # A quarter survives, as is usual in evolution strategies.
GREEDY_GENERATIONS, GENERATIONS = 10, 2  # The first point must be precise. The others need only be promising.
GREEDY = 0.2  # The first point heeds only this share of the deviations, so it lies near the landscape's minimum.
LOGISTIC = 1.7  # A normal distribution is within 0.01 of the logistic one of this slope, which has simpler integrals.


class Proposals:
    """The landscape's first column is f, and the others are positive where a constraint is broken."""

    def __init__(self, task: Task, landscape: Landscape, rng: np.random.Generator, to_beat: float) -> None:
        """`to_beat` is the landscape's f at the best feasible point, or infinite if there is none."""
        self._task, self._landscape, self._rng, self._to_beat = task, landscape, rng, to_beat
        self._cube, self._ordered = Cube(task), ~task.unordered
        self._seen = {x.tobytes() for x in task.history.points + 0.0}  # adding zero turns −0 into 0
        self._forced: tuple[int, float] | None = None
        shape = np.linalg.pinv(landscape.matrix)[:, : np.count_nonzero(self._ordered)]
        self._shape = shape / np.sqrt(np.sum(shape**2) / max(shape.shape[1], 1))

    def batch(self, best: Array, count: int) -> Array:
        """`best` holds evaluated points, the best first. There are fewer than `count` if the box has run out."""
        chosen: list[Array] = []
        parents = best[:PARENTS]
        for k in range(count):
            # The first point is greedy, and so is one in four of a narrower round. Half of the rest try another text.
            greedy = not k and self._rng.random() < count / 4
            self._forced = None if greedy or self._rng.random() < 0.5 else self._another_text(best[0])
            points = np.vstack([self._with_text(parents), self._around([best[0], *chosen[:1]])])
            points, score = self._evolved(points, *((GREEDY, GREEDY_GENERATIONS) if greedy else (1.0, GENERATIONS)))
            parents = parents if self._forced else points
            if np.isfinite(score):
                chosen.append(points[0])
                self._expect(points[0])
        return np.array(chosen or [best[0]])

    def _another_text(self, x: Array) -> tuple[int, float] | None:
        """A variable and a choice for it. A new material wins only once the numbers have been adjusted to it."""
        if not len(texts := np.flatnonzero(self._task.unordered)):
            return None
        i = int(self._rng.choice(texts))
        return i, float(self._rng.choice(np.setdiff1d(np.arange(self._task.lower[i], self._task.upper[i] + 1), x[i])))

    def _evolved(self, points: Array, heed: float, generations: int) -> tuple[Array, float]:
        """The fittest points, the best first, and that one's score."""
        scores = self._scores(points, heed)
        for _ in range(generations):
            fittest = np.argsort(-scores, kind="stable")[:PARENTS]
            children = self._children(points[fittest])
            points = np.vstack([points[fittest], children])
            scores = np.append(scores[fittest], self._scores(children, heed))
        return points[np.argsort(-scores, kind="stable")[:PARENTS]], float(scores.max())

    def _expect(self, x: Array) -> None:
        """The rest of the batch is chosen as if the landscape were right about this point."""
        features = self._cube.features(x[None])
        (means,), _ = self._landscape.predict(features)
        if np.all(means[1:] <= 0):
            self._to_beat = min(self._to_beat, means[0])
        self._landscape.expect(features)
        self._seen.add(x.tobytes())

    def _scores(self, points: Array, heed: float) -> Array:
        """The logarithm of the expected gain times the chance of being feasible (Schonlau, Welch and Jones 1998)."""
        means, deviations = self._landscape.predict(self._cube.features(points))
        scales = heed * deviations / LOGISTIC
        scores = -np.logaddexp(0, means[:, 1:] / scales[:, 1:]).sum(axis=1)
        if np.isfinite(self._to_beat):
            z = (self._to_beat - means[:, 0]) / scales[:, 0]
            scores += np.log(scales[:, 0]) + np.where(np.exp(z) == 0, z, np.log(np.logaddexp(0, z)))
        known = np.array([x.tobytes() in self._seen for x in points])
        return np.where(known | _breaks_known(self._task, points) | np.isnan(scores), -np.inf, scores)

    def _around(self, origins: list[Array]) -> Array:
        """Moves of every length, in the shape that the landscape has learnt."""
        parts = self._cube.parts(np.array(origins))[self._rng.integers(len(origins), size=2 * CHILDREN)]
        parts[:, self._ordered] += (
            LONGEST_MOVE * SHORTEST_MOVE ** self._rng.random((len(parts), 1)) * self._shaped(len(parts))
        )
        return self._mutated(parts)

    def _children(self, parents: Array) -> Array:
        """They spread as their parents do, give or take a factor. Better parents have more, by CMA-ES's weights."""
        rng, parts = self._rng, self._cube.parts(parents)
        weights = np.log(len(parts) + 0.5) - np.log(1 + np.arange(len(parts)))
        spread = (parts - parts.mean(axis=0))[:, self._ordered] / np.sqrt(len(parts))
        size = np.sqrt(np.sum(spread**2) / max(spread.shape[1], 1))
        steps = rng.normal(size=(CHILDREN, len(parts))) @ spread + size / 2 * self._shaped(CHILDREN)
        children = parts[rng.choice(len(parts), CHILDREN, p=weights / weights.sum())]
        children[:, self._ordered] += steps * np.exp(rng.uniform(-1.5, 0.5, (CHILDREN, 1)))
        return self._mutated(children)

    def _shaped(self, count: int) -> Array:
        moves: Array = self._rng.normal(size=(count, len(self._shape))) @ self._shape
        return moves

    def _mutated(self, parts: Array) -> Array:
        """About every other point has a whole number moved by one, or a text drawn anew."""
        task, rng = self._task, self._rng
        changed = task.integers & (rng.random(parts.shape) < 0.5 / max(int(task.integers.sum()), 2))
        neighbours = parts + rng.choice([-1, 1], parts.shape) / (task.upper - task.lower + 1)
        parts = np.where(changed, np.where(task.unordered, rng.random(parts.shape), neighbours), parts)
        return self._with_text(self._cube.points(np.clip(parts, 0, 1)) + 0.0)

    def _with_text(self, points: Array) -> Array:
        return np.where(np.arange(self._task.n) == self._forced[0], self._forced[1], points) if self._forced else points


def _breaks_known(task: Task, points: Array) -> Mask:
    """Which points break a constraint that has coefficients. That is known without asking."""
    if not task.is_known.any():
        return np.zeros(len(points), bool)
    values = task.known_values(points)
    broken: Mask = ((values < task.c_lower[task.is_known]) | (values > task.c_upper[task.is_known])).any(axis=1)
    return broken
