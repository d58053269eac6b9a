import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen, rosen_der

from tests.solver.black_box import WIDTHS, solve

pytestmark = pytest.mark.parametrize("width", WIDTHS)

START = [-1.2, 1, 0.5]


def test_a_right_gradient_saves_evaluations_and_draws_no_complaint(width):
    run = solve(lambda x: [rosen(x), *rosen_der(x)], START, gradient=True, width=width)
    assert (run.x, run.reason) == (approx(1), "converged")
    assert "gradient" not in run.message
    assert run.evaluations < solve(rosen, START, width=width).evaluations


@pytest.mark.parametrize(("factor", "offset"), [(-1, 0), (0, 0), (1.05, 0), (1, 0.01), (np.nan, 0)])
def test_a_wrong_gradient_is_named_and_the_minimum_is_still_found(factor, offset, width):
    def answer(x):
        return [rosen(x), *(rosen_der(x) * [1, factor, 1] + [0, offset, 0])]

    run = solve(answer, START, gradient=True, width=width)
    assert run.x == approx(1, abs=1e-6)
    assert ("is not finite for x[1]" if np.isnan(factor) else "disagrees with its values for x[1]:") in run.message


def test_a_gradient_does_not_hide_a_saddle(width):
    def answer(x):
        return [x[0] * x[1] + (x @ x) ** 2, *(x[::-1] + 4 * (x @ x) * x)]

    assert solve(answer, [0, 0], gradient=True, width=width).f == approx(-1 / 16)
