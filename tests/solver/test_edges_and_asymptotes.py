"""Smooth objectives whose minimum lies on an edge, or nowhere."""

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import WIDTHS, solve
from vf04.solver import Constraint

pytestmark = pytest.mark.parametrize("width", WIDTHS)


@pytest.mark.parametrize("x0", [[0, 0], [-0.9, 0.1], [0, 1]], ids=["centre", "far_side", "on_the_edge"])
def test_a_constraint_beyond_which_f_is_undefined(x0, width):
    def slope(x):
        return [-x[0] - 2 * x[1], x @ x] if x @ x <= 1 else [np.nan] * 2

    run = solve(slope, x0, constraints=[Constraint("disc", upper=1)], width=width)
    assert (run.f, run.reason, run.constraints[0].active) == (approx(-np.sqrt(5), abs=1e-5), "converged", True)
    assert run.f + np.sqrt(5) <= 3 * run.remaining


def test_a_linear_constraint_beyond_which_f_is_undefined(width):
    def bowl(x):
        return np.sum((x - [1, 2, 0]) ** 2) if x.sum() <= 1 else np.nan

    run = solve(bowl, [0, 0, 0], constraints=[Constraint("sum", upper=1, coefficients=np.ones(3))], width=width)
    assert (run.f, run.reason) == (approx(4 / 3), "converged")


def test_an_oblique_edge_is_learnt(width):
    """Like a GARCH likelihood: the valley bulges over the edge on its way to a minimum just inside."""

    def valley(x):
        wall = x[:3].sum() - 0.99 - (x[0] - 0.5) ** 2
        return (x - [0.5, 0.3, 0.19, 2]) ** 2 @ [1, 30, 3, 0.1] + 300 * wall**2 if x[:3].sum() < 1 else np.nan

    run = solve(valley, [0.05, 0.1, 0.8, 1], width=width)
    assert (run.x, run.reason) == (approx([0.5, 0.3, 0.19, 2]), "converged")
    assert np.isnan(run.values).mean() < 1 / 3


def test_weights_that_vanish_rest_on_their_bound(width):
    rng = np.random.default_rng(0)
    loads, means = rng.normal(size=(10, 10)), rng.normal(0.05, 0.1, 10)
    risk, budget = loads @ loads.T / 10 + np.eye(10) / 10, Constraint("sum", 1, 1, np.ones(10))
    settings = {"lower": 0, "upper": 1, "constraints": [budget], "error_def": 0.5, "maximize": True, "width": width}
    run = solve(lambda w: means @ w / np.sqrt(w @ risk @ w), [0.1] * 10, **settings)
    assert (
        np.flatnonzero(run.x == 0).tolist() == np.flatnonzero(np.isnan(np.diag(run.covariance))).tolist() == [3, 5, 8]
    )
    assert "On a bound: x[3], x[5], x[8]." in run.message


def test_a_minimum_that_only_touches_a_bound_is_on_it(width):
    run = solve(lambda x: x[0] ** 2 + np.cosh(x.sum() - 1), [1, 3], lower=[0, -np.inf], width=width)
    assert (run.x[0], run.reason) == (0, "converged")


def test_a_separable_logit_is_no_success(width):
    x, y = np.array([0, 0, 2, 1]), np.array([1, 1, 0, 0])
    run = solve(lambda b: np.sum(np.logaddexp(0, b[0] + b[1] * x) - y * (b[0] + b[1] * x)), [0, 0], width=width)
    assert not run.success


def test_rates_that_have_merged_are_split_or_named(width):
    t = np.linspace(0, 2, 12)
    data = np.exp(-t) + np.exp(-2 * t)
    run = solve(
        lambda x: np.sum((x[:2] @ np.exp(-x[2:, None] * t) - data) ** 2), [1, 1, 1.5, 1.5], width=width, tolerance=1e-12
    )
    assert run.f < 1e-10 or "not unique" in run.message or "as good" in run.message


def test_a_gradient_that_is_infinite_on_a_bound_is_not_called_wrong(width):
    def root(x):
        return [np.sqrt(x[0]) + (x[1] - 1) ** 2, 0.5 / np.sqrt(x[0]), 2 * (x[1] - 1)]

    run = solve(root, [1, 3], lower=0, gradient=True, width=width)
    assert run.x.tolist() == [0, approx(1)]
    assert "disagree" not in run.message
