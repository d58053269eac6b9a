"""Objectives that break optimisers: two or more of each kind, with default options, at each width."""

import zlib

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import WIDTHS, solve
from vf04.functions import lookup
from vf04.functions.paper import f55, helix, rosenbrock, wood
from vf04.solver.records import Constraint, UndefinedStartError

pytestmark = pytest.mark.parametrize("width", WIDTHS)

VALLEY, WOOD = [-1.2, 1], [-3, -1, -3, -1]


def table(columns, **rows):
    return pytest.mark.parametrize(columns, rows.values(), ids=rows)


def bowl(x):
    """A coupled quadratic that is 0 at (1, 2, 3)."""
    d = x - [1, 2, 3]
    return d @ d + d.sum() ** 2


@table(
    "fun, x0, answer, within",
    six_decimals=(lambda x: round((x[0] - 2) ** 2, 6), [1], [2], 0.002),
    three_decimals=(lambda x: round(bowl(x), 3), [4, 4, 4], [1, 2, 3], 0.1),
    five_digits=(lambda x: float(f"{10 + bowl(x):.4e}"), [0, 0, 0], [1, 2, 3], 0.1),
    unknown_scale=(lambda x: round(np.sum((x / 5000 - 1) ** 2), 3), [0, 1], [5000, 5000], 200),
    single_precision=(lambda x: np.float32(1 + rosenbrock(x.astype(np.float32))), VALLEY, [1, 1], 0.01),
)
def test_rounded_output(fun, x0, answer, within, width):
    assert solve(fun, x0, width=width).x == approx(answer, abs=within)


@table("fun, x0, deviation", valley=(rosenbrock, VALLEY, 1e-6), bowl=(bowl, [4, 4, 4], 1e-3))
def test_noisy_output(fun, x0, deviation, width):
    rng = np.random.default_rng(0)
    run = solve(lambda x: fun(x) + rng.normal(0, deviation), x0, width=width)
    assert fun(run.x) < 100 * deviation
    assert run.reason in ("converged", "precision_limit")


def test_noise_that_shrinks_with_f_is_measured_again(width):
    rng = np.random.default_rng(0)
    assert solve(lambda x: bowl(x) * rng.normal(1, 0.01), [4, 4, 4], width=width).f < 1e-4


def test_the_level_floor_of_a_penalty_is_a_minimum(width):
    run = solve(lambda x: np.sum(np.maximum(x - 1, 0) ** 2), [3, 4], width=width)
    assert (run.f, run.reason) == (0, "converged")


def test_a_fall_without_end_at_a_bound_is_no_success(width):
    assert not solve(lambda x: np.log(x[0]), [1], lower=0, upper=2, width=width).success


def test_a_ripple_is_no_minimum(width):
    assert bowl(solve(lambda x: bowl(x) + 1e-6 * np.sin(x @ [3e7, 7e7, 5e7]), [4, 4, 4], width=width).x) < 1e-4


@table(
    "fun, x0, answer",
    large_variable=(lambda x: (x[0] / 1e6 - 3) ** 2, [1e6], [3e6]),
    mixed_variables=(lambda x: rosenbrock(x / [1e-9, 1e9]), [-1.2e-9, 1e9], [1e-9, 1e9]),
    start_at_zero=(lambda x: (x[0] - 5000) ** 2, [0], [5000]),
    start_near_zero=(lambda x: (x[0] - 5000) ** 2, [1e-12], [5000]),
    zero_start_of_mixed_variables=(lambda x: bowl(x / [1e-7, 1, 1e7]), [0, 0, 0], [1e-7, 2, 3e7]),
    start_far_too_large=(bowl, [1e8, 1e-8, -1e5], [1, 2, 3]),
    small_f=(lambda x: 1e-9 * wood(x), WOOD, [1, 1, 1, 1]),
    large_f=(lambda x: 1e15 * rosenbrock(x), VALLEY, [1, 1]),
    offset_f=(lambda x: 1e6 + bowl(x), [4, 4, 4], [1, 2, 3]),
    undefined_below_zero=(lambda x: x[0] - np.log(x[0]), [10], [1]),
    infinite_below_zero=(lambda x: x[0] - np.log(x[0]) if x[0] > 0 else np.inf, [10], [1]),
    undefined_outside_a_disc=(lambda x: -np.log(1 - x @ x) - 2 * x.sum(), [-0.9, 0.1], [0.5, 0.5]),
    undefined_across_the_way=(lambda x: rosenbrock(x) if x[1] > -0.01 else np.nan, VALLEY, [1, 1]),
    huge_across_the_way=(lambda x: rosenbrock(x) if x[1] > -0.01 else 1e30, VALLEY, [1, 1]),
    failing_by_chance=(lambda x: bowl(x) if zlib.crc32(x.tobytes()) % 11 else np.nan, [4, 4, 4], [1, 2, 3]),
    a_date_among_the_variables=(lambda x: 1 - np.exp(-bowl(x - [1.7e9, 0, 0]) / 9), [1.7e9, 1, 2], [1.7e9, 2, 3]),
    start_whose_f_is_vast=(lambda x: np.sum(np.cosh(x - 1)) - 2, [60, -20], [1, 1]),
    a_variable_must_change_sign=(
        lambda x: (x[0] * x[1] - 1) ** 2 + (x[2] + 2) ** 2 + (x[0] - 5) ** 2,
        [1, 9, 3],
        [5, 0.2, -2],
    ),
    undefined_just_beside_the_start=(lambda x: bowl(x) if x[0] <= 4 else np.nan, [4, 4, 4], [1, 2, 3]),
)
def test_the_minimum_is_found(fun, x0, answer, width):
    run = solve(fun, x0, width=width)
    assert run.x == approx(answer, rel=1e-4, abs=0)
    assert run.reason == "converged"


@table("fun", everywhere=lambda x: np.nan, only_there=lambda x: 1 / (x @ x))
def test_undefined_at_the_start(fun, width):
    with pytest.raises(UndefinedStartError, match="undefined at x0"):
        solve(fun, [0, 0], width=width)


@table(
    "fun, x0, lower, upper, answer",
    slope=(lambda x: -x[0], [0.1], 0, 0.3, [0.3]),
    valley=(rosenbrock, VALLEY, -2, [0.5, 2], [0.5, approx(0.25, abs=1e-6)]),
    corner=(bowl, [-1, -1, -1], -5, 0.1, [0.1, 0.1, 0.1]),
    narrow_box=(bowl, [0, 4, 4], [0, -9, -9], [1e-9, 9, 9], [1e-9, approx(7 / 3), approx(10 / 3)]),
    start_on_the_answer=(lambda x: (1 - x[0]) ** 1.5, [1], 0, 1, [1]),
    start_on_a_bound_to_leave=(lambda x: x[0] - 2 * np.sqrt(x[0]), [0], 0, np.inf, [approx(1, abs=1e-5)]),
    start_in_the_wrong_corner=(bowl, [5, 5, 5], 0, 5, approx([1, 2, 3], abs=1e-5)),
    undefined_on_the_bound=(lambda x: x[0] / 1e-6 - np.log(x[0]), [1], 0, np.inf, [approx(1e-6, rel=1e-5)]),
    tiny_start_by_a_bound=(lambda x: (x[0] - 5000) ** 2, [1e-15], 0, np.inf, [approx(5000)]),
    only_the_box_tells_the_scale=(lambda x: (x[0] / 1e17 - 1) ** 2, [0], 0, 1e19, [approx(1e17)]),
    one_fixed=(rosenbrock, [0.5, 1], [0.5, -np.inf], [0.5, np.inf], [0.5, approx(0.25, abs=1e-6)]),
    all_fixed=(rosenbrock, [0.5, 1], [0.5, 1], [0.5, 1], [0.5, 1]),
)
def test_bounds(fun, x0, lower, upper, answer, width):
    run = solve(fun, x0, lower=lower, upper=upper, width=width)
    assert np.all((lower <= run.points) & (run.points <= upper))
    assert run.x.tolist() == answer
    assert run.reason == "converged"


@table(
    "fun, x0, least",
    saddle=(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [0, 0], -0.25),
    saddle_across_the_axes=(lambda x: x @ x - 4 * x[0] * x[1] + (x @ x) ** 2, [0, 0], -0.25),
    saddle_flat_along_the_axes=(lambda x: x[0] * x[1] + (x @ x) ** 2, [0, 0], -1 / 16),
    saddle_on_the_way=(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [3, 0], -0.25),
    inflection=(lambda x: x[0] ** 3 + x[0] ** 4 + x[1] ** 2, [1, 0], -27 / 256),
    maximum=(lambda x: np.cos(x).sum(), [0, 0, 0], -3),
)
def test_a_stationary_point_is_left(fun, x0, least, width):
    run = solve(fun, x0, width=width)
    assert (run.f, run.reason) == (approx(least, abs=1e-8), "converged")


@table(
    "fun, x0, covariance",
    one_variable=(lambda x: (x[0] - 1) ** 2 / 4, [1], [[4]]),
    correlated=(bowl, [1, 2, 3], np.eye(3) - 0.25),
)
def test_a_start_at_the_minimum_has_its_covariance_measured(fun, x0, covariance, width):
    run = solve(fun, x0, width=width, error_def=1)
    assert (run.x.tolist(), run.reason) == (x0, "converged")
    assert run.covariance == approx(np.array(covariance), rel=1e-3)


@table("fun, x0", second=(lambda x: (x[0] - 1) ** 2, [3, 5]), fourth=(lambda x: helix(x[:3]), [-1, 0, 0, 5]))
def test_a_variable_with_no_effect_stays_near_its_start(fun, x0, width):
    run = solve(fun, x0, width=width)
    assert (run.x[0], run.x[-1], run.reason) == (approx(1, abs=1e-5), approx(5, abs=0.5), "converged")


@table("value, x0", seven=(7, [1, 2]), zero=(0, [0, 0, 0]))
def test_no_variable_has_an_effect(value, x0, width):
    run = solve(lambda x: value, x0, width=width)
    assert (run.reason, run.success) == ("flat", False)


@table(
    "fun, x0",
    slope=(lambda x: -x[0], [0]),
    trough=(lambda x: (x[0] - 1) ** 2 + x[1], [3, 3]),
    oblique_trough=(lambda x: (x[0] - 2 * x[1]) ** 2 + x[0] + x[1], [3, 3]),
    exponential=(lambda x: x[1] ** 2 - np.exp(x[0] + x[1]), [1, 2]),
    dome=(lambda x: -(x @ x), [1, 2]),
)
def test_no_minimum(fun, x0, width):
    run = solve(fun, x0, width=width)
    assert (run.reason, run.success) == ("unbounded", False)
    assert run.rounds < (400 if width == 1 else 100)


@table(
    "fun, x0",
    along_the_axes=(lambda x: abs(x[0] - 1) + abs(x[1] + 2), [0, 0]),
    oblique=(lambda x: 10 * abs(x[0] - x[1]) + abs(x[0] + x[1] - 4), [0, 0]),
    largest=(lambda x: abs(x - [1, 2, 3]).max(), [0, 0, 0]),
)
def test_a_kinked_minimum_is_found(fun, x0, width):
    run = solve(fun, x0, width=width)
    assert (run.reason, run.f < 1e-4) == ("converged", True)


@table(
    "fun, x0",
    asymptote=(lambda x: 1 + np.exp(-x[0]) + x[1] ** 2, [1, 1]),
    far_from_a_well=(lambda x: 1 - np.exp(-np.sum((x - 400) ** 2)), [1, 1]),
    edge_of_the_domain=(lambda x: bowl(x) if x[0] > 2 else np.nan, [4, 4, 4]),
    edge_of_a_penalty=(lambda x: bowl(x) if x[0] > 2 else 1e10, [4, 4, 4]),
)
def test_what_is_no_minimum_is_no_success(fun, x0, width):
    assert solve(fun, x0, width=width).reason in ("flat", "precision_limit")


@table("fun, x0, budget", f55=(f55, lookup("f55").start(55), 100), wood=(wood, WOOD, 37), one=(wood, WOOD, 1))
def test_a_budget_that_ends_mid_round(fun, x0, budget, width):
    run = solve(fun, x0, width=width, max_evaluations=budget)
    assert len(run.points) == run.evaluations <= budget
    assert (run.f, run.reason) == (run.values.min(), "max_evaluations")
    assert run.f == fun(run.x)


@pytest.mark.parametrize("start", [0.5, 0.5 + 1e-9])
def test_a_minimum_on_the_far_bound_of_a_very_narrow_box(start, width):
    run = solve(
        lambda x: np.sum((x - 2) ** 2), [start, 0, 0], lower=[0.5, -5, -5], upper=[0.5 + 1e-9, 5, 5], width=width
    )
    assert (run.reason, run.x[0], run.x[1:]) == ("converged", 0.5 + 1e-9, approx([2, 2]))


def test_a_constraint_that_jumps_at_a_start_of_equal_values(width):
    """A finite-element program joins equal sections in another way than unequal ones."""

    def answer(x):
        return [x.sum(), float(f"{[1, 4, 9] @ (1 / x) + 0.1 * (np.ptp(x) == 0):.6e}")]

    run = solve(answer, [5, 5, 5], lower=0.1, upper=50, constraints=[Constraint("sag", upper=2)], width=width)
    assert (run.reason, run.x) == ("converged", approx([3, 6, 9], rel=0.01))
    assert run.rounds < {1: 250, 8: 40, 64: 25}[width]


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: float(f"{1000 + np.sum((x - 5) ** 2):.2e}"),
        lambda x: np.sum((x - 5) ** 2) if x[0] == x[1] == 1 else np.nan,
    ],
    ids=["rounded", "undefined"],
)
def test_probes_that_show_nothing_do_not_say_that_nothing_remains(fun, width):
    for budget in (8, 16, 24, 40):
        run = solve(fun, [1, 1], width=width, max_evaluations=budget)
        assert run.remaining is None or 3 * run.remaining >= np.sum((run.x - 5) ** 2)


def test_variables_that_are_all_fixed_where_a_constraint_is_broken(width):
    limit = [Constraint("limit", upper=1)]
    run = solve(lambda x: x, [1, 2], lower=[1, 2], upper=[1, 2], constraints=limit, width=width)
    assert (run.reason, run.evaluations < 5) == ("infeasible", True)
