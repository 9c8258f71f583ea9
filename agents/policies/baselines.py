"""The reference policies. They know the model, which no learner does."""

from dataclasses import replace
from typing import Any

import numpy as np

from rsbench_gym import checks, load_scenario
from rsbench_gym.markets.registry import optimum_of
from rsbench_gym.markets.scenario import Scenario
from rsbench_gym.markets.scenario_file import ScenarioLike
from rsbench_gym.optimum.affine_policy import constant_policy

BASELINES = {
    "optimal": "the analytic optimum",
    "kelly": "the highest expected log return, whatever the risk",
    "fractional-kelly": "the myopic mix of Kelly and the tracker, with no hedging",
    "tracker": "the weights with the least tracking error",
    "equal-weight": "the same weight in each asset, fully invested",
    "cash": "no risky assets",
}


def baseline(name: str, scenario: ScenarioLike) -> Any:
    """Return a baseline for a scenario. For a history, pass `calibrate(history).scenario`.

    The names are "optimal", "kelly" (V⁻¹(a + AX)), "tracker" (V⁻¹ΣΞ), "fractional-kelly"
    ((kelly + θ tracker)/(θ + 1)), "equal-weight" and "cash".
    """
    checks.choice("baseline", name, BASELINES)
    scenario = load_scenario(scenario)
    if name != "optimal":  # no other minds a Ψ that is past its bound
        scenario = replace(scenario, exploration_cov=0.0)
    policies = baselines_of(scenario)
    return policies[checks.choice(f"baseline on {scenario.name}", name, policies)]


def baselines_of(scenario: Scenario) -> dict[str, Any]:
    """Return all the baselines that a scenario's market has, by name."""
    m, n = scenario.num_assets, scenario.market.num_factors
    policies = optimum_of(scenario).baselines() | {
        "equal-weight": constant_policy(np.full(m, 1 / m), n),
        "cash": constant_policy(np.zeros(m), n),
    }
    return {name: policies[name] for name in BASELINES if name in policies}
