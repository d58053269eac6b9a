"""Logarithms, priors, choices and estimated sigmas, against SciPy on the same problem written out by hand."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import vf04

T = np.linspace(0.2, 6, 24)
NOISE = np.random.default_rng(0).normal(size=len(T))
X0 = {"a": 100.0, "k": 2.0, "c": 0.0}
GROUPS = ["early"] * 12 + ["late"] * 12
TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "x_scale": "jac"}


def decay(p):
    return p["a"] * np.exp(-p["k"] * T) + p["c"]


DATA = decay({"a": 300, "k": 0.7, "c": 5}) + 8 * NOISE


def misfit(x):
    return (decay(dict(zip(X0, x, strict=True))) - DATA) / 8


def values(by_name):
    return np.array(list(by_name.values()))


def by_hand(residuals, start=(300, 0.7, 5)):
    found = optimize.least_squares(residuals, start, jac="3-point", **TIGHT)
    return found.x, 2 * found.cost, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))


def assert_intervals(result, f, threshold):
    """At each end, the least f with that variable held has risen by the threshold."""
    x, errors = values(result.x), values(result.standard_errors)
    for i, ends in enumerate(values(result.intervals)):
        for end in ends:
            held = optimize.minimize(
                lambda z, i=i, end=end: f(np.insert(np.delete(x, i) + np.delete(errors, i) * z, i, end)), [0, 0]
            )
            assert held.fun - f(x) == pytest.approx(threshold, rel=0.05)


def test_logarithms_and_a_correlated_prior_agree_with_scipy():
    prior = {"variables": ["k", "c"], "mean": [0.5, 0], "sd": [0.1, 3], "correlation": [[1, 0.6], [0.6, 1]]}
    factor = np.linalg.cholesky(prior["correlation"])

    def residuals(x):
        return np.append(misfit(x), np.linalg.solve(factor, [np.log10(x[1] / 0.5) / 0.1, x[2] / 3]))

    x, f, errors = by_hand(residuals)
    result = vf04.fit(decay, X0, DATA, 8, log=["a", "k"], priors=[prior], confidence=0.95, width=8)
    assert result.success and result.f == pytest.approx(f, abs=1e-3)
    assert (abs(values(result.x) - x) < 0.03 * errors).all()
    assert values(result.standard_errors) == pytest.approx(errors, rel=0.01)
    assert (result.fit.dof, result.fit.chi2) == (24 + 2 - 3, pytest.approx(np.sum(misfit(values(result.x)) ** 2)))
    assert min(row["f"] for row in result.history()) == result.f
    assert_intervals(result, lambda x: np.sum(residuals(x) ** 2), stats.chi2.ppf(0.95, 1))


def test_a_prior_by_places_fixes_more_unknowns_than_there_are_measurements():
    places, seen = np.linspace(0, 1, 12), [1, 5, 9]
    prior = {"mean": 2, "sd": 0.5, "places": places, "length": 0.3}
    result = vf04.fit(lambda x: x[seen], np.full(12, 2.0), [1, 3, 2.5], 0.1, priors=prior, width=16)
    C = 0.25 * np.exp(-abs(places - places[:, None]) / 0.3)
    gain = C[:, seen] @ np.linalg.inv(C[np.ix_(seen, seen)] + 0.01 * np.eye(3))
    assert result.x == pytest.approx(2 + gain @ [-1, 1, 0.5], abs=0.005)
    assert result.covariance == pytest.approx(C - gain @ C[seen], abs=1e-3)
    assert result.fit.dof == 3


@pytest.mark.parametrize(("sign", "gradient"), [(1, False), (-1, True)])
def test_a_prior_beside_a_likelihood_is_in_the_units_of_f(sign, gradient):
    def likelihood(x):
        f = sign * 0.5 * (np.log10(x[0]) - 3) ** 2
        return (f, [sign * (np.log10(x[0]) - 3) / (x[0] * np.log(10))]) if gradient else f

    options = {"error_def": 0.5, "maximize": sign < 0, "gradient": gradient}
    result = vf04.minimize(likelihood, [5.0], log=[0], priors=[{"mean": 10, "sd": 1}], **options)
    assert (result.x[0], result.f) == pytest.approx((100, sign), rel=1e-5)
    assert result.standard_errors[0] == pytest.approx(100 * np.log(10) * 0.5**0.5, rel=0.01)
    assert "gradient" not in result.message


def test_a_robust_loss_leaves_the_prior_alone_and_a_given_jacobian_follows_the_logarithm():
    def with_slopes(p):
        fall = np.exp(-p["k"] * T)
        return decay(p), {"a": fall, "k": -T * p["a"] * fall, "c": 1 + 0 * T}

    def f(x):
        return np.sum(2 * (np.sqrt(1 + misfit(x) ** 2) - 1)) + (np.log10(x[1] / 0.5) / 0.02) ** 2

    prior = {"variables": "k", "mean": 0.5, "sd": 0.02}
    result = vf04.fit(with_slopes, X0, DATA, 8, loss="soft_l1", log="k", priors=prior, gradient=True, width=4)
    assert result.f == pytest.approx(f(values(result.x)))
    assert result.f == pytest.approx(optimize.minimize(f, [300, 0.6, 5], method="Nelder-Mead").fun, abs=0.01)


def test_estimated_sigmas_are_those_of_the_greatest_likelihood():
    data = decay({"a": 300, "k": 0.7, "c": 5}) + np.repeat([10, 0.5], 12) * NOISE

    def variances(x):
        return np.mean((decay(dict(zip(X0, x, strict=True))) - data).reshape(2, 12) ** 2, axis=1)

    def f(x):
        return 12 * np.sum(np.log(variances(x)) + 1)

    best = optimize.minimize(f, [300, 0.7, 5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    sigma = np.repeat(np.sqrt(variances(best.x)), 12)
    errors = by_hand(lambda x: (decay(dict(zip(X0, x, strict=True))) - data) / sigma)[2]
    result = vf04.fit(decay, X0, data, groups=GROUPS, estimate_sigma=True, confidence=0.95, width=8)
    assert result.success and result.f == pytest.approx(best.fun, abs=0.01)
    assert values(result.standard_errors) == pytest.approx(errors * np.sqrt(24 / 21), rel=0.01)  # as in curve_fit
    assert {label: dict(group) for label, group in result.fit.groups.items()} == {
        label: {"count": 12, "chi2": pytest.approx(12), "sigma_factor": pytest.approx(factor, rel=0.01)}
        for label, factor in (("early", sigma[0]), ("late", sigma[-1]))
    }
    assert_intervals(result, f, 24 * np.log1p(stats.f.ppf(0.95, 1, 21) / 21))  # the F test, as a likelihood ratio


def test_a_model_that_meets_its_data_exactly_still_ends():
    result = vf04.fit(decay, X0, decay({"a": 300, "k": 0.7, "c": 5}), groups=GROUPS, estimate_sigma=True, width=8)
    assert result.success and values(result.x) == pytest.approx([300, 0.7, 5])


def test_a_log_variable_spans_decades_meets_its_bound_exactly_and_keeps_a_linear_constraint():
    seen = []

    def f(p):
        seen.append(p)
        return np.log(p["small"] / 1e-12) ** 2 + np.log(p["u"] / 100) ** 2 + np.log(p["v"] / 100) ** 2

    limits = {"bounds": {"small": (3e-9, 1)}, "constraints": {"coefficients": {"u": 1, "v": 1}, "upper": 20}}
    result = vf04.minimize(f, {"small": 0.3, "u": 1e-3, "v": 7}, log=["small", "u", "v"], width=8, **limits)
    assert seen[0] == {"small": 0.3, "u": 1e-3, "v": 7}
    assert min(p["small"] for p in seen) == result.x["small"] == 3e-9
    assert result.success and (result.x["u"], result.x["v"]) == pytest.approx((10, 10), rel=1e-4)


def test_a_warm_start_carries_over_between_logarithms_and_natural_units():
    first = vf04.fit(decay, X0, DATA, 8, log=["a", "k"], width=4)
    for log in (["a", "k"], []):
        again = vf04.fit(decay, data=DATA + 0.1 * T, sigma=8, log=log, warm_start=first, width=4)
        assert again.success and again.rounds < first.rounds


STIFFNESS, PRICE = {"oak": 11, "steel": 200, "alloy": 70}, {"oak": 2, "steel": 9, "alloy": 3}
DESIGN = {"x0": {"metal": "oak", "depth": 10, "width": 1.0}, "bounds": {"width": (0.5, 2)}, "width": 8}
DESIGN["choices"] = {"metal": list(PRICE), "depth": [2.5, 4, 6.3, 10, 16]}
DESIGN["constraints"] = [{"lower": 9000}, {"coefficients": {"depth": 1, "width": 1}, "upper": 12}]


def beam(p):
    assert repr(p["depth"]) in ("2.5", "4", "6.3", "10", "16")
    return {
        "f": PRICE[p["metal"]] * p["depth"] * p["width"],
        "c": [STIFFNESS[p["metal"]] * p["width"] * p["depth"] ** 3],
    }


def test_choices_reach_the_objective_and_the_records_as_written(tmp_path):
    early = vf04.minimize(beam, **DESIGN, catch=(), checkpoint=tmp_path / "beam", max_evaluations=20)
    result = vf04.minimize(beam, **DESIGN, catch=(), checkpoint=tmp_path / "beam")
    assert early.reason == "max_evaluations" and result.success
    assert result.x == {"metal": "alloy", "depth": 6.3, "width": pytest.approx(9000 / 70 / 6.3**3, rel=1e-4)}
    assert {row["x.metal"] for row in result.history()} == set(PRICE)
    assert "alloy" in repr(result) and "alloy" in result._repr_html_()

    solver = vf04.Solver(**DESIGN)
    while points := solver.ask():
        solver.tell([beam(p) for p in points])
        solver = pickle.loads(pickle.dumps(solver))
    assert solver.result == result


def test_a_fit_chooses_among_models_and_stock_values():
    laws = {"power": lambda k: (1 + T) ** -k, "exponential": lambda k: np.exp(-k * T)}
    choices = {"law": list(laws), "a": [100, 220, 300, 470]}

    def model(p):
        return p["a"] * laws[p["law"]](p["k"]) + p["c"]

    result = vf04.fit(model, X0 | {"law": "power"}, DATA, 8, choices=choices, log="k", width=8)
    x, f, errors = by_hand(lambda x: misfit([300, *x]), (0.7, 5))
    assert result.x == {
        "a": 300,
        "k": pytest.approx(x[0], rel=1e-3),
        "c": pytest.approx(x[1], abs=0.1),
        "law": "exponential",
    }
    assert (result.f, result.standard_errors["k"]) == pytest.approx((f, errors[0]), rel=0.01)


def test_an_arrays_name_stands_for_its_entries():
    def cost(p):
        return sum(PRICE[metal] for metal in p["layers"]) + np.sum(np.log(p["rates"] / [1e-5, 1e3]) ** 2)

    x0 = {"layers": ["steel", "alloy"], "rates": np.ones(2)}
    result = vf04.minimize(cost, x0, choices={"layers": set(PRICE)}, log="rates", width=8)
    assert list(result.x["layers"]) == ["oak", "oak"] and result.x["rates"] == pytest.approx([1e-5, 1e3], rel=1e-4)
