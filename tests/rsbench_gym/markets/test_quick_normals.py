import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from rsbench_gym.markets.quick_normals import quick_normals
from tests.helpers import HISTORICAL


def test_the_draws_are_gaussian_far_into_the_tails():
    draws = quick_normals(np.random.default_rng(0), (4_000_001, 5), 2.0).astype(float) / 2
    assert stats.kstest(draws[:, 0], "norm").pvalue > 0.001
    assert_allclose(np.cov(draws.T), np.eye(5), atol=3e-3)
    for level in (3.0, 4.0, 4.5):  # the table ends at 4.2
        expected = draws.size * stats.norm.sf(level)
        for count in ((draws > level).sum(), (draws < -level).sum()):
            assert count == pytest.approx(expected, abs=4 * expected**0.5)


def test_a_large_batch_on_history_explores_as_asked_on_the_same_paths():
    infos = []
    for variance in (0.0004, 0.0004, 0.0):
        envs = gym.make_vec(HISTORICAL, 4096, exploration_cov=variance)
        envs.reset(seed=0)
        infos.append(envs.step(np.zeros((4096, 12)))[4])
    assert infos[0]["weights"].std() == pytest.approx(0.02, rel=0.02)
    assert_array_equal(infos[0]["weights"], infos[1]["weights"])
    assert_array_equal(infos[0]["asset_log_returns"], infos[2]["asset_log_returns"])
