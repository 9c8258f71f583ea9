"""The entropic backup, which makes an on-policy learner risk-sensitive."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from rsbench_gym import checks
from rsbench_gym.for_agents.learning import exponential_utility

# Below this value of θδ the backup continues as a straight line, so that one ruinous step cannot
# overflow float32.
ERROR_FLOOR = -5.0


# Stored models name this class by its module path: keep it importable from here.
class EntropicRolloutBuffer(RolloutBuffer):
    """A rollout buffer that makes Stable-Baselines3's PPO or A2C risk-sensitive.

    Pass the class as `rollout_buffer_class`, and `risk_sensitivity` and any `reward_scale` in
    `rollout_buffer_kwargs`.

    It replaces the TD error δ by (1 - exp(-θδ))/θ in the critic's target and the advantage, so a
    bad surprise counts for more than a good one. On `reward="log"` the critic's fixed point is then
    the certainty equivalent J, and the actor learns the risk-sensitive optimum, hedging included.
    This is exact at `gamma=1` and `gae_lambda=0`. Below θδ = -5 the curve goes on as a straight
    line, so that one ruinous step cannot overflow.

    Parameters
    ----------
    risk_sensitivity : float
        θ >= 0, for the rewards as the environment pays them. If a wrapper multiplies them by s,
        pass θ/s. At 0 the TD error is left as it is.
    reward_scale : float
        Above 0. The critic learns this multiple of J, which does not move the optimum. Leave it at
        1 if episodes can be truncated: Stable-Baselines3 then adds the critic's value to a reward.
    *args, **kwargs
        Those of `RolloutBuffer`, which the algorithm supplies.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> from stable_baselines3 import A2C
    >>> from rsbench_agents.sb3 import EntropicRolloutBuffer
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="hedging", reward="log")
    >>> model = A2C(
    ...     "MlpPolicy",
    ...     env,
    ...     gamma=1.0,
    ...     gae_lambda=0.0,
    ...     rollout_buffer_class=EntropicRolloutBuffer,
    ...     rollout_buffer_kwargs={"risk_sensitivity": env.unwrapped.risk_sensitivity},
    ...     seed=0,
    ...     device="cpu",
    ... )
    >>> model.learn(20).rollout_buffer.risk_sensitivity
    4.0
    """

    def __init__(
        self, *args: Any, risk_sensitivity: float, reward_scale: float = 1.0, **kwargs: Any
    ) -> None:
        self.risk_sensitivity = checks.number("risk_sensitivity", risk_sensitivity, at_least=0)
        self.reward_scale = checks.positive("reward_scale", reward_scale)
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """Fill in `returns` and `advantages`. The algorithm calls it after each rollout.

        Parameters
        ----------
        last_values : tensor of shape (n_envs,) or (n_envs, 1)
            The critic's values after the last step, in rewards times `reward_scale`.
        dones : bool array of shape (n_envs,)
            Whether that step ended each environment's episode.
        """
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
