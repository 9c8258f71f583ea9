"""Covariances from few periods, and the model of risk that a history's training split gives."""

import numpy as np

from ..accounting.risk import RiskModel
from ..arrays import Array, with_constant
from ..checks import InputError
from ..markets.linear import REDUNDANCY_TOLERANCE
from .mix import benchmark_mix
from .record import History, log_returns

# With fewer periods than this for each asset, a sample covariance understates the risk of the bets
# that were fitted with it by a fifth or more.
PERIODS_PER_ASSET = 5
LEAST_SHRINKAGE = 1e-6


def shrunk_covariance(residuals: Array, freedom: int) -> Array:
    """Return Ledoit and Wolf's estimate: sample variances, and correlations shrunk towards 0.

    It is positive definite in the series that vary, however few the rows are.
    """
    from sklearn.covariance import ledoit_wolf_shrinkage  # slow to import

    covariance = residuals.T @ residuals / freedom
    spreads = residuals.std(axis=0)
    standard = residuals[:, spreads > 0] / spreads[spreads > 0]
    share = max(ledoit_wolf_shrinkage(standard, assume_centered=True), LEAST_SHRINKAGE)
    return np.asarray((1 - share) * covariance + share * np.diag(covariance.diagonal()))


def trusted_covariance(
    residuals: Array, freedom: int, assets: int, periods_per_asset: int = PERIODS_PER_ASSET
) -> Array:
    """Return the sample covariance, or the shrunk one if the first columns make that unsafe."""
    covariance = residuals.T @ residuals / freedom
    if len(residuals) >= periods_per_asset * assets:
        values = np.linalg.eigvalsh(covariance[:assets, :assets])
        if values[0] > REDUNDANCY_TOLERANCE * values[-1]:
            return np.asarray(covariance)
    return shrunk_covariance(residuals, freedom)


def estimated_risk(history: History, periods: range | None = None) -> RiskModel:
    """Return the risk that the factors do not predict, on these rows or else the training split.

    Given enough periods, that is the calibrated model's.
    """
    rows, m = np.array(periods or history.rows("train")), len(history.asset_names)
    regressors, returns = (
        with_constant(history.scaled_factors[rows - 1]),
        log_returns(history)[rows],
    )
    if len(rows) < 2 * regressors.shape[1]:  # the factors would explain everything
        regressors = regressors[:, -1:]
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, returns, rcond=1e-8)
    residuals = returns - regressors @ coefficients
    refuse_riskless(residuals, history.asset_names)
    risk = RiskModel.of(trusted_covariance(residuals, len(rows) - rank, m) / history.dt)
    mix = benchmark_mix(history, periods)
    return risk if mix is None else RiskModel(mix, risk.covariance)


def refuse_riskless(residuals: Array, names: tuple[str, ...]) -> None:
    """A steady return leaves only rounding in its residuals, which would pass for a tiny risk."""
    riskless = np.flatnonzero(residuals[:, : len(names)].std(axis=0) < 1e-12)
    if riskless.size:
        raise InputError(
            f"asset {names[riskless[0]]!r} has no risk on the training split, so it is redundant "
            f"beside cash: drop it"
        )


def past_covariance(history: History) -> Array:
    """Return that of one period's simple returns over cash, from all before the test split."""
    rows = range(1, history.rows("validation").stop)
    returns = history.asset_returns[rows] - history.risk_free_returns[rows, None]
    residuals, m = returns - returns.mean(axis=0), len(history.asset_names)
    refuse_riskless(residuals, history.asset_names)
    return trusted_covariance(residuals, len(rows) - 1, m, periods_per_asset=1)
