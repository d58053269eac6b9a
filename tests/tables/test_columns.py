"""What is understood of a table when no names are given, as when it is pasted."""

from datetime import UTC, datetime

import pytest

from vf04.tables import read_table


def column(*cells, **answers):
    return read_table("n\tv\n" + "".join(f"{n}\t{cell}\n" for n, cell in enumerate(cells)), **answers).columns[1]


@pytest.mark.parametrize(
    ("cells", "values", "symbol"),
    [
        (["12.3%", "-7%", "0"], [0.123, -0.07, 0], "%"),
        (["12,3 %", "7\u00a0%"], [0.123, 0.07], "%"),
        (["$1,234.50", "-$5.00", "($7.25)", " $ -   ", "$ (2.00)"], [1234.5, -5, -7.25, 0, -2], "$"),
        (["1.234,50 €", "-5,00 €", "2.000 €"], [1234.5, -5, 2000], "€"),
        (["CHF 1’234.50", "7"], [1234.5, 7], "CHF"),
        (["₹1,23,456.50"], [123456.5], "₹"),
        (["1\u202f234,5", "1,2E-03"], [1234.5, 0.0012], ""),
        (["0:30", "1:15:30", "36:00", "1:00 PM"], [1800, 4530, 129600, 46800], ""),
    ],
)
def test_cells_have_the_values_that_the_spreadsheet_holds(cells, values, symbol):
    assert (column(*cells).values, column(*cells).symbol) == (values, symbol)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-06-14 00:00",
        "2024-06-13T24:00:00",
        "2024/6/14",
        "14/06/2024",
        "6/14/24 12:00 AM",
        "14.06.2024",
        "13.6.24, 24:00",
        "14-Jun-24",
        "June 14th, 2024",
        "Friday, 14 June 2024 0:00",
        "Fri Jun 14 00:00:00 2024",
        "14. Juni 2024",
        "14 de junio de 2024",
        "2024-Jun-14",
        "13JUN2024 2400",
        "14JUN2024:00:00:00",
        "2024-06-14_00:00:00",
        "2024-166",
        "20240614T000000",
        "2024-06-14T02:00:00.000+02:00",
        "2024-06-13 19:00 -0500",
        "2024-06-14 02:00 CEST",
        "2024-06-14T00:00Z",
    ],
)
def test_a_date_is_read_however_it_is_written(cell):
    assert column(cell).values == [datetime(2024, 6, 14, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    "row",
    [
        "14/06/2024,18:00",
        "2024,166,18:00",
        "2024,166.75",
        "2024,6,14,18",
        "6,14,2024,18",
        "2024,166,1800",
        "20240614,18:00",
    ],
)
def test_a_date_may_stand_in_several_columns(row):
    assert read_table(row).joined_dates(range(row.count(",") + 1)).moments == [datetime(2024, 6, 14, 18)]


@pytest.mark.parametrize(
    ("cells", "answer", "first"),
    [
        (["5.000", "3.583", "944"], {"decimal": "comma"}, 5000),
        (["1,250", "2,500"], {"decimal": "point"}, 1250),
        (["02/01/1970", "03/01/1970"], {"dates": "day first"}, 86400),
        (["1970-01-02", "1970-01-03 00:00Z"], {"zone": UTC}, 86400),
    ],
)
def test_what_has_two_meanings_is_asked(cells, answer, first):
    asked = column(*cells)
    assert (asked.values, asked.doubt.line, [asked.doubt.option]) == ([], 2, list(answer))
    assert column(*cells, **answer).values[0] == first


@pytest.mark.parametrize(
    "cells",
    [
        ["5%", "6"],
        ["$5", "6 €"],
        ["5", "<0.1"],
        ["5", "########"],
        ["13/01/2024", "01/14/2024"],
        ["2024-02-28", "2024-02-30"],
        ["1 Jun 2024", "2 Jun"],
    ],
)
def test_a_cell_that_does_not_fit_is_refused_with_its_line(cells):
    refused = column(*cells)
    assert (refused.values, refused.doubt.line, refused.doubt.option) == ([], 3, None)


@pytest.mark.parametrize(
    "text",
    [
        "Run,7\nt,q\ns,m3/s\n5,1.5\n6,2.5\nTotal,4\n",
        '"t" "q"\n"1" 5 1.5\n"4" 6 2.5\n',
        "t,q\n0,5,1.5\n1,6,2.5\n",
        ",t,q\n0,5,1.5\n1,6,2.5\n",
        "#\tt\tq\n#1\t5\t1,5\n#2\t6\t2,5\n",
        "when t q\n2024-06-01 10:00 5 1.5\n2024-06-01 11:00 6 2.5\n",
    ],
)
@pytest.mark.parametrize("wanted", [[], ["t", "q"]])
def test_names_stand_over_their_own_columns(text, wanted):
    found = {column.name: column.values for column in read_table(text, wanted).columns}
    assert (found["t"], found["q"]) == ([5, 6], [1.5, 2.5])


def test_every_line_and_column_is_accounted_for():
    table = read_table("Flows\nsite;q [l/s];;day\nA;1,5;;1.6.2024\n# moved\nB;2;;2.6.2024\nSum;3,5\nby us\n")
    assert [(c.kind, c.unit) for c in table.columns] == [("text", ""), ("number", "l/s"), ("empty", ""), ("date", "")]
    assert (table.header_line, table.lines) == (2, [3, 5])
    assert table.skipped == [(1, "title"), (4, "comment"), (6, "summary"), (7, "note")]


@pytest.mark.parametrize("text", ["cost\n$1,250.00\n$2,500.50\n", "1 250,00 €\n2 500,50 €", "q\n1,250.0\n2,500.5\n"])
def test_one_column_is_not_split_at_its_own_marks(text):
    assert [column.values for column in read_table(text).columns] == [[1250, 2500.5]]


def test_between_spaces_a_date_of_several_words_stands_under_one_name():
    table = read_table("when q\n1 Jun 2024 1.5\n", ["when", "q"])
    assert (table.column("when").moments, table.numbers("q")) == ([datetime(2024, 6, 1)], [1.5])


def test_a_row_of_several_numbers_is_not_taken_for_one():
    assert read_table("t,q,s\n0,2.512,0.286\n50,0.022,1.408\nSource: us", [1]).numbers(1) == [2.512, 0.022]


def test_the_whole_file_shows_its_decimal_mark():
    with pytest.raises(ValueError, match=r"line 2, q: '1\.250' may mean 1250 or 1\.25; .*`decimal: comma`"):
        read_table("q;other\n1.250;0,5\n2.125;1\n", ["q"]).numbers("q")
    assert read_table("q;day\n1.250;01.06.2024\n", ["q"]).numbers("q") == [1.25]


@pytest.mark.parametrize("count", [11, 5000])
def test_too_many_rows_are_refused(count):
    with pytest.raises(ValueError, match=f"it has {count:,} rows, and the limit is 10"):
        read_table("t\n" + "1\n" * count, most_rows=10)
