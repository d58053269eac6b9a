"""A model with real measurements and a published or well-known best fit, as the benchmarks of calibrations take it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vf04.solver import Array


@dataclass(frozen=True)
class Calibration:
    """`outputs` takes the parameters in their own units, and gives NaN where the model fails.

    All the parameters are positive. `nominal`, the bounds, `residuals` and `start` are in their decimal logarithms.
    """

    name: str
    parameters: Sequence[str]
    outputs: Callable[[Array], Array]
    data: Array
    sigma: Array
    groups: Sequence[str]  # for each measurement, what it observes
    nominal: Array
    lower: Array
    upper: Array

    def residuals(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return (self.outputs(10.0 ** np.asarray(x)) - self.data) / self.sigma

    def chi2(self, x: Array) -> float:
        return float(np.sum(self.residuals(x) ** 2))

    def start(self, decades: float | None, seed: int) -> Array:
        """A point where the model runs: normal about the nominal one, or with None uniform within the bounds."""
        rng, breadth = np.random.default_rng(seed), self.upper - self.lower
        for _ in range(1000):
            if decades is None:
                x = rng.uniform(self.lower, self.upper)
            else:  # the bounds are mirrors
                from_lower = rng.normal(self.nominal, decades) - self.lower
                x = self.upper - abs(from_lower % (2 * breadth) - breadth)
            if np.isfinite(self.chi2(x)):
                return np.asarray(x)
        raise ValueError(f"{self.name} fails at every start that was tried")
