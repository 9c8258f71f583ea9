"""Wrappers of one interface as they are now, from which to make a copy for each episode."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ...checks import InputError
from .layers import Layer, chain, is_environment, link_name, names_of, spaces_of
from .randomness import generator_like, is_generator
from .snapshot import Snapshot, fill
from .stand_ins import STAND_INS, StandIn

# The most memory that copies may take, and the most threads. More episodes are played in turn.
COPIES_BYTES, MOST_THREADS = 2**28, 256
# Descriptions that Gymnasium keeps, which can hold a whole history.
_RECORDS = ("_saved_kwargs", "_cached_spec", "class_attributes")


class Template:
    """Running statistics are frozen in the copies, and each has random numbers of its own.

    Attributes
    ----------
    num_envs
        How many episodes a copy plays at once, or None for a single one.
    takes_any_size
        Whether one copy can play all episodes instead, which is far quicker.
    needs_threads
        Whether a copy must be stepped in a thread, since one of the wrappers has its own `step`.
    """

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers, self.names = tuple(layers), names_of(layers)
        self._wrappers = wrappers = [layer.wrapper for layer in layers]
        self._interface = layers[0].interface
        self._original = layers[0].inner
        self.num_envs = None if self._interface == "single" else int(wrappers[0].num_envs)
        self.takes_any_size = all(layer.takes_any_size for layer in layers)
        self.needs_threads = not all(layer.has_plain_step for layer in layers)
        self._under = {id(part) for each in wrappers for part in _within_interface(each)}
        self._records = [
            {k: v for k, v in vars(each).items() if k in _RECORDS} for each in wrappers
        ]
        states = [{k: v for k, v in vars(each).items() if k not in _RECORDS} for each in wrappers]
        try:
            self._snapshot = Snapshot(states, self._is_outside)
        except Exception as error:
            raise InputError(
                f"cannot copy the wrapper {self.names} for each episode ({error}): put what it "
                f"does inside the policy"
            ) from error
        if self.num_envs and any(map(_is_a_market, self._snapshot.shared)):
            raise InputError(
                f"cannot score through the wrapper {self.names}: it holds the single environments "
                f"of its batch. Pass what it needs from them in `info`"
            )

    @property
    def most_episodes(self) -> int:
        """How many may be played at once."""
        if self.takes_any_size:
            return sys.maxsize
        copies = COPIES_BYTES // len(self._snapshot.content)
        copies = min(copies, MOST_THREADS) if self.needs_threads else copies
        return max(2, copies) * (self.num_envs or 1)

    def _is_outside(self, value: object) -> bool:
        is_a_member = bool(self.num_envs) and _is_a_market(value)
        return id(value) in self._under or is_generator(value) or is_a_member

    def copy(self, env: Any, seed: Sequence[int], num_envs: int | None) -> tuple[Any, StandIn]:
        """Return the outermost wrapper of a new copy, and the stand-in for `env` under it."""
        stand_in: Any = STAND_INS[self._interface](self._original, env, num_envs)
        seeds = np.random.SeedSequence(seed)
        stand_in.np_random = np.random.default_rng(seeds)
        copies = {id(each): object.__new__(type(each)) for each in self._wrappers}

        def replace(shared: Any) -> Any:
            if is_generator(shared):
                return generator_like(shared, seeds)
            if is_environment(shared) and id(shared) in self._under:
                inner = (
                    copies[id(part)] for part in _within_interface(shared) if id(part) in copies
                )
                return next(inner, stand_in)
            return shared

        inner = stand_in
        states = self._snapshot.restore(replace)
        for wrapper, state, records in zip(copies.values(), states, self._records, strict=True):
            state[str(link_name(self._wrappers[0]))] = inner
            if "obs_rms" in state or "ret_rms" in state or "return_rms" in state:
                state |= {
                    key: False for key in ("training", "_update_running_mean") if key in state
                }
            if self.takes_any_size:
                _resize(state, num_envs or 1)
            fill(wrapper, state | records)
            inner = wrapper
        return inner, stand_in


def _is_a_market(value: object) -> bool:
    """Whether it is one of our single environments, in any wrappers."""
    return isinstance(value, gym.Env) and hasattr(value.unwrapped, "_reward_name")


def _within_interface(env: Any) -> list[Any]:
    """Return an environment, the wrappers under it, and the first thing that is no wrapper."""
    parts = []
    for part in chain(env):
        parts.append(part)
        if link_name(part) is None:
            break
    return parts


def _resize(state: dict[str, Any], size: int) -> None:
    state["num_envs"] = size
    if "returns" in state:
        state["returns"] = np.zeros(size)
    if stack := state.get("stacked_obs"):
        stack.stacked_obs = np.zeros((size, *stack.stacked_obs.shape[1:]), stack.stacked_obs.dtype)


def action_map(layer: Layer) -> tuple[Any, Callable[[Any], Any]]:
    """Return an action wrapper's space, and what a copy of it makes of one action."""
    wrapper = Snapshot(layer.wrapper).restore()

    def image(action: Any) -> Any:
        if layer.interface == "single":
            return np.array(wrapper.action(action))
        return np.array(wrapper.actions(np.array([action] * wrapper.num_envs))[0])

    return spaces_of(layer.wrapper)[1], image
