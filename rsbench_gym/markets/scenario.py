"""A complete problem: a market, what is asked of the investor, and a starting point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks, limits
from ..accounting.frictions import (
    JOINT,
    NO_FRICTIONS,
    ON_RISK,
    Frictions,
    any_on,
    in_order,
    refuse_percentage,
    refuse_percentages,
)
from ..accounting.per_asset import by_position, per_asset
from ..accounting.risk import RiskModel
from ..accounting.terms import Terms, limits_of, terms_of
from ..arrays import Array
from ..checks import InputError
from .exploration import Exploration, checked_covariance
from .interface import BaseMarket
from .observation import PLAIN, Observation, as_observed
from .sampled_risk import sampled_risk

MAX_WEIGHT = 1e6
# The investor's side of a scenario, which keywords and flags can override.
MANDATE = ("risk_sensitivity", "horizon", "exploration_cov", "max_weight", "initial_weights")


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
    market : Market, RegimeMarket or CustomMarket
        How returns and factors move.
    initial_factors : array of shape (n,)
        X_0, the n factors at the start of each episode. Only a `Market` needs them.
    frictions : Frictions, or a dict of its fields
        Costs and limits that are part of the problem, and so of its optimum. By default none.
    observation : Observation, a dict of its fields, or its kind
        What the investor sees of the factors. By default all.
    initial_weights : array of shape (m,), or a mapping or Series by name
        What is held at the start of each episode, which matters if trading has a cost or a cap. By
        default cash. An asset that a mapping leaves out is not held.
    name : str
        A label; for a file, its stem.

    Raises
    ------
    InputError
        If a value is out of range, a shape does not fit the market, the factors would explode
        within the horizon, or no weights meet the limits. A Ψ past its bound is refused later, by
        `solve` or the environment.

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
    initial_weights: Array | None = None
    name: str = "scenario"

    def __post_init__(self) -> None:
        market = self.market
        if not isinstance(market, BaseMarket):
            raise InputError(
                f"market must be a Market, a RegimeMarket or a CustomMarket, got "
                f" {type(market).__name__}"
            )
        horizon = checks.integer("horizon", self.horizon, at_least=1, at_most=limits.MAX_HORIZON)
        theta = checks.number("risk_sensitivity", self.risk_sensitivity, at_least=0)
        market.check_horizon(horizon)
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
        self.observed  # noqa: B018 - refuses a view that the market cannot give
        checks.store(self, initial_weights=_checked_weights(self))
        refuse_percentages(self.frictions, self.max_weight)
        # This refuses limits that clash. Only joint ones count max_weight among them.
        frictions = in_order(self.frictions, market.asset_names)
        box = self.max_weight if any_on(frictions, JOINT) else math.inf
        risk = risk_of(self) if any_on(frictions, ON_RISK) else None
        limits_of(frictions, market.num_assets, box, risk)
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
        return as_observed(self.market, self.observation, self.initial_factors)

    @cached_property
    def noise(self) -> Exploration:
        """`exploration_cov` in the form that draws from it. Not part of the public interface."""
        return Exploration(self.exploration_cov, self.num_assets)


def risk_of(scenario: Scenario) -> RiskModel:
    """Return the model of risk of the market as it is seen: its own, or else an estimate."""
    market = scenario.observed
    return market.risk_model() or sampled_risk(market, scenario.initial_factors, scenario.horizon)


def risk_for(scenario: Scenario, frictions: Frictions) -> RiskModel | None:
    """Return the model of risk, if one of these frictions needs it."""
    is_estimated = frictions.price_impact and not scenario.market.has_covariance
    return risk_of(scenario) if any_on(frictions, ON_RISK) or is_estimated else None


def terms_for(scenario: Scenario, frictions: Frictions, risk: RiskModel | None) -> Terms:
    """Return the terms of trading a scenario with these frictions in place of its own."""
    market = scenario.observed
    return terms_of(
        in_order(frictions, market.asset_names),
        factors=market.num_factors,
        assets=market.num_assets,
        dt=market.dt,
        horizon=scenario.horizon,
        max_weight=scenario.max_weight,
        risk=risk,
        initial_weights=scenario.initial_weights,
    )


def _checked_weights(scenario: Scenario) -> Array | None:
    if scenario.initial_weights is None:
        return None
    name, assets = "initial_weights", scenario.market.asset_names
    given = by_position(name, per_asset(name, scenario.initial_weights, checks.number), assets, 0.0)
    weights = checks.array(name, np.broadcast_to(given, len(assets)), assets=len(assets))
    refuse_percentage(name, weights.tolist(), scenario.max_weight)
    if math.isclose(weights.sum(), 100, rel_tol=0.1):
        raise InputError(f"{name} add up to {weights.sum():g}: they are decimals, so 5% is 0.05")
    return weights if weights.any() else None


def _checked_start(given: object, market: BaseMarket) -> Array:
    if market.start is not None:
        # `replace` carries over an earlier market's, which no caller can have written to.
        is_carried = isinstance(given, np.ndarray) and not given.flags.writeable
        if given is not None and not is_carried and not np.array_equal(given, market.start):  # type: ignore[arg-type]
            raise InputError("this market sets its own start: leave out initial_factors")
        return market.start
    if given is None:
        raise InputError("missing key 'initial_factors'")
    return checks.array("initial_factors", given, factors=market.num_factors)
