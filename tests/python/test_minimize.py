import math
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import Bounds

import vf04
from tests.python.problems import START, Counted, bowl, edged, himmelblau, on_circle, rosenbrock


@pytest.mark.parametrize("x0", [[0, 0], (0.0, 0.0), np.zeros(2, np.float32), [np.int64(0), Decimal(0)], range(2)])
def test_a_start_is_any_sequence_of_numbers(x0):
    result = vf04.minimize(bowl, x0)
    assert result.success
    assert isinstance(result.x, np.ndarray)
    assert result.x == pytest.approx([1, -2], abs=1e-6)
    assert result.f == bowl(result.x)


def test_named_variables_keep_their_names():
    result = vf04.minimize(
        lambda p, centre: (p["a"] - centre) ** 2 / 4 + (p["b"] + 1) ** 2,
        {"b": 0, "a": 0},
        args=(3,),
        bounds={"a": (-np.inf, 10)},
        error_def=1,
    )
    assert result.variables == ["b", "a"]
    assert result.x == pytest.approx({"a": 3, "b": -1})
    assert result.standard_errors == pytest.approx({"a": 2, "b": 1}, rel=1e-3)
    assert result.covariance == pytest.approx(np.diag([1, 4]), abs=1e-2)


@pytest.mark.parametrize("bounds", [[(None, 0.5), (0, np.inf)], np.array([[-9, 0.5], [0, 9]]), Bounds(0, [0.5, 9])])
def test_bounds_hold_at_every_point(bounds):
    counted = Counted(bowl)
    assert list(vf04.minimize(counted, [0.1, 1], bounds=bounds).x) == [0.5, 0]
    assert all(a <= 0.5 and b >= 0 for a, b in counted.points)


@pytest.mark.parametrize("dress", [np.float64, np.array, lambda f: np.array([[f]]), lambda f: [f], lambda f: {"f": f}])
def test_an_answer_is_a_number_in_any_dress(dress):
    assert vf04.minimize(lambda x: dress(bowl(x)), [0, 0]) == vf04.minimize(bowl, [0, 0])


def test_a_function_may_change_its_argument():
    def scribbling(x):
        f = bowl(x)
        x[:] = 0
        return f

    assert vf04.minimize(scribbling, [5, 5]) == vf04.minimize(bowl, [5, 5])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [0, math.nan]}, r"x0\[1\]"),
        ({"x0": [[0, 0], [0]]}, "x0: its rows are not all of one length"),
        ({"x0": [1j, 0]}, "x0: expected numbers, not a complex"),
        ({"bounds": [(1, 2), (0, 1)]}, r"x\[0\] starts at 0.0, outside"),
        ({"bounds": Bounds([0, 0, 0], 1)}, "3 ends for 2"),
        ({"max_evals": 5}, "the nearest is 'max_evaluations'"),
        ({"workers": 0}, "workers"),
        ({"worker": 2}, "the nearest is 'workers'"),
        ({"resume": True}, "with the argument `checkpoint`"),
        ({"timeout": 0}, "timeout: expected seconds"),
        ({"retries": -1}, "retries: expected"),
        ({"catch": "ValueError"}, "catch: expected"),
        ({"x0": None}, "x0: it is required"),
        ({"warm_start": [1, 2]}, "warm_start: expected a Result"),
        ({"workers": map}, "width"),
        ({"constraints": {"type": "eq", "fun": sum}}, "scipy_method"),
        ({"method": "vf04-classic", "bounds": [(0, 1)] * 2}, "no bounds"),
    ],
)
def test_a_bad_argument_is_named_before_any_call(arguments, words):
    counted = Counted(bowl)
    with pytest.raises(ValueError, match=words):
        vf04.minimize(counted, **{"x0": [0, 0]} | arguments)
    assert not counted.points


@pytest.mark.parametrize("width", [1, 8])
def test_max_evaluations_is_never_exceeded(width):
    counted = Counted(rosenbrock)
    result = vf04.minimize(counted, START, max_evaluations=21, width=width)
    assert (result.reason, result.evaluations, len(counted.points)) == ("max_evaluations", 21, 21)
    assert result.f == min(map(rosenbrock, counted.points))


def test_with_no_time_the_result_is_the_start():
    result = vf04.minimize(rosenbrock, START, max_seconds=1e-9, width=8)
    assert (result.reason, result.evaluations, list(result.x)) == ("max_seconds", 1, START)


def test_a_point_that_raises_is_undefined_with_a_warning_at_the_callers_line():
    with pytest.warns(RuntimeWarning, match="Point 5 is taken as undefined: OSError: no licence") as caught:
        result = vf04.minimize(Counted(rosenbrock, OSError("no licence"), fault_at=5), START)
    assert result.success
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore:Point")
@pytest.mark.parametrize("beyond", [edged, lambda x: None, lambda x: math.inf, lambda x: float(x[0]) ** 0.5])
def test_the_search_steps_back_from_where_there_is_no_value(beyond):
    result = vf04.minimize(lambda x: edged(x) if x[0] >= 0 else beyond(x), 10)
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-6)


def test_failures_are_no_success_and_do_not_flood_the_terminal():
    with pytest.warns(RuntimeWarning) as caught:
        result = vf04.minimize(lambda x: 1 / (list(x) == [1, 1]), [1, 1])
    assert not result.success
    assert len([warning for warning in caught if "ZeroDivisionError" in str(warning.message)]) == 3


def test_an_exception_at_the_start_is_the_users_own():
    fault = KeyError("span")
    with pytest.raises(KeyError) as raised:
        vf04.minimize(Counted(bowl, fault, fault_at=1), [0, 0], width=8)
    assert raised.value is fault


@pytest.mark.parametrize(
    ("answer", "words"), [(math.nan, "undefined at"), (np.ones(3), "one number, not a list of 3"), (True, "a bool")]
)
def test_a_start_with_no_usable_answer_is_refused(answer, words):
    with pytest.raises(ValueError, match=words):
        vf04.minimize(lambda x: answer, [0, 0])


def test_ctrl_c_keeps_the_best_point():
    counted = Counted(rosenbrock, KeyboardInterrupt, fault_at=30)
    result = vf04.minimize(counted, START, width=8)
    assert (result.reason, result.success, result.evaluations) == ("cancelled", False, 29)
    assert result.f == min(map(rosenbrock, counted.points))


def test_ctrl_c_with_nothing_to_keep_is_raised():
    with pytest.raises(KeyboardInterrupt):
        vf04.minimize(Counted(bowl, KeyboardInterrupt, fault_at=1), [0, 0])


def test_whatever_ends_the_search_names_the_best_point():
    counted = Counted(rosenbrock, SystemExit, fault_at=30)
    with pytest.raises(SystemExit) as raised:
        vf04.minimize(counted, START)
    assert repr(float(min(map(rosenbrock, counted.points)))) in raised.value.__notes__[0]


def test_a_callback_sees_each_iteration_and_may_stop_the_search():
    seen = []

    def callback(progress):
        seen.append(progress)
        if len(seen) == 3:
            raise StopIteration

    result = vf04.minimize(rosenbrock, START, callback=callback)
    assert [progress.iterations for progress in seen] == [1, 2, 3]
    assert (result.reason, result.f) == ("cancelled", seen[-1].f)


@pytest.mark.parametrize("gradient", [False, True])
def test_constraints_are_reported_by_name(gradient):
    constraints = [{"name": "circle", "upper": 2}, {"name": "slack", "coefficients": {"a": 1}, "upper": 5}]
    result = vf04.minimize(on_circle, {"a": 1, "b": 0.5}, constraints=constraints, gradient=gradient)
    assert result.x == pytest.approx({"a": -1, "b": -1}, abs=1e-5)
    circle, slack = result.constraints
    assert (circle.name, circle.active, slack.name, slack.active) == ("circle", True, "slack", False)
    assert circle.multiplier == pytest.approx(-0.5, rel=1e-4)


def test_a_gradient_may_come_in_a_pair_and_saves_evaluations():
    weights = np.arange(1.0, 9)
    with_slopes = vf04.minimize(lambda x: (weights @ (x - 1) ** 2, 2 * weights * (x - 1)), [3] * 8, gradient=True)
    assert with_slopes.x == pytest.approx(np.ones(8))
    assert with_slopes.evaluations < vf04.minimize(lambda x: weights @ (x - 1) ** 2, [3] * 8).evaluations


def test_many_starts_list_the_minima():
    result = vf04.minimize(himmelblau, [0, 0], bounds=[(-6, 6)] * 2, starts=24, width=64)
    assert sorted(round(minimum.x[0], 2) for minimum in result.minima) == [-3.78, -2.81, 3.0, 3.58]
