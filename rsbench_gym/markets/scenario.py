"""A complete synthetic problem: a market, a mandate and a starting point."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks, limits
from ..arrays import Array
from ..checks import InputError
from .dynamics import Dynamics
from .exploration import Mandate
from .linear import Market

# Explosive factors are allowed until they would cost the solution and observations their accuracy.
MAX_FACTOR_GROWTH = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario(Mandate):
    """A market and what is asked of the investor in it. Vary one with `dataclasses.replace`.

    Parameters
    ----------
    market
        The factor model.
    initial_factors
        X_0, shape (n,).
    risk_sensitivity, horizon, exploration_cov, max_weight
        θ, K, Ψ and the bound on each weight; see `Mandate`.
    name
        A label; for a file, its stem.
    """

    market: Market
    initial_factors: Array
    name: str = "scenario"

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market):
            raise InputError(f"market must be a Market, got {type(self.market).__name__}")
        super().__post_init__()
        n = self.market.num_factors
        limits.check_solution(self.horizon, self.num_assets, n)
        start = checks.array("initial_factors", self.initial_factors, factors=n)
        checks.store(self, initial_factors=start)
        growth = np.abs(np.linalg.eigvals(Dynamics(self.market).transition)).max()
        if self.horizon * math.log(growth) > math.log(MAX_FACTOR_GROWTH):
            raise InputError(
                f"the factors explode: I + factor_feedback × dt multiplies them by {growth:.4g} "
                f"in each of {self.horizon} steps. Mean reversion needs a negative "
                f"factor_feedback, smaller in size than 2 / dt"
            )

    @property
    def num_assets(self) -> int:
        """m."""
        return self.market.num_assets

    @property
    def years(self) -> float:
        """The length of an episode, K dt."""
        return self.horizon * self.market.dt
