"""Telling an agent that has blown up from one that is merely bad, or has a bug."""

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym.checks import NotFiniteError


def require_finite(*arrays: ArrayLike) -> None:
    """Raise an error that `is_divergence` unless all these numbers are finite."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise FloatingPointError("the learner's numbers are no longer finite")


def is_divergence(error: Exception) -> bool:
    """Return whether NumPy, an environment, a score or torch has refused a NaN or an overflow."""
    refused_by_torch = isinstance(error, ValueError) and "to satisfy the constraint" in str(error)
    return refused_by_torch or isinstance(error, FloatingPointError | NotFiniteError)
