"""The entropic backup, which makes an on-policy learner risk-sensitive."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from rsbench_gym import checks
from rsbench_gym.envs.rewards import exponential_utility

# Below this value of θδ the backup continues as a straight line, so that one ruinous step cannot
# overflow float32.
ERROR_FLOOR = -5.0


# Stored models name this class by its module path: keep it importable from here.
class EntropicRolloutBuffer(RolloutBuffer):
    """Replaces the TD error δ by (1 - exp(-θδ))/θ in the critic's target and the advantage.

    On `reward="log"` the critic's fixed point is then the certainty equivalent J, and the actor
    learns the risk-sensitive optimum, hedging included. This is exact at `gamma=1` and
    `gae_lambda=0`. Pass the class to PPO or A2C as `rollout_buffer_class`, and these in
    `rollout_buffer_kwargs`:

    Parameters
    ----------
    risk_sensitivity
        θ, for the rewards as the environment pays them. If a wrapper multiplies them by s, pass
        θ/s.
    reward_scale
        The critic learns this multiple of J, which does not move the optimum. Leave it at 1 if
        episodes can be truncated: Stable-Baselines3 then adds the critic's value to a reward.
    """

    def __init__(
        self, *args: Any, risk_sensitivity: float, reward_scale: float = 1.0, **kwargs: Any
    ) -> None:
        self.risk_sensitivity = checks.number("risk_sensitivity", risk_sensitivity, at_least=0)
        self.reward_scale = checks.positive("reward_scale", reward_scale)
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        next_values = np.vstack([self.values[1:], last_values.detach().cpu().numpy().ravel()])
        continues = 1.0 - np.vstack([self.episode_starts[1:], dones]).astype(np.float64)
        targets = self.reward_scale * self.rewards + self.gamma * continues * next_values
        theta = self.risk_sensitivity / self.reward_scale
        errors = exponential_utility(targets - self.values, theta, ERROR_FLOOR)
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            advantage = errors[step] + self.gamma * self.gae_lambda * continues[step] * advantage
            self.advantages[step] = advantage
        self.returns = self.advantages + self.values
