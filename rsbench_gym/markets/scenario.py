"""A complete problem: a market, what is asked of the investor, and a starting point."""

from dataclasses import dataclass
from functools import cached_property

from .. import checks, limits
from ..arrays import Array
from ..checks import InputError
from .exploration import Exploration, checked_covariance
from .interface import BaseMarket

MAX_WEIGHT = 1e6
# The investor's side of a scenario, which keywords and flags can override.
MANDATE = ("risk_sensitivity", "horizon", "exploration_cov", "max_weight")


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """A market and what is asked of the investor in it. Vary one with `dataclasses.replace`.

    Parameters
    ----------
    risk_sensitivity
        θ >= 0: relative risk aversion minus 1.
    horizon
        K, the number of steps in an episode.
    exploration_cov
        Ψ, the covariance of the noise on the weights: a variance, a diagonal (m,), a matrix
        (m, m) or one matrix a step (K, m, m). 0 turns exploration off.
    max_weight
        The bound on the size of each weight that an agent may ask for.
    market
        The factor model.
    initial_factors
        X_0, shape (n,).
    name
        A label; for a file, its stem.
    """

    risk_sensitivity: float
    horizon: int
    exploration_cov: Array | float = 0.0
    max_weight: float = 5.0
    market: BaseMarket
    initial_factors: Array
    name: str = "scenario"

    def __post_init__(self) -> None:
        market = self.market
        if not isinstance(market, BaseMarket):
            raise InputError(f"market must be a Market, got {type(market).__name__}")
        horizon = checks.integer("horizon", self.horizon, at_least=1, at_most=limits.MAX_HORIZON)
        theta = checks.number("risk_sensitivity", self.risk_sensitivity, at_least=0)
        checks.store(
            self,
            risk_sensitivity=theta,
            horizon=horizon,
            exploration_cov=checked_covariance(self.exploration_cov, market.num_assets, horizon),
            max_weight=checks.positive("max_weight", self.max_weight, at_most=MAX_WEIGHT),
            initial_factors=checks.array(
                "initial_factors", self.initial_factors, factors=market.num_factors
            ),
        )
        market.check_horizon(horizon)
        if (curvature := market.exploration_curvature(theta)) is not None:
            steps = range(horizon if self.noise.varies else 1)
            self.noise.enforce(min(self.noise.limit(k, curvature) for k in steps), theta)

    @property
    def num_assets(self) -> int:
        """m."""
        return self.market.num_assets

    @property
    def years(self) -> float:
        """The length of an episode, K dt."""
        return self.horizon * self.market.dt

    @cached_property
    def noise(self) -> Exploration:
        """`exploration_cov` in the form that draws from it. Not part of the public interface."""
        return Exploration(self.exploration_cov, self.num_assets)
