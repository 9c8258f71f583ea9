"""What counts as a policy, and what our own have in common."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .accounting.layout import Layout, Parts, parts_of
from .arrays import Array, Integers
from .checks import InputError

# The most numbers of a table of rules that are copied at once, for rows at different steps.
COPIED_NUMBERS = 1_000_000


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    @property
    def predict(self) -> Callable[..., tuple[Any, Any]]: ...


# A function or a torch module from a batch of observations to a batch of actions, or a predictor.
Policy = Callable[[Any], Any] | Predictor


class Remembering:
    """A policy with a memory, which has Stable-Baselines3's `predict`.

    Called as a function, it keeps its own memory, and takes an episode to have begun wherever the
    time left has not fallen since the last call.
    """

    num_factors: int
    # From observations, a state and which episodes start, to the weights and the next state.
    _act: Callable[..., tuple[Array, Any]]
    _state: Any = None
    _time_left: Any = None

    def __call__(self, observations: ArrayLike) -> Array:
        time_left = np.ravel(checked_parts(observations, self.num_factors).time_left)
        goes_on = np.shape(self._time_left) == time_left.shape
        starts = time_left >= self._time_left if goes_on else None
        weights, self._state = self._act(observations, self._state if goes_on else None, starts)
        self._time_left = time_left
        return weights

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the weights and the next state, as a recurrent model does."""
        return self._act(observations, state, False if episode_start is None else episode_start)


def checked_observations(observations: ArrayLike, factors: int, holdings: int = 0) -> Array:
    """Return one observation or a batch, if it has at least what a policy needs."""
    observed = checks.finite_array("observations", observations)
    if observed.ndim == 0 or observed.shape[-1] < Layout(factors, holdings).width:
        held = f", and then {holdings} holdings" if holdings else ""
        raise InputError(
            f"this policy needs observations of {factors} factors, the time left and the running "
            f"return{held}, got shape {observed.shape}"
        )
    return observed


def checked_parts(observations: ArrayLike, factors: int, holdings: int = 0) -> Parts:
    """Return those observations taken apart. They may have more holdings than are needed."""
    return parts_of(checked_observations(observations, factors, holdings), factors)


def weights_at(policy: Any, seen: Parts) -> Array:
    """Return a policy's weights for parts of any leading shape, which it is shown as one batch."""
    observations = seen.joined()
    weights = policy(observations.reshape(-1, observations.shape[-1]))
    return np.reshape(weights, (*observations.shape[:-1], -1))


def steps_of(time_left: Array, horizon: int) -> Integers:
    """Return the steps, from 0 to K - 1, at which these shares of the horizon are left."""
    return np.asarray(np.rint(horizon * (1 - time_left)).astype(np.int64).clip(0, horizon - 1))


def apply_rules(rules: Array, steps: Integers, states: Array) -> Array:
    """Return rules[step] @ state for each state of a batch, without a copy of its rule for each.

    The shapes are (K, m, n), (...) and (..., n), and the result's is (..., m).
    """
    if steps.size and steps.min() == steps.max():
        return np.asarray(states @ rules[steps.flat[0]].T)
    listed, rows = steps.ravel(), states.reshape(steps.size, states.shape[-1])
    result = np.empty((steps.size, rules.shape[1]))
    size = max(1, COPIED_NUMBERS // max(1, rules[0].size))
    for first in range(0, steps.size, size):
        part = slice(first, first + size)
        result[part] = np.einsum("bij,bj->bi", rules[listed[part]], rows[part])
    return result.reshape(*steps.shape, rules.shape[1])
