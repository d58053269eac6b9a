"""Wall time to the answer for a slow objective. The peers call it in their own process, so they pay for no HTTP."""

import math
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import optuna
import scipy.optimize

from benchmarks.service.rig import Rig, duration, finished
from vf04.functions import lookup
from vf04.solver import Array

HEADER = ("problem", "calls at once", "vf04", "vf04, to its end", "SciPy", "speed-up", "Optuna, given SciPy's time")
PROBLEMS = (("rosenbrock", 2), ("wood", 4), ("broyden_tridiagonal", 12), ("rotated_quadratic", 12), ("f55", 55))
WIDTHS = (8, 64)
SECONDS, SLACK = 0.1, 1e-6


class _OnTarget(Exception):
    pass


class _Slow:
    def __init__(self, name: str) -> None:
        self._function, self._started = lookup(name), time.monotonic()
        self.gap, self.solved_after = math.inf, math.inf

    def __call__(self, x: Array) -> float:
        if self.gap <= SLACK:
            raise _OnTarget
        time.sleep(SECONDS)
        f = self._function.evaluate(x)
        self.gap = min(self.gap, f - (self._function.minimum or 0))
        if self.gap <= SLACK:
            self.solved_after = min(self.solved_after, self.seconds)
        return f

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def __str__(self) -> str:
        return duration(self.solved_after) if self.gap <= SLACK else f"f − f* = {self.gap:.2g}"


def _scipy(name: str, x0: Array, width: int) -> _Slow:
    slow = _Slow(name)
    with ThreadPoolExecutor(width) as pool, suppress(_OnTarget), warnings.catch_warnings(action="ignore"):
        jac = "3-point" if 2 * len(x0) <= width else None
        scipy.optimize.minimize(slow, x0, method="BFGS", jac=jac, options={"gtol": 0, "workers": pool.map})
    return slow


def _optuna(name: str, x0: Array, width: int, seconds: float) -> _Slow:
    """It needs a box. This one holds the start and the minimum."""
    slow, reach = _Slow(name), 2 * max(np.abs(x0).max(), 1.5)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial({str(i): value for i, value in enumerate(x0)})

    def objective(trial: optuna.Trial) -> float:
        return slow(np.array([trial.suggest_float(str(i), -reach, reach) for i in range(len(x0))]))

    with suppress(_OnTarget):
        study.optimize(objective, timeout=seconds, n_jobs=width)
    return slow


def race(rig: Rig) -> Iterator[tuple[object, ...]]:
    with rig.service() as service:
        for name, n in PROBLEMS:
            function = lookup(name)
            for width in WIDTHS:
                spec = rig.callback(name, n, SECONDS, width, target=(function.minimum or 0) + SLACK)
                posted = time.monotonic()
                job = finished(service, spec)
                ended = time.monotonic() - posted
                solved = rig.objective.get(job["id"]).get("on_target", math.inf) - posted
                baseline = _scipy(name, function.start(n), width)
                sampled = _optuna(name, function.start(n), width, baseline.seconds)
                speed_up = f"**{baseline.solved_after / solved:.1f}×**" if baseline.gap <= SLACK else ""
                yield (
                    f"{name}, n = {n}",
                    width,
                    duration(solved),
                    duration(ended),
                    str(baseline),
                    speed_up,
                    str(sampled),
                )
