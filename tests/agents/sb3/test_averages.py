import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stable_baselines3.common.vec_env import VecFrameStack

from rsbench_agents.sb3 import NativeVecEnv, VecMovingAverages
from rsbench_gym import InputError
from tests.helpers import SYNTHETIC


def envs():
    return NativeVecEnv(gym.make_vec(SYNTHETIC, 2, horizon=5))


def test_the_averages_are_those_of_pandas_and_start_again_with_each_episode():
    wrapped = VecMovingAverages(envs(), [3])
    rows = [wrapped.reset()[0]]
    for _ in range(2):
        for _ in range(5):
            observations, _, _, infos = wrapped.step(np.zeros((2, 3)))
            rows.append(infos[0].get("terminal_observation", observations[0]))
        seen, rows = pd.DataFrame(rows), [observations[0]]
        assert_allclose(seen[[2, 3]], seen[[0, 1]].ewm(halflife=3, adjust=False).mean(), atol=1e-6)
        assert_allclose(seen[4], np.linspace(1, 0, 6), atol=1e-6)


def test_observations_that_another_wrapper_has_changed_are_refused():
    with pytest.raises(InputError, match="put it under"):
        VecMovingAverages(VecFrameStack(envs(), 2))
