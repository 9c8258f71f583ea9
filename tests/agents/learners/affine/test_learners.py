"""Short runs that show each learner heading for the right answer. benchmarks/ has the targets."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import random_scenario, solve
from tests.agents.helpers import Trainee
from tests.helpers import scenario_named, with_market


@pytest.mark.parametrize(
    ("agent", "steps"), [("npg", 500_000), ("actor-critic", 1_000_000), ("plug-in", 50_000)]
)
def test_it_learns_to_hedge(agent, steps):
    assert Trainee(agent, "hedging", steps).train().regret() < 12  # a myopic investor has 36


@pytest.mark.parametrize("agent", ["npg", "actor-critic"])
def test_a_block_for_each_step_learns_too(agent):
    scenario = scenario_named("coarse")
    trainee = Trainee(agent, scenario, 400_000, "time=per-step")
    before = trainee.regret()
    assert trainee.train().regret() < before / 20


def test_kelly_npg_finds_kelly_whatever_the_risk_sensitivity():
    policy = Trainee("kelly-npg", scenario_named("merton", max_weight=20), 500_000).train()
    assert_allclose(policy.learner.policy.intercepts, 2, atol=0.1)  # the optimum at θ = 1 is 1


def test_npg_finds_natures_controls_too_from_a_wrong_start():
    scenario = scenario_named("coarse")
    trainee, solution = Trainee("npg", scenario, 1_000_000), solve(scenario)
    learner = trainee.learner
    learner.exploration_shift.rules += 1.0  # η* = 0 would be no news from a start at 0
    state = np.append(scenario.initial_factors, 1)
    assert abs(learner.exploration_shift.factor_rules @ state).max() > 0.05
    trainee.train()
    for step in range(scenario.horizon):
        gamma = solution.noise_shift(step, state[:-1])
        assert abs(gamma).max() > 0.1
        assert_allclose(learner.noise_shift.factor_rules[step] @ state, gamma, atol=0.02)
        assert_allclose(learner.exploration_shift.factor_rules[step] @ state, 0, atol=0.002)
        weights = learner.weights.factor_rules[step] @ state
        assert_allclose(weights, solution.weights(step, state[:-1]), atol=0.06)


def test_the_critic_nears_the_true_value_function():
    critic, solution = (
        Trainee("actor-critic", "hedging", 3_000_000).train().learner.critic,
        solve(scenario_named("hedging")),
    )
    cost_a_step = solution.exploration_cost("sampled") / 80
    for step in (10, 40, 70):
        learned, true = critic.matrices[step], solution.value_function(step)
        assert learned[0, 0] == pytest.approx(true.quadratic[0, 0], abs=0.008)
        assert learned[0, 1] == pytest.approx(true.linear[0], abs=0.015)
        constant = true.constant - (80 - step) * cost_a_step
        assert learned[1, 1] / 2 == pytest.approx(constant, abs=0.02)


@pytest.mark.parametrize("agent", ["npg", "actor-critic", "plug-in"])
def test_the_units_of_the_factors_do_not_matter(agent):
    # The same market with the factor X/1000 + 5 in place of X.
    plain = scenario_named("hedging", horizon=10)
    market, scale = plain.market, 1e-3
    odd = with_market(
        replace(plain, initial_factors=[5.0]),
        asset_loadings=market.asset_loadings / scale,
        asset_drift=market.asset_drift - market.asset_loadings[:, 0] * 5 / scale,
        factor_drift=-5 * market.factor_feedback[0],
        factor_diffusion=market.factor_diffusion * scale,
    )
    ours, theirs = (Trainee(agent, s, 30_000).train().regret() for s in (plain, odd))
    assert theirs == pytest.approx(ours, rel=0.05)


def test_the_plug_in_holds_equal_weights_until_it_can_estimate():
    trainee = Trainee("plug-in", random_scenario(10, 2, seed=0, horizon=3), 1).train()
    assert_allclose(trainee.learner.policy(np.ones(4)), 0.1)


@pytest.mark.parametrize("agent", ["npg", "actor-critic"])
def test_a_large_market_with_few_samples_does_not_throw_it_far_from_its_start(agent):
    trainee = Trainee(agent, random_scenario(30, 6, seed=5, horizon=20), 100_000)
    before = trainee.regret()
    assert trainee.train().regret() < 1.5 * before


@pytest.mark.parametrize("steps", [5_000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_rare_states_do_not_throw_the_actor_critic_far_from_its_start(steps, seed):
    trainee = Trainee("actor-critic", "crashes", steps, seed=seed)
    before = trainee.regret()
    assert trainee.train().regret() < 1.5 * before
