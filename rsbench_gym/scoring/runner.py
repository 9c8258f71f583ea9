"""A policy in its wrappers, from the market's observations to weights."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import numpy as np

from .. import limits
from ..arrays import Array, Observations
from ..checks import InputError
from ..envs.accounts import idle_info
from ..envs.actions import clipped_weights
from .attached import AttachedPolicy
from .calling import PolicyCaller, without_chance
from .wrappers.batch import WrapperBatch
from .wrappers.layers import spaces_of
from .wrappers.stand_ins import Seen, rows_of


class PolicyRunner:
    """Runs a policy, deterministically, through batches of episodes that start together.

    Use it as a context, whose end checks that the wrappers could be run side by side.

    Attributes
    ----------
    is_changed
        Whether the wrappers have so far changed anything that the policy saw or did.
    """

    def __init__(self, attached: AttachedPolicy, seed: int) -> None:
        self._attached, self._scenario = attached, attached.task.scenario
        names = self._scenario.market.asset_names
        space = spaces_of(attached.layers[-1].wrapper)[1] if attached.layers else None
        is_by_asset = space is None or space.shape == (len(names),)
        self._caller = PolicyCaller(
            attached.policy, attached.takes_tensors, names if is_by_asset else ()
        )
        self._wrappers = [
            WrapperBatch(template, attached.env, seed, place)
            for place, template in enumerate(attached.templates)
        ]
        self._context = ExitStack()
        self.is_changed = False

    def __enter__(self) -> Self:
        policy = self._attached.policy
        if torch := sys.modules.get("torch"):
            if self._wrappers or isinstance(policy, torch.nn.Module):
                self._context.enter_context(torch.no_grad())
            if isinstance(policy, torch.nn.Module):
                self._context.enter_context(without_chance(policy, torch))
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._context:
            for wrappers in self._wrappers:
                wrappers.stop()
            for wrappers in self._wrappers if kind is None else ():
                wrappers.refuse_shared_state()

    @property
    def shown(self) -> Any:
        """The observations that the policy was last given."""
        return self._caller.last and self._caller.last[0]

    def batches(self, episodes: int) -> Iterator[int]:
        """Yield the size of each batch that together play these episodes, and `start` it."""
        width, most = self._scenario.observed.width, self._attached.most_episodes
        for size in limits.batches(episodes, width, most):
            self.start()
            yield size

    def start(self) -> None:
        """Begin new episodes, as a new runner does."""
        self._caller.start()
        for wrappers in self._wrappers:
            wrappers.stop()

    def __call__(
        self,
        observations: Observations,
        rewards: Array | None,
        info: dict[str, Any],
        last: tuple[Observations, Array, dict[str, Any]] | None = None,
    ) -> Array:
        """Return checked and clipped weights, given the last step's outcome, if there was one.

        If these episodes follow others, with no `start` between, `last` is how those ended.
        """
        shape = size, _ = len(observations), self._scenario.num_assets
        if rewards is None:
            rewards = np.zeros(size)
            info = idle_info(np.zeros(shape), rewards) | info
        shown = observations[:, : self._attached.layout.width]
        self._caller.last = None
        before = last and self._seen(*last)
        actions = self._actions(0, self._seen(observations, rewards, info)._replace(before=before))
        try:
            weights = actions
            for adjustment in self._attached.adjustments:
                weights = adjustment(clipped_weights(weights, shape, sys.float_info.max))
            weights = clipped_weights(weights, shape, self._attached.task.action_bound)
        except InputError as error:
            raise type(error)(
                f"the policy failed on a batch of {size} observations: {error}"
            ) from None
        if self._wrappers and not self.is_changed:
            call = self._caller.last
            self.is_changed = call is None or not all(map(np.array_equal, call, (shown, actions)))
        return weights

    def _seen(self, observations: Observations, rewards: Array, info: dict[str, Any]) -> Seen:
        # The libraries' own wrappers do not read `infos`, which are slow to build.
        is_read = not all(x.library_name or x.takes_any_size for x in self._attached.layers)
        infos = rows_of(info, len(rewards)) if is_read else [{}] * len(rewards)
        return Seen(observations[:, : self._attached.layout.width], rewards, infos)

    def _actions(self, place: int, seen: Seen) -> Any:
        """Ask the policy through the groups of wrappers from this place outwards."""
        if place == len(self._wrappers):
            return self._caller(seen, self._action_masks)
        return self._wrappers[place].actions(seen, partial(self._actions, place + 1))

    def _action_masks(self) -> Any:
        for wrappers in self._wrappers:
            if (masks := wrappers.action_masks()) is not None:
                return masks
        raise InputError(
            "the model chooses among masked actions, but no wrapper has action_masks(): pass the "
            "environment in its ActionMasker"
        )
