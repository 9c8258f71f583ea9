"""The reference policies. They know the model, which no learner does."""

from dataclasses import replace
from typing import Any

import numpy as np

from rsbench_gym import AffinePolicy, History, Scenario, calibrate, checks, load_scenario
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import constant_policy, past_covariance
from rsbench_gym.for_agents.tasks import ScenarioLike, has_solver, optimum_of, risk_of

BASELINES = {
    "optimal": "the best policy there is",
    "kelly": "the highest expected log return, whatever the risk",
    "fractional-kelly": "the myopic mix of Kelly and the tracker, with no hedging",
    "tracker": "the weights with the least tracking error",
    "equal-weight": "the same weight in each asset, fully invested",
    "min-variance": "the fully invested weights with the least variance, short sales allowed",
    "naive": "the obvious policy, which ignores what makes the market hard",
    "cash": "no risky assets",
}
# Those of a run folder or a suite that does not list its own.
FIRST_BASELINES = tuple(name for name in BASELINES if name != "min-variance")


def baseline(name: str, scenario: ScenarioLike | History) -> Any:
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
        - "min-variance": V⁻¹1/(1'V⁻¹1), fully invested with the least variance.
        - "cash": no risky assets.
        - "naive": on a hard market only, the obvious policy, which ignores what makes it hard.
    scenario : str, path, Scenario or History
        As for `load_scenario`. On a `History` the model is the calibrated one, except that
        "min-variance" takes the sample covariance of the training and validation splits. A market
        without a solver has only "tracker", "equal-weight", "min-variance" and "cash".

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
    if isinstance(scenario, History):
        if name == "min-variance":
            return min_variance(scenario)
        scenario = calibrate(scenario).scenario
    scenario = load_scenario(scenario)
    if name != "optimal":  # no other minds a Ψ that is past its bound
        scenario = replace(scenario, exploration_cov=0.0)
    policies = baselines_of(scenario)
    if "optimal" in policies:
        policies.setdefault("naive", policies["optimal"])  # where nothing is hard
    return policies[checks.choice(f"baseline on {scenario.name}", name, policies)]


def baselines_of(scenario: Scenario, history: History | None = None) -> dict[str, Any]:
    """Return all the baselines of a scenario's market, or of the history that it was fitted to."""
    m, n = scenario.num_assets, scenario.observed.num_factors
    risk = risk_of(scenario)
    least = _least_variance(risk.covariance, n) if history is None else min_variance(history)
    policies: dict[str, Any] = {
        "tracker": constant_policy(risk.tracker, n),
        "equal-weight": constant_policy(np.full(m, 1 / m), n),
        "min-variance": least,
        "cash": constant_policy(np.zeros(m), n),
    }
    if has_solver(scenario.market):
        policies |= optimum_of(scenario).baselines()
    return {name: policies[name] for name in BASELINES if name in policies}


def min_variance(history: History) -> AffinePolicy:
    """Fit to all the periods before the test split."""
    return _least_variance(past_covariance(history), len(history.factor_names))


def _least_variance(covariance: Array, factors: int) -> AffinePolicy:
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return constant_policy(weights / weights.sum(), factors)
