import numpy as np
import pytest

from tests.solver.black_box import WIDTHS, solve
from vf04.functions import lookup
from vf04.functions.paper import powell, rosenbrock, wood


@pytest.mark.parametrize("width", WIDTHS)
def test_a_tolerance_is_met_and_saves_rounds(width):
    loose, full = (solve(powell, [3, -1, 0, 1], tolerance=tolerance, width=width) for tolerance in (1e-5, None))
    assert (loose.f < 1e-5, loose.reason, loose.rounds < full.rounds) == (True, "converged", True)


@pytest.mark.parametrize("width", WIDTHS)
def test_a_tolerance_does_not_end_a_run_on_a_shoulder(width):
    assert solve(wood, [-3, -1, -3, -1], tolerance=0.01, width=width).f < 0.01


def test_hints_of_nothing_change_nothing():
    hinted = solve(rosenbrock, [-1.2, 1], tolerance=0, noise=0, scale=np.array([np.nan, np.nan]))
    assert np.array_equal(hinted.points, solve(rosenbrock, [-1.2, 1]).points)


@pytest.mark.parametrize(("n", "claim"), [(8, "in every direction"), (80, "but not across them")])
def test_the_message_says_how_much_was_checked(n, claim):
    function = lookup("variably_dimensioned")
    assert claim in solve(function.evaluate, function.start(n), width=8).message
