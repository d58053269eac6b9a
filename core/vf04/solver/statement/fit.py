"""The measurements of a fit, and how a model's outputs become residuals and the measurements' part of f."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from vf04.solver.arrays import Array, Index, Mask
from vf04.solver.statement.whitening import whitened, whitening

Loss = Literal["squares", "soft_l1", "huber", "cauchy"]

ONE_GROUP = "all"  # the label of measurements that were given no groups
# A model that meets its data exactly would drive an estimated sigma to 0, and f to −∞. So the estimate stops at
# a thousand roundings of the data, or where there are no data, well before its square underflows.
LEAST_SIGMA, LEAST_FACTOR = 1e3 * float(np.finfo(float).eps), 1e-100
HALVINGS = 40  # They place the logarithm of a factor to 1e-10. f is stationary there, so it gets twice the digits.


@dataclass(frozen=True)
class Fit:
    """NaN in `data` is a missing measurement. Without data the outputs are the residuals.

    `sigma` has one entry for each output, or a single one for all, or is the outputs' covariance matrix.
    Except in `residuals`, a vector of residuals has an entry for each output that is measured.
    """

    data: Array | None = None
    sigma: Array | None = None
    loss: Loss = "squares"
    loss_scale: float = 1.0
    groups: tuple[str, ...] | None = None  # a label for each output
    estimate_sigma: bool = False

    @property
    def size(self) -> int | None:
        """The number of outputs, if it is known before any answer."""
        sigma = None if self.sigma is None or self.sigma.size == 1 else self.sigma
        return next((len(column) for column in (self.data, sigma, self.groups) if column is not None), None)

    def without(self, missing: Mask) -> "Fit":
        """The same, for residuals of which some are masked."""
        return replace(self, data=np.where(missing, np.nan, 0.0)) if missing.any() else self

    def measured(self, count: int) -> Mask:
        return np.ones(count, bool) if self.data is None else ~np.isnan(self.data)

    # From outputs to residuals, and back

    @cached_property
    def whitening(self) -> Array | None:
        """Of the measured outputs, if sigma is a matrix. Raises LinAlgError if that is not positive definite."""
        if self.sigma is None or self.sigma.ndim < 2:
            return None
        measured = self.measured(len(self.sigma))
        return whitening(self.sigma[np.ix_(measured, measured)])

    @cached_property
    def _colouring(self) -> Array | None:
        return None if self.whitening is None else np.asarray(np.linalg.inv(self.whitening), float)

    def residuals(self, outputs: Array) -> Array:
        """(outputs − data) / sigma, along the last axis. NaN where a measurement is missing."""
        return self.in_sigmas(outputs if self.data is None else outputs - self.data)

    def in_sigmas(self, changes: Array) -> Array:
        """Changes of the outputs, along the last axis, as changes of the residuals."""
        if self.whitening is None:
            return changes if self.sigma is None else changes / self.sigma
        measured, result = self.measured(changes.shape[-1]), np.full(changes.shape, np.nan)
        result[..., measured] = whitened(self.whitening, changes[..., measured])
        return result

    def in_outputs(self, changes: Array) -> Array:
        """The reverse, from the measured outputs' entries. It is NaN for a missing measurement."""
        measured = self.measured(changes.shape[-1])
        result = np.full((*changes.shape[:-1], len(measured)), np.nan)
        result[..., measured] = changes if self._colouring is None else changes @ self._colouring.T
        return result if self.sigma is None or self._colouring is not None else result * self.sigma

    # From residuals to f

    def row(self, outputs: Array, c: Sequence[float] = (), jacobian: Array | None = None) -> Array:
        """An answer as a run is given it: f, c, f's gradient, the outputs, the Jacobian. f is NaN if an output is."""
        if self.size not in (None, len(outputs)):
            stated = "measurements" if self.data is not None else "labels in groups" if self.groups else "sigmas"
            raise ValueError(f"the answer has {len(outputs)} outputs, but the fit has {self.size} {stated}")
        measured = self.measured(len(outputs))
        with np.errstate(all="ignore"):
            residuals = self.residuals(outputs)[measured]
            f = value if np.isfinite(value := self.value(residuals)) else np.nan
            if jacobian is None:
                return np.concatenate([[f], c, outputs])
            weights = self.weights(residuals)
            slopes = self.losses(weights * residuals)[1] * weights
            gradient = np.einsum("i,ij->j", slopes, self.in_sigmas(jacobian.T).T[measured])
        return np.concatenate([[f], c, gradient, outputs, jacobian.ravel()])

    def value(self, residuals: Array) -> Array:
        """With `estimate_sigma` this is −2 ln L, less a constant, at the factors that make it least."""
        if not self.estimate_sigma:
            return np.asarray(self.losses(residuals)[0].sum(axis=-1))
        weights = self.weights(residuals)
        return np.asarray((self.losses(weights * residuals)[0] - 2 * np.log(weights)).sum(axis=-1))

    def softened(self, residuals: Array) -> tuple[Array, Array]:
        """The signed roots of the residuals' losses, which a search can square, and their derivatives."""
        if self.loss == "squares":
            return residuals, np.ones(residuals.shape[-1])
        losses, slopes = self.losses(residuals)
        roots = np.copysign(np.sqrt(losses), residuals)
        return roots, np.divide(slopes, 2 * roots, out=np.ones(roots.shape), where=roots != 0)

    def losses(self, residuals: Array) -> tuple[Array, Array]:
        """Each residual's share of χ², and its derivative."""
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

    # Groups, and the factors of their sigmas

    @cached_property
    def members(self) -> dict[str, Index | slice]:
        """Where each group's residuals are, in the order in which the labels first appear."""
        if self.groups is None:
            return {ONE_GROUP: slice(None)}
        places: dict[str, list[int]] = {label: [] for label in self.groups}
        for place, output in enumerate(np.flatnonzero(self.measured(len(self.groups))).tolist()):
            places[self.groups[output]].append(place)
        return {label: np.array(found, np.intp) for label, found in places.items()}

    @cached_property
    def least_factors(self) -> dict[str, float]:
        if self.data is None:
            return dict.fromkeys(self.members, LEAST_FACTOR)
        sizes = abs(self.in_sigmas(self.data)[~np.isnan(self.data)])
        return {
            label: max(LEAST_SIGMA * sizes[members].max(initial=0.0), LEAST_FACTOR)
            for label, members in self.members.items()
        }

    def weights(self, residuals: Array) -> Array:
        """For each residual, 1 / the factor that its sigma is multiplied by."""
        weights = np.ones(residuals.shape)
        for label, members in self.members.items() if self.estimate_sigma else ():
            if (own := residuals[..., members]).size:
                weights[..., members] = 1 / self._likeliest_factor(own, self.least_factors[label])
        return weights

    def _likeliest_factor(self, residuals: Array, least: float) -> Array:
        """At that factor, r·ρ′(r) has a mean of 2. A robust loss makes it smaller than the root mean square."""
        most: Array = np.maximum(np.sqrt(np.mean(residuals**2, axis=-1, keepdims=True)), least)
        if self.loss == "squares":
            return most
        low, high = np.log(np.maximum(LEAST_SIGMA * most, least)), np.log(most)
        for _ in range(HALVINGS):
            scaled = residuals / np.exp(middle := (low + high) / 2)
            too_small = np.mean(scaled * self.losses(scaled)[1], axis=-1, keepdims=True) > 2
            low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
        return np.asarray(np.exp(high))
