"""The wrappers whose work can be stored as numbers, and that work done again from the numbers."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import VectorActionWrapper

from rsbench_gym import InputError
from rsbench_gym.arrays import Mask
from rsbench_gym.for_agents.learning import parts_of
from rsbench_gym.for_agents.scoring import Layer, action_map

from ..memory import moved_on
from ..sb3.averages import VecMovingAverages

MAX_CHOICES = 100_000

Step = dict[str, Any]  # in JSON, named by its "kind"


def describe_layers(layers: Sequence[Layer]) -> dict[str, list[Step]]:
    """Return the steps for observations and for actions, each in the order that they apply.

    An action wrapper is only sampled, so the caller must check the result against the original.
    """
    observations, actions = list[Step](), list[Step]()
    for layer in layers:
        wrapper, name = layer.wrapper, layer.library_name
        if layer.is_idle:
            continue
        if name in ("VecNormalize", "NormalizeObservation"):
            scale = np.sqrt(layer.statistics.var + wrapper.epsilon)
            step = {"mean": layer.statistics.mean.tolist(), "scale": scale.tolist()}
            bound = vars(wrapper).get("clip_obs", math.inf)
            clip = {"bound": float(bound)} if bound < math.inf else {}
            observations.append({"kind": "normalise", **step, **clip})
        elif name == "VecFrameStack":
            observations.append(
                {"kind": "stack", "frames": wrapper.stacked_obs.n_stack, "zeros": True}
            )
        elif name == "FrameStackObservation":
            zeros = wrapper.padding_type != "reset"
            observations.append({"kind": "stack", "frames": wrapper.stack_size, "zeros": zeros})
        elif type(wrapper) is VecMovingAverages:
            step = {"factors": wrapper.factors, "half_lives": wrapper.half_lives}
            observations.append({"kind": "averages", **step})
        elif isinstance(wrapper, gym.ActionWrapper | VectorActionWrapper):
            actions.insert(0, _action_step(layer))
        else:
            raise InputError(f"it acts through the wrapper {layer.name}, which is code")
    return {"observations": observations, "actions": actions}


def scaled_observations(
    steps: Sequence[Step], rows: np.ndarray, memory: dict[int, np.ndarray], starts: Mask
) -> np.ndarray:
    """Return flat rows as the network saw them, and update the frames in `memory`."""
    for index, step in enumerate(steps):
        if step["kind"] == "normalise":
            bound = step.get("bound", np.inf)
            scaled = (rows - np.ravel(step["mean"])) / np.ravel(step["scale"])
            rows = scaled.clip(-bound, bound).astype(np.float32)
        elif step["kind"] == "averages":
            seen = parts_of(rows, step["factors"])
            memory[index] = moved_on(step["half_lives"], seen.factors, memory.get(index), starts)
            factors = np.hstack([seen.factors, memory[index]], dtype=rows.dtype)
            rows = seen._replace(factors=factors).joined()
        else:
            padding = np.tile(rows * (not step["zeros"]), step["frames"])
            before = np.where(starts[:, None], padding, memory.get(index, padding))
            rows = memory[index] = np.hstack([before[:, rows.shape[1] :], rows])
    return rows


def scaled_actions(steps: Sequence[Step], actions: np.ndarray) -> np.ndarray:
    """Return the weights of a network's actions."""
    for step in steps:
        if step["kind"] == "table":
            choices = actions.reshape(len(actions), -1) - step["start"]
            actions = np.array(step["rows"])[np.ravel_multi_index(choices.T, step["sizes"])]
        else:
            actions = actions @ np.array(step["matrix"]) + step["shift"]
    return actions.astype(np.float64)


def _action_step(layer: Layer) -> Step:
    space, image = action_map(layer)
    if isinstance(space, Discrete | MultiDiscrete):
        sizes = np.ravel(space.n if isinstance(space, Discrete) else space.nvec).tolist()
        if math.prod(sizes) <= MAX_CHOICES:
            choices = np.array(list(itertools.product(*map(range, sizes)))) + np.ravel(space.start)
            rows = [image(each.reshape(space.shape or ())[()]).tolist() for each in choices]
            return {
                "kind": "table",
                "sizes": sizes,
                "start": np.ravel(space.start).tolist(),
                "rows": rows,
            }
    if isinstance(space, Box) and len(space.shape) == 1:
        # From one corner to its neighbours, so that a map which bends in between fails the check.
        low, high = (np.where(np.isfinite(e), e, s) for e, s in ((space.low, -1), (space.high, 1)))
        origin = image(low.copy()).astype(np.float64)
        corners = np.where(np.eye(len(low), dtype=bool), high, low)
        matrix = np.array([image(corner) - origin for corner in corners]) / (high - low)[:, None]
        return {
            "kind": "affine",
            "matrix": matrix.tolist(),
            "shift": (origin - low @ matrix).tolist(),
        }
    raise InputError(f"it acts through the wrapper {layer.name}, which is code")
