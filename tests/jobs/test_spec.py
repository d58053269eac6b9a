import math

import numpy as np
import pytest
from pydantic_core import from_json

from vf04.jobs.fields import explain
from vf04.jobs.results import Progress
from vf04.jobs.spec import JobSpec
from vf04.solver import results

JOB = {"objective": {"type": "external"}, "x0": {"blades": 3, "pitch": 1}}
BOX = {"x0": None, "options": {"global_search": True}}


def spec_of(**keys):
    return JobSpec.model_validate(JOB | keys)


def test_a_missing_measurement_is_null_however_it_was_written_and_survives_the_store():
    spec = spec_of(fit={"data": [1, None, math.nan, "NaN", "", "2.5"], "sigma": [1, 0, None, -1, 1, 2]})
    assert spec.fit.data == [1, None, None, None, None, 2.5]
    assert JobSpec.model_validate(from_json(spec.model_dump_json())) == spec
    assert spec.problem(1).fit.row(np.full(6, 4.5))[0] == 3.5**2 + 1
    assert spec.brief()["fit"] == {"loss": "squares", "loss_scale": 1, "estimate_sigma": False}


@pytest.mark.parametrize("integers", [["blades"], [0], "blades"])
def test_integers_are_sent_as_integers(integers):
    spec = spec_of(integers=integers)
    progress = Progress.of(results.Progress(np.array([4.0, 2.0]), 1.0, 1, 0, 1, 1), spec.shape)
    assert '"x":{"blades":4,"pitch":2.0}' in progress.model_dump_json()
    assert repr(spec.shown()["x0"]) == "{'blades': 3, 'pitch': 1.0}"
    assert spec.problem(1).integers == (0,)


def test_a_search_of_the_whole_box_starts_in_its_middle():
    assert spec_of(**BOX, bounds={"n": [0.5, 1.2], "b": [1, 2]}, integers=["n"]).x0 == {"n": 1, "b": 1.5}
    assert spec_of(**BOX, bounds=[[-4, 2]]).x0 == [-1]


def test_a_warm_start_is_the_earlier_point_moved_into_the_bounds_unless_there_is_an_x0():
    earlier, job = {"blades": 4.4, "pitch": 9}, JOB | {"bounds": {"pitch": [0, 2]}, "integers": ["blades"]}
    assert JobSpec.starting_from(job | {"x0": None}, earlier).x0 == {"blades": 4, "pitch": 2}
    assert JobSpec.starting_from(job, earlier).x0 == JOB["x0"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"x0": None}, "x0: it is required"),
        (BOX, "bounds: global_search needs"),
        (BOX | {"bounds": {"a": [0, 1], "b": [0, None]}}, "an upper bound for b"),
        ({"fit": {"data": [1, 2], "sigma": [1]}}, "sigma has 1 entries, but data has 2"),
        ({"fit": {"data": [1, 2], "at": [1, 2, 3]}}, "at has 3 entries, but data has 2"),
        ({"fit": {"data": [1, 2], "sigma": [1, 0]}}, "sigma[1] must be above 0"),
        ({"fit": {"data": [1, "1,5"]}}, "fit.data: entry 1: the comma"),
        ({"fit": {"data": [math.inf]}}, "infinite"),
        ({"fit": {"data": [None]}}, "every entry of data is missing"),
        ({"fit": {"loss": "linear"}}, "'squares'"),
        ({"fit": {"file": "a.csv", "data": "flow"}}, "only by the command line"),
        ({"program": {"command": ["./sim"]}}, "never runs a command"),
        ({"integers": ["blade"]}, "the nearest is 'blades'"),
        ({"integers": [2]}, "whose last is 1"),
        ({"integers": [True, False]}, "integers[0]: expected a number, not true"),
        ({"integers": [1, 1]}, "not a mask"),
        ({"options": {"confidence": 95}}, "options.confidence: Input should be less than 1"),
        ({"options": {"timeout": 5}}, "'timeout' belongs in a job's `objective`"),
        ({"options": {"retries": 5}}, "'retries' belongs in a job's `objective`"),
        ({"options": {"resume": True}}, "`checkpoint`"),
        ({"options": {"integers": [0]}}, "beside `x0`"),
        ({"data": [1]}, "belongs in `fit`"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(keys, cause):
    with pytest.raises(ValueError) as raised:
        spec_of(**keys).problem(1)
    assert cause in explain(raised.value)
