import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from rsbench_agents.sb3 import NativeVecEnv
from rsbench_gym import InputError, evaluate
from tests.helpers import HISTORICAL, SYNTHETIC, assert_same, tiny_history


@pytest.mark.parametrize("env_id", [SYNTHETIC, HISTORICAL])
def test_a_batch_of_one_is_stable_baselines3s_own_vec_env(env_id):
    ours = NativeVecEnv(gym.make_vec(env_id, 1, horizon=3))
    theirs = make_vec_env(env_id, env_kwargs={"horizon": 3})
    for envs in (ours, theirs):
        envs.seed(2)
    assert_array_equal(ours.reset(), theirs.reset())
    actions = np.full((1, *ours.action_space.shape), 0.1)
    for _ in range(8):
        *mine, [info] = ours.step(actions)
        *other, [expected] = theirs.step(actions)
        for left, right in zip(mine, other, strict=True):
            assert_array_equal(left, right)
        assert set(info) == set(expected) - {"episode"}
        for key in info:
            assert_same(info[key], expected[key])


def test_infos_can_be_left_out():
    envs = NativeVecEnv(gym.make_vec(HISTORICAL, 2, horizon=2), infos=False)
    envs.reset()
    actions = np.zeros((2, 12))
    assert envs.step(actions)[3] == [{}, {}]
    assert [list(info) for info in envs.step(actions)[3]] == [["terminal_observation"]] * 2


def test_a_ruined_episode_restarts_in_the_same_step():
    keywords = {"split": "test", "horizon": 3, "exploration_cov": 0}
    envs = NativeVecEnv(gym.make_vec(HISTORICAL, 2, dataset=tiny_history(), **keywords))
    start, actions = envs.reset(), np.array([[5, 0], [1, 0]])
    envs.step(actions)
    observations, _, dones, infos = envs.step(actions)
    assert dones.tolist() == [True, False]
    assert_array_equal(observations[0], start[0])
    assert infos[0]["terminal_observation"][-1] < -6
    assert_allclose(envs.step(actions)[3][0]["log_excess_return"], np.log(1.5 / 1.02))


def test_a_stock_agent_trains_under_the_usual_wrappers_and_can_be_scored():
    envs = VecMonitor(NativeVecEnv(gym.make_vec(SYNTHETIC, 8, horizon=4)))
    model = PPO("MlpPolicy", VecNormalize(envs, norm_obs=False), n_steps=8, seed=0).learn(128)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4] * 32
    assert evaluate(model, gym.make(SYNTHETIC, horizon=4), 64).regret > 0


def test_other_environments_are_refused():
    with pytest.raises(InputError, match=r"straight from gym\.make_vec"):
        NativeVecEnv(gym.make(SYNTHETIC))


@pytest.mark.parametrize(
    "name", ["transaction_cost", "transaction_costs", "max_weight", "horizon", "action_space"]
)
def test_a_setting_that_would_change_nothing_is_refused(name):
    envs = VecMonitor(NativeVecEnv(gym.make_vec(SYNTHETIC, 2)))
    with pytest.raises(InputError, match=f"{name}.* make new ones"):
        envs.set_attr(name, 2)


def test_a_users_own_attribute_is_kept():
    envs = NativeVecEnv(gym.make_vec(SYNTHETIC, 2))
    assert not envs.has_attr("stage")
    envs.set_attr("stage", 3)
    assert envs.get_attr("stage") == [3, 3]


def test_attributes_and_methods_answer_for_one_environment_each():
    envs = NativeVecEnv(gym.make_vec(HISTORICAL, 3))
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    starts = envs.env_method("reset", seed=4)
    envs.seed(4)
    assert_array_equal([observation for observation, _ in starts], envs.reset())
    assert [info for _, info in starts] == envs.reset_infos
    assert envs.env_method("render", indices=[2]) == [None]
    with pytest.raises(IndexError):
        envs.get_attr("horizon", 3)
    with pytest.raises(InputError, match="call step"):
        envs.env_method("step", np.zeros(12))
