"""Stable-Baselines3's `VecEnv` interface to a native vector environment."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from rsbench_gym import InputError

# All environments share it, so writing to it must fail.
_NO_INFO: Any = MappingProxyType({})


class NativeVecEnv(VecEnv):
    """Steps a whole batch from `gym.make_vec` in one call, with no loop over environments.

    As Stable-Baselines3 expects, an episode restarts in the step that ends it, and its last
    observation goes to `info["terminal_observation"]`. Wrap it in `VecMonitor` for episode
    statistics. One object holds the whole batch, so attributes and methods are shared.

    Parameters
    ----------
    envs : gymnasium.vector.VectorEnv
        Straight from `gym.make_vec` or an assignment's `make_envs`, with no wrapper.
    infos : bool
        Whether to copy the environment's `info` into a dictionary for each environment. That
        takes longer than the step itself, and no stock algorithm reads them. Without, they are
        empty and read-only until an episode ends.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> from stable_baselines3 import PPO
    >>> from rsbench_agents.sb3 import NativeVecEnv
    >>> envs = NativeVecEnv(gym.make_vec("RSBench/Synthetic-v0", 8), infos=False)
    >>> PPO("MlpPolicy", envs, n_steps=8, device="cpu").learn(64).num_timesteps
    64
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], *, infos: bool = True) -> None:
        if not isinstance(envs, VectorEnv) or not hasattr(envs, "num_factors"):
            raise InputError(
                f"NativeVecEnv needs an RSBench environment straight from gym.make_vec, got "
                f"{type(envs).__name__}. Add wrappers on the Stable-Baselines3 side"
            )
        if envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            raise InputError("NativeVecEnv restarts episodes by itself: leave out autoreset_mode")
        self.vector_env, self._has_infos = envs, infos
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        observations, info = self.vector_env.reset(seed=self._seeds[0], options=self._options[0])
        self.reset_infos = self._reset_infos(info)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, info = self.vector_env.step(self._actions)
        infos = self._step_infos(info)
        if np.count_nonzero(dones):
            last = observations
            observations, info = self.vector_env.reset(options={"reset_mask": dones})
            reset_infos = self._reset_infos(info)
            for index in np.flatnonzero(dones).tolist():
                infos[index] = infos[index] | {"terminal_observation": last[index]}
                self.reset_infos[index] = reset_infos[index]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Any = self.vector_env.render() if self.render_mode else None
        return list(frames or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.vector_env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.vector_env, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        self._require_all(indices)
        result = getattr(self.vector_env, method_name)(*method_args, **method_kwargs)
        return [result] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _step_infos(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        if not self._has_infos:
            return [_NO_INFO] * self.num_envs
        # Spelled out, and with Python's numbers: a loop over the keys takes twice as long.
        infos = [
            {
                "log_excess_return": change,
                "weights": weights,
                "ruined": ruined,
                "asset_log_returns": assets,
                "benchmark_log_return": benchmark,
                "TimeLimit.truncated": False,
            }
            for change, weights, ruined, assets, benchmark in zip(
                info["log_excess_return"].tolist(),
                info["weights"],
                info["ruined"].tolist(),
                info["asset_log_returns"],
                info["benchmark_log_return"].tolist(),
                strict=True,
            )
        ]
        for single, date in zip(infos, info.get("date", ()), strict=False):
            single["date"] = date
        return infos

    def _reset_infos(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        dates = info.get("date") if self._has_infos else None
        return [{} for _ in range(self.num_envs)] if dates is None else [{"date": d} for d in dates]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("one object holds all these environments: leave out `indices`")
