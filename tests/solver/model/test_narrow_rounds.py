"""What the default model does to save rounds when one can't hold all the curvature, or even all the slopes."""

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import solve
from vf04.functions import lookup
from vf04.functions.paper import f55, rosenbrock
from vf04.solver.model.closing import is_sketch_enough
from vf04.solver.numerics.factor import Frame


def test_steps_along_a_valley_take_less_than_all_the_slopes():
    run = solve(f55, lookup("f55").start(55), width=8, f_target=0.24)
    assert run.reason == "target"
    assert run.evaluations / run.iterations < 0.7 * 55


def test_the_bolder_update_keeps_the_secant_and_lengthens_S():
    rng = np.random.default_rng(0)
    S, s, H = rng.normal(size=(4, 4)), rng.normal(size=4), np.diag([0.2, 0.3, 0.5, 0.6])
    frame = Frame(S, (H @ s)[:, None], s)
    bold, plain = frame.updated_boldly(H @ s), frame.updated(H @ s)
    assert bold.S @ bold.slopes[:, 0] == approx(S @ s)
    assert abs(np.linalg.det(bold.S)) > 1.01 * abs(np.linalg.det(plain.S))


@pytest.mark.parametrize("n", [5, 12, 40])
def test_a_sketch_does_not_miss_a_saddle(n):
    rng = np.random.default_rng(n)
    for _ in range(200):
        down = rng.normal(size=n)
        assert not is_sketch_enough(1 - 1.01 * down**2 / (down @ down))
    assert is_sketch_enough(1 + rng.normal(0, 0.05 / n, n))


def test_the_last_steps_follow_the_check_and_need_no_other():
    n, rng = 10, np.random.default_rng(0)
    mixing = np.eye(n) + rng.normal(0, 0.1, (n, n))
    run = solve(lambda x: np.sum(np.cosh(mixing @ (x - 1))), np.full(n, 2.0), width=8)
    near = np.flatnonzero(run.values < n + 1e-6)[0]
    assert (run.x, "every direction" in run.message) == (approx(1, abs=1e-6), True)
    assert run.evaluations - near < 2 * (n + 1) * (n + 2) / 2


@pytest.mark.parametrize("width", [1, 8, 64])
@pytest.mark.parametrize(("name", "n"), [("helix", 3), ("wood", 4), ("powell", 4), ("broyden_tridiagonal", 20)])
def test_a_tolerance_is_met_promptly_and_remaining_covers_the_gap(name, n, width):
    function = lookup(name)
    run = solve(function.evaluate, function.start(n), width=width, tolerance=1e-5)
    assert run.reason == "converged"
    assert run.f <= min(1e-5, 3 * run.remaining)
    assert run.rounds <= 1.8 * solve(function.evaluate, function.start(n), width=width, f_target=1e-5).rounds + 2


def test_remaining_allows_for_a_valley_that_the_model_has_underrated():
    runs = [solve(rosenbrock, [-1.2, 1], width=1, max_iterations=count) for count in range(8, 16)]
    covered = [
        run.f <= 3 * run.remaining for run in runs if run.remaining is not None
    ]  # not where curvature is negative
    assert len(covered) >= 5
    assert all(covered)


@pytest.mark.parametrize(("n", "width", "most_rounds"), [(30, 8, 50), (50, 8, 90), (50, 64, 15)])
def test_variables_that_do_not_interact_are_scaled_by_the_first_survey(n, width, most_rounds):
    weights = np.arange(1, n + 1)
    result = solve(lambda x: weights @ (x - 0.3) ** 2, np.ones(n), width=width)
    assert (result.reason, result.x) == ("converged", approx(np.full(n, 0.3)))
    assert result.rounds <= most_rounds


def deviance_of_exact_counts(n):
    rng = np.random.default_rng(n)
    design, truth = rng.normal(size=(4 * n, n)) / np.sqrt(n), rng.normal(size=n)
    counts = 50 * np.exp(design @ truth)

    def deviance(x):
        means = 50 * np.exp(design @ x)
        return 2 * np.sum(counts * np.log(counts / means) - counts + means)

    return deviance, truth


def test_an_f_whose_terms_cancel_is_not_chased_into_their_rounding():
    deviance, truth = deviance_of_exact_counts(30)
    result = solve(deviance, np.zeros(30), width=8)
    assert (result.reason, result.x) == ("converged", approx(truth, abs=1e-5))
    assert result.rounds <= 300
