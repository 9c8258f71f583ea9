from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

from rsbench_agents import baseline, load, size_bet
from rsbench_gym import History, InputError, calibrate, evaluate, load_history
from tests.agents.helpers import store
from tests.helpers import HISTORICAL, SYNTHETIC, constant

INDUSTRIES = load_history("us-industries")
WILD = constant(*np.linspace(-3, 3, 12))


def one_asset(means, **keywords):
    """Against cash: 120 months a split, which swing by 2% either side of the split's mean."""
    returns = np.append(0.0, np.repeat(means, 120) + np.tile([0.02, -0.02], 180))
    dates = np.arange("1990-01", "2020-02", dtype="datetime64[M]").astype("datetime64[D]")
    history = History(
        dates=dates,
        asset_returns=returns[:, None],
        benchmark_returns=np.zeros(361),
        risk_free_returns=np.zeros(361),
        factors=np.random.default_rng(0).normal(size=(361, 1)),
        dt=1 / 12,
        validation_start=dates[121],
        test_start=dates[241],
    )
    return gym.make(HISTORICAL, dataset=history, split="test", **keywords)


def test_the_size_is_mertons_on_the_validation_split():
    # The best weight there is 0.0016 / (4 × 0.02²) = 1, whatever the other splits say.
    sized = size_bet(constant(4.0), one_asset([0.05, 0.0016, -0.05]), risk_budget=None)
    assert sized.size == pytest.approx(0.25, rel=0.02)
    assert sized(np.zeros(3)) == pytest.approx([4 * sized.size])
    assert "120 held-out periods from 2000-02-01 to 2010-01-01" in sized.reason
    assert "gained 96 bp a year" in sized.reason  # 12 × 0.0016 / 2


def test_a_bet_that_loses_on_validation_falls_back_to_the_tracker():
    sized = size_bet(constant(1.0), env := one_asset([0.05, -0.001, 0.05]))
    assert (sized.size, evaluate(sized, env).backtest.leverage.value) == (0, 0)
    assert "fallen back to the tracker" in sized.reason


def test_costs_count_against_a_bet():
    def restless(observations):
        return 1 + 2 * np.sign(observations[:, :1])

    sizes = [
        size_bet(restless, one_asset([0.01] * 3, transaction_cost=cost), risk_budget=None).size
        for cost in (0, 0.02)
    ]
    assert sizes[0] > 0.25
    assert sizes[1] == 0


def test_a_size_that_is_ruined_is_not_chosen_even_at_no_risk_aversion():
    env = one_asset([0.0, 0.015, 0.0], risk_sensitivity=0, max_weight=1000, exploration_cov=0)
    assert 0 < size_bet(constant(1000.0), env, risk_budget=None).size < 0.2


@pytest.mark.parametrize(
    ("keywords", "given", "risk"),
    [({}, {}, 0.05), ({}, {"risk_budget": 0.02}, 0.02), ({"max_active_risk": 0.1}, {}, 0.1)],
)
def test_the_budget_is_5_percent_unless_another_is_given(keywords, given, risk):
    sized = size_bet(WILD, gym.make(HISTORICAL, **keywords), size=1, **given)
    model = calibrate(INDUSTRIES).scenario.market.risk_model()
    assert model.active_risk(sized(np.zeros(6))) == pytest.approx(risk)
    assert sized.risk_budget == risk


def test_the_budget_holds_after_the_environments_own_limits():
    env = gym.make(HISTORICAL, long_only=True, max_leverage=1.0, max_weight=0.3)
    weights = evaluate(sized := size_bet(WILD, env, size=1, risk_budget=0.02), env).backtest.weights
    assert_allclose(weights[0], sized(np.zeros(6)), atol=1e-12)
    assert calibrate(INDUSTRIES).scenario.market.risk_model().active_risk(weights).max() < 0.020001


def test_the_test_split_plays_no_part():
    changed, rows = INDUSTRIES.asset_returns.copy(), INDUSTRIES.rows("test")
    changed[rows] *= -1
    policy = baseline("fractional-kelly", INDUSTRIES)
    first, second = (
        size_bet(policy, gym.make(HISTORICAL, dataset=history, split="test"))
        for history in (INDUSTRIES, replace(INDUSTRIES, asset_returns=changed))
    )
    assert first.size > 0
    assert first.reason == second.reason
    assert_array_equal(first(np.ones(6)), second(np.ones(6)))


def test_each_fit_is_given_only_the_past_and_is_judged_on_what_follows():
    given = []

    def fit(history):
        given.append((len(history.dates) - 1, len(history.rows("train"))))
        return constant(4.0)

    sized = size_bet(constant(2.0), one_asset([0.0016] * 3), risk_budget=None, fit=fit)
    assert given == [(periods, periods) for periods in (48, 96, 144, 192)]
    assert "192 held-out periods from 1994-02-01 to 2010-01-01" in sized.reason
    assert sized(np.zeros(3)) == pytest.approx([0.5], rel=0.02)


def test_a_policy_keeps_the_wrappers_that_it_was_sized_in():
    env = one_asset([0.0016] * 3)
    scaled = gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1))
    sized = size_bet(constant(0.8), scaled, risk_budget=None)
    for each in (env, scaled):
        assert_allclose(evaluate(sized, each).backtest.weights, 1.0, rtol=0.02)
    assert sized(np.zeros(3)) == pytest.approx([1.0], rel=0.02)


def test_a_sized_model_with_a_memory_is_stored_and_scores_the_same(tmp_path):
    env = gym.make(HISTORICAL, split="validation", transaction_cost=0.001)
    model = PPO("MlpPolicy", VecFrameStack(DummyVecEnv([lambda: env]), 2), seed=0, device="cpu")
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    sized = size_bet(model, env, size=0.5)
    store(sized, env, tmp_path)
    loaded = load(tmp_path)
    assert (loaded.size, loaded.reason) == (0.5, sized.reason)
    weights = evaluate(sized, env).backtest.weights
    assert_allclose(evaluate(loaded, env).backtest.weights, weights, atol=1e-5)
    for policy in (sized, loaded):  # called as a function, it keeps its own memory
        plain = evaluate(lambda seen, policy=policy: policy(seen), env)
        assert_allclose(plain.backtest.weights, weights, atol=1e-5)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="needs a history"):
        size_bet(WILD, gym.make(SYNTHETIC))
    with pytest.raises(InputError, match="size must be at most 1"):
        size_bet(WILD, gym.make(HISTORICAL), size=2)
    with pytest.raises(InputError, match=r"5% a year is 0\.05"):
        size_bet(WILD, gym.make(HISTORICAL), risk_budget=5)
