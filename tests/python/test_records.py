import json
import math
import pickle

import pytest

import vf04

DOCUMENT = {
    "x": {"span": 12.5, "sweep\x1b[2J": 0.25},
    "f": 2.75,
    "iterations": 1,
    "evaluations": 1200,
    "rounds": 20,
    "success": False,
    "reason": "a_later_reason",
    "message": "Do this next.",
    "standard_errors": {"span": 0.1234, "sweep\x1b[2J": None},
    "covariance": [[1.0, None], [None, None]],
    "constraints": [
        {"name": "lift", "value": 1.0, "violation": 0.0, "satisfied": True, "active": True, "multiplier": 0.5},
        {"name": "mass", "value": 9.0, "violation": 2.0, "satisfied": False, "active": False, "multiplier": None},
    ],
    "minima": [{"x": {"span": 12.5, "sweep\x1b[2J": 0.25}, "f": 2.75}],
    "items": "a later field",
    "gradient": [["of", "another"], "shape"],
}


def test_a_result_prints_as_a_table_with_names_as_text():
    assert str(vf04.Result(DOCUMENT)).splitlines() == [
        "     reason: a_later_reason",
        "    message: Do this next.",
        "          f: 2.75",
        "          x: span         = 12.5 ± 0.123",
        r"             sweep\x1b[2J = 0.25 ± nan",
        "constraints: lift = 1  active, multiplier 0.5",
        "             mass = 9  violated by 2",
        "     minima: f = 2.75 at (12.5, 0.25)",
        "       cost: 20 rounds, 1,200 evaluations, 1 iteration",
    ]


def test_a_long_point_is_cut_short_in_print():
    lines = str(vf04.Progress({"x": [0.0] * 2000, "f": 0.0})).splitlines()
    assert len(lines) < 40
    assert lines[-2].strip() == "and 1970 more"


def test_unknown_fields_survive_pickle_and_json():
    result = pickle.loads(pickle.dumps(vf04.Result(DOCUMENT)))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == DOCUMENT
    assert (result["items"], result.gradient) == ("a later field", DOCUMENT["gradient"])
    assert dict(result.items())["f"] == 2.75
    assert math.isnan(result.covariance[0, 1])


def test_what_was_not_asked_for_is_none_and_a_wrong_name_lists_the_right_ones():
    result = vf04.minimize(lambda x: x[0] ** 2, [1])
    assert (result.covariance, result.standard_errors, result.constraints, result.minima) == (None,) * 4
    with pytest.raises(AttributeError, match="no 'fun', only x, f, "):
        _ = result.fun
