"""`width` machines on a simulated clock, and the regimes that say how long each evaluation takes."""

import heapq
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vf04.solver import Array, Run

# A time comes from the generator of the run, the point, and its f as a multiple of f(x0).
Duration = Callable[[np.random.Generator, Array, float], float]


@dataclass(frozen=True)
class Regime:
    duration: Duration
    frees_machines: bool = True  # when a run is abandoned


def _log_normal(rng: np.random.Generator, sigma: float) -> float:
    """Its mean is 1."""
    return float(np.exp(sigma * rng.standard_normal() - sigma**2 / 2))


def _machines(sigma: float) -> Regime:
    return Regime(lambda rng, x, rise: _log_normal(rng, sigma))


def _points(sigma: float) -> Regime:
    return Regime(lambda rng, x, rise: _log_normal(np.random.default_rng(zlib.crc32(x.tobytes())), sigma), False)


REGIMES = {
    "even": Regime(lambda rng, x, rise: rng.uniform(0.99, 1.01)),
    "machines, σ = 0.5": _machines(0.5),
    "machines, σ = 1": _machines(1),
    "callback, σ = 0.5": Regime(_machines(0.5).duration, frees_machines=False),
    "points, σ = 0.5": _points(0.5),
    "points, σ = 1": _points(1),
    "region": Regime(lambda rng, x, rise: (1 if rise <= 2 else 20) * rng.uniform(0.9, 1.1)),
    "hangs": Regime(lambda rng, x, rise: _log_normal(rng, 0.5) * (1000 if rng.random() < 0.01 else 1)),
}


def simulate(
    run: Run,
    answer: Callable[[Array], float | Array],
    regime: Regime,
    is_target: Callable[[float], bool] = lambda f: False,
    most_rounds: float = np.inf,
    seed: int = 0,
) -> float:
    """Drives the run until an answer's f is on target, or the run ends. Returns the time, or NaN if it ended first."""
    rng, width, now = np.random.default_rng(seed), run.problem.options.width, 0.0
    first_f = np.ravel(answer(run.problem.x0))[0]
    busy: list[tuple[float, int, float | Array]] = []
    while run.outcome is None:
        if len(busy) < width:
            batch = run.issue(width - len(busy))
            for point_id, x in enumerate(batch.points, batch.first_id):
                row = answer(x)
                heapq.heappush(busy, (now + regime.duration(rng, x, np.ravel(row)[0] / first_f), point_id, row))
        now, point_id, row = heapq.heappop(busy)
        if is_target(np.ravel(row)[0]):
            return now
        run.record(point_id, row)
        while run.is_ready:
            run.advance()
            if run.progress.rounds > most_rounds:
                return np.nan
        if regime.frees_machines and run.problem.options.asynchronous:
            wanted = set(run.wanted)
            busy = sorted(entry for entry in busy if entry[1] in wanted)
    return np.nan
