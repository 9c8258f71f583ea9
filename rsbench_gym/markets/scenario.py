"""A complete problem: a market, what is asked of the investor, and a starting point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks, limits
from ..arrays import Array
from ..checks import InputError
from .active_risk import RiskLimit
from .exploration import Exploration, checked_covariance
from .frictions import NO_FRICTIONS, Frictions
from .interface import BaseMarket
from .observation import PLAIN, Observation

MAX_WEIGHT = 1e6
# The investor's side of a scenario, which keywords and flags can override.
MANDATE = ("risk_sensitivity", "horizon", "exploration_cov", "max_weight")


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """A market and what is asked of the investor in it: all that defines a synthetic task.

    Give one to `RSBench/Synthetic-v0` to play it, or to `solve` for its optimum. `load_scenario`
    has the built-in ones. It cannot be changed: vary one with `dataclasses.replace`.

    Parameters
    ----------
    risk_sensitivity : float
        θ >= 0: relative risk aversion minus 1. The investor maximises -ln E[exp(-θR)]/θ, where R
        is an episode's log return over the benchmark. At 0 that is E[R], the Kelly criterion.
    horizon : int
        K, the number of steps in an episode.
    exploration_cov : float or array
        Ψ, the covariance of the noise on the weights, in squared shares of wealth: a variance, a
        diagonal (m,), a matrix (m, m) or one matrix a step (K, m, m), for m assets. 0, the
        default, turns exploration off.
    max_weight : float
        The bound on the size of each weight that an agent may ask for, as a share of wealth. By
        default 5.
    market : Market or RegimeMarket
        How returns and factors move.
    initial_factors : array of shape (n,)
        X_0, the n factors at the start of each episode. A `RegimeMarket` sets its own.
    frictions : Frictions, or a dict of its fields
        Costs and limits that are part of the problem, and so of its optimum. By default none.
    observation : Observation, a dict of its fields, or its kind
        What the investor sees of the factors. By default all.
    name : str
        A label; for a file, its stem.

    Raises
    ------
    InputError
        If a value is out of range, a shape does not fit the market, or the factors would explode
        within the horizon. A Ψ past its bound is refused later, by `solve` or the environment.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> market = rsbench_gym.Market.from_volatilities(
    ...     asset_drift=[0.08], asset_volatilities=[0.2], dt=0.25
    ... )
    >>> scenario = rsbench_gym.Scenario(
    ...     market=market, initial_factors=[], risk_sensitivity=1, horizon=20
    ... )
    >>> scenario.years
    5.0
    >>> cautious = dataclasses.replace(scenario, risk_sensitivity=3)
    >>> [rsbench_gym.solve(each).weights(0, []).round(2).tolist() for each in (scenario, cautious)]
    [[1.0], [0.5]]
    """

    risk_sensitivity: float
    horizon: int
    exploration_cov: Array | float = 0.0
    max_weight: float = 5.0
    market: BaseMarket
    initial_factors: Array = None  # type: ignore[assignment]
    frictions: Frictions = NO_FRICTIONS
    observation: Observation = PLAIN
    name: str = "scenario"

    def __post_init__(self) -> None:
        market = self.market
        if not isinstance(market, BaseMarket):
            raise InputError(
                f"market must be a Market or a RegimeMarket, got {type(market).__name__}"
            )
        horizon = checks.integer("horizon", self.horizon, at_least=1, at_most=limits.MAX_HORIZON)
        theta = checks.number("risk_sensitivity", self.risk_sensitivity, at_least=0)
        given: object = self.observation
        shown = {"kind": given} if isinstance(given, str) else given
        checks.store(
            self,
            risk_sensitivity=theta,
            horizon=horizon,
            exploration_cov=checked_covariance(self.exploration_cov, market.num_assets, horizon),
            max_weight=checks.positive("max_weight", self.max_weight, at_most=MAX_WEIGHT),
            initial_factors=_checked_start(self.initial_factors, market),
            frictions=checks.record("[frictions] key", self.frictions, Frictions),
            observation=checks.record("[observation] key", shown, Observation),
        )
        check_impact(self.frictions, market)
        market.check_horizon(horizon)
        risk_limit(self.frictions, self.observed)  # both refuse what cannot be
        if (curvature := market.exploration_curvature(theta)) is not None:
            steps = range(horizon if self.noise.varies else 1)
            self.noise.enforce(min(self.noise.limit(k, curvature) for k in steps), theta)

    @property
    def num_assets(self) -> int:
        """m, the number of risky assets, and so of weights in an action."""
        return self.market.num_assets

    @property
    def years(self) -> float:
        """The length of an episode in years, K dt."""
        return self.horizon * self.market.dt

    @cached_property
    def observed(self) -> BaseMarket:
        """The market as the environment shows it: its `factor_names` begin each observation."""
        return self.observation._of(self.market, self.initial_factors)

    @cached_property
    def noise(self) -> Exploration:
        """`exploration_cov` in the form that draws from it. Not part of the public interface."""
        return Exploration(self.exploration_cov, self.num_assets)


def check_impact(frictions: Frictions, market: BaseMarket) -> None:
    """Refuse price impact in a market that has no covariance to charge it by."""
    if frictions.price_impact and not (market.has_covariance or market.takes_impact):
        raise InputError(
            "price_impact needs the model's covariance, so it is for synthetic markets only: use "
            "transaction_cost"
        )


def risk_limit(frictions: Frictions, market: BaseMarket) -> RiskLimit | None:
    """Return what enforces `max_active_risk`, if that is set and some weights are within it."""
    if frictions.max_active_risk is None:
        return None
    limit = RiskLimit(market.risk_model(), frictions.max_active_risk, frictions)
    if limit.least_risk > limit.bound:
        raise InputError(
            f"max_active_risk is {limit.bound:g}, but long_only or max_leverage rules out the "
            f"tracker, and the least that they allow is {limit.least_risk:.4g}: loosen one"
        )
    return limit


def _checked_start(given: object, market: BaseMarket) -> Array:
    if market.start is not None:
        # `replace` carries over an earlier market's, which no caller can have written to.
        is_carried = isinstance(given, np.ndarray) and not given.flags.writeable
        if given is not None and not is_carried and not np.array_equal(given, market.start):  # type: ignore[arg-type]
            raise InputError("this market starts at its initial_regime: leave out initial_factors")
        return market.start
    if given is None:
        raise InputError("missing key 'initial_factors'")
    return checks.array("initial_factors", given, factors=market.num_factors)
