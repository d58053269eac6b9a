from concurrent.futures import ThreadPoolExecutor
from functools import partial

import lmfit
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import vf04
from tests.python.problems import START, Counted, bowl

minimize = partial(optimize.minimize, method=vf04.scipy_method)


def test_the_result_is_scipys_kind():
    found, ours = minimize(lambda x, k: k * bowl(x), [0, 0], args=2), vf04.minimize(lambda x: 2 * bowl(x), [0, 0])
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.status, list(found.x)) == (True, 0, list(ours.x))
    assert (found.fun, found.nit, found.nfev, found.rounds) == (ours.f, ours.iterations, ours.evaluations, ours.rounds)
    assert "converged" in repr(found)


@pytest.mark.parametrize("bounds", [[(None, 0.5), (0, None)], Bounds([-np.inf, 0], [0.5, np.inf]), Bounds(0, 0.5)])
def test_a_start_outside_the_bounds_is_moved_inside(bounds):
    counted = Counted(bowl)
    assert list(minimize(counted, [3, -3], bounds=bounds).x) == [0.5, 0]
    assert counted.points[0] == (0.5, 0)


def test_limits_go_by_scipys_names():
    assert minimize(rosen, START).fun < 1e-16 < minimize(rosen, START, tol=1e-2).fun < 1e-2
    by_iterations, by_calls = (minimize(rosen, START, options={name: 4}) for name in ("maxiter", "maxfev"))
    assert (by_iterations.nit, by_iterations.status, by_iterations.success, by_calls.nfev) == (4, 1, False, 4)


def test_an_unknown_option_is_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="no option 'maxitr'; the nearest is 'maxiter'") as caught:
        assert minimize(bowl, [0, 0], options={"maxitr": 1}).success
    assert caught[0].filename == __file__


def test_both_kinds_of_callback():
    points, values = [], []

    def stopping(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 2:
            raise StopIteration

    found, stopped = minimize(rosen, START, callback=points.append), minimize(rosen, START, callback=stopping)
    assert len(points) == found.nit
    assert values == [rosen(x) for x in points[:2]]
    assert (stopped.status, stopped.success, stopped.fun) == (99, False, values[-1])


def test_jac_is_a_function_or_true():
    both = Counted(lambda x: (rosen(x), rosen_der(x)))
    with ThreadPoolExecutor(4) as threads:
        together = minimize(both, START, jac=True, options={"workers": threads})
    apart = minimize(rosen, START, jac=rosen_der, options={"width": 4})
    assert list(together.x) == list(apart.x) == pytest.approx([1, 1])
    assert len(both.points) == together.nfev == together.njev


def test_a_wrong_jac_is_named_and_gives_no_false_success():
    with pytest.warns(RuntimeWarning, match=r"gradient.*x\[1\]"):
        found = minimize(rosen, START, jac=lambda x: rosen_der(x) * [1, -1])
    assert not found.success or found.x == pytest.approx([1, 1])
    assert "gradient" in found.message


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x: x[0] + x[1]},
        [{"type": "eq", "fun": lambda x, total: x[0] + x[1] - total, "args": (0,)}],
        ({"type": "ineq", "fun": lambda x: [x[0] + x[1], 100 - x @ x]},),
        LinearConstraint([1, 1], lb=0),
        LinearConstraint(sparse.csr_array([[1, 1], [1, 0]]), [0, -np.inf], 50),
        NonlinearConstraint(lambda x: np.exp(x[0] + x[1]), 1, np.inf),
        [NonlinearConstraint(lambda x: x**2, -np.inf, 99), LinearConstraint([[1, 1]], 0, 0)],
    ],
)
def test_constraints_in_each_of_scipys_forms(constraints):
    found = minimize(bowl, [0, -1], constraints=constraints)
    assert found.success
    assert found.x == pytest.approx([1.8, -1.8], abs=1e-5)
    assert found.maxcv < 1e-6


def test_a_constraint_with_no_type_is_refused():
    with pytest.raises(ValueError, match=r"constraints\[0\]: expected"):
        minimize(bowl, [0, 0], constraints={"fun": sum})


def test_it_works_inside_basinhopping():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    found = optimize.basinhopping(wells, [1], 10, stepsize=2, minimizer_kwargs={"method": vf04.scipy_method}, rng=1)
    assert found.x == pytest.approx([-1.0356], abs=1e-3)


def test_ctrl_c_is_raised_so_that_an_outer_loop_stops():
    with pytest.raises(KeyboardInterrupt, match="best point so far"):
        minimize(Counted(rosen, KeyboardInterrupt, fault_at=9), START)


def test_basinhopping_goes_on_after_a_hop_to_where_f_is_infinite():
    def walled(x):
        return (x[0] - 0.5) ** 2 if abs(x[0]) < 1 else np.inf

    found = optimize.basinhopping(walled, [0], 8, stepsize=3, minimizer_kwargs={"method": vf04.scipy_method}, rng=1)
    assert found.x == pytest.approx([0.5])
    assert found.minimization_failures > 0


def test_one_pair_bounds_every_variable():
    assert list(minimize(lambda x: (x - 2) @ (x - 2), [0.5] * 3, bounds=[(0, 1)]).x) == [1, 1, 1]


def test_workers_and_limits_are_taken_as_scipy_takes_them():
    alone = minimize(rosen, START)
    for options in ({"workers": None}, {"workers": map}, {"maxiter": np.inf, "maxfev": np.inf}):
        assert minimize(rosen, START, options=options).nfev == alone.nfev
    with ThreadPoolExecutor(4) as threads:
        mapped = minimize(rosen, START, options={"workers": threads.map})
    assert mapped.rounds == minimize(rosen, START, options={"width": 4}).rounds
    assert minimize(rosen, START, options={"workers": lambda call, points: list(map(call, points))}).success


@pytest.mark.parametrize("limit", [{"max_nfev": 10}, {"iter_cb": lambda parameters, count, residuals: count == 10}])
def test_lmfit_can_abort(limit):
    calls, parameters = [], lmfit.create_params(a=-1.2, b=1)

    def residuals(p):
        calls.append(1)
        return np.array([10 * (p["b"] - p["a"] ** 2), 1 - p["a"]])

    fitter = lmfit.Minimizer(residuals, parameters, iter_cb=limit.get("iter_cb"))
    assert fitter.scalar_minimize(method=vf04.scipy_method, max_nfev=limit.get("max_nfev")).aborted
    assert len(calls) <= 12


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_the_result_has_the_gradient_at_x(jac):
    found = minimize(rosen, [0.1, 0.1], jac=jac, bounds=[(0, 0.5), (None, None)])
    assert found.jac == pytest.approx(rosen_der(found.x), abs=1e-3)
