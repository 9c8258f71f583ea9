"""Recorded paths as an environment, with each path played by several investors at once."""

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv

from rsbench_gym import PathRecord
from rsbench_gym.arrays import Array
from rsbench_gym.envs.common import observation_space

from ...accounting import Accounting


class ReplayedEnvs(VectorEnv[Array, Array, Array]):
    """For `NativeVecEnv`, without `infos`. Environment i plays path i // copies, for log rewards.

    The copies of a path differ only by their actions, so the market's luck cancels between them.
    Given `units` and `start`, an action a stands for the weights start + a @ units.
    """

    metadata = {"autoreset_mode": AutoresetMode.DISABLED}  # noqa: RUF012
    _reward_name = "log"

    def __init__(
        self, record: PathRecord, copies: int, units: tuple[Array, Array] | None = None
    ) -> None:
        self.num_envs, self.num_factors = len(record) * copies, record.factors.shape[2]
        m, bound = record.asset_returns.shape[2], record.max_weight if units is None else 1e6
        self._copies, self._shown = copies, m if record.frictions.has_costs else 0
        self._units = units and tuple(torch.tensor(each, dtype=torch.float32) for each in units)
        self.single_observation_space = observation_space(self.num_factors, self._shown)
        self.single_action_space = Box(-bound, bound, (m,), np.float32)
        self.load(record)

    def load(self, record: PathRecord) -> None:
        """Play these paths from the next reset on. They must be as many as the first."""
        self._accounting = Accounting(record)
        self._periods = self._accounting._steps()

    def reset(
        self, *, seed: int | None = None, options: object = None
    ) -> tuple[Array, dict[str, Array]]:
        # With the copies as the first axis, a period's arrays broadcast over them.
        self._step, self._held = 0, self._accounting._cash().expand(self._copies, -1, -1)
        self._running = torch.zeros(self._held.shape[:2])
        return self._observe(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Array]]:
        weights = (
            torch.as_tensor(actions).reshape(-1, self._copies, actions.shape[1]).transpose(0, 1)
        )
        if self._units:
            weights = self._units[1] + weights @ self._units[0]
        period = self._periods[self._step]
        change, self._held, _ = self._accounting._book(weights, self._held, period)
        self._step, self._running = self._step + 1, self._running + change
        ended = np.full(self.num_envs, self._step == len(self._periods))
        return self._observe(), change.T.flatten().numpy(), ended, ended & False, {}

    def _observe(self) -> Array:
        steps = len(self._periods)
        factors = self._accounting.factors[:, min(self._step, steps - 1)]
        running = self._running[..., None]
        clock = torch.full_like(running, 1 - self._step / steps)
        parts = [
            factors.expand(self._copies, -1, -1),
            clock,
            running,
            self._held[..., : self._shown],
        ]
        return torch.cat(parts, dim=2).transpose(0, 1).flatten(0, 1).numpy()
