import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import solve
from rsbench_gym.accounting.criterion import exponential_utility
from rsbench_gym.accounting.step import UTILITY_FLOOR
from tests.helpers import SYNTHETIC, column, play

ACTION = np.array([1.0, 0.5, -0.3])


def test_rewards_sum_to_the_objective():
    episodes = {
        reward: play(gym.make(SYNTHETIC, reward=reward), ACTION)
        for reward in ("utility", "quadratic", "log")
    }
    changes = column(episodes["log"][2], "log_excess_return")
    assert len(changes) == 60
    assert_array_equal(episodes["log"][1], changes)
    assert_allclose(episodes["quadratic"][1], changes - 1.5 * changes**2)
    assert episodes["utility"][1].sum() == pytest.approx((1 - np.exp(-3 * changes.sum())) / 3)
    assert_array_equal(episodes["utility"][0], episodes["log"][0])


def test_the_utility_is_the_log_return_without_risk_sensitivity():
    _, rewards, infos = play(gym.make(SYNTHETIC, risk_sensitivity=0), ACTION)
    assert_allclose(rewards, column(infos, "log_excess_return"), atol=1e-15)


def test_the_utility_goes_on_in_a_straight_line_below_its_floor():
    returns = UTILITY_FLOOR / 2 + np.array([1e-6, 0, -1e-6, -1, -1000])
    slopes = np.diff(exponential_utility(returns, 2, UTILITY_FLOOR)) / np.diff(returns)
    assert_allclose(slopes, np.exp(-UTILITY_FLOOR), rtol=1e-5)


def test_the_return_is_quadratic_in_the_weights_with_the_models_curvature():
    env = gym.make(SYNTHETIC, reward="log", exploration_cov=0)
    market = env.unwrapped.scenario.market
    long, none, short = (play(env, sign * ACTION)[1] for sign in (1, 0, -1))
    assert_allclose(long + short - 2 * none, -ACTION @ market.covariance @ ACTION * market.dt)


def test_actions_are_clipped_and_then_perturbed():
    infos = play(gym.make(SYNTHETIC, max_weight=1, exploration_cov=0), [9, -9, 0.5])[2]
    assert infos[0]["weights"].tolist() == [1, -1, 0.5]
    weights = column(play(gym.make(SYNTHETIC, max_weight=1), [9, -9, 0.5])[2], "weights")
    assert 0.3 < (weights[:, 0] > 1).mean() < 0.7


def test_sampled_exploration_has_each_steps_covariance():
    covariance = np.array([[0.04, 0.01, 0], [0.01, 0.02, 0], [0, 0, 0]])
    steps = np.stack([covariance, 0 * covariance, 2 * covariance])
    envs = gym.make_vec(SYNTHETIC, 50_000, horizon=3, exploration_cov=steps)
    envs.reset(seed=0)
    for expected in steps:
        weights = envs.step(np.zeros((50_000, 3)))[4]["weights"]
        assert_allclose(weights.T @ weights / 50_000, expected, atol=0.0015)


def test_averaged_exploration_costs_the_papers_amount_and_adds_no_noise():
    off = play(gym.make(SYNTHETIC, reward="log", exploration_cov=0), ACTION)
    averaged = play(gym.make(SYNTHETIC, reward="log", exploration="averaged"), ACTION)
    assert_allclose(off[1] - averaged[1], solve("predictable").exploration_cost("averaged") / 60)
    assert_array_equal(averaged[2][0]["weights"], ACTION)


@pytest.mark.parametrize("seed", [0, 1])
def test_market_and_exploration_noise_share_no_draws(seed):
    # In `merton` one noise is the asset's and the other the factor's, so all can be read back.
    env = gym.make(SYNTHETIC, scenario="merton", horizon=3000, exploration_cov=1, reward="log")
    observations, rewards, infos = play(env, [0.0], seed)
    weights, factor, dt = column(infos, "weights")[:, 0], observations[:, 0], 1 / 12
    asset = ((rewards + 0.02 * weights**2 * dt) / weights - 0.08 * dt) / 0.2
    shocks = np.column_stack([asset, np.diff(factor) + 0.5 * factor[:-1] * dt]) / dt**0.5
    assert_allclose(shocks.std(axis=0), 1, atol=0.05)
    for stream in (*shocks.T, shocks.ravel()[:3000]):
        for lag in range(-4, 5):
            assert abs(np.corrcoef(np.roll(stream, lag), weights)[0, 1]) < 0.08


def test_info_has_the_returns_of_holding_each_asset_alone():
    env = gym.make(SYNTHETIC, reward="log", exploration_cov=0)
    _, rewards, infos = play(env, [0, 1, 0])
    held = column(infos, "asset_log_returns")[:, 1]
    assert_allclose(rewards, held - column(infos, "benchmark_log_return"), atol=1e-15)
