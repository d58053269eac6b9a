"""Draws hold whole numbers and choices at their best values."""

import numpy as np
import pytest

import vf04

TIMES = np.array([0.5, 1, 1.5, 2, 2.5, 3])
SHAPES = {"wave": np.sin(3 * TIMES), "ramp": TIMES}
DATA = [*(1.5 * TIMES + 2 * TIMES**2 + [0.1, -0.1, 0.05, 0, -0.08, 0.04])[:-1], None]


def test_draws_vary_only_the_continuous_variables():
    sent = []

    def model(p):
        sent.append(p)
        return p["size"] * SHAPES[p["shape"]] + 2 * TIMES ** p["power"]

    start = {"shape": "wave", "size": 1, "power": 1}
    result = vf04.fit(
        model, start, DATA, sigma=0.1, choices={"shape": list(SHAPES)}, integers=["power"], draws=1000, width=32
    )
    assert all(p["shape"] in SHAPES and p["power"] == round(p["power"]) for p in sent)
    assert result.posterior.reliable
    assert "The draws hold shape, power fixed." in result.message

    shape, size, power = result.posterior.draws.T
    error = 0.1 / np.linalg.norm(TIMES[:-1])  # exact, since the model is linear in its size
    assert set(shape) == {1}
    assert set(power) == {2}
    assert size.std() == pytest.approx(error, rel=0.15)
    low, _, high = result.posterior.outputs[-1]
    assert high - low == pytest.approx(2 * 1.96 * 3 * error, rel=0.15)


def test_a_fit_of_whole_numbers_alone_says_why_it_has_no_draws():
    result = vf04.fit(lambda x: 1.5 * TIMES + 2 * TIMES ** x[0], [1], DATA, sigma=0.1, integers=[0], draws=100)
    assert result.x[0] == 2
    assert result.posterior is None
    assert "no variable is continuous" in str(result.warnings)
