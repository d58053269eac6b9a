"""Logarithms, choices, priors and the forms of measurements, as a job's document states them."""

import numpy as np
import pytest
from pydantic_core import from_json

from vf04.jobs.answers import AnswerReader
from vf04.jobs.fields import explain
from vf04.jobs.spec import JobSpec
from vf04.settings import Settings
from vf04.solver import check
from vf04_service.submission import accept

DATA = {"data": [1, 2, 4, 8, 16, 32]}
JOB = {"objective": {"type": "external"}, "x0": {"k": 2, "r": 100}, "fit": DATA}
METAL = {"x0": {"k": 2, "metal": "tin"}, "choices": {"metal": ["zinc", "tin"]}}
BOX = {"x0": None, "options": {"global_search": True}}
PRIOR = {"mean": 1, "sd": 1}
ESTIMATED = DATA | {"estimate_sigma": True}


def spec_of(**keys):
    return JobSpec.model_validate(JOB | keys)


def test_choices_stay_as_they_were_written_through_the_store():
    choices = {"grade": ["304", "316L", 17], "r": [470, 4.7, 100], "2": [0.1, 0.3]}
    spec = spec_of(x0={"grade": "304", "r": "1e2", "gap": 0.1 + 0.2}, choices=choices)
    assert JobSpec.model_validate(from_json(spec.model_dump_json())) == spec
    assert repr(spec.shown()["x0"]) == "{'grade': '304', 'r': 100, 'gap': 0.3}"
    assert spec.shown()["choices"] == choices
    assert repr(spec.shape.dress(np.array([2, 4.7, 0.1]))) == "{'grade': 17, 'r': 4.7, 'gap': 0.1}"


def test_a_whole_box_starts_in_the_middle_of_each_variables_own_scale():
    choices = {"r": [1, 10, 22, 47, 100], "metal": ["zinc", "tin"]}
    spec = spec_of(**BOX, bounds={"k": [1e-4, 1], "r": [5, None]}, log=["k"], choices=choices)
    assert spec.x0 == {"k": pytest.approx(0.01), "r": 47, "metal": "zinc"}
    check(spec.problem(1))
    assert spec_of(**BOX, choices=choices).x0 == {"r": 22, "metal": "zinc"}


def test_a_warm_start_moves_to_the_nearest_choice_that_is_on_offer():
    job = JOB | {"x0": None, "choices": {"r": [10, 22, 47], "metal": ["zinc", "tin"]}}
    assert JobSpec.starting_from(job, {"r": 30.5, "metal": "tin"}).x0 == {"r": 22, "metal": "tin"}
    assert JobSpec.starting_from(job, {"r": 100, "metal": "lead"}).x0 == {"r": 47, "metal": "zinc"}


def test_each_form_of_sigma_gives_the_deviations():
    def deviations(sigma):
        return spec_of(fit={"data": [-50, None, 200], "sigma": sigma}).fit.deviations()

    assert deviations("2 %") == [1, None, 4]
    assert deviations(["1%", None, 3]) == [0.5, None, 3]
    assert deviations([[4, 0, 1], [0, 1, 0], [1, 0, 9]]) == [2, 1, 3]
    assert (deviations("0.5"), deviations(None)) == (0.5, None)


def test_dates_and_labels_are_kept_as_texts():
    fit = spec_of(fit={"at": ["2024-03-01", None, "2024-03-02T06:30"], "groups": [7, 7.0, "b"]}).fit
    assert (fit.at, fit.groups) == (["2024-03-01", None, "2024-03-02T06:30"], ["7", "7", "b"])


def test_a_job_that_uses_nothing_new_is_the_same_without_its_defaults():
    assert spec_of().model_dump(exclude_defaults=True) == JOB


def test_a_text_needs_no_slope_and_an_output_with_no_value_is_named():
    spec = spec_of(**METAL, fit={"data": [1, None, 3], "groups": list("abc")}, options={"gradient": True})
    reader = AnswerReader(spec.problem(1), spec.shape)
    assert reader.read({"outputs": [2, 0, 3], "jacobian": {"k": [1, 1, 1]}})[:3].tolist() == [1, 2, 0]
    assert reader.why_undefined([1, None, None]) == "outputs[2], in the group 'c', is nan"
    assert reader.why_undefined([1, None, 2]) is None


def test_a_fit_that_is_too_large_is_refused_but_one_that_is_stored_may_go_on():
    with pytest.raises(ValueError, match=r"variables × outputs: 12 is over .* 11 \(VF04_MAX_SLOPES\)"):
        accept(JOB, Settings(max_slopes=11))
    assert accept(JOB, Settings(max_slopes=11), is_new=False) == accept(JOB, Settings(max_slopes=12))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"x0": {"k": 0}, "log": ["k"]}, "x0: k is listed in `log`, so it must start above 0"),
        ({"log": ["k"], "bounds": {"k": [-1, 5]}}, "bounds: k is listed in `log`"),
        ({"log": ["kk"]}, "log: x0 has no variable 'kk'"),
        (BOX | {"log": ["k"], "bounds": {"k": [0, 5]}}, "needs its bounds above 0"),
        ({"x0": [1], "log": [0], "bounds": [[0, 5]], "options": BOX["options"]}, "`log` variable must be above 0"),
        ({"choices": {"r": [47, 120]}}, "x0: r is 100, which is not among its choices; the nearest is 120"),
        (METAL | {"x0": {"metal": "Tinn"}}, "x0: metal is 'Tinn', which is not among its choices; the nearest is"),
        ({"choices": {"r": ["100", "x"]}}, "one is a number and the other a text"),
        ({"x0": {"metal": "tin"}}, "x0.metal"),
        ({"x0": ["tin"], "choices": {"0": ["tin", "zinc"]}}, "x0 must give its variables names"),
        ({"choices": {"r": []}}, "choices.r"),
        ({"choices": {"r": [100, 100.0]}}, "twice"),
        ({"choices": {"r": [100, True]}}, "in quotes"),
        ({"choices": {"r": [100, float("nan")]}}, "must be finite"),
        ({"choices": {"r": list(range(10_001))}}, "at most 10000"),
        ({"choices": {"r": [0, 100]}, "log": "r"}, "log: r has choices that are not numbers above 0"),
        (METAL | {"integers": ["metal"]}, "integers: metal has choices"),
        (METAL | {"bounds": {"metal": [0, 1]}}, "texts have no order"),
        (METAL | {"constraints": [{"coefficients": {"metal": 1}}]}, "coefficients: metal is a text"),
        (METAL | {"objective": {"type": "builtin", "name": "rosenbrock"}}, "a builtin objective takes numbers"),
        (BOX | {"bounds": {"r": [2, 3]}, "choices": {"r": [1, 4]}}, "r has no choice within"),
        (METAL | {"priors": [PRIOR]}, "priors[0].variables: metal is a text"),
        ({"priors": [PRIOR], "fit": None}, "need `fit` or the option `error_def`"),
        ({"priors": [{"mean": 1, "sd": 0}]}, "priors[0].sd"),
        ({"priors": [{"mean": 1, "sigma": 1}]}, "is 'sd'"),
        ({"priors": [{"mean": [1, 2, 3], "sd": 1}]}, "priors[0].mean: has 3 entries, but the prior has 2"),
        ({"priors": [{"mean": {"k": 1}, "sd": 1}]}, "'r'"),
        ({"priors": [{"mean": 0, "sd": 1}], "log": ["r"]}, "r is listed in `log`, so this is its median"),
        ({"priors": [PRIOR | {"correlation": [[1, 2], [2, 1]]}]}, "priors[0].correlation: is not positive definite"),
        ({"priors": [PRIOR | {"correlation": [[1, 1], [1, 1]]}]}, "not positive definite"),
        ({"priors": [PRIOR | {"correlation": [[1, 0.5], [0, 1]]}]}, "must be symmetric"),
        ({"priors": [PRIOR | {"correlation": [[4, 0], [0, 4]]}]}, "diagonal must be 1"),
        ({"priors": [PRIOR | {"correlation": [[1]]}]}, "has 1 rows, but the prior has 2"),
        ({"priors": [PRIOR | {"places": [0, 1]}]}, "go together"),
        ({"priors": [PRIOR | {"places": [[0, 1], [0, 1]], "length": 1}]}, "priors[0].places: some are the same"),
        ({"priors": [PRIOR] * 5}, "the limit, 4"),
        ({"fit": {"sigma": "2%"}}, "needs data"),
        ({"fit": {"data": [1, 0], "sigma": "2%"}}, "data[1] is 0"),
        ({"fit": {"data": [1, 2], "sigma": "-2%"}}, "above 0"),
        ({"fit": {"data": [1, 2], "sigma": [[1, 2], [2, 1]]}}, "fit.sigma: as a matrix it is a covariance"),
        ({"fit": {"data": [1, 2], "sigma": [[1, 0]]}}, "must be square"),
        ({"fit": {"data": [1, 2], "groups": ["a"]}}, "groups has 1 entries, but data has 2"),
        ({"fit": {"groups": ["a", None]}}, "fit.groups: entry 1"),
        ({"fit": {"groups": list(range(1001))}}, "over the limit of 1000"),
        ({"fit": {"at": ["01/02/2024"]}}, "no date such as 2024-03-01"),
        ({"fit": {"at": [1, "2024-03-01"]}}, "both numbers and dates"),
        ({"fit": ESTIMATED | {"groups": list("aaaaab")}}, "the group 'b' is too small to estimate"),
        ({"fit": ESTIMATED, "x0": [1] * 6}, "leaves no scatter"),
        ({"fit": ESTIMATED | {"loss": "cauchy"}}, "`loss_scale` is above 1"),
        ({"fit": ESTIMATED, "options": {"error_def": 0.5}}, "leave out the option `error_def`"),
        ({"fit": ESTIMATED | {"groups": list("aaabbb"), "sigma": (np.eye(6) + 1).tolist()}}, "different groups"),
        ({"options": {"draws": 10}, "fit": None}, "options.draws: needs `fit`"),
        ({"options": {"draws": 10}, "constraints": [{"name": "mass", "lower": 1, "upper": 1}]}, "equation mass"),
        ({"options": {"draws": 100_000}, "x0": [1] * 41}, "draws × variables"),
        ({"options": {"profile": ["k"]}}, "needs `confidence`"),
        ({"options": {"profile": ["q"], "confidence": 0.9}}, "options.profile: x0 has no variable 'q'"),
    ],
)
def test_a_bad_statement_is_refused_by_name(keys, cause):
    with pytest.raises(ValueError) as raised:
        check(spec_of(**keys).problem(1))
    assert cause in explain(raised.value)
