"""A memory for any Stable-Baselines3 model."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from rsbench_gym import InputError, checks
from rsbench_gym.arrays import Array, Mask
from rsbench_gym.for_agents.learning import parts_of

from ..memory import HALF_LIVES, moved_on


class VecMovingAverages(VecEnvWrapper):
    """Shows a model moving averages of the factors, so that it can see trends.

    An observation becomes `[factors..., averages..., time left, running return, holdings...]`. The
    averages are exponential, and start each episode at its first factors. `evaluate` scores a model
    through this wrapper, and a run stores it with the model.

    Parameters
    ----------
    venv : VecEnv
        Of RSBench environments, with their observations unchanged.
    half_lives : sequence of int
        In steps. Each gives one average of each factor. By default 2, 5, 12 and 30.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> from rsbench_agents.sb3 import NativeVecEnv, VecMovingAverages
    >>> envs = NativeVecEnv(gym.make_vec("RSBench/Synthetic-v0", 8, scenario="trend"))
    >>> envs.reset().shape, VecMovingAverages(envs, [3, 12]).reset().shape
    ((8, 5), (8, 11))
    """

    _takes_any_size = True  # so one copy can score all episodes at once

    def __init__(self, venv: VecEnv, half_lives: Sequence[int] = HALF_LIVES) -> None:
        if np.ndim(half_lives) != 1:
            raise InputError(f"half_lives must be a list, such as [2, 12], got {half_lives!r}")
        self.half_lives = [checks.integer("a half-life", each, at_least=1) for each in half_lives]
        space = venv.observation_space
        # Of our own observations, only the time left is bounded.
        clock = np.flatnonzero(space.bounded_below) if isinstance(space, Box) else np.empty(0)
        if not isinstance(space, Box) or len(clock) != 1:
            raise InputError(
                "VecMovingAverages needs an RSBench environment's own observations: put it under "
                "any wrapper that changes them"
            )
        self.factors = int(clock[0])
        self._averages: Array | None = None
        more = np.full(self.factors * len(self.half_lives), np.inf, dtype=np.float32)
        super().__init__(venv, Box(np.append(-more, space.low), np.append(more, space.high)))

    def reset(self) -> np.ndarray:
        self._averages = None
        rows, self._averages = self._shown(self.venv.reset(), np.ones(1, dtype=bool))
        return rows

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        if len(ended := np.flatnonzero(dones)):
            last = np.array(observations)
            last[ended] = [infos[index]["terminal_observation"] for index in ended]
            last = self._shown(last, np.zeros(1, dtype=bool))[0]
            for index in ended:
                infos[index]["terminal_observation"] = last[index]
        rows, self._averages = self._shown(observations, dones)
        return rows, rewards, dones, infos

    def _shown(self, observations: object, starts: Mask) -> tuple[np.ndarray, Array]:
        seen = parts_of(np.asarray(observations), self.factors)
        averages = moved_on(self.half_lives, seen.factors, self._averages, starts)
        factors = np.hstack([seen.factors, averages], dtype=seen.factors.dtype)
        return seen._replace(factors=factors).joined(), averages
