"""The data of a fit, and how a model's outputs become residuals and f."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vf04.solver.arrays import Array

Loss = Literal["squares", "soft_l1", "huber", "cauchy"]


@dataclass(frozen=True)
class Fit:
    """NaN in `data` is a missing measurement. Without data the outputs are the residuals.

    `sigma` has one entry for each output, or a single one for all.
    """

    data: Array | None = None
    sigma: Array | None = None
    loss: Loss = "squares"
    loss_scale: float = 1.0

    def residuals(self, outputs: Array) -> Array:
        """(outputs − data) / sigma, along the last axis. NaN where a measurement is missing."""
        differences = outputs if self.data is None else outputs - self.data
        return differences if self.sigma is None else differences / self.sigma

    def row(self, outputs: Array, c: Sequence[float] = (), jacobian: Array | None = None) -> Array:
        """An answer as a run records it: f, c, f's gradient, the outputs, the Jacobian. f is NaN if an output is."""
        if self.data is not None and len(outputs) != len(self.data):
            raise ValueError(f"the answer has {len(outputs)} outputs, but the fit has {len(self.data)} measurements")
        if self.sigma is not None and self.sigma.size not in (1, len(outputs)):
            raise ValueError(f"the answer has {len(outputs)} outputs, but sigma has {self.sigma.size} entries")
        measured = np.ones(len(outputs), bool) if self.data is None else ~np.isnan(self.data)
        with np.errstate(all="ignore"):
            residuals = self.residuals(outputs)[measured]
            losses, slopes = self._losses(residuals)
            f = losses.sum() if np.isfinite(losses.sum()) else np.nan
            if jacobian is None:
                return np.concatenate([[f], c, outputs])
            weighted = jacobian if self.sigma is None else jacobian / self.sigma.reshape(-1, 1)
            gradient = np.einsum("i,ij->j", slopes, weighted[measured])
        return np.concatenate([[f], c, gradient, outputs, jacobian.ravel()])

    def softened(self, residuals: Array) -> tuple[Array, Array]:
        """The signed roots of the residuals' shares of f, which a search can square, and their derivatives."""
        if self.loss == "squares":
            return residuals, np.ones(residuals.shape[-1])
        losses, slopes = self._losses(residuals)
        roots = np.copysign(np.sqrt(losses), residuals)
        return roots, np.divide(slopes, 2 * roots, out=np.ones(roots.shape), where=roots != 0)

    def _losses(self, residuals: Array) -> tuple[Array, Array]:
        """Each residual's share of f, and its derivative."""
        if self.loss == "squares":
            return residuals**2, 2 * residuals
        z = (residuals / self.loss_scale) ** 2
        if self.loss == "soft_l1":
            rho, slope = 2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5
        elif self.loss == "huber":
            rho, slope = np.where(z <= 1, z, 2 * np.sqrt(z) - 1), np.maximum(z, 1) ** -0.5
        else:
            rho, slope = np.log1p(z), 1 / (1 + z)
        return self.loss_scale**2 * rho, 2 * residuals * slope
