"""The entropic backup for off-policy learners."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from rsbench_gym.envs.rewards import exponential_utility

from .buffer import ERROR_FLOOR

_STORED = ("observations", "next_observations", "actions", "rewards", "dones")


# Stored models name this class by its module path: keep it importable from here.
class EntropicReplayBuffer(ReplayBuffer):
    """Samples (1 - exp(-θδ))/θ in place of the reward, for an algorithm with a discount of 0.

    δ is the TD error of a state-value network, which takes one gradient step on each sample.
    Weights do not move the factors, so the best action for this one reward is the best for the
    whole horizon, hedging included. The algorithm's Q then has only the action's advantage to
    fit, which is tiny beside the differences between the values of states.

    The learner sets the attributes below, which a saved model does not need.
    """

    value: torch.nn.Module
    optimizer: torch.optim.Optimizer
    risk_sensitivity: float
    reward_scale: float

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        batch = super().sample(batch_size, env)
        values = self.value(batch.observations)
        with torch.no_grad():
            onward = (1 - batch.dones) * self.value(batch.next_observations)
            errors = (self.reward_scale * batch.rewards + onward - values).double().numpy()
        theta = self.risk_sensitivity / self.reward_scale
        backed_up = torch.as_tensor(exponential_utility(errors, theta, ERROR_FLOOR)).float()
        self.optimizer.zero_grad()
        (-backed_up * values).mean().backward()
        self.optimizer.step()
        return batch._replace(rewards=backed_up)

    def state(self) -> dict[str, Any]:
        """Return the transitions held."""
        held: dict[str, Any] = {name: getattr(self, name)[: self.size()] for name in _STORED}
        return held | {"position": np.array(self.pos)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a `state`."""
        size = len(state["rewards"])
        for name in _STORED:
            getattr(self, name)[:size] = state[name]
        self.pos, self.full = int(state["position"]), size == self.buffer_size
