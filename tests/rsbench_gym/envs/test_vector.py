import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

from rsbench_gym import InputError, random_scenario
from rsbench_gym.envs.single_episode import STRETCH
from rsbench_gym.envs.vector import PortfolioVectorEnv
from tests.helpers import HISTORICAL, SYNTHETIC, assert_same, tiny_history

both = pytest.mark.parametrize("env_id", [SYNTHETIC, HISTORICAL])


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (SYNTHETIC, {"horizon": 3}),
        (SYNTHETIC, {"horizon": 1, "reward": "log"}),
        (SYNTHETIC, {"horizon": 2 * STRETCH + 5, "exploration": "averaged"}),
        (SYNTHETIC, {"horizon": 4, "exploration_cov": np.arange(4)[:, None, None] * np.eye(3)}),
        (SYNTHETIC, {"scenario": random_scenario(2, 0, seed=0, horizon=8), "risk_sensitivity": 0}),
        (SYNTHETIC, {"horizon": 16, "transaction_cost": 0.01, "max_leverage": 0.1}),
        (HISTORICAL, {"horizon": 3}),
        (HISTORICAL, {"horizon": STRETCH + 1, "reward": "quadratic"}),
        (HISTORICAL, {"split": "test", "transaction_cost": 0.01, "long_only": True}),
    ],
)
def test_a_batch_of_one_is_gymnasiums_own_vector_of_the_single_environment(env_id, keywords):
    native = gym.make_vec(env_id, 1, **keywords)
    looped = gym.make_vec(env_id, 1, "sync", **keywords)
    assert isinstance(native, PortfolioVectorEnv)
    assert native.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    assert_array_equal(native.reset(seed=4)[0], looped.reset(seed=4)[0])
    native.action_space.seed(0)
    for _ in range(2 * native.horizon + 200):
        actions = native.action_space.sample() / 50
        ours, theirs = native.step(actions), looped.step(actions)
        for mine, other in zip(ours[:4], theirs[:4], strict=True):
            assert_same(mine, other)
        assert ours[4].keys() == theirs[4].keys()
        for key in theirs[4]:
            assert_same(ours[4][key], theirs[4][key])


def test_training_windows_are_uniform_and_independent():
    envs = gym.make_vec(HISTORICAL, 20_000, horizon=440)
    first, second = (envs.reset(seed=seed)[1]["date"].astype(int) for seed in (0, None))
    counts = np.unique(first, return_counts=True)[1]
    assert len(counts) == len(envs.history.rows("train")) - 440 + 1
    assert chisquare(counts).pvalue > 1e-3
    for other in (second, np.roll(first, 1), envs.reset(seed=1)[1]["date"].astype(int)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.03


def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for horizon in (30, 300):
        envs = gym.make_vec(SYNTHETIC, 1024, horizon=horizon)
        tracemalloc.start()
        envs.reset(seed=0)
        for _ in range(horizon):
            envs.step(np.zeros((1024, 3)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@both
@pytest.mark.skipif(gym.__version__.startswith("1.1."), reason="its wrappers fail on each other")
def test_gymnasiums_vector_wrappers_work(env_id):
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(env_id, 4, horizon=5, reward="log"))
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    envs = wrappers.DictInfoToList(wrappers.ClipAction(wrappers.RescaleAction(envs, -1, 1)))
    envs.reset(seed=0)
    totals, ends = np.zeros(4), 0
    for _ in range(17):
        infos = envs.step(np.full(envs.action_space.shape, 0.02, dtype=np.float32))[4]
        for index, info in enumerate(infos):
            totals[index] += info.get("log_excess_return", 0)
            if "episode" in info:
                assert info["episode"]["l"] == 5
                assert info["episode"]["r"] == pytest.approx(totals[index])
                totals[index], ends = 0, ends + 1
    assert ends == 12


def test_one_ruin_restarts_only_its_own_episode():
    envs = gym.make_vec(
        HISTORICAL, 2, dataset=tiny_history(), split="test", horizon=3, exploration_cov=0
    )
    start, actions = envs.reset(seed=0)[0], [[5, 0], [1, 0]]
    envs.step(actions)
    assert envs.step(actions)[2].tolist() == [True, False]
    observations, rewards, terminated, _, info = envs.step(actions)
    assert_array_equal(observations[0], start[0])
    assert (rewards[0], terminated.tolist()) == (0, [False, True])
    assert info["weights"].tolist() == [[0, 0], [1, 0]]
    assert_allclose(info["log_excess_return"][1], np.log(1.05 / 1.01))


@both
def test_a_mask_resets_some_episodes(env_id):
    envs = gym.make_vec(env_id, 3, horizon=4)
    envs.reset(seed=0)
    before = envs.step(np.zeros(envs.action_space.shape))[0]
    after = envs.reset(options={"reset_mask": np.array([True, False, False])})[0]
    assert after[:, -2].tolist() == [1, 0.75, 0.75]
    assert_array_equal(after[1:], before[1:])


@both
def test_a_batch_can_be_pickled_and_drawn(env_id):
    envs = gym.make_vec(env_id, 2, render_mode="rgb_array")
    envs.reset(seed=0)
    copy, actions = pickle.loads(pickle.dumps(envs)), np.zeros(envs.action_space.shape)
    assert_array_equal(copy.step(actions)[1], envs.step(actions)[1])
    first, second = envs.render()
    assert (first != second).any()


def test_misuse_of_a_batch_is_refused():
    envs = gym.make_vec(SYNTHETIC, 2)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 3)))
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"shape \(2, 3\).*got \(3,\)"):
        envs.step(np.zeros(3))
    with pytest.raises(InputError, match=r"NaN at index \[1, 2\]"):
        envs.step([[0, 0, 0], [0, 0, np.nan]])
