"""What other libraries expect of an environment."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from rsbench_agents.sb3 import NativeVecEnv
from rsbench_gym import InputError
from tests.helpers import HISTORICAL, SYNTHETIC, assert_same

both = pytest.mark.parametrize("env_id", [SYNTHETIC, HISTORICAL])
either = pytest.mark.parametrize("make", [gym.make, gym.make_vec])


@both
@either
def test_an_unknown_keyword_is_pythons_usual_error_too(env_id, make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'from_pixels'") as caught:
        make(env_id, from_pixels=False)
    assert isinstance(caught.value, InputError)


@both
@either
@pytest.mark.parametrize("numeric", [False, True])
def test_reset_and_step_give_infos_of_one_form(env_id, make, numeric):
    env = make(env_id, numeric_info=numeric)
    infos = env.reset(seed=0)[1], env.step(np.zeros(env.action_space.shape))[4]
    first, second = ({k: (np.shape(v), np.asarray(v).dtype) for k, v in i.items()} for i in infos)
    assert first == second
    if numeric:
        assert all(torch.as_tensor(value).isfinite().all() for value in infos[1].values())


def test_a_numeric_date_counts_days_from_1970():
    dated, numeric = (gym.make(HISTORICAL, numeric_info=flag) for flag in (False, True))
    days = numeric.reset(seed=0)[1]["date"]
    assert np.datetime64("1970-01-01") + days == dated.reset(seed=0)[1]["date"]


@both
def test_same_step_autoreset_is_gymnasiums_own(env_id):
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    native = gym.make_vec(env_id, 1, horizon=3, **mode)
    looped = gym.make_vec(env_id, 1, "sync", vector_kwargs=mode, horizon=3)
    native.reset(seed=0), looped.reset(seed=0)
    for step in range(1, 8):
        ours, theirs = (
            envs.step(np.full(envs.action_space.shape, 0.1)) for envs in (native, looped)
        )
        assert ours[2].all() == (step % 3 == 0)
        assert ours[4].keys() == theirs[4].keys()
        pairs = [
            *zip(ours[:4], theirs[:4], strict=True),
            (ours[4]["weights"], theirs[4]["weights"]),
        ]
        if step % 3 == 0:
            pairs.append((ours[4]["final_obs"][0], theirs[4]["final_obs"][0]))
            pairs += [(ours[4]["final_info"][k], v) for k, v in theirs[4]["final_info"].items()]
        for mine, other in pairs:
            assert_same(mine, other)


def test_without_autoreset_an_ended_episode_must_be_reset():
    envs = gym.make_vec(SYNTHETIC, 2, horizon=1, autoreset_mode=AutoresetMode.DISABLED)
    envs.reset(seed=0)
    ended = envs.step(np.zeros((2, 3)))[2]
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 3)))
    envs.reset(options={"reset_mask": ended})
    assert envs.step(np.zeros((2, 3)))[2].all()


@pytest.mark.parametrize(
    "make",
    [
        lambda **keywords: DummyVecEnv([lambda: Monitor(gym.make(HISTORICAL, **keywords))]),
        lambda **keywords: VecMonitor(NativeVecEnv(gym.make_vec(HISTORICAL, **keywords))),
    ],
    ids=["single", "native"],
)
def test_repeated_evaluations_cover_the_same_periods_or_warn(make):
    def twice(**keywords):
        envs = make(split="test", exploration_cov=0, **keywords)
        model = PPO("MlpPolicy", envs, seed=0, device="cpu")
        return {evaluate_policy(model, envs, n_eval_episodes=2)[0] for _ in range(2)}

    assert len(twice(rewind=True)) == 1
    with pytest.warns(UserWarning, match="rewind=True"):
        assert len(twice()) == 2
