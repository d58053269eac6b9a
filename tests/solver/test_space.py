"""The map between the user's variables and the solver's."""

import numpy as np
import pytest

from vf04.solver import Constraint, Problem
from vf04.solver.task import Task

NAMES = ("rate", "fixed", "bore", "metal", "plain")
PROBLEM = Problem(
    np.array([1e-3, 7, 22, 1, -4]),
    np.array([3e-7, 7, 12, -np.inf, -np.inf]),
    np.array([np.inf, 7, np.inf, np.inf, np.inf]),
    NAMES,
    constraints=tuple(Constraint(name, coefficients=row) for name, row in zip(NAMES, np.eye(5), strict=True)),
    log=(0, 1),
    choices={2: (10, 22, 47, 100), 3: ("tin", "zinc", "lead")},
)


def test_the_solver_sees_logarithms_and_positions():
    task = Task(PROBLEM)
    assert task.x0.tolist() == [0, 1, 1, -4]
    assert task.lower == pytest.approx([np.log(3e-4), 1, 0, -np.inf])
    assert task.upper.tolist() == [np.inf, 3, 2, np.inf]
    assert (task.integers.tolist(), task.unordered.tolist()) == ([0, 1, 1, 0], [0, 0, 1, 0])
    assert task.is_linear.tolist() == [False, True, False, True, True]


def test_points_go_out_and_come_back():
    space = Task(PROBLEM).space
    points = np.array([space.x0, [space.lower[0], 3, 2, 0.5], [np.log(10), 2, 0, 0]])
    outer = space.outward(points)
    assert outer[:2].tolist() == [PROBLEM.x0.tolist(), [3e-7, 7, 100, 2, 0.5]]
    assert space.inward(outer) == pytest.approx(points, abs=1e-15)
    assert space.values(0, np.array([np.nan, np.log(10), 1e4])) == pytest.approx(
        [np.nan, 0.01, np.finfo(float).max], nan_ok=True
    )


def test_errors_and_slopes_are_given_in_the_users_units():
    space = Task(PROBLEM).space
    errors = np.sqrt(np.diag(space.covariance(space.x0, 0.01 * np.eye(4))))
    assert errors == pytest.approx([1e-4, 0, 1.85, np.nan, 0.1], nan_ok=True)
    assert space.derivatives(space.x0, np.ones(4)) == pytest.approx([1e3, np.nan, 1 / 18.5, np.nan, 1], nan_ok=True)


def test_a_task_that_holds_some_variables_keeps_their_units_and_its_share_of_the_history():
    task, x = Task(PROBLEM), np.array([0.3, 2, 0, 1])
    points = task.space.outward(np.array([x, [0.3, 2, 1, 1], [0.3, 2, 0, 5]]))
    task.history.add(task.space.inward(points), task.rows(points, np.array([[1.0], [2], [3]])), np.empty((3, 0)))
    part = task.holding(np.array([False, False, False, True]), x, task.typical)
    assert part.space.outward(np.array([5.0])).tolist() == points[2].tolist()
    assert (part.history.points.tolist(), part.history.rows[:, 0].tolist()) == ([[1], [5]], [1, 3])
    assert part.is_linear.all()
