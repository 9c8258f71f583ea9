"""A calibration's regressions, in the units that a paper would report."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, row_dot
from .record import History, factor_scaling
from .regression import Regression


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """The regressions behind a `Calibration`, which show how predictable a history is.

    Each is y = intercept + slopes'X + e over one period, with X the n factors of the period
    before. For m assets there are k = m + n + 1 series y, in this order: the assets' log returns
    over cash, the factors themselves, and the benchmark's log return over cash. Returns are
    decimals a period, and factors are in the history's own units, unscaled. Standard errors are
    those of ordinary least squares on the training split.

    Attributes
    ----------
    intercepts, intercept_stderrs : array of shape (k,)
        In the units of y.
    slopes, slope_stderrs : array of shape (k, n)
        In the units of y for each unit of a factor.
    r_squared : array of shape (k,)
        The share of y's variance that is explained. NaN for a series that does not vary, such as
        cash.
    residual_volatilities : array of shape (k,)
        The standard deviation of e, over one period.
    residual_correlations : array of shape (k, k)
        Of e. NaN where e is 0.
    persistence : array of shape (n,)
        Each factor's slope on its own last value alone.
    half_lives : array of shape (n,)
        The years in which that halves a shock: infinite if it never does.
    largest_root : float
        The size of the largest eigenvalue of the factors' slopes. Below 1, they revert to a mean.

    Examples
    --------
    >>> import rsbench_gym
    >>> estimates = rsbench_gym.calibrate("us-industries").estimates
    >>> estimates.half_lives.round(1).tolist()
    [1.5, 2.2, 0.3, 0.7]
    >>> round(float(estimates.r_squared[-1]), 2)  # of the benchmark's monthly return
    0.05
    """

    intercepts: Array
    intercept_stderrs: Array
    slopes: Array
    slope_stderrs: Array
    r_squared: Array
    residual_volatilities: Array
    residual_correlations: Array
    persistence: Array
    half_lives: Array
    largest_root: float


def estimates_of(history: History, regression: Regression) -> Estimates:
    """Restate a regression on scaled factors, and of their changes, in levels and own units."""
    m, n = len(history.asset_names), len(history.factor_names)
    own, rows = slice(m, m + n), np.array(history.rows("train"))
    before, after = history.factors[rows - 1], history.factors[rows]
    mean, scale = factor_scaling(history)

    # `unscale` maps coefficients on (scaled X, 1) to coefficients on (X, 1).
    unscale = np.diag(np.append(1 / scale, 1.0))
    unscale[-1, :-1] = -mean / scale
    units = np.concatenate([np.ones(m), scale, [1.0]])
    coefficients = unscale @ regression.coefficients * units
    coefficients[:n, own] += np.eye(n)
    residuals = regression.residuals * units
    squares = residuals.T @ residuals
    unexplained = np.diag(squares)
    volatilities = np.sqrt(unexplained / regression.freedom)
    stderrs = np.outer(
        volatilities, np.linalg.norm(unscale @ np.linalg.pinv(regression.regressors), axis=1)
    )

    levels = regression.outcomes.copy()
    levels[:, own] = after
    level, variance = before.mean(axis=0), before.var(axis=0)
    persistence = row_dot((before - level).T, (after - level).T) / (len(rows) * variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_squared = 1 - unexplained / (len(rows) * levels.var(axis=0))
        correlations = squares / np.sqrt(np.outer(unexplained, unexplained))
        halving = np.log(0.5) / np.log(np.abs(persistence))
    return Estimates(
        intercepts=coefficients[-1],
        intercept_stderrs=stderrs[:, -1],
        slopes=coefficients[:-1].T,
        slope_stderrs=stderrs[:, :-1],
        r_squared=r_squared,
        residual_volatilities=volatilities,
        residual_correlations=correlations,
        persistence=persistence,
        half_lives=np.where(np.abs(persistence) < 1, history.dt * halving, np.inf),
        largest_root=float(np.abs(np.linalg.eigvals(coefficients[:n, own])).max(initial=0.0)),
    )
