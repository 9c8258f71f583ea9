"""Stable-Baselines3's `VecEnv` interface to a native vector environment."""

from collections.abc import Sequence
from dataclasses import fields
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from rsbench_gym import Frictions, InputError, Scenario
from rsbench_gym.for_agents.tasks import Options

# All environments share it, so writing to it must fail.
_NO_INFO: Any = MappingProxyType({})
_SPACES = {name: f"single_{name}" for name in ("observation_space", "action_space")}
# What a batch reads only when it is made, so that setting it later would change nothing.
_FIXED = {
    *Options.__annotations__,
    *(field.name for record in (Scenario, Frictions) for field in fields(record)),
    *("scenario", "dataset", "history", "split", "render_mode", "autoreset_mode", "num_envs"),
    *_SPACES,
    *_SPACES.values(),
} - {"name"}


class NativeVecEnv(VecEnv):
    """Steps a whole batch from `gym.make_vec` in one call, with no loop over environments.

    As Stable-Baselines3 expects, an episode restarts in the step that ends it, and its last
    observation goes to `info["terminal_observation"]`. Wrap it in `VecMonitor` for episode
    statistics. One object holds the whole batch, so attributes and methods are shared. Its
    settings, such as `transaction_cost`, are fixed when it is made, and `set_attr` refuses them.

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
        value = getattr(self.vector_env, _SPACES.get(attr_name, attr_name))
        return self._picked([value] * self.num_envs, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if settings := get_close_matches(attr_name, _FIXED, n=1, cutoff=0.9):
            raise InputError(
                f"setting {attr_name!r} would change nothing, since {settings[0]} is fixed when "
                f"the environments are made: make new ones with gym.make_vec, and give them to "
                f"the model's set_env"
            )
        self._require_all(indices)
        setattr(self.vector_env, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name == "render":
            return self._picked(self.get_images(), indices)
        if method_name == "step":
            raise InputError("env_method cannot step one batch: call step, with a row for each")
        self._require_all(indices)
        result = getattr(self.vector_env, method_name)(*method_args, **method_kwargs)
        if method_name == "reset":
            observations, info = result
            return self._picked([*zip(observations, self._reset_infos(info), strict=True)], indices)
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

    def _picked(self, values: Sequence[Any], indices: VecEnvIndices) -> list[Any]:
        return [values[index] for index in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("one object holds all these environments: leave out `indices`")
