import math

import pytest

from vf04_cli.reading.labels import read_label


@pytest.mark.parametrize(
    "text",
    [
        "drag = -1.5e+00 at= 7",
        "drag: 3\ndragged 9\nhull_drag 9\ndrag: -1.5\nthe drag is known",
        "DRAG.......-0.15D+01",
        "lift 2, drag -1.5N",
        "drag (m2/s, at 10 m) = -1.5",
        "drag of CO2 [1/s] -1.5",
        '{"lift": 2, "drag": -1.5}',
        "drag;-1,5",
        "*** drag *** -1.5",
    ],
)
def test_the_first_number_after_a_label_is_taken_from_its_last_line(text):
    assert read_label(text, "drag").value == -1.5


@pytest.mark.parametrize("last", ["drag = NaN at 3", "drag = ******* 3", "drag = failed", "drag:"])
def test_an_earlier_value_does_not_pass_for_one_that_failed(last):
    line, value = read_label(f"drag = 1\n{last}", "drag")
    assert (line, math.isnan(value)) == (2, True)


def test_with_after_the_first_line_that_follows_counts():
    assert read_label("wing\ndrag 1\ntail\ndrag 2\nfin\ndrag 3", "drag", ["tail"]) == (4, 2)


@pytest.mark.parametrize(
    ("text", "cause"), [("drag 1,5", "decimal comma"), ("drag 4.7k", "scale"), ("drag\n1", "`after`")]
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_label(text, "drag")
