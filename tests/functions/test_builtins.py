import numpy as np
import pytest
import scipy.optimize

from vf04.functions import lookup, paper, scalable

BUILTINS = [*paper.FUNCTIONS, *scalable.FUNCTIONS]
each_builtin = pytest.mark.parametrize("function", BUILTINS, ids=lambda function: function.name)


@pytest.mark.parametrize(
    ("name", "n", "value"),
    [
        ("rosenbrock", 2, 24.2),
        ("rosenbrock", 10, 121),
        ("helix", 3, 2500),
        ("hilbert", 2, 7 / 3),
        ("wood", 4, 19192),
        ("powell", 8, 430),
        ("f55", 55, 104.1214111280980),
        ("variably_dimensioned", 10, 2198551.1625),
        ("broyden_tridiagonal", 10, 21),
        ("boundary_value", 10, 7.88519101264823e-4),
        ("brown_almost_linear", 10, 273.248047828674),
    ],
)
def test_value_at_the_standard_start(name, n, value):
    function = lookup(name)
    assert function.evaluate(function.start(n)) == pytest.approx(value, rel=1e-12)


@each_builtin
def test_gradient_agrees_with_differences(function):
    n = function.default_n
    x = function.start(n) + np.random.default_rng(1).uniform(0.1, 0.3, n)
    differences = [(function.evaluate(x + step) - function.evaluate(x - step)) / 2e-6 for step in 1e-6 * np.eye(n)]
    assert function.gradient(x) == pytest.approx(differences, abs=1e-7 * np.abs(differences).max())


@each_builtin
def test_another_solver_finds_the_stated_minimum(function):
    found = scipy.optimize.minimize(
        function.evaluate, function.start(function.default_n), jac=function.gradient, options={"gtol": 1e-10}
    )
    assert found.fun == pytest.approx(function.minimum, abs=1e-12)


@each_builtin
@pytest.mark.filterwarnings("error")
def test_overflow_is_an_undefined_value(function):
    x = np.full(function.default_n, 1e300)
    assert not np.isfinite(function.evaluate(x))
    assert function.gradient(x).shape == x.shape


@pytest.mark.parametrize(
    ("name", "n", "allowed"),
    [("rosenbrock", 3, "2, 4, 6"), ("powell", 6, "4, 8, 12"), ("wood", 5, "exactly 4"), ("boundary_value", 0, "1, 2")],
)
def test_a_wrong_size_is_told_the_right_ones(name, n, allowed):
    with pytest.raises(ValueError, match=allowed):
        lookup(name).start(n)


def test_changing_a_start_leaves_the_next_alone():
    lookup("wood").start(4)[:] = 0
    assert lookup("wood").start(4).tolist() == [-3, -1, -3, -1]
