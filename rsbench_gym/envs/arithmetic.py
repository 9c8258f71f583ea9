"""The operations of the accounting and the rewards, for a batch of investors and for one alone.

A NumPy call on one number costs as much as ten operations on a Python float. So the formulas are
written once, over these operations, and a single environment runs them on floats.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, row_dot
from ..markets.frictions import Frictions

# One number for each investor: an array of shape (batch,), or a float for one alone.
Numbers = Any


class Arithmetic(NamedTuple):
    """Weights have shape (batch, m), or (m,) for one investor alone."""

    dot: Callable[[Array, Array], Numbers]
    variance: Callable[[Array, Array], Numbers]
    maximum: Callable[[Numbers, float], Numbers]
    log1p: Callable[[Numbers], Numbers]
    expm1: Callable[[Numbers], Numbers]
    distance: Callable[[Array, Array], Numbers]  # Σ|h - g|
    project: Callable[[Frictions, Array], Array]


def _variances(weights: Array, covariance: Array) -> Array:
    if covariance.ndim == 3:  # one for each investor
        return row_dot(np.einsum("bij,bj->bi", covariance, weights), weights)
    return row_dot((covariance @ weights.T).T, weights)


def _dot(weights: Array, returns: Array) -> float:
    return float(weights.dot(returns))


def _variance(weights: Array, covariance: Array) -> float:
    return float(covariance.dot(weights).dot(weights))


def _maximum(value: float, floor: float) -> float:
    return value if value > floor else floor  # the built-in `max` takes twice as long


def _distances(weights: Array, others: Array) -> Array:
    return np.asarray(np.abs(weights - others).sum(axis=-1))


def _distance(weights: Array, others: Array) -> float:
    return sum(map(abs, (weights - others).tolist()))  # type: ignore[no-any-return]


BATCH = Arithmetic(
    *(row_dot, _variances, np.maximum, np.log1p, np.expm1),
    *(_distances, Frictions.project),
)
ALONE = Arithmetic(
    *(_dot, _variance, _maximum, math.log1p, math.expm1),
    *(_distance, Frictions._project_one),
)
