"""The profiles of a fit whose outputs are rough or random, read from a regression of its residuals.

An error e in the residuals r puts 2·r·e into f, so single values can't place a crossing. But the residuals are smooth
and nearly linear. They are sampled about the ends, and as far beyond as they stay so. The profiles are traced on their
emulator, and an end is claimed once the regression's own error there is small and new answers have not moved it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.task import Task
from vf04.solver.uncertainty.emulator import Emulator, Tuning
from vf04.solver.uncertainty.profiles.ends import EndSearch
from vf04.solver.uncertainty.profiles.held import Centre
from vf04.solver.uncertainty.profiles.held_fit import HeldFit
from vf04.solver.uncertainty.profiles.tracing import Tracing

AMPLE_RISE, TOLERABLE = 0.1, 0.16  # The error in an end's rise, over the threshold: enough, and the most for a claim.
STEADY = 0.12  # of an end's distance: how far the last answers may have moved it
SAMPLES_A_VARIABLE, MOST_SAMPLES, MOST_REGRESSIONS = 8, 900, 7
FIRST_REACH, MOST_REACH = 3.0, 30.0  # of the samples, in distances of the ends
NONLINEAR_PART = 0.25  # The samples reach no further than where this part of the residuals' change is not linear.
LOOSENESS = 0.05  # of that part: how far the emulator may miss a point
RAY_SCATTER = 0.25  # of an end's distance: the scatter of the samples about its ray
SIMULATIONS = 32  # of pure noise, to see how much of it the emulator passes on
EMULATOR_ROUNDING = 1e-7  # of a sigma: the emulator's own rounding


def is_needed(centre: Centre) -> bool:
    """Differences bear noise of a thousandth of a sigma. In a long valley they bear more than an emulator does."""
    errors = centre.errors
    return bool(errors.noise > (0.03 if centre.is_loose else 0.001) * np.sqrt(errors.scale.unit))


@saved
@dataclass
class Regressed:
    centre: Centre
    points: Array
    rows: Array
    wanted: Mask
    planned: Array
    ends: list[EndSearch] = field(default_factory=list)  # as the latest emulator has them
    doubts: list[float] = field(default_factory=list)  # the error in each one's rise, over the threshold
    least: float = np.nan  # the emulator's f at its minimum
    tuning: Tuning | None = None
    reach: float = FIRST_REACH
    passes: int = 0

    @classmethod
    def of(cls, task: Task, centre: Centre) -> "Regressed":
        nowhere = np.empty((0, task.n))
        return cls(centre, nowhere, np.empty((0, task.row_size)), np.zeros(task.n, bool), nowhere)

    @property
    def finished(self) -> bool:
        return not len(self.planned)

    def asked_for(self, task: Task) -> list[EndSearch]:
        """Their points have the emulator's rise above the run's own minimum."""
        return [
            replace(
                end if doubt <= TOLERABLE else replace(end, word="unknown", value=np.nan, cause="noisy"),
                points=[
                    replace(point, f=point.f - self.least + self.centre.f)
                    for point in end.points
                    if doubt <= TOLERABLE or point is end.points[0]
                ],
            )
            for end, doubt in zip(self.ends, self.doubts, strict=True)
            if task.profiled[end.variable] and (self.finished or doubt <= TOLERABLE)
        ]

    def add(self, task: Task, variables: Mask) -> None:
        if (variables & ~self.wanted).any():
            self.wanted, self.passes = self.wanted | variables, 0
            self._plan(task)

    def ask(self, task: Task, width: int) -> Array:
        return self.planned

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        return Needs.with_quorum(answered & False, answered | True, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        is_defined = np.isfinite(rows[:, task.residuals]).all(axis=1) & (abs(rows[:, 0]) < np.inf)
        self.points = np.vstack([self.points, self.planned[is_defined]])
        self.rows, self.passes = np.vstack([self.rows, rows[is_defined]]), self.passes + 1
        before = {(end.variable, end.side): end for end in self.ends}
        if len(self.points) > 2 * task.n + 2 and is_defined.any():
            self._trace(task, before)
        elif not self.ends:
            self.reach = 1.0
            self.ends = [
                EndSearch.unsought(self.centre, i, side)
                for i in np.flatnonzero(self.wanted).tolist()
                for side in (-1.0, 1.0)
            ]
            self.doubts = [np.inf] * len(self.ends)
        hopeful = [
            doubt
            for end, doubt in zip(self.ends, self.doubts, strict=True)
            if not self.centre.errors.unseen[end.variable]
        ]
        if (
            max(hopeful, default=0.0) <= AMPLE_RISE
            or self.passes >= MOST_REGRESSIONS
            or len(self.points) >= MOST_SAMPLES
        ):
            self.planned = self.planned[:0]
        else:
            self._plan(task)

    # Where to sample

    def _axes(self, task: Task) -> Array:
        """Columns that span the intervals' region, and a little of every direction that the covariance leaves out."""
        errors, root = self.centre.errors, np.sqrt(self.centre.threshold)
        alone = np.diag(np.fmin(root * errors.alone, errors.sizes / 10))[:, ~task.integers]
        hidden = errors.hidden / abs(errors.hidden / errors.sizes[:, None]).max(axis=0, initial=0.0) / 10
        S = root * errors.S
        return np.hstack(
            [S / np.maximum(abs(S / errors.sizes[:, None]).max(axis=0, initial=0.0), 1.0), hidden, alone / 2]
        )

    def _plan(self, task: Task) -> None:
        """Each doubtful end's own place, points along its ray on both sides of the minimum, and some all round."""
        x, axes, width = self.centre.x, self._axes(task), task.options.width
        count = min(SAMPLES_A_VARIABLE * (task.n + 1) * 1.5**self.passes, MOST_SAMPLES / 3)
        count, rng = (
            -(-int(count) // width) * width,
            np.random.default_rng([task.options.seed, len(self.points), self.passes]),
        )
        u = rng.standard_normal((count, axes.shape[1]))
        moves = u / np.linalg.norm(u, axis=1, keepdims=True) @ axes.T * np.sqrt(2)
        places = [
            end.last.x
            for end, doubt in zip(self.ends, self.doubts, strict=True)
            if doubt > AMPLE_RISE and len(end.points) > 1
        ]
        rays = np.reshape(places, (-1, task.n)) - x
        lengths = self.reach ** (rng.random(count) ** 0.5 * 1.2 - 0.2)
        if len(rays):
            aimed = np.arange(2 * count // 3)
            moves[aimed] = rays[aimed % len(rays)] + RAY_SCATTER * moves[aimed] * (aimed >= len(rays))[:, None]
            lengths[aimed] = np.where(
                aimed < len(rays), 1.0, lengths[aimed] * np.where(rng.random(len(aimed)) < 0.25, -1, 1)
            )
        points = x + lengths[:, None] * moves
        points = np.where(
            points < task.lower, 2 * task.lower - points, np.where(points > task.upper, 2 * task.upper - points, points)
        )
        self.planned = task.inside(np.where(task.integers, x, points))

    # The regression

    def _trace(self, task: Task, before: dict[tuple[int, float], EndSearch]) -> None:
        real, errors = ~task.integers, self.centre.errors
        sigma, weights = np.sqrt(errors.scale.unit), errors.scale.weights[: task.objective.count]
        u = ((self.points - self.centre.x) / errors.sizes)[:, real]
        values = self.rows[:, task.residuals][:, : len(weights)] * weights / sigma
        tolerances = self._tolerances(task, u, values)
        cloud = (self._axes(task).T / errors.sizes)[:, real] * np.sqrt(task.n)
        emulator = Emulator.fitted(u, values, tolerances, np.vstack([cloud, -cloud]), self.tuning)
        self.tuning = emulator.tuning
        limits = (
            Emulator(u, self.rows[:, 1 : 1 + task.m], tolerances, self.tuning) if not task.is_linear.all() else None
        )

        def answer(points: Array) -> Array:
            z, rows = ((points - self.centre.x) / errors.sizes)[:, real], np.zeros((len(points), task.row_size))
            rows[:, task.residuals] = np.hstack([emulator.mean(z)[0] * sigma / weights, task.prior_residuals(points)])
            rows[:, 0], rows[:, 1 : 1 + task.m] = (
                task.objective.value(rows[:, task.residuals]),
                limits.mean(z)[0] if limits else 0.0,
            )
            rows[:, 1 : 1 + task.m][:, task.is_known] = task.known_values(points)
            return np.where((abs(z) <= 3 * abs(u).max(axis=0)).all(axis=1)[:, None], rows, np.nan)

        smooth = replace(
            self.centre, errors=replace(errors, noise=EMULATOR_ROUNDING * sigma), noise=0.0, uses_gradient=False
        )
        for _ in range(2):
            descent = HeldFit.at(task, smooth, smooth.x[None], real)
            while not descent.reached:
                points = descent.ask(task, 1)
                descent.tell(task, smooth, answer(points), np.ones(len(points), bool))
            if np.isfinite(descent.reached.f):
                smooth = replace(smooth, errors=replace(smooth.errors, x=descent.reached.x), f=descent.reached.f)
        tracing = Tracing.of(task, smooth)
        tracing.add(task, self.wanted & ~errors.unseen)
        while not tracing.finished:
            points = tracing.ask(task, MOST_SAMPLES)
            tracing.tell(task, answer(points), np.ones(len(points), bool))
        unseen = [
            EndSearch.unsought(smooth, i, side)
            for i in np.flatnonzero(self.wanted & errors.unseen).tolist()
            for side in (-1.0, 1.0)
        ]
        self.ends, self.least = [*tracing.ended, *unseen], smooth.f

        places = ((np.array([smooth.x, *(end.last.x for end in self.ends)]) - self.centre.x) / errors.sizes)[:, real]
        white = np.random.default_rng(0).standard_normal((len(u), SIMULATIONS))
        passed = Emulator(u, white, tolerances, self.tuning).mean(places)[0]
        noise = max(emulator.noise, errors.noise / sigma) * np.sqrt(np.mean((passed[1:] - passed[0]) ** 2, axis=1))
        variances, fitted = emulator.predict(places)[1], answer(np.array([end.last.x for end in self.ends]))
        fitted = fitted[:, task.residuals]
        pulls = np.multiply(*task.objective.softened(task.objective.weights(fitted) * fitted)) / sigma
        # Noise is spread over all the residuals, so it is multiplied by their usual size. A misfit need not be.
        root = np.sqrt(self.centre.threshold) / sigma
        usual, misfits = np.sqrt(np.mean(pulls**2, axis=1)), np.sqrt(abs(variances[1:] - variances[0]))
        doubts = 2 * np.hypot(usual * noise, np.maximum(usual, root / 2) * misfits) / root**2
        self.doubts = [
            self._doubt(end, before.get((end.variable, end.side)), doubt)
            for end, doubt in zip(self.ends, doubts, strict=True)
        ]

    def _doubt(self, end: EndSearch, before: EndSearch | None, doubt: float) -> float:
        if end.word in ("unknown", "open") or not before or before.word != end.word:
            return np.inf
        distance = abs(end.value - end.points[0].x[end.variable])
        if abs(end.value - before.value) > STEADY * distance:
            return np.inf
        if end.word != "crossed":  # it is enough to know that the threshold is not reached
            return doubt / (1 + max(1 - (end.last.f - self.least) / self.centre.threshold, 0.0) / AMPLE_RISE / 2)
        return doubt

    def _tolerances(self, task: Task, u: Array, values: Array) -> Array:
        """A point far from linear counts for less. It also sets how far the next samples reach."""
        errors = self.centre.errors
        axes = (self._axes(task) / errors.sizes[:, None])[~task.integers]
        radii = np.linalg.norm(u @ np.linalg.pinv(axes).T, axis=1)
        design = np.column_stack([np.ones(len(u)), u / abs(u).max(axis=0)])
        near = 1 / (1 + radii**2 + np.linalg.norm(values - np.median(values, axis=0), axis=1) / MOST_REACH)[:, None]
        line = np.linalg.lstsq(near * design, near * values)[0]
        noise = errors.noise / np.sqrt(errors.scale.unit)
        changes = np.linalg.norm(design[:, 1:] @ line[1:], axis=1)
        bends = np.sqrt(
            np.maximum(np.sum((values - design @ line) ** 2, axis=1) - noise**2 * (2 + radii**2 / len(u)), 0.0)
        )
        outer = radii >= np.quantile(radii, 0.75)
        share = float(np.median(bends[outer] / changes[outer]))
        self.reach = float(
            np.clip(self.reach * np.clip(NONLINEAR_PART / (share or NONLINEAR_PART / 3), 1 / 2, 3), 1.5, MOST_REACH)
        )
        return np.asarray(
            LOOSENESS
            * bends
            * np.minimum(np.maximum(radii - 1.5, 0.0), 1.0)
            * np.maximum(bends / changes / NONLINEAR_PART, 1.0)
            + bends * (bends > MOST_REACH)
        )
