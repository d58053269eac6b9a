"""A normal belief about some variables. It counts as one more residual for each, as in Ceres's `NormalPrior`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.statement.whitening import whitened, whitening


@dataclass(frozen=True)
class Prior:
    """It takes the user's points. A variable that is `in_decades` is log-normal, and its `mean` is its median.

    The correlation is given as a matrix, or as `places` with the `length` over which it falls by a factor e.
    """

    variables: Index
    mean: Array
    sd: Array
    in_decades: Mask
    correlation: Array | None = None
    places: Array | None = None
    length: float = 1.0

    @cached_property
    def whitening(self) -> Array | None:
        """Raises LinAlgError if the correlation is not positive definite."""
        if self.places is None:
            return None if self.correlation is None else whitening(self.correlation)
        distances = np.sqrt(sum(np.subtract.outer(along, along) ** 2 for along in self.places.T))
        return whitening(np.exp(-distances / self.length))

    def residuals(self, points: Array) -> Array:
        x, logs = points[..., self.variables], self.in_decades
        deviations = x - self.mean
        with np.errstate(all="ignore"):
            deviations[..., logs] = np.log10(x[..., logs] / self.mean[logs])
        return deviations / self.sd if self.whitening is None else whitened(self.whitening, deviations / self.sd)

    def jacobian(self, x: Array) -> Array:
        """Of the residuals, by all the user's variables."""
        jacobian = np.zeros((len(self.variables), len(x)))
        slopes = 1 / (self.sd * np.where(self.in_decades, np.log(10) * x[self.variables], 1.0))
        jacobian[:, self.variables] = np.diag(slopes) if self.whitening is None else self.whitening * slopes
        return jacobian
