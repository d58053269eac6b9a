import numpy as np
import pytest

from vf04_cli.reading.formulas import Formula

VALUES = {"q": np.array([1.0, -4.0, 2.0]), "k": 0.5, "n": 3, "lambda": 2.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-q * k", [-0.5, 2, -1]),
        ("max(abs(q)) + min(q) + mean(q * 3) + sum(q)", -2),
        ("max(q, 0)", [1, 0, 2]),
        ("q[-1] - q[n - 3] + sum(q[1:])", -1),
        ("q[0 < q < 1.5]", [1]),
        ("(q > 0) + (q > 1)", [1, 0, 2]),
        ("1 + lambda^2 * log10(100) * sqrt(exp(log(4)))", 17),
    ],
)
def test_a_formula_works_on_whole_columns(text, expected):
    assert Formula(text).value(VALUES).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "q.shape",
        "open(k)",
        "'a' * 9",
        "[k]",
        "k if k else 1",
        "1 << 99",
        "k; k",
        "a#b",
        "sum(q, axis=0)",
        "abs(k, k)",
        "",
        "9**9**9",
        "k**1e9",
        "10**400",
        "-" * 1500 + "1",
        "(lambda: 1)()",
    ],
)
def test_anything_else_is_refused_before_it_runs(text):
    with pytest.raises(ValueError, match="is not a formula"):
        Formula(text)


def test_a_power_of_variables_overflows_at_once():
    assert Formula("n**n**n**n**n").value(VALUES) == np.inf


@pytest.mark.parametrize(
    ("text", "is_whole"), [("2 * n + 1", True), ("k // 0.1", True), ("n / 1", False), ("2 * k", False)]
)
def test_a_formula_of_integers_is_one(text, is_whole):
    assert Formula(text).is_whole(VALUES) == is_whole
