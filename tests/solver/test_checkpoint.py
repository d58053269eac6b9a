import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import finish, problem, solve
from vf04.functions import lookup
from vf04.functions.paper import rosenbrock, wood
from vf04.solver import Constraint, Run

VALLEY, WOOD = [-1.2, 1], [-3, -1, -3, -1]


def with_gradient(x):
    return [rosenbrock(x), *lookup("rosenbrock").gradient(x) * [1, 2]]


KINDS = {
    "classic": (rosenbrock, VALLEY, {"method": "vf04-classic"}),
    "narrow": (wood, [1.3, 1.1, 0.8, 0.9], {"width": 3}),
    "wide": (wood, WOOD, {"width": 64, "error_def": 1}),
    "bounded": (rosenbrock, VALLEY, {"width": 8, "lower": -2, "upper": [0.5, 2]}),
    "rounded": (lambda x: round(rosenbrock(x), 5), VALLEY, {"width": 16}),
    "edge": (lambda x: x @ x if x[0] > 1 else np.nan, [2, 2], {"width": 32}),
    "rescued": (lambda x: [x[0], x @ x], [0, 0], {"width": 8, "constraints": [Constraint("circle", 1, 1)]}),
    "wrong gradient": (with_gradient, VALLEY, {"width": 8, "gradient": True}),
}


@pytest.mark.parametrize(("fun", "x0", "settings"), KINDS.values(), ids=KINDS)
def test_neither_saving_nor_the_order_of_answers_changes_a_bit(fun, x0, settings):
    run, rng, points = Run(problem(x0, **settings)), np.random.default_rng(0), []
    while run.outcome is None:
        points.extend(run.batch.points)
        ids = rng.permutation(run.unanswered()).tolist()
        for point_id in ids:
            run.record(point_id, np.array(fun(run.batch.points[point_id - run.batch.first_id]), float))
            if point_id == ids[len(ids) // 2]:
                run = Run.load(run.problem, run.save(with_points=False), run.batch.points)
        run.advance()
        run = Run.load(run.problem, run.save())
    unbroken = solve(fun, x0, **settings)
    assert np.array_equal(points, unbroken.points)
    assert repr(run.outcome) == repr(unbroken.outcome)


def reload(run, data=None, **options):
    return Run.load(replace(run.problem, options=replace(run.problem.options, **options)), data or run.save())


@pytest.mark.parametrize("width", [1, 8, 64])
@pytest.mark.parametrize("limit", [{"max_evaluations": 37}, {"max_iterations": 0}, {"f_target": 1.0}], ids=str)
def test_a_lifted_limit_goes_on_as_if_it_had_never_been(limit, width):
    run = Run(problem(VALLEY, width=width, **limit))
    before = finish(run, rosenbrock)
    after = finish(reload(run, **dict.fromkeys(limit)), rosenbrock)
    assert (before.reason == "converged", after.reason) == (False, "converged")
    assert np.array_equal(np.vstack([before.points, after.points]), solve(rosenbrock, VALLEY, width=width).points)


def test_a_tighter_tolerance_and_another_width_go_on_after_the_end():
    run = Run(problem(WOOD, tolerance=1e-2))
    assert finish(run, wood).f > 1e-12
    assert reload(run).outcome.reason == "converged"
    assert finish(reload(run, tolerance=0, width=64), wood).f < 1e-20


@pytest.mark.parametrize("starts", [None, 3])
def test_a_run_that_failures_have_stalled_can_try_again(starts):
    run = Run(problem(VALLEY, width=8, starts=starts))
    before = finish(run, lambda x: rosenbrock(x) if run.batch.first_id < 60 else np.nan)
    assert (before.reason, "mend it and resume" in before.message) == ("precision_limit", True)
    run = reload(run)
    run.try_again()
    assert finish(run, rosenbrock).x == approx([1, 1])
    run.try_again()
    assert run.outcome.reason == "converged"


def rewritten(data, **changes):
    header, _, body = data.partition(b"\n")
    return json.dumps(json.loads(header) | changes).encode() + b"\n" + body


@pytest.mark.parametrize("budget", [1, 100, 101, None])
@pytest.mark.parametrize("starts", [None, 2])
def test_another_versions_search_is_taken_over_from_the_stable_part(budget, starts):
    run = Run(problem(VALLEY, width=8, max_evaluations=budget, starts=starts))
    before = finish(run, rosenbrock)
    foreign = rewritten(run.save(), search_format="other", search={"record": "Unknown", "fields": {}})
    later = reload(run, foreign, max_evaluations=None)
    assert (later.progress.f, later.progress.evaluations) == (before.f, before.evaluations)
    after = finish(reload(later), rosenbrock)
    assert (after.x, after.reason) == (approx([1, 1]), "converged")
    assert after.evaluations == len(before.points) + len(after.points)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: rewritten(data, format=99), "format 99.*upgrade"),
        (lambda data: data[:-9], "damaged"),
        (lambda data: b"\x80\x04pickle", "not a checkpoint"),
    ],
)
def test_a_checkpoint_that_cannot_be_read_is_refused(spoil, complaint):
    run = Run(problem(VALLEY))
    with pytest.raises(ValueError, match=complaint):
        Run.load(run.problem, spoil(run.save()))


def test_the_state_stops_growing_once_the_history_is_full(monkeypatch):
    monkeypatch.setattr("vf04.solver.history.MOST_POINTS", 20)
    sizes = []
    for iterations in 10, 60:
        run = Run(problem(WOOD, max_iterations=iterations))
        assert finish(run, wood).reason == "max_iterations"
        sizes.append(len(run.save()))
    assert sizes[1] < 1.2 * sizes[0]
