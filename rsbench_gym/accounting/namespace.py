"""What lets one formula run on the arrays of NumPy, torch or JAX."""

from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

import numpy as np
from array_api_compat import array_namespace, is_torch_array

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
    if hasattr(part, "converted"):
        return part.converted(convert)  # type: ignore[no-any-return]
    arrays = {name: x for name, x in vars(part).items() if isinstance(x, np.ndarray)}
    result = copy(part)
    vars(result).update({name: convert(array) for name, array in arrays.items()})
    return result


def constant(array: AnyArray) -> AnyArray:
    """Return an array of torch or JAX, through which no gradient passes."""
    if is_torch_array(array):
        return array.detach()
    from jax.lax import stop_gradient

    return stop_gradient(array)


def in_numpy(function: Callable[..., list[Any]], *arrays: AnyArray) -> list[AnyArray]:
    """Call a function of NumPy's on arrays of torch or JAX, in the first's precision.

    It must take any leading axes as a batch. No gradient passes through it.
    """
    first, arrays = arrays[0], tuple(map(constant, arrays))
    if is_torch_array(first):
        return [first.new_tensor(each) for each in function(*(x.cpu().numpy() for x in arrays))]
    import jax

    def call(*given: AnyArray) -> list[Any]:
        return [each.astype(first.dtype) for each in function(*map(np.asarray, given))]

    batch = first.shape[:-1]
    of_one = call(*(np.zeros(each.shape[len(batch) :]) for each in arrays))
    shapes = [jax.ShapeDtypeStruct((*batch, *each.shape), first.dtype) for each in of_one]  # type: ignore[no-untyped-call]
    return list(jax.pure_callback(call, shapes, *arrays, vmap_method="broadcast_all"))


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
