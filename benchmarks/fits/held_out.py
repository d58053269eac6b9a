"""Fits that were kept aside until the defaults were settled: 3 to 62 variables, many of them in odd units."""

from collections.abc import Callable

import numpy as np
from numpy import exp, log, pi
from numpy.typing import ArrayLike

from benchmarks.fits.case import FitCase, least_near
from vf04.solver import Array


def _fit(name: str, model: Callable[[Array], Array], truth: ArrayLike, x0: ArrayLike, error: float) -> FitCase:
    exact = model(np.array(truth, float))
    data = exact + np.random.default_rng(0).normal(0, error, exact.shape)

    def residuals(x: Array) -> Array:
        return (model(x) - data) / error

    least = least_near(lambda z: residuals(z * truth), np.ones(np.size(truth)))
    return FitCase(name, residuals, np.array(x0, float), least, 1e-6 * least, odd_units=True)


def _spectrum(peaks: int) -> FitCase:
    """Pseudo-Voigt lines from lmfit on a sloping background, with wavelengths in metres."""
    from lmfit.lineshapes import pvoigt

    rng, t = np.random.default_rng(peaks), np.linspace(0, peaks + 1, 30 * peaks)

    def model(x: Array) -> Array:
        lines = x[2:].reshape(3, -1).T * [1e-4, 1e9, 1e9] - [0, 500, 0]
        return np.asarray(x[0] + x[1] * t + 1e4 * sum(pvoigt(t, *line, 0.4) for line in lines))

    places = (501 + np.arange(peaks)) * 1e-9
    shapes = rng.uniform(3e3, 2e4, peaks), places + rng.normal(0, 1e-10, peaks), rng.uniform(1e-10, 3e-10, peaks)
    start = np.concatenate([[0, 0], np.full(peaks, 1e4), places, np.full(peaks, 2e-10)])
    return _fit(f"spectrum-{2 + 3 * peaks}", model, np.concatenate([[900, -20], *shapes]), start, 100)


def _shared_rates(curves: int) -> FitCase:
    """Decays with two lifetimes in common, and two amplitudes each."""
    t, amplitudes = np.linspace(0, 2e-8, 40), np.random.default_rng(curves).uniform(500, 5000, 2 * curves)

    def model(x: Array) -> Array:
        return np.ravel(x[2:].reshape(-1, 2) @ exp(-t / x[:2, None]))

    start = np.append([5e-10, 1e-8], np.full(2 * curves, 1000))
    return _fit(f"shared_rates-{2 + 2 * curves}", model, np.append([1.2e-9, 5e-9], amplitudes), start, 20)


def _survey(stations: int) -> FitCase:
    """Positions from the distances between them and to three known points."""
    rng, known = np.random.default_rng(stations), np.array([[0, 0], [1e4, 0], [0, 1e4]])
    truth, (i, j) = rng.uniform(0, 1e4, 2 * stations), np.triu_indices(stations + 3, 1)

    def model(x: Array) -> Array:
        places = np.vstack([known, x.reshape(-1, 2)])
        return np.asarray(np.linalg.norm(places[i] - places[j], axis=1)[j > 2])

    return _fit(f"survey-{2 * stations}", model, truth, truth + rng.normal(0, 1500, truth.shape), 0.5)


def curves() -> list[FitCase]:
    from lmfit import lineshapes

    t, omega, kelvin = np.linspace(0.2, 12, 60), np.logspace(0, 6, 40), np.linspace(280, 380, 25)

    def impedance(x: Array) -> Array:
        z = x[0] + x[1] / (1 + x[1] * x[2] * (1j * omega) ** x[3]) + x[4] / (1 + 1j * omega * x[4] * x[5])
        return np.append(z.real, z.imag)

    def oral_dose(x: Array) -> Array:
        return np.asarray(x[0] * exp(-x[1] * t) + x[2] * exp(-x[3] * t) - (x[0] + x[2]) * exp(-x[4] * t))

    def circle(x: Array) -> Array:
        return np.asarray(np.hypot(3 + 40 * np.cos(t / 9) - x[0], -7 + 40 * np.sin(t / 9) - x[1]) - x[2])

    def ringing(x: Array) -> Array:
        return np.asarray(x[0] * exp(-t / x[1]) * np.cos(2 * pi * x[2] * t + x[3]) + x[4])

    return [
        _fit("impedance", impedance, [20, 300, 2e-6, 0.85, 900, 4e-5], [10, 100, 1e-6, 1, 500, 1e-4], 1),
        _fit("oral_dose", oral_dose, [12, 0.9, 4, 0.12, 3], [5, 0.5, 5, 0.05, 5], 0.02),
        _fit("circle", circle, [3, -7, 40], [20, 10, 10], 0.05),
        _fit("ringing", ringing, [3e-6, 4, 0.35, 0.5, 1e-6], [1e-6, 2, 0.32, 0, 0], 5e-8),
        _fit("antoine", lambda x: exp(x[0] - x[1] / (kelvin + x[2])), [23.2, 3816, -46], [20, 3000, -20], 20),
        _fit("arrhenius", lambda x: x[0] * exp(-x[1] / (8.314 * kelvin)) + x[2], [2e9, 6e4, 1], [1e7, 5e4, 0], 0.05),
        _fit("hill", lambda x: x[0] + x[1] / (1 + (x[2] * omega) ** -x[3]), [5, 90, 3e-4, 1.3], [0, 50, 1e-2, 1], 1),
        _fit("diode", lambda x: x[0] * log(1 + t / x[1]) + x[2] * t, [0.04, 1e-9, 0.01], [0.026, 1e-6, 0.1], 1e-3),
        _fit("skewed_peak", lambda x: lineshapes.skewed_gaussian(t, *x), [30, 4, 2, 3], [10, 5, 1, 1], 0.1),
        _fit("fano", lambda x: lineshapes.breit_wigner(t, *x), [2, 6, 1.5, 2.5], [1, 5, 1, 1], 0.1),
        _fit("tailed_peak", lambda x: lineshapes.expgaussian(t, *x), [20, 3, 0.6, 0.5], [10, 4, 1, 1], 0.05),
        _fit("moffat", lambda x: lineshapes.moffat(t, *x), [900, 6.3, 1.4, 2.5], [500, 5, 1, 1], 5),
    ]


def held_out_set() -> list[FitCase]:
    return [*curves(), *map(_spectrum, (3, 10, 20)), *map(_shared_rates, (5, 25)), *map(_survey, (8, 30))]
