"""What counts as a policy."""

from collections.abc import Callable
from typing import Any, Protocol


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    @property
    def predict(self) -> Callable[..., tuple[Any, Any]]: ...


# A function or a torch module from a batch of observations to a batch of actions, or a predictor.
Policy = Callable[[Any], Any] | Predictor
