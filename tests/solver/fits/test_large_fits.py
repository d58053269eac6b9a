"""Fits with many more unknowns than a round has slots."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

from benchmarks.fits.fields import aquifer
from benchmarks.fits.large import course, problem_of
from tests.solver import black_box
from tests.solver.fits.fitting import answers, errors, fit
from vf04.solver import Run

FIELD = aquifer(7, 0, wells=4)
PROBLEM = problem_of(FIELD, width=8)
WHITEN = np.linalg.inv(FIELD.factor)


def by_scipy(bound=np.inf):
    return scipy.optimize.least_squares(lambda x: FIELD.residuals(WHITEN @ x), PROBLEM.x0, bounds=(-bound, bound))


BEST = by_scipy()


def finish(problem, outputs=FIELD.outputs):
    return black_box.finish(Run(problem), answers(problem, outputs))


def test_a_field_is_on_target_before_a_whole_jacobian_could_be_measured():
    field = aquifer(20, 0)
    found = course(problem_of(field), field.outputs)
    assert found.success
    assert found.rounds_to(found.values[-1] + 2.5) < 400 / 64
    assert len(found.values) <= 20


@pytest.mark.parametrize("width", [1, 8])
def test_its_minimum_and_errors_are_scipys(width):
    result = finish(problem_of(FIELD, width))
    assert result.success
    assert result.f - 2 * BEST.cost < 0.03
    assert errors(result) == pytest.approx(np.sqrt(np.diag(np.linalg.inv(BEST.jac.T @ BEST.jac))), rel=0.02)


def test_bounds_hold_many_of_its_variables():
    result, best = finish(replace(PROBLEM, lower=PROBLEM.x0 - 0.4, upper=PROBLEM.x0 + 0.4)), by_scipy(0.4)
    assert result.success
    assert result.f - 2 * best.cost < 0.03
    assert abs(result.points).max() == 0.4
    assert np.count_nonzero(abs(result.x) == 0.4) > 5


@pytest.mark.parametrize("spoilt", ["rounded", "failing", "random"])
def test_rough_and_failing_outputs_stall_nothing(spoilt):
    rng = np.random.default_rng(0)

    def outputs(x):
        heads = FIELD.outputs(x)
        failing = heads * (np.nan if x.any() and rng.random() < 0.1 else 1)
        return {"rounded": heads.round(4), "failing": failing, "random": rng.normal(heads, 3e-4)}[spoilt]

    result = finish(PROBLEM, outputs)
    assert result.success
    assert np.sum(FIELD.residuals(WHITEN @ result.x) ** 2) - 2 * BEST.cost < max(3 * result.remaining, 0.5)


def test_a_run_that_is_saved_after_every_round_asks_for_the_same_points():
    run, answer, points = Run(PROBLEM), answers(PROBLEM, FIELD.outputs), []
    while run.outcome is None:
        for point_id in run.unanswered():
            points.append(run.point(point_id))
            run.record(point_id, answer(points[-1]))
        run.advance()
        run = Run.load(PROBLEM, run.save())
    assert np.array_equal(points, finish(PROBLEM).points)


def test_many_variables_without_priors_get_all_their_digits():
    result = fit(lambda x: np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]), [-1.2, 1] * 60, width=64)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-7)
    assert result.rounds < 50


def test_a_variable_whose_start_hides_it_is_not_left_behind():
    A = np.random.default_rng(0).standard_normal((150, 101))
    result = fit(lambda x: A @ (x - 2), [1] * 100 + [1e-16], sigma=1, width=64)
    assert result.success
    assert result.x == pytest.approx(2, abs=1e-3)
