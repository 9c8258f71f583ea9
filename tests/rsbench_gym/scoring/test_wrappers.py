"""A policy in wrappers scores what the same policy, written by hand, scores on the bare market."""

import csv
import queue
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.spaces import Box, Discrete
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

from rsbench_agents import baseline, size_bet
from rsbench_gym import InputError, UnitScale, compare, diagnose, evaluate, walk_forward
from rsbench_gym.scoring.attaching import attach
from rsbench_gym.scoring.wrappers import template
from tests.helpers import HISTORICAL, SYNTHETIC, constant

UNIT = np.float32(1)


def market(**keywords):
    return gym.make(SYNTHETIC, horizon=6, **keywords)


def past(**keywords):
    return gym.make(HISTORICAL, split="test", exploration_cov=0, **keywords)


def timing(observations):
    return 0.3 + 0.2 * np.tanh(observations[:, [0, 1, 0]])


def assert_scores_as(policy, env, by_hand, bare=None):
    ours, theirs = evaluate(policy, env, 64), evaluate(by_hand, bare or market(), 64)
    assert ours.certainty_equivalent == pytest.approx(theirs.certainty_equivalent, abs=1e-6)
    assert ours.regret_stderr == pytest.approx(theirs.regret_stderr, abs=1e-6)


def stepped_by_hand(policy, env):
    """The weights of one pass through the test split, from the real wrappers."""
    weights, ended = [], True
    for _ in env.unwrapped.history.rows("test"):
        if ended:
            observation, _ = env.reset()
        observation, _, ended, _, info = env.step(policy(np.array([observation]))[0])
        weights.append(info["weights"])
    return weights


class Smoothing(gym.Wrapper):
    """Has a memory, and shows the policy its last reward."""

    def reset(self, **keywords):
        self.held = np.zeros(self.action_space.shape)
        return self.env.reset(**keywords)

    def step(self, action):
        self.held = (self.held + action) / 2
        observation, reward, *rest, info = self.env.step(self.held)
        observation[1] = reward + info["asset_log_returns"][0]
        return observation, reward, *rest, info


class Repeating(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Menu(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = Discrete(2)

    def action(self, action):
        return np.full(3, [0.1, 0.5][action])


class Sharpe(gym.Wrapper):
    def reset(self, **keywords):
        self.returns = []
        return self.env.reset(**keywords)

    def step(self, action):
        observation, _, *rest, info = self.env.step(action)
        self.returns.append(info["log_excess_return"])
        return observation, np.mean(self.returns) / (np.std(self.returns) + 1), *rest, info


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.RescaleAction(market(), -UNIT, UNIT),
        lambda: wrappers.vector.RescaleAction(gym.make_vec(SYNTHETIC, 5, horizon=6), -UNIT, UNIT),
        lambda: gym.vector.SyncVectorEnv([lambda: wrappers.RescaleAction(market(), -UNIT, UNIT)]),
    ],
    ids=["single", "native", "sync"],
)
def test_rescaled_actions(make):
    assert_scores_as(lambda observations: timing(observations) / 5, make(), timing)


def test_discrete_actions():
    def choice(observations):
        return (observations[:, 0] > 0).astype(int)

    assert_scores_as(choice, Menu(market()), lambda seen: 0.1 + 0.4 * (seen[:, [0, 0, 0]] > 0))


@pytest.mark.parametrize(
    "wrap", [Sharpe, wrappers.NormalizeReward, wrappers.ClipAction, wrappers.FlattenObservation]
)
def test_wrappers_that_leave_the_policy_alone_leave_even_the_closed_form(wrap):
    policy = baseline("tracker", "predictable")
    assert evaluate(policy, wrap(market()), 8) == evaluate(policy, market())


def test_running_statistics_are_applied_as_they_stand_and_left_alone():
    env = wrappers.NormalizeObservation(market())
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.ones(3))
    mean, variance = env.obs_rms.mean.copy(), env.obs_rms.var.copy()
    assert_scores_as(timing, env, lambda seen: timing((seen - mean) / np.sqrt(variance + 1e-8)))
    assert_array_equal(env.obs_rms.mean, mean)
    assert env.step(np.ones(3))[2]  # its episode goes on where it was


@pytest.mark.parametrize(
    ("wrap", "columns"),
    [
        (Smoothing, np.s_[:, 1:2]),
        (lambda env: wrappers.FrameStackObservation(env, 3), np.s_[:, 0, :1]),
        (lambda env: wrappers.DelayObservation(Smoothing(env), 2), np.s_[:, 1:2]),
        (lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 60)), np.s_[:, -1:]),
    ],
    ids=["own", "frames", "both", "clock"],
)
def test_a_backtest_through_wrappers_with_memory_trades_what_they_do(wrap, columns):
    def policy(observations):
        return np.tile(0.08 + 0.01 * np.tanh(observations[columns]), 12)

    score = evaluate(policy, wrap(past()))
    assert_allclose(score.backtest.weights, stepped_by_hand(policy, wrap(past())), atol=1e-7)
    assert score.backtest.weights.std() > 1e-4


def test_a_wrapper_may_take_several_steps_for_one():
    last = []

    def by_hand(observations):
        if round(6 * observations[0, 2]) % 2 == 0:
            last[:] = [timing(observations)]
        return last[0]

    assert_scores_as(timing, Repeating(market()), by_hand)


def test_a_walk_forward_goes_through_wrappers_too():
    env = wrappers.RescaleAction(past(), -UNIT, UNIT)
    score = walk_forward(lambda fold: constant(*[0.02] * 12), env, 120)
    assert_allclose(score.backtest.weights, 0.1, rtol=1e-5)


def test_memory_is_handed_back_and_starts_afresh_in_each_episode():
    class Counting:
        def predict(self, observations, state=None, episode_start=None, deterministic=False):
            assert deterministic
            count = np.where(episode_start, 0, 1 + (0 if state is None else state))
            return np.tile(count[:, None] / 1000, 12), count

    weights = evaluate(Counting(), past()).backtest.weights[:, 0]
    assert_allclose(1000 * weights, np.arange(len(weights)) % 60)


def test_dictionary_observations():
    space = gym.spaces.Dict(factors=Box(-np.inf, np.inf, (2,)))
    env = wrappers.TransformObservation(market(), lambda seen: {"factors": seen[:2]}, space)
    assert_scores_as(lambda seen: timing(seen["factors"]), env, timing)


class Sharing(gym.ActionWrapper):
    total = 0.0

    def action(self, action):
        Sharing.total += 0.01
        return action + Sharing.total % 0.3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: market(max_episode_steps=3), "TimeLimit: it ends episodes before the horizon"),
        (lambda: wrappers.NormalizeObservation(market()), "has seen no observation"),
        (lambda: Sharing(market()), "Sharing: it keeps state outside itself"),
        (lambda: gym.make("CartPole-v1"), "must be an RSBench environment"),
        (
            lambda: gym.vector.SyncVectorEnv([market, lambda: market(risk_sensitivity=1)]),
            "environments of this batch differ",
        ),
    ],
)
def test_what_would_be_misjudged_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        evaluate(timing, make(), 16)


class Cautious(gym.Wrapper):
    """Holds less after each episode that has ended, by that episode's last return."""

    def __init__(self, env):
        super().__init__(env)
        self.scale = 1.0

    def step(self, action):
        outcome = self.env.step(self.scale * action)
        if outcome[2]:
            self.scale *= 0.5 + outcome[4]["log_excess_return"]
        return outcome


def test_a_backtest_shows_wrappers_how_each_episode_ended():
    policy = constant(*[1 / 12] * 12)
    weights = evaluate(policy, Cautious(past())).backtest.weights
    assert_allclose(weights, stepped_by_hand(policy, Cautious(past())), atol=1e-7)
    assert weights[-1, 0] < weights[0, 0] / 4


def test_a_wrapper_may_read_the_episode_statistics_under_it():
    class Showing(gym.ObservationWrapper):
        def observation(self, observation):
            observation[1] = self.get_wrapper_attr("episode_lengths")
            return observation

    def by_hand(seen):
        return timing(np.column_stack([seen[:, 0], 6 - 6 * seen[:, 2]]))

    assert_scores_as(timing, Showing(wrappers.RecordEpisodeStatistics(market())), by_hand)


def test_wrappers_in_other_processes_are_taken_as_they_are_now():
    envs = gym.vector.AsyncVectorEnv([lambda: Cautious(market())])
    try:
        envs.set_attr("scale", 0.5)
        assert_scores_as(timing, envs, lambda observations: timing(observations) / 2)
    finally:
        envs.close()


def test_copies_write_nothing_to_a_wrappers_log(tmp_path):
    with (tmp_path / "log.csv").open("w") as file:
        writer = csv.writer(file)
        env = wrappers.TransformAction(market(), lambda a: (writer.writerow(a), a)[1], None)
        assert_scores_as(timing, env, timing)
    assert (tmp_path / "log.csv").read_text() == ""


def test_arrays_that_a_wrapper_changes_in_place_are_not_shared():
    class Summing(gym.ActionWrapper):
        def action(self, action):
            self.total += action / 6
            return self.total.copy()

    env = Summing(market())
    env.total = np.zeros(3)
    assert_scores_as(constant(1, 1, 1), env, lambda seen: np.tile(7 / 6 - seen[:, 2:3], 3))
    assert not env.total.any()


class Halving(gym.vector.VectorWrapper):
    def step(self, actions):
        observations, *rest, info = self.env.step(actions / 2)
        observations[:, 1] = info["weights"][:, 0]
        return observations, *rest, info


class VecHalving(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(actions / 2)

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        observations[:, 1] = [info["weights"][0] for info in infos]
        return observations, rewards, dones, infos


@pytest.mark.parametrize(
    "make",
    [
        lambda: Halving(gym.make_vec(SYNTHETIC, 5, horizon=6)),
        lambda: VecHalving(DummyVecEnv([lambda: Sharpe(market())] * 3)),
    ],
    ids=["gymnasium", "sb3"],
)
def test_vector_wrappers_of_ones_own(make):
    last = []

    def by_hand(observations):
        seen = observations.copy()
        if seen[0, 2] < 1:
            seen[:, 1] = last[0][:, 0]
        last[:] = [timing(seen) / 2]
        return last[0]

    assert_scores_as(timing, make(), by_hand)


def test_an_action_is_translated_once_and_rewards_are_made_as_usual():
    class Noting(gym.RewardWrapper):
        last = 0.0

        def reward(self, reward):
            self.last = reward
            return reward

    class Fading(gym.ActionWrapper):
        calls = 0

        def action(self, action):
            self.calls += 1
            return action * np.tanh(self.env.last + 1) / self.calls

    def wrapped():
        return Fading(Noting(UnitScale(past())))

    policy = constant(*np.linspace(-0.5, 0.5, 12))
    weights = evaluate(policy, wrapped()).backtest.weights
    assert_allclose(weights, stepped_by_hand(policy, wrapped()), atol=1e-7)


def test_weights_that_a_wrapper_names_are_traded_by_name():
    names = market().unwrapped.scenario.market.asset_names[::-1]
    env = wrappers.TransformAction(market(), lambda a: dict(zip(names, a, strict=True)), None)
    assert_scores_as(constant(0.1, 0.2, 0.3), env, constant(0.3, 0.2, 0.1))


def test_each_batch_of_episodes_starts_from_the_wrappers_as_they_are(monkeypatch):
    class Queueing(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.actions = queue.Queue()

        def step(self, action):
            self.actions.put(action)
            return self.env.step(action / self.actions.qsize())

    monkeypatch.setattr(template, "MOST_THREADS", 8)
    ours = evaluate(constant(1, 1, 1), Queueing(market()), 64)
    theirs = evaluate(lambda seen: np.tile(1 / (7 - 6 * seen[:, 2:3]), 3), market(), 64)
    assert ours.regret == pytest.approx(theirs.regret, abs=4 * theirs.regret_stderr)


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_a_score_leaves_no_torch_mode_and_no_thread_behind_even_if_it_fails(mode):
    class Encoded(gym.Wrapper):
        @mode()
        def step(self, action):
            return self.env.step(action)

    threads = set(threading.enumerate())
    evaluate(timing, Encoded(market()), 8)
    with pytest.raises(InputError, match="finite"):
        evaluate(lambda seen: timing(seen) * (seen[0, 2] == 1 or np.nan), Encoded(market()), 8)
    size_bet(constant(*[0.1] * 12), Encoded(past()), size=1)(np.ones(6))
    assert torch.is_grad_enabled()
    assert not torch.is_inference_mode_enabled()
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad, torch.enable_grad])
def test_a_score_may_be_taken_in_any_torch_mode_and_keeps_it(mode):
    class Careless(gym.Wrapper):
        def step(self, action):
            self.steps += 1
            torch.set_grad_enabled(not torch.is_grad_enabled())
            return self.env.step(action)

    env = Careless(market())
    env.steps = torch.zeros(1)
    with mode():
        before = torch.is_grad_enabled(), torch.is_inference_mode_enabled()
        assert_scores_as(timing, env, timing)
        assert (torch.is_grad_enabled(), torch.is_inference_mode_enabled()) == before


class Tiring(gym.Wrapper):
    """Divides the nth action that it ever gets by n."""

    calls = 0

    def step(self, action):
        self.calls += 1
        return self.env.step(action / self.calls)


def test_a_diagnosis_starts_each_batch_from_the_wrappers_as_they_are(monkeypatch):
    monkeypatch.setattr(template, "MOST_THREADS", 8)
    env, policy = Tiring(market()), constant(1, 1, 1)
    found = diagnose(policy, env, 20)
    assert found.regret_bp == pytest.approx(evaluate(policy, env, 20).regret_bp)


def test_policies_are_compared_on_the_same_paths_whatever_their_wrappers(monkeypatch):
    def by_hand(observations):
        return timing(observations) / np.rint(7 - 6 * observations[:, 2:3])

    monkeypatch.setattr(template, "MOST_THREADS", 8)
    found = compare(attach(timing, Tiring(market())), by_hand, market(), 20)
    assert found.interval_bp == pytest.approx((0, 0), abs=1e-3)
