import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

import vf04

TARGET = np.arange(6.0).reshape(2, 3)


def apart(p):
    return (p["a"] - 3) ** 2 + (p["b"] - 5) ** 2


def test_an_array_keeps_its_shape_in_points_errors_and_gradients():
    result = vf04.minimize(
        lambda x: (((x - TARGET) ** 2).sum(), 2 * (x - TARGET)), np.ones((2, 3)), gradient=True, error_def=1
    )
    assert result.x == pytest.approx(TARGET, abs=1e-6)
    assert result.standard_errors == pytest.approx(np.ones((2, 3)), rel=1e-3)
    assert result.variables[3] == "x[1,0]"
    assert "gradient" not in result.message
    assert pickle.loads(pickle.dumps(result)).x.shape == (2, 3)


@pytest.mark.parametrize("bounds", [(0, 2), [[(0, 2)] * 3] * 2, [(0, 2)] * 6, Bounds(0, np.full((2, 3), 2))])
def test_the_bounds_of_an_array_have_its_shape_or_are_one_pair(bounds):
    result = vf04.minimize(lambda x: ((x - TARGET - 0.5) ** 2).sum(), np.ones((2, 3)), bounds=bounds)
    assert result.x == pytest.approx(np.minimum(TARGET + 0.5, 2), abs=1e-6)


def test_a_dict_holds_numbers_and_arrays():
    def fun(p):
        f = ((p["w"] - [1, 2]) ** 2).sum() + (p["b"] - 3) ** 2
        return {"f": f, "gradient": {"b": 2 * (p["b"] - 3), "w": 2 * (p["w"] - [1, 2])}}

    result = vf04.minimize(fun, {"w": np.zeros(2), "b": 0}, bounds={"w": [None, (0, 1.5)]}, gradient=True)
    assert (result.x["w"], result.x["b"]) == (pytest.approx([1, 1.5]), pytest.approx(3))
    assert list(json.loads(json.dumps(result.to_dict()))["x"]) == result.variables == ["w[0]", "w[1]", "b"]


def test_a_series_keeps_its_labels():
    result = vf04.minimize(apart, pd.Series({"b": 0, "a": 0}), error_def=1)
    pd.testing.assert_series_equal(result.x, pd.Series({"b": 5.0, "a": 3.0}), check_series_type=False, atol=1e-6)
    assert result.standard_errors["a"] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("x0", [{"a": 0, "b": 0}, pd.Series({"a": 0, "b": 0})])
@pytest.mark.parametrize(
    "limit",
    [
        {"bounds": pd.Series({"b": (-1, 1), "a": (-9, 9)})},
        {"bounds": pd.DataFrame({"low": [-1, -9], "high": [1, 9]}, index=["b", "a"])},
        {"bounds": pd.Series([(-9, 9), (-1, 1)])},
        {"constraints": {"coefficients": pd.Series({"b": 1, "a": 0}), "upper": 1}},
    ],
)
def test_a_series_is_read_by_label_unless_it_has_none(x0, limit):
    assert dict(vf04.minimize(apart, x0, **limit).x) == pytest.approx({"a": 3, "b": 1}, abs=1e-6)


def test_a_gradient_in_a_series_is_read_by_label():
    def fun(p):
        return apart(p), pd.Series({"b": 2 * (p["b"] - 5), "a": 2 * (p["a"] - 3)})

    as_dict = vf04.minimize(lambda p: (fun(p)[0], dict(fun(p)[1])), {"a": 0, "b": 0}, gradient=True)
    for x0 in ({"a": 0, "b": 0}, pd.Series({"a": 0, "b": 0})):
        assert vf04.minimize(fun, x0, gradient=True) == as_dict


def test_a_submitted_job_reads_a_series_by_label(service):
    spec = {"objective": {"type": "external"}, "x0": {"a": 0, "b": 0}, "bounds": pd.Series({"b": (0, 1), "a": (0, 9)})}
    job = vf04.Client(service.url).submit(spec)
    assert job.spec["bounds"] == {"a": [0, 9], "b": [0, 1]}
    job.delete()


@pytest.mark.parametrize(
    ("x0", "arguments", "words"),
    [
        (np.zeros((2, 3)), {"bounds": [[(0, 1)] * 2] * 3}, r"bounds: x0 has the shape \(2, 3\)"),
        ({"w": [0, 0], "w[0]": 1}, {}, r"two variables have the name 'w\[0\]'"),
        (pd.Series([0, 0], index=["a", "a"]), {}, "two variables have the name 'a'"),
        ({"a": 0, "b": 0}, {"bounds": pd.Series({"B": (0, 1), "a": (0, 1)})}, "no variable 'B'"),
    ],
)
def test_what_does_not_match_the_form_is_refused(x0, arguments, words):
    with pytest.raises(ValueError, match=words):
        vf04.minimize(apart, x0, **arguments)


def test_integers_are_integers_in_a_dict_and_an_arrays_name_stands_for_its_entries():
    seen = []

    def fun(p):
        seen.append(p)
        return (p["n"] - 2.3) ** 2 + ((p["counts"] - [0.9, 4.2]) ** 2).sum() + (p["t"] - 0.5) ** 2

    result = vf04.minimize(fun, {"n": 0, "counts": [0, 0], "t": 0}, integers=["n", "counts"], width=8)
    assert (result.x["n"], list(result.x["counts"]), result.x["t"]) == (2, [1, 4], pytest.approx(0.5))
    assert {(type(p["n"]), p["counts"].dtype.kind, type(p["t"])) for p in [*seen, result.x]} == {(int, "i", float)}


@pytest.mark.parametrize("x0", [[0, 0], {"w": np.zeros(2)}, np.zeros((1, 2)), pd.Series([0, 0], ["a", "b"])])
def test_intervals_have_the_form_of_x0(x0):
    def entries(x):
        return x["w"] if isinstance(x, dict) else x

    def fun(x):
        return ((np.ravel(entries(x)) - [3, 5]) ** 2).sum()

    intervals = entries(vf04.minimize(fun, x0, error_def=1, confidence=0.6827, width=16).intervals)
    assert np.array(intervals.tolist()) == pytest.approx(
        np.reshape([2, 4, 4, 6], (*np.shape(entries(x0)), 2)), abs=0.02
    )


def test_a_warm_start_keeps_the_form_and_is_moved_into_the_new_bounds():
    earlier, seen = vf04.minimize(apart, pd.Series({"b": 0, "a": 0})), []
    result = vf04.minimize(lambda p: seen.append(p) or apart(p), warm_start=earlier, bounds={"b": (0, 4)})
    assert dict(seen[0]) == {"b": 4, "a": earlier.x["a"]}
    assert list(result.x.index) == ["b", "a"]
