"""What holds for every problem, tried on seeded random ones."""

import statistics

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import WIDTHS, solve

each_width = pytest.mark.parametrize("width", WIDTHS)
each_seed = pytest.mark.parametrize("seed", range(8))


def random_problem(seed):
    """A generator, a start, and a coupled convex function that is not quadratic, and is least (0) at `centre`."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    mixing, centre = rng.standard_normal((n + 2, n)), rng.uniform(-3, 3, n)

    def fun(x):
        r = mixing @ (x - centre)
        return float(np.sum(r**2 + 0.1 * r**4 + 0.2 * r**3))

    return rng, fun, centre + rng.uniform(-3, 3, n), centre


def random_box(rng, x0):
    """Each side is free, distant, close, or right at the start."""
    below, above = rng.choice([np.inf, 2, 0.3, 1e-7, 0], (2, len(x0)), p=[0.2, 0.3, 0.3, 0.1, 0.1])
    return x0 - below, x0 + above


@each_width
def test_units_do_not_matter(width):
    ratios = []
    for seed in range(8):
        rng, fun, x0, centre = random_problem(seed)
        units, factor = 10 ** rng.uniform(-9, 9, len(x0)), 10 ** rng.uniform(-12, 12)

        def rescaled(x, fun=fun, units=units, factor=factor):
            return factor * (fun(x / units) + 100)

        run = solve(rescaled, x0 * units, width=width)
        assert (run.x / units, run.reason) == (approx(centre, abs=1e-4), "converged")
        plain = solve(fun, x0, width=width, f_target=1e-6)
        ratios.append(solve(rescaled, x0 * units, width=width, f_target=factor * (100 + 1e-6)).rounds / plain.rounds)
    assert statistics.geometric_mean(ratios) == approx(1, abs=0.2)


@each_width
@each_seed
def test_units_that_round_alike_change_nothing(seed, width):
    rng, fun, x0, _ = random_problem(seed)
    units = 2.0 ** rng.integers(-30, 30, len(x0))
    plain = solve(fun, x0, width=width, max_iterations=3)
    rescaled = solve(lambda x: fun(x / units), x0 * units, width=width, max_iterations=3)
    assert rescaled.x / units == approx(plain.x, rel=1e-3, abs=1e-3)


@each_width
@each_seed
def test_no_point_is_out_of_bounds_and_the_least_in_the_box_is_found(seed, width):
    rng, fun, x0, _ = random_problem(seed)
    lower, upper = random_box(rng, x0)
    run = solve(fun, x0, lower=lower, upper=upper, width=width)
    assert np.all((lower <= run.points) & (run.points <= upper))
    neighbours = np.clip(run.x + 1e-3 * np.vstack([np.eye(len(x0)), -np.eye(len(x0))]), lower, upper)
    assert min(map(fun, neighbours)) >= run.f - 1e-10 * (1 + run.f)
    assert run.reason == "converged"


@pytest.mark.parametrize("width", [1, 3, 8, 64, 4096])
@each_seed
def test_no_limit_is_exceeded(seed, width):
    rng, fun, x0, _ = random_problem(seed)
    evaluations, iterations = int(rng.integers(1, 60)), int(rng.integers(1, 4))
    assert len(solve(fun, x0, width=width, max_evaluations=evaluations).points) <= evaluations
    assert solve(fun, x0, width=width, max_iterations=iterations).iterations <= iterations


@each_width
@each_seed
def test_f_is_the_objectives_own_best_answer(seed, width):
    rng, fun, x0, _ = random_problem(seed)
    sign = (-1) ** seed

    def rough(x):
        return np.nan if rng.random() < 0.05 and np.any(x != x0) else sign * fun(x) + 1e-5 * np.sin(1e9 * x.sum())

    run = solve(rough, x0, width=width, maximize=sign < 0, max_evaluations=200)
    assert run.f == run.values[run.point_id - 1] == sign * np.nanmin(sign * run.values)
    assert run.x.tolist() == run.points[run.point_id - 1].tolist()
    assert np.isfinite(run.points).all()


@each_width
def test_maximising_mirrors_minimising(width):
    _, fun, x0, _ = random_problem(0)
    mirrored = solve(lambda x: -fun(x), x0, width=width, maximize=True)
    assert np.array_equal(mirrored.points, solve(fun, x0, width=width).points)


@pytest.mark.parametrize("width", [2, 16, 100])
@each_seed
def test_wild_answers_raise_nothing(seed, width):
    rng, fun, x0, _ = random_problem(seed)
    lower, upper = random_box(rng, x0)

    def wild(x):
        return fun(x) * (1 if np.array_equal(x, x0) else rng.choice([1, 1, 1, 1e300, -1e300, 1e-300, 0]))

    run = solve(wild, x0, lower=lower, upper=upper, width=width, max_evaluations=300)
    assert np.all((lower <= run.points) & (run.points <= upper))
