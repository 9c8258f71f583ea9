"""Models of Stable-Baselines3, sb3-contrib and torch get a true score or a refusal."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from rsbench_gym import InputError, diagnose, evaluate
from tests.helpers import constant
from tests.rsbench_gym.scoring.test_wrappers import UNIT, Menu, Sharpe, assert_scores_as, market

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
    envs.step(np.zeros((1, 3)))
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


class StopLoss(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or observation[3] < -0.01, *rest


class Noisy(gym.ActionWrapper):
    def action(self, action):
        return action + self.np_random.normal(size=3)


def test_a_models_training_aids_are_left_out_but_its_scaling_is_not():
    model = ppo(StopLoss(wrappers.RescaleAction(Sharpe(market()), -UNIT, UNIT)))
    assert evaluate(model, market(), 8).wrappers == ("RescaleAction",)
    assert_scores_as(model, market(), lambda observations: 5 * act(model, observations))
    noisy = ppo(wrappers.TransformAction(Noisy(market()), lambda action: 2 * action, None))
    with pytest.warns(UserWarning, match="Noisy, which draws random numbers"):
        assert_scores_as(noisy, market(), lambda observations: 2 * act(noisy, observations))


def test_a_model_from_an_environment_of_ones_own_must_match_its_bounds():
    class Own(gym.Env):
        observation_space, action_space = market().observation_space, gym.spaces.Box(-1, 1, (3,))

    with pytest.raises(InputError, match="action space"):
        evaluate(ppo(Own()), market())


def test_a_model_that_trains_in_subprocesses_is_scored():
    envs = SubprocVecEnv([lambda: Monitor(market())], start_method="fork")
    try:
        model = ppo(envs)
        for env in (envs, market()):
            assert_scores_as(model, env, lambda observations: act(model, observations))
    finally:
        envs.close()


@pytest.mark.parametrize("make", [ppo, sac])
@pytest.mark.parametrize("wrap", [Sharpe, TimeFeatureWrapper])
def test_a_missing_normaliser_is_noticed_through_other_wrappers(make, wrap, tmp_path):
    def envs():
        return DummyVecEnv([lambda: wrap(market())])

    model = make(VecNormalize(envs())).learn(32)
    assert "VecNormalize" in evaluate(model, market(), 8).wrappers
    with pytest.raises(InputError, match="VecNormalize"):
        evaluate(reloaded(model, tmp_path), envs())
    with pytest.warns(UserWarning, match="VecNormalize"):
        evaluate(type(model).load(tmp_path / "model", envs()), envs(), 8)
    with pytest.raises(InputError, match="has seen no observation"):
        evaluate(type(model).load(tmp_path / "model", VecNormalize(envs())), envs(), 8)
    reloaded(make(envs()).learn(32), tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        evaluate(type(model).load(tmp_path / "model", envs()), envs(), 8)


def test_an_untrained_model_is_scored_in_its_own_new_normaliser():
    model = ppo(VecNormalize(DummyVecEnv([market])))
    assert_scores_as(model, market(), lambda observations: act(model, observations))


def test_masks_are_applied_or_asked_for(tmp_path):
    for only in (0, 1):
        env = ActionMasker(Menu(market()), lambda _, only=only: np.arange(2) == only)
        model = MaskablePPO("MlpPolicy", env, **SMALL)
        assert_scores_as(model, market(), constant(*[0.1 + 0.4 * only] * 3))
    with pytest.raises(InputError, match="ActionMasker"):
        evaluate(reloaded(model, tmp_path), Menu(market()))


def test_a_method_stands_for_its_model_or_module():
    model, network = ppo(market()), torch.nn.Linear(4, 3)
    for method, owner in [(model.predict, model), (network.forward, network)]:
        assert_scores_as(method, market(), owner)
    with pytest.raises(InputError, match=r"Linear failed on observations of shape \(8, 4\)"):
        evaluate(torch.nn.Linear(5, 3), market(), 8)


def test_a_torch_module_that_samples_is_pointed_out():
    class Sampling(torch.nn.Module):
        def forward(self, observations):
            return torch.randn(len(observations), 3)

    with pytest.warns(UserWarning, match="Sampling draws random numbers"):
        evaluate(Sampling(), market(), 8)


def test_a_torch_module_may_take_arrays():
    class Converting(torch.nn.Linear):
        def forward(self, observations):
            return super().forward(torch.from_numpy(observations)).numpy()

    network, plain = Converting(4, 3), torch.nn.Linear(4, 3)
    plain.load_state_dict(network.state_dict())
    assert_scores_as(network, market(), plain)


def test_a_torch_module_needs_a_forward_or_a_call_of_its_own():
    class Calling(torch.nn.Module):
        def __call__(self, observations):
            return observations.astype(float)[:, :3] / 2

    assert_scores_as(Calling(), market(), lambda observations: observations[:, :3] / 2)
    with pytest.raises(InputError, match="has no forward method"):
        evaluate(torch.nn.Module(), market(), 8)


def test_a_model_is_diagnosed_as_its_actions_are():
    model = ppo(market())
    found, by_hand = (diagnose(x, market(), 16) for x in (model, lambda seen: act(model, seen)))
    assert found.summary == by_hand.summary


def test_a_model_that_has_its_environment_is_scored_under_any_max_weight():
    model = ppo(market(max_weight=1))
    assert_scores_as(model, market(), lambda observations: act(model, observations))


def test_a_reloaded_model_is_scored_under_another_max_weight_unless_its_box_is_unclear(tmp_path):
    loose = reloaded(ppo(market()), tmp_path)
    for env in (market(max_weight=bound) for bound in (0.1, 1, 10)):
        assert_scores_as(loose, env, lambda observations: act(loose, observations), env)
    with pytest.raises(InputError, match="action space"):
        evaluate(loose, wrappers.RescaleAction(market(), -UNIT, UNIT))
    for env in (market(max_weight=1), wrappers.RescaleAction(market(), 0 * UNIT, 2 * UNIT)):
        with pytest.raises(InputError, match="action space"):
            evaluate(reloaded(ppo(env), tmp_path), market())
