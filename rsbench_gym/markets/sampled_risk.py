"""A model of risk, and a forecast, for a market that can only draw paths."""

import math

import numpy as np

from .. import limits
from ..accounting.risk import RiskModel
from ..arrays import Array, with_constant
from .interface import BaseMarket
from .linear import refuse_redundant_assets

# About how many periods it rests on, and on how few episodes at the least.
PERIODS, LEAST_EPISODES = 50_000, 16


def sampled_risk(market: BaseMarket, start: Array, horizon: int) -> RiskModel:
    """Return the covariance of what the factors do not predict, on paths from a fixed seed."""
    regressors, outcomes, _ = _sample(market, start, horizon)
    residuals = outcomes - regressors @ np.linalg.lstsq(regressors, outcomes)[0]
    residuals[:, residuals.std(axis=0) < 1e-12] = 0.0  # a steady return leaves only rounding
    joint = residuals.T @ residuals / len(residuals) / market.dt
    refuse_redundant_assets(joint[:-1, :-1], market.asset_names)
    return RiskModel.of(joint)


def sampled_forecast(market: BaseMarket, start: Array, horizon: int) -> tuple[Array, Array]:
    """Return the least-squares rules of a step's returns and of the next z, from z = (X, 1)."""
    regressors, outcomes, following = _sample(market, start, horizon)
    rules = np.linalg.lstsq(regressors, np.hstack([outcomes[:, :-1], following]))[0].T
    return rules[: market.num_assets].astype(float), rules[market.num_assets :].astype(float)


def _sample(market: BaseMarket, start: Array, horizon: int) -> tuple[Array, Array, Array]:
    """Return z before each period, the returns of the assets and the benchmark, and z after it."""
    periods = min(PERIODS, limits.MAX_BATCH_NUMBERS // market.width)
    size = max(math.ceil(periods / horizon), LEAST_EPISODES)
    paths, returns = market.paths(start, horizon, size), []
    paths.seed(np.random.default_rng(0).spawn(2)[1])  # which no seed of a user's gives
    paths.restart(np.ones(size, dtype=bool))
    states = [with_constant(paths.factors)]
    for _ in range(min(horizon, math.ceil(periods / size))):
        assets, _, benchmark, _ = paths.advance()
        states.append(with_constant(paths.factors))
        # In the form that the weights multiply, so that a mix of the assets is tracked exactly.
        benchmark = benchmark if market.has_covariance else np.expm1(benchmark)
        returns.append(np.column_stack([assets, benchmark]))
    return np.vstack(states[:-1]), np.vstack(returns), np.vstack(states[1:])
