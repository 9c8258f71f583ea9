"""Models of Stable-Baselines3, sb3-contrib and torch get a true score or a refusal."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from rsbench_gym import InputError, evaluate
from tests.rsbench_gym.scoring.test_wrappers import UNIT, Menu, assert_scores_as, market

SMALL = {"seed": 0, "device": "cpu"}


def ppo(env, kind=PPO, policy="MlpPolicy"):
    model = kind(policy, env, n_steps=16, batch_size=16, n_epochs=1, **SMALL)
    model.policy.action_net.weight.data *= 20  # so that what it sees matters
    return model


def sac(env):
    return SAC("MlpPolicy", env, buffer_size=100, policy_kwargs={"net_arch": [8]}, **SMALL)


def act(model, observations):
    return model.predict(observations, deterministic=True)[0]


def reloaded(model, folder):
    model.save(folder / "model")
    return type(model).load(folder / "model", device="cpu")


def test_a_model_brings_its_wrappers_and_a_reloaded_one_needs_them(tmp_path):
    env = wrappers.RescaleAction(market(), -UNIT, UNIT)
    model = ppo(env)
    loose = reloaded(model, tmp_path)
    for policy, given in [(model, env), (model, market()), (loose, env)]:
        assert_scores_as(policy, given, lambda observations: 5 * act(model, observations))
    assert evaluate(model, market(), 8).wrappers == ("RescaleAction",)
    with pytest.raises(InputError, match="RescaleAction"):
        evaluate(loose, market())


@pytest.mark.parametrize("make", [ppo, sac])
def test_normalised_observations_are_applied_or_asked_for(make, tmp_path):
    envs = VecNormalize(DummyVecEnv([market]))
    model = make(envs).learn(32)
    envs.save(tmp_path / "statistics")
    loose, again = reloaded(model, tmp_path), DummyVecEnv([market])
    for pair in [(model, market()), (loose, VecNormalize.load(tmp_path / "statistics", again))]:
        assert_scores_as(*pair, lambda observations: act(model, envs.normalize_obs(observations)))
    with pytest.raises(InputError, match="VecNormalize"):
        evaluate(loose, market())


@pytest.mark.parametrize("make", [ppo, sac])
def test_a_plain_model_is_scored_after_reloading_but_not_on_scaled_observations(make, tmp_path):
    loose = reloaded(make(market()).learn(32), tmp_path)
    assert_scores_as(loose, market(), lambda observations: act(loose, observations))
    envs = VecNormalize(DummyVecEnv([market]))
    envs.reset()
    with pytest.raises(InputError, match="trained on raw observations"):
        evaluate(loose, envs)


def test_stacked_frames(tmp_path):
    model, frames = ppo(VecFrameStack(DummyVecEnv([market]), 2)), []

    def by_hand(observations):
        before = np.zeros_like(observations) if observations[0, 2] == 1 else frames.pop()
        frames.append(observations.copy())
        return act(model, np.hstack([before, observations]))

    assert_scores_as(model, market(), by_hand)
    with pytest.raises(InputError, match="VecFrameStack"):
        evaluate(reloaded(model, tmp_path), market())


def test_a_recurrent_model_keeps_its_memory_within_an_episode():
    model, memory = ppo(market(), RecurrentPPO, "MlpLstmPolicy"), [None]

    def by_hand(observations):
        starts = observations[:, 2] == 1
        actions, memory[0] = model.predict(observations, memory[0], starts, deterministic=True)
        return actions

    assert_scores_as(model, market(), by_hand)
    assert evaluate(model, market(), 64) != evaluate(lambda seen: act(model, seen), market(), 64)


def test_dqn_on_a_menu_of_portfolios():
    model = DQN("MlpPolicy", Menu(market()), buffer_size=100, **SMALL)
    assert_scores_as(model, market(), lambda seen: np.tile(0.1 + 0.4 * act(model, seen), (3, 1)).T)


def test_a_model_that_never_saw_holdings_is_scored_with_costs_but_not_the_reverse():
    model, costly = ppo(market()), market(transaction_cost=0.01)
    assert_scores_as(model, costly, lambda seen: act(model, seen[:, :4]), costly)
    with pytest.raises(InputError, match="transaction_cost"):
        evaluate(ppo(costly), market())


def test_a_torch_module_is_scored_without_dropout_and_left_in_its_mode():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.Dropout(0.5)).double()
    weight, bias = (each.detach().numpy() for each in network.parameters())
    assert_scores_as(network, market(), lambda observations: observations @ weight.T + bias)
    assert network.training


def test_a_model_for_another_market_is_refused():
    with pytest.raises(InputError, match="shape"):
        evaluate(ppo(market()), gym.make("RSBench/Historical-v0"))
