"""When a fit ends, and what it says is left."""

import numpy as np
import pytest

from tests.solver.black_box import WIDTHS
from tests.solver.fits.fitting import DATA, START, T, answers, decay, fit, problem, reference
from vf04.solver import Run

widths = pytest.mark.parametrize("width", WIDTHS)

LINE = 3 + 0.5 * T + 0.1 * np.cos(9 * T)
NOMINAL = np.log10([5, 3, 2, 1, 0.3, 0.6, 1.2, 2.5])


def four_decays(x):
    """Sloppy: the data fix about four combinations of these eight logarithms."""
    return 10.0 ** x[:4] @ np.exp(-np.outer(10.0 ** x[4:], T))


SLOPPY = four_decays(NOMINAL) + np.random.default_rng(0).normal(0, 0.05, len(T))


def sloppy_fit(seed, **settings):
    start = np.random.default_rng(seed).normal(NOMINAL, 0.3)
    result = fit(four_decays, start, data=SLOPPY, sigma=0.05, lower=-3, upper=3, **settings)
    polished = reference(lambda x: (four_decays(x) - SLOPPY) / 0.05, result.x, bounds=(-3, 3), max_nfev=100)
    return result, result.f - 2 * polished.cost


@pytest.mark.parametrize(("width", "most_rounds"), [(8, 45), (64, 25)])
@pytest.mark.parametrize("seed", range(2))
def test_a_level_valley_is_a_success_and_soon(seed, width, most_rounds):
    result, left = sloppy_fit(seed, width=width)
    assert result.reason == "converged"
    assert result.rounds <= most_rounds
    assert left < max(3 * result.remaining, 0.1)


def test_a_tolerance_ends_a_fit_sooner_and_a_tiny_one_gets_every_digit():
    coarse, fine = (fit(decay, START, data=DATA, sigma=0.5, tolerance=tolerance) for tolerance in (1.0, 1e-14))
    assert coarse.success
    assert coarse.rounds < fine.rounds
    assert coarse.f < fine.f + 1
    assert fine.x == pytest.approx(reference(lambda p: decay(p) - DATA, START).x, rel=1e-7)


@widths
def test_a_poor_fit_finds_the_way_off_a_plateau_that_needs_another_variable_to_move_too(width):
    """Soil takes in all the rain above a capacity of 8. Below it, less paving must make up for the soil's runoff."""
    rain = 8 * np.sin(np.pi * T / 5) ** 2

    def runoff(p):
        return p[0] * rain + (1 - p[0]) * np.maximum(rain - p[1], 0)

    result = fit(runoff, [0.7, 12], data=runoff([0.45, 6.5]), sigma=0.05, lower=0, upper=[1, 40], width=width)
    assert result.success
    assert result.x == pytest.approx([0.45, 6.5], rel=1e-3)


@widths
@pytest.mark.parametrize("sigma", [None, 0.1])
@pytest.mark.parametrize("slope", [1e-16, -3e-13, 1e-9])
def test_a_start_that_is_all_but_zero_is_no_size(slope, sigma, width):
    result = fit(lambda p: p[0] + p[1] * T, [1, slope], data=LINE, sigma=sigma, width=width)
    assert result.success
    assert result.x == pytest.approx(np.polyfit(T, LINE, 1)[::-1], rel=1e-6)
    assert result.evaluations < 8 * max(width, 6)


@widths
def test_data_of_zeros_are_met_and_the_run_ends(width):
    result = fit(lambda p: p[0] + p[1] * T, [1, 1], data=0 * T, sigma=0.1, width=width)
    assert result.success
    assert result.f < 1e-12
    assert result.evaluations < 8 * max(width, 6)


@pytest.mark.parametrize("width", [1, 8])
def test_what_remains_is_never_more_than_f(width):
    stated = problem(START, data=decay([100, 0.8, 10]), sigma=0.5, width=width)
    run, answer, shares = Run(stated), answers(stated, decay), []
    while run.outcome is None:
        for point_id in run.unanswered():
            run.record(point_id, answer(run.point(point_id)))
        run.advance()
        if run.progress.remaining:
            shares.append(run.progress.remaining / run.progress.f)
    assert 0.5 < max(shares) <= 1
