"""The agents' networks, with their input scaling among their weights."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy

from rsbench_gym import InputError, checks
from rsbench_gym.arrays import Array

from ..learners.scales import MarketScales

ARCHITECTURES = {"sb3-actor-critic": ActorCriticPolicy, "sb3-sac": SACPolicy, "sb3-td3": TD3Policy}


# Stored models name this class by its module path: keep it importable from here.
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
        self._kept = [index for index in range(size + 1) if index != factors + 1]
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def calibrate(self, scales: MarketScales, horizon: int) -> None:
        """Take the factors' mean and scale from a scales. The clock's are those of 1/K to 1."""
        scaled = len(scales.mean) + 1
        self.mean[:scaled] = torch.as_tensor(np.append(scales.mean, (1 + 1 / horizon) / 2))
        self.scale[:scaled] = torch.as_tensor(np.append(scales.scale, 12**-0.5))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations[:, self._kept] - self.mean) / self.scale


def policy_kwargs(kind: str, factors: int, layers: Sequence[int]) -> dict[str, Any]:
    """Return the arguments that fix an architecture. Stored policies depend on them."""
    arguments = {
        "net_arch": list(layers),
        "features_extractor_class": ScaledState,
        "features_extractor_kwargs": {"factors": factors},
    }
    if kind == "sb3-actor-critic":
        return arguments
    # A smooth Q has a smooth gradient to follow. With nothing bootstrapped, one is enough.
    return arguments | {"activation_fn": torch.nn.SiLU, "n_critics": 1}


class NetworkPolicy:
    """A network's deterministic weights, for one observation or a batch."""

    def __init__(self, network: BasePolicy) -> None:
        self._network = network

    def __call__(self, observations: ArrayLike) -> Array:
        observed = checks.finite_array("observations", observations).astype(np.float32)
        shape = self._network.observation_space.shape
        if observed.ndim > 2 or observed.shape[-1:] != shape:
            raise InputError(
                f"this policy needs observations of shape {shape} or a batch of them, got "
                f"{observed.shape}: it was trained with other factors, or with trading costs "
                f"where there are none here, or the reverse"
            )
        return self._network.predict(observed, deterministic=True)[0].astype(np.float64)


def load_network(
    path: Path,
    kind: str,
    *,
    inputs: int,
    factors: int,
    assets: int,
    max_weight: float,
    layers: Sequence[int],
) -> NetworkPolicy:
    """Rebuild the network from the tensors of a saved model, leaving its pickles unread."""
    with path.open("rb") as file:
        _, parameters, _ = load_from_zip_file(file, load_data=False, device="cpu")
    with torch.random.fork_rng(devices=[]):  # initial weights must not use the caller's stream
        network = ARCHITECTURES[kind](
            Box(-np.inf, np.inf, (inputs,), np.float32),
            Box(-max_weight, max_weight, (assets,), np.float32),
            lr_schedule=lambda _: 0.0,
            **policy_kwargs(kind, factors, layers),
        )
    network.load_state_dict(parameters["policy"])
    return NetworkPolicy(network)
