"""An environment taken apart into the wrappers that matter to a policy, and what is under them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from ...checks import InputError
from ...envs.common import TaskView, task_of
from ...envs.unit_scale import UnitScale

LIBRARIES = ("gymnasium", "stable_baselines3", "minari")
# Wrappers of those libraries, by what they do. A subclass could do anything, so it is not included.
_WATCHING = {
    *("OrderEnforcing", "PassiveEnvChecker", "VecCheckNan", "Autoreset", "DataCollector"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("RenderCollection", "HumanRendering", "RecordVideo", "VecVideoRecorder"),
}
# Those of them whose figures a wrapper of the user's, further out, may show the policy.
COUNTING = {"Monitor", "RecordEpisodeStatistics"}
_IDLE_ON_THE_BARE_ENVIRONMENT = {"ClipAction", "FlattenObservation"}
_FOR_THE_LEARNER = {"NormalizeReward", "DictInfoToList", "NumpyToTorch"}
# The method that translates actions, by whose `step` a wrapper has: see `step_name`.
ACTION_METHODS = {
    "ActionWrapper": "action",
    "VectorActionWrapper": "actions",
    "UnitScale": "action",
}
# Their `step` calls that of what they wrap once, with the action that it was given.
_PASSING_ACTIONS_ON = {
    *("Wrapper", "ObservationWrapper", "RewardWrapper", "VectorWrapper"),
    *("VectorObservationWrapper", "VectorRewardWrapper", "VectorizeTransformObservation"),
    *("FrameStackObservation", "TimeAwareObservation", "TimeFeatureWrapper", "TimeLimit"),
    *("NormalizeReward", "DictInfoToList", *COUNTING),
}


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
    def inner(self) -> Any:
        """What it wraps."""
        return vars(self.wrapper)[str(link_name(self.wrapper))]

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
    def has_no_statistics_yet(self) -> bool:
        """Whether it normalises, but was at most reset, and was not given a mean either."""
        count = getattr(self.statistics, "count", math.inf)
        if count < 1:
            return not self.statistics.mean.any()
        return bool(count < getattr(self.wrapper, "num_envs", 1) + 1)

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

    @property
    def is_idle(self) -> bool:
        """Whether a flat observation and an action pass it unchanged."""
        return self.is_for_the_learner or self.library_name in ("FlattenObservation", *COUNTING)

    @property
    def takes_any_size(self) -> bool:
        """Whether one copy of it can play any number of episodes, each on its own."""
        is_marked = vars(type(self.wrapper)).get("_takes_any_size", False)
        is_known = is_marked or self.library_name in ("VecNormalize", "VecFrameStack")
        return is_known and self.wrapper.observation_space.shape is not None

    @property
    def keeps_episodes_apart(self) -> bool:
        """Whether it is known to let no episode bear on another."""
        return self.takes_any_size or (self.interface == "single" and bool(self.library_name))

    @property
    def has_plain_step(self) -> bool:
        """Whether the action that it hands on can be known without calling its `step`."""
        if self.interface == "sb3":
            return self.takes_any_size or self.library_name is not None
        return step_name(self.wrapper) in {*ACTION_METHODS, *_PASSING_ACTIONS_ON}


def step_name(wrapper: Any) -> str:
    """Return the class that gives a wrapper its `step`, or "" if that is the user's own."""
    package = str(getattr(wrapper.step, "__module__", "")).partition(".")[0]
    is_known = package in (*LIBRARIES, "sb3_contrib") or type(wrapper) is UnitScale
    return wrapper.step.__qualname__.partition(".")[0] if is_known else ""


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
            env = _local_copy(env)
        else:
            env = state.get("vector_env")  # NativeVecEnv


def take_apart(env: Any) -> tuple[list[Layer], Any]:
    """Return all wrappers, innermost first, and the environment under them."""
    parts = list(chain(env))
    layers = [Layer(type(part).__name__, part) for part in parts if link_name(part)]
    if _is_remote(parts[-1]):
        # It reads <Outer<Inner<Env<its id>>>>, or <Outer<Env instance>> if it has no id.
        text = parts[-1].env_method("__str__", indices=0)[0]
        names = re.findall(r"<(\w+)", text)[: -1 if " instance>" in text else -2]
        layers += [Layer(name, None) for name in names]
    return layers[::-1], parts[-1]


def bare_environment(env: Any, bottom: Any) -> TaskView:
    """Return the RSBench environment, given what `take_apart` found under an environment."""
    if _is_remote(bottom):
        bottom = bottom.get_attr("unwrapped", indices=0)[0]
    if not isinstance(bottom, TaskView):
        raise InputError(
            f"env must be an RSBench environment from gym.make or gym.make_vec, with any wrappers, "
            f"got {type(bottom).__name__}"
            + (
                ". An assignment's knows no optimum: yield the policy, and the run scores it"
                if hasattr(bottom, "_reward_name")
                else ""
            )
        )
    members = getattr(env.unwrapped, "__dict__", {}).get("envs", ())
    if len({_settings(member) for member in members}) > 1:
        raise InputError("the environments of this batch differ: score on each of them in turn")
    return bottom


def acting(layers: Sequence[Layer], horizon: float) -> list[Layer]:
    """Return the layers that can change what a policy sees or does in episodes of this length."""
    kept: list[Layer] = []
    for place, layer in enumerate(layers):
        name = layer.library_name
        is_idle = name in _WATCHING or (name in _IDLE_ON_THE_BARE_ENVIRONMENT and not kept)
        if name in COUNTING and layer.wrapper is not None:
            is_idle = all(x.library_name or x.interface != layer.interface for x in layers[place:])
        if name == "TimeLimit":
            is_idle = getattr(layer.wrapper, "_max_episode_steps", 0) >= horizon
        if not is_idle:
            kept.append(layer)
    # Only the outermost, since a wrapper above could show the policy a reward.
    while kept and (kept[-1].is_for_the_learner or kept[-1].library_name in COUNTING):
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


def _local_copy(batch: vector.AsyncVectorEnv) -> Any:
    """Make the first environment again, and give its wrappers the numbers that they now hold."""
    env = batch.env_fns[0]()
    wrappers = [part for part in chain(env) if link_name(part)]
    needed = [layer.wrapper for layer in acting(take_apart(env)[0], 0)]
    taken: set[str] = set()  # a name reaches only the outermost wrapper that has it
    for wrapper in [] if batch.closed else wrappers:
        for name, value in (vars(type(wrapper)) | vars(wrapper)).items():
            is_plain = isinstance(value, int | float | np.ndarray) or name.endswith("_rms")
            if wrapper in needed and is_plain and name not in taken and name[:2] != "__":
                vars(wrapper)[name] = batch.get_attr(name)[0]
        taken |= set(dir(wrapper))
    return env


def _is_remote(env: object) -> bool:
    """A `SubprocVecEnv` that still answers."""
    state = getattr(env, "__dict__", {})
    return "remotes" in state and not state["closed"] and not state["waiting"]


def _settings(env: object) -> object:
    layers, bare = take_apart(env)
    if not isinstance(bare, TaskView):
        return None
    task = task_of(bare)
    scenario, split = task.scenario, getattr(task.scenario.market, "split", None)
    mandate = scenario.risk_sensitivity, scenario.horizon, scenario.max_weight
    return (
        scenario.name,
        split,
        mandate,
        task.frictions,
        scenario.observation,
        names_of(acting(layers, bare.horizon)),
    )
