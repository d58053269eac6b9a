"""Turns correlated errors into independent ones of deviation 1."""

import numpy as np

from vf04.solver.arrays import Array

# A variable that the others fix to within this part of its deviation is a copy of them, but for rounding.
LEAST_OWN_PART = 1e-7


def whitening(covariance: Array) -> Array:
    """The inverse of its Cholesky factor. Raises LinAlgError unless it is positive definite."""
    deviations = np.sqrt(np.diag(covariance))
    factor = np.linalg.cholesky(covariance / np.outer(deviations, deviations))
    if not np.diag(factor).min() > LEAST_OWN_PART:
        raise np.linalg.LinAlgError("The matrix is singular")
    inverse: Array = np.tril(np.linalg.inv(factor)) / deviations
    return inverse


def whitened(matrix: Array, errors: Array) -> Array:
    """Along the last axis. This is no matrix product, whose last bit would depend on the other rows of the batch."""
    product: Array = np.einsum("ij,...j->...i", matrix, np.ascontiguousarray(errors))
    return product
