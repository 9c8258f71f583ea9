"""Recorded paths as an environment, with each path played by several investors at once."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv

from rsbench_gym import PathRecord
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import JOINT, Periods, Replayer, any_on, observed

from ...accounting import as_tensor


class ReplayedEnvs(VectorEnv[Array, Array, Array]):
    """For `NativeVecEnv`, without `infos`. Environment i plays path i // copies, for log rewards.

    The copies of a path differ only by their actions, so the market's luck cancels between them.
    They end together: one that is ruined earns nothing more until then. Given `units` and `start`,
    an action a stands for the weights start + a @ units.
    """

    metadata = {"autoreset_mode": AutoresetMode.DISABLED}  # noqa: RUF012
    _reward_name = "log"

    def __init__(
        self, record: PathRecord, copies: int, units: tuple[Array, Array] | None = None
    ) -> None:
        self.num_envs, self.num_factors = len(record) * copies, record.factors.shape[2]
        m, bound = record.asset_returns.shape[2], record.max_weight if units is None else 1e6
        # NumPy is quicker. Without joint limits, the published results rest on torch's rounding.
        self._convert: Any = np.asarray if any_on(record.frictions, JOINT) else as_tensor
        self._xp = np if self._convert is np.asarray else torch
        self._shape, self._units = (copies, len(record)), units and tuple(map(self._convert, units))
        self.single_action_space = Box(-bound, bound, (m,), np.float32)
        self.load(record)
        self.single_observation_space = self._replayer.terms.layout.space

    def load(self, record: PathRecord) -> None:
        """Play these paths from the next reset on. They must be as many as the first."""
        self._replayer = Replayer(record, self._convert)
        self._periods = Periods.of(record, self._convert).by_step()

    def reset(
        self, *, seed: int | None = None, options: object = None
    ) -> tuple[Array, dict[str, Array]]:
        # With the copies as the first axis, a period's arrays broadcast over them.
        self._step, self._state = 0, self._replayer.start(self._shape, len(self._periods))
        return self._observe(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Array]]:
        weights = self._xp.asarray(actions).reshape(*self._shape[::-1], -1).swapaxes(0, 1)
        if self._units:
            weights = self._units[1] + weights @ self._units[0]
        self._state, outcome = self._replayer.step(self._state, weights, self._periods[self._step])
        self._step += 1
        ended = np.full(self.num_envs, self._step == len(self._periods))
        return self._observe(), np.asarray(outcome.reward.T.flatten()), ended, ended & False, {}

    def _observe(self) -> Array:
        factors = self._periods[min(self._step, len(self._periods) - 1)].factors
        factors = self._xp.broadcast_to(factors, (*self._shape, self.num_factors))
        seen = observed(self._replayer.terms, self._state, factors).joined()
        return np.asarray(seen.swapaxes(0, 1).reshape(self.num_envs, -1), "float32")
