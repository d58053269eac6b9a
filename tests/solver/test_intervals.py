from dataclasses import replace

import numpy as np
import pytest
from iminuit import Minuit
from pytest import approx
from scipy import stats

from tests.solver.black_box import WIDTHS, finish, problem, solve
from vf04.solver import Fit, Run
from vf04.solver.uncertainty.statistics import student_t

T = np.linspace(0, 4, 12)
SCATTER = np.random.default_rng(3).normal(size=len(T))


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


def chi2(sigma):
    return lambda p: np.sum(((decay(p) - decay([5, 1.2, 0.1])) / sigma - SCATTER) ** 2)


def poisson(p):
    counts, mean = np.array([9, 4, 4, 1, 2, 0, 1, 0, 1, 0, 0, 1]), decay(p)
    return np.sum(mean - counts * np.log(mean))


CASES = {
    "near a quadratic": (chi2(0.02), {"error_def": 1}),
    "skewed": (chi2(0.3), {"error_def": 1}),
    "bounded": (chi2(0.3), {"error_def": 1, "lower": [0, 0, 0], "upper": [10, 1.8, 5]}),
    "likelihood": (poisson, {"error_def": 0.5, "lower": [0, 0, 1e-6], "upper": 100}),
}


def minos(fun, x, given):
    minuit = Minuit(fun, x)
    minuit.errordef, minuit.limits = given.options.error_def, list(zip(given.lower, given.upper, strict=True))
    minuit.tol = 1e-4
    minuit.migrad().minos(cl=given.options.confidence)
    return np.array(
        [
            [value + end.lower, value + end.upper]
            for value, end in zip(minuit.values, minuit.merrors.values(), strict=True)
        ]
    )


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(("fun", "settings"), CASES.values(), ids=CASES)
def test_they_agree_with_minos_and_cost_few_rounds(fun, settings, width):
    given = problem([4, 1, 0.5], confidence=0.95, width=width, **settings)
    run = finish(Run(given), fun)
    theirs = minos(fun, run.x, given)
    assert np.all(abs(run.intervals - theirs) < 0.01 * np.diff(theirs))
    assert width < 64 or run.rounds - solve(fun, [4, 1, 0.5], width=width, **settings).rounds <= 10
    for profile, value in zip(run.profiles, run.x, strict=True):
        assert profile[profile[:, 1].argmin()] == approx([value, run.f], abs=1e-5)


def test_a_line_with_unknown_scatter_has_the_textbook_intervals():
    fit = Fit(1 + 2 * T + SCATTER)
    run = finish(Run(replace(problem([0, 0], confidence=0.9, width=8), fit=fit)), lambda p: fit.row(p[0] + p[1] * T))
    line, t = stats.linregress(T, fit.data), stats.t.ppf(0.95, len(T) - 2)
    assert run.intervals[1] == approx(line.slope + t * line.stderr * np.array([-1, 1]), rel=1e-3)


@pytest.mark.parametrize("dof", [1, 2, 7, 100, 50_000])
def test_students_t(dof):
    assert student_t(0.95, dof) == approx(stats.t.ppf(0.975, dof), rel=1e-4)


def test_an_end_that_the_data_do_not_fix_is_open():
    run = solve(
        lambda x: (x[0] - 1) ** 2 + ((np.exp(-x[1]) - 0.1) / 0.1) ** 2, [0, 1], error_def=1, confidence=0.95, width=8
    )
    assert run.intervals == approx(np.array([[-0.96, 2.96], [-np.log(0.296), np.nan]]), abs=0.01, nan_ok=True)
    assert "do not fix an end of the interval for x[1]" in run.message


def test_a_lower_minimum_on_the_way_is_followed():
    run = solve(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] + x[1] ** 2, [1, 1], error_def=1, confidence=0.95, width=8)
    assert (run.reason, run.x[0] < -1, "led to a better minimum" in run.message) == ("converged", True, True)


def test_a_limit_that_cuts_them_short_says_so_and_can_be_lifted():
    fun, settings = chi2(0.3), {"error_def": 1, "width": 8}
    limit = solve(fun, [4, 1, 0.5], **settings).evaluations + 20
    run = Run(problem([4, 1, 0.5], confidence=0.95, max_evaluations=limit, **settings))
    short = finish(run, fun)
    assert ("checked to be" in short.message, "not finished" in short.message) == (True, True)
    assert [warning.code for warning in short.warnings] == ["unknown_intervals"]
    assert np.array_equal(np.isnan(short.intervals), np.array(short.interval_ends) == "unknown")
    whole = problem([4, 1, 0.5], confidence=0.95, **settings)
    assert np.array_equal(finish(Run.load(whole, run.save()), fun).intervals, finish(Run(whole), fun).intervals)
