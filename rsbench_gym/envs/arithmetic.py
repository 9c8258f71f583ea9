"""The operations of the accounting and the rewards, for a batch of investors and for one alone.

A NumPy call on one number costs as much as ten operations on a Python float. So the formulas are
written once, over these operations, and a single environment runs them on floats.
"""

import math
from collections.abc import Callable
from math import exp
from operator import mul, sub
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, row_dot
from ..markets.frictions import WORST_GROWTH, Frictions, drifted

# One number for each investor: an array of shape (batch,), or a float for one alone.
Numbers = Any
# Weights that are held: an array, or for one investor alone perhaps a list.
Holdings = Any


class Arithmetic(NamedTuple):
    """Weights have shape (batch, m), or (m,) for one investor alone."""

    dot: Callable[[Array, Array], Numbers]
    variance: Callable[[Array, Array], Numbers]
    maximum: Callable[[Numbers, float], Numbers]
    log1p: Callable[[Numbers], Numbers]
    expm1: Callable[[Numbers], Numbers]
    distance: Callable[[Array, Holdings], Numbers]  # Σ|h - g|
    drifted: Callable[[Array, Array, Numbers], Holdings]
    project: Callable[[Frictions, Array], Array]


def _variances(weights: Array, covariance: Array) -> Array:
    if covariance.ndim == 3:  # one for each investor
        return row_dot(np.einsum("bij,bj->bi", covariance, weights), weights)
    return row_dot((covariance @ weights.T).T, weights)


def _dot(weights: Array, returns: Array) -> float:
    return float(weights.dot(returns))


def _variance(weights: Array, covariance: Array) -> float:
    return float(covariance.dot(weights).dot(weights))


def _listed_dot(weights: Array, returns: Any) -> float:
    return sum(map(mul, weights.tolist(), returns))  # type: ignore[no-any-return]


def _listed_variance(weights: Array, covariance: Array) -> float:
    if len(listed := weights.tolist()) == 1:
        return listed[0] * listed[0] * covariance.item()  # type: ignore[no-any-return]
    return sum(map(mul, listed, covariance.dot(weights).tolist()))  # type: ignore[no-any-return]


def _maximum(value: float, floor: float) -> float:
    return value if value > floor else floor  # the built-in `max` takes twice as long


def _distances(weights: Array, others: Array) -> Array:
    return np.asarray(np.abs(weights - others).sum(axis=-1))


def _distance(weights: Array, others: Holdings) -> float:
    return sum(map(abs, map(sub, weights.tolist(), others)))  # type: ignore[no-any-return]


def _drifted(weights: Array, asset_log_returns: Array, growth: float) -> list[float]:
    kept, held = growth if growth > WORST_GROWTH else WORST_GROWTH, weights.tolist()
    for index, log_return in enumerate(asset_log_returns.tolist()):
        held[index] *= exp(log_return - kept)
    return held  # type: ignore[no-any-return]


BATCH = Arithmetic(
    *(row_dot, _variances, np.maximum, np.log1p, np.expm1),
    *(_distances, drifted, Frictions.project),
)
ALONE = Arithmetic(
    *(_dot, _variance, _maximum, math.log1p, math.expm1),
    *(_distance, _drifted, Frictions._project_one),
)
# Quicker still for up to FEW_ASSETS, with the returns in a list, but it rounds sums differently.
LISTED = ALONE._replace(dot=_listed_dot, variance=_listed_variance)
FEW_ASSETS = 8
