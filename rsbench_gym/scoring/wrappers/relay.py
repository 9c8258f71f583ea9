"""Copies of some wrappers, run in step between a batch of episodes and what acts on them."""

import copy
import math
import pickle
import random
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from greenlet import greenlet

from ...checks import InputError
from .stand_ins import ACTION, END, Seen, rows_of
from .template import Template


class EarlyEndError(InputError):
    """A wrapper ended an episode that the market had not."""


class Stage(Protocol):
    """Something that answers a batch of observations with a batch of actions."""

    def start(self) -> None:
        """Take the next observations as the first of new episodes."""

    def __call__(self, seen: Seen) -> Any: ...


class Relay:
    """A `Stage` that asks another through wrappers.

    A wrapper's `step` calls the environment's, and the market moves all episodes at once. So each
    copy runs in a greenlet, which waits inside that call until the others have made theirs.
    """

    def __init__(self, template: Template, outer: Stage, env: Any, seed: Sequence[int]) -> None:
        self._template, self._outer, self._env, self._seed = template, outer, env, seed
        self._copies: list[tuple[Any, Any]] = []
        self._running: list[Any] = []
        self._tape: list[tuple[Any, Any]] = []  # what one copy was sent and gave, for `verify`
        self._starts = 0

    def start(self) -> None:
        self._stop()
        self._starts += 1
        self._outer.start()

    def __call__(self, seen: Seen) -> Any:
        if not self._running:
            self._prepare(len(seen.rewards))
        parts = [*self._parts(seen), *(self._parts(seen.before) if seen.before else ())]
        waiting_for, contents = self._resume(list(zip(*parts, strict=True)))
        while waiting_for == ACTION:
            columns = list(zip(*contents, strict=True))
            shown = self._joined(*columns[:3])
            if columns[3:]:
                shown = shown._replace(before=self._joined(*columns[3:]))
            waiting_for, contents = self._resume(self._split(self._outer(shown)))
        return self._join(contents)

    def action_masks(self) -> Any:
        """Return the allowed actions in each episode, as sb3-contrib asks for them, or None."""
        copies = [wrapped for wrapped, _ in self._copies[: len(self._running)]]
        if self._width is not None or not copies or not copies[0].has_wrapper_attr("action_masks"):
            return None
        return np.array([each.get_wrapper_attr("action_masks")() for each in copies])

    def verify(self) -> None:
        """Refuse wrappers whose copies disturbed one another."""
        self._stop()
        if self._template.takes_any_size or not self._tape:
            return
        before = _global_generators()
        if not self._repeats(self._taped) and _global_generators() == before:
            raise self._refusal(
                "it keeps state outside itself, in a class or a global variable, which episodes "
                "that run side by side would share. Keep that state in its own attributes"
            )

    def _parts(self, seen: Seen) -> list[list[Any]]:
        # Wrappers of any size are known not to read `info`, which is slow to build.
        infos = [{}] * self._size if self._template.takes_any_size else seen.infos()
        return list(map(self._split, (seen.observations, seen.rewards, infos)))

    def _joined(self, observations: Any, rewards: Any, infos: Any) -> Seen:
        return Seen(self._join(observations), self._join(rewards), self._rows(infos))

    def _prepare(self, size: int) -> None:
        template, self._size = self._template, size
        self._width = size if template.takes_any_size else template.num_envs
        count = math.ceil(size / (self._width or 1))
        # A copy's batch is filled up with repeats, whose actions are dropped.
        self._order = np.arange(count * (self._width or 1)) % size
        if template.takes_any_size:
            self._copies = []
        self._copies += map(self._copy, range(len(self._copies), count))
        self._running = list(map(_greenlet_of, self._copies[:count]))
        if self._starts == 1:
            self._taped = count // 2

    def _copy(self, index: int) -> tuple[Any, Any]:
        return self._template.copy(self._env, [*self._seed, index], self._width)

    def _resume(self, messages: Sequence[Any]) -> tuple[str, list[Any]]:
        """Send each copy what it waits for, and return what they all wait for next."""
        is_taped = self._starts == 1 and not self._template.takes_any_size
        sent = copy.deepcopy(messages[self._taped]) if is_taped else None
        try:
            replies = [each.switch(m) for each, m in zip(self._running, messages, strict=True)]
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise self._refusal(f"{kind}{error}") from error
        if is_taped:
            self._tape.append((sent, _essence(replies[self._taped])))
        waiting_for = {reply[0] for reply in replies}
        if END in waiting_for:
            raise self._refusal(
                "it ends episodes before the horizon, over which the score is taken. For shorter "
                "episodes, make the environment with a shorter horizon; or else leave it out",
                EarlyEndError,
            )
        if len(waiting_for) > 1:
            raise self._refusal("it asks the policy at other steps in one episode than in another")
        return waiting_for.pop(), [reply[1] for reply in replies]

    def _repeats(self, index: int) -> bool:
        """Return whether a new copy, run alone on the tape, gives what the taped one gave."""
        alone = _greenlet_of(self._copy(index))
        try:
            return all(_essence(alone.switch(copy.deepcopy(m))) == gave for m, gave in self._tape)
        except Exception:  # it has taken another way than the tape's
            return False
        finally:
            alone.throw()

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
        rows = [batch[i] for i in self._order] if isinstance(batch, list) else batch[self._order]
        if self._width is None:
            return list(rows)
        return [rows[first : first + self._width] for first in range(0, len(rows), self._width)]

    def _join(self, shares: Sequence[Any]) -> Any:
        if isinstance(shares[0], dict):
            return {key: self._join([share[key] for share in shares]) for key in shares[0]}
        if isinstance(shares[0], tuple):
            return tuple(map(self._join, zip(*shares, strict=True)))
        return np.array(shares) if self._width is None else np.concatenate(shares)[: self._size]

    def _rows(self, shares: Sequence[Any]) -> Callable[[], Sequence[dict[str, Any]]]:
        def rows() -> Sequence[dict[str, Any]]:
            if self._width is None:
                return list(shares)
            lists = (rows_of(x, self._width) if isinstance(x, dict) else x for x in shares)
            return [row for share in lists for row in share][: self._size]

        return rows

    def _stop(self) -> None:
        running, self._running = self._running, []
        for each in running:
            each.throw()

    def _refusal(self, reason: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"cannot score through the wrapper {self._template.names}: {reason}")


def _greenlet_of(made: tuple[Any, Any]) -> Any:
    wrapped, stand_in = made
    return greenlet(lambda first: stand_in.play(wrapped, first))


def _essence(reply: tuple[str, Any]) -> object:
    """Return what of a copy's reply reaches the policy or the market, in a form that compares."""

    def plain(value: Any) -> object:
        if isinstance(value, dict | tuple):
            return [plain(item) for item in (value.values() if isinstance(value, dict) else value)]
        return np.asarray(value).tobytes()

    waiting_for, content = reply
    return waiting_for, plain(content[0] if waiting_for == ACTION else content)


def _global_generators() -> bytes:
    torch = sys.modules.get("torch")
    states = [random.getstate(), np.random.get_state()]  # noqa: NPY002
    return pickle.dumps([*states, torch and torch.get_rng_state().numpy()])
