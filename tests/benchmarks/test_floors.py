"""The figures that a change must not lose. Each floor leaves room for another processor's rounding."""

import pytest

from benchmarks import features, paper, problems, tables
from benchmarks.measure import BASELINE, OURS, Scorer


@pytest.mark.parametrize(
    ("name", "width", "misses", "speed_up"),
    [
        ("paper", 1, 0, 0.95),
        ("paper", 8, 0, 2.4),
        ("paper", 64, 0, 7.5),
        ("medium", 8, 0, 1.5),
        ("medium", 64, 0, 4.0),
        ("medium", 256, 0, 6.3),
        ("bounded", 64, 0, 3.0),
        ("constrained", 8, 0, 1.8),
        ("constrained", 64, 0, 2.8),
    ],
)
def test_rounds(name, width, misses, speed_up):
    cases = [case for case in problems.load(name) if name != "bounded" or len(case.x0) <= 12]  # L-BFGS-B takes long
    heat = Scorer().heat(name, cases, width, [OURS, BASELINE])
    solved = tables.solved(heat.scores[OURS])
    assert len(solved) >= len(heat.cases) - misses
    assert tables.speed_up(heat) >= speed_up
    assert sum(score.success for score in solved) >= 0.9 * len(solved)
    assert sum(score.success and score.gap > 1 for score in heat.scores[OURS]) == 0


def test_the_classic_method_costs_about_what_the_paper_says():
    assert sum(paper.cost_of_full_accuracy(name).evaluations for name in paper.TABLE_4_2) <= 4000


@pytest.mark.parametrize("gradient", [False, True])
def test_scaling_about_halves_the_iterations_on_f55(gradient):
    level = 0.132470103795027
    without, scaled = (paper.f55_iterations(level, scaling, gradient=gradient) for scaling in ("off", "always"))
    assert scaled <= 0.6 * without


def test_with_gradients_we_cost_little_more_than_bfgs():
    ours, theirs = features.chained_rosenbrock()
    assert ours.reason == "converged"
    assert ours.progress.evaluations <= 1.25 * theirs.nfev
