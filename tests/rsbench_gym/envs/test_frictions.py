import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from rsbench_gym import InputError, evaluate, solve
from rsbench_gym.accounting.frictions import Frictions
from tests.helpers import (
    HISTORICAL,
    SYNTHETIC,
    column,
    constant,
    play,
    scenario_named,
    tiny_history,
)

both = pytest.mark.parametrize("env_id", [SYNTHETIC, HISTORICAL])
TINY = {"dataset": tiny_history(), "split": "test", "exploration_cov": 0, "reward": "log"}


def test_a_cost_lowers_the_return_by_the_amount_worked_out_on_paper():
    # Buying (2, -1) from cash trades 3. It drifts to (1.76, -0.76) and then to (3.2, -2.2).
    free, costly = (
        play(gym.make(HISTORICAL, horizon=3, transaction_cost=cost, **TINY), [2, -1])
        for cost in (0, 0.01)
    )
    assert_allclose(free[1] - costly[1], [0.03, 0.0048, 0.024])
    assert free[0].shape == (4, 3)
    assert_allclose(costly[0][:3, 3:], [[0, 0], [1.76, -0.76], [3.2, -2.2]], rtol=1e-6)


def test_a_backtest_pays_for_each_trade_once_across_its_episodes():
    free, costly = (
        evaluate(constant(2, -1), gym.make(HISTORICAL, horizon=2, transaction_cost=cost, **TINY))
        for cost in (0, 0.01)
    )
    paid = free.backtest.log_excess_returns - costly.backtest.log_excess_returns
    assert_allclose(paid, [0.03, 0.0048, 0.024])


def test_in_the_model_holding_one_asset_costs_only_its_purchase():
    free, costly = (
        play(gym.make(SYNTHETIC, exploration_cov=0, reward="log", transaction_cost=cost), [0, 1, 0])
        for cost in (0, 0.5)
    )
    assert_allclose(free[1] - costly[1], [0.5] + [0] * 59, atol=1e-14)


def test_in_the_model_weights_drift_with_the_returns():
    env = gym.make(SYNTHETIC, exploration_cov=0, transaction_cost=0.001)
    observations, _, infos = play(env, [0.5, 0.3, 0.1])
    grown = [0.5, 0.3, 0.1] * np.exp(column(infos, "asset_log_returns"))
    assert_allclose(
        observations[1:, 4:], grown / (0.1 + grown.sum(axis=1, keepdims=True)), rtol=0.005
    )
    assert not env.reset()[0][4:].any()


@both
def test_the_limits_hold_after_the_exploration_noise(env_id):
    env = gym.make(env_id, long_only=True, max_leverage=1)
    action = np.linspace(-0.05, 1, env.action_space.shape[0])
    weights = column(play(env, action)[2], "weights")
    assert weights.min() == 0
    assert_allclose(weights.sum(axis=1), 1)
    assert weights[:, -1].std() > 0.01


@pytest.mark.parametrize("long_only", [False, True])
def test_the_projection_is_the_nearest_allowed_point(long_only):
    frictions = Frictions(long_only=long_only, max_leverage=1.5)
    assert_array_equal(frictions.project(np.array([[0.5, 0, 0.25]])), [[0.5, 0, 0.25]])
    for wanted in np.random.default_rng(0).standard_normal((10, 4)):
        parts = minimize(  # over the long and the short parts
            lambda x, wanted=wanted: np.sum((x[:4] - x[4:] - wanted) ** 2),
            np.zeros(8),
            bounds=[(0, None)] * 4 + [(0, 0 if long_only else None)] * 4,
            constraints={"type": "ineq", "fun": lambda x: 1.5 - x.sum()},
            tol=1e-12,
        ).x
        assert_allclose(frictions.project(wanted[None])[0], parts[:4] - parts[4:], atol=1e-5)


@pytest.mark.parametrize("exploration", [None, "sampled", "averaged"])
def test_regret_under_frictions_agrees_with_plain_simulation(exploration):
    scenario = scenario_named("coarse", exploration_cov=0.1)
    env = gym.make(
        SYNTHETIC, scenario=scenario, transaction_cost=0.01, long_only=True, max_leverage=2
    )
    policy = solve(scenario).policy
    tilted = evaluate(policy, env, 50_000, exploration=exploration)
    plain = evaluate(policy, env, 200_000, method="monte-carlo", exploration=exploration)
    assert (tilted.method, tilted.has_frictions) == ("tilted", True)
    stderr = np.hypot(tilted.regret_stderr, plain.regret_stderr)
    assert tilted.regret > 30 * stderr
    assert tilted.regret == pytest.approx(plain.regret, abs=3.5 * stderr)
    with pytest.raises(InputError, match="no added frictions"):
        evaluate(policy, env, method="exact")


@both
def test_costs_stay_finite_in_the_corners_of_a_large_box(env_id):
    envs = gym.make_vec(env_id, 64, max_weight=1000, transaction_cost=0.5)
    envs.reset(seed=0)
    for sign in [1, -1] * 40:
        observations, rewards, *_ = envs.step(sign * envs.action_space.high)
        assert np.isfinite(rewards.astype(np.float32)).all()
        assert np.isfinite(observations).all()


@both
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transaction_cost": 10}, "10 basis points is 0.001"),
        ({"transaction_cost": -0.1}, "transaction_cost must be at least 0"),
        ({"long_only": "no"}, "long_only must be True or False"),
        ({"max_leverage": 0}, "max_leverage must be above 0"),
    ],
)
def test_bad_frictions_are_refused(env_id, keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **keywords)
