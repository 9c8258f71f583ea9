"""Telling a learner that has blown up from one that is merely bad."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym.checks import NotFiniteError


class DivergedError(ArithmeticError):
    """A learner's parameters or actions are no longer finite."""


def require_finite(*arrays: ArrayLike) -> None:
    """Raise `DivergedError` unless all these numbers are finite."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise DivergedError("the learner's numbers are no longer finite")


@contextmanager
def detecting_divergence() -> Iterator[None]:
    """Raise `DivergedError` where an environment, a score or torch refuses a NaN."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, NotFiniteError) or "to satisfy the constraint" in str(error):
            raise DivergedError from error
        raise
