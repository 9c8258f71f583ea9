"""The optimal weights read as a mix of funds."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...markets.linear import Dynamics
from .stage import Stage


class Funds(NamedTuple):
    """Three portfolios, each of shape (m,) or (batch, m)."""

    kelly: Array
    benchmark: Array
    hedging: Array


class PenalizedKelly(NamedTuple):
    """h* = kelly + penalty, with kelly = V⁻¹(a + AX) and penalty = V⁻¹Σγ*."""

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
