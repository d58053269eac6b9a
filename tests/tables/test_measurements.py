import math

import pytest

from vf04.tables import read_table
from vf04_cli.jobs.measured import read_series

CLEAN = "time,flow,note\n0,1.5,a\n1,,b\n2.5,-1200.25,c\n"
EXPECTED = [[0, 1, 2.5], [1.5, math.nan, -1200.25]]


def read(content, columns=("time", "flow")):
    found = map(read_table(content, columns).numbers, columns)
    return [pytest.approx(column, rel=0, abs=0, nan_ok=True) for column in found]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        f"{CLEAN}3.5,-1198.75,Total\nMean,-599\n",
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Débit à l'écluse, 2\r\rtime;flow;é\r0;1,5;a\r1;;b\r2,5;-1200,25;c\r".encode("cp1252"),
        "sep=;\nTIME; Flow \n0;1,5\n1;#N/A\n2,5;-1.200,25\n;\n;\n",
        'time,flow\n"0","1,5"\n\n"1",""\n,\n"2,5","−1\u00a0200,25"',
        'flow,time\n1.5,0\nNA,1\n"-1,200.25",2.5\n',
        "flow by time\nSite,7\n\nTime (h),Flow [l/s]\nh,l/s\n0,1.5\n# cleaned\n1\n2.5,-1.20025E3\nSource: us\n",
        "# time (h)  flow (l/s)\n 0   1.5\n 1   nan\n 2.5 -1.20025D+03\n",
        "time flow\n0 1,5\n1 -\n2,5 -1200,25\n",
        'A 5" pipe\ntime,flow,note\n0,1.5,"two\nlines"\ntime,flow,note\n1,,\n2.5,-1200.25,"open\n',
    ],
)
def test_a_table_gives_the_same_numbers_however_it_was_saved(content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("flow\n1,5\n2,25\n", ["flow"], [[1.5, 2.25]]),
        ("t,flow\n1,5\n2,25\n", ["flow"], [[5, 25]]),
        ("1,5\n2,25\n", [1], [[5, 25]]),
        ("Run 7\nt;q;s\n0;1,5;1\n1;2;1\n", [0, 1], [[0, 1], [1.5, 2]]),
        ("t;q\n1;1,250\n2;2,500\n", ["q"], [[1.25, 2.5]]),
        ("t;q\n1;1.250\n2;2.500\n", ["q"], [[1.25, 2.5]]),
        ("t;q\n1;1.250\n2;2.500,5\n", ["q"], [[1250, 2500.5]]),
        ("t,T\n1,300\n", ["T", "t"], [[300], [1]]),
    ],
)
def test_the_rest_of_the_file_settles_what_a_cell_means(content, columns, expected):
    assert read(content, columns) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,flux\n0,1\n", "no column 'flow'; its columns are 'time', 'flux'"),
        ("0,1.5\n1,2.5\n", "no header"),
        ("time,flow,Flow \n0,1,2\n".replace("flow", "FLOW"), "columns 1 and 2 are both named"),
        ("time,flow\n0,1,5\n1,2,5\n", "line 2 has more cells .* decimal commas"),
        ('time,flow\n0,"1,250"\n', "line 2, flow: '1,250' may mean 1250 or 1.25"),
        ("time;flow\n0,5;1.250\n", "'1.250' may mean"),
        ("time,flow\n0,1\n1,<0.05\n", "line 3, flow: '<0.05' is not a number"),
        ("time,flow\n0,<0.05\n1,1\n", "line 2, flow"),
        ("time,flow\n0,1\nlater,1\n", "line 3, time: 'later'"),
        ("time,flow\n2024-01-02,1\n", "'2024-01-02' is not a number"),
        ("time flow error\n0 1 2\n1 2\n", "line 3 has only 2 of 3 cells"),
        ("time,flow\n", "no rows"),
        (b"PK\x03\x04\x14", "a workbook"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.fixture
def fit_of(tmp_path):
    def fit_of(content, **columns):
        (tmp_path / "m.csv").write_text(content)
        return read_series({"file": "m.csv", "at": "t", "data": "a"} | columns, tmp_path, is_interpolated=True).fit

    return fit_of


def test_several_columns_are_sorted_and_stand_one_after_another(fit_of):
    fit = fit_of("t,a,b,s\n2,20,,\n,,,\n1,10,11,0.5\n", data=["a", "b"], sigma=[3, "s"], loss="huber")
    assert fit == {"at": [1, 2, 1, 2], "data": [10, 20, 11, None], "sigma": [3, 3, 0.5, None], "loss": "huber"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("t,a,s\n1,2,1\n,3,1\n", "line 3 has a measurement, but no t"), ("t,a,s\n1,2,0\n", "line 2: s")],
)
def test_a_measurement_needs_its_place_and_its_error(fit_of, content, cause):
    with pytest.raises(ValueError, match=f"fit.file: m.csv: {cause}"):
        fit_of(content, sigma="s")


@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(error):
    with pytest.raises(ValueError, match=r"line 2, time: .* is not a number"):
        read(f"time,flow\n{error},1\n# a remark\n2,3\n")
