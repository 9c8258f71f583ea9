"""What a market did in one step, and what that does to a portfolio."""

import math
from typing import NamedTuple

from .namespace import AnyArray, dot, namespace_of, variance

# A portfolio is ruined when one period leaves it this share of its wealth or less. That period's
# return is booked as if exactly this share were left.
RUIN_WEALTH = 1e-3
WORST_GAIN, WORST_GROWTH = RUIN_WEALTH - 1, math.log(RUIN_WEALTH)


class Period(NamedTuple):
    """What a market did in one step, on a batch of paths. Returns are in excess of cash.

    Attributes
    ----------
    asset_returns : array of shape (batch, m)
        What the weights multiply: simple returns, or with a `covariance` the integral of dS/S.
    asset_log_returns : array of shape (batch, m)
        What holding each asset alone earned.
    benchmark_log_return : array of shape (batch,)
        The benchmark's.
    covariance : array of shape (m, m) or (batch, m, m), or None
        V dt, if weights are kept constant within the step, as in the paper's model. None if
        positions are bought and held, as on a history.

    Examples
    --------
    >>> import numpy as np, rsbench_gym
    >>> returns = np.array([[0.02, -0.01]])
    >>> rsbench_gym.Period(returns, np.log1p(returns), np.zeros(1)).covariance is None
    True
    """

    asset_returns: AnyArray
    asset_log_returns: AnyArray
    benchmark_log_return: AnyArray
    covariance: AnyArray | None = None


def growth_of(weights: AnyArray, period: Period) -> tuple[AnyArray, AnyArray]:
    """Return a portfolio's log return before costs, and whether the period ruined it."""
    gain = dot(weights, period.asset_returns)
    xp = namespace_of(gain)
    if period.covariance is not None:  # rebalanced all the time, which cannot end in ruin
        return gain - variance(weights, period.covariance) / 2, xp.zeros_like(gain, dtype=bool)
    ruined = gain <= WORST_GAIN
    return xp.where(ruined, WORST_GROWTH, xp.log1p(gain.clip(min=WORST_GAIN))), ruined


def drifted(weights: AnyArray, asset_log_returns: AnyArray, growth: AnyArray) -> AnyArray:
    """Return the weights after a period in which the portfolio's log return was `growth`."""
    kept = growth.clip(min=WORST_GROWTH)  # or the result could overflow
    return weights * namespace_of(kept).exp(asset_log_returns - kept[..., None])
