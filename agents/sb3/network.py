"""The agents' networks, with their input scaling among their weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from scipy.linalg import block_diag
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import Layout


# Stored models name these classes by their module path: keep them importable from here.
class ScaledState(BaseFeaturesExtractor):
    """Standardises the factors and the clock, drops the running return, and passes holdings on.

    With log rewards, what is still to be gained does not depend on what has been gained so far.
    The mean and scale are buffers, so they are saved and loaded with the network.
    """

    mean: torch.Tensor
    scale: torch.Tensor

    def __init__(self, observation_space: Box, factors: int) -> None:
        size = observation_space.shape[0] - 1
        super().__init__(observation_space, size)
        self._kept = [index for index in range(size + 1) if index != Layout(factors).running]
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def calibrate(self, mean: Array, scale: Array, horizon: int) -> None:
        """Take the factors' mean and scale. The clock's are those of 1/K to 1."""
        scaled = len(mean) + 1
        self.mean[:scaled] = torch.as_tensor(np.append(mean, (1 + 1 / horizon) / 2))
        self.scale[:scaled] = torch.as_tensor(np.append(scale, 12**-0.5))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations[:, self._kept] - self.mean) / self.scale


class WhitenedState(ScaledState):
    """A `ScaledState` whose outputs are uncorrelated too, as moving averages are far from being."""

    matrix: torch.Tensor

    def __init__(self, observation_space: Box, factors: int) -> None:
        super().__init__(observation_space, factors)
        self.register_buffer("matrix", torch.eye(self.features_dim))

    def whiten(self, mean: Array, of_factors: Array, of_holdings: Array, start: Array) -> None:
        """Take the factors' mean and whitening, and the same for any holdings."""
        size = self.features_dim
        self.mean[:] = torch.as_tensor(np.concatenate([mean, [0.5], start])[:size])
        self.matrix[:] = torch.as_tensor(
            block_diag(of_factors, [12**0.5], of_holdings)[:size, :size]
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return super().forward(observations) @ self.matrix


def policy_kwargs(factors: int, layers: Sequence[int]) -> dict[str, Any]:
    """Return the arguments of a policy with these hidden layers on a `ScaledState`."""
    return {
        "net_arch": list(layers),
        "features_extractor_class": ScaledState,
        "features_extractor_kwargs": {"factors": factors},
    }
