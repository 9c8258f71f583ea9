"""What Gymnasium's and Stable-Baselines3's users expect of both environments."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_array_equal
from stable_baselines3.common import env_checker as sb3_checker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from rsbench_gym import InputError, random_scenario
from tests.helpers import HISTORICAL, SYNTHETIC, column, play

both = pytest.mark.parametrize("env_id", [SYNTHETIC, HISTORICAL])
RANGE_REMARKS = ("symmetric and normalized", "minimum value is -infinity", "maximum value is inf")


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (SYNTHETIC, {"render_mode": "rgb_array"}),
        (SYNTHETIC, {"scenario": "hedging", "exploration": "averaged", "reward": "quadratic"}),
        (SYNTHETIC, {"scenario": random_scenario(2, 0, seed=0), "reward": "log"}),
        (HISTORICAL, {"render_mode": "rgb_array"}),
        (HISTORICAL, {"split": "test"}),
        (SYNTHETIC, {"transaction_cost": 0.001, "long_only": True, "render_mode": "rgb_array"}),
        (HISTORICAL, {"transaction_cost": 0.001, "max_leverage": 1}),
    ],
)
def test_both_checkers_remark_only_on_the_range_of_the_spaces(env_id, keywords):
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        check_env(gym.make(env_id, **keywords).unwrapped)
        sb3_checker.check_env(gym.make(env_id, **keywords), skip_render_check=False)
    texts = [str(remark.message) for remark in remarks]
    assert [text for text in texts if not any(part in text for part in RANGE_REMARKS)] == []


@both
def test_a_pickled_environment_goes_on_where_it_was(env_id):
    env = gym.make(env_id)
    action = env.action_space.high / 50
    env.reset(seed=1)
    env.step(action)
    copy = pickle.loads(pickle.dumps(env))
    assert [copy.step(action)[1] for _ in range(9)] == [env.step(action)[1] for _ in range(9)]
    assert_array_equal(copy.reset()[0], env.reset()[0])


@both
@pytest.mark.slow
def test_subprocesses_give_what_one_process_gives(env_id):
    rewards = []
    for kind in (DummyVecEnv, SubprocVecEnv):
        envs = make_vec_env(
            f"rsbench_gym:{env_id}", 2, seed=3, vec_env_cls=kind, env_kwargs={"horizon": 3}
        )
        envs.reset()
        actions = np.full((2, *envs.action_space.shape), 0.1)
        rewards.append(np.array([envs.step(actions)[1] for _ in range(7)], dtype=np.float32))
        envs.close()
    assert_array_equal(*rewards)
    assert (rewards[0][:, 0] != rewards[0][:, 1]).all()


@both
def test_the_observation_is_factors_then_time_left_then_running_return(env_id):
    env = gym.make(env_id, horizon=4)
    observations, _, infos = play(env, env.action_space.high / 20)
    assert observations.dtype == np.float32
    assert_array_equal(observations[:, -2], [1, 0.75, 0.5, 0.25, 0])
    returns = column(infos, "log_excess_return")
    assert returns.dtype == np.float64
    assert_array_equal(observations[:, -1], np.append(0, returns.cumsum()).astype(np.float32))


@both
def test_a_seed_fixes_the_market_whatever_else_is_done(env_id):
    first = gym.make(env_id)
    second = gym.make(env_id, reward="log", exploration_cov=0)
    calm, bold = first.action_space.high / 100, first.action_space.high / 40
    assert_array_equal(play(first, calm)[0][:, :-1], play(second, bold)[0][:, :-1])
    assert_array_equal(play(first, calm, None)[0][:, :-1], play(second, bold, None)[0][:, :-1])
    assert (play(first, calm, 1)[0][1:, 0] != play(first, calm, 2)[0][1:, 0]).any()


@both
@pytest.mark.parametrize("reward", ["utility", "quadratic", "log"])
def test_every_corner_of_the_box_gives_finite_numbers(env_id, reward):
    envs = gym.make_vec(env_id, 256, reward=reward, max_weight=50, risk_sensitivity=10)
    envs.reset(seed=0)
    corners = 50 * np.random.default_rng(0).choice([-1, 1], envs.action_space.shape)
    for _ in range(130):
        observations, rewards, *_ = envs.step(corners)
        assert np.isfinite(rewards.astype(np.float32)).all()
        assert np.isfinite(observations).all()
        assert observations in envs.observation_space


@both
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda action: action * np.nan, "action must be finite, got NaN"),
        (lambda action: action[1:], "action must have shape"),
        (lambda action: action[None], "action must have shape"),
        (lambda action: None, "action must hold only numbers"),
    ],
)
def test_a_refused_action_leaves_the_episode_as_it_was(env_id, spoil, message):
    env = gym.make(env_id)
    action = env.action_space.high / 50
    expected = play(env, action)[1][0]
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(spoil(action))
    assert env.step(action)[1] == expected


@both
@pytest.mark.parametrize("num_envs", [None, 2])
def test_writing_to_what_was_passed_or_returned_changes_nothing(env_id, num_envs):
    rewards = []
    for spoil in (False, True):
        keywords = {"horizon": 5, "transaction_cost": 0.01}
        env = gym.make_vec(env_id, 2, **keywords) if num_envs else gym.make(env_id, **keywords)
        action = np.full(env.action_space.shape, 0.1)
        for _ in range(2):
            env.reset(seed=0)
            for _ in range(5):
                observation, reward, *_, info = env.step(action)
                rewards.append(np.array(reward))
                for array in (observation, reward, *info.values()):
                    if spoil and isinstance(array, np.ndarray):
                        array[...] = 1
        assert (action == 0.1).all()
    assert_array_equal(rewards[:10], rewards[10:])


@both
def test_a_step_after_the_end_is_refused(env_id):
    env = gym.make(env_id, horizon=2)
    play(env, env.action_space.high / 50)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(env.action_space.high / 50)


@both
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"reward": "sharpe"},
            "unknown reward 'sharpe': choose from 'utility', 'quadratic', 'log'",
        ),
        ({"exploration": "none"}, "choose from 'sampled', 'averaged'"),
        ({"theta": 2}, "unknown keyword 'theta': choose from .*'risk_sensitivity'"),
        ({"risk_sensitivity": -0.5}, "risk_sensitivity must be at least 0"),
        ({"exploration_cov": 1000}, "largest allowed scale is"),
    ],
)
def test_a_bad_keyword_is_refused(env_id, keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **keywords)


@both
def test_frames_follow_the_episode(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    play(env, env.action_space.high / 50)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((600, 800, 3), np.uint8)
    for panel in (slice(20, 170), slice(210, 360), slice(400, 540)):
        assert (frame[panel, 100:600] != empty[panel, 100:600]).any()
    env.reset(seed=0)
    assert_array_equal(env.render(), empty)
