"""The figures on rough objectives that a change must not lose, on small problems that need no other package."""

import statistics

import numpy as np
import pytest

from benchmarks.problems.more_wild import LeastSquares
from benchmarks.rough import race, spoilt

TIMES = np.linspace(0.1, 1, 10)
MIXING = np.eye(5) + 0.4 * np.sin(np.arange(25.0) ** 2).reshape(5, 5)
PROBLEMS = [
    LeastSquares("valley", lambda x: np.array([3 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([-1.2, 1]), 0),
    LeastSquares("decay", lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2] - 3 * np.exp(-4 * TIMES) - 1, np.ones(3), 0),
    LeastSquares("linear", lambda x: np.append(MIXING @ (x - 1), 1), np.full(5, 3.0), 1),
    LeastSquares("saturating", lambda x: np.append(np.tanh(MIXING[:4, :4] @ (x - 1)), 0.5), np.full(4, 1.6), 0.25),
]


@pytest.mark.parametrize(
    ("kind", "width", "most_to_target", "most_to_end"),
    [
        ("additive", 8, 21, 60),
        ("additive", 64, 8, 20),
        ("relative", 8, 16, 60),
        ("ripple", 8, 19, 46),
        ("rounded", 64, 7, 19),
        ("kinked", 8, 65, 130),
    ],
)
def test_rounds_and_false_successes(kind, width, most_to_target, most_to_end):
    scores = [race.vf04(case, width, seed=0) for problem in PROBLEMS if (case := spoilt.KINDS[kind](problem))]
    solved = [score for score in scores if score.rounds]
    assert sum(score.false for score in scores) == 0
    assert sum(score.success for score in solved) >= len(scores) - 1
    assert statistics.geometric_mean(score.rounds for score in solved) <= most_to_target
    assert statistics.geometric_mean(score.total_rounds for score in solved) <= most_to_end
