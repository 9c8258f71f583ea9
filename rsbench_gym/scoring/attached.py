"""A policy with the wrappers that it is to be scored through."""

import itertools
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from ..accounting.layout import Layout
from ..arrays import Array
from ..envs.common import TaskView, task_of
from ..envs.task import Task
from ..optimum.affine_policy import constant_policy
from ..policy import Policy
from .wrappers.layers import Layer
from .wrappers.snapshot import Snapshot
from .wrappers.template import Template


class Adjustment(Protocol):
    """A change to a policy's weights."""

    @property
    def constant(self) -> Array | None:
        """The result, if it is the same whatever the weights were."""

    def __call__(self, weights: Array) -> Array: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class AttachedPolicy:
    """What `attach` returns. `evaluate` takes one in place of a policy.

    Attributes
    ----------
    env
        The bare environment.
    templates
        The wrappers, innermost first, in groups of one interface.
    layout
        What of an observation is passed on: no holdings, for a model that was trained without
        costs.
    reward
        The one that the wrappers were made on, since they may show it to the policy.
    takes_tensors
        Whether the environment gave torch's tensors for arrays.
    adjustments
        What is done last to the weights, in this order, outside all the wrappers.
    most_episodes
        How many may be played at once, which the copies of its wrappers can limit.
    """

    policy: Policy
    env: TaskView
    templates: tuple[Template, ...] = ()
    layout: Layout
    reward: str
    takes_tensors: bool
    adjustments: tuple[Adjustment, ...] = ()
    most_episodes: int = sys.maxsize

    @property
    def task(self) -> Task:
        """The environment's settings."""
        return replace(task_of(self.env), reward=self.reward)

    @property
    def layers(self) -> list[Layer]:
        """All the wrappers, innermost first."""
        return [layer for template in self.templates for layer in template.layers]

    def through(self, layers: Sequence[Layer]) -> "AttachedPolicy":
        """Return the attached policy in these wrappers, as they are now."""
        groups = itertools.groupby(layers, lambda layer: layer.interface)
        templates = tuple(Template(list(group)) for _, group in groups)
        most = min((each.most_episodes for each in templates), default=sys.maxsize)
        return replace(self, templates=templates, most_episodes=most)

    @property
    def may_remember(self) -> bool:
        """Whether its weights might depend on earlier observations."""
        return bool(self.templates) or hasattr(self.policy, "predict")

    @property
    def bare_policy(self) -> Policy | None:
        """A policy that gives the same weights without the adjustments, if one is at hand."""
        if not self.adjustments:
            return self.policy
        weights = self.adjustments[-1].constant
        return None if weights is None else constant_policy(weights, self.env.num_factors)

    def adjusted(self, last: Adjustment) -> "AttachedPolicy":
        """Return the attached policy with one more change to its weights."""
        return replace(self, adjustments=(*self.adjustments, last))

    def frozen(self) -> "FrozenPolicy":
        """Return this attached policy as it is now, however its policy trains on."""
        return FrozenPolicy(self, Snapshot(self.policy))


class AdjustedPolicy(ABC):
    """A policy that changes another's weights. It is scored as that one is, wrappers and all."""

    @abstractmethod
    def _parts(self) -> tuple[Policy | AttachedPolicy, Adjustment]:
        """Return the other policy, and the change."""


def adjusted_parts(policy: AdjustedPolicy) -> tuple[Policy | AttachedPolicy, Adjustment]:
    """Return the policy whose weights are changed, and the change."""
    return policy._parts()  # noqa: SLF001 (the one way in, which keeps it out of public classes)


@dataclass(frozen=True, eq=False)
class FrozenPolicy:
    """An attached policy's templates never change, so only its policy is copied."""

    _attached: AttachedPolicy
    _policy: Snapshot

    def thawed(self) -> AttachedPolicy:
        """Return a new attached policy."""
        return replace(self._attached, policy=self._policy.restore())
