import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vf04.jobs.text import decode, parse_json, parse_number, suggest

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


@seeded
@given(documents, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]))
def test_a_document_comes_back_from_any_unicode_encoding(document, encoding):
    assert parse_json(decode(json.dumps({"a": document}, ensure_ascii=False).encode(encoding))) == {"a": document}


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_comes_back_exactly_as_python_and_fortran_print_it(value):
    assert parse_number(repr(value)) == parse_number(f" {value:.17E}\r\n".replace("E", "D")) == value


@pytest.mark.parametrize(
    ("text", "value"), [("0.15-100", 0.15e-100), ("−2", -2), ("+.5", 0.5), ("1.", 1), ("-Infinity", -math.inf)]
)
def test_other_spellings_of_a_number(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["NaN", "-nan", "nan(ind)", "NA", "None", "null", "-1.#IND00"])
def test_words_for_no_value(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize("text", ["1,5", "1,500", "1.234,5", "-1,5e-3"])
def test_a_comma_is_ambiguous(text):
    with pytest.raises(ValueError, match="decimal comma"):
        parse_number(text)


def test_c_may_print_non_finite_numbers_but_strings_are_left_alone():
    assert json.dumps(parse_json('[-nan, inf, "a nan"]')) == '[NaN, Infinity, "a nan"]'


def test_fortran_may_print_its_numbers_inside_json():
    text = '{"f": 1.5D-03, "c": [.5, -1., 0.25-100, 1e2, 7], "log": "1.5D-03"}'
    assert parse_json(text) == {"f": 1.5e-3, "c": [0.5, -1, 0.25e-100, 100, 7], "log": "1.5D-03"}


@pytest.mark.parametrize("text", ["[100-200]", "[2024-01-02]", "[1.2.3]", "[True]", "{a: 1}"])
def test_other_bare_words_are_not_taken_for_numbers(text):
    with pytest.raises(ValueError, match="not JSON at line 1"):
        parse_json(text)


def test_only_brackets_outside_strings_count_as_nesting():
    assert parse_json("[" * 64 + json.dumps('\\"' + "[" * 100) + "]" * 64)
    with pytest.raises(ValueError, match="limit of 64"):
        parse_json("[" * 65 + "]" * 65)


@pytest.mark.parametrize("word", ["MaxEvals", "ｍａｘ＿ｅｖａｌｓ"])
def test_the_nearest_word_is_found_whatever_its_case_or_width(word):
    assert "'max_evaluations'" in suggest(word, ["max_iterations", "max_evaluations", "width"])


def test_a_name_that_is_not_like_the_word_is_not_offered():
    assert suggest("timeout", ["maximize", "gradient", "seed", *"wxyz"]) == "no known name is like it"
    assert suggest("tol", ["tolerance", "width"]) == "the nearest is 'tolerance'"


@pytest.mark.parametrize("text", ['{"a": 1,\n}', '{"a": [1, 2, ]}'])
def test_a_trailing_comma_is_named(text):
    with pytest.raises(ValueError, match="no comma after the last entry"):
        parse_json(text)
