"""The six reference policies. They know the model, which no learner does."""

import numpy as np

from rsbench_gym import AffinePolicy, checks, load_scenario, solve
from rsbench_gym.markets.myopic import kelly_rule, tracker_weights
from rsbench_gym.markets.scenario_file import ScenarioLike
from rsbench_gym.optimum.affine_policy import from_rules

BASELINES = {
    "optimal": "the analytic optimum",
    "kelly": "the highest expected log return, whatever the risk",
    "fractional-kelly": "the myopic mix of Kelly and the tracker, with no hedging",
    "tracker": "the weights with the least tracking error",
    "equal-weight": "the same weight in each asset, fully invested",
    "cash": "no risky assets",
}


def baseline(name: str, scenario: ScenarioLike) -> AffinePolicy:
    """Return a baseline for a scenario. For a history, pass `calibrate(history).scenario`.

    The names are "optimal", "kelly" (V⁻¹(a + AX)), "tracker" (V⁻¹ΣΞ), "fractional-kelly"
    ((kelly + θ tracker)/(θ + 1)), "equal-weight" and "cash".
    """
    checks.choice("baseline", name, BASELINES)
    scenario = load_scenario(scenario)
    if name == "optimal":
        return solve(scenario).policy
    market, theta = scenario.market, scenario.risk_sensitivity
    kelly = kelly_rule(market)
    constant = np.eye(market.num_factors + 1)[-1]
    tracker = np.outer(tracker_weights(market), constant)
    rules = {
        "kelly": kelly,
        "fractional-kelly": (kelly + theta * tracker) / (theta + 1),
        "tracker": tracker,
        "equal-weight": np.outer(np.full(market.num_assets, 1 / market.num_assets), constant),
        "cash": np.zeros_like(kelly),
    }
    return from_rules(rules[name])
