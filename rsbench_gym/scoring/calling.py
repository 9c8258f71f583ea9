"""One way to call a function, a torch module or a model with `predict`."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from ..checks import InputError
from ..envs.actions import by_name
from .wrappers.stand_ins import Seen


@contextmanager
def without_chance(module: Any, torch: Any) -> Iterator[None]:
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


class PolicyCaller:
    """Asks a policy for a batch of actions, and keeps its memory. `last` is the latest exchange."""

    def __init__(self, policy: Any, takes_tensors: bool, names: Sequence[str]) -> None:
        """Give the assets' `names` if an action has a number for each."""
        self._names = names
        self._policy, self._torch = policy, sys.modules.get("torch")
        self._predicts = hasattr(policy, "predict")
        self._keywords = _keywords_of(policy.predict) if self._predicts else ()
        self._is_module = self._torch is not None and isinstance(policy, self._torch.nn.Module)
        self._takes_tensors = not self._predicts and (takes_tensors or self._is_module)
        self.last: tuple[Any, Any] | None = None
        self.start()

    def start(self) -> None:
        """Take the next observations as the first of new episodes."""
        self._state: Any = None
        self._is_first = True

    def __call__(self, seen: Seen, masks: Callable[[], Any]) -> Any:
        observations = seen.observations
        if self._predicts:
            starts = np.full(len(seen.rewards), self._is_first or seen.before is not None)
            offered = {"state": self._state, "episode_start": starts, "deterministic": True}
            if "action_masks" in self._keywords:
                offered["action_masks"] = masks()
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
        try:
            result = self._forward(observations)
        except RuntimeError as error:
            shape = getattr(observations, "shape", ())
            problem = f"failed on observations of shape {shape}: {error}"
            if getattr(self._policy.forward, "__name__", "") == "_forward_unimplemented":
                problem = f"has no forward method: {way_out}"
            raise InputError(f"the torch module {name} {problem}") from error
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
