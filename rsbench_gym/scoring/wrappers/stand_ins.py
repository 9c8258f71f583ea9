"""What a copy of some wrappers is put on in place of the environment: one for each interface."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ...checks import InputError

# What wrappers may read from the environment under them. None of it changes within an episode.
DESCRIPTION = ("risk_sensitivity", "horizon", "num_factors", "scenario", "history", "spec")
_SPACES = ("observation_space", "action_space", "single_observation_space", "single_action_space")


class EarlyEndError(InputError):
    """A wrapper ended an episode that the market had not."""


class Seen(NamedTuple):
    """Observations, with the rewards and the `info` of the step that led to them.

    They are of one episode or of a batch, which has a list of `infos`. If the episodes begin where
    others ended, `before` is the last step of those.
    """

    observations: Any
    rewards: Any
    infos: Any
    before: "Seen | None" = None


def rows_of(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Turn Gymnasium's vector `info` into a dictionary for each episode."""
    columns = {
        key: values
        for key, values in info.items()
        if not key.startswith("_") and np.shape(values)[:1] == (size,)
    }
    rows = zip(*columns.values(), strict=True) if columns else [()] * size
    return [dict(zip(columns, row, strict=True)) for row in rows]


class StandIn(gym.Env[Any, Any]):
    """Under Gymnasium's single wrappers.

    Attributes
    ----------
    trade
        From an action to what the market made of it. Whoever runs the wrappers sets it.
    """

    trade: Callable[[Any], Seen]
    num_envs: Any
    closed = False
    _first: Seen | None  # of the next episode, while one is due

    def __init__(self, original: Any, env: Any, num_envs: int | None) -> None:
        """Take the spaces of what the wrappers were made on, and describe the bare `env`."""
        vars(self).update({name: getattr(env, name) for name in DESCRIPTION})
        for name in (*_SPACES, "metadata"):
            if hasattr(original, name):
                setattr(self, name, getattr(original, name))
        if num_envs:
            self.num_envs = num_envs

    def reset_wrappers(self, wrapped: Any, first: Seen) -> Seen:
        """Return what the wrappers on this stand-in show of an episode's start."""
        self._first = first
        observations, info = wrapped.reset()
        return Seen(observations, first.rewards, self._infos_of(info))

    def step_wrappers(self, wrapped: Any, action: Any) -> Seen:
        """Return what they show after an action, and reset them if the episode has ended."""
        self._first = None
        observations, rewards, terminated, truncated, info = wrapped.step(action)
        shown = Seen(observations, rewards, self._infos_of(info))
        if self._first is not None:
            return self.reset_wrappers(wrapped, self._first)._replace(before=shown)
        self._refuse_an_end(terminated | truncated)
        return shown

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self._first is None:
            raise InputError("it resets the environment in the middle of an episode")
        return self._first.observations.copy(), self._info_of(self._first.infos)

    def step(self, action: Any) -> Any:
        seen = self.trade(action)
        self._first = seen if seen.before else None
        observations, rewards, infos, _ = seen.before or seen
        ended = self._flags(seen.before is not None)
        return observations, rewards, ended, self._flags(False), self._info_of(infos)

    def _refuse_an_end(self, ended: Any) -> None:
        if np.count_nonzero(ended):
            raise EarlyEndError(
                "it ends episodes before the horizon, over which the score is taken. For shorter "
                "episodes, make the environment with a shorter horizon; or else leave it out"
            )

    def _flags(self, value: bool) -> Any:
        return value

    def _info_of(self, infos: Any) -> Any:
        """From the form in a `Seen` to this interface's."""
        return dict(infos)

    def _infos_of(self, info: Any) -> Any:
        """And back."""
        return info


class VectorStandIn(StandIn):
    """Under Gymnasium's vector wrappers."""

    def _flags(self, value: bool) -> Any:
        return np.full(self.num_envs, value)

    def _info_of(self, infos: Any) -> Any:
        keys = [key for key in infos[0] if all(key in info for info in infos)]
        columns = {key: np.array([info[key] for info in infos]) for key in keys}
        return columns | {f"_{key}": self._flags(True) for key in keys}

    def _infos_of(self, info: Any) -> Any:
        return rows_of(info, self.num_envs) if isinstance(info, dict) else info


class VecEnvStandIn(VectorStandIn):
    """Under Stable-Baselines3's `VecEnvWrapper`s, where a last step restarts the episode."""

    def reset_wrappers(self, wrapped: Any, first: Seen) -> Seen:
        self._first, self.reset_infos = first, first.infos
        return first._replace(observations=wrapped.reset())

    def step_wrappers(self, wrapped: Any, action: Any) -> Seen:
        self._first = None
        observations, rewards, dones, infos = wrapped.step(action)
        shown = Seen(observations, rewards, infos)
        if self._first is not None:
            return shown._replace(before=shown)
        self._refuse_an_end(dones)
        return shown

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return super().reset()[0]

    def step(self, action: Any) -> Any:
        observations, rewards, ended, _, infos = super().step(action)
        if self._first is not None:
            is_dict = isinstance(observations, dict)
            rows = rows_of(observations, self.num_envs) if is_dict else observations
            infos = [x | {"terminal_observation": row} for x, row in zip(infos, rows, strict=True)]
            observations, self.reset_infos = self._first.observations, self._first.infos
        return observations, rewards.astype(np.float32), ended, infos

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        return self.step(self._actions)

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        if not hasattr(self, name):
            raise InputError(
                f"it reads {name!r} from the environments under it: pass that in `info`"
            )
        return [getattr(self, name)] * (self.num_envs if indices is None else np.size(indices))

    def getattr_depth_check(self, name: str, already_found: bool) -> None:
        """Let a wrapper's search for an attribute end here."""

    def _info_of(self, infos: Any) -> Any:
        return infos


STAND_INS = {"single": StandIn, "vector": VectorStandIn, "sb3": VecEnvStandIn}
