"""A policy with the wrappers that it is to be scored through."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..envs.common import TaskView, task_of
from ..envs.task import Task
from ..policy import Policy
from .wrappers.layers import Layer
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
    templates: tuple[Template, ...] = ()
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

    def through(self, layers: Sequence[Layer]) -> "Player":
        """Return the player in these wrappers, as they are now."""
        groups = itertools.groupby(layers, lambda layer: layer.interface)
        return replace(self, templates=tuple(Template(list(group)) for _, group in groups))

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
