"""The forms in which Python gives a fit its measurements."""

from datetime import datetime

import numpy as np
import pandas
import pytest
from scipy.optimize import curve_fit

import vf04
from vf04.library.problem.statement import Statement

T = np.linspace(0.2, 3, 12)
NOISE = np.random.default_rng(1).normal(size=(2, len(T)))


def decay(x, t=T):
    return x[0] * np.exp(-x[1] * t)


DATA = decay([3, 0.7]) + 0.05 * NOISE[0]


def assert_as_scipy(result, model, data, sigma):
    x, covariance = curve_fit(lambda _, *x: model(x), None, data, [3, 0.7], sigma, absolute_sigma=True)
    assert result.success and (abs(result.x - x) < 0.03 * np.sqrt(np.diag(covariance))).all()
    assert result.covariance == pytest.approx(covariance, rel=0.01)


def test_sigma_in_percent():
    assert_as_scipy(vf04.fit(decay, [1, 1], DATA, "5%", width=4), decay, DATA, 0.05 * DATA)


def test_a_covariance_matrix_with_a_missing_measurement():
    covariance, kept = 0.05**2 * np.exp(-abs(T - T[:, None])), np.arange(12) != 4
    result = vf04.fit(decay, [1, 1], np.where(kept, DATA, np.nan), covariance, width=4)
    assert_as_scipy(result, lambda x: decay(x)[kept], DATA[kept], covariance[np.ix_(kept, kept)])


@pytest.mark.parametrize("gradient", [False, True])
def test_complex_data_count_twice(gradient):
    def impedance(x):
        return x[0] / (1 + 1j * x[1] * T)

    def with_slopes(x):
        return impedance(x), np.column_stack([impedance(x) / x[0], -1j * T * impedance(x) ** 2 / x[0]])

    def halves(z):
        return np.append(z.real, z.imag)

    data = impedance([3, 0.7]) + 0.03 * (NOISE[0] + 1j * NOISE[1])
    result = vf04.fit(with_slopes if gradient else impedance, [1, 1], data, "2%", at=T, gradient=gradient, width=4)
    assert_as_scipy(result, lambda x: halves(impedance(x)), halves(data), np.tile(0.02 * abs(data), 2))
    assert result.fit.dof == 22 and result.fit.outputs == pytest.approx(impedance(result.x))


def test_data_by_name_meet_their_outputs_in_any_order():
    def model(x):
        return {"unmeasured": 0, "f": decay(x, T[7:]), "c": decay(x, T[:7])}

    result = vf04.fit(model, [1, 1], {"c": DATA[:7], "f": DATA[7:]}, {"f": "10%", "c": 0.05}, width=4)
    assert_as_scipy(result, decay, DATA, np.append(np.full(7, 0.05), 0.1 * DATA[7:]))
    assert {label: group["count"] for label, group in result.fit.groups.items()} == {"c": 7, "f": 5}
    assert result.fit.outputs["f"] == pytest.approx(decay(result.x, T[7:]))


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"a": T}, "outputs has no 'b', only the keys 'a'"),
        ({"a": T[:3], "b": T}, r"outputs\['a'\] has the shape \(3,\), but data\['a'\] has \(12,\)"),
        (np.append(T, T[:3]), "the outputs must be a dict too"),
    ],
)
def test_outputs_that_do_not_match_data_by_name_are_refused(outputs, cause):
    with pytest.raises(ValueError, match=cause):
        vf04.fit(lambda x: outputs, [1], {"a": T, "b": T[:3]})


@pytest.mark.parametrize(
    ("data", "outputs", "sigma", "shapes"),
    [
        (np.ones((3, 4)), np.ones((4, 3)), 1, r"\(3, 4\), but that of the outputs is \(4, 3\)"),
        (np.ones((3, 4)), np.ones((3, 4)), np.ones((4, 3)), r"\(3, 4\), but that of sigma is \(4, 3\)"),
        ([T[:2], T[:3], T[:7]], [T[:7], T[:3], T[:2]], 1, r"\(\(2,\), \(3,\), \(7,\)\), .* \(\(7,\), \(3,\), \(2,\)\)"),
    ],
)
def test_shapes_at_odds_draw_a_warning_that_names_both(data, outputs, sigma, shapes):
    with pytest.warns(RuntimeWarning, match=shapes):
        result = vf04.fit(lambda x: [x[0] * part for part in outputs], [2], data, sigma)
    assert "mismatched_shapes" in [warning.code for warning in result.warnings]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(12,), (12, 1), (3, 4), (3, 4, 1)])
def test_shapes_that_leave_no_doubt_draw_none(shape):
    assert vf04.fit(lambda x: decay(x).reshape(shape), [3, 1], DATA.reshape(3, 4), np.full((3, 4), 0.05)).success


def test_masked_residuals_are_missing_even_after_a_checkpoint(tmp_path):
    data = np.ma.masked_array(DATA, T > 2.5)
    plain = vf04.fit(decay, [1, 1], data)
    vf04.fit(lambda x: decay(x) - data, [1, 1], checkpoint=tmp_path / "fit", max_evaluations=5)
    result = vf04.fit(lambda x: decay(x) - data, [1, 1], checkpoint=tmp_path / "fit")
    assert result.success and result.fit.dof == plain.fit.dof == 8
    assert result.standard_errors == pytest.approx(plain.standard_errors, rel=1e-3)
    assert np.isnan(result.fit.residuals).tolist() == data.mask.tolist()


def test_a_point_that_masks_more_than_the_start_did_is_undefined():
    result = vf04.fit(lambda x: np.ma.sqrt(x[0] - T) - np.sqrt(3.01 - T), [40])
    assert result.x == pytest.approx([3.01]) and result.fit.dof == 11


def test_an_output_with_no_value_at_the_start_is_named():
    with pytest.raises(ValueError, match=r"outputs\[10\] is nan, and 1 more"):
        vf04.fit(lambda x: np.where(T > 2.5, np.nan, decay(x) - DATA), [1, 1])


@pytest.mark.parametrize(
    "at",
    [
        [datetime(2024, 3, 1, 6), None],
        np.array(["2024-03-01T06", "NaT"], "datetime64[ns]"),
        pandas.to_datetime(["2024-03-01 06:00", None]),
        pandas.Series(pandas.to_datetime(["2024-03-01 06:00", None])),
    ],
)
def test_dates_become_texts(at):
    assert Statement([1], fit={"data": [1, 2], "at": at}).document["fit"]["at"] == ["2024-03-01T06:00:00", None]
