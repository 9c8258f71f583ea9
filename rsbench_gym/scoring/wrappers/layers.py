"""An environment taken apart into the wrappers that matter to a policy, and what is under them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium import vector

from ...checks import InputError
from ...envs.common import TaskView, task_of

LIBRARIES = ("gymnasium", "stable_baselines3", "minari")
# Wrappers of those libraries, by what they do. A subclass could do anything, so it is not included.
_WATCHING = {
    *("OrderEnforcing", "PassiveEnvChecker", "VecCheckNan", "Autoreset", "DataCollector"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("RenderCollection", "HumanRendering", "RecordVideo", "VecVideoRecorder"),
}
_IDLE_ON_THE_BARE_ENVIRONMENT = {"ClipAction", "FlattenObservation"}
_FOR_THE_LEARNER = {"NormalizeReward", "DictInfoToList", "NumpyToTorch"}


@dataclass(frozen=True, eq=False)
class Layer:
    """One wrapper. `wrapper` is None if it is in another process, which gives only its name."""

    name: str
    wrapper: Any

    @property
    def interface(self) -> str:
        """Which it has: "single" or "vector" of Gymnasium, or "sb3"."""
        if isinstance(self.wrapper, gym.Env):
            return "single"
        return "vector" if isinstance(self.wrapper, vector.VectorEnv) else "sb3"

    @property
    def library_name(self) -> str | None:
        """The name, if the class is one of the `LIBRARIES`' own."""
        module = type(self.wrapper).__module__.partition(".")[0]
        return self.name if self.wrapper is None or module in LIBRARIES else None

    @property
    def statistics(self) -> Any:
        """The running mean and variance by which it normalises observations, if it does."""
        state = getattr(self.wrapper, "__dict__", {})
        found = state.get("obs_rms") if state.get("norm_obs", True) else None
        return next(iter(found.values()), None) if isinstance(found, dict) else found

    @property
    def is_for_the_learner(self) -> bool:
        """Whether it changes neither the values of observations nor actions."""
        if self.library_name == "VecNormalize":
            return self.statistics is None
        kind = type(self.wrapper)
        return self.library_name in _FOR_THE_LEARNER or any(
            issubclass(kind, base) and (kind.step, kind.reset) == (base.step, base.reset)
            for base in (gym.RewardWrapper, vector.VectorRewardWrapper)
        )


def is_environment(candidate: object) -> bool:
    """Return whether something has one of the three interfaces."""
    return isinstance(candidate, gym.Env | vector.VectorEnv) or any(
        base.__name__ == "VecEnv" for base in type(candidate).__mro__
    )


def link_name(candidate: object) -> str | None:
    """Return the attribute by which a wrapper holds what it wraps, or None if it is no wrapper."""
    if isinstance(candidate, gym.Wrapper | vector.VectorWrapper):
        return "env"
    return "venv" if is_environment(candidate) and "venv" in vars(candidate) else None


def chain(env: Any) -> Iterator[Any]:
    """Yield an environment and all under it. Of a batch of separate ones, follow the first."""
    while env is not None:
        yield env
        state = getattr(env, "__dict__", {}) if is_environment(env) else {}
        if link := link_name(env):
            env = state[link]
        elif "envs" in state:  # SyncVectorEnv or DummyVecEnv
            env = state["envs"][0]
        elif isinstance(env, vector.AsyncVectorEnv):
            env = env.env_fns[0]()
        else:
            env = state.get("vector_env")  # NativeVecEnv


def take_apart(env: Any) -> tuple[list[Layer], Any]:
    """Return all wrappers, innermost first, and the environment under them."""
    parts = list(chain(env))
    layers = [Layer(type(part).__name__, part) for part in parts if link_name(part)]
    if _is_remote(parts[-1]):
        names = re.findall(r"<(\w+)", parts[-1].env_method("__str__", indices=0)[0])
        layers += [Layer(name, None) for name in names[:-1]]
    return layers[::-1], parts[-1]


def bare_environment(env: Any, bottom: Any) -> TaskView:
    """Return the RSBench environment, given what `take_apart` found under an environment."""
    if _is_remote(bottom):
        bottom = bottom.get_attr("unwrapped", indices=0)[0]
    if not isinstance(bottom, TaskView):
        raise InputError(
            f"env must be an RSBench environment from gym.make or gym.make_vec, with any wrappers, "
            f"got {type(bottom).__name__}"
        )
    members = getattr(env.unwrapped, "__dict__", {}).get("envs", ())
    if len({_settings(member.unwrapped) for member in members}) > 1:
        raise InputError("the environments of this batch differ: score on each of them in turn")
    return bottom


def acting(layers: Sequence[Layer], horizon: float) -> list[Layer]:
    """Return the layers that can change what a policy sees or does in episodes of this length."""
    kept: list[Layer] = []
    for layer in layers:
        name = layer.library_name
        is_idle = name in _WATCHING or (name in _IDLE_ON_THE_BARE_ENVIRONMENT and not kept)
        if name == "TimeLimit":
            is_idle = getattr(layer.wrapper, "_max_episode_steps", 0) >= horizon
        if not is_idle:
            kept.append(layer)
    while kept and kept[-1].is_for_the_learner:  # a wrapper above could show the policy a reward
        kept.pop()
    return kept


def spaces_of(env: Any) -> tuple[Any, Any]:
    """Return the observation space and the action space of one of an environment's episodes."""
    if isinstance(env, vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def names_of(layers: Sequence[Layer]) -> str:
    """Return layers' names for a message."""
    return ", ".join(layer.name for layer in layers)


def _is_remote(env: object) -> bool:
    """A `SubprocVecEnv` that still answers."""
    state = getattr(env, "__dict__", {})
    return "remotes" in state and not state["closed"] and not state["waiting"]


def _settings(env: object) -> object:
    if not isinstance(env, TaskView):
        return None
    task = task_of(env)
    scenario, split = task.scenario, getattr(task.scenario.market, "split", None)
    mandate = scenario.risk_sensitivity, scenario.horizon, scenario.max_weight
    return scenario.name, split, mandate, task.frictions
