"""What lets one formula run on the arrays of NumPy, torch or JAX."""

from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

import numpy as np
from array_api_compat import array_namespace

from ..arrays import row_dot

# An array of any of those libraries. Its leading axes, if it has any, are a batch.
AnyArray = Any
# Takes an array of NumPy's to one of another library's.
Convert = Callable[[Any], AnyArray]
Part = TypeVar("Part")

_NUMPY = (np.ndarray, np.generic)


def namespace_of(array: AnyArray) -> Any:
    """Return the module that has the array API's functions for an array."""
    return np if isinstance(array, _NUMPY) else array_namespace(array)


def converted(part: Part, convert: Convert) -> Part:
    """Return a copy of an object whose arrays are another library's."""
    arrays = {name: x for name, x in vars(part).items() if isinstance(x, np.ndarray)}
    result = copy(part)
    vars(result).update({name: convert(array) for name, array in arrays.items()})
    return result


def dot(left: AnyArray, right: AnyArray) -> AnyArray:
    """Return the dot product of each pair of rows."""
    if isinstance(left, np.ndarray):  # whose sums over short rows are slow
        return row_dot(left, right)
    return (left * right).sum(-1)


def times(matrix: AnyArray, rows: AnyArray) -> AnyArray:
    """Multiply rows by a symmetric matrix of shape (m, m), or each by its own."""
    if matrix.ndim > 2:
        return dot(matrix, rows[..., None, :])
    if isinstance(rows, np.ndarray) and rows.ndim == 2:  # keeps a batch that is stored by column so
        return (matrix @ rows.T).T
    return rows @ matrix


def variance(weights: AnyArray, covariance: AnyArray) -> AnyArray:
    """Return h'Vh for each row of weights."""
    return dot(times(covariance, weights), weights)
