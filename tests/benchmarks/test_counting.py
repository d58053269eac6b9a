"""The benchmark's own arithmetic: if this is wrong, so is every figure."""

import numpy as np
import pytest
from pytest import approx

from benchmarks import measure, pages, rounds, tables
from benchmarks.measure import Heat, Scorer
from benchmarks.meter import ROUND_LIMIT, Meter, RunOverError, Score
from benchmarks.problems.case import Case
from benchmarks.problems.standard import registered
from vf04.solver.records import Constraint

SQUARE = Case("square", lambda x: x[0] ** 2, np.ones(1), minimum=0, slack=0.01)


def test_a_batch_costs_whole_rounds_wherever_the_target_falls():
    meter = Meter(SQUARE, 4, stop_at_target=False)
    meter.batch(np.ones((5, 1)))
    assert (meter.score.rounds, meter.score.total_rounds) == (None, 2)
    meter.batch([[0.05], *np.ones((8, 1))])
    meter.batch([[0]])
    assert meter.score == Score(rounds=5, evaluations=14, total_rounds=6, total_evaluations=15, gap=0, coarse_rounds=5)


def test_the_coarse_target_leaves_a_thousandth_of_the_first_gap():
    meter = Meter(Case("offset", lambda x: 7 + x[0], np.ones(1), minimum=7, slack=1e-9), 1, stop_at_target=False)
    for x in (0.0011, 0.0009, 0):
        meter.value(np.array([x]))
    assert (meter.score.coarse_rounds, meter.score.rounds) == (2, 3)


def test_the_batched_peer_sends_each_point_with_its_probes():
    score = measure.score("L-BFGS-B", registered("wood", 4, 1e-6), 8)
    assert score.evaluations == 5 * score.rounds


def test_a_run_is_stopped_at_the_limit():
    meter = Meter(SQUARE, 2, stop_at_target=False)
    meter.batch(np.ones((2 * ROUND_LIMIT, 1)))
    with pytest.raises(RunOverError):
        meter.value(np.zeros(1))
    assert meter.score.rounds is None


def test_an_infeasible_point_does_not_meet_the_target():
    case = Case("held", SQUARE.f, np.ones(1), 1, 0.01, constraints=(Constraint("c", lower=1),), c=lambda x: [x[0]])
    meter = Meter(case, 1, stop_at_target=False)
    meter.value(np.array([0.999]))
    meter.value(np.array([1.001]))
    assert meter.score.rounds == 2


def test_the_speed_up_is_a_geometric_mean_over_runs_that_both_solve():
    scores = {"vf04": [Score(10), Score(5), Score(1), Score()], "SciPy": [Score(20), Score(40), Score(), Score(3)]}
    heat = Heat("set", 8, [SQUARE] * 4, scores)
    assert tables.speed_up(heat) == approx(4)
    assert "| 1 of 4    | square: missed, SciPy 3 |" in tables.losses([heat])


def test_the_baseline_sends_its_differences_in_one_round():
    score = measure.score("SciPy", registered("wood", 4, 1e-10), 64)
    assert score.evaluations / score.rounds == approx((1 + 8) / 2, abs=0.1)


def test_a_cached_score_is_reused_until_the_problem_changes(tmp_path):
    cache, case = tmp_path / "peers", registered("rosenbrock", 2, 1e-8)
    first, again = (Scorer(cache).heat("set", [case], 8, ["SciPy"]).scores for _ in range(2))
    assert (first, len(cache.read_text().splitlines())) == (again, 1)
    assert Scorer(cache).heat("set", [registered("rosenbrock", 2, 1)], 8, ["SciPy"]).scores != first


def test_the_command_says_that_it_skips_nist(capsys):
    rounds.main(["--sets", "nist", "paper", "--widths", "64", "--only", "helix", "--each"])
    printed = capsys.readouterr()
    assert "helix-3" in printed.out
    assert "skipped" in printed.err


def test_only_the_figures_of_a_page_are_rewritten():
    page = "Before <!-- a -->old<!-- end --> between <!-- b -->kept<!-- end -->"
    assert pages.fill(page, {"a": "new"}) == page.replace("old", "\n\nnew\n\n")
    with pytest.raises(ValueError, match="no place for 'c'"):
        pages.fill(page, {"c": "new"})
