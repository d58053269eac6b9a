"""Calibrations of the models in the pints package: smooth ones, through an ODE solver, and random simulators.

Where pints has no measurements, the data are the model's own outputs with seeded errors.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from benchmarks.fits.case import FitCase, least_near, squares
from vf04.solver import Array

Model = Callable[[Array], Array]

STARTS, SPREAD = 3, 0.3  # Each start is the usual parameters times a seeded log-normal factor of this deviation.
LEFT, LEFT_IF_RANDOM = 1e-3, 1e-2  # the part of the gap that the target leaves
TIGHT = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12}
MOST_SLOPES = 20_000  # An integration that needs more than this has blown up, and counts as undefined.


def _calibration(
    name: str, model: Model, usual: ArrayLike, data: Array, exact: Model | None = None, random: bool = False
) -> list[FitCase]:
    def misfit(outputs: Model, x: Array) -> Array:
        try:
            return np.ravel(outputs(x) - data)
        except (ArithmeticError, ValueError):
            return np.full(data.size, np.nan)

    seen, true = partial(misfit, model), partial(misfit, exact or model)
    least, factors = least_near(true, usual), np.random.default_rng(len(name)).lognormal(0, SPREAD, (STARTS, 8))
    left = LEFT_IF_RANDOM if random else LEFT
    return [
        FitCase(f"{name}-{i}", seen, x0, least, left * (squares(true(x0)) - least), exact and true, random)
        for i, x0 in enumerate(np.array(usual, float) * factors[:, : np.size(usual)], 1)
    ]


def _measured(outputs: Array, error: float) -> Array:
    return outputs + np.random.default_rng(0).normal(0, error, outputs.shape)


def _integrate(slopes: Callable[[Array], Any], start: ArrayLike, times: Array, options: dict[str, Any]) -> Array:
    calls = iter(range(MOST_SLOPES))

    def counted(_: float, y: Array) -> Any:
        if next(calls, None) is None:
            raise ArithmeticError
        return slopes(y)

    path = solve_ivp(counted, (times[0], times[-1]), start, t_eval=times, **options)
    if not path.success:
        raise ArithmeticError
    return np.asarray(path.y.T)


def _through_solve_ivp(name: str, model: Callable[..., Array], usual: ArrayLike, data: Array) -> list[FitCase]:
    """The solver sees solve_ivp at its default tolerances."""
    return _calibration(name, partial(model, options={}), usual, data, partial(model, options=TIGHT))


def _integrated() -> list[FitCase]:
    from pints import toy

    pelts, cold, gene, nerve = toy.LotkaVolterraModel(), toy.SIRModel(), toy.Hes1Model(), toy.FitzhughNagumoModel()

    def lynx_and_hare(x: Array, options: dict[str, Any]) -> Array:
        return _integrate(lambda y: pelts._rhs(y, 0, x[:4]), x[4:], pelts.suggested_times(), options)

    def common_cold(x: Array, options: dict[str, Any]) -> Array:
        return _integrate(lambda y: cold._rhs(y, 0, *x[:2]), [x[2], 1, 0], cold.suggested_times(), options)[:, 1:]

    def hes1(x: Array, options: dict[str, Any]) -> Array:
        return _integrate(lambda y: gene._rhs(y, 0, x), [2, 5, 3], np.linspace(0, 240, 25), options)

    def fitzhugh_nagumo(x: Array, options: dict[str, Any]) -> Array:
        return _integrate(lambda y: nerve._rhs(y, 0, x), [-1, 1], np.linspace(0, 12, 60), options)

    rates, cycle = gene.suggested_parameters(), nerve.suggested_parameters()
    return [
        *_through_solve_ivp("lynx_and_hare", lynx_and_hare, [0.55, 0.028, 0.8, 0.024, 33, 6], pelts.suggested_values()),
        *_through_solve_ivp("common_cold", common_cold, cold.suggested_parameters(), cold.suggested_values()),
        *_through_solve_ivp("hes1", hes1, rates, _measured(hes1(rates, TIGHT), 0.2)),
        *_through_solve_ivp("fitzhugh_nagumo", fitzhugh_nagumo, cycle, _measured(fitzhugh_nagumo(cycle, TIGHT), 0.1)),
    ]


def _smooth() -> list[FitCase]:
    from pints import toy

    cases = []
    for name, model, times, error in (
        ("potassium_current", toy.HodgkinHuxleyIKModel(), np.arange(0, 1200, 2.5), 10),
        ("logistic_growth", toy.LogisticModel(), np.linspace(0, 100, 50), 1),
        ("oscillator", toy.SimpleHarmonicOscillatorModel(), np.linspace(0, 50, 100), 0.02),
    ):
        outputs, usual = partial(model.simulate, times=times), np.array(model.suggested_parameters(), float)
        usual = np.where(usual == 0, 0.5, usual)
        cases += _calibration(name, outputs, usual, _measured(outputs(usual), error))
    return cases


def _random() -> list[FitCase]:
    """Each is judged on its mean, or on its limit for a large population."""
    from pints import toy
    from pints.toy import stochastic

    times, current = np.linspace(0, 20, 21), partial(toy.HodgkinHuxleyIKModel().simulate, times=np.arange(0, 1200, 2.5))

    def molecules(x: Array) -> Array:
        if not (np.all(x > 0) and x[1] < 200):
            raise ValueError
        return np.ravel(stochastic.ProductionDegradationModel(400).simulate(x, times))

    def mean_molecules(x: Array) -> Array:
        return np.asarray(x[1] / x[0] + (400 - x[1] / x[0]) * np.exp(-x[0] * times))

    def outbreak(x: Array, draw: Callable[[float, float], float] = np.random.binomial) -> Array:
        """A chain-binomial epidemic among 100,000, and the part of each day's new cases that is reported."""
        well, ill, reported = 99_500.0, 500.0, []
        for _ in range(40):
            new = draw(well, -np.expm1(-x[0] * ill / 1e5))
            well, ill = well - new, ill + new - draw(ill, -np.expm1(-x[1]))
            reported.append(x[2] * new)
        return np.array(reported)

    def channels(x: Array) -> Array:
        """The potassium current, with a random error of 2% in each sample."""
        return np.asarray(current(x) * np.random.normal(1, 0.02, 480))

    mean_outbreak = partial(outbreak, draw=np.multiply)
    return [
        case
        for name, model, mean, usual, error in (
            ("molecules", molecules, mean_molecules, np.array([0.2, 10]), 5),
            ("outbreak", outbreak, mean_outbreak, np.array([0.5, 0.2, 0.4]), 30),
            ("noisy_channels", channels, current, np.array([0.01, 10, 10, 0.125, 80]), 10),
        )
        for case in _calibration(name, model, usual, _measured(mean(usual), error), mean, random=True)
    ]


def real_set() -> list[FitCase]:
    return [*_smooth(), *_integrated(), *_random()]
