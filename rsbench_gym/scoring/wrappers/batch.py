"""Copies of some wrappers, which play a batch of episodes side by side."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...checks import InputError
from ...envs.actions import by_name
from ...envs.common import TaskView, task_of
from .randomness import global_state
from .stand_ins import EarlyEndError, Seen
from .stepping import Stepper, directly, in_a_thread
from .template import Template


class WrapperBatch:
    """Gives each copy its share of a batch, and joins what they return.

    `place` counts the groups of wrappers between these and the market.
    """

    def __init__(self, template: Template, env: TaskView, seed: int, place: int) -> None:
        self._template, self._env, self._seed, self._place = template, env, seed, place
        self._copies: Sequence[Any] = ()
        self._steppers: Sequence[Stepper] = ()
        self._made = 0
        # What the middle copy of the first batch was sent, and what it gave.
        self._log: list[tuple[Any, Any]] = []

    def actions(self, seen: Seen, ask: Callable[[Seen], Any]) -> Any:
        """Show the wrappers a step, `ask` for actions on what they show, and return theirs."""
        if not self._steppers:
            self._begin(len(seen.rewards))
        replies = self._send(self._shares(seen))
        while isinstance(replies[0], Seen):
            replies = self._send(self._split(ask(self._joined(replies))))
        if self._place == 0:  # as the environment's own `step` would
            names = task_of(self._env).scenario.market.asset_names
            replies = [x if type(x) is np.ndarray else by_name(x, names) for x in replies]
        return self._join(replies)

    def stop(self) -> None:
        """End the episodes. The next ones get new copies."""
        for stepper in self._steppers:
            stepper.close()
        self._copies = self._steppers = ()

    def action_masks(self) -> Any:
        """Return the allowed actions in each episode, as sb3-contrib asks for them, or None."""
        if self._width or not self._copies[0].has_wrapper_attr("action_masks"):
            return None
        return np.array([each.get_wrapper_attr("action_masks")() for each in self._copies])

    def refuse_shared_state(self) -> None:
        """Refuse wrappers if a copy on its own does not repeat what it did among the others."""
        if not self._log:
            return
        before, (_, alone) = global_state(), self._copy(self._logged)
        try:
            repeats = all(_essence(alone.send(sent)) == gave for sent, gave in self._log)
        except Exception:  # it has taken another way
            repeats = False
        alone.close()
        if not repeats and global_state() == before:
            raise self._refusal(
                "it keeps state outside itself, in a class or a global variable, which episodes "
                "that run side by side would share. Keep that state in its own attributes"
            )

    def _begin(self, size: int) -> None:
        self._size = size
        self._width = size if self._template.takes_any_size else self._template.num_envs
        count = math.ceil(size / (self._width or 1))
        # A copy's batch is filled up with repeats, whose actions are dropped.
        self._order = np.arange(count * (self._width or 1)) % size
        self._is_logging = not self._made and count > 1
        if self._is_logging:
            self._logged = count // 2
        made = map(self._copy, range(self._made, self._made + count))
        self._copies, self._steppers = zip(*made, strict=True)
        self._made += count

    def _copy(self, index: int) -> tuple[Any, Stepper]:
        seed = [self._seed, self._place, index]
        wrapped, stand_in = self._template.copy(self._env, seed, self._width)
        stepper = (in_a_thread if self._template.needs_threads else directly)(wrapped, stand_in)
        next(stepper)
        return wrapped, stepper

    def _send(self, messages: Sequence[Any]) -> list[Any]:
        """Send each copy what it waits for, and return their replies."""
        sent = copy.deepcopy(messages[self._logged]) if self._is_logging else None
        try:
            replies = [each.send(x) for each, x in zip(self._steppers, messages, strict=True)]
        except EarlyEndError as error:
            raise self._refusal(str(error), EarlyEndError) from None
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise self._refusal(f"{kind}{error}") from error
        if self._is_logging:
            self._log.append((sent, _essence(replies[self._logged])))
        if len({isinstance(reply, Seen) for reply in replies}) > 1:
            raise self._refusal("it asks the policy at other steps in one episode than in another")
        return replies

    def _shares(self, seen: Seen) -> list[Seen]:
        parts = map(self._split, (seen.observations, seen.rewards, seen.infos))
        before = self._shares(seen.before) if seen.before else [None] * len(self._steppers)
        return list(map(Seen, *parts, before))

    def _joined(self, shares: Sequence[Seen]) -> Seen:
        observations, rewards, infos, before = zip(*shares, strict=True)
        rows = [row for share in infos for row in share] if self._width else list(infos)
        last = self._joined(before) if before[0] else None
        return Seen(self._join(observations), self._join(rewards), rows[: self._size], last)

    def _split(self, batch: Any) -> list[Any]:
        """Return each copy's share of an array, a list, or a dict or tuple of those."""
        if isinstance(batch, dict):
            shares = zip(*map(self._split, batch.values()), strict=True)
            return [dict(zip(batch, share, strict=True)) for share in shares]
        if isinstance(batch, tuple):
            return list(zip(*map(self._split, batch), strict=True))
        if not hasattr(batch, "__len__") or len(batch) != self._size:
            raise InputError(
                f"the policy must give an action for each of {self._size} observations"
            )
        is_list = isinstance(batch, list)
        rows = [batch[i] for i in self._order] if is_list else np.asarray(batch)[self._order]
        if self._width is None:
            return list(rows)
        return [rows[first : first + self._width] for first in range(0, len(rows), self._width)]

    def _join(self, shares: Sequence[Any]) -> Any:
        if isinstance(shares[0], dict):
            return {key: self._join([share[key] for share in shares]) for key in shares[0]}
        if isinstance(shares[0], tuple):
            return tuple(map(self._join, zip(*shares, strict=True)))
        return np.array(shares) if self._width is None else np.concatenate(shares)[: self._size]

    def _refusal(self, reason: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"cannot score through the wrapper {self._template.names}: {reason}")


def _essence(reply: Any) -> object:
    """Return what of a copy's reply reaches the policy or the market, in a form that compares."""
    if isinstance(reply, Seen):
        return _essence(reply.observations)
    if isinstance(reply, dict | tuple):
        return list(map(_essence, reply.values() if isinstance(reply, dict) else reply))
    return np.asarray(reply).tobytes()
