"""The true quantiles, from a long run of emcee; and the rounds that emcee needs to come near them."""

import emcee
import numpy as np
from scipy.optimize import minimize

from benchmarks.posteriors.cases import Case
from vf04.solver import Array

LEVELS = 0.025, 0.5, 0.975
CLOSE = 0.15


def error(quantiles: Array, truth: Array) -> float:
    """The worst of the medians and the ends, as a share of the true interval's width. Each has three rows."""
    return float(np.max(abs(quantiles - truth) / (truth[2] - truth[0])))


def _run(case: Case, walkers: Array, steps: int, moves: object = None) -> Array:
    """For each step and walker: the variables on their own scale, and then the prediction."""
    sampler = emcee.EnsembleSampler(
        *walkers.shape, lambda x: np.transpose(case.log_density(x)), moves=moves, vectorize=True
    )
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(0).get_state()), steps)
    return np.dstack([sampler.get_chain(), sampler.get_blobs()])


def _about_the_mode(case: Case, count: int, spread: float) -> Array:
    mode = minimize(lambda x: -case.log_density(x[None])[0][0], case.own_scale(case.start), method="Nelder-Mead").x
    return mode + spread * np.random.default_rng(0).standard_normal((count, len(mode)))


def truth(case: Case) -> Array:
    """Where there are several minima, the walkers start all over the box, and half their moves can jump between."""
    walkers, moves = _about_the_mode(case, 256, 0.01), [(emcee.moves.StretchMove(), 0.5), (emcee.moves.DEMove(), 0.5)]
    if "starts" in case.options and case.bounds:
        walkers = np.random.default_rng(0).uniform(*np.transpose(case.bounds), walkers.shape)
        moves.append((emcee.moves.DEMove(gamma0=1.0), 1.0))
    chain = _run(case, walkers, 1500 if len(case.data) > 100 else 4000, moves)
    return np.quantile(chain[len(chain) // 3 :].reshape(-1, chain.shape[2]), LEVELS, axis=0)


def rounds_of_emcee(case: Case, true: Array, most: int = 1200) -> int | None:
    """The rounds of 64 after which the later half of its chain stays close. Its 128 walkers start at the mode."""
    chain, needed = _run(case, _about_the_mode(case, 128, 0.01), most // 2), None
    for steps in range(len(chain), 0, -10):
        if error(np.quantile(chain[steps // 2 : steps].reshape(-1, chain.shape[2]), LEVELS, axis=0), true) > CLOSE:
            break
        needed = 2 * steps
    return needed
