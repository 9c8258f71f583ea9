"""What a copy of some wrappers is put on in place of the environment: one for each interface.

Its `step` pauses the copy's greenlet, hands the action to whoever runs all the copies, and goes on
with the outcome that they send back.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from greenlet import getcurrent
from gymnasium.vector import VectorEnv

from ...checks import InputError

# What a copy can be waiting for.
ACTION, STEP, END = "action", "step", "end"
# What wrappers may read from the environment under them. None of it changes within an episode.
DESCRIPTION = ("risk_sensitivity", "horizon", "num_factors", "scenario", "history", "spec")


class Seen(NamedTuple):
    """A batch of observations, with the rewards and `info` of the step that led to them.

    `infos` gives a dictionary for each episode, which is slow, so it is called only at need.
    `before` is the last step of the episodes before, if these begin where those ended.
    """

    observations: Any
    rewards: Any
    infos: Callable[[], Sequence[dict[str, Any]]]
    before: "Seen | None" = None


def pause(waiting_for: str, content: Any) -> Any:
    """Stop this copy until its runner sends what it waits for."""
    return getcurrent().parent.switch((waiting_for, content))


def rows_of(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Turn Gymnasium's vector `info` into a dictionary for each episode."""
    columns = {
        key: values
        for key, values in info.items()
        if not key.startswith("_") and np.shape(values)[:1] == (size,)
    }
    rows = zip(*columns.values(), strict=True) if columns else [()] * size
    return [dict(zip(columns, row, strict=True)) for row in rows]


class StandIn:
    """An outcome is (observation, reward, info): of one episode, or of `num_envs` in a batch.

    Where one episode follows another, it is the new one's first and then the old one's last.
    """

    def __init__(self, original: Any, env: Any, num_envs: int | None) -> None:
        """Take the spaces of what the wrappers were made on, and describe the bare `env`."""
        state = vars(self)
        state |= {name: getattr(env, name) for name in DESCRIPTION}
        for name in ("observation_space", "action_space", "metadata"):
            state[name] = getattr(original, name)
        if isinstance(original, VectorEnv):
            state["single_observation_space"] = original.single_observation_space
            state["single_action_space"] = original.single_action_space
        if num_envs is not None:
            state |= {"num_envs": num_envs, "_running": np.zeros(num_envs, dtype=bool)}
        self._first: Any = None

    def play(self, wrapped: Any, first: tuple[Any, Any, Any]) -> None:
        """Be a copy's greenlet: run the wrappers on this stand-in, until they end too early."""
        self._first = first
        outcome = self._reset_outside(wrapped, first[1])
        while True:
            self._first = None
            *outcome, ended = self._step_outside(wrapped, pause(ACTION, outcome))
            if self._first is not None:
                outcome = [*self._go_on_outside(wrapped, outcome), *outcome]
            elif ended:
                pause(END, None)

    def _go_on_outside(self, wrapped: Any, last: Sequence[Any]) -> Sequence[Any]:
        return self._reset_outside(wrapped, self._first[1])

    def _reset_outside(self, wrapped: Any, reward: Any) -> Sequence[Any]:
        raise NotImplementedError

    def _step_outside(self, wrapped: Any, action: Any) -> tuple[Any, Any, Any, bool]:
        raise NotImplementedError

    def _first_outcome(self) -> Any:
        if self._first is None:
            raise InputError("it resets the environment in the middle of an episode")
        return self._first

    def _next_outcome(self, action: Any) -> tuple[Any, Any, Any, bool]:
        """Return the step's outcome, and whether it ended the episode."""
        self._first = None
        observation, reward, info, *last = pause(STEP, action)
        if not last:
            return observation, reward, info, False
        self._first = observation, reward, info
        return last[0], last[1], last[2], True


class SingleStandIn(StandIn, gym.Env[Any, Any]):
    """Under Gymnasium's wrappers."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, _, info = self._first_outcome()
        return observation.copy(), dict(info)

    def step(self, action: Any) -> Any:
        observation, reward, info, ended = self._next_outcome(action)
        return observation, reward, ended, False, info

    def _reset_outside(self, wrapped: Any, reward: Any) -> Sequence[Any]:
        observation, info = wrapped.reset()
        return observation, reward, info

    def _step_outside(self, wrapped: Any, action: Any) -> tuple[Any, Any, Any, bool]:
        observation, reward, terminated, truncated, info = wrapped.step(action)
        return observation, reward, info, terminated or truncated


class VectorStandIn(StandIn, VectorEnv[Any, Any, Any]):
    """Under Gymnasium's vector wrappers."""

    _running: Any

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, _, infos = self._first_outcome()
        return observations, self._columns(infos)

    def step(self, actions: Any) -> Any:
        observations, rewards, infos, ended = self._next_outcome(actions)
        flags = self._running | ended, self._running.copy()
        return observations, rewards, *flags, self._columns(infos)

    def _reset_outside(self, wrapped: Any, reward: Any) -> Sequence[Any]:
        observations, info = wrapped.reset()
        return observations, reward, info

    def _step_outside(self, wrapped: Any, action: Any) -> tuple[Any, Any, Any, bool]:
        observations, rewards, terminated, truncated, info = wrapped.step(action)
        return observations, rewards, info, bool(terminated.any() or truncated.any())

    def _columns(self, infos: Sequence[dict[str, Any]]) -> dict[str, Any]:
        keys = [key for key in infos[0] if all(key in info for info in infos)]
        columns = {key: np.array([info[key] for info in infos]) for key in keys}
        return columns | {f"_{key}": ~self._running for key in keys}


class VecEnvStandIn(StandIn):
    """Under Stable-Baselines3's `VecEnvWrapper`s."""

    num_envs: int
    _running: Any
    render_mode = None

    def reset(self) -> Any:
        observations, _, self.reset_infos = self._first_outcome()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, infos, ended = self._next_outcome(self._actions)
        if ended:  # this interface restarts within the step
            is_dict = isinstance(observations, dict)
            rows = rows_of(observations, self.num_envs) if is_dict else observations
            infos = [x | {"terminal_observation": row} for x, row in zip(infos, rows, strict=True)]
            observations = self.reset()
        return observations, rewards.astype(np.float32), self._running | ended, infos

    def step(self, actions: Any) -> Any:
        self.step_async(actions)
        return self.step_wait()

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        if not hasattr(self, name):
            raise InputError(
                f"it reads {name!r} from the environments under it: pass that in `info`"
            )
        return [getattr(self, name)] * (self.num_envs if indices is None else np.size(indices))

    def getattr_depth_check(self, name: str, already_found: bool) -> None:
        """Let a wrapper's search for an attribute end here."""

    def _go_on_outside(self, wrapped: Any, last: Sequence[Any]) -> Sequence[Any]:
        return last

    def _reset_outside(self, wrapped: Any, reward: Any) -> Sequence[Any]:
        return wrapped.reset(), reward, self.reset_infos

    def _step_outside(self, wrapped: Any, action: Any) -> tuple[Any, Any, Any, bool]:
        observations, rewards, dones, infos = wrapped.step(action)
        return observations, rewards, infos, bool(np.any(dones))


STAND_INS = {"single": SingleStandIn, "vector": VectorStandIn, "sb3": VecEnvStandIn}
