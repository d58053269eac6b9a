import math

import numpy as np
import pytest

from vf04.library.evaluation.calls import RunError
from vf04_cli.programs.answers import Extracted, Target
from vf04_cli.programs.outputs import Source
from vf04_cli.programs.places import Places
from vf04_cli.reading.tables import Report

ROWS = "0 1.5\n1 -2.5\n2 0.001\n"


def read(text, keys, after=(), label=None):
    table = Report(text.encode()).table(keys, after, label)
    return [table.numbers(place) for place in table.positions(keys)]


@pytest.mark.parametrize("columns", [["t", "q"], [0, 1]])
@pytest.mark.parametrize(
    "text",
    [
        f"t q\n{ROWS}",
        f"*** SOLVER 2 ***\n3 2\n\n# T  Q\n(s) (m)\n-------\n{ROWS}*******\n3 steps\nTotal 12.5\n",
        "t,q\r\n0, 1.5\r\n\r\n1,-2.5\r\n2,1e-3,\r\n",
        't,q,site\n0,1.5,"a, b"\n1,-2.5,c d\n2,0.001,e\n3,-0.999,TOTAL\n',
        "t;q\n0;1,5\n1;-2,5\n2;0,001\n",
        "t\tq\n0\t1,5\n1\t-2,5\n2\t0,001\n",
        "  t (s)   q (m3/s)\n0.000 0.15D+01\n1.000-0.25Q+01\n2.000 0.1000-002\n".replace("Q+", "E+"),
        '| "t" | "q" |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2.5 |\n| 2 | .001 |\n',
        'VARIABLES = "t" "q"\nZONE I=3\n' + ROWS,
        "t q\n0 1.5\nWARNING: stiff\n1 -2.5\n\n\x0cPage 2\n\nt q\n2 0.001\n",
        f"iteration residual\n1 0.5\n2 0.1\n\nt q\n{ROWS}\nnode level\n1 7\n",
        "step 1 of 9\n" * 9 + f"t q\n{ROWS}",
    ],
)
def test_a_table_is_found_among_whatever_else_was_written(text, columns):
    assert read(text, columns) == [[0, 1, 2], [1.5, -2.5, 0.001]]


@pytest.mark.parametrize("failed", [" ********", "********", " NaN", " -nan(ind)", " 1.#QNAN", " -Infinity"])
def test_a_failed_value_keeps_its_place(failed):
    times, flows = read(f"t q\n0.0 1\n1.0{failed}\n2.0 3\n", ["t", "q"])
    assert (times, [math.isfinite(flow) for flow in flows]) == ([0, 1, 2], [True, False, True])


@pytest.fixture
def answer(tmp_path):
    def answer(text, columns=("q",), places=None, needed=None):
        if text is not None:
            (tmp_path / "out").write_text(text)
        source = Source("", "out", {column: column for column in columns}, at=("t",) * bool(places))
        if not (size := len(places or needed or ())):
            return Extracted((source,), columns[0], (), columns[1:]).answer(tmp_path, tmp_path, {})
        at, is_needed = places and Places("t", np.array(places, float)), np.array(needed or [True] * size)
        targets = [Target(name, np.arange(size) + size * i, is_needed, at) for i, name in enumerate(columns)]
        return Extracted((source,), None, tuple(targets)).answer(tmp_path, tmp_path, {})

    return answer


def test_outputs_are_interpolated_to_the_places_of_the_data(answer):
    table = "t a b\n4 40 -4\n2 0 0\n2 20 -2\n0.00001 0 0\n"  # backwards, with an event, and with a rounded end
    outputs = answer(table, ("a", "b"), places=(0, 2, 3.5))["outputs"]
    assert outputs == [0, 20, 35, 0, -2, -3.5]


def test_a_failed_value_matters_only_where_it_is_needed(answer):
    table = "t q\n0 1\n1 ****\n2 3\n"
    assert answer(table, places=(0, 2)) == {"outputs": [1, 3]}
    assert answer(table, places=(0, 1, 9), needed=(True, False, False))["outputs"][0] == 1
    with pytest.raises(RunError, match="out: q has no value on line 3"):
        answer(table, places=(0.5,))


def test_outside_a_fit_the_last_row_is_the_answer(answer):
    assert answer("t q c\n0 1 2\n1 3 4\n", ("q", "c")) == {"f": 3, "c": [4]}


@pytest.mark.parametrize(
    ("text", "fit", "cause"),
    [
        (None, {}, "it wrote no out"),
        ("", {}, "it is empty"),
        ("t q\n", {}, "no rows of numbers"),
        (f"t flow\n{ROWS}", {}, "no column 'q'; its columns are 't', 'flow'"),
        (f"t q\n{ROWS}3", {}, "line 5 is not a whole row"),
        ("t q\n0 1\n100.0000200.0000\n2 3\n", {}, "line 3 is not a whole row"),
        ("t,q\n0,err\n1,2\n2,3\n", {}, "line 2 is not a whole row"),
        ("t;q\n0,5;980\n1;1.250\n", {}, "line 3: '1.250' stands among decimal commas"),
        ("t q\n0 1\n1 err\n2 3\n", {}, "line 3 is not a whole row"),
        ('t,q,r\n0,1,1\n1,"1,250.5",1\n', {}, "line 3 is not a whole row"),
        (f"t q\n{ROWS}", {"places": (1, 5)}, "t runs from 0 to 2, but there is a measurement at 5"),
        (f"t q\n{ROWS}", {"needed": (True,) * 4}, "3 rows, but the measurements have 4"),
        (f"t q\n{ROWS}\nt q\n{ROWS}", {"places": (1,)}, "t comes back to 0 on line 7"),
    ],
)
def test_a_missing_or_short_table_is_a_failed_run(answer, text, fit, cause):
    with pytest.raises(RunError, match=cause):
        answer(text, **fit)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,q,r\n0.0,1.5,\n1.0,2.5,\n", [[0, 1], [1.5, 2.5]]),
        ("t,q,r\n0.0,1.5,7\n1.0,2.5,\n", [[0, 1], [1.5, 2.5]]),
        ("t,q,note\n0.0,1.5,\n1.0,2.5,dry\n", [[0, 1], [1.5, 2.5]]),
        ("t\tr\tq\n0.0\t\t1.5\n1.0\t7\t2.5\n", [[0, 1], [1.5, 2.5]]),
        ('"t" "q"\n"1" 0 1.5\n"2" 1 2.5\n', [[0, 1], [1.5, 2.5]]),
        ("t,q\n0,0.0,1.5\n1,1.0,2.5\n", [[0, 1], [1.5, 2.5]]),
        ("     t    q\n0  0.0  1.5\n1  1.0  2.5\n", [[0, 1], [1.5, 2.5]]),
        (
            "t q\n   1.0001000.000\n   2.000 999.000\n   3.0001001.000\n   4.0001002.000\n",
            [[1, 2, 3, 4], [1e3, 999, 1001, 1002]],
        ),
        ("t q\n0.1000E+01 0.1000E+00\n0.2000E+01-0.2000-100\n", [[1, 2], [0.1, -2e-101]]),
        ("t q\n   1.000 -99\n   2.000-100\n", [[1, 2], [-99, -100]]),
        ("  t atom   q  p\n  0   H  1.5\n  1   O  2.5  7\n  2   H  3.5\n", [[0, 1, 2], [1.5, 2.5, 3.5]]),
        ("site\tt\tq\nNorth Weir\t0\t1.5\nMill\t1\t2.5\n", [[0, 1], [1.5, 2.5]]),
        ("site        t    q\nMill        0  1.5\nNorth Weir  1  2.5\n", [[0, 1], [1.5, 2.5]]),
        ("t q\n0 \x1b[32m1.5\x1b[0m\n1 2.5\n", [[0, 1], [1.5, 2.5]]),
        ("t\tq\tr\n0\t1,5\tNA\n1\t2,5\t7\n", [[0, 1], [1.5, 2.5]]),
        ("t   q\n0 1.5\n1 2.5 <- peak\n", [[0, 1], [1.5, 2.5]]),
        ("t\tq\tnote\n0\t1.5\t\n1\t2.5\tvery dry\n", [[0, 1], [1.5, 2.5]]),
        ("t r q\n 1. 2. 3.\n 3*1.5\n", [[1, 1.5], [3, 1.5]]),
        ("when t q\n2024-06-01 10:00 0 1.5\n2024-06-01 11:00 1 2.5\n", [[0, 1], [1.5, 2.5]]),
        (
            "          t      q\n Node     s    CMS\n-------\n J1     0.0    1.5\n J2     1.0    2.5\n",
            [[0, 1], [1.5, 2.5]],
        ),
    ],
)
def test_a_row_is_split_as_the_other_rows_show(text, expected):
    assert read(text, ["t", "q"]) == expected


def test_names_on_two_lines_are_also_read_downwards():
    text = "        Mean     Max\n Node  Depth   Depth\n J1     0.25    1.50\n"
    assert read(text, ["Max Depth", "mean depth"]) == [[1.5], [0.25]]


LINKS = """Unstable: Link C2 (5)
node level
1 7
2 8
<<< Link C10 >>>
t q
0 100
<<< Link C1 >>>
t q
0 1
WARNING: surcharge
1 2
\fPage 2
t q
2 3
<<< Link C2 >>>
t q
0 20
Step 2
<<< Link C1 >>>
t q
0 4
"""


@pytest.mark.parametrize(
    ("after", "flows"), [(["Link C1"], [1, 2, 3]), (["link  c2"], [20]), (["Step 2", "Link C1"], [4])]
)
def test_after_takes_one_table_of_many(after, flows):
    assert read(LINKS, ["q"], after) == [flows]


@pytest.mark.parametrize("after", [[], ["DIPOLE"]])
def test_a_label_chooses_a_row_even_if_it_is_a_sum(after):
    text = "DIPOLE X TOTAL\nHYBRID 0.1 0.3\nSUM 1.3 2.1\n\nn X TOTAL\n" + "1 2 3\n" * 9
    assert read(text, ["TOTAL"], after, "SUM") == [[2.1]]


def test_a_text_that_is_missing_shows_the_nearest_lines():
    with pytest.raises(ValueError, match="it has no 'Lnik C10'") as refusal:
        read(LINKS, ["q"], ["Lnik C10"])
    assert "     5: <<< Link C10 >>>" in refusal.value.__notes__


@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("day q\nJun 14, 2024 6:00 PM 1.5\n", ["day"]),
        ("day time q\n14.06.24 18:00 1,5\n", ["day", "time"]),
        ("time q\n2024-06-14 20:00:00 +0200 1.5\n", ["time"]),
        ("@YEAR DOY HOUR q\n2024 166 18 1.5\n", ["YEAR", "DOY", "HOUR"]),
        ('time,q\n"14 Jun 2024, 18:00",1.5\n', [0]),
    ],
)
def test_a_date_may_take_several_fields(text, at):
    (output,) = Source("q", columns={"q": "q"}, at=tuple(at)).read(Report(text.encode()))
    assert (output.values.tolist(), output.at.shown(output.at.values[0])[:16]) == ([1.5], "2024-06-14 18:00")
