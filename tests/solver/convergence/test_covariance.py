import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import WIDTHS, solve

pytestmark = pytest.mark.parametrize("width", WIDTHS)


@pytest.mark.parametrize(("n", "noise"), [(3, 0), (3, 1e-7), (20, 0)])
def test_a_likelihoods_covariance_is_the_inverse_of_its_curvature(n, noise, width):
    rng = np.random.default_rng(n)
    features = rng.standard_normal((5 * n, n)) * 10 ** rng.uniform(-2, 2, n)
    counts = rng.poisson(3, 5 * n)

    def likelihood(x):
        return counts @ features @ x - np.exp(features @ x).sum() + rng.normal(0, noise)

    run = solve(likelihood, np.zeros(n), maximize=True, error_def=0.5, width=width)
    exact = np.linalg.inv(features.T * np.exp(features @ run.x) @ features)
    errors = np.sqrt(np.diag(exact))
    assert (run.covariance - exact) / np.outer(errors, errors) == approx(0, abs=0.05 if noise else 2e-3)


@pytest.mark.parametrize(
    ("fun", "settings", "caveat"),
    [
        (lambda x: (x[0] - 1) ** 2 + (x[1] + x[2]) ** 2, {}, "singular"),
        (lambda x: 1 + (x[0] - 1) ** 2 + x[1] ** 4 + x[2] ** 2, {}, "singular"),
        (lambda x: (x[0] - 1) ** 2 + x[1:] @ x[1:], {"lower": [-9, 1, -9]}, "on a bound"),
    ],
    ids=["redundant", "quartic", "bound"],
)
def test_what_cannot_be_trusted_is_left_out_and_said(fun, settings, caveat, width):
    run = solve(fun, [2, 2, 2], error_def=1, width=width, **settings)
    assert (run.covariance[0, 0], np.isnan(run.covariance[1, 1])) == (approx(1, rel=1e-3), True)
    assert caveat in run.message
