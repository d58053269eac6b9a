import pickle
from pathlib import Path

import numpy as np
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


def test_points_by_id_may_be_told_in_any_order_and_give_the_same_bits():
    solver, out, rng = vf04.Solver(START, width=8), {}, np.random.default_rng(0)
    while solver.result is None:
        new = solver.ask(3)
        assert len(new) <= 3
        assert not new.keys() & out.keys()
        out |= new
        assert sorted(solver.wanted) == sorted(out)
        point_id = rng.choice(list(out))
        solver.tell({point_id: rosenbrock(out.pop(point_id))})
    assert solver.result == vf04.minimize(rosenbrock, START, width=8)


def test_an_id_that_was_never_given_is_refused_and_a_repeat_is_passed_over():
    solver = vf04.Solver([0, 0], width=3)
    assert list(solver.ask(2)) == [1, 2]
    with pytest.raises(ValueError, match="no point with the id 3"):
        solver.tell({1: 5.0, 3: 1.0})
    solver.tell({1: 5.0})
    solver.tell({1: 0.0})
    solver = pickle.loads(pickle.dumps(solver))
    assert (solver.progress.f, solver.wanted, list(solver.ask(1))) == (5, [2], [3])


def test_what_the_first_release_pickled_goes_on():
    solver, points, result = pickle.loads((Path(__file__).with_name("stored") / "solver-1.0.pickle").read_bytes())
    assert solver.ask() == points
    while points := solver.ask():
        solver.tell([bowl([p["a"], p["b"]]) for p in points])
    assert solver.result.x == pytest.approx({"a": 1, "b": -2}, abs=1e-6)
    assert (result.x, result.remaining) == (pytest.approx([1]), None)
