"""Rough objectives as they occur: other packages' models and data, through integrators, samplers and printed digits.

The true f is the same model with an exact integrator, all its samples or all its digits.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import scipy.integrate
import scipy.optimize
import scipy.signal
from numpy.typing import ArrayLike

from benchmarks.problems.case import Case
from benchmarks.rough.case import Answer, RoughCase
from vf04.solver.records import Array

REPEATABLE, RANDOM = 0.001, 0.01  # the part of the gap that the target leaves


def _runs(
    name: str,
    f: Callable[[Array], float],
    answer: Answer,
    near: ArrayLike,
    starts: Sequence[ArrayLike],
    part: float,
    bounds: tuple[Array, Array] | None = None,
) -> list[RoughCase]:
    """A run from each start. The minimum is that of the true f, which SciPy finds from a point `near` it."""
    least = scipy.optimize.minimize(f, near, method="Nelder-Mead", options={"adaptive": True, "fatol": 1e-7}).fun
    points = [np.array(start, float) for start in starts]
    return [
        RoughCase(Case(f"{name}-{k}", f, x0, least, part * (f(x0) - least), bounds), answer)
        for k, x0 in enumerate(points, 1)
    ]


def lynx_and_hare() -> list[RoughCase]:
    """Four rates and two first values for the Hudson's Bay pelts, through `solve_ivp` at its default tolerances."""
    import pints.toy

    model = pints.toy.LotkaVolterraModel()
    years, pelts = model.suggested_times(), model.suggested_values()

    def rates(_: float, z: Array, p: Array) -> list[float]:
        return [z[0] * (p[0] - p[1] * z[1]), z[1] * (p[3] * z[0] - p[2])]

    def f(p: Array) -> float:
        exact = scipy.integrate.odeint(rates, p[4:], years, (p,), tfirst=True, rtol=1e-9, atol=1e-9)
        return float(np.sum((exact - pelts) ** 2))

    def answer(p: Array, _: np.random.Generator) -> float:
        solution = scipy.integrate.solve_ivp(rates, (0, years[-1]), p[4:], t_eval=years, args=(p,))
        return float(np.sum((solution.y.T - pelts) ** 2)) if solution.success else np.nan

    starts = [[0.5, 0.025, 0.8, 0.025, 30, 4], [0.6, 0.03, 0.7, 0.02, 30, 4], [0.4, 0.02, 1.0, 0.03, 40, 5]]
    bounds = np.array([0.01, 1e-3, 0.01, 1e-3, 1, 0.1]), np.array([3, 0.3, 3, 0.3, 100, 100])
    return _runs(
        "lynx_and_hare", f, answer, [0.4812, 0.02483, 0.926, 0.02753, 34.91, 3.862], starts, REPEATABLE, bounds
    )


def largest_cut() -> list[RoughCase]:
    """QAOA of depth 3 on Petersen's graph of 10 nodes, measured by 1,024 shots."""
    edges = [edge for i in range(5) for edge in ((i, (i + 1) % 5), (i, i + 5), (5 + i, 5 + (i + 2) % 5))]
    states = np.arange(2**10)
    cuts = sum((states >> i ^ states >> j) & 1 for i, j in edges)
    flips = np.bitwise_count(states[:32, None] ^ states[:32])

    def chances(angles: Array) -> Array:
        amplitudes = np.full((32, 32), 1 / 32, complex)  # five qubits along each axis
        for gamma, beta in angles.reshape(2, 3).T:
            mixer = (np.cos(beta) ** (5 - np.arange(6)) * (-1j * np.sin(beta)) ** np.arange(6))[flips]
            amplitudes = mixer @ (np.exp(-1j * gamma * np.arange(16))[cuts].reshape(32, 32) * amplitudes) @ mixer
        return np.asarray(abs(amplitudes.ravel()) ** 2)

    def answer(angles: Array, rng: np.random.Generator) -> float:
        shares = np.bincount(cuts, chances(angles))
        return -float(rng.multinomial(1024, shares / shares.sum()) @ np.arange(len(shares))) / 1024

    starts = [[0.2, 0.4, 0.6, 0.6, 0.4, 0.2], [0.3, 0.3, 0.3, 0.3, 0.3, 0.3], [0.1, 0.2, 0.3, 0.3, 0.2, 0.1]]
    near = [0.4, 0.8, 0.9, 0.6, 0.45, 0.25]
    return _runs("largest_cut", lambda angles: -float(chances(angles) @ cuts), answer, near, starts, RANDOM)


def _returns() -> Array:
    from arch.data import sp500

    return np.asarray(100 * sp500.load()["Adj Close"].pct_change().dropna())


def value_at_risk() -> list[RoughCase]:
    """Engle and Manganelli's asymmetric CAViaR for the 5% quantile of the S&P 500. Its loss has a kink for each day."""
    returns = _returns()[-1000:]
    gains, losses = np.maximum(returns[:-1], 0), np.maximum(-returns[:-1], 0)

    def f(p: Array) -> float:
        news = np.append(-np.quantile(returns, 0.05), p[0] + p[2] * gains + p[3] * losses)
        beyond = returns + scipy.signal.lfilter([1], [1, -p[1]], news)
        return float(np.sum(beyond * (0.05 - (beyond < 0))))

    starts = [[0.2, 0.5, 0.2, 0.2], [0.5, 0.3, 0.1, 0.5]]
    return _runs("value_at_risk", f, lambda p, _: f(p), [0.15, 0.8, -0.1, 0.5], starts, REPEATABLE)


def sampled_likelihood() -> list[RoughCase]:
    """arch's GJR-GARCH likelihood for the S&P 500, estimated from a random 2,000 of its days, as in minibatches."""
    from arch.univariate import GARCH, Normal

    returns, process = _returns(), GARCH(1, 1, 1)
    first, limits = process.backcast(returns), process.variance_bounds(returns)

    def terms(p: Array) -> Array:
        shocks, variances = returns - p[0], np.empty(len(returns))
        process.compute_variance(p[1:].copy(), shocks, variances, first, limits)
        return -np.asarray(Normal().loglikelihood([], shocks, variances, individual=True))

    def answer(p: Array, rng: np.random.Generator) -> float:
        return float(rng.choice(terms(p), 2000).mean())

    bounds = np.array([-1, 1e-4, 0, 0, 0]), np.array([1, 5, 1, 1, 1.0])
    starts = [[0.3, 2, 0.2, 0.2, 0.5], [0.1, 0.05, 0.05, 0.05, 0.3]]

    def f(p: Array) -> float:
        return float(terms(np.clip(p, *bounds)).mean())

    return _runs("sampled_likelihood", f, answer, [0.015, 0.02, 0.001, 0.18, 0.89], starts, RANDOM, bounds)


def printed_current() -> list[RoughCase]:
    """pints's Hodgkin–Huxley potassium current, from a program that reads four digits and prints whole numbers."""
    import pints.toy

    model = pints.toy.HodgkinHuxleyIKModel()
    truth, times = np.array(model.suggested_parameters(), float), model.suggested_times()[::8]
    data = model.simulate(truth, times) + np.random.default_rng(0).normal(0, 10, len(times))

    def f(p: Array) -> float:
        return float(np.sum((model.simulate(p, times) - data) ** 2))

    def answer(p: Array, _: np.random.Generator) -> float:
        return float(np.sum((np.round(model.simulate([float(f"{value:.3e}") for value in p], times)) - data) ** 2))

    starts = [truth * [1.5, 0.7, 1.3, 0.6, 1.4], truth * [0.7, 1.3, 0.8, 1.4, 0.8]]
    return _runs("printed_current", f, answer, truth, starts, REPEATABLE)


@cache
def real() -> list[RoughCase]:
    return [*lynx_and_hare(), *largest_cut(), *value_at_risk(), *sampled_likelihood(), *printed_current()]
