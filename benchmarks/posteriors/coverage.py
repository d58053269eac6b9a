"""How often a prediction's 95% band holds the truth, when the truth is drawn from the prior."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import vf04
from benchmarks.fits.fields import LENGTH, aquifer
from benchmarks.posteriors.cases import Case, enzyme

WIDTH = 64
Trial = Callable[[int], tuple[vf04.Result, float]]  # from a seed: a fit, and the true value of its last output


def small_model(seed: int) -> tuple[vf04.Result, float]:
    """Michaelis and Menten's law, measured at low concentrations and predicted at a high one."""
    rng, start, sigma, decades = np.random.default_rng([1, seed]), np.array([10.0, 3.0]), 0.25, 0.3
    case = Case("enzyme", enzyme, np.append(np.linspace(0.25, 2, 8), 10), np.empty(0), sigma, start, decades)
    exact = case.outputs(start * 10 ** rng.normal(0, decades, 2))[0]
    return replace(case, data=rng.normal(exact[:-1], sigma)).fit(WIDTH, draws=1000), exact[-1]


def field(seed: int) -> tuple[vf04.Result, float]:
    """The prediction is the head in a cell that has no well."""
    wells, everywhere, rng = aquifer(10, seed), aquifer(10, seed, wells=10), np.random.default_rng([2, seed])
    seen = np.append(np.arange(100).reshape(10, 10)[1::2, 1::2], 44)
    exact = everywhere.outputs(wells.factor @ rng.standard_normal(100))[seen]
    result = vf04.fit(
        lambda points: np.array([everywhere.outputs(x)[seen] for x in points]),
        np.zeros(100),
        data=np.append(rng.normal(exact[:-1], wells.sigma), np.nan),
        sigma=wells.sigma,
        priors=[{"mean": 0, "sd": 1, "places": wells.places.tolist(), "length": LENGTH}],
        width=WIDTH,
        vectorized=True,
        draws=200,
    )
    return result, exact[-1]


TRIALS: dict[str, Trial] = {"enzyme, 2 variables": small_model, "aquifer, 100 variables": field}


def coverage(trial: Trial, count: int) -> list[str]:
    """The share that is covered, the share that is `reliable`, and the median of the rounds with the fit's own."""
    covered, reliable, rounds = [], [], []
    for result, true in map(trial, range(count)):
        low, _, high = result.posterior.outputs[-1] if result.posterior else [np.nan] * 3
        covered.append(low <= true <= high)
        reliable.append(bool(result.posterior and result.posterior.reliable))
        rounds.append(result.rounds)
    return [f"{np.mean(covered):.1%}", f"{np.mean(reliable):.1%}", f"{np.median(rounds):g}"]
