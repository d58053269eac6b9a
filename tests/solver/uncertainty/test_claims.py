"""Inputs on which errors, intervals or warnings once were wrong. Each stands for its kind."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import vf04
from vf04.solver.uncertainty.statistics import chi2_tail

Z = stats.norm.ppf(0.975)
widths = pytest.mark.parametrize("width", [1, 8, 64])


def solve(model, x0, data, sigma=None, *, fit=(), **arguments):
    solver = vf04.Solver(x0, fit={"data": data, "sigma": sigma, **dict(fit)}, **arguments)
    with np.errstate(all="ignore"):
        while points := solver.ask():
            solver.tell([model(x) for x in points])
    return solver.result


def scatter(seed, count):
    return np.random.default_rng(seed).normal(size=count)


def codes(result):
    return [warning.code for warning in result.warnings]


def textbook(t, data, sigma):
    """A line's intervals."""
    (slope, offset), covariance = np.polyfit(t, data, 1, w=np.full(len(t), 1 / sigma), cov="unscaled")
    return np.array([[offset], [slope]]) + Z * np.sqrt(covariance.diagonal())[::-1, None] * [-1, 1]


def assert_within(share, intervals, true):
    assert np.all(abs(intervals - true) <= share * np.diff(true) / 2)


T = np.linspace(0, 4, 30)
DECAY = 5 * np.exp(-1.2 * T) + 0.5 + 0.05 * scatter(0, len(T))


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


@widths
def test_an_objective_that_dies_after_the_minimum_leaves_the_ends_unknown(width):
    left = [solve(decay, [4, 1, 1], DECAY, 0.05, width=width).evaluations]

    def dying(p):
        left[0] -= 1
        return decay(p) if left[0] >= 0 else None

    result = solve(dying, [4, 1, 1], DECAY, 0.05, width=width, confidence=0.95)
    assert result.interval_ends == [["unknown"] * 2] * 3
    assert np.isnan(result.intervals).all() and "unknown_intervals" in codes(result)
    assert left[0] > -300


@widths
def test_a_ripple_in_the_outputs_averages_out(width, seed=0):
    t, waves = np.linspace(0, 1, 90), 1e6 * scatter(seed + 1, (90, 2))
    data = 1 + 2 * t + 0.02 * scatter(seed, 90)
    result = solve(
        lambda p: p[0] + p[1] * t + 0.01 * np.sin(waves @ p), [0.5, 1], data, 0.02,
        bounds=[(-100, 100)] * 2, confidence=0.95, width=width,
    )  # fmt: skip
    assert_within(0.2, result.intervals, textbook(t, data, 0.02))


@widths
def test_noise_of_a_fifth_of_sigma_moves_no_end_by_a_fifth(width, seed=0):
    rng, clean = np.random.default_rng(seed), solve(decay, [4, 1, 1], DECAY, 0.05, confidence=0.95, width=8)
    result = solve(
        lambda p: decay(p) + 0.01 * rng.normal(size=len(T)), [4, 1, 1], DECAY, 0.05, confidence=0.95, width=width
    )
    assert_within(0.2, result.intervals, clean.intervals)
    assert result.standard_errors == approx(clean.standard_errors, rel=0.2)


@widths
def test_a_date_has_the_intervals_of_a_time_near_zero(width, seed=0):
    def fitted(epoch):
        t = epoch + np.linspace(0.3, 0.7, 60)

        def transit(p):
            return 1 - p[0] * np.exp(-(((t - p[1]) / 0.05) ** 2))

        data = transit([0.01, epoch + 0.5]) + 0.0002 * scatter(seed, 60)
        result = solve(transit, [0.008, epoch + 0.49], data, 0.0002, confidence=0.95, width=width)
        return result.intervals - [[0], [epoch]], result.standard_errors

    (intervals, errors), (true, true_errors) = fitted(59000), fitted(0)
    assert_within(0.03, intervals, true)
    assert errors == approx(true_errors, rel=0.03)


@widths
def test_variables_that_stand_in_for_each_other_leave_the_others_intervals_alone(width, seed=0):
    t = np.arange(1.0, 15)

    def model(p):
        return p[0] + p[1] * p[2] ** (t - p[3]) + p[4] * t

    data, start = model([2, 8, 0.6, 2, 0.3]) + 0.05 * scatter(seed, 14), [1.5, 7, 0.5, 2, 0.2]
    result = solve(model, start, data, 0.05, confidence=0.95, width=width)
    held = solve(model, start, data, 0.05, confidence=0.95, width=8, bounds=[(None, None)] * 3 + [(2, 2), (None, None)])
    assert_within(0.03, result.intervals[[0, 2, 4]], held.intervals[[0, 2, 4]])
    assert result.interval_ends[3] == ["open", "open"] and result.interval_ends[1][1] == "open"
    assert np.isnan(result.standard_errors).tolist() == [False, True, False, True, False]
    assert result.fit.output_errors == approx(held.fit.output_errors, rel=0.03)
    assert held.interval_ends[3] == ["bound", "bound"] and "undetermined" in codes(result)


@widths
@pytest.mark.parametrize("start", [1e-16, 1e-300, -3e-13])
def test_a_tiny_start_is_moved_far_before_it_is_called_undetermined(start, width):
    data = 3 + 0.5 * T + 0.1 * scatter(0, len(T))
    result, true = solve(lambda p: p[0] + p[1] * T, [1, start], data, 0.1, width=width), textbook(T, data, 0.1)
    assert result.success and not result.warnings
    assert result.x == approx(true.mean(axis=1), abs=0.005)
    assert result.standard_errors == approx(np.diff(true)[:, 0] / 2 / Z, rel=0.01)


@widths
def test_the_errors_of_a_line_through_zeros_are_those_of_any_data(width):
    t = np.linspace(0, 4, 17)
    result, true = (
        solve(lambda p: p[0] + p[1] * t, [1, 1], 0 * t, 0.1, confidence=0.95, width=width),
        textbook(t, 0 * t, 0.1),
    )
    assert result.standard_errors == approx(true[:, 1] / Z, rel=0.01)
    assert_within(0.02, result.intervals, true)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_robust_fit_has_the_errors_that_repeated_data_show(loss):
    t, rng = np.linspace(0, 1, 60), np.random.default_rng(0)
    sets = 1 + 2 * t + 0.1 * rng.normal(size=(150, 60))
    for data in sets:
        data[rng.choice(60, 6, replace=False)] += rng.choice([-10, 10], 6)
    found = [
        optimize.least_squares(lambda p, d=d: p[0] + p[1] * t - d, [1, 2], loss=loss, f_scale=0.15).x for d in sets
    ]
    fits = [
        solve(lambda p: p[0] + p[1] * t, [1, 1], d, fit={"loss": loss, "loss_scale": 0.15}, width=8) for d in sets[:5]
    ]
    assert np.mean([fit.standard_errors for fit in fits], axis=0) == approx(np.std(found, axis=0), rel=0.2)


def test_a_poor_fit_is_said_first():
    result = solve(lambda p: p[0] + p[1] * T + 0 * p[2], [1, 1, 1], DECAY, 0.05, width=8)
    assert codes(result) == ["poor_fit", "undetermined"]
    good = solve(decay, [4, 1, 1], DECAY, 0.05, width=8)
    assert (good.fit.p_value, good.warnings) == (approx(stats.chi2.sf(good.f, 27)), [])
    assert solve(decay, [4, 1, 1], DECAY, width=8).fit.p_value is None


@pytest.mark.parametrize(("chi2", "dof"), [(0.3, 1), (5, 2), (30, 27), (400, 150), (100_900, 100_000), (1e5, 3)])
def test_the_tail_of_chi2(chi2, dof):
    assert chi2_tail(chi2, dof) == approx(stats.chi2.sf(chi2, dof), rel=1e-7)


def test_more_variables_than_measurements_brings_the_advice_to_add_priors():
    A = scatter(0, (13, 36))
    result = solve(lambda p: A @ p, np.ones(36), scatter(1, 13), 0.1, width=64)
    assert "Add priors" in result.warnings[0].message and np.isnan(result.standard_errors).all()
    assert result.fit.output_errors == approx(0.1, rel=1e-3)


@widths
def test_an_interval_ends_at_the_edge_of_where_the_model_has_a_value(width):
    free = solve(decay, [4, 1, 1], DECAY, 0.05, width=8)
    edge = free.x[1] + free.standard_errors[1]
    result = solve(lambda p: decay(p) if p[1] <= edge else None, [4, 1, 1], DECAY, 0.05, confidence=0.95, width=width)
    bounds = [(None, None), (None, edge), (None, None)]
    bounded = solve(decay, [4, 1, 1], DECAY, 0.05, confidence=0.95, width=8, bounds=bounds)
    assert (result.interval_ends[1], bounded.interval_ends[1]) == (["crossed", "edge"], ["crossed", "bound"])
    assert_within(0.03, result.intervals, bounded.intervals)


def test_a_jump_over_the_threshold_is_no_crossing():
    result = solve(lambda p: [p[0] + 5 * (p[0] > 2), p[1]], [0.5, 2], [1, 1], 1.0, confidence=0.95, width=8)
    assert result.interval_ends == [["crossed", "unknown"], ["crossed", "crossed"]]
    assert "jumps" in result.warnings[0].message


def test_a_profile_that_is_far_from_its_parabola_is_warned_of():
    result = solve(lambda p: [2 * np.tanh(p[0] - 1), p[1]], [1.2, 2], [0, 1], 1.0, confidence=0.95, width=8)
    assert result.intervals[0, 1] == approx(1 + np.arctanh(Z / 2), rel=0.1)
    assert codes(result) == ["misleading_errors"]


def test_only_the_variables_in_profile_get_intervals_and_a_resume_adds_more(tmp_path):
    def fitted(**options):
        return vf04.fit(decay, [4, 1, 1], DECAY, 0.05, width=8, checkpoint=tmp_path / "run", **options)

    bare, one, every = fitted(), fitted(confidence=0.95, profile=[1]), fitted(confidence=0.95)
    assert one.interval_ends == [["unknown"] * 2, ["crossed"] * 2, ["unknown"] * 2] and not one.warnings
    at_once = solve(decay, [4, 1, 1], DECAY, 0.05, confidence=0.95, width=8)
    assert np.array_equal(every.intervals, at_once.intervals)
    assert bare.evaluations < one.evaluations < every.evaluations == at_once.evaluations
    assert np.diff(fitted(confidence=0.68).intervals) == approx(np.diff(every.intervals) / 1.97, rel=0.02)


def test_the_errors_of_outputs_and_predictions_are_those_of_the_jacobian():
    data = np.where(T < 3, DECAY, np.nan)
    result = solve(decay, [4, 1, 1], data, 0.05, width=8)
    J = optimize.approx_fprime(result.x, decay)
    covariance = np.linalg.inv(J[T < 3].T @ J[T < 3]) * 0.05**2
    assert result.fit.output_errors == approx(np.sqrt(np.sum(J @ covariance * J, axis=1)), rel=0.01)
    assert result.evaluations == solve(lambda p: decay(p)[T < 3], [4, 1, 1], DECAY[T < 3], 0.05, width=8).evaluations


def test_a_prediction_that_the_data_leave_loose_has_no_error():
    result = solve(lambda p: [p[0] + p[1], p[0] + p[1], 2 * p[0] + 2 * p[1], p[0]], [1, 1], [3, 3.1, None, None], 0.1)
    assert result.fit.output_errors == approx(np.array([1, 1, 2, np.nan]) * 0.1 / np.sqrt(2), rel=1e-3, nan_ok=True)


def test_an_estimated_sigma_gives_the_intervals_of_a_fit_without_sigma():
    estimated = solve(decay, [4, 1, 1], DECAY, 7.0, fit={"estimate_sigma": True}, confidence=0.95, width=8)
    plain = solve(decay, [4, 1, 1], DECAY, confidence=0.95, width=8)
    assert_within(0.02, estimated.intervals, plain.intervals)
    assert estimated.standard_errors == approx(plain.standard_errors, rel=0.01)


def test_a_fit_that_a_limit_stops_says_that_its_errors_are_unconfirmed():
    result = solve(decay, [4, 1, 1], DECAY, 0.05, width=4, max_evaluations=10)
    assert "unconfirmed_errors" in codes(result) and np.isfinite(result.standard_errors).all()


def test_failed_runs_and_a_rival_minimum_are_warned_of():
    rng = np.random.default_rng(0)
    result = solve(
        lambda p: None if p[0] != 1.5 and rng.random() < 0.1 else [p[0] ** 2, 0.02 * p[0]], [1.5], [1, 0.02], 0.1,
        bounds=[(-2, 2)], starts=6, width=8,
    )  # fmt: skip
    assert sorted(codes(result)) == ["failed_runs", "other_minima"]


@pytest.mark.parametrize("seed", range(3))
def test_remaining_covers_the_gap_at_every_moment_in_a_curved_valley(seed):
    solver, shown = vf04.Solver(1 + 0.7 * scatter(seed, 3), width=8), []
    while points := solver.ask():
        solver.tell([100 * optimize.rosen(x) for x in points])
        if solver.progress.remaining is not None:
            shown.append((solver.progress.f, solver.progress.remaining))
    assert len(shown) > solver.result.iterations / 2 and min(left for _, left in shown[:-1]) < 0.01
    assert all(f <= max(4 * left, 1e-6) for f, left in shown)
