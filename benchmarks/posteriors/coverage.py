"""How often a prediction's 95% band holds the truth, when the truth is drawn from the prior."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import vf04
from benchmarks.fits.fields import LENGTH, aquifer
from benchmarks.posteriors.cases import cases

WIDTH = 64
Trial = Callable[[int], tuple[vf04.Result, float]]  # from a seed: a fit, and the true value of its last output


def small_model(seed: int) -> tuple[vf04.Result, float]:
    case, rng = next(case for case in cases()["known"] if case.name == "oral dose"), np.random.default_rng([1, seed])
    exact = case.outputs(case.start * 10 ** rng.normal(0, case.decades, len(case.start)))[0]
    return replace(case, data=rng.normal(exact[:-1], case.sigma)).fit(WIDTH, draws=1000), exact[-1]


def field(seed: int) -> tuple[vf04.Result, float]:
    """The prediction is the head in a cell that has no well."""
    wells, everywhere, rng = aquifer(10, seed), aquifer(10, seed, wells=10), np.random.default_rng([2, seed])
    seen = np.append(np.arange(100).reshape(10, 10)[1::2, 1::2], 44)
    exact = everywhere.outputs(wells.factor @ rng.standard_normal(100))[seen]
    result = vf04.fit(
        lambda x: everywhere.outputs(x)[seen],
        np.zeros(100),
        data=np.append(rng.normal(exact[:-1], wells.sigma), np.nan),
        sigma=wells.sigma,
        priors=[{"mean": 0, "sd": 1, "places": wells.places.tolist(), "length": LENGTH}],
        width=WIDTH,
        draws=200,
    )
    return result, exact[-1]


TRIALS: dict[str, Trial] = {"oral dose, 3 variables": small_model, "aquifer, 100 variables": field}


def coverage(trial: Trial, count: int) -> list[str]:
    """The share that is covered, the share that is `reliable`, and the median of the rounds with the fit's own."""
    covered, reliable, rounds = [], [], []
    for result, true in map(trial, range(count)):
        low, _, high = result.posterior.outputs[-1] if result.posterior else [np.nan] * 3
        covered.append(low <= true <= high)
        reliable.append(bool(result.posterior and result.posterior.reliable))
        rounds.append(result.rounds)
    return [f"{np.mean(covered):.1%}", f"{np.mean(reliable):.1%}", f"{np.median(rounds):g}"]
