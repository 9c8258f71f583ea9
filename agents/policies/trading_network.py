"""The network that `pathwise` trains, and its policy."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from rsbench_gym import checks
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import Remembering, checked_observations, parts_of

from ..accounting import as_tensor
from ..memory import moved_on

# What trading costs: nothing, a share of each trade, or its square.
COSTS = ("none", "proportional", "impact")
# The band's half-width at the start, as a share of wealth: narrow, since inside it no gradient
# reaches the aim.
FIRST_BAND = 0.02
# On the first layer's usual weights, so that its units bend within the range of the inputs.
FIRST_GAIN = 2.0


def perceptron(inputs: int, layers: Sequence[int], outputs: int) -> nn.Sequential:
    """Return one whose outputs start at 0, or an empty one if it has no hidden layers."""
    network = nn.Sequential()
    for before, after in pairwise([inputs, *layers]):
        network.extend([nn.Linear(before, after), nn.SiLU()])
    if layers:
        network[0].get_parameter("weight").data.mul_(FIRST_GAIN)
        network.append(last := nn.Linear(layers[-1], outputs, bias=False))
        nn.init.zeros_(last.weight)
    return network


class TradingNetwork(nn.Module):
    """A linear rule plus a perceptron gives the weights to aim for.

    The rule sees the factors and any moving averages of them, and the perceptron the factors and
    the clock. Under costs they also say how far to stay from the aim: within a band around it if
    costs are proportional, and a share of the way back to the holdings under price impact.

    Attributes
    ----------
    shape
        Its arguments.
    mean, whitening
        Take the factors and their moving averages to uncorrelated inputs of variance 1.
    units, start
        Take outputs to weights.
    """

    mean: Tensor
    whitening: Tensor
    units: Tensor
    start: Tensor

    def __init__(
        self,
        *,
        factors: int,
        assets: int,
        half_lives: Sequence[int],
        layers: Sequence[int],
        costs: str,
    ) -> None:
        super().__init__()
        self.shape: dict[str, Any] = {
            "factors": factors,
            "assets": assets,
            "half_lives": list(half_lives),
            "layers": list(layers),
            "costs": checks.choice("costs", costs, COSTS),
        }
        width, outputs = factors * (1 + len(half_lives)), assets * (1 if costs == "none" else 2)
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("whitening", torch.eye(width))
        self.register_buffer("units", torch.eye(assets))
        self.register_buffer("start", torch.zeros(assets))
        self.linear = nn.Parameter(torch.zeros(width + 1, outputs))
        self.perceptron = perceptron(1 + factors, layers, outputs)

    def inputs(self, features: Tensor, time_left: Tensor) -> Tensor:
        """Return what the layers see: the clock, and the whitened features."""
        clock = (time_left * 2 - 1).expand(features.shape[:-1])[..., None] * 3**0.5
        return torch.cat([clock, (features - self.mean) @ self.whitening], dim=-1)

    def forward(self, inputs: Tensor, is_linear: bool = False) -> tuple[Tensor, Tensor]:
        """Return the aim and the slack, neither of which depends on the holdings."""
        outputs, m = inputs[..., 1:] @ self.linear[1:] + self.linear[0], len(self.start)
        if len(self.perceptron) and not is_linear:
            # The best Sharpe ratio does not grow with the assets, so each one's part is smaller.
            outputs = outputs + self.perceptron(inputs[..., : 1 + self.shape["factors"]]) / m**0.5
        slack = 4 * outputs[..., m:]
        slack = slack.sigmoid() if self.shape["costs"] == "impact" else FIRST_BAND * slack.exp()
        return self.start + outputs[..., :m] @ self.units, slack

    def weights(self, aim: Tensor, slack: Tensor, held: Tensor) -> Tensor:
        """Return what to trade to."""
        if self.shape["costs"] == "proportional":
            return aim + torch.clamp(held - aim, -slack, slack)
        return torch.lerp(aim, held, slack) if self.shape["costs"] == "impact" else aim


class PathwisePolicy:
    """A `TradingNetwork`'s weights, for one observation or a batch."""

    def __init__(self, network: TradingNetwork) -> None:
        self._network, self.num_factors = network, network.shape["factors"]

    def __call__(self, observations: ArrayLike) -> Array:
        return self._act(observations, None, None)[0]

    def save(self, path: Path) -> dict[str, Any]:
        """Write the numbers, and return the rest of what `load_pathwise` needs."""
        arrays: dict[str, Any] = {k: v.numpy() for k, v in self._network.state_dict().items()}
        np.savez(path, **arrays)
        return self._network.shape

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        network, n, m = self._network, self.num_factors, self._network.shape["assets"]
        observed = checked_observations(observations, n)
        seen = parts_of(observed.reshape(-1, observed.shape[-1]), n)
        first = np.broadcast_to(np.asarray(state is None or starts, bool), len(seen.factors))
        state = moved_on(network.shape["half_lives"], seen.factors, state, first)
        features = as_tensor(np.hstack([seen.factors, state]))
        with torch.no_grad():
            aim, slack = network(network.inputs(features, as_tensor(seen.time_left)))
            # Where trading is free, the observation has no holdings, and it goes to its aim.
            held = as_tensor(seen.holdings) if seen.holdings.shape[1] == m else aim
            weights = network.weights(aim, slack, held)
        return weights.double().numpy().reshape(*observed.shape[:-1], m), state


class _WithMemory(Remembering, PathwisePolicy):
    """One with moving averages."""


def pathwise_policy(network: TradingNetwork) -> PathwisePolicy:
    """Return a network's policy, with a memory if it has moving averages."""
    return (_WithMemory if network.shape["half_lives"] else PathwisePolicy)(network)


def load_pathwise(path: Path, shape: Mapping[str, Any]) -> PathwisePolicy:
    """Return the policy that `save` wrote."""
    with torch.random.fork_rng(devices=[]):  # initial weights must not use the caller's stream
        network = TradingNetwork(**shape)
    with path.open("rb") as file, np.load(file) as arrays:
        network.load_state_dict({name: torch.as_tensor(arrays[name]) for name in arrays})
    return pathwise_policy(network)
