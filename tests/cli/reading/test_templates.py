import pytest

from vf04_cli.reading.templates import FieldTooNarrowError, Template

VALUES = {"k": 0.1 + 0.2, "tau": -1234.56789, "n": 12, "µ": 2.0}


def filled(text):
    return Template.of_text(text, VALUES).text(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{k} {n} {µ}", "0.30000000000000004 12 2.0"),
        ("{k:10.4f}|{tau:.3E}|{n:4d}|{n:.1f}|{k:<6.2f}|{k:+08.3f}", "    0.3000|-1.235E+03|  12|12.0|0.30  |+000.300"),
        ("{tau:8.4f}|{tau:6.2f}|{tau:9}|{tau:9.3e}", "-1234.57|-1235.|-1234.568|-1.23e+03"),
        ("{tau:1.4f}", "-1234.5679"),
        ('{"k": {k}} {{n}}', '{"k": 0.30000000000000004} {12}'),
    ],
)
def test_a_value_is_written_in_its_format_and_within_its_width(text, expected):
    assert filled(text) == expected


def test_every_other_brace_is_left_alone():
    text = "{} {0} {other} { k } {K} {k: 1.5} {k: 10} {k:%s} {k.real} {k!r} ${k} {k\n} }{ {{ {n, k}"
    assert filled(text) == text


def test_a_value_that_does_not_fit_is_never_written():
    with pytest.raises(FieldTooNarrowError, match=r"-1234.57 does not fit in \{tau:5.1f\}"):
        filled("{tau:5.1f}")
    with pytest.raises(ValueError, match="list 'k' in `integers`"):
        filled("{k:d}")


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        ("utf-8", ""),
        ("utf-8", "\ufeff"),
        ("cp1252", ""),
        ("utf-16-le", "\ufeff"),
        ("utf-16-be", "\ufeff"),
        ("utf-32-le", ""),
    ],
)
def test_a_deck_keeps_its_encoding_and_its_line_ends(encoding, mark):
    deck = mark + "T = 20 °C – €\r\nn = {n}\rµ = {µ}\n"
    written = Template.of_bytes(deck.encode(encoding), VALUES).encoded(VALUES)
    assert written == deck.replace("{n}", "12").replace("{µ}", "2.0").encode(encoding)


@pytest.mark.parametrize(
    ("form", "value", "expected"),
    [
        ("", 7.851234567891233e-09, "7.851234567891233e-9"),
        ("", -1.2345678901234567e-100, "-1.234567890123e-100"),
        ("", 1e-5, "1.0e-05"),
        (":10g", 2.0, "       2.0"),
        (":10", 1e-5, "   1.0e-05"),
        (":10.5e", 1234.5678, "1.2346e+03"),
        (":8", 1234567.89, "1234568."),
        (":8", -1.23456e-9, "-1.23e-9"),
        (":6.0f", 12.0, "   12."),
        (":.0f", 12.0, "12"),
        (":7", "steel", "steel  "),
        ("", "a {k} $(b)", "a {k} $(b)"),
    ],
)
def test_fortran_reads_what_was_meant(form, value, expected):
    assert Template.of_text(f"{{k{form}}}", ["k"]).text({"k": value}) == expected


@pytest.mark.parametrize(
    ("deck", "found"),
    [
        (".param R=1k\nR1 a b {R}\r\nR2 b c {2*r}\n", [(3, "2*r", "R")]),
        (".param R={R}\nR2 b c {2*R}\n", []),
        ('{"R": 1, "x": {R}} ${R} {2*Rload} {print $R}', []),
    ],
)
def test_a_formula_in_braces_is_found_unless_the_deck_passes_the_value_on(deck, found):
    assert list(Template.of_text(deck, ["R"]).unfilled(["R"])) == found
