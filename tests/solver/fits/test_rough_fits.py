import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.solver.black_box import WIDTHS
from tests.solver.fits.fitting import DATA, START, TRUTH, T, decay, errors, fit, reference
from vf04.solver import Constraint

BEST = reference(lambda p: (decay(p) - DATA) / 0.5, TRUTH)
ERRORS = np.sqrt(np.diag(np.linalg.inv(BEST.jac.T @ BEST.jac)))

widths = pytest.mark.parametrize("width", WIDTHS)


def printed(values, digits):
    return np.array([float(f"{value:.{digits - 1}E}") for value in values])


@widths
@pytest.mark.parametrize("seed", range(2))
def test_random_outputs_give_the_true_parameters_and_not_the_luckiest_point(width, seed):
    rng = np.random.default_rng(seed)
    result = fit(lambda p: decay(p) * rng.normal(1, 0.01, len(T)), START, data=decay(TRUTH), width=width)
    assert result.success
    assert "random noise" in result.message
    assert np.sum((decay(result.x) - decay(TRUTH)) ** 2) < 3 * max(result.remaining, 0.1 * result.noise)
    assert result.x == pytest.approx(TRUTH, rel=0.02)
    assert result.f == pytest.approx(result.values[(result.points == result.x).all(axis=1)].mean())
    assert result.f > result.values.min()


@widths
def test_random_outputs_keep_their_errors_and_report_their_noise(width):
    rng = np.random.default_rng(width)
    result = fit(lambda p: decay(p) + rng.normal(0, 0.1, len(T)), START, data=DATA, sigma=0.5, width=width)
    assert result.success
    assert np.all(abs(result.x - BEST.x) < ERRORS)
    assert errors(result) == pytest.approx(ERRORS, rel=0.15)
    assert result.noise == pytest.approx(0.4 * np.sqrt(2 * BEST.cost), rel=0.5)


@widths
@pytest.mark.parametrize(
    "model",
    [
        lambda p: printed(decay(p), 6),
        lambda p: printed(decay(p), 4),
        lambda p: decay(p).astype(np.float32),
        lambda p: decay(np.round(p, 4)),
        lambda p: printed(decay(printed(p, 4)), 6),
        lambda p: decay(p) * (1 + 1e-3 * np.sin(1e4 * p[1] + 300 * p[0] + 7 * T)),
    ],
    ids=["six digits", "four digits", "single precision", "rounded variables", "both rounded", "ripple"],
)
def test_rounding_and_ripples_stall_nothing(model, width):
    result = fit(model, START, data=DATA, sigma=0.5, width=width)
    assert result.success
    assert np.all(abs(result.x - BEST.x) < 0.7 * ERRORS)
    assert errors(result) == pytest.approx(ERRORS, rel=0.1)
    assert result.f == result.values.min()
    assert result.evaluations < 25 * max(width, 6)


@widths
def test_variables_that_are_rounded_coarsely_reach_the_best_of_their_grid(width):
    result = fit(lambda p: decay(np.round(p, 2)), START, data=DATA, sigma=0.5, width=width)
    assert result.f < 2 * BEST.cost + 4


@widths
def test_a_ringing_on_a_large_offset_that_is_printed_to_six_digits(width):
    t, truth = np.linspace(0, 10, 40), np.array([3, 4, 2.2, 300])

    def ringing(p):
        return p[0] * np.exp(-t / p[1]) * np.cos(p[2] * t) + p[3]

    data = ringing(truth) + np.random.default_rng(0).normal(0, 0.2, len(t))
    best = reference(lambda p: (ringing(p) - data) / 0.2, truth)
    result = fit(lambda p: printed(ringing(p), 6), [2, 3, 2, 299], data=data, sigma=0.2, width=width)
    assert result.success
    assert np.sum(((ringing(result.x) - data) / 0.2) ** 2) - 2 * best.cost < 3 * max(result.remaining, result.noise)


@pytest.mark.parametrize("width", [1, 8])
def test_a_fit_through_a_loose_integrator_has_its_true_errors(width):
    t, truth = np.linspace(0, 15, 30), np.array([1.1, 0.4, 0.4, 0.1])

    def populations(p, **options):
        def slopes(_, y):
            return [y[0] * (p[0] - p[1] * y[1]), y[1] * (p[3] * y[0] - p[2])]

        return solve_ivp(slopes, (0, 15), [10, 5], t_eval=t, **options).y.ravel()

    def exact(p):
        return populations(p, method="LSODA", rtol=1e-11, atol=1e-11)

    data = exact(truth) + np.random.default_rng(0).normal(0, 0.3, 2 * len(t))
    J = np.array([exact(truth + h) - exact(truth - h) for h in 1e-5 * np.eye(4)]) / (2e-5 * 0.3)
    true_errors = np.sqrt(np.diag(np.linalg.inv(J @ J.T)))
    result = fit(populations, [1, 0.45, 0.42, 0.09], data=data, sigma=0.3, width=width)
    assert result.success
    assert np.all(abs(result.x - truth) < 4 * true_errors)
    assert errors(result) == pytest.approx(true_errors, rel=0.25)
    assert "tolerance" in result.message


@widths
def test_random_outputs_with_a_bound_and_a_constraint(width):
    rng = np.random.default_rng(width)
    best = reference(lambda p: decay([70 / p[0], p[0], 9]) - DATA, [0.7])
    result = fit(
        lambda p: decay(p) + rng.normal(0, 0.05, len(T)),
        [50, 0.3, 12],
        c=lambda p: [p[0] * p[1]],
        data=DATA,
        lower=[0, 0, 9],
        constraints=[Constraint("slope", upper=70)],
        width=width,
    )
    assert result.success
    assert result.x == pytest.approx([70 / best.x[0], best.x[0], 9], rel=0.01)


@widths
def test_noise_in_a_constraint_alone_is_named(width):
    rng = np.random.default_rng(width)
    best = reference(lambda p: decay([70 / p[0], *p]) - DATA, [0.7, 8])
    slope = Constraint("slope", upper=70)
    result = fit(
        decay, START, c=lambda p: [p[0] * p[1] + rng.normal(0, 1e-4)], data=DATA, constraints=[slope], width=width
    )
    assert result.success
    assert result.x[1:] == pytest.approx(best.x, rel=2e-3)
    assert "The constraint slope has noise" in result.message
