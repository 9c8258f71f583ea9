"""Three routes to a policy's regret on a synthetic market."""

from dataclasses import replace

import numpy as np

from ..arrays import row_dot, with_constant
from ..envs.episode_batch import Episodes
from ..envs.portfolios import Portfolios
from ..envs.task import Task
from ..markets.exploration import Exploration
from ..markets.simulation import SimulatedPaths
from ..optimum.affine_policy import AffinePolicy
from ..optimum.policy_value import clipped_share, policy_value
from ..optimum.solution import Solution, stage_at
from .actor import Actor, Policy
from .entropic import SampleEstimate, estimate
from .score import Score

# An estimate is only a lower bound when less than this share of its episodes in effect carry it.
MIN_EFFECTIVE_SHARE = 0.1


def exact(policy: AffinePolicy, solution: Solution, exploration: str) -> Score:
    """Score an affine policy in closed form."""
    scenario = solution.scenario
    value = policy_value(policy, scenario, exploration)
    return Score(
        certainty_equivalent=value,
        regret=max(0.0, solution.value(exploration) - value),  # rounding can dip below zero
        regret_stderr=0.0,
        method="exact",
        years=scenario.years,
        clipped_share=clipped_share(policy, scenario),
    )


def tilted(
    policy: Policy, solution: Solution, task: Task, episodes: int, rng: np.random.Generator
) -> Score:
    """Score any policy by regret = ln E~[exp(θ Σ_k loss_k)]/θ, with loss_k = dt δ'N_k δ/2.

    δ = h - h*, and under E~ each step draws w ~ N(dt γ(h), dt M⁻¹). The noise of returns has
    cancelled, so only the spread of the policy's own mistakes is left. Sampled exploration is
    tilted and integrated out in the same way, which adds to the loss. So do trading costs.
    """
    scenario, exploration, frictions = solution.scenario, task.exploration, task.frictions
    market, theta, dt = scenario.market, scenario.risk_sensitivity, scenario.market.dt
    paths = SimulatedPaths(scenario, episodes)
    portfolios = Portfolios(scenario, episodes, frictions.transaction_cost)
    actor, noise = Actor(policy, scenario), Exploration(scenario)
    costs = noise.averaged_costs(dt * market.covariance, scenario.horizon)
    sampled = exploration == "sampled" and noise.is_on
    # Frictions make the loss more than quadratic in the noise, which is then simply drawn. The
    # optimum's own cost of exploring no longer cancels, and is credited here.
    drawn = sampled and bool(frictions)
    losses = np.full(episodes, -solution.exploration_cost("sampled") if drawn else 0.0)
    for step in range(scenario.horizon):
        stage, states = stage_at(solution, step), with_constant(paths.factors)
        weights = actor(portfolios.observe(paths.factors))
        if drawn:
            weights = weights + noise.draw(rng, episodes, step)
        weights = frictions.project(weights)
        best = states @ stage.optimal_rule.T
        slope = dt * (weights - best) @ stage.resistance
        losses += row_dot(slope, weights - best) / 2 + portfolios.trading_costs(weights)
        if sampled and not drawn:
            root = noise.root(step)
            risk, exposure = stage.exploration_risk(root), (slope @ root).T
            shift = risk.power(-1, exposure)
            losses += theta * row_dot(exposure.T, shift.T) / 2
            draws = theta * shift + risk.power(-0.5, rng.standard_normal(exposure.shape))
            weights = weights + (root @ draws).T
        # γ(h) = γ* - θ M⁻¹Σ'(h - h*)
        reply = stage.noise_shift(stage.optimal_rule) @ states.T
        reply -= theta * stage.noise.power(-1, ((weights - best) @ market.asset_diffusion).T)
        draws = dt * reply + np.sqrt(dt) * stage.noise.power(-0.5, rng.standard_normal(reply.shape))
        cost = costs[step] if exploration == "averaged" else 0.0
        portfolios.settle(weights, paths.advance_by(draws.T), cost)
    gain = estimate(-losses, theta)
    regret = 0.0 - gain.value
    return _sampled_score("tilted", solution, task, regret, gain, episodes)


def monte_carlo(
    policy: Policy, solution: Solution, task: Task, episodes: int, rng: np.random.Generator
) -> Score:
    """Score any policy from its returns in the environment itself: noisy, but independent."""
    scenario = solution.scenario
    batch, actor = Episodes(replace(task, reward="log"), episodes), Actor(policy, scenario)
    batch.restart(rng)
    returns = np.zeros(episodes)
    for _ in range(scenario.horizon):
        returns += batch.step(actor(batch.observe())).rewards
    value = estimate(returns, scenario.risk_sensitivity)
    regret = solution.value(task.exploration) - value.value
    return _sampled_score("monte-carlo", solution, task, regret, value, episodes)


def _sampled_score(
    method: str,
    solution: Solution,
    task: Task,
    regret: float,
    sample: SampleEstimate,
    episodes: int,
) -> Score:
    return Score(
        certainty_equivalent=solution.value(task.exploration) - regret,
        regret=regret,
        regret_stderr=sample.stderr,
        method=method,
        years=solution.scenario.years,
        effective_episodes=sample.effective_samples,
        is_lower_bound=sample.effective_samples < MIN_EFFECTIVE_SHARE * episodes,
        has_frictions=bool(task.frictions),
    )
