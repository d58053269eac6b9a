"""Residual vectors of any length as a few hundred numbers, so that the model's state does not grow with the data.

A step needs only inner products of residual vectors, which a count sketch (Charikar, Chen and Farach-Colton) keeps to
within about a tenth. That will do for curvature, but not for Jᵀr. So the sketch is corrected to be exact on the span
of the present residuals and their latest probes.
"""

from functools import lru_cache

import numpy as np

from vf04.solver.records import Array, Index

LEAST_SIZE, SIZE_A_VARIABLE = 128, 4
INDEPENDENT = 1e-13  # Unit vectors that are this close to a lower rank have it.


def _size(n: int) -> int:
    return max(LEAST_SIZE, SIZE_A_VARIABLE * (n + 1))


@lru_cache(maxsize=4)
def _hashes(count: int, size: int) -> tuple[Index, Array]:
    """Each residual's bucket and sign. A bit generator's raw stream is the same in every version of NumPy."""
    bits = np.random.PCG64(0).random_raw(2 * count)
    return np.argsort(bits[:count], kind="stable") % size, np.where(bits[count:] & np.uint64(1), 1.0, -1.0)


def sketched(vectors: Array, n: int) -> Array:
    """Rows of residuals in a fit of n variables. Short ones are left as they are."""
    count, size = vectors.shape[1], _size(n)
    if count <= 2 * size:
        return vectors
    buckets, signs = _hashes(count, size)
    return np.array([np.bincount(buckets, signs * vector, size) for vector in vectors], float).reshape(-1, size)


def exact_span(vectors: Array, n: int) -> Array | None:
    """The sketches of an orthonormal basis for the first of these rows. None if nothing is sketched."""
    if vectors.shape[1] <= 2 * _size(n):
        return None
    vectors = vectors[: 2 * n + 1]
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    _, singular, basis = np.linalg.svd(vectors / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
    return sketched(basis[singular > INDEPENDENT], n)


def corrected(sketches: Array, span: Array | None) -> Array:
    """The sketches, with the part that lies in the span given its true lengths and angles."""
    if span is None or not len(span):
        return sketches
    _, singular, Vt = np.linalg.svd(span, full_matrices=False)
    along = sketches @ Vt.T
    return np.asarray(sketches + (along / singular - along) @ Vt)
