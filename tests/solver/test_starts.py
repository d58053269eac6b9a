import numpy as np
import pytest
from pytest import approx

from benchmarks import features
from tests.solver.black_box import WIDTHS, problem, solve
from vf04.functions.paper import rosenbrock
from vf04.solver.records import Constraint, UndefinedStartError
from vf04.solver.run import Run

each_width = pytest.mark.parametrize("width", WIDTHS)

HIMMELBLAU_MINIMA = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]


def wells(x):
    """Tilted, so that of its minima near −1 and 1 the first is lower."""
    return (x[0] ** 2 - 1) ** 2 + 0.2 * x[0] + np.sum((x[1:] - x[0]) ** 2)


def places(run):
    return np.array([minimum.x for minimum in run.minima])


@pytest.mark.parametrize(("width", "seed"), [(1, 0), (8, 0), (64, 0), (64, 1), (64, 2), (4096, 0)])
def test_himmelblau_has_four_minima(width, seed):
    outcome = features.himmelblau(width, seed)
    assert np.array(sorted(places(outcome).tolist())) == approx(np.array(HIMMELBLAU_MINIMA), abs=1e-5)
    assert outcome.reason == "converged"
    assert "4 distinct minima" in outcome.message
    assert width < 64 or outcome.progress.rounds <= 100


@each_width
@pytest.mark.parametrize("sign", [1, -1])
def test_minima_come_best_first_with_the_objectives_own_values(sign, width):
    run = solve(lambda x: sign * wells(x), [1.5, 1], starts=10, width=width, maximize=sign < 0)
    assert places(run)[:, 0] == approx([-1.02412, 0.97399], abs=1e-4)
    assert [minimum.f for minimum in run.minima] == [sign * wells(x) for x in places(run)]
    assert (run.minima[0].x.tolist(), run.minima[0].f) == (run.x.tolist(), run.f)


@each_width
@pytest.mark.parametrize(
    ("fun", "x0"),
    [(rosenbrock, [-1.2, 1]), (lambda x: np.sum((x - 1) ** 4), [3, 2]), (lambda x: 1e9 + 1e6 * x @ x, [3, 2, 1])],
    ids=["valley", "singular", "offset"],
)
def test_one_minimum_is_listed_once(fun, x0, width):
    run = solve(fun, x0, starts=8, width=width)
    assert (len(run.minima), run.reason) == (1, "converged")


def test_noise_does_not_make_one_minimum_many():
    rng = np.random.default_rng(0)
    assert len(solve(lambda x: wells(x) + rng.normal(0, 1e-6), [-1.5, -1], starts=10, width=16).minima) == 2


def test_a_search_that_closes_on_a_known_minimum_stops_early():
    together = solve(wells, [1.5, 1], starts=20, lower=-2, upper=2)
    apart = [solve(wells, x0, lower=-2, upper=2) for x0 in np.random.default_rng(0).uniform(-2, 2, (20, 2))]
    assert together.evaluations < 0.7 * sum(run.evaluations for run in apart)


@each_width
def test_bounds_and_fixed_variables_hold(width):
    lower, upper = [-0.5, 0, -np.inf], [0.6, 0, 9]
    run = solve(lambda x: wells(x[:1]) + (x[2] - 1) ** 2, [0.3, 0, 8], lower=lower, upper=upper, starts=8, width=width)
    assert np.all((lower <= run.points) & (run.points <= upper))
    assert places(run)[:, :2].tolist() == [[-0.5, 0], [0.6, 0]]


@each_width
def test_linear_constraints_hold_at_every_start(width):
    line = Constraint("line", 0, 0, np.array([1.0, 1.0]))
    run = solve(lambda x: wells(x[:1]), [1.5, -1.5], constraints=[line], starts=8, width=width)
    assert run.points[~run.is_probe].sum(axis=1) == approx(0, abs=1e-8)
    assert places(run)[:, 0] == approx([-1.02412, 0.97399], abs=1e-4)


@each_width
def test_minima_on_a_nonlinear_constraint(width):
    circle = Constraint("circle", 1, 1)
    run = solve(lambda x: [0.2 * x[0] - x[0] ** 2, x @ x], [1, 1], constraints=[circle], starts=10, width=width)
    assert places(run) == approx(np.array([[-1, 0], [1, 0]]), abs=1e-4)
    assert run.constraints[0].active


def test_an_undefined_start_is_dropped_unless_it_is_x0():
    run = solve(lambda x: x[0] - np.log(x[0]), [3], lower=-5, upper=5, starts=10, width=8)
    assert (places(run), run.reason) == (approx(1, abs=1e-5), "converged")
    assert "undefined at 4 " in run.message or "undefined at 5 " in run.message
    with pytest.raises(UndefinedStartError):
        solve(lambda x: x[0] - np.log(x[0]), [-3], lower=-5, upper=5, starts=10, width=8)


def test_a_minimum_is_no_success_if_another_search_falls_for_ever():
    run = solve(lambda x: x[0] ** 3 - x[0], [1], starts=10, width=8)
    assert (run.reason, run.success) == ("unbounded", False)


@each_width
def test_the_searches_share_the_limits(width):
    run = solve(wells, [1.5, 1], starts=30, width=width, max_evaluations=150)
    assert (len(run.points), run.reason, run.f) == (150, "max_evaluations", run.values.min())
    assert solve(wells, [1.5, 1], starts=30, width=width, max_iterations=3).iterations == 3


def test_the_seed_decides_the_starts():
    first, again, other = (solve(wells, [1.5, 1], starts=4, seed=seed, width=64).points for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:30], other[:30])


@each_width
def test_a_run_saved_at_every_batch_goes_on_to_the_same_bits(width):
    settings = {"starts": 6, "width": width}
    run, points = Run(problem([1.5, 1, 0], **settings)), []
    while run.outcome is None:
        points.extend(run.batch.points)
        for i in reversed(run.unanswered()):
            run.record(i, wells(run.batch.points[i - run.batch.first_id]))
        run.advance()
        run = Run.load(run.problem, run.save())
    unbroken = solve(wells, [1.5, 1, 0], **settings)
    assert np.array_equal(points, unbroken.points)
    assert np.array_equal(places(run.outcome), places(unbroken))
