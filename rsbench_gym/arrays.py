"""Array types and the small pieces of NumPy that several subpackages share."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Observations = NDArray[np.float32]


def symmetric(matrix: Array) -> Array:
    """Return the symmetric part of a matrix, or of each matrix in a stack."""
    return (matrix + matrix.mT) / 2


def covariance_root(covariance: Array) -> Array:
    """Return C with CC' = covariance: lower triangular unless the covariance is singular."""
    try:
        return np.linalg.cholesky(covariance).astype(np.float64)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :])


def narrow_root(root: Array) -> Array:
    """Return a lower triangular C with CC' = root root', and no more columns than rows."""
    return np.asarray(np.linalg.qr(root.T)[1].T)


def with_constant(factors: Array) -> Array:
    """Return z = (X, 1), in which affine functions of X are linear. Shape (..., n + 1)."""
    return np.concatenate([factors, np.ones((*factors.shape[:-1], 1))], axis=-1)


def row_dot(left: Array, right: Array) -> Array:
    """Return the dot product of each pair of rows."""
    return np.asarray(np.einsum("...i,...i->...", left, right))


def child_stream(rng: np.random.Generator) -> np.random.Generator:
    """Return an independent generator seeded from this one, of NumPy's fastest kind."""
    return np.random.Generator(np.random.SFC64(rng.integers(2**63, size=2)))
