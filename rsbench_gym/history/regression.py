"""Least squares of each period's returns and factor changes on the factors before it."""

from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array, with_constant
from ..checks import InputError
from .covariance import refuse_riskless, shrunk_covariance
from .record import History

# For a shrunk covariance, the periods that are needed beyond two for each factor.
LEAST_PERIODS = 12


class Regression(NamedTuple):
    """T training periods of m + n + 1 series, on the n scaled factors and then a constant.

    The series are the assets' discounted log returns, the changes in the scaled factors, and the
    benchmark's discounted log return. `coefficients` has shape (n + 1, m + n + 1).
    """

    regressors: Array
    outcomes: Array
    coefficients: Array
    residuals: Array

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom, T - n - 1."""
        return len(self.regressors) - len(self.coefficients)

    @property
    def is_wide(self) -> bool:
        """Whether there are too many series for their sample covariance to be inverted."""
        return self.freedom < len(self.outcomes.T)

    def covariance(self, dt: float) -> Array:
        """Return the residuals' a year: the sample's, or a shrunk one if that `is_wide`."""
        if self.is_wide:
            return shrunk_covariance(self.residuals, self.freedom) / dt
        return self.residuals.T @ self.residuals / (self.freedom * dt)


def regress(history: History) -> Regression:
    """Fit the training split, unless it is too short or a factor is redundant."""
    rows = np.array(history.rows("train"))
    m, n = len(history.asset_names), len(history.factor_names)
    # There are n + 1 coefficients each, and m + n + 1 series to correlate.
    needed = 2 * n + min(m + 2, LEAST_PERIODS)
    if len(rows) < needed:
        raise InputError(
            f"the training split has {len(rows)} periods, but {m} assets and {n} factors need at "
            f"least {needed}: use more history than {history.dates[rows[0]]} to "
            f"{history.dates[rows[-1]]}, a shorter frequency or fewer series"
        )
    before = history.scaled_factors[rows - 1]
    regressors = with_constant(before)
    outcomes = np.column_stack(
        [
            np.log1p(history.discounted_returns[rows]),
            history.scaled_factors[rows] - before,
            history.benchmark_log_returns[rows],
        ]
    )
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, outcomes, rcond=1e-8)
    if rank <= n:
        parts = np.linalg.svd(regressors, full_matrices=False).Vh[-1, :-1]
        names = [name for name, p in zip(history.factor_names, parts, strict=True) if abs(p) > 1e-4]
        raise InputError(
            f"factors {checks.quoted(names)} are redundant on the training split: drop one"
        )
    residuals = outcomes - regressors @ coefficients
    refuse_riskless(residuals, history.asset_names)
    return Regression(regressors, outcomes, coefficients, residuals)
