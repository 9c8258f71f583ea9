"""One way to ask any policy for its weights."""

from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..arrays import Array, Observations
from ..checks import InputError
from ..envs.portfolios import clipped_weights
from ..markets.exploration import Mandate


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    @property
    def predict(self) -> Callable[..., tuple[Any, Any]]: ...


Policy = Callable[[Observations], ArrayLike] | Predictor


class Actor:
    """Runs a policy, deterministically, through one batch of episodes that start together."""

    def __init__(self, policy: Policy, mandate: Mandate) -> None:
        self._policy, self._mandate = policy, mandate
        self._memory: dict[str, Any] = {}

    def __call__(self, observations: Observations) -> Array:
        """Return the checked and clipped weights. Shape (batch, m)."""
        if hasattr(self._policy, "predict"):
            # A Stable-Baselines3 model leaves the scaling that it trained under to its caller.
            if statistics := getattr(self._policy, "get_vec_normalize_env", lambda: None)():
                observations = statistics.normalize_obs(observations)
            actions, state = self._policy.predict(observations, deterministic=True, **self._memory)
            self._memory = {} if state is None else {"state": state}  # a recurrent policy's
        else:
            actions = self._policy(observations)
        shape = (len(observations), self._mandate.num_assets)
        try:
            return clipped_weights(actions, shape, self._mandate.max_weight)
        except InputError as error:
            raise type(error)(
                f"the policy failed on a batch of {len(observations)} observations: {error}"
            ) from None
