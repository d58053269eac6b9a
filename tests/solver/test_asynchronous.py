from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.uneven.clock import REGIMES, Regime, simulate
from tests.solver.black_box import finish, problem
from vf04.functions.paper import rosenbrock, wood
from vf04.solver import Constraint, Fit, Run

VALLEY = [-1.2, 1]


def time_to_the_minimum(regime, asynchronous):
    return simulate(
        Run(problem([-3, -1, -3, -1], width=32, asynchronous=asynchronous)), wood, regime, lambda f: f < 1e-8
    )


@pytest.mark.parametrize(("regime", "gain"), [("even", 0.95), ("machines, σ = 1", 2.5), ("hangs", 10)])
def test_it_saves_time_where_times_are_uneven_and_loses_none_elsewhere(regime, gain):
    assert time_to_the_minimum(REGIMES[regime], False) > gain * time_to_the_minimum(REGIMES[regime], True)


def test_a_minimum_that_lies_where_runs_are_slow_is_found():
    run = Run(problem(VALLEY, width=16, asynchronous=True))
    simulate(run, rosenbrock, Regime(lambda rng, x, rise: (50 if x[0] > 0.3 else 1) * rng.uniform(0.9, 1.1)))
    assert (run.outcome.reason, run.outcome.progress.x) == ("converged", approx([1, 1]))


FIT = Fit()
KINDS = {
    "bounds": (rosenbrock, problem(VALLEY, -2, [0.5, 2]), [0.5, 0.25]),
    "constraint": (
        lambda x: np.array([x[0] + 2 * x[1], x @ x]),
        problem([0.3, 0.2], constraints=[Constraint("disc", upper=5)]),
        [-1, -2],
    ),
    "starts": (rosenbrock, problem(VALLEY, starts=3), [1, 1]),
    "fit": (
        lambda x: FIT.row(np.array([1 - x[0], 10 * (x[1] - x[0] ** 2)])),
        replace(problem(VALLEY), fit=FIT),
        [1, 1],
    ),
}


@pytest.mark.parametrize("width", [4, 16])
@pytest.mark.parametrize(("fun", "given", "minimum"), KINDS.values(), ids=KINDS)
def test_it_converges_when_it_must_go_on_without_late_points(fun, given, minimum, width):
    run = Run(replace(given, options=replace(given.options, width=width, asynchronous=True)))
    simulate(run, fun, REGIMES["points, σ = 1"])
    assert (run.outcome.reason, run.outcome.progress.x) == ("converged", approx(minimum, abs=1e-5))


def drive(given, between=lambda run: run, stop=np.inf):
    """Answers a random one of the points that are out, wanted or not. Returns the run, and every point handed out."""
    run, rng, out, handed = Run(given), np.random.default_rng(1), {}, []
    while run.outcome is None and len(handed) < stop:
        batch = run.issue(given.options.width - len(out))
        assert not len(batch.points) or batch.first_id == len(handed) + 1
        handed.extend(batch.points)
        out |= dict(enumerate(batch.points, batch.first_id))
        point_id = int(rng.choice(list(out)))
        run.record(point_id, rosenbrock(out.pop(point_id)))
        while run.is_ready:
            run.advance()
        run = between(run)
    return run, np.array(handed)


def test_saving_changes_no_bit_and_the_limit_counts_every_point_handed_out():
    given = problem(VALLEY, width=8, asynchronous=True, max_evaluations=150)
    (run, points), (_, saved) = drive(given), drive(given, lambda run: Run.load(run.problem, run.save()))
    assert np.array_equal(points, saved)
    assert (run.outcome.reason, run.outcome.progress.evaluations, len(points)) == ("max_evaluations", 150, 150)


def test_a_late_answer_can_become_the_best_point():
    run = Run(problem(VALLEY, width=8, asynchronous=True))
    first = run.issue(8)
    run.record(1, rosenbrock(first.points[0]))
    timer = run.issue(1)
    for point_id in range(2, 1 + len(first.points)):
        run.record(point_id, rosenbrock(run.point(point_id)))
    run.advance()
    assert timer.first_id not in run.wanted
    run.record(timer.first_id, -1.0)
    assert (run.progress.f, run.progress.point_id) == (-1, timer.first_id)


@pytest.mark.parametrize("stop", [3, 30, 45])
def test_the_option_can_be_turned_off_and_on_in_mid_batch(stop):
    run, handed = drive(problem(VALLEY, width=8, asynchronous=True), stop=stop)
    known = {x.tobytes() for x in run.batch.points[run.answered]}
    off = Run.load(problem(VALLEY, width=8), run.save())
    assert off.batch.first_id == len(handed) + 1
    assert known & {x.tobytes() for x in off.batch.points} <= {run.problem.x0.tobytes()}  # x0 is repeated to find noise
    on = Run.load(run.problem, off.save())
    assert on.wanted == off.unanswered()
    for point_id in on.wanted:
        on.record(point_id, rosenbrock(on.point(point_id)))
    on.advance()
    simulate(on, rosenbrock, REGIMES["machines, σ = 1"])
    assert (finish(off, rosenbrock).x, on.outcome.progress.x) == (approx([1, 1]), approx([1, 1]))


def test_without_the_option_the_same_calls_give_the_same_bits():
    run, handed = drive(problem(VALLEY, width=8))
    assert np.array_equal(handed, finish(Run(run.problem), rosenbrock).points)
