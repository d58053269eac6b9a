import json
import math
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import dates, pyplot

import vf04
from vf04.jobs import results

DOCUMENT = {
    "x": {"span": 12.5, "sweep\x1b[2J": 0.25},
    "f": 2.75,
    "iterations": 1,
    "evaluations": 1200,
    "rounds": 20,
    "success": False,
    "reason": "a_later_reason",
    "message": "Do this next.",
    "standard_errors": {"span": 0.1234, "sweep\x1b[2J": None},
    "covariance": [[1.0, None], [None, None]],
    "constraints": [
        {"name": "lift", "value": 1.0, "violation": 0.0, "satisfied": True, "active": True, "multiplier": 0.5},
        {"name": "mass", "value": 9.0, "violation": 2.0, "satisfied": False, "active": False, "multiplier": None},
    ],
    "minima": [{"x": {"span": 12.5, "sweep\x1b[2J": 0.25}, "f": 2.75}],
    "items": "a later field",
    "gradient": [["of", "another"], "shape"],
}


def test_a_result_prints_as_a_table_with_names_as_text():
    assert str(vf04.Result(DOCUMENT)).splitlines() == [
        "     reason: a_later_reason",
        "    message: Do this next.",
        "          f: 2.75",
        "          x: span         = 12.5 ± 0.123",
        r"             sweep\x1b[2J = 0.25 ± nan",
        "constraints: lift = 1  active, multiplier 0.5",
        "             mass = 9  violated by 2",
        "     minima: f = 2.75 at (12.5, 0.25)",
        "       cost: 20 rounds, 1,200 evaluations, 1 iteration",
    ]


def test_a_long_point_is_cut_short_in_print():
    lines = str(vf04.Progress({"x": [0.0] * 2000, "f": 0.0})).splitlines()
    assert len(lines) < 40
    assert lines[-2].strip() == "and 1970 more"


def test_unknown_fields_survive_pickle_and_json():
    result = pickle.loads(pickle.dumps(vf04.Result(DOCUMENT)))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == DOCUMENT
    assert (result["items"], result.gradient) == ("a later field", DOCUMENT["gradient"])
    assert dict(result.items())["f"] == 2.75
    assert math.isnan(result.covariance[0, 1])


def test_what_was_not_asked_for_is_none_and_a_wrong_name_lists_the_right_ones():
    result = vf04.minimize(lambda x: x[0] ** 2, [1])
    assert (result.covariance, result.standard_errors, result.constraints, result.minima) == (None,) * 4
    with pytest.raises(AttributeError, match="no 'fun', only x, f, "):
        _ = result.fun


FIT = {
    "x": {"blades": 3, "<b>$k$</b>": 1000.25},
    "f": 20.5,
    "remaining": 1.234e-9,
    "noise": None,
    "variables": ["blades", "<b>$k$</b>"],
    "standard_errors": {"blades": 1.0, "<b>$k$</b>": 0.01},
    "correlation": [[1.0, -0.87654], [-0.87654, 1.0]],
    "intervals": {"blades": [1.5, None], "<b>$k$</b>": [1000.230123, 1000.270456]},
    "fit": {"outputs": [1.0], "residuals": [None], "dof": 18, "reduced_chi2": 1.13889},
}


def test_a_fit_prints_its_goodness_intervals_and_correlations():
    assert str(vf04.Result(FIT)).splitlines()[:-1] == [
        "           f: 20.5",
        "   remaining: 1.2e-09",
        "         fit: reduced chi-squared 1.139, with 18 degrees of freedom",
        "           x: blades     = 3       ± 1     interval 1.5 to open",
        "              <b>$k$</b> = 1000.25 ± 0.01  interval 1000.2301 to 1000.2705",
        "correlations: blades and <b>$k$</b>  -0.8765",
    ]
    assert vf04.Result(FIT).intervals["blades"] == pytest.approx([1.5, math.nan], nan_ok=True)


def test_a_notebook_shows_a_table_with_names_as_text():
    tables = ElementTree.fromstring(vf04.Result(FIT)._repr_html_().replace("<br>", "<br/>"))
    assert [[cell.text for cell in row] for row in tables[1]] == [
        ["variable", "value", "standard error", "interval"],
        ["blades", "3", "± 1", "1.5 to open"],
        ["<b>$k$</b>", "1000.25", "± 0.01", "1000.2301 to 1000.2705"],
    ]


FORECAST = {
    "warnings": [{"code": "poor_fit", "message": "The fit is poor."}],
    "reason": "converged",
    "message": "Converged. The fit is poor.",
    "x": {"epoch": 2459000.53421987, "law": "first order"},
    "f": 80.5,
    "averaged": True,
    "standard_errors": {"epoch": 0.0003, "law": None},
    "intervals": {"epoch": [2459000.533612345, None], "law": [None, None]},
    "interval_ends": {"epoch": ["bound", "open"], "law": ["unknown", "unknown"]},
    "minima": [{"x": {"epoch": 2459000.53421987, "law": "first order"}, "f": 80.5, "starts": 3}],
    "fit": {
        "outputs": [1.0, 29.63456],
        "residuals": [0.5, None],
        "output_errors": [0.1, 0.42],
        "dof": 18,
        "reduced_chi2": 4.5,
        "p_value": 7e-10,
        "groups": {"well": {"count": 1, "chi2": 1.0, "sigma_factor": 2.5}},
    },
}


def test_warnings_come_first_and_digits_follow_the_error():
    assert str(vf04.Result(FORECAST)).splitlines()[:-1] == [
        "   warnings: The fit is poor.",
        "     reason: converged",
        "    message: Converged.",
        "     mean f: 80.5",
        "        fit: 18 degrees of freedom",
        "             p-value 7e-10",
        "     groups: well  1 measurement  chi-squared 1  sigma × 2.5",
        "          x: epoch = 2459000.53422 ± 0.0003  interval 2459000.533612 (bound) to open",
        "             law   = first order             interval unknown to unknown",
        "predictions: outputs[1] = 29.635 ± 0.42",
        "     minima: f = 80.5 at (2459000.53422, first order)  from 3 starts",
    ]


def test_a_result_of_an_earlier_version_lacks_nothing_and_owns_up_to_its_errors():
    result = vf04.Result(FIT | {"success": False})
    assert (result.warnings, result.interval_ends, result.posterior, result.fit.p_value) == ([], None, None, None)
    assert "They are provisional" in str(result)


def test_pythons_results_declare_the_fields_of_the_services():
    declared = {"warnings", *vf04.Result.__annotations__, *vf04.Progress.__annotations__}
    assert declared == set(results.Result.model_fields)


def test_the_ends_words_have_the_form_of_x0():
    result = vf04.fit(
        lambda p: np.append(p["w"], p["b"]), {"w": [1.0, 2.0], "b": 0}, [1, 2, 3], 1, confidence=0.9, profile=["b"]
    )
    assert result.interval_ends == {"w": [["unknown"] * 2] * 2, "b": ["crossed"] * 2}


def test_each_group_is_plotted_by_its_dates_with_its_band_under_the_warnings():
    days = np.arange(1.0, 5)
    result = vf04.fit(
        lambda p: {"$a": p[0] * days, "b": p[1] * days},
        [1, 1],
        data={"$a": [1, 2, 9, np.nan], "b": 2 * days},
        sigma=0.1,
        at=[f"2024-03-0{day}" for day in range(1, 5)],
    )
    figure = result.plot().figure
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes] == ["$a", "", "b", ""]
    assert figure.get_suptitle().startswith("The fit is poor")
    band = next(part for part in figure.axes[0].collections if "95%" in part.get_label()).get_paths()[0].vertices
    assert dates.num2date(band[:, 0].max()).day == 4
    assert band[:, 1].max() == pytest.approx(result.fit.outputs["$a"][-1] + 1.96 * result.fit.output_errors["$a"][-1])
    pyplot.close(figure)
