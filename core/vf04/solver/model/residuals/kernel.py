"""The prior on the residuals: a Taylor series about the iterate, with independent random coefficients.

In the coordinates z its covariance is k(z, z') = κ(zᵀMz'), with κ(t) = t²/2 + ρ²t³/6 + ρ⁴t⁴/24. The constant and linear
terms are left free. So the interpolant is the one with the least curvature, as in Powell's least-Frobenius models.
"""

from dataclasses import dataclass

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask

TAIL = 1 / 24  # The weight of ρ⁶t⁵, which stands for all the terms that are left out.


@saved
@dataclass(frozen=True)
class Kernel:
    """z = (x − origin) / units, or with log(x / origin) for the variables that are `logarithmic`."""

    origin: Array
    units: Array  # of a logarithmic variable, its size at the origin
    logarithmic: Mask
    metric: Array  # M. It is large in the directions in which the residuals are expected to curve most.
    rho: float  # how fast the higher terms grow: the inverse of the distance over which a quadratic holds
    slope: float  # about the Jacobian's norm in z, or 0 if that is not known yet
    error: float  # the norm of the error in an answer's residuals
    noise: float  # the same, over the norm of the prior's second derivatives
    rough: bool  # that error is more than floating point's
    constraint_noise: float = 0.0  # as `noise`, for the noisiest constraint

    def position(self, x: Array) -> Array:
        moves = x - self.origin
        if self.logarithmic.any():
            moves = np.where(self.logarithmic, self.origin * np.log1p(moves / self.origin), moves)
        return moves / self.units

    def point(self, z: Array) -> Array:
        moves = self.units * z
        return np.where(self.logarithmic, self.origin * np.exp(moves / self.origin), self.origin + moves)

    def growth(self, x: Array) -> Array:
        """dx/dz at x, over dx/dz at the origin."""
        return np.where(self.logarithmic, x / self.origin, 1.0)

    def kappa(self, t: Array, order: int) -> Array:
        """κ, or one of its first three derivatives."""
        a, b = self.rho**2, self.rho**4
        if order == 0:
            return t * t * (0.5 + t * (a / 6 + t * (b / 24)))
        if order == 1:
            return t * (1 + t * (a / 2 + t * (b / 6)))
        return 1 + t * (a + t * (b / 2)) if order == 2 else a + t * b

    def own_variance(self, z: Array) -> tuple[Array, Array, Array]:
        """κ with its tail at t = zᵀMz, and its first two derivatives."""
        t = z @ self.metric @ z
        tail = TAIL * self.rho**6 * t**3
        return self.kappa(t, 0) + tail * t * t, self.kappa(t, 1) + 5 * tail * t, self.kappa(t, 2) + 20 * tail
