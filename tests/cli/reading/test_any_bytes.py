"""Any bytes give values or a named error, with work that grows no faster than their length."""

import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vf04 import tables
from vf04.tables.text import LARGEST_FILE, read_file
from vf04_cli.reading.tables import Report
from vf04_cli.reading.templates import Template

seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)
PIECES = [
    "t",
    "q",
    "T (s)",
    *'\n\n\n\r  \t,,;;|"#*-+.{}:()\0\xa0é',
    "1",
    "25",
    "1.5",
    "1,250",
    "e5",
    "D-03",
    "nan",
    "{k}",
    "²",
]
soup = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)
texts = st.tuples(st.sampled_from(["", "t q\n1 2\n", "t;q\n1;2\n", "t,q\n1,2\n"]), soup).map("".join)
contents = st.binary(max_size=200) | st.builds(str.encode, texts, st.sampled_from(["utf-8", "utf-16", "cp1252"]))
numbers = st.floats(allow_nan=False, allow_infinity=False)


def read_table(content, keys):
    table = Report(content).table(keys)
    return table.lines, [table.numbers(place) for place in table.positions(keys)]


def read_measurements(content, columns):
    table = tables.read_table(content, columns)
    return table.lines, [table.numbers(column) for column in columns]


READERS = [read_table, read_measurements]


@pytest.mark.parametrize("read", READERS)
@seeded
@given(contents, st.sampled_from([["t", "q"], [0, 1], ["q"], [0]]))
def test_any_bytes_give_columns_or_a_named_error(read, content, columns):
    try:
        lines, values = read(content, columns)
    except ValueError as error:
        assert type(error) is ValueError
        assert str(error).startswith(("it ", "line ", "there is no column", "column"))
    else:
        assert lines and [len(column) for column in values] == [len(lines)] * len(columns)


@pytest.mark.parametrize("read", READERS)
@seeded
@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=8), st.sampled_from([",", ", ", ";", "\t", "   "]))
def test_what_is_written_is_read_back_exactly(read, rows, delimiter):
    text = "A title\n\n" + "".join(f"{t!s}{delimiter}{q!s}\n" for t, q in [("t", "q"), *rows])
    assert read(text.encode(), ["t", "q"])[1] == [list(column) for column in zip(*rows, strict=True)]


@seeded
@given(contents, contents)
def test_a_template_changes_nothing_but_its_placeholders(before, after):
    assert Template.of_bytes(before, ["absent"]).encoded({}) == before
    deck = b"title\n" + before + b"\n{v}" + after
    assert Template.of_bytes(deck, ["v"]).encoded({"v": 1.5}) == deck.replace(b"{v}", b"1.5")


def work(action):
    """Calls are counted, as a clock would be at the mercy of the machine's load."""
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        with suppress(ValueError):
            action()
    finally:
        sys.setprofile(None)
    return calls


def read_every_way(content):
    for read in READERS:
        with suppress(ValueError):
            read(b"t q\n1 2\n" + content, ["t", "q"])
    Template.of_bytes(content, ["k"]).encoded({"k": 1.0})


@settings(seeded, max_examples=15)
@given(soup)
def test_the_work_grows_with_the_length(piece):
    short, long = (work(lambda n=n: read_every_way(piece.encode() * n)) for n in (10, 40))  # fmt: skip
    assert long < 6 * short + 2000


@pytest.mark.timeout(60)  # the count of calls does not see inside a pattern, where a square law would take hours
@pytest.mark.parametrize("piece", ["1", "1.", "{", "{k:", "(", " (", '"', " ", "\r", "*", "1e", "-"])
def test_no_pattern_stalls_on_a_long_line(piece):
    with suppress(ValueError):
        read_table(f"{piece * 100_000}x\n1 2\n".encode(), ["t"])
    read_every_way(f"{piece * 100_000}x\n3 4\n".encode())


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(LARGEST_FILE * 1000)
    with pytest.raises(ValueError, match="larger than the limit of 32 MB"):
        read_file(tmp_path / "huge")
