"""Runs one solver on one rough case, and judges it by the point that it would hand over after each round."""

import math
import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from benchmarks.problems.case import Case
from benchmarks.rough.case import RoughCase
from vf04.solver import Options, Run
from vf04.solver.records import Array

ROUND_LIMIT = 150
STAY = 5  # The rounds for which a point must stay on target, unless the solver ends sooner.
LAST_DIGITS = 1e-9  # A gap of this part of the slack is lost in the rounding of f and its minimum.
FIRST_STEPS = 0.3  # CMA-ES's, as a part of each start


@dataclass
class Score:
    """`rounds` is the cost of reaching the target, or None. The fields after it describe the end of a run of vf04.

    `gap` is how far the true f then lies above the local minimum. A success is `false` if that exceeds the slack.
    """

    rounds: int | None = None
    total_rounds: int = 0
    reason: str = ""
    success: bool = False
    false: bool = False
    gap: float | None = None
    remaining: float | None = None

    @property
    def covered(self) -> bool:
        return self.gap is not None and self.gap <= 3 * (self.remaining or 0.0)


class Judge:
    """Evaluates a case, counts the rounds, and notes when the solver's point has settled on target."""

    def __init__(self, case: RoughCase, width: int, seed: int) -> None:
        self.case, self.width, self.score = case, width, Score()
        self._rng = np.random.default_rng([seed, zlib.crc32(case.truth.name.encode())])
        self._since: int | None = None

    def has_time_for(self, count: int) -> bool:
        return self.score.total_rounds + math.ceil(count / self.width) <= ROUND_LIMIT

    def batch(self, points: Array) -> list[float]:
        self.score.total_rounds += math.ceil(len(points) / self.width)
        return [self.case.answer(x, self._rng) for x in points]

    def hand_over(self, x: Array | None, last: bool = False) -> None:
        score = self.score
        if score.rounds is not None:
            return
        on_target = x is not None and self.case.gap(x) <= self.case.truth.slack
        self._since = (self._since or score.total_rounds) if on_target else None
        if self._since and (last or score.total_rounds - self._since + 1 >= STAY):
            score.rounds = self._since


def vf04(case: RoughCase, width: int, seed: int, to_the_end: bool = True) -> Score:
    """Default options, and no hint of the noise."""
    judge, run = Judge(case, width, seed), Run(case.truth.problem(Options(width=width)))
    with np.errstate(all="ignore"):
        while run.outcome is None and judge.has_time_for(len(ids := run.unanswered())):
            for point_id, answer in zip(ids, judge.batch(run.batch.points[: len(ids)]), strict=True):
                run.record(point_id, answer)
            run.advance()
            judge.hand_over(run.progress.x, last=run.outcome is not None)
            if judge.score.rounds and not to_the_end:
                break
        score = judge.score
        if run.outcome:
            progress = run.outcome.progress
            score.reason, score.success, score.remaining = run.outcome.reason, run.outcome.success, progress.remaining
            if score.success and progress.x is not None:
                score.gap = _local_gap(case.truth, progress.x, score.remaining or 0.0)
                score.false = bool(score.gap > case.truth.slack)
    return score


def _local_gap(truth: Case, x: Array, remaining: float) -> float:
    """How far the true f at x lies above the minimum of its own basin. That is sought only if it could matter."""
    here = truth.f(x)
    if here - truth.minimum <= LAST_DIGITS * truth.slack:
        return 0.0
    if here - truth.minimum <= min(truth.slack, 3 * remaining):
        return float(here - truth.minimum)
    bounds = truth.bounds and scipy.optimize.Bounds(*truth.bounds)
    options = {"adaptive": True, "maxfev": 200 * len(x), "xatol": 0, "fatol": 0}
    simplex = x + np.vstack([0 * x, np.diag(1e-3 * np.maximum(abs(x), 1e-3))])
    found = scipy.optimize.minimize(
        truth.f, x, method="Nelder-Mead", bounds=bounds, options=options | {"initial_simplex": simplex}
    )
    return float(here - max(found.fun, truth.minimum))


def cma_es(case: RoughCase, width: int, seed: int) -> Score:
    """pycma, judged at its mean. A generation fills whole rounds."""
    import cma

    truth, judge = case.truth, Judge(case, width, seed)
    population = math.ceil((4 + int(3 * np.log(len(truth.x0)))) / width) * width
    options = {
        "popsize": population,
        "CMA_stds": FIRST_STEPS * np.where(truth.x0 == 0, 1, abs(truth.x0)),
        "seed": seed + 1,
        "verbose": -9,
        **({"bounds": [list(ends) for ends in truth.bounds]} if truth.bounds else {}),
    }
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        search = cma.CMAEvolutionStrategy(truth.x0, 1, options)
        while judge.score.rounds is None and judge.has_time_for(population):
            points = search.ask()
            search.tell(points, np.nan_to_num(judge.batch(np.array(points)), nan=1e300, posinf=1e300).tolist())
            judge.hand_over(np.array(search.result.xfavorite))
    return judge.score
