import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError, load_history, record_paths
from rsbench_gym.envs.path_record import joined
from tests.helpers import HISTORICAL, SYNTHETIC


@pytest.mark.parametrize("name", ["predictable", "hidden", "scrambled", "crashes"])
def test_a_record_shows_what_the_environment_would_and_no_hidden_factor(name):
    envs = gym.make_vec(SYNTHETIC, 5, scenario=name, horizon=4)
    record, observations = record_paths(envs, 5, seed=2), envs.reset(seed=2)[0]
    for step in range(4):
        assert_allclose(record.factors[:, step], observations[:, :-2], atol=1e-6)
        observations, *_, info = envs.step(np.ones(envs.action_space.shape))
        assert_array_equal(record.asset_log_returns[:, step], info["asset_log_returns"])


def test_joined_records_keep_each_periods_covariance_and_each_kind_once():
    env = gym.make(SYNTHETIC, scenario="crashes")
    parts = [record_paths(env, size, seed) for seed, size in enumerate([1, 40])]
    whole = joined(*parts)
    each = [part.covariances[part.covariance_index] for part in (*parts, whole)]
    assert_array_equal(np.concatenate(each[:2]), each[2])
    assert len(whole.covariances) == 3


def test_a_historys_record_is_its_split_and_its_windows_cover_it():
    history = load_history("us-industries")
    record = record_paths(gym.make(HISTORICAL, split="validation", horizon=50))
    rows = np.array(history.rows("validation"))
    assert_array_equal(record.factors[0], history.scaled_factors[rows - 1])
    assert_array_equal(record.asset_returns[0], history.discounted_returns[rows])
    assert_array_equal(record.windows().factors[:, 0], record.factors[0, [0, 50, 70]])


@pytest.mark.parametrize(
    ("env", "episodes", "words"),
    [
        ("CartPole-v1", 1, "needs an RSBench"),
        (SYNTHETIC, 0, "at least 1"),
        (SYNTHETIC, 4 * 10**6, "record fewer"),
    ],
)
def test_bad_input_is_named(env, episodes, words):
    with pytest.raises(InputError, match=words):
        record_paths(gym.make(env), episodes)
