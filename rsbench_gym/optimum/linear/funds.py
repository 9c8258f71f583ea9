"""The optimal weights read as a mix of funds."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...markets.linear import Dynamics
from .stage import Stage


class Funds(NamedTuple):
    """Three portfolios that show why the optimum holds what it does.

    From `Solution.decompose` they sum to the optimal weights; `Solution.rescaled_funds` has them on
    another scale. All are in shares of wealth, for m assets.

    Attributes
    ----------
    kelly : array of shape (m,) or (batch, m)
        Held for its expected return.
    benchmark : array of shape (m,) or (batch, m)
        Held to follow the benchmark.
    hedging : array of shape (m,) or (batch, m)
        Held because it gains when the factors turn for the worse.

    Examples
    --------
    >>> import rsbench_gym
    >>> funds = rsbench_gym.solve("hedging").decompose(0, [0.0])
    >>> {name: part.round(2).tolist() for name, part in funds._asdict().items()}
    {'kelly': [0.38], 'benchmark': [0.0], 'hedging': [0.33]}
    """

    kelly: Array
    benchmark: Array
    hedging: Array


class PenalizedKelly(NamedTuple):
    """What `Solution.penalized_kelly` returns: the optimal weights as h* = kelly + penalty.

    Both are in shares of wealth, for m assets. The symbols are those of `solve`.

    Attributes
    ----------
    kelly : array of shape (m,) or (batch, m)
        V⁻¹(a + AX), the weights with the highest expected log return, whatever the risk.
    penalty : array of shape (m,) or (batch, m)
        V⁻¹Σγ*, the change that Nature's shift γ* of the market noise calls for.

    Examples
    --------
    >>> import rsbench_gym
    >>> kelly, penalty = rsbench_gym.solve("merton").penalized_kelly(0, [0.0])
    >>> kelly.round(2).tolist(), penalty.round(2).tolist()
    ([2.0], [-1.0])
    """

    kelly: Array
    penalty: Array


def rescaled_fund_rules(dynamics: Dynamics, risk_sensitivity: float, stage: Stage) -> Array:
    """Return the rules of the funds of the paper's second decomposition. Shape (3, m, n + 1).

    They come from 𝓑 = θΣ'V⁻¹Σ + M, not from N, so they check the first decomposition.
    """
    theta, market = risk_sensitivity, dynamics.market
    closest, kelly = dynamics.replication, dynamics.kelly_rule
    curvature = stage.noise.power(1, np.eye(market.num_noises))
    reply = theta * market.asset_diffusion.T @ closest + curvature
    through = np.linalg.solve(reply, closest.T).T
    funds = [
        kelly - theta * through @ market.asset_diffusion.T @ kelly,
        through @ stage.benchmark_rule,
        -through @ stage.outlook,
    ]
    return np.asarray((theta + 1) * np.stack(funds))
