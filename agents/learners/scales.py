"""The scales of a market, seen in a first round of play, so that settings need have no units."""

import math
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from gymnasium.spaces import Box

from rsbench_gym.arrays import Array, with_constant

from .assignment import Assignment
from .rollout import Envs, watch

# A learner's own noise keeps θ(θ + 1) times the variance it adds to a step's return under this.
# At 1 the expected utility of exploring would be minus infinity.
MAX_NOISE_RISK = 0.15


def steadied_covariance(returns: Array) -> Array:
    """Return the second moments of rows of returns, kept positive definite however few they are."""
    samples, assets = returns.shape
    prior = assets * np.mean(returns**2) * np.eye(assets)
    return np.asarray((returns.T @ returns + prior) / (samples + assets))


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketScales:
    """What a learner has seen of its market before it starts to learn.

    Attributes
    ----------
    mean, scale
        Of the factors. Shape (n,).
    covariance
        Of one step's asset returns, kept positive definite. Shape (m, m).
    """

    mean: Array
    scale: Array
    covariance: Array
    max_weight: float

    @classmethod
    def measure(cls, envs: Envs, assignment: Assignment) -> Self:
        """Watch one round of episodes. Its steps count towards the budget."""
        seen = watch(envs, assignment.horizon, assignment.seed)
        factors = np.concatenate(seen.factors[:-1])
        returns = np.concatenate(seen.log_returns)[:, :-1]
        return cls(
            mean=factors.mean(axis=0),
            scale=np.where(np.ptp(factors, axis=0) > 0, factors.std(axis=0), 1.0),
            covariance=steadied_covariance(returns),
            max_weight=float(cast(Box, envs.single_action_space).high[0]),
        )

    @property
    def num_assets(self) -> int:
        """m."""
        return len(self.covariance)

    @property
    def volatility(self) -> float:
        """Of a typical asset's return over one step."""
        return math.sqrt(np.trace(self.covariance) / self.num_assets)

    def states(self, factors: Array) -> Array:
        """Return the standardised factors with a constant. Shape (..., n + 1)."""
        return with_constant((factors - self.mean) / self.scale)

    def on_factors(self, rules: Array) -> Array:
        """Turn matrices that act on `states` into ones that act on (X, 1)."""
        loadings = rules[..., :-1] / self.scale
        return np.concatenate([loadings, rules[..., -1:] - loadings @ self.mean[:, None]], axis=-1)

    def noise_volatility(self, spread: float, risk_sensitivity: float) -> float:
        """Return `spread` times an asset's volatility, or as much of it as θ allows."""
        risk = risk_sensitivity * (risk_sensitivity + 1) * (spread * self.volatility) ** 2
        return spread * self.volatility / math.sqrt(max(1.0, risk / MAX_NOISE_RISK))
