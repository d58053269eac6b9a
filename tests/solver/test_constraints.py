import numpy as np
import pytest
from pytest import approx

from tests.solver.black_box import WIDTHS, solve
from vf04.functions.paper import rosenbrock
from vf04.solver import Constraint

pytestmark = pytest.mark.parametrize("width", WIDTHS)

CIRCLE, DISC = Constraint("circle", 2, 2), Constraint("disc", upper=2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_report_has_values_activity_and_multipliers(sign, width):
    idle = Constraint("idle", upper=5, coefficients=np.array([1.0, 0]))
    run = solve(lambda x: [sign * x.sum(), x @ x], [3, 0.5], constraints=[DISC, idle], maximize=sign < 0, width=width)
    assert (run.x, run.reason) == (approx([-1, -1], abs=1e-4), "converged")
    assert [(c.value, c.active, c.multiplier) for c in run.constraints] == [
        (approx(2), True, approx(-sign / 2, rel=1e-5)),
        (approx(-1, abs=1e-4), False, 0),
    ]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_constraints_may_be_in_any_units(unit, width):
    run = solve(lambda x: [x.sum(), unit * x @ x], [3, 0.5], constraints=[Constraint("c", upper=2 * unit)], width=width)
    assert (run.f, run.reason) == (approx(-2, abs=1e-7), "converged")


@pytest.mark.parametrize(
    ("fun", "x0", "constraints", "least"),
    [
        (lambda x: [x.sum(), x @ x, x @ x, x @ x], [3, 0.5], [CIRCLE, CIRCLE, DISC], -2),
        (lambda x: [x.sum(), x @ x], [0, 0], [CIRCLE], -2),
        (lambda x: [x[0] ** 2 + 3 * x[1] ** 2, x @ x], [0, np.sqrt(2)], [CIRCLE], 2),
        (lambda x: [0, x @ x], [5, 1], [CIRCLE], 0),
    ],
    ids=["redundant", "inconsistent linearisation", "start at the maximum", "no objective"],
)
def test_awkward_constraints(fun, x0, constraints, least, width):
    run = solve(fun, x0, constraints=constraints, width=width)
    assert (run.f, run.x @ run.x, run.reason) == (approx(least, abs=1e-7), approx(2), "converged")


def test_a_long_step_does_not_trade_feasibility_for_f(width):
    def cone(x):
        return [(x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2], x[2] ** 2 - x[:2] @ x[:2], x @ x]

    run = solve(cone, [0, 0, 3], lower=0, constraints=[Constraint("a", 0), Constraint("b", 4)], width=width)
    assert run.f == approx(np.sqrt(2) - 6)
    assert run.rounds < {1: 350, 8: 60, 64: 40}[width]


def test_trial_points_keep_to_linear_constraints_and_probes_stay_close(width):
    rows = np.array([[1.0, 1, 1, 1], [1, -2, 0, 0]])
    constraints = [Constraint("sum", 2, 2, rows[0]), Constraint("slope", upper=0, coefficients=rows[1])]
    run = solve(rosenbrock, [-1.2, 1, 1.2, 1], constraints=constraints, width=width)
    values = run.points @ rows.T
    strays = np.maximum(abs(values[:, 0] - 2), values[:, 1])
    assert (run.reason, strays[~run.is_probe].max() < 1e-10, strays.max() < 0.05) == ("converged", True, True)


def test_where_nothing_is_feasible_the_least_violation_is_returned(width):
    constraints = [Constraint("idle", upper=99, coefficients=np.ones(2)), Constraint("impossible", upper=0)]
    run = solve(lambda x: [x[0], 1 + np.sum((x - 3) ** 2)], [0, 1], constraints=constraints, width=width)
    assert (run.x, run.reason, run.success) == (approx([3, 3], abs=1e-4), "infeasible", False)
    assert [c.satisfied for c in run.constraints] == [True, False]
    assert "impossible" in run.message


def test_noisy_constraints(width):
    rng = np.random.default_rng(0)
    run = solve(lambda x: [x.sum(), x @ x + rng.normal(0, 1e-7)], [3, 0.5], constraints=[CIRCLE], width=width)
    assert (run.f, run.reason) == (approx(-2, abs=1e-4), "converged")
