import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import optimize

import vf04
from tests.python.problems import GUESS, READINGS, SIGMA, START, TIMES, Counted, bowl, decay, rosenbrock


def scipys(data, sigma):
    return optimize.curve_fit(
        lambda t, height, rate: height * np.exp(-rate * t),
        TIMES,
        data,
        list(GUESS.values()),
        None if sigma is None else np.full(len(TIMES), sigma),
        absolute_sigma=sigma is not None,
        nan_policy="omit",
    )


@pytest.fixture(scope="module")
def fitted():
    return vf04.fit(decay, GUESS, READINGS, SIGMA, TIMES, width=8)


@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_a_fit_with_a_missing_measurement_agrees_with_scipy(sigma):
    data = np.where(np.arange(len(TIMES)) == 3, np.nan, READINGS)
    result, (values, covariance) = vf04.fit(decay, GUESS, data, sigma), scipys(data, sigma)
    assert list(result.x.values()) == pytest.approx(values, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=0.02)
    assert result.correlation[0, 1] == pytest.approx(covariance[0, 1] / np.sqrt(covariance.diagonal().prod()), rel=0.02)
    assert (result.fit.dof, result.fit.reduced_chi2) == (17, pytest.approx(result.f / 17))
    assert result.fit.residuals == pytest.approx((decay(result.x) - data) / (sigma or 1), nan_ok=True)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (decay, pd.Series(READINGS, index=TIMES).astype("Float64")),
        (lambda p: decay(p).reshape(4, 5), READINGS.reshape(4, 5)),
        (lambda p: pd.DataFrame(decay(p).reshape(10, 2)), pd.DataFrame(READINGS.reshape(10, 2))),
        (lambda p: (decay(p)[:8], decay(p)[8:]), [READINGS[:8], READINGS[8:]]),
        (lambda p: {"outputs": list(decay(p))}, tuple(READINGS)),
    ],
)
def test_data_and_outputs_of_any_form_are_read_row_by_row(fitted, model, data):
    assert vf04.fit(model, GUESS, data, SIGMA, width=8) == fitted


def test_a_solver_is_told_the_outputs(fitted):
    solver = vf04.Solver(GUESS, fit={"data": READINGS, "sigma": SIGMA}, width=8)
    while points := solver.ask():
        solver.tell([decay(p) for p in points])
    assert solver.result == fitted


@pytest.mark.parametrize("form", [lambda columns: np.column_stack(list(columns.values())), dict, pd.DataFrame])
def test_a_jacobian_is_rows_or_named_columns(fitted, form):
    def model(p):
        return decay(p), form({"height": decay(p) / p["height"], "rate": -TIMES * decay(p)})

    result = vf04.fit(model, GUESS, READINGS, SIGMA, gradient=True)
    assert result.x == pytest.approx(fitted.x, rel=1e-6)
    assert "disagree" not in result.message


def test_a_wrong_length_names_both():
    with pytest.raises(ValueError, match="20 outputs, but the fit has 19"):
        vf04.fit(decay, GUESS, READINGS[1:])
    with pytest.raises(ValueError, match="19 outputs, but the fit has 20"):
        vf04.fit(lambda p: decay(p)[p != GUESS :], GUESS)
    solver = vf04.Solver(GUESS, fit={}, width=2)
    with pytest.raises(ValueError, match="3 outputs, but an earlier one had 2"):
        solver.tell([[1.0] * (2 + index) for index, _ in enumerate(solver.ask())])
    assert solver.progress.evaluations == 0


def test_minimize_points_a_list_to_fit():
    with pytest.raises(ValueError, match=r"vf04\.fit"):
        vf04.minimize(decay, GUESS)


def test_a_fit_is_drawn_with_its_data(fitted):
    ax = fitted.plot()
    model = next(line for line in ax.lines if line.get_label() == "model")
    assert model.get_xydata() == pytest.approx(np.column_stack([TIMES, decay(fitted.x)]))
    assert ax.figure.axes[1].lines[-1].get_ydata() == pytest.approx(fitted.fit.residuals)
    pyplot.close(ax.figure)


def test_any_other_search_is_drawn_as_its_best_value_so_far():
    counted = Counted(rosenbrock)
    ax = vf04.minimize(counted, START, max_evaluations=30).plot(Figure().subplots())
    assert list(ax.lines[1].get_ydata()) == list(np.minimum.accumulate(list(map(rosenbrock, counted.points))))


def test_the_evaluations_are_rows_for_pandas(fitted):
    table = pd.DataFrame(fitted.history(outputs=True)).set_index("id")
    assert list(table.index) == list(range(1, fitted.evaluations + 1))
    assert dict(table.loc[1, ["x.height", "x.rate", "outputs[0]"]]) == {"x.height": 1, "x.rate": 0.3, "outputs[0]": 1}
    assert table["f"].min() == fitted.f
    assert list(vf04.minimize(bowl, [0, 0]).history()[0]) == ["id", "x[0]", "x[1]", "f", "started", "duration"]
