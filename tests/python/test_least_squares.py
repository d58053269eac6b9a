from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse

import vf04
from tests.python.problems import READINGS, TIMES

WITH_OUTLIER = READINGS + (np.arange(len(TIMES)) == 6)


def residuals(x, times, *, data):
    return x[0] * np.exp(-x[1] * times) - data


def jacobian(x, times, *, data):
    return np.column_stack([np.exp(-x[1] * times), -x[0] * times * np.exp(-x[1] * times)])


PROBLEM = {"fun": residuals, "x0": [3, 0.6], "args": (TIMES,), "kwargs": {"data": WITH_OUTLIER}}


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "lm", "x_scale": "jac"},
        {"jac": jacobian, "x_scale": [4, 1]},
        {"jac": lambda *args, **kwargs: sparse.csr_array(jacobian(*args, **kwargs))},
        {"bounds": (0, [3.5, np.inf])},
        {"bounds": optimize.Bounds([0, 0.5], 9)},
        *({"loss": loss, "f_scale": 0.2} for loss in ("soft_l1", "huber", "cauchy", "arctan")),
        {"loss": lambda z: np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2]), "jac": jacobian},
    ],
)
def test_the_result_is_scipys(arguments):
    ours = vf04.least_squares(**PROBLEM, **arguments)
    theirs = optimize.least_squares(**PROBLEM, **arguments, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    assert theirs.keys() <= ours.keys()
    assert (ours.success, ours.status > 0, list(ours.active_mask)) == (True, True, list(theirs.active_mask))
    assert (ours.x, ours.cost) == (pytest.approx(theirs.x, rel=1e-5), pytest.approx(theirs.cost, rel=1e-8))
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-5)
    assert ours.jac == pytest.approx(sparse.csr_array(theirs.jac).toarray(), abs=5e-3)
    assert (ours.grad, ours.optimality) == (pytest.approx(theirs.grad, abs=5e-3), pytest.approx(0, abs=5e-3))


def test_a_limit_a_callback_and_a_map():
    limited = vf04.least_squares(**PROBLEM, max_nfev=2)
    assert (limited.status, limited.success, limited.nfev) == (0, False, 2)

    def stop(intermediate_result):
        assert intermediate_result.cost == pytest.approx(np.sum(intermediate_result.fun**2) / 2)
        raise StopIteration

    assert vf04.least_squares(**PROBLEM, callback=stop).status == -2
    with ThreadPoolExecutor(8) as threads:
        assert vf04.least_squares(**PROBLEM, workers=threads.map).rounds < vf04.least_squares(**PROBLEM).rounds


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"loss": "l2"}, "loss: expected"), ({"bounds": (0, [1, 2, 3])}, "3 ends for 2"), ({"bounds": (0, 1)}, "outside")],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        vf04.least_squares(**PROBLEM, **arguments)


def test_an_exception_after_the_start_is_raised():
    def failing(x):
        return [x[0] - 2 + 0 / int(x[0] == 1)]

    with pytest.raises(ZeroDivisionError):
        vf04.least_squares(failing, [1.0])


@pytest.mark.parametrize("jac", [jacobian, "2-point"])
def test_one_evaluation_gives_the_jacobian(jac):
    ours = vf04.least_squares(**PROBLEM, jac=jac, max_nfev=1)
    assert (ours.status, ours.nfev) == (0, 1)
    assert ours.jac == pytest.approx(jacobian(ours.x, TIMES, data=None), rel=0.05)


@pytest.mark.parametrize(("name", "status"), [("ftol", 2), ("xtol", 3), ("gtol", 1)])
def test_a_loose_tolerance_stops_early(name, status):
    whole, loose = vf04.least_squares(**PROBLEM), vf04.least_squares(**PROBLEM, **{name: 0.05})
    assert (loose.success, loose.status, name in loose.message) == (True, status, True)
    assert loose.nfev < whole.nfev
    assert loose.cost == pytest.approx(whole.cost, rel=0.05)


def test_it_stands_in_for_scipys_inside_curve_fit(monkeypatch):
    def fitted():
        return optimize.curve_fit(
            lambda t, a, k: a * np.exp(-k * t), TIMES, READINGS, [1, 0.3], method="trf", maxfev=20
        )

    theirs = fitted()
    monkeypatch.setattr("scipy.optimize._minpack_py.least_squares", vf04.least_squares)
    for ours, expected in zip(fitted(), theirs, strict=True):
        assert ours == pytest.approx(expected, rel=1e-2)
