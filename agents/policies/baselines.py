"""The reference policies. They know the model, which no learner does."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rsbench_gym import (
    AffinePolicy,
    Frictions,
    History,
    InputError,
    Scenario,
    calibrate,
    checks,
    load_scenario,
)
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import (
    LOOKAHEAD,
    MAX_LOOKAHEAD,
    RiskModel,
    constant_policy,
    estimated_risk,
    past_covariance,
    planner_for,
)
from rsbench_gym.for_agents.tasks import ScenarioLike, certifying, has_solver, optimum_of, risk_of

BASELINES = {
    "optimal": "the best policy there is or, where the optimum is a range, the reference policy",
    "kelly": "the highest expected log return, whatever the risk",
    "fractional-kelly": "the myopic mix of Kelly and the tracker, with no hedging",
    "tracker": "the weights with the least tracking error",
    "equal-weight": "the same weight in each asset, fully invested",
    "min-variance": "the fully invested weights with the least variance, short sales allowed",
    "naive": "the obvious policy, which ignores what makes the market hard",
    "mpc": "plans six steps of trades on expected returns, within the limits, and makes the first",
    "myopic": "the best trade for the next step alone, after its costs and within the limits",
    "cash": "no risky assets",
}
# Those that allow for the frictions, with the steps that each plans.
PLANNERS = {"mpc": LOOKAHEAD, "myopic": 1}
# Those of a run folder or a suite that does not list its own.
FIRST_BASELINES = tuple(name for name in BASELINES if name not in ("min-variance", *PLANNERS))


def baseline(
    name: str,
    scenario: ScenarioLike | History,
    *,
    lookahead: int | None = None,
    frictions: Frictions | Mapping[str, Any] | None = None,
) -> Any:
    """Return a reference policy to compare an agent with. It knows the model, as no learner does.

    Parameters
    ----------
    name : str
        With θ the risk sensitivity, V the assets' covariance and the other symbols of `Market`:

        - "optimal": the policy of `solve`. No other can start the work of certifying an optimum.
        - "myopic": maximises (a + AX + θΣΞ)'h dt - (1 + θ) h'Vh dt/2, less the step's costs,
          within the limits.
        - "mpc": maximises the sum of that over the next steps, with the factors on their expected
          path and no drift of the weights, and makes the first trade.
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
        without a solver has no "optimal", "naive" or Kelly policy.
    lookahead : int
        The steps that "mpc" plans, from 1 to 1,000. By default 6.
    frictions : Frictions, or a dict of its fields
        Costs and limits in place of the scenario's own. Give all that the environment has: a
        `History` has none of its own. There the limits on risk rest on the training split.

    Returns
    -------
    callable
        From one observation, or a batch, to weights as shares of wealth. For the paper's problem
        it is an `AffinePolicy`. "optimal" is only for the scenario's own horizon.

    Raises
    ------
    InputError
        If there is no such baseline or scenario, or no weights meet the limits.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_agents, rsbench_gym
    >>> kelly = rsbench_agents.baseline("kelly", "merton")
    >>> kelly([0.0, 1.0, 0.0]).round(2).tolist()  # the factor, the time left, the return so far
    [2.0]
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="merton")
    >>> round(rsbench_gym.evaluate(kelly, env).regret_bp)
    400
    >>> myopic = rsbench_agents.baseline("myopic", "merton", frictions={"transaction_cost": 0.001})
    >>> myopic([[0.0, 1.0, 0.0, held] for held in (0.0, 0.9)]).round(2).tolist()
    [[0.85], [0.9]]
    """
    checks.choice("baseline", name, BASELINES)
    if lookahead is not None and name != "mpc":
        raise InputError(f"lookahead is for the baseline 'mpc', not for {name!r}")
    if frictions is not None:
        frictions = checks.record("friction", frictions, Frictions)
    history = scenario if isinstance(scenario, History) else None
    if history is not None and name == "min-variance":
        return min_variance(history)
    scenario = calibrate(scenario).scenario if isinstance(scenario, History) else scenario
    scenario = load_scenario(scenario)
    frictions = scenario.frictions if frictions is None else frictions
    if name in PLANNERS:
        risk = risk_of(scenario) if history is None else estimated_risk(history)
        return planner(name, scenario, frictions, risk, lookahead)
    # No other minds a Ψ that is past its bound.
    noise = scenario.exploration_cov if name == "optimal" else 0.0
    scenario = replace(scenario, exploration_cov=noise, frictions=frictions)
    with certifying(name == "optimal"):
        policies = baselines_of(scenario)
    if "optimal" in policies:
        policies.setdefault("naive", policies["optimal"])  # where nothing is hard
    return policies[checks.choice(f"baseline on {scenario.name}", name, policies)]


def planner(
    name: str, model: Scenario, frictions: Frictions, risk: RiskModel, lookahead: int | None = None
) -> Any:
    """Return one of the `PLANNERS`, under the frictions that are traded and their model of risk."""
    steps = PLANNERS[name] if lookahead is None else lookahead
    steps = checks.integer("lookahead", steps, at_least=1, at_most=MAX_LOOKAHEAD)
    return planner_for(model, steps, frictions, risk)


def baselines_of(scenario: Scenario, history: History | None = None) -> dict[str, Any]:
    """Return all but the `PLANNERS` of a scenario, or of the history that it was fitted to."""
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
