"""Fits a decay to noisy readings, with standard errors. It needs no service.

python examples/curve_fit.py
"""

import numpy as np

import vf04


def decay(t: np.ndarray, amplitude: float, lifetime: float, background: float) -> np.ndarray:
    return amplitude * np.exp(-t / lifetime) + background


# Simulated readings stand in for yours.
SIGMA = 2.0
TIMES = np.linspace(0, 10, 40)
READINGS = decay(TIMES, 100, 2.2, 5) + np.random.default_rng(1).normal(0, SIGMA, len(TIMES))

if __name__ == "__main__":
    result = vf04.fit(
        lambda parameters: decay(TIMES, **parameters),
        {"amplitude": 50, "lifetime": 1, "background": 0},
        data=READINGS,
        sigma=SIGMA,
        at=TIMES,
        bounds={"lifetime": (0.01, None)},
    )
    print(result)
