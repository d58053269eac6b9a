import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import problem, solve
from vf04.functions.paper import rosenbrock, wood
from vf04.solver import Constraint, Run

CLASSIC = {"method": "vf04-classic"}


def test_it_begins_with_forward_differences_at_the_papers_interval():
    assert Run(problem([-1.2, 1], **CLASSIC)).batch.points - [-1.2, 1] == approx(np.eye(3, 2, -1) * 1e-6, abs=1e-15)


def test_the_width_changes_no_point():
    narrow, wide = (solve(wood, [-3, -1, -3, -1], f_target=1e-12, width=width, **CLASSIC) for width in (1, 8))
    assert np.array_equal(narrow.points, wide.points)
    assert wide.rounds < narrow.rounds / 2


@pytest.mark.parametrize(
    ("fun", "x0", "reason"),
    [
        (rosenbrock, [-1.2, 1], "converged"),
        (lambda x: np.sum((x - 1) ** 2), [0, 0], "converged"),
        (lambda x: -(x @ x), [1, 2], "unbounded"),
        (lambda x: 10 * abs(x[0] - x[1]) + abs(x.sum() - 4), [0, 0.3], "precision_limit"),
    ],
)
def test_how_it_ends(fun, x0, reason):
    assert solve(fun, x0, **CLASSIC).reason == reason


@pytest.mark.parametrize("extra", [{"lower": 0}, {"constraints": [Constraint("c", upper=1)]}], ids=["bounds", "c"])
def test_it_refuses_what_the_paper_lacks(extra):
    with pytest.raises(ValueError, match='use the method "vf04"'):
        Run(problem([1.0], **extra, **CLASSIC))
