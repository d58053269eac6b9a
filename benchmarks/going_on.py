"""What a warm start saves, and how often profile-likelihood intervals cover the truth."""

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import pages, problems
from benchmarks.ours import drive
from benchmarks.problems.case import Case
from vf04.solver import Array, Fit, Options, Outcome, Problem

PAGE = pages.DOCS / "intervals.md"
SHIFT, WIDTH, CONFIDENCE = 0.01, 8, 0.95


def _rounds(case: Case, problem: Problem, shift: Array) -> tuple[float, Outcome]:
    """To the target, and the run's end."""
    rounds = [0, np.nan]

    def answers(points: Array) -> list[float]:
        values = [float(case.f(x - shift)) for x in points]
        rounds[0] += -(-len(points) // WIDTH)
        if np.isnan(rounds[1]) and min(values) <= case.minimum + case.slack:
            rounds[1] = rounds[0]
        return values

    outcome = drive(problem, answers)
    return rounds[1], outcome


def warm_starts() -> str:
    """Each problem is solved, its minimum is moved by SHIFT in each variable, and it is solved again from there."""
    ratios = []
    for seed, case in enumerate(problems.load("medium")):
        problem = case.problem(Options(width=WIDTH))
        first = _rounds(case, problem, 0 * case.x0)[1]
        again = replace(problem, x0=first.progress.x)
        shift = SHIFT * np.random.default_rng(seed).choice([-1, 1], len(case.x0))
        cold, warm = (_rounds(case, replace(again, warm_start=start), shift) for start in (None, first.warm_start))
        ratios.append([warm[0] / cold[0], warm[1].progress.rounds / cold[1].progress.rounds])
        print(f"{case.name}: {cold[0]} rounds cold, {warm[0]} warm", flush=True)
    target, end = np.exp(np.nanmean(np.log(ratios), axis=0))
    return f"A warm start takes {target:.2f} of a cold one's rounds to the target, and {end:.2f} to its end."


TIMES = np.linspace(0.3, 8, 20)


def _decay(p: Array) -> Array:
    return p[0] * np.exp(-p[1] * TIMES) + p[2]


def _epidemic(p: Array) -> Array:
    """The infected, through SciPy's default integrator at its default tolerances."""

    def rates(_: float, y: Array) -> list[float]:
        return [-p[0] * y[0] * y[1], p[0] * y[0] * y[1] - p[1] * y[1]]

    solution = solve_ivp(rates, (0, TIMES[-1]), [1, p[2]], t_eval=TIMES)
    return solution.y[1] if solution.success else np.full(len(TIMES), np.nan)


def coverage(name: str, model: Callable[[Array], Array], truth: Array, sigma: float, data_sets: int) -> str:
    covered, without = [], 0
    for seed in range(data_sets):
        fit = Fit(model(truth) + sigma * np.random.default_rng(seed).normal(size=len(TIMES)), np.array([sigma]))
        options = Options(width=WIDTH, confidence=CONFIDENCE)
        problem = Problem(1.2 * truth, truth / 100, 100 * truth, ("a", "b", "c"), options=options, fit=fit)
        outcome = drive(problem, lambda points, fit=fit: [fit.row(model(x)) for x in points])
        ends = outcome.interval_ends or [("unknown",)] * len(truth)
        for i, words in enumerate(ends):
            if "unknown" in words or outcome.intervals is None:
                without += 1
            else:
                covered.append(not (outcome.intervals[i, 0] > truth[i] or outcome.intervals[i, 1] < truth[i]))
    return f"{name}: {np.mean(covered):.1%} of {len(covered)} intervals cover the truth; {without} more were withheld."


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.going_on", description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args()
    with np.errstate(all="ignore"):
        decay = coverage("The decay", _decay, np.array([5, 0.8, 1]), 0.3, given.data_sets)
        epidemic = coverage("The epidemic", _epidemic, np.array([2, 0.5, 0.02]), 0.015, given.data_sets)
        figures = {"coverage": f"- {decay}\n- {epidemic}", "warm starts": warm_starts()}
    print(*figures.values(), sep="\n")
    if given.write:
        pages.write(PAGE, figures | {"machine": pages.machine()})


if __name__ == "__main__":
    main()
