"""Floors for the searches of a whole box. Each leaves room for another processor's rounding."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.boxes import mixed
from benchmarks.boxes.designs import DESIGNS
from tests.solver.black_box import finish, problem, solve
from vf04.solver import Run

BOX = {"lower": -5, "upper": 5, "global_search": True}


def ellipsoid(z):
    return z**2 @ np.logspace(0, 4, len(z))


def rosenbrock(z):
    return np.sum(100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2)


def ackley(z):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(np.cos(2 * np.pi * z)))


def ripples(z):
    return np.sum(z**2 + 2 - 2 * np.cos(2 * np.pi * z))


def steps(z):
    return np.sum(np.round(2 * z) ** 2)


def tang(z):
    """Styblinski and Tang's function, which has two minima in each variable."""
    u = z - 2.903534
    return np.sum(u**4 - 16 * u**2 + 5 * u) / 2 + 39.166166 * len(z)


FUNCTIONS = ellipsoid, rosenbrock, ackley, ripples, steps, tang  # Each is 0 at its lowest, where z is 0.


def turned(function, n, seed=0):
    """Its lowest point is moved to whole values, and it is rotated, so that no axis is special."""
    rng = np.random.default_rng(seed)
    rotation, lowest = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.integers(-3, 4, n)
    return lambda x: function(rotation @ (x - lowest))


@pytest.mark.parametrize(("integers", "solved", "rounds"), [((), 5, 16), ((0,), 4, 20)])
def test_wide_rounds_reach_the_lowest_point(integers, solved, rounds):
    given = problem([4] * 3, width=64, f_target=0.01, max_evaluations=64 * 30, **BOX)
    runs = [finish(Run(replace(given, integers=integers)), turned(function, 3)) for function in FUNCTIONS]
    assert sum(run.reason == "target" for run in runs) >= solved
    assert np.median([run.rounds for run in runs]) <= rounds


def test_a_small_budget_leaves_less_than_a_local_search_does():
    settings = {"width": 8, "max_evaluations": 200} | BOX

    def ratio(fun):
        whole, local = (solve(fun, [0] * 8, **settings | {"global_search": on}).f for on in (True, False))
        return max(whole, 0.01) / max(local, 0.01)

    assert np.median([ratio(turned(function, 8)) for function in (rosenbrock, ackley, ripples)]) <= 0.8


@pytest.mark.parametrize("integers", [(), (0,)])
def test_no_success_and_no_listed_minimum_is_false(integers):
    false, listed = 0, 0
    for function in (rosenbrock, tang):
        fun, free = turned(function, 2), slice(len(integers), None)
        run = finish(Run(replace(problem([4, 4], width=32, max_iterations=30, **BOX), integers=integers)), fun)
        claims = [(one.x, one.f) for one in run.minima] + [(run.x, run.f)] * (
            run.success or "was checked" in run.message
        )
        for x, f in claims:
            near = [(max(u - 0.01, -5), min(u + 0.01, 5)) for u in x[free]]
            lowest = minimize(lambda u, x=x, fun=fun: fun(np.append(x[: len(integers)], u)), x[free], bounds=near).fun
            moves = product((-1, 1), np.eye(2)[list(integers)])
            false += min([lowest, *(fun(np.clip(x + sign * axis, -5, 5)) for sign, axis in moves)]) < f - 1e-5
        listed += len(claims)
    assert (false, listed >= 3) == (0, True)


def test_mixed_designs_come_within_a_percent_of_their_best():
    least = {"sandwich panel": 236.80, "house wall": 187.72, "two bar truss": 54.939}  # from `mixed.least_cost`
    designs = [design for design in DESIGNS if design.name in least]
    trials = [mixed.Trial(design, 0, least[design.name]) for design in designs]
    assert np.median([trial.rounds_to_target(mixed.vf04) for trial in trials]) <= 15
