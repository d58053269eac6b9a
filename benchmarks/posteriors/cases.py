"""Calibrations whose posteriors are far from Gaussian. Each model takes columns of variables, and a row of times."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import vf04
from vf04.solver import Array

Model = Callable[..., Array]
DRAWS = 4000


@dataclass(frozen=True)
class Case:
    """The last of the `times` is the prediction's. A prior of so many `decades` is log-normal about the start."""

    name: str
    model: Model
    times: Array
    data: Array
    sigma: float | None
    start: Array
    decades: float | None = None
    bounds: list[tuple[float, float]] | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def outputs(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.model(*np.atleast_2d(points).T[:, :, None], self.times)

    def own_scale(self, points: Array) -> Array:
        return np.log(points) if self.decades else np.asarray(points, float)

    def log_density(self, scaled: Array) -> tuple[Array, Array]:
        """Written out by hand, for rows of variables on their own scale. The prediction comes with it."""
        outputs = self.outputs(np.exp(scaled) if self.decades else scaled)
        with np.errstate(all="ignore"):
            squares = np.sum((outputs[:, :-1] - self.data) ** 2, axis=1)
            cost = squares / self.sigma**2 if self.sigma else len(self.data) * np.log(squares)
        if self.decades:
            cost += np.sum(((scaled - np.log(self.start)) / (self.decades * np.log(10))) ** 2, axis=1)
        if self.bounds:
            lower, upper = np.transpose(self.bounds)
            cost[((scaled < lower) | (scaled > upper)).any(axis=1)] = np.inf
        return np.where(np.isfinite(cost), -cost / 2, -np.inf), outputs[:, -1]

    def fit(self, width: int, **options: Any) -> vf04.Result:
        stated: dict[str, Any] = {"bounds": self.bounds, "sigma": self.sigma}
        if self.decades:
            stated |= {"log": list(range(len(self.start))), "priors": [{"mean": list(self.start), "sd": self.decades}]}
        data = np.append(self.data, np.nan)
        return vf04.fit(
            self.outputs, self.start, data=data, vectorized=True, width=width, **stated | self.options | options
        )


def simulated(
    name: str, model: Model, times: Any, ahead: float, noise: float, truth: Any, start: Any, seed: int, **stated: Any
) -> Case:
    times = np.append(times, ahead)
    exact = model(*np.array(truth, float)[:, None, None], times)[0, :-1]
    data = exact + noise * np.random.default_rng(seed).standard_normal(len(exact))
    return Case(name, model, times, data, stated.pop("sigma", noise), np.array(start, float), **stated)


def _integrated(slopes: Callable[[Array], Array], state: Array, times: Array, step: float) -> Array:
    """The state at each of the times, along a new last axis, by the classical Runge–Kutta method."""
    states, now = [], 0.0
    for time in times:
        count = max(int(np.ceil((time - now) / step)), 1)
        h, now = (time - now) / count, time
        for _ in range(count):
            a = slopes(state)
            b = slopes(state + h / 2 * a)
            c = slopes(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * (b + c) + slopes(state + h * c))
        states.append(state)
    return np.concatenate(states, axis=-1)


def oxygen_demand(a: Array, k: Array, t: Array) -> Array:
    return a * (1 - np.exp(-k * t))


def dose_response(low: Array, top: Array, half: Array, n: Array, c: Array) -> Array:
    return low + top / (1 + (half / c) ** n)


def two_decays(a: Array, k: Array, b: Array, m: Array, t: Array) -> Array:
    return a * np.exp(-k * t) + b * np.exp(-m * t)


def oral_dose(ka: Array, ke: Array, volume: Array, t: Array) -> Array:
    return 100 * ka / (volume * (ka - ke)) * (np.exp(-ke * t) - np.exp(-ka * t))


def epidemic(beta: Array, gamma: Array, first: Array, t: Array) -> Array:
    def slopes(state: Array) -> Array:
        infections = beta * state[0] * state[1]
        return np.array([-infections, infections - gamma * state[1]])

    return 1000 * _integrated(slopes, np.array([1 - first, first]), t, 0.75)[1]


def enzyme(fastest: Array, half: Array, c: Array) -> Array:
    return fastest * c / (half + c)


def growth(capacity: Array, rate: Array, first: Array, t: Array) -> Array:
    return capacity / (1 + (capacity / first - 1) * np.exp(-rate * t))


def two_minima(place: Array, strength: Array, t: Array) -> Array:
    """Gauges along a line that is almost straight can hardly tell on which side of it a source lies."""
    return strength / (1 + t**2 + (place - 0.012 * t**2) ** 2)


def predators(a: Array, b: Array, c: Array, d: Array, prey: Array, hunters: Array, t: Array) -> Array:
    def slopes(logs: Array) -> Array:
        return np.array([a - b * np.exp(logs[1]), d * np.exp(logs[0]) - c])

    return np.concatenate(_integrated(slopes, np.log([prey, hunters]), t[::2], 0.5).transpose(2, 1, 0), axis=1)[:, :-1]


def four_peaks(*columns: Array) -> Array:
    *shapes, t = columns
    return sum(shapes[k] / (1 + ((t - 4 - np.log(shapes[k + 1])) / shapes[k + 2]) ** 2) for k in range(0, 12, 3))


def ringing(height: Array, decay: Array, pitch: Array, phase: Array, level: Array, t: Array) -> Array:
    return level + height * np.exp(-decay * t) * np.cos(pitch * t + phase)


def retention(dry: Array, wet: Array, alpha: Array, excess: Array, suction: Array) -> Array:
    """Van Genuchten's curve for the water in a soil."""
    return dry + wet / (1 + (alpha * suction) ** (1 + excess)) ** (excess / (1 + excess))


def infusion(volume: Array, out: Array, across: Array, back: Array, t: Array) -> Array:
    """The logarithm of a drug's concentration, in the first of two compartments."""
    total = out + across + back
    fast = (total + np.sqrt(total**2 - 4 * out * back)) / 2
    slow = out * back / fast
    return np.log(
        ((fast - back) * np.exp(-fast * t) + (back - slow) * np.exp(-slow * t)) / (fast - slow) * 100 / volume
    )


def cases(seed: int = 0) -> dict[str, list[Case]]:
    """The sampler's defaults were settled without the set `aside`."""
    marske = np.array([8.3, 10.3, 19, 16, 15.6, 19.8])  # D. Marske's measurements (1967), as in Bates and Watts (1988)
    days, box = np.array([1.0, 2, 3, 4, 5, 7, 20]), [(0.0, 60.0), (0.0, 6.0)]
    peaks = [3, 0.1, 0.5, 2, 0.5, 0.6, 2.5, 2, 0.5, 1.5, 9, 0.7]
    return {
        "known": [
            Case("oxygen demand", oxygen_demand, days, marske, 2.5, np.array([20, 0.5]), bounds=box),
            simulated("dose response", dose_response, np.geomspace(0.01, 2, 10), 10, 3,
                      [5, 100, 1.5, 1.2], [3, 60, 0.5, 1], seed, decades=1),
            simulated("two decays", two_decays, np.linspace(0, 6, 16), 12, 0.1,
                      [5, 1.5, 2, 0.3], [4, 3, 3, 0.15], seed, decades=0.5),
            simulated("oral dose", oral_dose, [1, 2, 4, 6, 8, 12], 24, 0.5,
                      [2, 0.15, 10], [2.5, 0.1, 8], seed, decades=0.5),
            simulated("epidemic", epidemic, np.linspace(1.5, 16.5, 11), 30, 15,
                      [0.6, 0.25, 0.002], [0.5, 0.2, 0.003], seed, decades=0.5),
        ],
        "own": [
            simulated("enzyme, no sigma", enzyme, np.linspace(0.25, 2, 8), 10, 0.25,
                      [10, 3], [5, 1], seed, sigma=None, bounds=[(0, 50), (0, 20)]),
            simulated("early growth", growth, np.arange(8.0), 20, 3, [100, 0.6, 2], [200, 0.4, 3], seed, decades=0.5),
            simulated("two minima", two_minima, np.linspace(-3, 3, 9), 6, 0.05,
                      [1.5, 8], [1, 5], seed, bounds=[(-5, 5), (0, 30)], options={"starts": 8}),
            simulated("predators", predators, np.repeat(np.arange(6.0), 2), 9, 0.25,
                      [0.55, 0.028, 0.8, 0.024, 33, 6], [0.6, 0.03, 0.7, 0.03, 30, 5], seed, decades=0.3),
            simulated("four peaks", four_peaks, np.linspace(0, 8, 999), 9, 0.8,
                      peaks, np.multiply(peaks, 1.1), seed, decades=0.2),
        ],
        "aside": [
            simulated("ringing", ringing, np.linspace(0, 4, 12), 6, 0.25,
                      [2, 0.7, 2.5, 1, 0.5], [1.5, 0.5, 2.3, 0.8, 0.6], seed, decades=0.3),
            simulated("retention", retention, np.geomspace(5, 300, 8), 15000, 0.01,
                      [0.06, 0.36, 0.02, 0.5], [0.08, 0.3, 0.03, 0.7], seed, decades=0.4),
            simulated("infusion", infusion, [0.5, 1, 2, 4, 6, 8], 24, 0.12,
                      [10, 0.3, 0.5, 0.3], [8, 0.4, 0.4, 0.4], seed, decades=0.5),
        ],
    }  # fmt: skip
