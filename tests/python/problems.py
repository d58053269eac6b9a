"""Small problems whose answers are known."""

import math

import numpy as np

START = [-1.2, 1.0]


def rosenbrock(x):
    return 100 * (x[1] - x[0] * x[0]) * (x[1] - x[0] * x[0]) + (1 - x[0]) * (1 - x[0])


def bowl(x):
    """Least, 3, at (1, -2)."""
    return 3 + (x[0] - 1) ** 2 + 4 * (x[1] + 2) ** 2


def edged(x):
    """Least at 1. It raises below 0, where a long first step from 10 lands."""
    return x[0] - math.log(x[0])


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def on_circle(p):
    """With c at most 2, it is least at (-1, -1), where the multiplier is -1/2."""
    return {"f": p["a"] + p["b"], "c": [p["a"] ** 2 + p["b"] ** 2], "gradient": {"a": 1, "b": 1}}


class Counted:
    """Keeps each point that it is given. At call number `fault_at` it raises `fault`."""

    def __init__(self, function, fault=None, fault_at=None):
        self.function, self.fault, self.fault_at = function, fault, fault_at
        self.points = []

    def __call__(self, x):
        if len(self.points) + 1 == self.fault_at:
            self.fault_at = None
            raise self.fault
        self.points.append(tuple(x))
        return self.function(x)


TIMES = np.linspace(0, 5, 20)
SIGMA = 0.05


def decay(p):
    return p["height"] * np.exp(-p["rate"] * TIMES)


READINGS = decay({"height": 4, "rate": 0.8}) + np.random.default_rng(0).normal(0, SIGMA, len(TIMES))
GUESS = {"height": 1, "rate": 0.3}
