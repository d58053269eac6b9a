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


FIT = {"fit": {"data": [1, None, 3], "sigma": 0.5}}
WITH_JACOBIAN = FIT | {"options": {"gradient": True}}


@pytest.mark.parametrize(
    "reply",
    ["[2, 7, 5]", '{"outputs": [2, "7", 5D0], "f": 9}', "[[2], [7], [5]]", "[[2, 7], [5]]", '{"f": [2, 7, 5]}'],
)
def test_each_form_of_a_fits_outputs(reply):
    assert read(reply, **FIT).tolist() == [2**2 + 4**2, 2, 7, 5]


def test_an_output_needs_a_value_only_where_there_is_a_measurement():
    assert read("[2, null, 5]", **FIT)[0] == 20
    for reply in ("[null, 7, 5]", "[2, 7, inf]", "null", '{"outputs": null}', '{"f": null}'):
        assert np.isnan(read(reply, **WITH_JACOBIAN)).tolist() == [True] * 3


@pytest.mark.parametrize("first_row", ["[1, 0]", '{"b": 0, "a": 1}'])
def test_a_jacobian_gives_the_gradient_of_f(first_row):
    row = read(f'{{"outputs": [2, 7, 5], "jacobian": [{first_row}, [9, 9], [0, 2]]}}', **WITH_JACOBIAN)
    assert row.tolist() == [20, 8, 32, 2, 7, 5, 1, 0, 9, 9, 0, 2]


@pytest.mark.parametrize(
    ("reply", "job", "cause"),
    [
        ("[1, 2]", FIT, "2 outputs, but the fit has 3"),
        ("4.5", FIT, "1 outputs, but the fit has 3"),
        ("[1, true, 3]", FIT, r"outputs\[1\] must be a number"),
        ("[]", {"fit": {}}, "no outputs"),
        ('{"y": [1, 2, 3]}', FIT, 'no "outputs"'),
        ('{"f": 1, "gradient": [1, 2]}', {"fit": {}}, "needs the option `gradient`"),
        ("[1, 2, 3]", WITH_JACOBIAN, 'no "jacobian"'),
        ('{"outputs": [1, 2, 3], "jacobian": [[1, 2, 3], [4, 5, 6]]}', WITH_JACOBIAN, "a row of 2 for each of the 3"),
        ("[1, 2, 3]", {}, "add `fit`"),
        ('{"outputs": [1, 2, 3]}', {}, "add `fit`"),
    ],
)
def test_an_answer_that_does_not_suit_the_fit_says_why(reply, job, cause):
    with pytest.raises(ValueError, match=cause):
        read(reply, **job)
