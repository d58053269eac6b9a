"""The figures that a change to the fits must not lose. Each floor leaves room for another processor's rounding."""

import statistics

import pytest

from benchmarks.fits import classic, held_out
from benchmarks.fits.measure import Scorer
from benchmarks.fits.solvers import OURS, SCIPY

SETS = {"curves": held_out.curves, "medium": lambda: [case for case in classic.medium_set() if len(case.x0) <= 12]}


@pytest.mark.parametrize(
    ("name", "width", "misses", "speed_up", "rounds_after"),
    [("curves", 8, 1, 2.2, 4), ("curves", 64, 0, 3.0, 3), ("medium", 8, 0, 1.7, 8)],
)
def test_rounds_and_false_successes(name, width, misses, speed_up, rounds_after):
    scores = Scorer().heat(name, SETS[name](), width, with_dfo_ls=False).scores
    solved = [score for score in scores[OURS] if score.rounds]
    both = [(a.rounds, b.rounds) for a, b in zip(scores[OURS], scores[SCIPY], strict=True) if a.rounds and b.rounds]
    assert len(solved) >= len(scores[OURS]) - misses
    assert all(score.success for score in solved)
    # The one run that may be missed has another local minimum.
    assert sum(score.success and not score.rounds for score in scores[OURS]) <= misses
    assert statistics.geometric_mean(theirs / ours for ours, theirs in both) >= speed_up
    assert statistics.median(score.total_rounds - score.rounds for score in solved) <= rounds_after
