"""The operations of the accounting and the rewards, for a batch of investors and for one alone.

A NumPy call on one number costs as much as ten operations on a Python float. So the formulas are
written once, over these operations, and a single environment runs them on floats.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, row_dot

# One number for each investor: an array of shape (batch,), or a float for one alone.
Numbers = Any


class Arithmetic(NamedTuple):
    """Weights have shape (batch, m), or (m,) for one investor alone."""

    dot: Callable[[Array, Array], Numbers]
    variance: Callable[[Array, Array], Numbers]
    maximum: Callable[[Numbers, float], Numbers]
    log1p: Callable[[Numbers], Numbers]
    expm1: Callable[[Numbers], Numbers]


def _variances(weights: Array, covariance: Array) -> Array:
    if covariance.ndim == 3:  # one for each investor
        return np.asarray(np.einsum("bi,bij,bj->b", weights, covariance, weights))
    return row_dot((covariance @ weights.T).T, weights)


def _dot(weights: Array, returns: Array) -> float:
    return float(weights.dot(returns))


def _variance(weights: Array, covariance: Array) -> float:
    return float(covariance.dot(weights).dot(weights))


def _maximum(value: float, floor: float) -> float:
    return value if value > floor else floor  # the built-in `max` takes twice as long


BATCH = Arithmetic(row_dot, _variances, np.maximum, np.log1p, np.expm1)
ALONE = Arithmetic(_dot, _variance, _maximum, math.log1p, math.expm1)
