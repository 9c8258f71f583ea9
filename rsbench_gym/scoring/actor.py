"""One way to ask any policy for its weights."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

import numpy as np

from ..arrays import Array, Observations
from ..checks import InputError
from ..envs.accounts import idle_info
from ..envs.actions import by_name, clipped_weights
from .player import Player
from .wrappers.layers import spaces_of
from .wrappers.relay import Relay, Stage
from .wrappers.stand_ins import Seen, rows_of

# The most memory that the copies of a player's wrappers may take. Beyond it, they are reused.
COPIES_BYTES = 2**28


class Actor:
    """Runs a player, deterministically, through batches of episodes that start together.

    Use it as a context, whose end checks that the wrappers could be run side by side.

    Attributes
    ----------
    is_changed
        Whether the wrappers have so far changed anything that the policy saw or did.
    """

    def __init__(self, player: Player, seed: int) -> None:
        self._player, self._scenario = player, player.task.scenario
        self._names = self._scenario.market.asset_names
        # Names mean assets only where an action has a number for each.
        space = spaces_of(player.layers[-1].wrapper)[1] if player.layers else None
        names = self._names if space is None or space.shape == (len(self._names),) else ()
        self._caller = _Caller(player.policy, player.takes_tensors, names, self._action_masks)
        self._stage: Stage = self._caller
        self._relays: list[Relay] = []
        for depth, template in enumerate(reversed(player.templates)):
            self._stage = Relay(template, self._stage, player.env, [seed, depth])
            self._relays.insert(0, self._stage)
        self._context = ExitStack()
        self.is_changed = False

    def __enter__(self) -> Self:
        policy = self._player.policy
        if torch := sys.modules.get("torch"):
            if self._relays or isinstance(policy, torch.nn.Module):
                self._context.enter_context(torch.no_grad())
            if isinstance(policy, torch.nn.Module):
                self._context.enter_context(_without_chance(policy, torch))
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._context:
            for relay in self._relays if kind is None else ():
                relay.verify()

    @property
    def shown(self) -> Any:
        """The observations that the policy was last given."""
        return self._caller.last and self._caller.last[0]

    def batches(self, episodes: int) -> Iterator[int]:
        """Yield the size of each batch that together play these episodes, and `start` it."""
        each = sum(
            len(t) / (t.num_envs or 1) for t in self._player.templates if not t.takes_any_size
        )
        size = max(2, int(COPIES_BYTES / max(each, 1)))
        for first in range(0, episodes, size):
            self.start()
            yield min(size, episodes - first)

    def start(self) -> None:
        """Begin new episodes."""
        self._stage.start()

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
        shown = observations[:, : self._player.width]
        self._caller.last = None
        before = last and self._seen(*last)
        actions = self._stage(self._seen(observations, rewards, info)._replace(before=before))
        try:
            weights = actions
            for overlay in self._player.overlays:
                weights = overlay(clipped_weights(weights, shape, sys.float_info.max))
            weights = clipped_weights(weights, shape, self._scenario.max_weight)
        except InputError as error:
            raise type(error)(
                f"the policy failed on a batch of {size} observations: {error}"
            ) from None
        if self._relays and not self.is_changed:
            call = self._caller.last
            self.is_changed = call is None or not all(map(np.array_equal, call, (shown, actions)))
        return weights

    def _seen(self, observations: Observations, rewards: Array, info: dict[str, Any]) -> Seen:
        shown = observations[:, : self._player.width]
        return Seen(shown, rewards, lambda: rows_of(info, len(rewards)))

    def _action_masks(self) -> Any:
        for relay in self._relays:
            if (masks := relay.action_masks()) is not None:
                return masks
        raise InputError(
            "the model chooses among masked actions, but no wrapper has action_masks(): pass the "
            "environment in its ActionMasker"
        )


@contextmanager
def _without_chance(module: Any, torch: Any) -> Iterator[None]:
    """Turn off a torch module's dropout, batch statistics and sampling, or warn that it draws."""
    with ExitStack() as context:
        for part in (part for part in module.modules() if hasattr(part, "training")):
            context.callback(setattr, part, "training", part.training)
            part.training = False
        if tensordict := sys.modules.get("tensordict.nn"):  # TorchRL's
            mode = tensordict.InteractionType.DETERMINISTIC
            context.enter_context(tensordict.set_interaction_type(mode))
        before = torch.get_rng_state()
        yield
        if not torch.equal(before, torch.get_rng_state()):
            warnings.warn(
                f"the torch module {type(module).__name__} draws random numbers, so this is the "
                f"score of its noisy actions. Pass the part of it that gives the mean action",
                stacklevel=8,
            )


class _Caller:
    """The `Stage` of a function, a torch module or a predictor, whose memory it keeps."""

    def __init__(
        self, policy: Any, takes_tensors: bool, names: Sequence[str], masks: Callable[[], Any]
    ) -> None:
        self._names, self._masks = names, masks
        self._policy, self._torch = policy, sys.modules.get("torch")
        self._predicts = hasattr(policy, "predict")
        self._keywords = _keywords_of(policy.predict) if self._predicts else ()
        self._is_module = self._torch is not None and isinstance(policy, self._torch.nn.Module)
        self._takes_tensors = not self._predicts and (takes_tensors or self._is_module)
        self.last: tuple[Any, Any] | None = None

    def start(self) -> None:
        self._state: Any = None
        self._is_first = True

    def __call__(self, seen: Seen) -> Any:
        observations = seen.observations
        if self._predicts:
            starts = np.full(len(seen.rewards), self._is_first or seen.before is not None)
            offered = {"state": self._state, "episode_start": starts, "deterministic": True}
            if "action_masks" in self._keywords:
                offered["action_masks"] = self._masks()
            result = self._policy.predict(observations, **{k: offered[k] for k in self._keywords})
            actions, self._state = _pair(result, "state" in self._keywords)
            self._is_first = False
        elif self._is_module:
            actions = self._module_actions(observations)
        else:
            actions = self._policy(self._inputs(observations))
        if self._torch is not None and isinstance(actions, self._torch.Tensor):
            actions = actions.detach().cpu().numpy()
        if self._names:
            actions = _in_order(actions, self._names, len(seen.rewards))
        self.last = observations, actions
        return actions

    def _module_actions(self, observations: Any) -> Any:
        name = type(self._policy).__name__
        way_out = "pass the part of it that gives the mean action, or a function that calls that"
        if getattr(self._policy.forward, "__name__", "") == "_forward_unimplemented":
            raise InputError(f"the torch module {name} has no forward method: {way_out}")
        try:
            result = self._forward(observations)
        except RuntimeError as error:
            shape = getattr(observations, "shape", ())
            raise InputError(
                f"the torch module {name} failed on observations of shape {shape}: {error}"
            ) from error
        if not isinstance(result, tuple):
            return result
        if "action" not in (keys := list(getattr(self._policy, "out_keys", ()))):  # TorchRL's
            raise InputError(f"the torch module {name} returns {len(result)} things: {way_out}")
        return result[keys.index("action")]

    def _forward(self, observations: Any) -> Any:
        """Call a module on tensors or, if it turns out to convert them itself, on arrays."""
        try:
            return self._policy(self._inputs(observations))
        except Exception:
            if self._takes_tensors:
                with suppress(Exception):  # then the first error is the one to report
                    result = self._policy(observations)
                    self._takes_tensors = False
                    return result
            raise

    def _inputs(self, value: Any) -> Any:
        if not self._takes_tensors:
            return value
        if isinstance(value, dict):
            return {key: self._inputs(item) for key, item in value.items()}
        assert self._torch is not None
        like = next(self._policy.parameters(), None) if self._is_module else None
        tensor = self._torch.tensor(value)
        return tensor if like is None else tensor.to(like)


def _in_order(actions: Any, names: Sequence[str], size: int) -> Any:
    """Put named weights in the assets' order. One set of them is for all the episodes."""
    if isinstance(actions, list | tuple):
        return [by_name(row, names) for row in actions]
    ordered = by_name(actions, names)
    return np.tile(ordered, (size, 1)) if ordered is not actions and ordered.ndim == 1 else ordered


def _keywords_of(predict: Any) -> list[str]:
    """Return those of Stable-Baselines3's keywords that a `predict` takes."""
    names = ["state", "episode_start", "deterministic"]
    try:
        parameters = inspect.signature(predict).parameters
    except (TypeError, ValueError):
        return names
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    masks = ["action_masks"] * ("action_masks" in parameters)
    return [name for name in names if takes_any or name in parameters] + masks


def _pair(result: Any, takes_state: bool) -> tuple[Any, Any]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError(
            f"predict must return (actions, state), as in Stable-Baselines3, got "
            f"{type(result).__name__}: pass the method itself to have it called as a function"
        )
    if result[1] is not None and not takes_state:
        raise InputError("predict returns a state, but has no parameter `state` to take it back")
    return result[0], result[1]
