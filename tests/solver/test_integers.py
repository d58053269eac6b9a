from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from benchmarks.uneven.clock import REGIMES, simulate
from tests.solver.black_box import WIDTHS, finish, problem
from vf04.solver import Constraint, Fit, Run


def solve(fun, x0, integers, fit=None, **settings):
    run = finish(Run(replace(problem(x0, **settings), integers=integers, fit=fit)), fun)
    assert np.array_equal(run.points[:, integers], np.round(run.points[:, integers]))
    return run


def is_never_repeated(run):
    return len(np.unique(run.points, axis=0)) == len(run.points)


def coupled(x):
    """With x[1] held, x[0] can't gain by a move of 1. It can if x[1] follows."""
    return 100 * (x[1] - 0.7 * x[0]) ** 2 + 0.01 * (x[0] - 37.3) ** 2


@pytest.mark.parametrize("width", WIDTHS)
def test_the_continuous_variables_are_adjusted_for_each_whole_value(width):
    run = solve(coupled, [2, 1], (0,), width=width)
    assert (run.reason, run.x, is_never_repeated(run)) == ("converged", approx([37, 25.9]), True)
    assert "No neighbouring whole value of x[0]" in run.message


@pytest.mark.parametrize("seed", range(6))
def test_all_variables_may_be_integers(seed):
    rng = np.random.default_rng(seed)
    A, centre = rng.normal(size=(4, 4)) + 2 * np.eye(4), rng.uniform(-300, 300, 4)

    def fun(x):
        return np.sum((A @ (x - centre)) ** 2)

    run = solve(fun, [0, 5, -3, 10], (0, 1, 2, 3), width=WIDTHS[seed % 3])
    assert (run.reason, is_never_repeated(run), run.evaluations < 1500) == ("converged", True, True)
    assert all(fun(run.x + sign * axis) >= run.f for sign in (1, -1) for axis in np.eye(4))
    assert run.f < np.sum(A**2)


@pytest.mark.parametrize("width", WIDTHS)
def test_a_constraint_on_the_integers_and_bounds_between_whole_values(width):
    def fun(x):
        return np.sum((x - [6.2, 0.4, 3.3]) ** 2 * [1, 2, 3])

    total = Constraint("total", 7, 7, np.ones(3))
    run = solve(fun, [1, 1, 1], (0, 1, 2), lower=0.5, upper=5.5, constraints=[total], width=width)
    best = min((x for x in product(range(1, 6), repeat=3) if sum(x) == 7), key=lambda x: fun(np.array(x)))
    assert (run.reason, tuple(run.x)) == ("converged", best)


@pytest.mark.parametrize("width", WIDTHS)
def test_a_nonlinear_constraint(width):
    disc = Constraint("disc", upper=30)
    run = solve(lambda x: [-x[0] - 1.2 * x[1], x @ x], [0, 0], (0,), constraints=[disc], width=width)
    assert (run.reason, run.x) == ("converged", approx([3, 21**0.5]))


def test_longer_strides_are_tried_before_a_problem_is_called_infeasible():
    run = solve(lambda x: [x[0], {3: 1, 7: -1}.get(x[0], 2)], [3], (0,), constraints=[Constraint("c", upper=0)])
    assert (run.reason, list(run.x)) == ("converged", [7])


def test_a_neighbour_that_is_undefined_at_the_centres_values_is_tried_from_the_start():
    run = solve(
        lambda x: (x[1] - 5 + 4 * x[0]) ** 2 - x[0] if x[1] < 9 - 6 * x[0] else np.nan,
        [0, 2],
        (0,),
        lower=0,
        upper=[1, 8],
        width=8,
    )
    assert (run.reason, run.x) == ("converged", approx([1, 1]))


def test_a_fit_with_a_count_in_it():
    t = np.linspace(0.1, 6, 30)
    fit = Fit(2.5 * t**3 * np.exp(-1.3 * t))
    run = solve(lambda x: fit.row(x[1] * t ** x[0] * np.exp(-x[2] * t)), [1, 1, 1], (0,), fit, width=16)
    assert (run.reason, run.x) == ("converged", approx([3, 2.5, 1.3]))


def test_with_starts_gradients_checkpoints_and_uneven_times():
    def fun(x):
        valley = x[1] - 0.7 * x[0]
        return np.array([coupled(x), -140 * valley + 0.02 * (x[0] - 37.3), 200 * valley])

    given = replace(problem([20, 1], 0, 60, width=8, starts=3, gradient=True, asynchronous=True), integers=(0,))
    run = Run(replace(given, options=replace(given.options, max_evaluations=40)))
    simulate(run, fun, REGIMES["points, σ = 1"])
    run = Run.load(given, run.save())
    simulate(run, fun, REGIMES["points, σ = 1"])
    assert (run.outcome.reason, [one.x for one in run.outcome.minima]) == ("converged", [approx([37, 25.9])])


@pytest.mark.parametrize(("fun", "reason"), [(lambda x: -x[0], "unbounded"), (lambda x: 1.0, "flat")])
def test_no_success_where_there_is_no_minimum(fun, reason):
    assert solve(fun, [1], (0,), width=8).reason == reason


def test_a_start_that_is_not_whole_is_refused_by_name():
    with pytest.raises(ValueError, match=r"x\[1\] .* starts at 2.5"):
        Run(replace(problem([1, 2.5]), integers=(0, 1)))


@pytest.mark.parametrize(("integers", "hint"), [((0,), None), ((0, 1), 0.5)], ids=["mixed", "all whole"])
def test_noise_is_averaged_out(integers, hint):
    rng = np.random.default_rng(0)
    run = solve(lambda x: np.sum((x - [7, -4]) ** 2) + 0.5 * rng.normal(), [20, 5], integers, width=32, noise=hint)
    assert (run.reason, run.x, run.f) == ("converged", approx([7, -4], abs=0.3), approx(0, abs=0.8))
