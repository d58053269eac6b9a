import pytest
from pytest import approx

from tests.solver.black_box import solve
from vf04.functions import lookup


@pytest.mark.parametrize("width", [2, 5, 13, 100, 333, 4096])
@pytest.mark.parametrize(("name", "n"), [("helix", 3), ("broyden_tridiagonal", 14)])
def test_any_width_works_and_is_quicker_than_none(name, n, width):
    function = lookup(name)
    run = solve(function.evaluate, function.start(n), width=width)
    assert (run.f, run.reason) == (approx(0, abs=1e-16), "converged")
    assert run.rounds < solve(function.evaluate, function.start(n)).rounds


def test_a_very_wide_round_is_not_filled_for_the_sake_of_it():
    function = lookup("rosenbrock")
    run = solve(function.evaluate, function.start(2), width=4096)
    assert run.evaluations < 100 * run.rounds


@pytest.mark.parametrize("width", [1, 64])
@pytest.mark.parametrize("scaling", ["always", "off"])
def test_each_kind_of_scaling_converges(scaling, width):
    function = lookup("helix")
    run = solve(function.evaluate, function.start(3), scaling=scaling, width=width)
    assert (run.f, run.reason) == (approx(0, abs=1e-16), "converged")
