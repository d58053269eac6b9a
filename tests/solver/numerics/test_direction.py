import numpy as np
import pytest
import scipy.optimize
from pytest import approx

from tests.solver.black_box import problem
from vf04.solver.numerics.direction import WHOLE_PROGRAM, find_direction
from vf04.solver.records import Constraint
from vf04.solver.task import Task


@pytest.mark.parametrize("n", [1, 6, WHOLE_PROGRAM + 20])
def test_the_step_is_the_models_least_point_in_the_box(n):
    rng = np.random.default_rng(n)
    S, y = np.eye(n) + rng.standard_normal((n, n)) / n, 2 * rng.standard_normal(n)
    u = find_direction(Task(problem(np.zeros(n), -1, 1)), np.zeros(n), S, np.zeros(0), y[:, None]).u
    assert S @ u == approx(scipy.optimize.lsq_linear(np.linalg.inv(S), -y, (-1, 1), "bvls").x, abs=1e-8)


def test_contradictory_constraints_still_give_a_step():
    task = Task(problem([0, 0], constraints=[Constraint("up", lower=1), Constraint("down", upper=-1)]))
    direction = find_direction(task, np.zeros(2), np.eye(2), np.zeros(2), np.array([[0.0, 1, 1], [3, 0, 0]]))
    assert (direction.u, direction.left) == (approx([0, -3], abs=1e-7), 1)
