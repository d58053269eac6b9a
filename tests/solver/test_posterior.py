"""Posteriors of two variables are checked against sums over a grid, and linear ones against the exact Gaussian."""

import pickle

import numpy as np
import pytest

import vf04
from vf04.solver.uncertainty.emulator import Emulator
from vf04.solver.uncertainty.posterior import learning
from vf04.solver.uncertainty.posterior.chains import Mixture, walked

DAYS = np.array([1.0, 2, 3, 4, 5, 7, 20])
DEMAND = np.array([8.3, 10.3, 19, 16, 15.6, 19.8, np.nan])  # D. Marske's measurements (1967), and a prediction
BOX = [(0, 60), (0, 6)]
CLOSE = 0.15


def demand(p):
    return p[0] * (1 - np.exp(-p[1] * DAYS))


def line(p):
    return p[0] + p[1] * DAYS


def on_a_grid(model, cost, axes):
    """[low, median, high] of each variable, and of the prediction."""
    points = np.reshape(np.meshgrid(*axes), (2, -1))
    outputs = model(points[:, :, None])
    costs = cost(points, outputs[:, :-1] - DEMAND[:-1])
    weights = np.exp((costs.min() - costs) / 2) * np.outer(*map(np.gradient, axes[::-1])).ravel()
    return np.array(
        [
            np.quantile(values, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
            for values in (*points, outputs[:, -1])
        ]
    )


def chi2(residuals, sigma=2.5):
    return np.sum((residuals / sigma) ** 2, axis=1)


def error(posterior, true):
    found = np.vstack([np.insert(posterior.intervals, 1, posterior.median, axis=1), posterior.outputs[-1]])
    return np.max(abs(found - true) / (true[:, 2:] - true[:, :1]))


def doubt(result):
    assert not result.posterior.reliable
    return next(warning.message for warning in result.warnings if warning.code == "unreliable_posterior")


def fitted(model, x0, data=DEMAND, **stated):
    return vf04.fit(model, x0, data, **{"sigma": 2.5, "width": 64, "draws": 500} | stated)


def test_a_skewed_posterior_with_a_far_plateau_takes_a_few_rounds():
    result = fitted(demand, [20, 0.5], sigma=2, bounds=[(0, 60), (0, 1000)])
    true = on_a_grid(demand, lambda p, r: chi2(r, 2), [np.linspace(5, 60, 300), np.geomspace(0.02, 1000, 900)])
    assert true[1, 2] > 500  # the Gaussian ends below 1
    assert result.posterior.reliable and error(result.posterior, true) < CLOSE
    assert result.rounds < 25


def test_priors_logarithms_and_a_nonlinear_constraint_shape_it():
    stated = {"log": [0, 1], "priors": [{"mean": [25, 0.3], "sd": 0.3}], "constraints": [{"upper": 9}]}
    result = fitted(lambda p: {"outputs": demand(p), "c": [p[0] * p[1]]}, [20, 0.3], **stated)

    def cost(p, r):  # the grid's weights are for the variables themselves, and the prior is for their logarithms
        prior = np.sum((np.log10(p.T / [25, 0.3]) / 0.3) ** 2 + 2 * np.log(p.T), axis=1)
        return chi2(r) + prior + 1e9 * (p[0] * p[1] > 9)

    assert result.posterior.reliable
    assert error(result.posterior, on_a_grid(demand, cost, [np.linspace(8, 70, 400), np.linspace(0.03, 1, 400)])) < 0.1
    assert result.posterior.draws.prod(axis=1).max() < 9.1


def test_a_sigma_that_is_not_stated_widens_it_as_students_t_does():
    result = fitted(line, [1, 1], sigma=None)
    true = on_a_grid(line, lambda p, r: 6 * np.log(chi2(r)), [np.linspace(-30, 45, 500), np.linspace(-8, 11, 500)])
    assert result.posterior.reliable and error(result.posterior, true) < 0.1


def test_each_minimum_gets_its_weight():
    def model(p):
        return line([8.5 + (p[0] ** 2 - 4) * np.where(p[0] > 0, 2, 6), p[1]])

    result = fitted(model, [2, 1], bounds=[(-3, 4), (-2, 5)], starts=6, draws=4000)
    assert result.posterior.reliable
    assert np.mean(result.posterior.draws[:, 0] < 0) == pytest.approx(0.25, abs=0.05)  # it is a third as wide


@pytest.mark.filterwarnings("ignore:Point")
def test_a_region_that_fails_is_left_out_and_noise_is_averaged():
    noise = np.random.default_rng(0)
    result = fitted(lambda p: demand(p) + noise.normal(0, 0.05, 7) if p[1] < 0.7 else None, [20, 0.5], bounds=BOX)
    true = on_a_grid(demand, lambda p, r: chi2(r), [np.linspace(5, 60, 400), np.linspace(0.01, 0.7, 400)])
    assert result.posterior.reliable and error(result.posterior, true) < CLOSE


def test_draws_keep_to_an_equation_and_to_a_fixed_variable():
    stated = {
        "bounds": [(None, None)] * 2 + [(3, 3)],
        "constraints": [{"coefficients": [1, 1, 0], "lower": 9, "upper": 9}],
    }
    result = fitted(line, [8, 1, 3], **stated)
    draws = result.posterior.draws
    assert draws.sum(axis=1) == pytest.approx(12) and (draws[:, 2] == 3).all()
    assert draws.std(axis=0) == pytest.approx(result.standard_errors, rel=0.15)


def test_an_improper_posterior_is_named():
    assert "improper: the fit stays good however far x[1]" in doubt(
        fitted(demand, [20, 0.5], bounds=[BOX[0], (0, None)])
    )


def test_a_model_that_turns_rough_under_the_sampler_is_not_borne_out(monkeypatch):
    monkeypatch.setattr(learning, "MOST_EVALUATIONS", 0)  # so that it gives up sooner
    monkeypatch.setattr(learning, "LEAST_BATCHES", 5)
    calls = []

    def drifting(p):
        calls.append(p)
        return demand(p) + 3 * np.sin(1e3 * p[0]) * (len(calls) > settled)

    settled = vf04.fit(demand, [20, 0.5], DEMAND, 2.5, bounds=BOX, width=64).evaluations
    result = fitted(drifting, [20, 0.5], bounds=BOX)
    assert result.success and "did not bear the draws out" in doubt(result)


def test_a_limit_that_ends_the_test_leaves_the_draws_unreliable():
    result = fitted(line, [1, 1], max_evaluations=vf04.fit(line, [1, 1], DEMAND, 2.5, width=64).evaluations + 70)
    assert result.reason == "max_evaluations" and "ended before real evaluations" in doubt(result)


def test_an_exact_fit_with_no_sigma_has_no_posterior():
    result = fitted(line, [1, 1], line([1, 2]), sigma=None)
    assert result.success and result.posterior is None
    assert "no_posterior" in [warning.code for warning in result.warnings]


def test_a_run_that_is_pickled_midway_gives_the_same_draws():
    def finish(solver, until=np.inf):
        while solver.result is None and until > 0:
            solver.tell([line(x) for x in solver.ask()])
            until -= 1
        return solver

    def begun():
        return vf04.Solver([1, 1], fit={"data": DEMAND, "sigma": 2.5}, width=64, draws=50)

    whole = finish(begun()).result
    broken = finish(pickle.loads(pickle.dumps(finish(begun(), whole.rounds - 1)))).result
    assert np.array_equal(whole.posterior.draws, broken.posterior.draws)


MANY = np.random.default_rng(1).standard_normal((41, 25))
READINGS = np.append(np.random.default_rng(2).standard_normal(40), np.nan)


def test_a_linear_model_of_many_variables_keeps_its_gaussian():
    result = fitted(lambda p: MANY @ p, np.zeros(25), READINGS, sigma=1)
    covariance, wanted = np.linalg.inv(MANY[:-1].T @ MANY[:-1]), np.vstack([np.eye(25), MANY[-1]])
    middles, errors = (
        wanted @ covariance @ MANY[:-1].T @ READINGS[:-1],
        np.sqrt(np.diag(wanted @ covariance @ wanted.T)),
    )
    assert (
        result.posterior.reliable
        and error(result.posterior, middles[:, None] + np.outer(errors, [-1.96, 0, 1.96])) < 0.1
    )
    assert len(np.unique(result.posterior.draws, axis=0)) == 500


def test_the_draws_of_many_variables_are_corrected_until_they_fit_and_disowned_if_that_took_much():
    def model(p):
        return MANY @ np.expm1(2 * p) / 2

    result = fitted(model, np.zeros(25), READINGS / 4, sigma=1, priors=[{"mean": 0, "sd": 1}])
    misfits = [np.nansum((model(p) - READINGS / 4) ** 2) for p in result.posterior.draws]
    assert np.median(misfits) < result.fit.chi2 + 30  # about 25 are to be expected; the Gaussian's draws give over 40
    assert doubt(result)
    assert "repeated_draws" in [warning.code for warning in result.warnings]


def test_the_emulator_learns_the_noise_and_sees_through_it():
    rng = np.random.default_rng(0)
    points, fresh = rng.standard_normal((2, 150, 2))

    def outputs(x):
        return np.column_stack([np.sin(x[:, 0]), x[:, 0] * x[:, 1]])

    emulator = Emulator.fitted(points, outputs(points) + rng.normal(0, 0.1, (150, 2)), np.zeros(150), points)
    assert emulator.noise == pytest.approx(0.1 * np.sqrt(2), rel=0.3)
    assert np.median(abs(emulator.predict(fresh)[0] - outputs(fresh))) < 0.04


def test_the_walk_follows_the_density_and_not_its_guide():
    guide = Mixture(np.array([0.9, 0.1]), np.array([[0.0], [3.0]]), np.array([[[0.5]], [[2.0]]]))
    path = walked(
        np.ones((500, 1)), lambda x, _: np.where(x[:, 0] > 0, 2 * x[:, 0], np.inf), guide, 80, np.random.default_rng(0)
    )
    assert np.quantile(path[30:], [0.1, 0.5, 0.9]) == pytest.approx(-np.log([0.9, 0.5, 0.1]), rel=0.08)
