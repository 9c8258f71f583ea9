"""The closed-form value of an affine policy."""

import numpy as np

from ... import checks
from ...arrays import with_constant
from ...markets.exploration import EXPLORATIONS
from ...markets.linear import Dynamics, Market, linear_market
from ...markets.scenario import Scenario
from ...markets.solved import ExactValue
from ..affine_policy import AffinePolicy, as_rules
from ..gaussian import share_outside
from ..rule_value import value_and_clipping
from .stage import Stage


def policy_value(
    policy: AffinePolicy, scenario: Scenario, exploration: str | None = None
) -> ExactValue:
    """Return J of an affine policy from the initial factors, ignoring the bounds on the weights.

    It is minus infinity where E exp(-θ ΣΔR) diverges. `exploration` is None, "sampled" or
    "averaged", with the scenario's Ψ.
    """
    if exploration is not None:
        checks.choice("exploration", exploration, EXPLORATIONS)
    market = linear_market(scenario.market, "the closed form")
    share, dynamics = clipped_share(policy, scenario), Dynamics(market)
    value, effect = value_and_clipping(
        lambda _, next_value: Stage(dynamics, scenario.risk_sensitivity, next_value),
        as_rules(policy, scenario.horizon, market.num_assets, market.num_factors),
        with_constant(scenario.initial_factors),
        scenario,
        explores=exploration == "sampled",
    )
    cost = averaged_cost(scenario, market) if exploration == "averaged" else 0.0
    return ExactValue(value - cost, share, effect)


def averaged_cost(scenario: Scenario, market: Market) -> float:
    """Return Σ_k tr(Ψ_k V) dt/2."""
    costs = scenario.noise.averaged_costs(
        market.dt * market.covariance, np.arange(scenario.horizon)
    )
    return float(np.broadcast_to(costs, scenario.horizon).sum())


def clipped_share(policy: AffinePolicy, scenario: Scenario) -> float:
    """Return the expected share of an episode's weights that lie outside ±max_weight."""
    market, bound = linear_market(scenario.market, "the closed form"), scenario.max_weight
    rules = as_rules(policy, scenario.horizon, market.num_assets, market.num_factors)
    moments = Dynamics(market).moments(scenario.initial_factors, scenario.horizon)
    pairs = zip(rules, moments, strict=True)
    return sum(share_outside(rule, *moment, bound) for rule, moment in pairs) / scenario.horizon
