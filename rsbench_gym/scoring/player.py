"""A policy with the wrappers that it is to be scored through, checked against an environment."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

from ..checks import InputError
from ..envs.common import TaskView, observation_space, spaces, task_of
from ..envs.task import Task
from ..optimum.affine_policy import AffinePolicy, as_rules
from ..policy import Policy
from .wrappers import models
from .wrappers.layers import Layer, acting, bare_environment, link_name, spaces_of, take_apart
from .wrappers.snapshot import Snapshot
from .wrappers.template import Template


@dataclass(frozen=True, eq=False, kw_only=True)
class Player:
    """What `attach` returns. `evaluate` takes one in place of a policy.

    Attributes
    ----------
    env
        The bare environment.
    templates
        The wrappers, innermost first, in groups of one interface.
    borrowed
        Those of them that came with the model, and not with the environment.
    width
        How much of an observation is passed on: all but the holdings, for a model that was
        trained without costs.
    reward
        The one that the wrappers were made on, since they may show it to the policy.
    takes_tensors
        Whether the environment gave torch's tensors for arrays.
    """

    policy: Policy
    env: TaskView
    templates: tuple[Template, ...]
    borrowed: tuple[Layer, ...]
    width: int
    reward: str
    takes_tensors: bool

    @property
    def task(self) -> Task:
        """The environment's settings."""
        return replace(task_of(self.env), reward=self.reward)

    @property
    def layers(self) -> list[Layer]:
        """All the wrappers, innermost first."""
        return [layer for template in self.templates for layer in template.layers]

    def frozen(self) -> "FrozenPlayer":
        """Return this player as it is now, however its policy trains on."""
        return FrozenPlayer(self, Snapshot(self.policy))


@dataclass(frozen=True, eq=False)
class FrozenPlayer:
    """A player's templates never change, so only its policy is copied."""

    _player: Player
    _policy: Snapshot

    def thawed(self) -> Player:
        """Return a new player."""
        return replace(self._player, policy=self._policy.restore())


def attach(policy: Policy | Player, env: Any) -> Player:
    """Make a policy ready to be scored in an environment, or refuse one that it would misjudge."""
    wrappers, bottom = take_apart(env)
    bare = bare_environment(env, bottom)
    if isinstance(policy, Player):
        return replace(policy, env=bare)
    task = task_of(bare)
    given = layers = acting(wrappers, bare.horizon)
    [width], reward = spaces(task)[0].shape or (), task.reward
    if not callable(policy) and not hasattr(policy, "predict"):
        raise InputError(
            f"policy must be callable or have a predict method, got {type(policy).__name__}"
        )
    if isinstance(policy, AffinePolicy) and not layers:
        as_rules(policy, bare.horizon, task.scenario.num_assets, bare.num_factors)
    if models.is_model(policy):
        layers, width, reward = _fit_model(policy, given, bare)
    for layer in layers:
        _check_usable(layer)
    groups = itertools.groupby(layers, lambda layer: layer.interface)
    return Player(
        policy=policy,
        env=bare,
        templates=tuple(Template(list(group)) for _, group in groups),
        borrowed=tuple(layer for layer in layers if layer not in given),
        width=width,
        reward=reward,
        takes_tensors=any(each.name == "NumpyToTorch" and each not in layers for each in wrappers),
    )


def _fit_model(model: Any, given: list[Layer], bare: TaskView) -> tuple[list[Layer], int, str]:
    """Return the wrappers, the width and the reward that a model needs."""
    task, layers = task_of(bare), given
    observed, actions = spaces(task)
    home, reward = getattr(model, "get_env", lambda: None)(), task.reward
    is_attached = home is not None and not vars(home.unwrapped).get("closed")
    if is_attached:
        trained, bottom = take_apart(home)
        layers = models.merged(given, acting(trained, horizon=0))
        if any(layer not in given for layer in layers):
            reward = getattr(bottom, "_reward_name", reward)
    for layer in layers:
        _check_usable(layer)

    # A model that never saw holdings is not shown them.
    costless, innermost = observation_space(bare.num_factors, 0), model
    if layers:
        innermost = vars(layers[0].wrapper)[str(link_name(layers[0].wrapper))]
    if spaces_of(innermost)[0].shape == costless.shape:
        observed = costless
    [width] = observed.shape or ()
    models.check_spaces(_Spaces(*spaces_of(innermost)), observed, actions, bounds=False)
    if layers:
        observed, actions = spaces_of(layers[-1].wrapper)
    # Only a model's own environment can show that other bounds are not another scale.
    is_at_home = is_attached and len(layers) <= len(acting(trained, horizon=0))
    models.check_spaces(model, observed, actions, bounds=not is_at_home)
    models.check_scaling(model, layers, width, bare)
    return layers, width, reward


@dataclass(frozen=True)
class _Spaces:
    observation_space: Any
    action_space: Any


def _check_usable(layer: Layer) -> None:
    if layer.wrapper is None:
        raise InputError(
            f"the wrapper {layer.name} is in a SubprocVecEnv's processes, out of reach: pass one "
            f"environment in the same wrappers"
        )
    if getattr(layer.statistics, "count", 1) < 1 and not layer.statistics.mean.any():
        raise InputError(
            f"the wrapper {layer.name} has seen no observation, so it has no scaling to apply: "
            f"pass the one that the policy was trained in, or load its statistics"
        )
