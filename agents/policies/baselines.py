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
    "optimal": "the best policy there is",
    "kelly": "the highest expected log return, whatever the risk",
    "fractional-kelly": "the myopic mix of Kelly and the tracker, with no hedging",
    "tracker": "the weights with the least tracking error",
    "equal-weight": "the same weight in each asset, fully invested",
    "naive": "the obvious policy, which ignores what makes the market hard",
    "cash": "no risky assets",
}


def baseline(name: str, scenario: ScenarioLike) -> Any:
    """Return a reference policy to compare an agent with. It knows the model, as no learner does.

    Parameters
    ----------
    name : str
        With θ the risk sensitivity, V the assets' covariance and the other symbols of `Market`:

        - "optimal": the policy of `solve`.
        - "kelly": V⁻¹(a + AX), the highest expected log return, whatever the risk.
        - "tracker": V⁻¹ΣΞ, the weights that follow the benchmark most closely.
        - "fractional-kelly": (kelly + θ tracker)/(θ + 1), which looks only one step ahead.
        - "equal-weight": the same weight in each asset, fully invested.
        - "cash": no risky assets.
        - "naive": on a hard market only, the obvious policy, which ignores what makes it hard.
    scenario : str, path or Scenario
        As for `load_scenario`. For a history, pass `calibrate(history).scenario`.

    Returns
    -------
    callable
        From one observation, or a batch, to weights as shares of wealth. For the paper's problem
        it is an `AffinePolicy`. "optimal" is only for the scenario's own horizon.

    Raises
    ------
    InputError
        If there is no such baseline or scenario.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_agents, rsbench_gym
    >>> kelly = rsbench_agents.baseline("kelly", "merton")
    >>> kelly([0.0, 1.0, 0.0]).round(2).tolist()  # the factor, the time left, the return so far
    [2.0]
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="merton")
    >>> round(rsbench_gym.evaluate(kelly, env).regret_bp)
    400
    """
    checks.choice("baseline", name, BASELINES)
    scenario = load_scenario(scenario)
    if name != "optimal":  # no other minds a Ψ that is past its bound
        scenario = replace(scenario, exploration_cov=0.0)
    policies = baselines_of(scenario)
    policies.setdefault("naive", policies["optimal"])  # where nothing is hard
    return policies[checks.choice(f"baseline on {scenario.name}", name, policies)]


def baselines_of(scenario: Scenario) -> dict[str, Any]:
    """Return all the baselines that a scenario's market has, by name."""
    m, n = scenario.num_assets, scenario.observed.num_factors
    policies = optimum_of(scenario).baselines() | {
        "equal-weight": constant_policy(np.full(m, 1 / m), n),
        "cash": constant_policy(np.zeros(m), n),
    }
    return {name: policies[name] for name in BASELINES if name in policies}
