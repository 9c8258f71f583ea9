import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from stable_baselines3 import A2C
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

from rsbench_agents.sb3 import NativeVecEnv, RegretCallback
from rsbench_gym import InputError, evaluate
from tests.helpers import HISTORICAL, SYNTHETIC

ENV = gym.make(SYNTHETIC, horizon=4)


def model():
    envs = VecNormalize(NativeVecEnv(gym.make_vec(SYNTHETIC, 8, horizon=4)))
    return A2C("MlpPolicy", envs, seed=0, learning_rate=0.01)


def test_it_records_and_logs_the_regret_of_the_normalised_policy(tmp_path):
    agent, callback = model(), RegretCallback(ENV, every=160, episodes=64)
    agent.set_logger(configure(str(tmp_path), ["csv"]))
    agent.learn(400, callback)
    assert list(callback.scores) == [0, 160, 320, 400]

    def policy(observations):
        return agent.predict(agent.env.normalize_obs(observations), deterministic=True)[0]

    last = callback.scores[400]
    assert last == evaluate(policy, ENV, 64) == evaluate(agent, ENV, 64)
    assert last != evaluate(agent.policy, ENV, 64)  # the network alone has no statistics
    logged = pd.read_csv(tmp_path / "progress.csv")["eval/regret_bp"].iloc[-1]
    assert logged == pytest.approx(last.basis_points(last.regret))


def test_it_changes_nothing_that_is_learned():
    watched = model().learn(200, RegretCallback(ENV, every=40, episodes=8))
    actions = [m.predict(np.ones(4), deterministic=True)[0] for m in (watched, model().learn(200))]
    assert_array_equal(*actions)


def test_it_keeps_the_best_model_with_its_statistics(tmp_path):
    callback = RegretCallback(ENV, every=400, episodes=64, best_model_save_path=tmp_path)
    agent = A2C("MlpPolicy", model().env, seed=0, learning_rate=1e-4).learn(800, callback)
    best = min([*callback.scores.values()][1:], key=lambda score: score.regret)
    agent.policy.action_net.bias.data += 3
    agent.learn(40, callback, reset_num_timesteps=False)
    assert callback.best_steps in (400, 800)
    assert callback.scores[840].regret > best.regret
    envs = VecNormalize.load(tmp_path / "vecnormalize.pkl", model().env.venv)
    assert evaluate(A2C.load(tmp_path / "best_model.zip"), envs, 64).regret == best.regret
    with pytest.raises(InputError, match="exists already"):
        RegretCallback(ENV, best_model_save_path=tmp_path)


def test_the_test_split_may_not_choose_the_model(tmp_path):
    with pytest.raises(InputError, match="pass the validation split"):
        RegretCallback(gym.make(HISTORICAL, split="test"), best_model_save_path=tmp_path)


def test_a_new_count_of_steps_starts_a_new_curve_and_spares_a_better_model(tmp_path):
    agent, callback = model(), RegretCallback(ENV, 40, episodes=8, best_model_save_path=tmp_path)
    agent.learn(120, callback)
    first, kept = callback.scores, (tmp_path / "best_model.zip").read_bytes()
    agent.policy.action_net.bias.data += 3
    agent.learn(40, callback)
    assert (list(first), list(callback.scores)) == ([0, 40, 80, 120], [0, 40])
    assert (callback.best_steps, callback.scores[40]) == (40, evaluate(agent, ENV, 8))
    assert (tmp_path / "best_model.zip").read_bytes() == kept


def test_only_the_same_model_extends_a_curve(tmp_path):
    agent, callback = model(), RegretCallback(ENV, 40, episodes=8)
    agent.learn(40, callback).save(tmp_path / "model")
    A2C.load(tmp_path / "model", agent.env).learn(40, callback, reset_num_timesteps=False)
    assert list(callback.scores) == [0, 40, 80]
    model().learn(120).learn(40, callback, reset_num_timesteps=False)
    assert list(callback.scores) == [120, 160]
