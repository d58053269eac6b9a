import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.uneven.clock import REGIMES, simulate
from tests.solver.black_box import WIDTHS, finish, problem, solve
from vf04.solver import Constraint, Fit, Run, UndefinedStartError

GLOBAL = {"global_search": True}


def wells(x):
    """Four minima, of which the lowest is near (−1, −1)."""
    return np.sum((x[:2] ** 2 - 1) ** 2 + [0.3, 0.2] * x[:2])


LOWEST = [-1.0356, -1.0241]


@pytest.mark.parametrize("width", WIDTHS)
def test_it_ends_by_itself_and_counts_the_searches_but_claims_no_global_minimum(width):
    run = solve(wells, [1, 1], lower=-2, upper=2, width=width, **GLOBAL)
    assert (run.reason, run.x, len(run.minima)) == ("converged", approx(LOWEST, abs=1e-3), 4)
    reached, searches = map(int, re.search(r"(\d+) of (\d+) local searches reached the best", run.message).groups())
    assert (0 < reached < searches, "global" in run.message, "No search can rule out" in run.message) == (1, 0, 1)


@pytest.mark.parametrize("option", [GLOBAL, {"starts": 12}], ids=["global", "starts"])
def test_a_variable_with_no_effect_repeats_no_minimum(option):
    minima = solve(wells, [1, 1, 1], lower=-2, upper=2, width=32, **option).minima
    assert len(minima) == len({tuple(np.sign(one.x[:2])) for one in minima}) > 2


def test_a_trend_is_followed_across_small_dips():
    def rastrigin(x):
        return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))

    run = solve(rastrigin, [-4] * 4, lower=-5, upper=5, width=64, f_target=1e-6, max_evaluations=9000, **GLOBAL)
    assert run.reason == "target"


def test_a_trend_is_followed_down_through_dips_of_every_size():
    def funnel(x):
        r = np.hypot(x[:-1] - 1.3, x[1:] - 1.3)
        return np.sum(r * (1 + np.sin(20 * np.log(r + 1e-300)) ** 2))

    run = solve(funnel, [-4] * 5, lower=-5, upper=5, width=64, f_target=1e-3, max_evaluations=2400, **GLOBAL)
    assert run.reason == "target"


def test_a_range_of_decades_is_sampled_by_its_logarithm():
    first = Run(problem([1], 1e-6, 1e2, width=64, **GLOBAL)).batch.points
    assert np.histogram(np.log10(first), 4, (-6, 2))[0] == approx([16] * 4, abs=1)


@pytest.mark.parametrize("seed", range(2))
def test_two_unknown_frequencies_are_fitted_from_their_bounds(seed):
    t = np.sort(np.random.default_rng(seed).uniform(0, 10, 60))

    def model(p):
        return p[0] * np.sin(p[1] * t) + p[2] * np.sin(p[3] * t)

    fit = Fit(model([1, 3.7, 0.6, 11.2]) + 0.05 * np.random.default_rng(seed).normal(size=len(t)))
    given = problem([1, 7, 1, 7], [0, 0.5, 0, 0.5], [2, 15, 2, 15], width=64, seed=seed, **GLOBAL)
    run = finish(Run(replace(given, fit=fit)), lambda p: fit.row(model(p)))
    assert (run.reason, sorted(run.x[1::2])) == ("converged", approx([3.7, 11.2], abs=0.02))


def test_with_a_constraint_and_uneven_times():
    run = Run(problem([1, 1], -2, 2, [Constraint("c", lower=-1)], width=16, asynchronous=True, **GLOBAL))
    simulate(run, lambda x: np.array([wells(x), x[0] + x[1]]), REGIMES["points, σ = 1"])
    assert (run.outcome.reason, run.outcome.progress.x) == ("converged", approx([-1.0356, 0.974], abs=1e-3))


@pytest.mark.parametrize("integers", [(0,), (0, 1)])
def test_with_integers_no_point_is_asked_for_twice(integers):
    given = replace(problem([10, 10], -20, 20, width=16, **GLOBAL), integers=integers)
    run = finish(Run(given), lambda x: wells(x / 10))
    assert (run.reason, run.x[0], len(np.unique(run.points, axis=0))) == ("converged", -10, len(run.points))
    assert np.array_equal(run.points[:, integers], np.round(run.points[:, integers]))


def test_a_box_of_few_whole_points_ends_although_a_limit_is_far_off():
    given = replace(problem([1, 1], -2, 2, width=8, max_evaluations=1000, **GLOBAL), integers=(0, 1))
    run = finish(Run(given), wells)
    assert (run.reason, list(run.x), run.evaluations <= 25) == ("converged", [-1, -1], True)


@pytest.mark.parametrize("integers", [(), (0,)])
def test_with_noise_it_hands_over_the_point_believed_best(integers):
    rng = np.random.default_rng(0)
    given = replace(problem([10, 10], -20, 20, width=32, max_evaluations=5000, **GLOBAL), integers=integers)
    run = finish(Run(given), lambda x: wells(x / 10) + 0.02 * rng.normal())
    assert (wells(run.x / 10), run.f) == (
        approx(wells(np.array(LOWEST)), abs=0.02),
        approx(wells(run.x / 10), abs=0.045),
    )


@pytest.mark.parametrize("width", WIDTHS)
def test_under_noise_the_best_point_stays_near_the_minimum_once_it_is_there(width):
    rng, gaps = np.random.default_rng(width), []
    run = Run(problem([0, 0], -5, 5, width=width, max_evaluations=400, **GLOBAL))
    while run.outcome is None:
        for point_id in run.unanswered():
            run.record(point_id, 5 + np.sum((run.point(point_id) - [1, 2]) ** 2) + 0.3 * rng.normal())
        run.advance()
        gaps.append(np.sum((run.progress.x - [1, 2]) ** 2))
    assert (min(gaps) < 0.3, max(gaps[np.argmax(np.less(gaps, 0.3)) :]) < 0.9) == (True, True)


def test_noise_does_not_make_one_minimum_many():
    rng = np.random.default_rng(0)
    run = solve(lambda x: np.sum((x - [1, 2]) ** 2) + 0.3 * rng.normal(), [0, 0], lower=-5, upper=5, width=64, **GLOBAL)
    assert (run.reason, [one.x for one in run.minima]) == ("converged", [approx([1, 2], abs=0.3)])


@pytest.mark.parametrize(("limit", "starts"), [(None, 10), (10**6, 50)])
def test_it_ends_once_the_starts_keep_finding_one_minimum(limit, starts):
    run = solve(lambda x: np.sum((x - 1) ** 2), [0] * 4, lower=-5, upper=5, width=64, max_evaluations=limit, **GLOBAL)
    (minimum,) = run.minima
    assert (run.reason, starts <= minimum.starts < 2.2 * starts) == ("converged", True)


def test_a_valley_that_the_data_leave_level_is_one_minimum():
    t = np.linspace(0, 1, 12)
    fit = Fit(2 * t, np.full(12, 0.1))
    given = replace(problem([1, 1], [0, -30], [5, 1], width=32, **GLOBAL), fit=fit)
    run = finish(Run(given), lambda x: fit.row(x[0] * t + np.exp(x[1]) + 0.01))
    assert (run.reason, len(run.minima), run.minima[0].starts >= 10) == ("converged", 1, True)


def test_some_of_the_budget_is_left_for_the_intervals():
    t = np.linspace(0, 3, 30)
    fit = Fit(np.sin(4 * t), np.full(30, 0.1))
    given = replace(problem([1, 4.2], 0.1, [2, 30], width=8, max_evaluations=300, confidence=0.95, **GLOBAL), fit=fit)
    run = finish(Run(given), lambda x: fit.row(x[0] * np.sin(x[1] * t)))
    assert (run.reason, run.x, np.isfinite(run.intervals).all()) == ("converged", approx([1, 4], abs=0.01), True)


def test_a_limit_is_used_up_and_a_saved_run_goes_on_to_the_same_bits():
    def run_to(limit, saved=None):
        given = problem([1, 1], -2, 2, width=16, max_evaluations=limit, **GLOBAL)
        return Run.load(given, saved.save()) if saved else Run(given)

    whole, run = finish(run_to(1500), wells), run_to(500)
    assert (whole.reason, "checked to be a local minimum" in whole.message) == ("max_evaluations", True)
    assert np.array_equal(np.vstack([finish(run, wells).points, finish(run_to(1500, run), wells).points]), whole.points)


def test_x0_may_be_undefined_but_not_every_point():
    run = solve(lambda x: wells(x) if x[0] < 0 else np.nan, [1, 1], lower=-2, upper=2, width=8, **GLOBAL)
    assert run.x == approx(LOWEST, abs=1e-3)
    with pytest.raises(UndefinedStartError):
        solve(lambda x: np.nan, [1, 1], lower=-2, upper=2, **GLOBAL)


def test_it_needs_finite_bounds():
    with pytest.raises(ValueError, match=r"finite lower and upper bound for x\[1\]"):
        Run(problem([1, 1], -2, [2, np.inf], **GLOBAL))
