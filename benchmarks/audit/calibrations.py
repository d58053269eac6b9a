"""`python -m benchmarks.audit.calibrations FOLDER` checks the intervals of PEtab calibrations by SciPy's profiles."""

import argparse
import time
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import vf04
from benchmarks.audit.judge import ROOTS
from benchmarks.fits import petab
from benchmarks.fits.calibration import Calibration
from vf04.solver import Array

CONFIDENCE, DECADES, STEPS = 0.95, 0.3, 6
THRESHOLD = float(stats.chi2.ppf(CONFIDENCE, 1))
SAME = 0.005  # of its distance from the minimum. An end so close to one that was judged is not judged again.


def _held(case: Calibration, start: Array, i: int, value: float) -> tuple[Array, float]:
    def residuals(free: Array) -> Array:
        return np.nan_to_num(case.residuals(np.insert(free, i, value)), nan=1e6)

    def slopes(free: Array) -> Array:  # the integrator's error calls for a long step, in decades
        return np.asarray(optimize.approx_fprime(free, residuals, 1e-4))

    bounds = np.delete(case.lower, i), np.delete(case.upper, i)
    found = optimize.least_squares(residuals, np.delete(start, i), slopes, bounds, ftol=1e-5, max_nfev=60)
    return np.insert(found.x, i, value), 2 * found.cost


def _profile(case: Calibration, minimum: Array, i: int, value: float, steps: int) -> float:
    """The lower of a jump from the minimum, and of following the valley."""
    x = minimum
    for place in np.linspace(minimum[i], value, steps + 1)[1:]:
        x, f = _held(case, x, i, place)
    return min(f, _held(case, minimum, i, value)[1])


class Profiles:
    """SciPy's, for one calibration."""

    def __init__(self, case: Calibration) -> None:
        self.case = case
        self.known: list[tuple[int, float, float, float]] = []  # the variable, its value, the minimum's f, and f

    def root(self, result: vf04.Result, i: int, value: float) -> float:
        near = SAME * abs(value - result.x[i])
        f = next(
            (f for k, at, least, f in self.known if k == i and abs(at - value) <= near and abs(least - result.f) < 0.1),
            None,
        )
        if f is None:
            f = _profile(self.case, result.x, i, value, STEPS // 2)
            if f - result.f > ROOTS[1] ** 2 * THRESHOLD:  # SciPy can only overstate it, so it gets a better chance
                f = min(f, _profile(self.case, result.x, i, value, 3 * STEPS))
            self.known.append((i, value, result.f, f))
        return float(np.sqrt(max(f - result.f, 0.0) / THRESHOLD))


def _check(profiles: Profiles, width: int, seed: int, most_evaluations: int) -> str:
    case, started = profiles.case, time.process_time()
    solver = vf04.Solver(
        case.start(DECADES, seed), bounds=list(zip(case.lower, case.upper, strict=True)), fit={"sigma": 1.0},
        confidence=CONFIDENCE, width=width, max_evaluations=most_evaluations,
    )  # fmt: skip
    while points := solver.ask():
        solver.tell([case.residuals(x) for x in points])
    result, wrong = solver.result, []
    assert result
    seconds, words = time.process_time() - started, np.array(result.interval_ends or [], str).reshape(-1, 2)
    for i, side in np.argwhere(words == "crossed"):
        if not ROOTS[0] <= (root := profiles.root(result, i, result.intervals[i, side])) <= ROOTS[1]:
            wrong.append(f"{case.parameters[i]} at {result.intervals[i, side]:.4g} has {root:.2f}")
    ends = ", ".join(f"{count} {word}" for word, count in Counter(words.ravel().tolist()).most_common())
    cells = case.name, width, seed, result.reason, f"{result.f:.2f}", result.rounds, f"{seconds:.0f}", ends
    return f"| {' | '.join(map(str, cells))} | {'; '.join(wrong) or 'none'} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a folder for each calibration")
    parser.add_argument("--only", nargs="+", help="the names of some calibrations")
    parser.add_argument("--widths", type=int, nargs="+", default=[8, 64])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="one for each start")
    parser.add_argument("--max-evaluations", type=int, default=200_000)
    options = parser.parse_args()
    print("| calibration | width | start | reason | χ² | rounds | seconds | ends | wrong |\n|" + " --- |" * 9)
    for case in petab.calibrations(options.folder):
        profiles = Profiles(case)
        for width, seed in product(options.widths, options.seeds) if case.name in (options.only or [case.name]) else ():
            print(_check(profiles, width, seed, options.max_evaluations), flush=True)


if __name__ == "__main__":
    main()
