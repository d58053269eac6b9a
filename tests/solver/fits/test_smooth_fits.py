import numpy as np
import pytest
import scipy.optimize

from tests.solver import black_box
from tests.solver.black_box import WIDTHS
from tests.solver.fits.fitting import (
    DATA,
    START,
    TRUTH,
    T,
    answers,
    decay,
    decay_jacobian,
    errors,
    fit,
    problem,
    reference,
)
from vf04.solver import Constraint, Run

BEST = reference(lambda p: decay(p) - DATA, TRUTH)
INVERSE = np.linalg.inv(decay_jacobian(BEST.x).T @ decay_jacobian(BEST.x))

widths = pytest.mark.parametrize("width", WIDTHS)


@pytest.mark.parametrize(("width", "most_rounds"), [(1, 50), (2, 35), (8, 11), (64, 8)])
def test_a_decay_is_fitted_in_few_rounds_with_its_covariance(width, most_rounds):
    result = fit(decay, START, data=DATA, width=width)
    assert result.reason == "converged"
    assert result.rounds <= most_rounds
    assert result.x == pytest.approx(BEST.x, rel=1e-7)
    assert result.covariance == pytest.approx(INVERSE * 2 * BEST.cost / (len(T) - 3), rel=1e-4)
    assert result.f - 2 * BEST.cost <= 3 * result.remaining + 1e-12 * result.f


@pytest.mark.parametrize(("settings", "variance"), [({"sigma": 0.5}, 0.25), ({"error_def": 4.0}, 4.0)])
def test_a_stated_error_is_not_rescaled_by_the_scatter(settings, variance):
    assert fit(decay, START, data=DATA, width=8, **settings).covariance == pytest.approx(variance * INVERSE, rel=1e-4)


def test_a_run_that_is_stopped_early_has_a_covariance_too():
    result = fit(decay, 1.01 * TRUTH, data=DATA, sigma=1, width=8, max_iterations=1)
    assert result.reason == "max_iterations"
    assert result.covariance == pytest.approx(INVERSE, rel=0.05)


def test_missing_measurements_and_fixed_variables_are_left_out():
    data, kept = np.where(np.arange(len(T)) % 4, DATA, np.nan), np.arange(len(T)) % 4 > 0
    result = fit(decay, [50, 0.3, 10], data=data, lower=[-np.inf, -np.inf, 10], upper=[np.inf, np.inf, 10], width=8)
    best = reference(lambda p: (decay([*p, 10]) - DATA)[kept], TRUTH[:2])
    assert result.x[:2] == pytest.approx(best.x, rel=1e-7)
    assert errors(result) == pytest.approx(
        [*np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * best.cost / 10), 0], rel=1e-4
    )


def test_a_fit_with_every_variable_fixed_ends_at_once():
    result = fit(decay, TRUTH, data=DATA, lower=TRUTH, upper=TRUTH)
    assert (result.reason, result.evaluations) == ("converged", 1)


@widths
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy"])
def test_a_robust_loss_has_scipys_minimum(loss, width):
    data = DATA + 40 * (np.arange(len(T)) % 7 == 3)
    best = reference(lambda p: decay(p) - data, TRUTH, loss=loss, f_scale=0.7)
    result = fit(decay, START, data=data, loss=loss, loss_scale=0.7, width=width)
    assert result.success
    assert result.f == pytest.approx(2 * best.cost, rel=1e-9)
    assert "rough" not in result.message
    assert result.evaluations < 30 * max(width, 5)


@widths
def test_a_minimum_on_a_bound_is_exactly_on_it_and_holds_that_variable(width):
    lower, upper = [0, 0, 0], [200, 0.6, 50]
    result = fit(decay, START, data=DATA, sigma=1, lower=lower, upper=upper, width=width)
    best = reference(lambda p: decay([p[0], 0.6, p[1]]) - DATA, [100, 10])
    assert result.success
    assert np.all((lower <= result.points) & (result.points <= upper))
    assert result.x[1] == 0.6
    assert result.x[::2] == pytest.approx(best.x, rel=1e-7)
    assert "On a bound: x[1]" in result.message
    assert np.isnan(errors(result)[1])
    assert result.covariance[::2, ::2] == pytest.approx(np.linalg.inv(best.jac.T @ best.jac), rel=1e-4)


@widths
@pytest.mark.parametrize(
    ("constraint", "c"),
    [
        (Constraint("start", 105, 105, np.array([1.0, 0, 1])), lambda p: p[0] + p[2]),
        (Constraint("slope", upper=70), lambda p: p[0] * p[1]),
        (Constraint("area", 140, 140), lambda p: p[0] / p[1]),
        (Constraint("idle", upper=1e3), lambda p: p[0] * p[1]),
    ],
    ids=["linear", "inequality", "equality", "idle"],
)
def test_constraints_are_met_at_their_own_minimum(constraint, c, width):
    given = (lambda p: [c(p)]) if constraint.coefficients is None else (lambda p: ())
    result = fit(decay, START, c=given, data=DATA, constraints=[constraint], width=width)
    best = scipy.optimize.minimize(
        lambda z: np.sum((decay(z * TRUTH) - DATA) ** 2) / 100,
        np.ones(3),
        method="SLSQP",
        jac="3-point",
        constraints=scipy.optimize.NonlinearConstraint(lambda z: c(z * TRUTH), constraint.lower, constraint.upper),
        tol=1e-13,
    )
    assert result.reason == "converged"
    assert result.x == pytest.approx(best.x * TRUTH, rel=1e-5)
    assert result.evaluations < 20 * max(width, 5)
    if constraint.name != "idle":  # the constraint's own value has no variance left
        normal = scipy.optimize.approx_fprime(result.x, c)
        assert abs(normal @ result.covariance @ normal) < 1e-7 * (normal**2 @ errors(result) ** 2)


def test_constraints_that_contradict_each_other_are_reported():
    constraints = [Constraint("low", upper=1), Constraint("high", lower=2)]
    result = fit(decay, START, c=lambda p: [p[1] ** 2, p[1]], data=DATA, constraints=constraints, width=8)
    assert result.reason == "infeasible"


@widths
def test_a_given_jacobian_saves_the_probes(width):
    result = fit(decay, START, jacobian=decay_jacobian, data=DATA, sigma=0.5, width=width)
    assert result.success
    assert result.x == pytest.approx(BEST.x, rel=1e-7)
    assert result.covariance == pytest.approx(INVERSE / 4, rel=1e-4)
    assert np.count_nonzero(result.is_probe) <= 7
    assert result.rounds < 18


def test_a_wrong_jacobian_is_named_and_left_aside():
    result = fit(decay, START, jacobian=lambda p: decay_jacobian(p) * [1, -1, 1], data=DATA, width=8)
    assert result.x == pytest.approx(BEST.x, rel=1e-7)
    assert "disagrees with its values for x[1]" in result.message


@widths
def test_large_residuals_converge_as_fast_as_small_ones(width):
    t = np.arange(1, 21) / 5
    result = fit(
        lambda x: (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2,
        [25, 5, -5, -1],
        width=width,
    )
    assert result.success
    assert result.f == pytest.approx(85822.2016264, rel=1e-10)
    assert result.rounds < {1: 130, 8: 22, 64: 12}[width]


@widths
def test_fewer_residuals_than_variables(width):
    result = fit(lambda x: [x @ x - 4, x[0] - x[1]], [1, 2, 3, 0.5], width=width)
    assert result.success
    assert result.f < 1e-20
    assert "do not determine x[0], x[1], x[2], x[3]" in result.message
    assert np.abs(result.points).max() < 100


@widths
@pytest.mark.parametrize("amplitude", [lambda p: p[0] * p[3], lambda p: p[0] + p[3]], ids=["product", "sum"])
def test_parameters_that_stand_in_for_each_other_are_named_and_the_rest_keep_their_errors(amplitude, width):
    result = fit(lambda p: decay([amplitude(p), p[1], p[2]]), [*START, 3], data=DATA, sigma=1, width=width)
    assert result.success
    assert result.f == pytest.approx(2 * BEST.cost, rel=1e-9)
    assert "do not determine x[0], x[3]:" in result.message
    assert np.isnan(errors(result)[[0, 3]]).all()
    assert result.covariance[1:3, 1:3] == pytest.approx(INVERSE[1:, 1:], rel=3e-3)
    assert np.abs(result.x).max() < 1e3


@widths
def test_a_parameter_with_no_effect_is_named_and_left_where_it_was(width):
    result = fit(decay, [*START, 7], data=DATA, width=width)
    assert result.success
    assert result.x == pytest.approx([*BEST.x, 7], rel=1e-5)
    assert "do not determine x[3]:" in result.message


def test_a_parameter_whose_error_exceeds_it_is_named():
    result = fit(lambda p: decay(p) + 1e-4 * p[3] * np.cos(9 * T), [*START, 1], data=decay(TRUTH), sigma=1, width=8)
    assert "barely determine x[3]:" in result.message


def test_with_no_freedom_and_no_sigma_there_are_no_errors():
    result = fit(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1], width=8)
    assert result.x == pytest.approx([1, 1])
    assert np.isnan(result.covariance).all()
    assert "give sigma" in result.message


@widths
@pytest.mark.parametrize(
    ("residuals", "x0", "least"),
    [
        (lambda x: [x[0] ** 2 - 1, x[1]], [0, 1], 0),
        (lambda x: [x[0], 2 * x[0] ** 2 - 1, x[1]], [0, 1], 7 / 16),
        (lambda p: p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - np.exp(-T) - np.exp(-4 * T), [1, 2, 1, 2], 0),
    ],
    ids=["no slope", "large residual", "equal terms"],
)
def test_a_start_on_a_ridge_of_symmetry_is_left(residuals, x0, least, width):
    assert fit(residuals, x0, width=width).f == pytest.approx(least, abs=1e-12)


def test_outputs_that_ignore_the_variables_are_flat():
    assert fit(lambda p: DATA, START, width=8).reason == "flat"


@widths
@pytest.mark.parametrize(
    ("model", "x0", "truth"),
    [
        (lambda p: decay(p * [1e-9, 1e12, 1e5]), [5e10, 3e-13, 1e-5], [1e11, 8e-13, 1e-4]),
        (lambda p: decay(p * [1e-7, 1, 1e9]), [0, 0.3, 0], [1e9, 0.8, 1e-8]),
        (lambda p: p[0] * np.exp(-(((1.7e9 + 60 * T - p[1]) / p[2]) ** 2)), [5, 1.7e9 + 120, 80], [9, 1.7e9 + 160, 50]),
    ],
    ids=["odd units", "zero starts", "a date"],
)
def test_units_and_origins_do_not_matter(model, x0, truth, width):
    data = model(np.array(truth)) + np.random.default_rng(1).normal(0, 0.01, len(T))
    result = fit(model, x0, data=data, sigma=0.01, width=width)
    assert result.success
    assert "rough" not in result.message
    assert np.all(abs(result.x - truth) < 4 * errors(result))
    assert result.evaluations < 20 * max(width, 5)


@widths
def test_undefined_and_failed_points_are_stepped_around(width):
    rng = np.random.default_rng(width)

    def model(p):
        return decay(p) * (np.nan if p[1] > 0.9 or (p[0] != START[0] and rng.random() < 0.1) else 1)

    assert fit(model, START, data=DATA, width=width).x == pytest.approx(BEST.x, rel=1e-6)


def test_many_starts_find_the_right_frequency():
    result = fit(
        lambda p: p[0] * np.sin(p[1] * T), [1, 1], data=2 * np.sin(7 * T), lower=0, upper=10, starts=16, width=32
    )
    assert result.x == pytest.approx([2, 7])
    assert len(result.minima) > 1


@pytest.mark.parametrize("width", [1, 8])
def test_a_run_that_is_saved_after_every_round_asks_for_the_same_points(width):
    stated = problem(START, data=DATA, width=width)
    run, answer, points = Run(stated), answers(stated, decay), []
    while run.outcome is None:
        for point_id in run.unanswered():
            points.append(run.point(point_id))
            run.record(point_id, answer(points[-1]))
        run.advance()
        run = Run.load(stated, run.save())
    assert np.array_equal(points, black_box.finish(Run(stated), answer).points)


@pytest.mark.parametrize("width", [1, 16])
def test_fifty_thousand_outputs_are_fitted_as_exactly_with_a_small_checkpoint(width):
    t = np.linspace(0, 5, 50_000)
    data = decay(TRUTH, t) + np.random.default_rng(0).normal(0, 5, len(t))
    stated = problem(START, data=data, sigma=5, width=width)
    run, answer, sizes = Run(stated), answers(stated, lambda p: decay(p, t)), []
    while run.outcome is None:
        for point_id in run.unanswered():
            run.record(point_id, answer(run.point(point_id)))
        run.advance()
        sizes.append(len(run.save()) - run._task.history.rows.nbytes)
    x, J = run.progress.x, decay_jacobian(run.progress.x, t)
    assert run.outcome.success
    assert np.all(abs(np.linalg.lstsq(J, decay(x, t) - data)[0]) < 1e-3 * errors(run.outcome))
    assert errors(run.outcome) == pytest.approx(5 * np.sqrt(np.diag(np.linalg.inv(J.T @ J))), rel=1e-3)
    assert max(sizes[:-1]) < 4.5 * data.nbytes  # the last one holds its batch's answers
    assert run.progress.rounds < {1: 85, 16: 12}[width]
