"""Smooth problems from other packages: their models, their data, and plain starts such as a user would type.

Each minimum is found by SciPy, starting from the package's own estimate or from the parameters that made the data.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from benchmarks.problems.case import COARSE, Case
from vf04.solver import Array

Objective = Callable[[Array], float]


def coarse(name: str, f: Objective, x0: ArrayLike, minimum: float, bounds: tuple[Array, Array] | None = None) -> Case:
    """A run that is solved when 0.1% of its gap is left."""
    start = np.array(x0, float)
    return Case(name, f, start, minimum, COARSE * (f(start) - minimum), bounds)


def _polished(name: str, f: Objective, x0: ArrayLike, near: ArrayLike, bounds: Any = None) -> Case:
    estimate = np.array(near, float)
    sizes, box = np.maximum(abs(estimate), 1e-3), bounds and tuple(np.array(end, float) for end in bounds)
    least = scipy.optimize.minimize(
        lambda z: np.nan_to_num(f(z * sizes), nan=1e10),
        estimate / sizes,
        method="L-BFGS-B",
        bounds=box and scipy.optimize.Bounds(box[0] / sizes, box[1] / sizes),
        options={"maxiter": 20},
    )
    return coarse(name, f, x0, float(least.fun), box)


def _potassium_current() -> Case:
    import pints
    import pints.toy

    model = pints.toy.HodgkinHuxleyIKModel()
    truth, times = np.array(model.suggested_parameters(), float), model.suggested_times()
    data = model.simulate(truth, times) + np.random.default_rng(0).normal(0, 10, len(times))
    squares = pints.SumOfSquaresError(pints.SingleOutputProblem(model, times, data))
    return _polished("potassium_current", lambda x: float(squares(x)), truth * [1.5, 0.7, 1.3, 0.6, 1.4], truth)


def _volatility(
    name: str, index: str, x0: ArrayLike, bounds: Any = None, stationary: bool = False, **kind: Any
) -> Case:
    """A likelihood of an index's daily returns. If it must be `stationary`, it is undefined where it is not."""
    import importlib

    from arch import arch_model

    returns = 100 * importlib.import_module(f"arch.data.{index}").load()["Adj Close"].pct_change().dropna().to_numpy()
    model = arch_model(returns, **kind)
    estimate = model.fit(disp="off").params.to_numpy()
    process, split = model.volatility, 1 + model.volatility.num_params
    first, limits = process.backcast(returns - returns.mean()), process.variance_bounds(returns - returns.mean())
    A, b = process.constraints()

    def f(x: Array) -> float:
        if stationary and np.any(A @ x[1:split] < b):
            return np.nan
        shocks, variances = returns - x[0], np.empty(len(returns))
        process.compute_variance(x[1:split].copy(), shocks, variances, first, limits)
        return -float(model.distribution.loglikelihood(x[split:], shocks, variances))

    return _polished(name, f, x0, estimate, bounds)


def _likelihood(name: str, model: Any, x0: ArrayLike | None = None, **fitting: Any) -> Case:
    """A model of statsmodels', from zero unless a start is given."""
    estimate = np.ravel(model.fit(disp=False, **fitting).params, order="F")
    return _polished(name, lambda x: -float(model.loglike(x)), 0 * estimate if x0 is None else x0, estimate)


def _time_series(name: str, model: Any, x0: ArrayLike) -> Case:
    """A state-space model, in the variables in which statsmodels itself fits it: all their values are stationary."""
    start, estimate = map(model.untransform_params, (np.array(x0, float), model.fit(disp=False).params))
    return _polished(name, lambda x: -float(model.loglike(x, transformed=False)), start, estimate)


def _table(name: str, rows: int | None = None) -> tuple[Array, Array]:
    """A data set of statsmodels': the response, and the regressors after a column of ones."""
    import statsmodels.api as sm

    data = getattr(sm.datasets, name).load_pandas()
    response, regressors = np.asarray(data.endog, float), np.asarray(data.exog, float)
    step = len(response) // (rows or len(response))
    return response[::step], sm.add_constant(regressors[::step])


def cluster(element: str, atoms: Any, rattle: float, seed: int) -> Case:
    """ASE's EMT energy of a rattled cluster. The minimum is found with ASE's own forces, from before the rattling."""
    from ase.calculators.emt import EMT

    atoms.calc = EMT()

    def energy(x: Array) -> float:
        atoms.positions = x.reshape(-1, 3)
        return float(atoms.get_potential_energy())

    ideal = atoms.positions.ravel().copy()
    least = scipy.optimize.minimize(lambda x: (energy(x), -atoms.get_forces().ravel()), ideal, jac=True, tol=1e-9).fun
    start = ideal + np.random.RandomState(seed).normal(0, rattle, len(ideal))  # as Atoms.rattle draws it
    return coarse(f"{element}-{seed}", energy, start, least)


@np.errstate(all="ignore")
def real() -> list[Case]:
    import statsmodels.api as sm
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    (affairs, couples), (party, voters) = _table("fair"), _table("anes96")
    sunspots = sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()
    unit_box = [-np.inf, 1e-6, 0, 0, 0], [np.inf, np.inf, 1, 1, 1]
    with warnings.catch_warnings(action="ignore"):
        return [
            _potassium_current(),
            _volatility("gjr_garch", "sp500", [0.01, 0.1, 0.05, 0.05, 0.8], unit_box, o=1),
            _volatility("stationary_garch", "sp500", [0.01, 0.1, 0.1, 0.8, 10], stationary=True, dist="t"),
            _volatility("egarch", "sp500", [0.01, 0.01, 0.1, 0, 0.9, 10], vol="EGARCH", o=1, dist="t"),
            _likelihood("logit", sm.Logit(affairs > 0, couples)),
            _likelihood("poisson", sm.Poisson(*_table("cpunish")), method="newton", maxiter=200),
            _likelihood(
                "negative_binomial", sm.NegativeBinomialP(*_table("randhie", 2000)), [*[0] * 10, 1], maxiter=200
            ),
            _likelihood("ordered_probit", OrderedModel(party, voters[:, 1:]), np.zeros(11), method="bfgs", maxiter=200),
            _likelihood("binomial", sm.GLM(*_table("star98"), family=sm.families.Binomial())),
            _likelihood("multinomial", sm.MNLogit(party, voters)),
            _time_series("arma", sm.tsa.SARIMAX(sunspots, order=(2, 0, 1), trend="c"), [10, 0.5, 0, 0, 1000]),
        ]


@np.errstate(all="ignore")
def held_out() -> list[Case]:
    """These were first run once the defaults were settled."""
    import statsmodels.api as sm
    from ase.cluster import Octahedron
    from statsmodels.othermod.betareg import BetaModel

    (visits, patients), (vote, councils) = _table("randhie", 1000), _table("scotland")
    growth = 100 * np.diff(np.log(sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons"]].to_numpy()), axis=0)
    box = [-np.inf, 1e-6, 0, 0, 0, 2.1, -0.99], [np.inf, np.inf, 1, 1, 1, 100, 0.99]
    inflated = sm.ZeroInflatedPoisson(visits, patients, patients[:, :3])
    with warnings.catch_warnings(action="ignore"):
        return [
            _volatility("skewed_garch", "nasdaq", [0.01, 0.1, 0.05, 0.05, 0.8, 10, 0], box, o=1, dist="skewt"),
            _likelihood("probit", sm.Probit(*_table("modechoice"))),
            _likelihood("zero_inflated", inflated, maxiter=500),
            _likelihood("beta", BetaModel(vote / 100, councils), maxiter=500),
            _time_series(
                "autoregression", sm.tsa.SARIMAX(growth[:, 0], growth[:, 1], (3, 0, 0), trend="c"), [*[0] * 5, 1]
            ),
            cluster("silver", Octahedron("Ag", 2), 0.15, 1),
        ]
