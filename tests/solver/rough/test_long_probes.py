"""What a search does once it has found f rough."""

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import problem, solve
from vf04.solver import Constraint, Run

CENTRE, START = np.array([1.0, 2, 3]), [4, 4, 4]


def bowl(x):
    return float(np.sum((x - CENTRE) ** 2))


def noisy(fun, deviation=0.1, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + rng.normal(0, deviation)


def rippled(x):
    return 1 + bowl(x) + 0.02 * np.sin(x @ [310, 170, 230]) * np.cos(x @ [-190, 290, 130])


@pytest.mark.parametrize("width", [1, 8, 64])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_random_f_is_averaged_below_its_noise(sign, width):
    run = solve(noisy(lambda x: sign * bowl(x)), START, width=width, maximize=sign < 0)
    here = (run.points == run.x).all(axis=1)
    assert (run.reason, run.noise) == ("converged", approx(0.1, rel=0.3))
    assert bowl(run.x) < min(5 * run.remaining, 0.02)
    assert (run.f, here.sum() >= 4, here[run.point_id - 1]) == (approx(run.values[here].mean()), True, True)
    assert sign * run.f > np.min(sign * run.values)


def test_a_tolerance_sets_how_far_the_noise_is_averaged():
    loose, tight = (solve(noisy(bowl), START, width=64, tolerance=tolerance) for tolerance in (0.1, 5e-4))
    assert (loose.reason, tight.reason) == ("converged", "converged")
    assert loose.evaluations < tight.evaluations and bowl(tight.x) < 1.5e-3


def test_heavy_tails_and_failures_by_chance():
    rng = np.random.default_rng(0)
    run = solve(
        lambda x: np.nan if rng.random() < 0.15 and x[0] != 4 else bowl(x) + 0.05 * rng.standard_t(1.5), START, width=32
    )
    assert (run.reason, bowl(run.x) < 0.03) == ("converged", True)


@pytest.mark.parametrize("start", [START, CENTRE + 0.3], ids=["far", "near"])
def test_a_dip_is_no_minimum_and_a_repeatable_f_is_the_lowest_answer(start):
    run = solve(rippled, start, width=16)
    assert (run.reason, run.f, 0.003 < run.noise < 0.03) == ("converged", run.values.min(), True)
    assert bowl(run.x) < 3 * run.remaining < 0.15


def test_a_kinked_minimum_is_found_to_many_digits():
    run = solve(lambda x: 5 + abs(x - CENTRE).sum(), [0.1, 0.3, 0.2], width=32)
    assert (run.reason, run.x) == ("converged", approx(CENTRE, abs=1e-6))


def test_short_probes_finish_where_the_roughness_ends():
    run = solve(lambda x: rippled(x) if bowl(x) > 2 else 1 + bowl(x), START, width=64)
    assert (run.reason, run.x, "rough" in run.message) == ("converged", approx(CENTRE, abs=1e-6), False)


def test_bounds_are_kept_and_met_exactly():
    run = solve(noisy(bowl, 0.01), [0, 0, 0], lower=-1, upper=[0.5, 5, 5], width=16)
    assert (run.reason, run.x[0], run.x[1:]) == ("converged", 0.5, approx([2, 3], abs=0.05))
    assert np.all((run.points >= -1) & (run.points <= [0.5, 5, 5]))


def test_an_exact_equality_is_met_exactly():
    f = noisy(bowl, 0.01)
    run = solve(lambda x: [f(x), x @ x], [1, 1, 1], constraints=[Constraint("sphere", 4, 4)], width=16)
    assert (run.reason, run.x @ run.x) == ("converged", approx(4, abs=1e-8))
    assert bowl(run.x) == approx((np.sqrt(14) - 2) ** 2, abs=0.005)


def test_errors_come_from_the_curvature_over_one_error():
    run = solve(lambda x: rippled(CENTRE + (x - CENTRE) * [1, 2, 5]), START, error_def=1, width=32)
    assert np.sqrt(np.diag(run.covariance)) == approx([1, 0.5, 0.2], rel=0.05)


def test_errors_are_withheld_where_the_noise_is_far_above_them():
    run = solve(noisy(bowl), START, error_def=1e-3, width=32)
    assert (np.isnan(run.covariance).all(), "No standard errors" in run.message) == (True, True)


@pytest.mark.parametrize(
    ("fun", "reason"), [(lambda x: 0, "precision_limit"), (lambda x: x[0], "unbounded")], ids=["level", "sloping"]
)
def test_where_there_is_no_minimum_there_is_no_success(fun, reason):
    assert solve(noisy(fun), [1.0], width=64).reason == reason


def test_many_starts_hand_over_a_point_of_the_lower_basin():
    run = solve(noisy(lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], 0.01), [1], lower=-2, upper=2, starts=4, width=32)
    assert (run.reason, run.x[0]) == ("converged", approx(-1.036, abs=0.05))
    assert run.points[run.point_id - 1].tolist() == run.x.tolist()


def test_saving_changes_no_bit_and_the_state_stays_bounded(monkeypatch):
    monkeypatch.setattr("vf04.solver.history.MOST_POINTS", 100)
    settings = {"width": 64, "tolerance": 1e-9, "max_evaluations": 1500}
    run, fun, sizes = Run(problem(START, **settings)), noisy(bowl), []
    while run.outcome is None:
        for point_id in run.unanswered():
            run.record(point_id, fun(run.point(point_id)))
        run.advance()
        sizes.append(len(saved := run.save()))
        run = Run.load(run.problem, saved)
    assert repr(run.outcome) == repr(solve(noisy(bowl), START, **settings).outcome)
    assert max(sizes[10:]) < 1.1 * max(sizes[:10])


def test_the_slowest_probes_are_not_waited_for():
    run, fun, rng, out = Run(problem(START, width=16, asynchronous=True)), noisy(bowl), np.random.default_rng(0), []
    while run.outcome is None:
        batch = run.issue(16 - len(out))
        out += range(batch.first_id, batch.first_id + len(batch.points))
        point_id = out.pop(rng.integers(len(out)))
        run.record(point_id, fun(run.point(point_id)))
        while run.is_ready:
            run.advance()
        out = [point_id for point_id in out if point_id in run.wanted]
    assert (run.outcome.reason, bowl(run.outcome.progress.x) < 0.02) == ("converged", True)


def test_fifty_variables():
    run = solve(noisy(lambda x: np.sum((x - 1) ** 2), 0.1), np.full(50, 2), width=128, max_evaluations=1500)
    assert np.sum((run.x - 1) ** 2) < 0.2


def test_rounding_does_not_excuse_the_misfit_of_probes_that_are_too_long():
    def chebyquad(x):
        exact = [0 if k % 2 else 1 / (1 - k * k) for k in range(1, 10)]
        return np.sum((np.polynomial.chebyshev.chebvander(2 * x - 1, 9).mean(axis=0)[1:] - exact) ** 2)

    run = solve(lambda x: float(f"{chebyquad(x):.2e}"), np.arange(1, 10) / 10, width=64, f_target=0.005)
    assert (run.reason, run.rounds < 60) == ("target", True)


@pytest.mark.parametrize("width", [4, 8, 12, 32, 64])
def test_the_first_round_asks_for_the_start_twice(width):
    no_room = {7} if width == 12 else set()  # the whole Hessian of 7 variables fills three rounds of 12
    for n in sorted(set(range(1, 65)) - no_room):
        points = Run(problem(np.arange(1.0, n + 1), width=width)).batch.points[:width]
        assert np.count_nonzero((points == points[0]).all(axis=1)) == 2, n
