"""A regime market fitted to a history, with regimes cut from trailing volatility."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import checks, limits
from ..arrays import Array, Integers, covariance_root
from ..checks import InputError
from ..markets.regimes import Regime, RegimeMarket
from .covariance import shrunk_covariance
from .mix import benchmark_mix
from .record import History, log_returns

REGIMES = 3
# A return's weight in the trailing variance halves after this many periods. It is short, so that a
# crash moves the market to its wildest regime in the same period.
HALF_LIFE = 2.0
# Each regime holds this share of the periods of the next calmer one.
RARER = 0.4
LEAST_PERIODS = 5


class RegimeFit(NamedTuple):
    """The fitted market without shrinkage, and each period's regime up to the test split."""

    market: RegimeMarket
    regimes: Integers
    cuts: tuple[float, ...]
    mix: Array  # of the assets and the benchmark, whose volatility was cut
    is_wide: bool  # so that the covariance was shrunk


def fit_regimes(history: History, count: int) -> RegimeFit:
    """Fit to the training split. A period's returns belong to the regime that it ends in."""
    count = checks.integer("regimes", count, at_least=1, at_most=limits.MAX_REGIMES)
    train, known, m = (
        history.rows("train"),
        history.rows("validation").stop,
        len(history.asset_names),
    )
    logs = log_returns(history)[:known]
    is_risky = logs[train, -1].std() > 1e-3 * logs[train, :-1].std()
    mix = np.eye(m + 1)[-1] if is_risky else np.append(np.full(m, 1 / m), 0.0)
    volatility = np.sqrt(_trailing_mean((logs @ mix) ** 2, train.start) / history.dt)
    shares = np.cumsum(RARER ** np.arange(count))
    cuts = np.quantile(volatility[train], shares[:-1] / shares[-1])
    regimes = np.searchsorted(cuts, volatility)
    periods = np.bincount(regimes[train], minlength=count)
    if periods.min() < LEAST_PERIODS:
        raise InputError(
            f"{count} regimes leave one with {periods.min()} of the {len(train):,} training "
            f"periods: each needs {LEAST_PERIODS}. Use fewer regimes, or more history"
        )
    # One more visit, spread as the periods are, so that no change of regime is impossible.
    visits = np.tile(periods / periods.sum(), (count, 1))
    np.add.at(visits, (regimes[train][:-1], regimes[train][1:]), 1)
    pooled, fitted, is_wide = np.cov(logs[train].T), [], len(train) < m + 2
    if is_wide:
        pooled = shrunk_covariance(logs[train] - logs[train].mean(axis=0), len(train) - 1)
    for index, name in enumerate(_names(count)):
        rows = np.array(train)[regimes[train] == index]
        fitted.append(_regime(name, logs[rows], pooled, mix, volatility[rows].mean(), history.dt))
    if (weights := benchmark_mix(history)) is not None:
        fitted = [
            replace(
                each,
                benchmark_drift=float(weights @ each.asset_drift),
                benchmark_diffusion=weights @ each.asset_diffusion,
            )
            for each in fitted
        ]
    market = RegimeMarket(
        regimes=tuple(fitted),
        transitions=visits / visits.sum(axis=1, keepdims=True),
        dt=history.dt,
        asset_names=history.asset_names,
        factor_names=("trailing volatility",),
    )
    return RegimeFit(market, regimes, tuple(cuts.tolist()), mix, is_wide)


def shrunk_regimes(fit: RegimeFit, shrinkage: float) -> RegimeMarket:
    """Move each asset's drift towards its beta times the mix's, which keeps the crashes."""
    regimes = []
    for regime in fit.market.regimes:
        exposure = fit.mix @ np.vstack([regime.asset_diffusion, regime.benchmark_diffusion])
        premium = fit.mix @ np.append(regime.asset_drift, regime.benchmark_drift)
        fair = regime.asset_diffusion @ exposure / (exposure @ exposure) * premium
        regimes.append(
            replace(regime, asset_drift=fair + (1 - shrinkage) * (regime.asset_drift - fair))
        )
    return replace(fit.market, regimes=tuple(regimes))


def _trailing_mean(squares: Array, first: int) -> Array:
    """Return at each row the mean of those from `first` up to it, with the newest weighted most."""
    kept, total, weight, means = 0.5 ** (1 / HALF_LIFE), 0.0, 0.0, np.zeros(len(squares))
    for row in range(first, len(squares)):
        total, weight = kept * total + squares[row], kept * weight + 1
        means[row] = total / weight
    return means


def _regime(name: str, logs: Array, pooled: Array, mix: Array, level: float, dt: float) -> Regime:
    # A rare regime may have fewer periods than assets. So the pooled covariance, scaled to this
    # regime's volatility, counts for as many more periods as there are assets.
    own, extra = np.cov(logs.T), len(pooled) - 1
    prior = pooled * (mix @ own @ mix) / (mix @ pooled @ mix)
    covariance = (len(logs) * own + extra * prior) / (len(logs) + extra) / dt
    drift, diffusion = (
        logs.mean(axis=0) / dt + covariance.diagonal() / 2,
        covariance_root(covariance),
    )
    return Regime(
        name=name,
        factors=np.array([level]),
        asset_drift=drift[:-1],
        asset_diffusion=diffusion[:-1],
        benchmark_drift=drift[-1],
        benchmark_diffusion=diffusion[-1],
    )


def _names(count: int) -> list[str]:
    named = {2: ["calm", "turbulent"], 3: ["calm", "unsettled", "turbulent"]}
    return named.get(count, [f"level {index}" for index in range(count)])
