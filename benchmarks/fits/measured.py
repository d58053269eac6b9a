"""Calibrations on the real measurements that pints, refnx and SPOTPY ship, with those packages' own models.

The nominal point is the minimum that SciPy finds from the usual estimate. Where the data come with no errors, sigma is
the scatter about that fit.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import resources

import numpy as np
import scipy.optimize
from scipy.integrate import ODEintWarning, odeint

from benchmarks.fits.calibration import Calibration
from vf04.solver import Array

Ranges = Mapping[str, tuple[float, float, float]]  # by name: the lower bound, the usual estimate, the upper bound


def calibrations() -> list[Calibration]:
    return [lynx_and_hare(), common_cold(), hes1(), hymod(), polymer_film(), polymer_contrasts()]


def _calibration(
    name: str, ranges: Ranges, outputs: Callable[[Array], Array], data: Array, sigma: Array | None = None
) -> Calibration:
    lower, usual, upper = np.log10(list(ranges.values())).T
    errors = np.ones(len(data)) if sigma is None else sigma
    first = Calibration(name, list(ranges), outputs, data, errors, [name] * len(data), usual, lower, upper)
    best = scipy.optimize.least_squares(first.residuals, usual, bounds=(lower, upper), diff_step=1e-5, max_nfev=60)
    scatter = np.sqrt(2 * best.cost / (len(data) - len(usual))) if sigma is None else 1.0
    return replace(first, nominal=best.x, sigma=scatter * errors)


def _about(**usual: float) -> Ranges:
    """Two decades each way."""
    return {name: (value / 100, value, value * 100) for name, value in usual.items()}


def _integrate(slopes: Callable[..., Array], start: Array, times: Array, *parameters: object) -> Array:
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            return np.asarray(odeint(slopes, start, times, parameters, rtol=1e-8, atol=1e-10))
        except (ODEintWarning, ArithmeticError):
            return np.full((len(times), len(start)), np.nan)


def lynx_and_hare() -> Calibration:
    """The Hudson's Bay Company's pelts, 1900 to 1920, on a logarithmic scale."""
    from pints.toy import LotkaVolterraModel

    model = LotkaVolterraModel()
    times = model.suggested_times()

    def outputs(p: Array) -> Array:
        return np.log(_integrate(model._rhs, p[4:], times, p[:4].tolist())).ravel()

    ranges = _about(births=0.55, predation=0.028, deaths=0.8, feeding=0.024, hares=33, lynx=6)
    return _calibration("lynx_and_hare", ranges, outputs, np.log(model.suggested_values()).ravel())


def common_cold() -> Calibration:
    """The outbreak of 1967 on Tristan da Cunha."""
    from pints.toy import SIRModel

    model = SIRModel()

    def outputs(p: Array) -> Array:
        return _integrate(model._rhs, np.array([p[2], 1, 0]), model.suggested_times(), *p[:2])[:, 1:].ravel()

    ranges = _about(infection=0.026, recovery=0.285, susceptible=38)
    return _calibration("common_cold", ranges, outputs, np.ravel(model.suggested_values()))


def hes1() -> Calibration:
    """Eight readings of an oscillating gene's RNA, as in Silk and others (2011), with the first proteins unknown."""
    from pints.toy import Hes1Model

    model = Hes1Model()

    def outputs(p: Array) -> Array:
        return _integrate(model._rhs, np.array([2, *p[4:]]), model.suggested_times(), p[:4].tolist())[1:, 0]

    ranges = {**_about(threshold=2.4, translation=0.025, transport=0.11), "hill": (1, 6.9, 20)}
    data = np.ravel(model.suggested_values())[1:]
    return _calibration("hes1", ranges | _about(outside=5, inside=3), outputs, data, np.full(len(data), 0.2))


def hymod() -> Calibration:
    """Half a year of a small catchment's daily discharge, after half a year to fill its stores. The model has kinks."""
    from spotpy.examples.hymod_python.hymod import hymod as runoff
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    site, days = spot_setup(), slice(183, 549)

    def outputs(p: Array) -> Array:
        return site.Factor * np.array(runoff(site.Precip[days], site.PET[days], *p.tolist())[183:])

    ranges = {
        "capacity": (1, 412, 500),
        "spread": (0.1, 0.17, 2),
        "quick_share": (0.1, 0.81, 0.99),
        "slow_rate": (0.001, 0.04, 0.1),
        "quick_rate": (0.1, 0.56, 0.99),
    }
    return _calibration("hymod", ranges, outputs, np.array(site.trueObs[days][183:]))


def _neutrons(name: str) -> Array:
    """Rows of momentum transfer, reflectivity and its error."""
    return np.loadtxt(str(resources.files("refnx") / "analysis" / "tests" / name)).T[:3]


def _reflected(q: Array, film: Array, solvent: float, wet: float) -> Array:
    """From silicon, through its oxide and a polymer of which a share is solvent."""
    from refnx.reflect import reflectivity

    oxide, thickness, density, *roughness = film
    layers = [
        [0, 2.07, 0, 0],
        [oxide, 3.47, 0, roughness[0]],
        [thickness, density + wet * (solvent - density), 0, roughness[1]],
        [0, solvent, 0, roughness[2]],
    ]
    return np.asarray(reflectivity(q, np.array(layers), dq=5.0, quad_order=5, threads=1))


FILM: Ranges = {
    "oxide": (1, 15, 60),
    "thickness": (150, 220, 300),
    "density": (0.1, 1, 3),
    **{f"roughness_{k}": (1, 3, 20) for k in range(3)},
}
BACKGROUND = 1e-8, 1e-5, 1e-4


def polymer_film() -> Calibration:
    """Neutrons reflected from a polymer film under heavy water."""
    q, data, sigma = _neutrons("e361r.txt")

    def outputs(p: Array) -> Array:
        return np.asarray(p[6] * _reflected(q, p[:6], p[7], 0) + p[8])

    ranges = {**FILM, "scale": (0.5, 1, 2), "solvent": (6, 6.3, 6.4), "background": BACKGROUND}
    return _calibration("polymer_film", ranges, outputs, data, sigma)


def polymer_contrasts() -> Calibration:
    """The same film under three mixtures of light and heavy water, fitted together."""
    curves, solvents = [_neutrons(f"e36{k}r.txt") for k in (1, 5, 6)], (6.36, 3.47, -0.56)

    def outputs(p: Array) -> Array:
        parts = zip(curves, solvents, p[7:], strict=True)
        return np.concatenate([_reflected(curve[0], p[:6], solvent, p[6]) + floor for curve, solvent, floor in parts])

    ranges = {**FILM, "wet": (1e-3, 0.05, 0.5), **{f"background_{k}": BACKGROUND for k in range(3)}}
    return _calibration("polymer_contrasts", ranges, outputs, *np.hstack(curves)[1:])
