"""Stable-Baselines3 models, stored as tensors and a description, and read with no unpickling."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import ArrayLike
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file, save_to_zip_file

from rsbench_gym import InputError, checks
from rsbench_gym.arrays import Array, Mask
from rsbench_gym.for_agents.learning import Remembering
from rsbench_gym.for_agents.scoring import AttachedPolicy, act_alike, attach

from ..sb3.network import ScaledState, policy_kwargs
from .scaling import describe_layers, scaled_actions, scaled_observations

# The only modules whose networks a description may name.
TRUSTED = ("stable_baselines3.", "sb3_contrib.", "torch.nn.modules.", ScaledState.__module__ + ".")
# The kinds of 4093f63, each of which stood for one architecture.
_OFF_POLICY = {"activation_fn": torch.nn.SiLU, "n_critics": 1}
FIXED_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "sb3-actor-critic": ("stable_baselines3.common.policies.ActorCriticPolicy", {}),
    "sb3-sac": ("stable_baselines3.sac.policies.SACPolicy", _OFF_POLICY),
    "sb3-td3": ("stable_baselines3.td3.policies.TD3Policy", _OFF_POLICY),
}


class NetworkPolicy:
    """A network's deterministic weights, for one observation or a batch."""

    def __init__(self, network: BasePolicy, description: Mapping[str, Any]) -> None:
        self._network, self._description = network, description
        self.num_factors = description["factors"]

    def __call__(self, observations: ArrayLike) -> Array:
        return self._act(observations, None, None)[0]

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        observed = checks.finite_array("observations", observations).astype(np.float32)
        description, shape = self._description, (self._description["inputs"],)
        if observed.ndim > 2 or observed.shape[-1:] != shape:
            raise InputError(
                f"this policy needs observations of shape {shape} or a batch of them, got "
                f"{observed.shape}: it was trained with other factors, or with trading costs "
                f"where there are none here, or the reverse"
            )
        rows = np.atleast_2d(observed)
        frames, hidden = ({}, None) if state is None else (dict(state[0]), state[1])
        first: Mask = np.broadcast_to(np.asarray(state is None or starts, bool), len(rows)).copy()
        rows = scaled_observations(description["observations"], rows, frames, first)
        inputs = rows.reshape(len(rows), *description["observation_shape"])
        actions, hidden = self._network.predict(inputs, hidden, first, deterministic=True)
        weights = scaled_actions(description["actions"], actions)
        return weights if observed.ndim == 2 else weights[0], (frames, hidden)


class NetworkPolicyWithMemory(Remembering, NetworkPolicy):
    """A recurrent network, or one on stacked frames or moving averages."""


def save_network(attached: AttachedPolicy, path: Path) -> dict[str, Any]:
    """Write a model and return its description, or raise `InputError` if it would not rebuild."""
    model: Any = attached.policy
    if not isinstance(model.observation_space, Box):
        raise InputError(f"its observations are a {type(model.observation_space).__name__}")
    if "action_masks" in inspect.signature(model.predict).parameters:
        raise InputError("its action masks are code")
    arguments = {k: v for k, v in model.policy_kwargs.items() if not k.startswith("optimizer_")}
    description = {
        "class": _encoded(type(model.policy))["class"],
        "arguments": _encoded(arguments | ({"use_sde": True} if model.use_sde else {})),
        "inputs": attached.layout.width,
        "factors": attached.env.num_factors,
        "observation_shape": list(model.observation_space.shape),
        "action_space": _space_description(model.action_space),
        **describe_layers(attached.layers),
    }
    try:
        model.save(path)
    except Exception:  # it holds something that has no pickle, and `load` needs none
        save_to_zip_file(path, params=model.get_parameters())
    try:
        rebuilt = load_network(path, description)
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"its network is not the one that its arguments build ({error})") from None
    if not act_alike(attached, attach(rebuilt, attached.env)):
        raise InputError("its network and scaling alone do not give its actions")
    return description


def load_network(path: Path, description: Mapping[str, Any]) -> NetworkPolicy:
    """Rebuild the network from the tensors of a saved model, leaving its pickles unread."""
    with path.open("rb") as file:
        _, parameters, _ = load_from_zip_file(file, load_data=False, device="cpu")
    kind, arguments = _network_class(description["class"]), _decoded(description["arguments"])
    if "lr_schedule" in inspect.signature(kind).parameters:
        arguments["lr_schedule"] = lambda _: 0.0
    observed = Box(-np.inf, np.inf, tuple(description["observation_shape"]), np.float32)
    with torch.random.fork_rng(devices=[]):  # initial weights must not use the caller's stream
        network = kind(observed, _space(description["action_space"]), **arguments)
    network.load_state_dict(parameters["policy"])
    stacks = any(step["kind"] in ("stack", "averages") for step in description["observations"])
    remembers = stacks or hasattr(network, "lstm_actor")
    return (NetworkPolicyWithMemory if remembers else NetworkPolicy)(network, description)


def fixed_description(
    kind: str, *, inputs: int, factors: int, assets: int, max_weight: float, layers: list[int]
) -> dict[str, Any]:
    """Return the description of a network of one of the `FIXED_KINDS`."""
    name, arguments = FIXED_KINDS[kind]
    return {
        "class": name,
        "arguments": _encoded(policy_kwargs(factors, layers) | arguments),
        "inputs": inputs,
        "factors": factors,
        "observation_shape": [inputs],
        "action_space": {"low": [-max_weight] * assets, "high": [max_weight] * assets},
        "observations": [],
        "actions": [],
    }


def _encoded(value: Any) -> Any:
    if isinstance(value, type):
        name = f"{value.__module__}.{value.__qualname__}"
        _network_class(name)
        return {"class": name}
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"its policy_kwargs hold a {type(value).__name__}, which is code")


def _decoded(value: Any) -> Any:
    if isinstance(value, dict) and set(value) == {"class"}:
        return _network_class(value["class"])
    if isinstance(value, dict):
        return {key: _decoded(item) for key, item in value.items()}
    return [_decoded(item) for item in value] if isinstance(value, list) else value


def _network_class(name: str) -> Any:
    module, _, attribute = str(name).rpartition(".")
    try:
        found = getattr(import_module(module), attribute) if name.startswith(TRUSTED) else None
    except (ImportError, AttributeError) as error:
        raise InputError(f"it needs {name}, which is not installed ({error})") from None
    is_network = isinstance(found, type) and issubclass(found, torch.nn.Module)
    if not is_network or not f"{found.__module__}.".startswith(TRUSTED):  # it may be an import
        raise InputError(f"its network has the class {name}, which is not a library's own")
    return found


def _space_description(space: Space[Any]) -> dict[str, Any]:
    if isinstance(space, Box):
        return {"low": space.low.tolist(), "high": space.high.tolist()}
    if isinstance(space, Discrete | MultiDiscrete):
        return {"choices": (space.n if isinstance(space, Discrete) else space.nvec).tolist()}
    raise InputError(f"its actions are a {type(space).__name__}")


def _space(description: Mapping[str, Any]) -> Space[Any]:
    if (choices := description.get("choices")) is None:
        low, high = (np.array(description[end], np.float32) for end in ("low", "high"))
        return Box(low, high)
    return MultiDiscrete(choices) if isinstance(choices, list) else Discrete(choices)
