import math

import pytest

from vf04.library.evaluation.calls import RunError
from vf04_cli.programs.answers import Measured, Tabulated
from vf04_cli.reading.tables import read_table

ROWS = "0 1.5\n1 -2.5\n2 0.001\n"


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
    assert read_table(text.encode(), columns).values == [[0, 1, 2], [1.5, -2.5, 0.001]]


@pytest.mark.parametrize("failed", [" ********", "********", " NaN", " -nan(ind)", " 1.#QNAN", " -Infinity"])
def test_a_failed_value_keeps_its_place(failed):
    times, flows = read_table(f"t q\n0.0 1\n1.0{failed}\n2.0 3\n".encode(), ["t", "q"]).values
    assert (times, [math.isfinite(flow) for flow in flows]) == ([0, 1, 2], [True, False, True])


@pytest.fixture
def answer(tmp_path):
    def answer(text, columns=("q",), places=None, needed=None, constraints=0):
        if text is not None:
            (tmp_path / "out").write_text(text)
        measured = Measured(places, needed) if places or needed else None
        return Tabulated("out", columns, "t" if places else None, constraints, measured).answer(tmp_path, tmp_path)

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
    assert answer("t q c\n0 1 2\n1 3 4\n", ("q", "c"), constraints=1) == {"f": 3, "c": [4]}


@pytest.mark.parametrize(
    ("text", "fit", "cause"),
    [
        (None, {}, "it wrote no out"),
        ("", {}, "it is empty"),
        ("t q\n", {}, "no rows of numbers"),
        (f"t flow\n{ROWS}", {}, "no column 'q'; its columns are 't', 'flow'"),
        (f"t q\n{ROWS}3", {}, "line 5 is not a whole row"),
        ("t q\n0 1\n100.0000200.0000\n2 3\n", {}, "line 3 is not a whole row"),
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
