import numpy as np
import pytest

from vf04.jobs.answers import AnswerReader, parse_reply
from vf04.jobs.problem import ProblemSpec


def read(reply, **job):
    spec = ProblemSpec.model_validate({"x0": {"a": 0, "b": 0}} | job)
    return AnswerReader(spec.problem(1), spec.shape).read(parse_reply(reply))


@pytest.mark.parametrize(
    "reply",
    [
        "1.5\n",
        '"1.5"',
        "[1.5]",
        "[[1.5]]",
        "15D-01",
        '{"f": [1.5], "log": "ok"}',
        '[{"f": "1.5"}]',
        '{"f": 1.5, "c": []}',
    ],
)
def test_each_form_of_one_value(reply):
    assert read(reply).tolist() == [1.5]


@pytest.mark.parametrize("reply", ["null", "NaN", "-inf", "1e999", '{"f": null}', '{"f": -Infinity}'])
def test_an_undefined_point_needs_no_other_parts(reply):
    row = read(reply, constraints=[{"upper": 0}], options={"gradient": True})
    assert np.isnan(row).tolist() == [True] * 4


@pytest.mark.parametrize("gradient", ["[3, 4]", '{"b": 4, "a": "3"}'])
def test_the_row_is_f_then_c_then_the_gradient(gradient):
    reply = f'{{"gradient": {gradient}, "c": 2, "f": 1}}'
    assert read(reply, constraints=[{"upper": 0}], options={"gradient": True}).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("reply", "job", "cause"),
    [
        (" ", {}, "empty"),
        ("<html>", {}, "not a number"),
        ("[1, 2]", {}, "one number, not a list of 2"),
        ('{"f": true}', {}, "not a bool"),
        ('{"value": 1}', {}, "no \"f\", only the keys 'value'"),
        ('{"f": 1, "f": 2}', {}, "repeated"),
        ("1", {"constraints": [{"upper": 0}]}, "0 values, but the job has 1"),
        ("1", {"options": {"gradient": True}}, 'no "gradient"'),
        ('{"f": 1, "gradient": {"a": 1}}', {"options": {"gradient": True}}, "'b' is missing"),
    ],
)
def test_an_unreadable_answer_says_why(reply, job, cause):
    with pytest.raises(ValueError, match=cause):
        read(reply, **job)
