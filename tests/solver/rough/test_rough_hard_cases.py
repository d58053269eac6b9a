"""Rough objectives that short probes get wrong, each with its right outcome."""

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
from pytest import approx

from tests.solver.black_box import WIDTHS, solve
from vf04.solver import Constraint

each_width = pytest.mark.parametrize("width", WIDTHS)


@each_width
@pytest.mark.parametrize("seed", range(2))
def test_noise_in_a_constraint_alone(seed, width):
    rng = np.random.default_rng(seed)
    disc = [Constraint("disc", upper=1)]
    run = solve(lambda x: [x[0] + 2 * x[1], x @ x + rng.normal(0, 1e-6)], [0.3, 0.2], constraints=disc, width=width)
    assert (run.reason, run.f) == ("converged", approx(-np.sqrt(5), abs=5e-6))
    assert "disc has noise" in run.message


@each_width
def test_noise_that_grows_with_a_models_outputs(width):
    rng, times = np.random.default_rng(width), np.linspace(0, 5, 20)

    def decay(p):
        return p[0] * np.exp(-p[1] * times) + p[2]

    data = decay([100, 0.8, 10])
    run = solve(lambda p: np.sum((decay(p) * rng.normal(1, 0.01, 20) - data) ** 2), [50, 0.3, 1], width=width)
    assert (run.reason, run.x) == ("converged", approx([100, 0.8, 10], rel=0.03))
    assert np.sum((decay(run.x) - data) ** 2) < run.noise / 2
    assert "as good" not in run.message


@pytest.mark.parametrize(("rtol", "has_errors"), [(1e-3, False), (2e-5, True)])
def test_an_integrators_ripples_give_the_right_errors_or_none(rtol, has_errors):
    """At SciPy's default tolerance the ripples are several units of χ², which hides the curvature."""
    times, truth = np.linspace(0, 15, 30), np.array([1.1, 0.4, 0.4, 0.1])

    def populations(p, **tolerances):
        def rates(_, z):
            return z[0] * (p[0] - p[1] * z[1]), z[1] * (p[3] * z[0] - p[2])

        return scipy.integrate.solve_ivp(rates, (0, 15), [10, 5], t_eval=times, **tolerances).y.ravel()

    data = populations(truth, rtol=1e-8) + np.random.default_rng(0).normal(0, 0.3, 60)
    run = solve(lambda p: np.sum(((populations(p, rtol=rtol) - data) / 0.3) ** 2), 1.05 * truth, error_def=1, width=32)
    J = [(populations(truth + h, rtol=1e-8) - populations(truth - h, rtol=1e-8)) / 2e-4 / 0.3 for h in 1e-4 * np.eye(4)]
    ratios = np.sqrt(np.diag(run.covariance) / np.diag(np.linalg.inv(np.inner(J, J))))
    assert (run.reason, run.x) == ("converged", approx(truth, rel=0.2))
    if has_errors:
        assert ratios == approx(1, abs=0.25)
    else:
        assert np.isnan(ratios).all() and "No standard errors" in run.message
        assert "f is rough" in run.message and "inner tolerance" in run.message


@each_width
def test_outputs_that_are_printed_to_six_digits(width):
    times = np.linspace(0, 10, 40)

    def wave(p):
        return p[0] * np.exp(-times / p[1]) * np.cos(p[2] * times) + p[3]

    data = wave([5, 4, 2, 300]) + np.random.default_rng(1).normal(0, 0.2, 40)

    def chi2(outputs):
        return np.sum(((outputs - data) / 0.2) ** 2)

    run = solve(lambda p: chi2(np.array([float(f"{y:.5E}") for y in wave(p)])), [4, 3, 2.1, 299], width=width)
    least = chi2(wave(scipy.optimize.least_squares(lambda p: wave(p) - data, run.x).x))
    assert run.reason == "converged"
    assert chi2(wave(run.x)) - least < 3 * run.remaining < 0.5


@each_width
def test_a_kinked_constraint(width):
    limit = [Constraint("worst", upper=1)]
    run = solve(lambda x: [x.sum(), max([1, 2, 3] / x)], [5, 5, 5], lower=0.1, upper=10, constraints=limit, width=width)
    assert (run.f, run.constraints[0].satisfied) == (approx(6, abs=1e-5), True)
    assert run.rounds < {1: 2000, 8: 250, 64: 120}[width]
