"""The entropic backup for off-policy learners."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from rsbench_gym.for_agents.learning import exponential_utility

from .buffer import ERROR_FLOOR

_STORED = ("observations", "next_observations", "actions", "rewards", "dones")
# How much more the value network heeds what differs between copies: the worth of their holdings.
PAIRED_WEIGHT = 10.0


# Stored models name these classes by their module path: keep them importable from here.
class BatchedNoise(VectorizedActionNoise):
    """Normal action noise for all environments in one draw. Its parent loops over them."""

    def __init__(self, spread: float, num_envs: int, assets: int) -> None:
        self._spread, self._shape, self.n_envs = spread, (num_envs, assets), num_envs

    def __call__(self) -> np.ndarray:
        return np.random.normal(0, self._spread, self._shape).astype(np.float32)  # noqa: NPY002

    def __repr__(self) -> str:
        return f"BatchedNoise({self._spread}, {self._shape[0]}, {self._shape[1]})"

    def reset(self, indices: Iterable[int] | None = None) -> None:
        """It has no state."""


class EntropicReplayBuffer(ReplayBuffer):
    """Samples (1 - exp(-θδ))/θ in place of the reward, for an algorithm with a discount of 0.

    δ is the TD error of a state-value network, which takes one gradient step on each sample.
    Weights do not move the factors, so the best action for this one reward is the best for the
    whole horizon, hedging included. The algorithm's Q then has only the action's advantage to
    fit, which is tiny beside the differences between the values of states.

    If each path is played by several `copies` side by side, they are sampled together, and each
    one's reward is measured from the others' mean. The market's luck then cancels.

    The learner sets the attributes below, which a saved model does not need.
    """

    value: torch.nn.Module
    optimizer: torch.optim.Optimizer
    risk_sensitivity: float
    reward_scale: float
    copies = 1

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        batch = super().sample(batch_size, env) if self.copies == 1 else self._groups(batch_size)
        values = self.value(batch.observations)
        with torch.no_grad():
            onward = (1 - batch.dones) * self.value(batch.next_observations)
            errors = (self.reward_scale * batch.rewards + onward - values).double().numpy()
        theta = self.risk_sensitivity / self.reward_scale
        backed_up = torch.as_tensor(exponential_utility(errors, theta, ERROR_FLOOR)).float()
        pull = backed_up
        if self.copies > 1:
            groups = backed_up.reshape(-1, self.copies)
            paired = (groups - groups.mean(1, keepdim=True)) * self.copies / (self.copies - 1)
            backed_up = paired.reshape(-1, 1)
            pull = pull + PAIRED_WEIGHT * backed_up
        self.optimizer.zero_grad()
        (-pull * values).mean().backward()
        self.optimizer.step()
        return batch._replace(rewards=backed_up)

    def _groups(self, batch_size: int) -> ReplayBufferSamples:
        paths = self.size() * self.n_envs // self.copies
        drawn = np.random.randint(paths, size=(max(1, batch_size // self.copies), 1))  # noqa: NPY002
        rows = np.divmod((drawn * self.copies + np.arange(self.copies)).ravel(), self.n_envs)
        held = {name: torch.as_tensor(getattr(self, name)[rows]) for name in _STORED}
        columns = {name: held[name][:, None] for name in ("rewards", "dones")}
        return ReplayBufferSamples(**held | columns)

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
