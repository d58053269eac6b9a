import pickle

import pytest

import vf04
from tests.python.problems import START, bowl, on_circle, rosenbrock


@pytest.mark.parametrize("width", [1, 3, 16])
def test_each_ask_is_a_round_of_the_search_that_minimize_makes(width):
    solver, sizes = vf04.Solver(START, width=width), []
    while points := solver.ask():
        assert solver.result is None
        sizes.append(len(points))
        solver.tell(map(rosenbrock, points))
    assert solver.result == vf04.minimize(rosenbrock, START, width=width)
    assert len(sizes) == solver.result.rounds
    assert max(sizes) <= width


def test_a_solver_pickled_at_every_moment_goes_on_to_the_same_bits():
    problem = {"x0": {"a": 1, "b": 0.5}, "constraints": [{"upper": 2}], "width": 2}
    solver = vf04.Solver(**problem)
    while points := solver.ask():
        solver = pickle.loads(pickle.dumps(solver))
        solver.tell([on_circle(x) for x in points])
        solver = pickle.loads(pickle.dumps(solver))
    assert solver.result == vf04.minimize(on_circle, **problem)


def test_points_stand_until_they_are_told_and_a_refusal_loses_nothing():
    solver = vf04.Solver([0, 0], width=3)
    points = [list(x) for x in solver.ask()]
    solver.ask()[0][:] = 9
    with pytest.raises(ValueError, match="got 1 values, but 3 points"):
        solver.tell([1.0])
    with pytest.raises(ValueError, match=r"values\[2\]: 'oops' is not a number"):
        solver.tell([1.0, 2.0, "oops"])
    assert [list(x) for x in solver.ask()] == points
    assert solver.progress.evaluations == 0


def test_cancelling_keeps_the_best_point():
    solver = vf04.Solver([0, 0], width=3)
    values = [bowl(x) for x in solver.ask()]
    solver.tell(values)
    assert (solver.cancel().reason, solver.result.f, solver.ask()) == ("cancelled", min(values), [])
